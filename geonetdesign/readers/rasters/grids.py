"""Requests for a grid of targets, and the laying of a grid over polygons."""

import os
from dataclasses import dataclass

import numpy as np
from affine import Affine

from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.limits import MAX_CELLS, MAX_CELLS_PER_ROW, require_count
from geonetdesign.base.options.places import Source
from geonetdesign.base.surface import RasterGrid
from geonetdesign.base.units import Length, LengthLike, parse_length
from geonetdesign.readers.crs.overlap import Footprint
from geonetdesign.readers.crs.projections import geographic_base, local_equal_area, reproject
from geonetdesign.readers.crs.space import Space
from geonetdesign.readers.rasters.raster_files import looks_like_raster

_SUSPICIOUSLY_MANY_CELLS = 100_000_000
_VECTOR_SUFFIXES = (".shp", ".geojson", ".json", ".kml", ".fgb", ".gml", ".csv")


@dataclass(frozen=True, eq=False)
class Grid:
    """Targets on a grid, as `grid` asks for them. Nothing is read until a Problem uses it."""

    source: Source
    spacing: Length | None = None
    region: Source | None = None


def grid(source: Source, *, spacing: LengthLike | None = None, region: Source | None = None) -> Grid:
    """Targets at the centres of a grid's cells.

    With `spacing`, such as "25 mi", square cells are laid over the polygons of `source`. Without it,
    `source` is a raster whose valid cells are the targets, within the polygons of `region` if given.
    """
    if spacing is None:
        path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
        if path is None or path.lower().endswith(_VECTOR_SUFFIXES) or "|layername=" in path:
            raise InputError("A grid over polygons needs a spacing. Give one, such as --spacing '10 km'.")
        return Grid(source, None, region)
    if looks_like_raster(source):
        raise InputError(
            f"The raster {source!s} has its own cells, so a spacing does not apply. "
            "Leave the spacing out, or resample the raster."
        )
    if region is not None:
        raise InputError("A region clips a raster. With a spacing, give the polygons alone, as the source.")
    return Grid(source, parse_length(spacing, "spacing"))


def lay_grid(footprint: Footprint, spacing: float, space: Space, *, limited: bool = True) -> RasterGrid:
    """Square cells centred on a layer: in the working CRS if distances are planar, else on equal areas."""
    crs, side = space.crs, spacing / space.unit
    if crs is not None and space.metric.spherical:
        base = geographic_base(crs)
        lonlat = reproject(footprint.xy, footprint.crs, base)
        crs, side = local_equal_area(lonlat, base, round(space.central_meridian, 2)), spacing
    xy = reproject(footprint.xy, footprint.crs, crs)
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    with np.errstate(over="ignore"):
        width, height = np.maximum(1, np.ceil((high - low) / side - 1e-6)).tolist()
    across = space.show_length(float((high - low).max()) * spacing / side)
    asked = f"A spacing of {space.show_length(spacing)} over {footprint.label}, which is {across} across,"
    # Scattered candidate polygons may span far more cells than are ever looked at.
    if limited or not width * height < 1e18:
        check_size(width, height, f"{asked} asks for", "Check the unit of the spacing, or make it larger.")
    if limited and width * height > _SUSPICIOUSLY_MANY_CELLS:
        warn(
            f"{asked} gives {width * height:,.0f} cells, which will take long. Check the unit of the spacing."
        )
    x, y = (low + high) / 2
    transform = Affine(side, 0, x - width * side / 2, 0, -side, y + height * side / 2)
    return RasterGrid(crs, transform, int(width), int(height))


def check_size(width: float, height: float, opening: str, remedy: str) -> None:
    require_count(width * height, MAX_CELLS, f"{opening} {{}} cells", remedy)
    require_count(width, MAX_CELLS_PER_ROW, f"{opening} {{}} cells in a row", remedy)
