"""How much each target matters."""

from collections.abc import Sequence

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, name_some
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.study.covariates import require_values
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.tables.columns import find_column, numeric_column
from geonetdesign.readers.vectors.layers import InputLayer


def point_weights(field: Raster | str | None, points: Places, label: str, options: ReadOptions) -> Array:
    """One weight a target point. A point with none is refused."""
    if field is None:
        return np.ones(len(points))
    if isinstance(field, str):
        weights = numeric_column(points.frame, field, names=points.names, what="weights", options=options)
    else:
        weights = field.sample(points.xy, points.crs)
        require_values(weights, points, f"The weights raster {field.band.source}", label, field)
    check_weights(weights, points.names)
    require_some_weight(bool(weights.any()))
    return weights


def polygon_weights(column: str, region: InputLayer | None, options: ReadOptions) -> Array:
    """One weight a polygon of the region, NaN where its row has none."""
    if region is None or find_column(region.frame, column) is None:
        raise InputError(
            f"The weights {column!r} are neither a raster file nor a column of the region, and the cells of a "
            "grid have no columns of their own. Give a raster, or give --targets points with that column."
        )
    weights = numeric_column(
        region.frame, column, names=region.names, what="weights", allow_missing=True, options=options
    )
    check_weights(weights, region.names)
    return weights


def check_weights(weights: Array, names: Sequence[str]) -> None:
    wrong = np.flatnonzero((weights < 0) | np.isinf(weights))
    if len(wrong):
        listed = name_some(f"{weights[row]:g} at {names[row]}" for row in wrong[:3])
        raise InputError(
            f"Weights must be finite and not negative, but include {listed}. "
            "Correct them; if that value marks empty cells, make it a raster's nodata value, or give --missing."
        )


def require_some_weight(found: bool) -> None:
    if not found:
        raise InputError("Every target has a weight of 0, so nothing matters. Give some a weight above 0.")
