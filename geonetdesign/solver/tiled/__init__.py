"""The search for networks too large to condition on whole, by small kriging systems round each change."""

from geonetdesign.solver.tiled.methods import order_in_tiles, search_in_tiles
from geonetdesign.solver.tiled.penalty import has_penalty

__all__ = ["has_penalty", "order_in_tiles", "search_in_tiles"]
