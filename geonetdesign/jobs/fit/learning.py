"""From a history to its model: the stations' usual values, a stationary fit to the anomalies, and the blend."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.sparse import csr_array

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import InputError, ModelError, counted, name_some, warn
from geonetdesign.base.limits import require_memory
from geonetdesign.model.fitting.climb import climb
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.space import whole_space
from geonetdesign.model.history.blend import (
    Fold,
    affordable_steps,
    blend,
    pairwise_moment,
    pilot_times,
    root_of,
)
from geonetdesign.model.history.gaps import Gaps
from geonetdesign.model.history.learnt import Learnt
from geonetdesign.model.history.seasons import usual_values, waves
from geonetdesign.model.sites import Sites, coincident_groups, merge_sites
from geonetdesign.model.structured import Structured
from geonetdesign.readers.study.study import Study

_MOST_STEPS = 40
_SETTLED = 2e-3
_STUCK_AFTER = 5
_TRACE = 1e-6
"""Of the sill: the variance that stands for none."""

Start = Callable[[Sample, Sequence[str]], tuple[Structured, Sequence[str]]]
"""From a sample and its stations' names, a stationary covariance and the names of its free parameters."""


@dataclass(frozen=True, eq=False)
class Lesson:
    learnt: Learnt
    stationary: Structured
    sample: Sample
    """The varying stations, with a root of their second moment under `stationary`."""
    rows: Indices
    """The network's row for each station of `learnt`."""
    anomalies: Array
    """(times, those stations)."""
    times: int
    """How many the covariance rests on."""


def learn(
    study: Study,
    sites: Sites,
    values: Array,
    times: np.ndarray,
    harmonics: int,
    start: Start,
    *,
    again: bool = False,
) -> Lesson:
    """`sites` and the columns of `values` are the network's rows. With `again`, `start` also has the last word."""
    assert study.history is not None
    rows = np.flatnonzero(~np.isnan(values).all(axis=0))
    require_memory(8 * 30 * len(rows) ** 2, f"Learning from {len(rows):,} stations", "Split the region.")
    values, sites, names = values[:, rows], sites[rows], [study.network.names[row] for row in rows.tolist()]
    terms = waves(times, harmonics)
    means, cycles = usual_values(values, terms)
    anomalies = values - means - terms @ cycles.T if harmonics else values - means
    stuck = _stuck(values, names)
    means[stuck], cycles[stuck] = np.nanmax(values[:, stuck], axis=0), 0.0
    anomalies[:, stuck] *= 0.0
    live = np.flatnonzero(~stuck)
    groups = coincident_groups(sites[live].identity, study.metric.tolerance)
    merged, scatter = _by_site(anomalies[:, live] if stuck.any() else anomalies, groups)
    distinct = merge_sites(sites[live], groups).without_trend()
    site_names = [names[each] for each in live[np.unique(groups, return_index=True)[1]]]
    stationary, sample = _fit_stationary(merged, distinct, study, lambda each: start(each, site_names), again)
    found = blend(merged, stationary.among(distinct))
    trace = _TRACE * stationary.sill

    def by_station(shifts: Array, among: Array) -> tuple[Array, Array]:
        """A constant station is its own mean, and says nothing of the others."""
        shift, covariance = np.zeros(len(rows)), np.diag(trace * stuck)
        field = _without_error(among, found.share, stationary, distinct)
        shift[live], covariance[np.ix_(live, live)] = shifts[groups], field[np.ix_(groups, groups)]
        return shift, covariance

    shift, covariance = by_station(found.means, found.covariance)
    noise, repeats = sites.error_variance.copy(), live[np.bincount(groups)[groups] > 1]
    noise[repeats] = np.maximum(noise[repeats], max(scatter, trace))
    learnt = Learnt(
        tuple(names),
        study.network.xy[rows],
        None if study.crs is None else study.crs.to_string(),
        means + shift,
        cycles,
        found.share,
        covariance,
        noise,
        study.history.period,
        [Fold(fold.start, *by_station(fold.means - found.means, fold.covariance)) for fold in found.folds],
        study.network[rows].depth,
    )
    return Lesson(learnt, stationary, sample, rows, anomalies, found.times)


def climbed(sample: Sample, covariance: Structured, free: Sequence[str]) -> Structured:
    """The nearest maximum of the likelihood."""
    peak = climb(sample, whole_space(sample, covariance, free), covariance, lambda: None) if free else None
    return covariance if peak is None else peak.covariance


def _stuck(values: Array, names: Sequence[str]) -> Mask:
    """Stations that have read one value long enough for that to be no chance."""
    counts = (~np.isnan(values)).sum(axis=0)
    if counts.max(initial=0) < 2:
        raise InputError(
            "No station has readings at two times, so there is no history to learn from. Give a shorter --period, "
            "or leave out --time-column and --history to use the values as one survey."
        )
    constant = np.nanmax(values, axis=0) == np.nanmin(values, axis=0)
    if constant.all():
        raise InputError(
            f"No station's readings ever change ({name_some(names)}), so there is nothing to learn from. Give "
            "--value a column of measurements."
        )
    stuck = constant & (counts >= min(_STUCK_AFTER, counts.max()))
    if stuck.any():
        warn(
            f"The readings never change at {name_some(compress(names, stuck))}. Such a station is taken at its "
            "word, so it looks free to close: check that it is not stuck, or below a detection limit."
        )
    return stuck


def _by_site(anomalies: Array, groups: Indices) -> tuple[Array, float]:
    """The mean of coincident stations' anomalies at each time, and the variance among them."""
    if groups.max() + 1 == len(groups):
        return anomalies, 0.0
    members = csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
    counts = ~np.isnan(anomalies) @ members
    merged = np.nan_to_num(anomalies) @ members / np.where(counts > 0, counts, np.nan)
    freedom = np.maximum(counts - 1, 0).sum()
    return merged, float(np.nansum((anomalies - merged[:, groups]) ** 2) / max(freedom, 1))


def _fit_stationary(
    anomalies: Array,
    sites: Sites,
    study: Study,
    start: Callable[[Sample], tuple[Structured, Sequence[str]]],
    again: bool,
) -> tuple[Structured, Sample]:
    """With the times as replicates: first to each pair's shared times, and then by EM."""
    if len(sites) < 2:
        raise ModelError("A history needs readings that vary at two places or more. Add stations.")
    gaps = Gaps(anomalies[pilot_times(anomalies)])
    # Each station's mean has taken up one of its readings.
    counts = (~np.isnan(anomalies)).sum(axis=0)
    gaps.values *= np.sqrt(counts / np.maximum(counts - 1, 1))
    sample = Sample(sites, root_of(pairwise_moment(gaps)), study.metric)
    covariance, free = start(sample)
    steps = max(min(affordable_steps(gaps, _MOST_STEPS), int(2e8 / len(sites) ** 3)), 1)
    for _ in range(steps if gaps.missing.any() else 0):
        last = covariance.among(sites)
        sample = Sample(sites, root_of(gaps.moment(last)), study.metric)
        covariance = climbed(sample, covariance, free)
        if np.allclose(_semivariances(covariance.among(sites)), _semivariances(last), rtol=_SETTLED, atol=0):
            break
    return (start(sample)[0] if again and gaps.missing.any() else covariance), sample


def _semivariances(matrix: Array) -> Array:
    return (matrix.diagonal()[:, None] + matrix.diagonal()) / 2 - matrix


def _without_error(among: Array, share: float, stationary: Structured, sites: Sites) -> Array:
    """The field's part of the readings' blend. Where the record shows less than the error stated, it adds nothing."""
    if not sites.error_variance.any():
        return (among + among.T) / 2
    assumed = share * stationary.between(sites, sites)
    root = root_of(among - np.diag(sites.error_variance) - assumed)
    return assumed + root @ root.T


def require_enough(names: Sequence[str], free: int) -> None:
    if len(names) <= free:
        raise ModelError(
            f"Readings vary at only {counted(len(names), 'distinct station')} ({name_some(names)}), but fitting "
            f"{counted(free, 'covariance parameter')} needs {free + 1}. Give some to hold, such as --nugget 0."
        )
