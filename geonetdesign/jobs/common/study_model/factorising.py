"""Factorising a network, with errors that name the stations at fault."""

from collections.abc import Callable, Sequence

import numpy as np

from geonetdesign.base.errors import ModelError, warn
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites
from geonetdesign.readers.study.study import Study
from geonetdesign.solver.kriging.system import (
    Kriging,
    SingularCovarianceError,
    closest_pair,
)

_NEARLY_SINGULAR = 1e-8
_SMOOTH_REMEDY = (
    "Give a small --nugget or --error-variance, use a rougher covariance, or drop one of the two."
)


def factorise(
    solve: Callable[[Sites], Kriging],
    covariance: Covariance,
    sites: Sites,
    names: Sequence[str],
    study: Study,
    family: str,
) -> Kriging:
    """`names` has one for each row of `sites`."""

    def describe(first: int, second: int) -> str:
        apart = study.metric.length(float(np.linalg.norm(sites.location[first] - sites.location[second])))
        return f"the closest are {names[first]} and {names[second]}, {study.show_length(float(apart))} apart"

    try:
        network = solve(sites)
    except SingularCovarianceError as error:
        raise ModelError(
            f"The {family} covariance is singular at these stations: {describe(*error.pair)}. {_SMOOTH_REMEDY}"
        ) from None
    if network.independence < _NEARLY_SINGULAR:
        pair = describe(*closest_pair(covariance, sites))
        warn(f"The covariance is nearly singular, so results may be inexact: {pair}. {_SMOOTH_REMEDY}")
    return network
