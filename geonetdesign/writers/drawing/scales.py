"""The range of values that a colour ramp covers, in QGIS styles and figures alike."""

import math
from collections.abc import Iterable

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.surface import Surface
from geonetdesign.writers.content.names import split_name

ONE_SCALE = ("variance_before", "variance_after")
_PIXELS = 900


def sharing(name: str) -> tuple[str, ...]:
    """The rasters or columns that are on this one's scale, itself included."""
    quantity, suffix = split_name(name)
    return tuple(each + suffix for each in ONE_SCALE) if quantity in ONE_SCALE else (name,)


def thinned(surface: Surface) -> tuple[Array, int]:
    """About as many cells as a map has pixels, and the step between them."""
    step = math.ceil(max(surface.grid.width, surface.grid.height) / _PIXELS)
    return surface.to_array() if step == 1 else surface.every(step), step


def finite_values(arrays: Iterable[Array]) -> Array:
    return np.concatenate([each[np.isfinite(each)] for each in arrays])


def cap(finite: Array) -> float | None:
    """Where to end the scale, if a few extreme cells would leave the rest of the map one colour."""
    if len(finite) < 500:
        return None
    usual = float(np.quantile(finite, 0.98))
    return usual if finite.min() < usual < (finite.min() + finite.max()) / 2 else None
