"""Polygons filled by value."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from geonetdesign.base.arrays import Array
from geonetdesign.writers.drawing import palette
from geonetdesign.writers.drawing.view import View


def fill_areas(axes: Axes, view: View, values: Array, scale: ScalarMappable) -> None:
    """The largest first, so that one which lies within another still shows."""
    shapes = view.content.layers["areas"].frame.geometry.to_numpy()
    west, south, east, north = shapely.total_bounds(shapes)
    size = max(east - west, north - south)
    order = np.argsort(-shapely.area(shapes), kind="stable")
    # Finer detail than a pixel is dropped, and long edges get vertices so that they bend when projected.
    drawn = shapely.segmentize(shapely.simplify(shapes[order], size / 3000), size / 200)
    parts, owners = shapely.get_parts(drawn, return_index=True)
    rings, part_of = shapely.get_rings(parts, return_index=True)
    # A hole stays empty only if it runs against its shell.
    turned = shapely.is_ccw(rings) != (np.diff(part_of, prepend=-1) > 0)
    rings[turned] = shapely.reverse(rings[turned])
    xy, ring_of = shapely.get_coordinates(rings, return_index=True)
    xy, firsts = view.project(xy), np.diff(ring_of, prepend=-1) > 0
    codes, part = np.where(firsts, Path.MOVETO, Path.LINETO), part_of[ring_of]
    starts = np.flatnonzero(np.diff(part, prepend=-1))
    pieces = zip(np.split(xy, starts[1:]), np.split(codes, starts[1:]), strict=True)
    outlines = [Path(_unbroken(ring) if view.in_degrees else ring, code) for ring, code in pieces]
    colours = scale.to_rgba(values[order][owners[part[starts]]])
    width = float(np.clip(6 / np.sqrt(len(shapes)), 0.1, 0.6))
    axes.add_collection(
        PathCollection(outlines, facecolors=colours, edgecolors=palette.OUTLINE, linewidths=width, zorder=1)
    )


def _unbroken(degrees: Array) -> Array:
    """A polygon that crosses the map's edge runs on beyond it, and is not drawn back across the world."""
    return np.column_stack([np.unwrap(degrees[:, 0], period=360), degrees[:, 1]])
