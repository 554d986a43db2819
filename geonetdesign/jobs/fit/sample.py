"""From the network's rows to one measurement a distinct station."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, ModelError, counted, name_some, warn
from geonetdesign.base.limits import require_memory
from geonetdesign.jobs.common.assumptions import (
    study_trend,
)
from geonetdesign.jobs.common.measurements import (
    error_variances,
    known_mean,
    measurements,
    require_measured_classes,
)
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.sites import Sites, coincident_groups, merge_sites, merge_values
from geonetdesign.model.trend import Trend
from geonetdesign.readers.study.study import Study
from geonetdesign.solver.kriging.system import require_estimable
from geonetdesign.spec.model import Model

_ROUND_OFF = 1e-12
_LEAST_SPREAD = 1e-40


@dataclass(frozen=True, eq=False)
class Measured:
    """The rows of the network that have a value, and the sample that they make."""

    sample: Sample
    trend: Trend
    rows: Indices
    values: Array
    """For each of `rows`: its value on the model's scale. So too `noise` and `stations`."""
    noise: Array
    stations: Indices
    """Its place in the sample."""
    names: Sequence[str]
    """For each station of the sample."""


def measured_stations(
    study: Study,
    model: Model,
    value: str,
    free: int,
    *,
    gaps_expected: bool = False,
    approximate: bool = False,
) -> Measured:
    """Refuses data that cannot support the trend and `free` covariance parameters."""
    everywhere = measurements(study, value, model.transform, gaps_expected=gaps_expected)
    rows = np.flatnonzero(np.isfinite(everywhere))
    require_measured_classes(study, rows)
    places, values, trend = study.network[rows], everywhere[rows], study_trend(model.trend, study)
    noise = error_variances(study, places, model.error_variance) / study.repeats(value)[rows]
    each = places.as_sites(trend.basis(places.xy, places.covariates), noise)
    stations = coincident_groups(places.location, study.metric.tolerance)
    sites, merged = merge_sites(each, stations), merge_values(values, noise, stations)
    names = [places.names[row] for row in np.unique(stations, return_index=True)[1]]
    _require_enough(value, names, sites.basis.shape[1], free)
    require_estimable(sites.basis, trend.term_names(study.covariate_names))
    if not approximate:
        remedy = "Give --approximate, or fit a part of them."
        require_memory(8 * (6 + free) * len(sites) ** 2, f"Fitting {len(sites):,} stations exactly", remedy)
    sample = Sample(sites, merged - known_mean(model, values, model.nugget or 0.0), study.metric)
    _require_variation(value, sample, merged, names, model.transform)
    if len(sites) < len(each):
        _warn_of_repeats(places.names, each, values, stations)
    return Measured(sample, trend, rows, values, noise, stations, names)


def _require_enough(value: str, names: Sequence[str], terms: int, free: int) -> None:
    needed = max(terms + free + 1, 3)
    if len(names) < needed:
        raise ModelError(
            f"The column {value!r} has a value at only {counted(len(names), 'distinct station')} "
            f"({name_some(names, 10)}), but fitting {counted(terms, 'trend coefficient')} and "
            f"{counted(free, 'covariance parameter')} needs at least {needed}. Add stations, simplify the trend, or "
            "give parameters to hold, such as --nugget 0."
        )


def _require_variation(
    value: str, sample: Sample, merged: Array, names: Sequence[str], transform: str | None
) -> None:
    size, spread = np.abs(merged).max(), np.abs(sample.residuals).max()
    if np.ptp(merged) <= _ROUND_OFF * size:
        constant = np.exp(merged[0]) if transform else merged[0]
        raise InputError(
            f"The column {value!r} is {constant:g} at every station that has a value ({name_some(names)}), so there "
            "is no variation to fit. Give --value a column of measurements."
        )
    if spread <= max(_ROUND_OFF * size, 1e-6 * np.ptp(merged)):
        raise InputError(
            f"The trend gives the column {value!r} exactly at every station ({name_some(names)}), so there is no "
            "variation left to fit. Check that it is neither a coordinate nor among the covariates."
        )
    if spread < _LEAST_SPREAD:
        raise InputError(
            f"The column {value!r} varies by only {spread:g}, too little to compute with. Rescale it."
        )


def _warn_of_repeats(names: Sequence[str], each: Sites, values: Array, stations: Indices) -> None:
    """The field has one value at a place, nugget included, so only measurement error can part repeats."""
    counts = np.bincount(stations)
    shared = np.flatnonzero(counts[stations] > 1)
    repeats = np.split(
        shared[np.argsort(stations[shared], kind="stable")], np.cumsum(counts[counts > 1])[:-1]
    )

    def listed(groups: Sequence[Indices]) -> str:
        return name_some(" = ".join(names[row] for row in rows) for rows in groups)

    exact = [rows[each.error_variance[rows] == 0] for rows in repeats]
    exact = [rows for rows in exact if len(rows) > 1]
    clashing = [rows for rows in exact if np.ptp(values[rows]) > 0]
    if clashing:
        scatter = sum(len(rows) * values[rows].var() for rows in exact) / sum(len(rows) - 1 for rows in exact)
        warn(
            f"Coincident stations have different values but no error variance, so the fit uses their mean: "
            f"{listed(clashing)}. To count their scatter as noise, give --error-variance {scatter:.3g}."
        )
    if len(clashing) < len(repeats):
        warned = {stations[rows[0]] for rows in clashing}
        others = [rows for rows in repeats if stations[rows[0]] not in warned]
        warn(
            f"Coincident stations enter the fit as one, with their mean weighted by precision: {listed(others)}."
        )
    unlike = [rows for rows in repeats if np.ptp(each.basis[rows], axis=0).max(initial=0.0) > 1e-4]
    if unlike:
        warn(
            f"Coincident stations have different covariate values, and the first row's are used: {listed(unlike)}."
        )
