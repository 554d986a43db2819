"""A number for each place, such as a cost or an error variance, from a raster or a column."""

import os

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.rasters.fields import RasterOrColumn, RasterShelf
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.study.covariates import finite_or_nan, require_values
from geonetdesign.readers.study.inputs import StudyInputs, require_crs
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.tables.columns import find_column, numeric_column


def numbers_at(
    places: Places,
    source: RasterOrColumn,
    read: StudyInputs,
    shelf: RasterShelf,
    options: ReadOptions,
    what: str,
    allow_missing: bool,
) -> Array:
    region = read.polygons if places.features is None else None
    frame = places.features if region is None else region.frame
    field = shelf.resolve(source, what, [] if frame is None else [frame])
    if isinstance(field, Raster):
        require_crs(field.grid.crs, places.crs, field.label)
        values = finite_or_nan(field.sample(places.xy, places.crs))
    elif places.features is not None:
        return numeric_column(
            frame, field, names=places.names, what=what, allow_missing=allow_missing, options=options
        )
    elif region is not None and read.region and find_column(frame, field) is not None:
        by_polygon = numeric_column(
            frame, field, names=region.names, what=what, allow_missing=True, options=options
        )
        values = np.append(by_polygon, np.nan)[read.region.owners(places.xy, places.crs)]
    elif len(places):
        raise InputError(
            f"The {what} {field!r} is not a raster file, and the cells of a grid have no columns. "
            "Give a raster, or give --candidates with that column."
        )
    else:
        return np.empty(0)
    if not allow_missing:
        raster = None if isinstance(field, str) else field
        require_values(values, places, f"The {what} {os.fspath(source)}", "the study", raster)
    return values
