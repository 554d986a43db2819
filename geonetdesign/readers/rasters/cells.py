"""Where the cells of a grid are, and how large."""

import math
from collections.abc import Iterator

import numpy as np
from affine import Affine
from pyproj import CRS

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.surface import RasterGrid
from geonetdesign.readers.crs.longitudes import unwrap
from geonetdesign.readers.crs.projections import SPHERE, geographic_base, in_degrees, reproject, same_crs

CELLS_PER_STRIP = 2**18


def strips(grid: RasterGrid, step: int = 1) -> Iterator[range]:
    """Every `step`-th row, from the first, in runs of bounded size."""
    height = step * max(1, CELLS_PER_STRIP // (grid.width * step))
    for start in range(0, grid.height, height):
        yield range(start, min(start + height, grid.height), step)


def is_upright(grid: RasterGrid) -> bool:
    """Whether rows follow the x axis, so that x depends on the column alone and y on the row."""
    return bool(grid.transform.b == 0 and grid.transform.d == 0)


def _apply(transform: Affine, x: Array, y: Array) -> tuple[Array, Array]:
    a, b, c, d, e, f = transform[:6]
    return a * x + b * y + c, d * x + e * y + f


def to_map(grid: RasterGrid, column: Array, row: Array) -> Array:
    """Map coordinates of fractional columns and rows, with x and y along a new last axis."""
    return np.stack(_apply(grid.transform, column, row), axis=-1)


def to_cell(grid: RasterGrid, xy: Array, crs: CRS | None) -> tuple[Array, Array]:
    """The fractional column and row of points in any CRS, whichever way the grid counts longitude."""
    x, y = reproject(xy, crs, grid.crs).T
    if in_degrees(grid.crs):
        x = unwrap(x, to_map(grid, np.array(grid.width / 2), np.array(grid.height / 2))[0])
    return _apply(~grid.transform, x, y)


def axes(grid: RasterGrid, rows: range, step: int) -> tuple[Array, Array]:
    """The x of each column and the y of each row of an upright grid."""
    a, _, c, _, e, f = grid.transform[:6]
    return a * (np.arange(0, grid.width, step) + 0.5) + c, e * (np.array(rows) + 0.5) + f


def centres(grid: RasterGrid, rows: range, step: int, valid: Mask) -> Array:
    """The centres of the valid cells among `rows` and every `step`-th column, row by row."""
    if not is_upright(grid):
        row, column = np.nonzero(valid)
        return to_map(grid, column.astype(float) * step + 0.5, np.array(rows)[row] + 0.5)
    x, y = axes(grid, rows, step)
    return np.column_stack([by_column(x, valid), by_row(y, valid)])


def by_column(values: Array, valid: Mask) -> Array:
    """One value a column, spread over the valid cells."""
    return np.broadcast_to(values, valid.shape)[valid]


def by_row(values: Array, valid: Mask) -> Array:
    """One value a row, spread over the valid cells."""
    return np.repeat(values, np.count_nonzero(valid, axis=1))


def same_grid(first: RasterGrid, second: RasterGrid) -> bool:
    if (first.width, first.height) != (second.width, second.height) or not same_crs(first.crs, second.crs):
        return False
    corners = np.array([0.0, first.width, 0.0]), np.array([0.0, 0.0, first.height])
    drift = np.abs(to_map(first, *corners) - to_map(second, *corners)).max()
    return bool(drift < 1e-3 * math.sqrt(abs(first.transform.determinant)))


def band_area(latitude: Array, height: float) -> Array:
    """The area of longitude-latitude cells `height` degrees tall, as a share of one on the equator."""
    top, bottom = (np.sin(np.radians(np.clip(latitude + side * height / 2, -90, 90))) for side in (1, -1))
    return (top - bottom) / math.radians(height)


def ground_area(grid: RasterGrid, xy: Array) -> Array:
    """The area on the sphere, in square metres, of the cells centred at `xy` in the grid's CRS."""
    a, b, _, d, e, _ = grid.transform[:6]
    fraction, base = 0.01, geographic_base(grid.crs)
    centre, across, down = (
        SPHERE.position(reproject(xy + fraction * np.array(offset), grid.crs, base))
        for offset in ((0, 0), (a, d), (b, e))
    )
    return np.linalg.norm(np.cross(across - centre, down - centre), axis=1) / fraction**2


def area_spread(grid: RasterGrid, xy: Array) -> float:
    """The ground area of the largest of these cells over that of the smallest."""
    areas = ground_area(grid, xy)
    return float(np.nanmax(areas) / np.nanmin(areas))
