"""Polygons in the columns and rows of a grid, and the pieces that its cells cut them into."""

import geopandas as gpd
import numpy as np
import shapely

from geonetdesign.base.arrays import Array
from geonetdesign.base.surface import RasterGrid
from geonetdesign.readers.crs.projections import in_degrees
from geonetdesign.readers.rasters.cells import to_map
from geonetdesign.readers.rasters.coverage import covered_cells
from geonetdesign.readers.rasters.regions import reproject_frame


class Outlines:
    """With `clip`, only what lies on the grid. Each part of a multipolygon is cut up alone, however far off it is."""

    def __init__(self, frame: gpd.GeoDataFrame, label: str, grid: RasterGrid, *, clip: bool) -> None:
        shapes = reproject_frame(frame[[frame.geometry.name]], grid.crs, label).geometry.to_numpy()
        parts, owners = shapely.get_parts(shapes, return_index=True)
        parts, count = _in_cells(parts, grid), len(frame)
        self.whole_area = np.bincount(owners, shapely.area(parts), count)
        """In cells, before any clipping."""
        if clip and not in_degrees(grid.crs):
            parts, owners = _clipped(parts, owners, grid)
        self.area = np.bincount(owners, shapely.area(parts), count)
        self._length = np.bincount(owners, shapely.length(parts), count)
        centroids, areas = shapely.centroid(parts), shapely.area(parts)
        largest = np.lexsort((areas, owners))[np.searchsorted(owners, np.unique(owners), "right") - 1]
        self.middles = shapely.get_coordinates(centroids[largest])
        """The column and row of the centroid of each polygon's largest part."""
        sides = np.diff(shapely.bounds(parts).reshape(-1, 2, 2), axis=1)[:, 0]
        self._box_area, self._box_sides = (
            np.bincount(owners, v, count) for v in (sides.prod(1), sides.sum(1))
        )
        rings, part_of = shapely.get_rings(parts, return_index=True)
        self._vertices, ring_of = shapely.get_coordinates(rings, return_index=True)
        self._signs = np.where(shapely.is_ccw(rings) == (np.diff(part_of, prepend=-1) > 0), 1.0, -1.0)
        self._first_vertex = np.searchsorted(ring_of, np.arange(len(rings) + 1))
        self._first_ring = np.searchsorted(part_of, np.arange(len(parts) + 1))
        self._first_part = np.searchsorted(owners, np.arange(count + 1))

    def spanned(self, side: Array) -> Array:
        """About how many squares, `side` cells wide, the boxes round each polygon's parts hold."""
        return self._box_area / side**2 + self._box_sides / side

    def met(self, side: Array) -> Array:
        """About how many of them each polygon meets."""
        return np.minimum(self.area / side**2 + self._length / (2 * side), self.spanned(side))

    @property
    def thickness(self) -> Array:
        """In cells: the width of a strip with each polygon's area and perimeter."""
        return 2 * self.area / self._length

    def pieces(self, polygon: int, side: float) -> Array:
        """(n, 3): the column and row of each piece's centroid, and its area in cells."""
        found = [np.zeros((0, 3))]
        for part in range(*self._first_part[polygon : polygon + 2]):
            first, stop = self._first_ring[part : part + 2]
            starts = self._first_vertex[first : stop + 1]
            found.append(covered_cells(self._vertices, starts, self._signs[first:stop], side))
        return np.concatenate(found)


def _in_cells(parts: np.ndarray, grid: RasterGrid) -> np.ndarray:
    xy, part = shapely.get_coordinates(parts, return_index=True)
    if in_degrees(grid.crs):
        # Each part turns as a whole, so that none is torn at the grid's seam.
        middle = to_map(grid, np.array(grid.width / 2), np.array(grid.height / 2))[0]
        xy[:, 0] += 360 * np.round((middle - shapely.bounds(parts)[:, ::2].mean(axis=1)) / 360)[part]
    a, b, c, d, e, f = grid.transform[:6]
    return shapely.set_coordinates(parts.copy(), np.linalg.solve([[a, b], [d, e]], (xy - [c, f]).T).T)


def _clipped(parts: np.ndarray, owners: np.ndarray, grid: RasterGrid) -> tuple[np.ndarray, np.ndarray]:
    bounds = shapely.bounds(parts)
    beyond = (bounds[:, :2] < -1).any(axis=1) | (bounds[:, 2:] > [grid.width + 1, grid.height + 1]).any(
        axis=1
    )
    parts[beyond] = shapely.clip_by_rect(parts[beyond], 0, 0, grid.width, grid.height)
    parts, rows = shapely.get_parts(parts, return_index=True)
    kept = shapely.area(parts) > 0
    return parts[kept], owners[rows[kept]]
