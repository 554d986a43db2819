"""The projection and the window that all the maps of one result share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from pyproj import CRS, Geod, Transformer

from geonetdesign.base.arrays import Array
from geonetdesign.base.surface import RasterGrid
from geonetdesign.writers.content.parts import Content
from geonetdesign.writers.drawing.scales import thinned

OUTLINED = ("region", "areas")
_MARGIN = 0.05
_WIDEST_LOCAL_VIEW = 60.0
"""Degrees from the centre, beyond which points are shown in plain longitude and latitude."""
_FARTHEST_STATIONS = 3.0
"""The window grows to this many times the study area, at most, to take in outlying stations."""


@dataclass(frozen=True)
class Picture:
    """A raster thinned to about the pixels that a map has."""

    values: Array
    to_view: Array
    """The 3 by 3 matrix from (column, row) of `values` to the view's coordinates."""

    def corners(self) -> Array:
        """Of the cells that have values: enough of them to bound them all."""
        valid = np.isfinite(self.values)
        rows = np.flatnonzero(valid.any(axis=1))
        first, last = valid[rows].argmax(axis=1), valid.shape[1] - valid[rows, ::-1].argmax(axis=1)
        cells = np.vstack([np.c_[side, rows + down] for side in (first, last) for down in (0, 1)])
        return cells @ self.to_view[:2, :2].T + self.to_view[:2, 2]


class View:
    """Maps are drawn in the raster's own CRS, so that no cell is resampled; the layers are projected to it."""

    def __init__(self, content: Content) -> None:
        self.content = content
        frames = [layer.frame for layer in content.layers.values()]
        grid = next((surface.grid for surface in content.rasters.values()), None)
        self.working: CRS | None = frames[0].crs if frames else None if grid is None else grid.crs
        self._written = {
            name: _coordinates(layer.frame.geometry.array, outline=name in OUTLINED)
            for name, layer in content.layers.items()
        }
        self.crs, self._meridian = self._projection(grid)
        self._pictures: dict[str, Picture] = {}
        self._projected: dict[str, Array] = {}

    @property
    def in_degrees(self) -> bool:
        return self.crs is not None and self.crs.is_geographic

    def project(self, xy: Array) -> Array:
        """From the working CRS. Places that the projection cannot show become NaN."""
        xy = np.array(xy, dtype=float).reshape(-1, 2)
        if self._transformer is not None and len(xy):
            xy = np.column_stack(self._transformer.transform(xy[:, 0], xy[:, 1]))
            xy[~np.isfinite(xy).all(axis=1)] = np.nan
        if self.in_degrees:
            xy[:, 0] = _unwrap(xy[:, 0], self._meridian)
        return xy

    def unproject(self, xy: Array) -> Array:
        """Back to the working CRS."""
        if self._transformer is None:
            return xy
        return np.column_stack(self._transformer.transform(xy[:, 0], xy[:, 1], direction="INVERSE"))

    def layer(self, name: str) -> Array:
        """A point a row; or, for polygons, their outlines with NaN between them."""
        if name not in self._projected:
            xy = self.project(self._written[name])
            if name in OUTLINED and self.in_degrees:
                # An edge that leaves by one side of the world must not be drawn back across it.
                xy = np.insert(xy, np.flatnonzero(np.abs(np.diff(xy[:, 0])) > 180) + 1, np.nan, axis=0)
            self._projected[name] = xy
        return self._projected[name]

    def picture(self, name: str) -> Picture:
        if name not in self._pictures:
            surface = self.content.rasters[name]
            values, step = thinned(surface)
            matrix = np.reshape(tuple(surface.grid.transform), (3, 3)) @ np.diag([step, step, 1.0])
            self._pictures[name] = Picture(values, matrix)
        return self._pictures[name]

    @cached_property
    def stretch(self) -> float:
        """How much longer a unit of y is on the page than a unit of x."""
        if not self.in_degrees:
            return 1.0
        (_, south), (_, north) = self._bounds
        return 1 / max(math.cos(math.radians((south + north) / 2)), 0.2)

    @cached_property
    def window(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top, with a margin, and neither very tall nor very wide."""
        low, high = self._bounds
        width, height = (high - low) * [1, self.stretch]
        size = max(width, height) or (0.01 if self.in_degrees else 1.0 if self.crs is None else 1000.0)
        width, height = (side + 2 * _MARGIN * size for side in (width or size, height or size / 2))
        width, height = max(width, height / 1.1), max(height, width * 0.45)
        (x, y), across, up = (low + high) / 2, width / 2, height / 2 / self.stretch
        return x - across, x + across, y - up, y + up

    @property
    def shape(self) -> float:
        """Height over width, on the page."""
        left, right, bottom, top = self.window
        return (top - bottom) * self.stretch / (right - left)

    def shows(self, xy: Array) -> np.ndarray:
        left, right, bottom, top = self.window
        return (left <= xy[:, 0]) & (xy[:, 0] <= right) & (bottom <= xy[:, 1]) & (xy[:, 1] <= top)

    def ground_width(self) -> float | None:
        """The window's width in metres at the scale of its centre; None where no one scale would do."""
        if self.crs is None or self.crs.geodetic_crs is None:
            return None
        left, right, bottom, top = self.window
        x, y, step = (left + right) / 2, (bottom + top) / 2, (right - left) / 1000
        to_degrees = Transformer.from_crs(self.crs, self.crs.geodetic_crs, always_xy=True)
        metres = 1000 * Geod(ellps="WGS84").line_length(*to_degrees.transform([x, x + step], [y, y]))
        return metres if 0 < metres < 8e6 else None

    @cached_property
    def _transformer(self) -> Transformer | None:
        if self.working is None or self.crs is None or self.working == self.crs:
            return None
        return Transformer.from_crs(self.working, self.crs, always_xy=True)

    @cached_property
    def _bounds(self) -> Array:
        """The study area and what was chosen in it, with as much of the network as is near."""
        focus, everything = _box(list(self._focus())), _box([self.layer(name) for name in self._written])
        if focus is None or everything is None or not np.ptp(focus, axis=0).all():
            boxes = [box for box in (focus, everything) if box is not None]
            return _box(boxes) if boxes else np.array([[0.0, 0.0], [1.0, 1.0]])  # type: ignore[return-value]
        reach = np.ptp(focus, axis=0).max() * (_FARTHEST_STATIONS - 1) / 2
        layers = [self.layer(name) for name in self._written if name not in OUTLINED]
        near = [xy[((focus[0] - reach <= xy) & (xy <= focus[1] + reach)).all(axis=1)] for xy in layers]
        return _box([focus, *near])  # type: ignore[return-value]

    def _focus(self) -> Iterator[Array]:
        rasters = list(self.content.rasters)
        yield from (self.picture(name).corners() for name in rasters[:1])
        for name, layer in self.content.layers.items():
            if name == "sites" and "status" in layer.frame:
                if rasters or {*OUTLINED, "targets"} & set(self._written):
                    yield self.layer(name)[(layer.frame["status"] == "added").to_numpy()]
            elif name != "sites" and not (name == "region" and rasters):
                yield self.layer(name)

    def _projection(self, grid: RasterGrid | None) -> tuple[CRS | None, float]:
        """The CRS to draw in, and the longitude in the middle of the map."""
        if grid is not None:
            crs = self.working if grid.crs is None else CRS.from_user_input(grid.crs)
            return crs, float(np.dot(tuple(grid.transform)[:3], (grid.width / 2, grid.height / 2, 1)))
        points = np.vstack([np.zeros((0, 2)), *self._written.values()])
        points = points[np.isfinite(points).all(axis=1)]
        if self.working is None or not self.working.is_geographic or not len(points):
            return self.working, 0.0
        longitude, latitude, spread = _middle(points)
        if spread > _WIDEST_LOCAL_VIEW:
            return self.working, longitude if np.ptp(_unwrap(points[:, 0], longitude)) < 240 else 0.0
        return CRS.from_dict({"proj": "laea", "lon_0": longitude, "lat_0": latitude, "datum": "WGS84"}), 0.0


def _coordinates(geometries: Array, outline: bool) -> Array:
    shapes = np.asarray(geometries)
    if not outline:
        points = shapes if (shapely.get_type_id(shapes) == 0).all() else shapely.point_on_surface(shapes)
        return np.column_stack([shapely.get_x(points), shapely.get_y(points)])
    if not len(shapes):
        return np.zeros((0, 2))
    west, south, east, north = shapely.total_bounds(shapes)
    size = min(east - west, north - south) or 1.0
    # Finer detail than a pixel is dropped, and long edges get vertices so that they bend when projected.
    lines = shapely.simplify(shapely.boundary(shapes), size / 3000, preserve_topology=False)
    lines = shapely.segmentize(shapely.get_parts(lines), max(east - west, north - south, size) / 200)
    xy, line = shapely.get_coordinates(lines, return_index=True)
    return np.insert(xy, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0)


def _middle(degrees: Array) -> tuple[float, float, float]:
    """The longitude and latitude of the points' centre, and the angle to the farthest."""
    longitude, latitude = np.radians(degrees).T
    unit = np.c_[np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    centre = unit.mean(axis=0)
    x, y, z = centre = centre / (np.linalg.norm(centre) or 1.0)
    spread = math.acos(np.clip((unit @ centre).min(), -1, 1))
    return math.degrees(math.atan2(y, x)), math.degrees(math.asin(np.clip(z, -1, 1))), math.degrees(spread)


def _unwrap(longitudes: Array, middle: float) -> Array:
    offset = longitudes - middle
    return np.where(np.abs(offset) <= 180, longitudes, middle + (offset + 180) % 360 - 180)


def _box(point_sets: list[Array]) -> Array | None:
    points = np.vstack([np.zeros((0, 2)), *point_sets])
    points = points[np.isfinite(points).all(axis=1)]
    return np.array([points.min(axis=0), points.max(axis=0)]) if len(points) else None
