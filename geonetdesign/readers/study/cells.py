"""The grid of targets: a raster's own cells, or cells laid over the region."""

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.crs.space import Space
from geonetdesign.readers.rasters.grids import lay_grid
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.study.covariates import Covariates
from geonetdesign.readers.study.grid_targets import GridTargets, raster_spacing
from geonetdesign.readers.study.inputs import StudyInputs
from geonetdesign.readers.study.weights import polygon_weights


def lay_cells(
    read: StudyInputs,
    space: Space,
    weights: Raster | str | None,
    covariates: Covariates,
    options: ReadOptions,
) -> GridTargets | None:
    """None if there is neither a raster nor a region with a spacing."""
    if read.raster is not None:
        grid, spacing = read.raster.grid, raster_spacing(read.raster, space)
    elif read.region is not None and read.spacing is not None:
        spacing = space.length(read.spacing, "spacing")
        grid = lay_grid(read.region.footprint, spacing, space)
    elif weights is not None:
        raise InputError("Weights belong to targets, and there are none. Give targets, or no --weights.")
    else:
        return None
    covariates.require_rasters()
    by_cell = polygon_weights(weights, read.polygons, options) if isinstance(weights, str) else weights
    return GridTargets(grid, spacing, space, read.raster, read.region, by_cell, covariates)
