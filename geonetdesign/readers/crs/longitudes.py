"""Longitudes that cross the antimeridian or circle a pole."""

from typing import TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.errors import warn

Shapes: TypeAlias = NDArray[np.object_]

# An edge that spans this many degrees is taken to go the short way, across the antimeridian.
_JUMP = 270.0
_SEAM = 1e-6
_TALL_SIDE = 30.0
_SMALLEST_GAP = 15.0


def unwrap(longitude: Array, centre: float) -> Array:
    """The same meridians within 180 degrees of `centre`. Those already there keep every digit.

    >>> unwrap(np.array([170.0, -170.0]), 180.0).tolist()
    [170.0, 190.0]
    """
    return longitude - 360 * np.round((longitude - centre) / 360)


def central_longitude(longitudes: Array) -> float:
    """The meridian opposite the widest gap, or Greenwich if the longitudes go all round."""
    ordered = np.unique(longitudes % 360)
    if len(ordered) == 0:
        return 0.0
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = gaps.argmax()
    if gaps[widest] < _SMALLEST_GAP:
        return 0.0
    return float(180 - (-ordered[widest] - gaps[widest] / 2) % 360)


def unwrap_shapes(shapes: Shapes, label: str | None = None) -> Shapes:
    """Redraw lines and rings that jump across the antimeridian, closing those round a pole at the pole.

    With a `label` for the layer, a warning says that this was done.
    """
    shapes = np.array(shapes, dtype=object)
    bounds = shapely.bounds(shapes)
    changed = False
    for row in np.flatnonzero(bounds[:, 2] - bounds[:, 0] >= _JUMP):
        parts = shapely.get_parts(shapely.get_parts(shapes[row]))
        if any(_turns(path).any() for part in parts for path in _paths(part)):
            shapes[row] = shapely.union_all([_unwrap_part(part) for part in parts])
            changed = True
    if changed and label is not None:
        warn(
            f"In {label}, edges that span {_JUMP:.0f} degrees of longitude or more were taken the short "
            "way, across the antimeridian. If they are meant to go the long way, add a vertex along each."
        )
    return shapes


def _paths(part: shapely.Geometry) -> list[Array]:
    lines = shapely.get_rings(part) if isinstance(part, shapely.Polygon) else [part]
    return [shapely.get_coordinates(line) for line in lines]


def _turns(path: Array) -> Array:
    """For each edge, the whole turns by which its longitude jumps."""
    x, y = path.T
    steps = np.diff(x)
    jumps = np.abs(steps) >= _JUMP
    if jumps.any():
        along_pole = np.minimum(np.abs(y[1:]), np.abs(y[:-1])) > 90 - _SEAM
        jumps &= ~along_pole & ~_spans_globe(steps, np.diff(y))
    return np.where(jumps, np.round(steps / 360), 0.0)


def _spans_globe(east: Array, north: Array) -> Mask:
    """Edges of a band round the world: full width, or so nearly that the short way leaves a tall sliver."""
    meridian = np.where(np.abs(east) < _SEAM, np.abs(north), 0.0)
    side = np.maximum(np.roll(meridian, 1), np.roll(meridian, -1))
    short_way = 360 - np.abs(east)
    full_width = (short_way < _SEAM) & ((side > _SEAM) | (len(east) == 1))
    return full_width | (side > np.maximum(4 * short_way, _TALL_SIDE))


def _continuous(path: Array) -> Array:
    return np.column_stack([path[:, 0] - 360 * np.r_[0, np.cumsum(_turns(path))], path[:, 1]])


def _unwrap_part(part: shapely.Geometry) -> shapely.Geometry:
    if isinstance(part, shapely.LineString):
        return shapely.LineString(_continuous(shapely.get_coordinates(part)))
    if not isinstance(part, shapely.Polygon) or part.is_empty:
        return part
    shell, *holes = (_enclosed(_continuous(ring)) for ring in _paths(part))
    return shell.difference(shapely.union_all(holes))


def _enclosed(ring: Array) -> shapely.Geometry:
    """The area inside a continuous ring, cut at the antimeridian as GIS programs expect."""
    if abs(ring[-1, 0] - ring[0, 0]) > 180:
        pole = np.copysign(90.0, np.abs(np.diff(ring[:, 0])) @ ring[1:, 1])
        # Starting nearest the pole keeps the closing meridian from crossing the ring.
        start = int((ring[:-1, 1] * pole).argmax())
        ring = np.vstack([ring[start:], ring[1 : start + 1] + (ring[-1] - ring[0])])
        ring = np.vstack([ring, (ring[-1, 0], pole), (ring[0, 0], pole)])
    area = shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
    world = shapely.box(-180, -90, 180, 90)
    pieces = shapely.get_parts([translate(area, shift) & world for shift in (-720, -360, 0, 360, 720)])
    return shapely.union_all(pieces[shapely.area(pieces) > 0])
