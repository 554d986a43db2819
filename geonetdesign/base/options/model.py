"""The covariance model, and the measurements that it may be fitted to."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from geonetdesign.base.choices import COVARIANCES, DEFAULT_COVARIANCE, LIKELIHOODS, TRENDS
from geonetdesign.base.options.checks import OneOf
from geonetdesign.base.options.declaration import Options, Recorded, Topic, option
from geonetdesign.base.options.variables import one_or_several
from geonetdesign.base.units import LengthLike

Names = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_FOR_A_SUM = "For a sum of several terms, give --structure FAMILY,SILL,RANGE once for each."


def _parameter(default: Any, metavar: str | None, help: str, **details: Any) -> Any:
    return option(default, Topic.MODEL, metavar, help, recorded=Recorded.NO, **details)


@dataclass(frozen=True, kw_only=True)
class ModelOptions(Options):
    """The keywords of `Model`. It checks them, and a run records them from its attributes."""

    covariance: Any = _parameter(
        DEFAULT_COVARIANCE,
        "NAME",
        f"{', '.join(COVARIANCES)}; or auto, when fitting. Default: {DEFAULT_COVARIANCE}.",
        choices=(*COVARIANCES, "auto"),
        if_repeated=_FOR_A_SUM,
    )
    partial_sill: float | None = _parameter(
        None, "V", "Variance of the correlated part of the field.", if_repeated=_FOR_A_SUM
    )
    range: LengthLike | None = _parameter(
        None,
        "LENGTH",
        "The distance over which the correlation fades; a scale, as in gstat.",
        if_repeated=_FOR_A_SUM,
    )
    smoothness: float | None = _parameter(
        None,
        "V",
        "The shape parameter of matern, or the power of powered-exponential.",
        if_repeated=_FOR_A_SUM,
    )
    structure: Sequence[Any] | None = _parameter(
        None,
        "FAMILY,SILL,RANGE[,SMOOTHNESS]",
        "One term of a nested model, in place of --covariance, --partial-sill, --range and --smoothness. "
        "--nugget is added to their sum.",
        repeatable=True,
    )
    structures: int | None = _parameter(None, "N", "Fit a nested model of this many terms, from 1 to 4.")
    nugget: float | None = _parameter(None, "V", "Variance at the smallest scale; part of the field.")
    error_variance: float | str = _parameter(
        0.0, "V_OR_COLUMN", "Noise on measurements; not part of the field."
    )
    anisotropy: Sequence[float] | str | None = _parameter(
        None,
        "AZIMUTH,RATIO",
        "The major axis in degrees clockwise from north, and the minor range over the major.",
    )
    vertical_range: LengthLike | None = _parameter(None, "LENGTH", "The range along --depth.")
    trend: str = _parameter("constant", None, "The form of the mean.", choices=TRENDS)
    covariates: Names = _parameter(
        (), "RASTER_OR_COLUMN", "A term of the trend.", flag="covariate", repeatable=True
    )
    categorical: Names = _parameter((), "RASTER_OR_COLUMN", "A covariate of class codes.", repeatable=True)
    mean: float | None = _parameter(
        None, "V", "The value of a known mean. Under --transform log, that of the logarithms."
    )
    transform: Any = _parameter(
        None,
        "[NAME=]log",
        "Model the measurements' logarithm.",
        repeatable=True,
        if_repeated="NAME=log or NAME=none is for one variable.",
    )


@dataclass(frozen=True, kw_only=True)
class MeasurementOptions(Options):
    value: Any = option(
        None,
        Topic.MEASUREMENTS,
        "COLUMN",
        "The measurements. A model that lacks its partial sill or range is fitted to them.",
        check=one_or_several,
        repeatable=True,
        if_repeated="Repeat it for several variables.",
    )
    """Once checked, a name, or a tuple of several."""
    likelihood: str | None = option(
        None,
        Topic.MEASUREMENTS,
        None,
        "How parameters are estimated. Default: ml.",
        check=OneOf(LIKELIHOODS, "likelihood"),
    )
