"""Candidate points laid in polygons or along lines."""

import geopandas as gpd
import numpy as np
import shapely
from affine import Affine
from pyproj import CRS

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.limits import MAX_CANDIDATES, require_count, require_memory
from geonetdesign.base.surface import RasterGrid
from geonetdesign.model.sites import coincident_groups
from geonetdesign.readers.crs.longitudes import unwrap
from geonetdesign.readers.crs.projections import in_degrees, reproject
from geonetdesign.readers.crs.space import Space
from geonetdesign.readers.rasters import cells
from geonetdesign.readers.rasters.grids import check_size, lay_grid
from geonetdesign.readers.rasters.regions import densified, footprint_of, holds, reproject_frame
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.vectors.layers import InputLayer

_BYTES_PER_POINT = 600
_REMEDY = "Check the unit of the spacing, or make it larger."


def lay_candidates(layer: InputLayer, spacing: float, space: Space) -> Places:
    """Points `spacing` apart, each with the attributes of its feature. Every feature gets at least one."""
    lay = _in_polygons if layer.kind == "polygon" else _along_lines
    xy, owners = lay(layer, spacing, space)
    position = space.position(xy)
    distinct = np.unique(coincident_groups(position, space.metric.tolerance), return_index=True)[1]
    distinct = distinct[np.argsort(owners[distinct], kind="stable")]
    xy, position, owners = xy[distinct], position[distinct], owners[distinct]
    attributes = layer.frame.drop(columns=layer.frame.geometry.name).iloc[owners].reset_index(drop=True)
    x = unwrap(xy[:, 0], 0.0) if space.geographic else xy[:, 0]
    attributes[layer.frame.geometry.name] = gpd.points_from_xy(x, xy[:, 1], crs=space.crs)
    features = gpd.GeoDataFrame(attributes, geometry=layer.frame.geometry.name)
    numbers = np.arange(len(owners)) - np.searchsorted(owners, owners) + 1
    names = [f"{layer.names[owner]} #{number}" for owner, number in zip(owners, numbers, strict=True)]
    return Places(xy, position, np.empty((len(xy), 0)), space.crs, features, names, layer.name_column)


def _require_room(count: float, layer: InputLayer, spacing: float, space: Space) -> None:
    asked = f"A spacing of {space.show_length(spacing)} in {layer.label}"
    require_count(count, MAX_CANDIDATES, f"{asked} asks for about {{}} candidates", _REMEDY)
    require_memory(count * _BYTES_PER_POINT, asked, _REMEDY)


def _in_polygons(layer: InputLayer, spacing: float, space: Space) -> tuple[Array, Indices]:
    """The centres of one grid, so that points keep their spacing across the edges of adjoining polygons."""
    frame = layer.frame
    grid = lay_grid(footprint_of(frame, layer.label), spacing, space, limited=False)
    parts, owners = shapely.get_parts(frame.geometry.to_numpy(), return_index=True)
    on_grid = reproject_frame(gpd.GeoDataFrame(geometry=parts, crs=frame.crs), grid.crs, layer.label).geometry
    _require_room(shapely.area(on_grid.to_numpy()).sum() / grid.transform.a**2, layer, spacing, space)
    found = [
        _centres_within(part, frame.crs, _cells_round(bounds, grid), layer)
        for part, bounds in zip(parts, on_grid.bounds.to_numpy(), strict=True)
    ]
    rows = np.repeat(owners, [len(xy) for xy in found])
    missed = np.setdiff1d(np.arange(len(frame)), rows)
    inner = shapely.get_coordinates(shapely.point_on_surface(frame.geometry.to_numpy()[missed]))
    xy = np.vstack([space.project(np.vstack(found), grid.crs), space.project(inner, frame.crs)])
    return xy, np.concatenate([rows, missed])


def _cells_round(bounds: Array, grid: RasterGrid) -> RasterGrid:
    """The part of a grid that covers some bounds."""
    column, row = cells.to_cell(grid, np.nan_to_num(bounds).reshape(2, 2), grid.crs)
    left, top = max(0, int(column.min())), max(0, int(row.min()))
    width, height = min(grid.width, int(column.max()) + 1) - left, min(grid.height, int(row.max()) + 1) - top
    a, _, c, _, e, f = grid.transform[:6]
    transform = Affine(a, 0, c + a * left, 0, e, f + e * top)
    return RasterGrid(grid.crs, transform, max(1, width), max(1, height))


def _centres_within(shape: shapely.Geometry, crs: CRS | None, grid: RasterGrid, layer: InputLayer) -> Array:
    check_size(grid.width, grid.height, f"A polygon of {layer.label} spans", _REMEDY)
    found = []
    for rows in cells.strips(grid):
        xy = cells.centres(grid, rows, 1, np.ones((len(rows), grid.width), dtype=bool))
        found.append(xy[holds(shape, reproject(xy, grid.crs, crs), in_degrees(crs))])
    return np.vstack(found)


def _along_lines(layer: InputLayer, spacing: float, space: Space) -> tuple[Array, Indices]:
    """Both ends of each line, and equal steps between them of at most the spacing."""
    shapes = densified(layer.frame.geometry.to_numpy())
    parts, owners = shapely.get_parts(shapes, return_index=True)
    vertices, part_of = shapely.get_coordinates(parts, return_index=True)
    position = space.position(space.project(vertices, layer.frame.crs))
    steps = space.metric.length(np.linalg.norm(np.diff(position, axis=0), axis=1))
    # A jump of one spacing between parts keeps the end of one apart from the start of the next.
    travelled = np.r_[0, np.cumsum(np.where(np.diff(part_of) == 0, steps, spacing))]
    first = np.searchsorted(part_of, np.arange(len(parts)))
    start, end = travelled[first], travelled[np.r_[first[1:], len(vertices)] - 1]
    pieces = np.maximum(1, np.ceil((end - start) / spacing - 1e-6))
    _require_room((pieces + 1).sum(), layer, spacing, space)
    part = np.repeat(np.arange(len(parts)), pieces.astype(np.intp) + 1)
    share = (np.arange(len(part)) - np.searchsorted(part, part)) / pieces[part]
    along = start[part] * (1 - share) + end[part] * share
    xy = np.column_stack([np.interp(along, travelled, values) for values in vertices.T])
    return space.project(xy, layer.frame.crs), owners[part]
