"""One way of counting longitude for all that is written, since a GIS draws −82° and 278° a world apart."""

import math
from collections.abc import Mapping
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from shapely.affinity import translate

from geonetdesign.base.surface import RasterGrid
from geonetdesign.writers.content.parts import Content, Layer

_ROUNDING = 1e-6


def aligned_layers(content: Content) -> Mapping[str, Layer]:
    """The layers, counting longitude as the rasters do. A raster cannot move: it is on the user's grid."""
    frames = [layer.frame for layer in content.layers.values() if len(layer.frame)]
    if not frames or not _in_degrees(frames[0].crs):
        return content.layers
    grid = next((surface.grid for surface in content.rasters.values()), None)
    if grid is None and all(frame.total_bounds[0] >= 0 for frame in frames):
        return content.layers
    middle = 0.0 if grid is None else middle_longitude(grid)
    return {name: _around(layer, middle) for name, layer in content.layers.items()}


def middle_longitude(grid: RasterGrid) -> float:
    """The middle of a grid that runs past ±180°; otherwise Greenwich."""
    across, down, origin = tuple(grid.transform)[:3]
    edges = [origin + across * x + down * y for x in (0, grid.width) for y in (0, grid.height)]
    beyond = _in_degrees(grid.crs) and max(map(abs, edges)) > 180 + _ROUNDING
    return float(np.mean(edges)) if beyond else 0.0


def _in_degrees(crs: CRS | None) -> bool:
    return (
        crs is not None
        and crs.is_geographic
        and math.isclose(crs.axis_info[0].unit_conversion_factor, math.radians(1))
    )


def _around(layer: Layer, middle: float) -> Layer:
    shapes = layer.frame.geometry.to_numpy().copy()
    outside = (np.abs(shapely.bounds(shapes)[:, ::2] - middle) > 180 + _ROUNDING).any(axis=1)
    if not outside.any():
        return layer
    points = outside & (shapely.get_dimensions(shapes) == 0)
    xy = shapely.get_coordinates(shapes[points], include_z=True)
    xy[:, 0] -= 360 * np.round((xy[:, 0] - middle) / 360)
    shapes[points] = shapely.set_coordinates(shapes[points], xy)
    for row in np.flatnonzero(outside & ~points):
        shapes[row] = _cut(shapes[row], middle)
    frame = layer.frame.copy()
    frame[frame.geometry.name] = gpd.GeoSeries(shapes, index=frame.index, crs=frame.crs)
    return replace(layer, frame=frame)


def _cut(area: shapely.Geometry, middle: float) -> shapely.Geometry:
    """The parts of an area beyond the map's edge come in at the other edge."""
    world, area = shapely.box(middle - 180, -90, middle + 180, 90), shapely.make_valid(area)
    pieces = shapely.get_parts([translate(area, shift) & world for shift in (-720, -360, 0, 360, 720)])
    return shapely.union_all(pieces[shapely.area(pieces) > 0])
