"""Polygons and lines: reprojecting them, and which points and cells they hold."""

from collections.abc import Iterator
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from shapely.affinity import translate

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import InputError
from geonetdesign.base.surface import RasterGrid
from geonetdesign.readers.crs.longitudes import Shapes, unwrap, unwrap_shapes
from geonetdesign.readers.crs.overlap import Footprint
from geonetdesign.readers.crs.projections import crs_name, in_degrees, reproject, same_crs
from geonetdesign.readers.rasters.cells import centres, to_cell, to_map

_PIECES_PER_SIDE = 400
_INTERIOR_SIDE = 32
_TILE = 32


def densified(shapes: Shapes) -> Shapes:
    """With enough vertices that straight edges keep their course in another CRS."""
    west, south, east, north = shapely.total_bounds(shapes)
    longest = max(east - west, north - south) / _PIECES_PER_SIDE
    return shapely.segmentize(shapes, longest) if longest > 0 else shapes


def reproject_frame(frame: gpd.GeoDataFrame, crs: CRS | None, label: str) -> gpd.GeoDataFrame:
    """Points, lines or polygons in another CRS, whole across the antimeridian and round a pole."""
    if crs is None or frame.crs is None or same_crs(frame.crs, crs):
        return frame if crs is None else frame.set_crs(crs, allow_override=True)
    shapes = frame.geometry.to_numpy()
    points = bool((shapely.get_dimensions(shapes) == 0).all())
    shapes = shapely.transform(
        shapes if points else densified(shapes), lambda xy: _moved(xy, frame, crs, label)
    )
    if not points:
        shapes = unwrap_shapes(shapes) if in_degrees(crs) else shapes
        broken = ~shapely.is_valid(shapes)
        shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    moved = frame.copy()
    moved[frame.geometry.name] = gpd.GeoSeries(shapes, index=frame.index, crs=crs)
    return moved.set_crs(crs, allow_override=True)


def _moved(xy: Array, frame: gpd.GeoDataFrame, crs: CRS, label: str) -> Array:
    moved = reproject(xy, frame.crs, crs)
    if np.isnan(moved).any():
        x, y = xy[np.isnan(moved).any(axis=1)][0]
        raise InputError(
            f"The point ({x:.7g}, {y:.7g}) of {label} has no place in {crs_name(crs)}. "
            "Check the layer's CRS, or choose a working CRS that covers it with --crs."
        )
    return moved


def footprint_of(frame: gpd.GeoDataFrame, label: str) -> Footprint:
    """A layer's points; or points along its lines; or points round and inside its polygons."""
    shapes = frame.geometry.to_numpy()
    dimension = shapely.get_dimensions(shapes).max(initial=0)
    xy = shapely.get_coordinates(densified(shapes) if dimension else shapes)
    if dimension == 2:
        x, y = np.linspace(xy.min(axis=0), xy.max(axis=0), _INTERIOR_SIDE + 1).T
        lattice = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        held = shapely.STRtree(shapely.points(lattice)).query(shapes, "intersects")[1]
        xy = np.vstack([xy, lattice[np.unique(held)]])
    return Footprint(label, xy, frame.crs)


def holds(shape: shapely.Geometry, xy: Array, geographic: bool) -> Mask:
    """Which points lie in a polygon or on its edge, however either counts longitude."""
    shapely.prepare(shape)
    x, y = xy.T
    if not geographic or shape.is_empty:
        return shapely.intersects_xy(shape, x, y)
    west, _, east, _ = shape.bounds
    x = unwrap(x, (west + east) / 2)
    inside = shapely.intersects_xy(shape, x, y)
    for shift in (-360, 360):
        again = ~inside & (x + shift >= west) & (x + shift <= east)
        inside[again] = shapely.intersects_xy(shape, x[again] + shift, y[again])
    return inside


def members(shapes: Shapes, xy: Array, geographic: bool) -> Iterator[Indices]:
    """For each polygon, the rows of the points that it holds."""
    order = np.argsort(xy[:, 1], kind="stable")
    ordered = xy[order, 1]
    for shape, (_, south, _, north) in zip(shapes, shapely.bounds(shapes), strict=True):
        near = order[np.searchsorted(ordered, south) : np.searchsorted(ordered, north, "right")]
        yield near[holds(shape, xy[near], geographic)] if len(near) else near


class Region:
    """The union of a layer's polygons. Points are tested in the layer's own CRS, where its edges are straight."""

    def __init__(self, frame: gpd.GeoDataFrame, label: str) -> None:
        self.frame, self.label, self.crs = frame, label, frame.crs
        self.footprint = footprint_of(frame, label)
        self._geographic = in_degrees(self.crs)

    @cached_property
    def _union(self) -> shapely.Geometry:
        return shapely.union_all(self.frame.geometry.to_numpy())

    @cached_property
    def _copies(self) -> list[shapely.Geometry]:
        shifts = (-360, 0, 360) if self._geographic else (0,)
        copies = [translate(self._union, shift) if shift else self._union for shift in shifts]
        shapely.prepare(copies)
        return copies

    def contains(self, xy: Array, crs: CRS | None) -> Mask:
        return holds(self._union, reproject(xy, crs, self.crs), self._geographic)

    def owners(self, xy: Array, crs: CRS | None) -> Indices:
        """The row of the first polygon that holds each point, or -1."""
        owners = np.full(len(xy), -1, dtype=np.intp)
        shapes = self.frame.geometry.to_numpy()
        for row, held in enumerate(members(shapes, reproject(xy, crs, self.crs), self._geographic)):
            owners[held[owners[held] < 0]] = row
        return owners

    def shared_with(self, grid: RasterGrid, cells: Footprint) -> Footprint:
        """The part that a raster's cells cover too. Either may reach far beyond the other."""
        column, row = to_cell(grid, self.footprint.xy, self.crs)
        on_grid = (column >= 0) & (column <= grid.width) & (row >= 0) & (row <= grid.height)
        theirs = reproject(cells.xy, cells.crs, self.crs)
        xy = np.vstack([self.footprint.xy[on_grid], theirs[self.contains(theirs, self.crs)]])
        return Footprint(self.label, xy, self.crs) if len(xy) else self.footprint

    def window(self, grid: RasterGrid) -> tuple[slice, slice]:
        """Rows and columns of a grid outside which the region has no cell."""
        column, row = to_cell(grid, self.footprint.xy, self.crs)
        if np.isnan(column).any() or np.isnan(row).any():
            return slice(0, grid.height), slice(0, grid.width)
        margin = [2 + 0.1 * np.ptp(values) for values in (row, column)]
        rows, columns = (
            slice(int(np.clip(values.min() - pad, 0, size)), int(np.clip(values.max() + pad, 0, size)))
            for values, pad, size in zip((row, column), margin, (grid.height, grid.width), strict=True)
        )
        return rows, columns

    def clip(self, grid: RasterGrid, rows: range, step: int, valid: Mask) -> Mask:
        """Those of the valid cells, among `rows` and every `step`-th column, whose centres are inside."""
        doubtful, inside = valid, np.zeros_like(valid)
        if same_crs(grid.crs, self.crs):
            within, touching = self._classify_tiles(grid, rows, step, valid.shape)
            inside, doubtful = valid & within, valid & touching & ~within
        inside[doubtful] = self.contains(centres(grid, rows, step, doubtful), grid.crs)
        return inside

    def _classify_tiles(self, grid: RasterGrid, rows: range, step: int, shape: tuple[int, ...]) -> list[Mask]:
        """Which cells are in tiles wholly inside, and in tiles that touch: only the rest need a test each."""
        top = rows.start + step * np.arange(0, shape[0], _TILE)[:, None, None]
        left = step * np.arange(0, shape[1], _TILE)[None, :, None]
        down, across = (
            step * min(_TILE, shape[0]) * np.array([0, 0, 1, 1]),
            step * _TILE * np.array([0, 1, 1, 0]),
        )
        tiles = shapely.polygons(to_map(grid, left + across, top + down))
        flags = [
            np.any([test(copy, tiles) for copy in self._copies], axis=0)
            for test in (shapely.contains_properly, shapely.intersects)
        ]
        return [flag.repeat(_TILE, 1)[:, : shape[1]].repeat(_TILE, 0)[: shape[0]] for flag in flags]
