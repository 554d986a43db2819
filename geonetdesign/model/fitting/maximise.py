"""The highest maximum of the likelihood that several starts can find. Nothing in it is left to chance.

The likelihood of a covariance often has several peaks: a short range with no nugget beside a long one with a large
nugget, or the ripples of a family that reaches 0. So a coarse scan proposes starts and each is climbed, on a part of
the stations if there are many. Then the neighbouring ripples are tried, and a nugget of exactly 0.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Indices
from geonetdesign.model.fitting import starts
from geonetdesign.model.fitting.climb import Peak, climb
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.space import Fitted, ParameterSpace, smooth_pieces

SCOUTED = 600
"""A larger sample is scouted on about this many of its stations, and only the best peaks climbed on all."""
# Replicates make each step dearer, and a few stations more telling.
_SCOUTED_WITH_REPLICATES = 150
_FINALISTS = 3
_FINALIST_MARGIN = 6.0
# Log-likelihoods this close are a tie, which the earlier start wins, so that round-off decides nothing.
_TIE = 1e-7
# A nugget below this share of the sill may as well be 0.
_TRACE = 1e-4
Tick = Callable[[], None]
Scan = Callable[[Sample, ParameterSpace[Fitted]], list[Fitted]]


def maximise(
    sample: Sample, space: ParameterSpace[Fitted], tick: Tick = lambda: None, scan: Scan[Fitted] = starts.scan
) -> Peak[Fitted] | None:
    """None if the covariance matrix is singular wherever it was tried. `scan` proposes where to start."""
    peak = highest(_maximise_piece(sample, piece, tick, scan) for piece in smooth_pieces(space))
    return None if peak is None else replace(peak, covariance=peak.covariance.canonical(space.names))


def _maximise_piece(
    sample: Sample, space: ParameterSpace[Fitted], tick: Tick, scan: Scan[Fitted]
) -> Peak[Fitted] | None:
    peak = highest(scouted_peaks(sample, space, tick, scan))
    for length in () if space.template.is_smooth else space.of_kind("length"):
        if peak is not None:
            ripples = starts.hops(sample, space, peak.covariance, length, _FINALISTS)
            peak = highest([peak, *(climb(sample, space, start, tick) for start in ripples)])
    for nugget in space.of_kind("nugget"):
        if peak is not None and peak.covariance.parameter_values[nugget] < _TRACE * sample.sill(
            peak.covariance
        ):
            without = peak.covariance.with_values({nugget: 0.0})
            bare = climb(sample, space.holding(without, [nugget]), without, tick)
            peak = highest([None if bare is None or bare.blocked else bare, peak])
    return peak


def scouted_peaks(
    sample: Sample, space: ParameterSpace[Fitted], tick: Tick, scan: Scan[Fitted] = starts.scan
) -> list[Peak[Fitted] | None]:
    """Every start is climbed on the smallest part, and the finalists of each part on the next larger."""
    scouts = scouts_of(sample)
    if scouts is sample:
        return [climb(sample, space, start, tick) for start in scan(sample, space)]
    nearby = finalists(scouted_peaks(scouts, space, tick, scan))
    return [_climb_from_nearby(sample, space, start, tick) for start in nearby]


def highest(peaks: Iterable[Peak[Fitted] | None]) -> Peak[Fitted] | None:
    found = [peak for peak in peaks if peak is not None]
    top = max((peak.value for peak in found), default=0.0)
    return next((peak for peak in found if peak.value >= top - _TIE), None)


def scouts_of(sample: Sample) -> Sample:
    """The part of a large sample on which starts are tried; or all of a small one."""
    most = SCOUTED if sample.values.ndim == 1 else _SCOUTED_WITH_REPLICATES
    if len(sample) <= most:
        return sample
    scouts = sample.part(_scouted_rows(sample, most // Sample.scouted_together, sample.scouted_together))
    return scouts if scouts.variance > 1e-12 * sample.variance else sample


def _scouted_rows(sample: Sample, clusters: int, size: int) -> Indices:
    """Stations spread through the sample, each with its nearest, which carry the short distances."""
    position = sample.points
    by_place = np.lexsort(position.T)
    centres = by_place[np.random.default_rng(0).choice(len(sample), clusters, replace=False)]
    return np.unique(KDTree(position).query(position[centres], k=size)[1])


def finalists(peaks: Iterable[Peak[Fitted] | None]) -> list[Fitted]:
    """The best few peaks that are not the same one reached twice."""
    ranked = sorted((peak for peak in peaks if peak is not None), key=lambda peak: -round(peak.value, 5))
    kept: list[Peak[Fitted]] = []
    for peak in ranked:
        if peak.value > ranked[0].value - _FINALIST_MARGIN and all(
            abs(peak.value - k.value) > 1e-3 for k in kept
        ):
            kept.append(peak)
    return [peak.covariance for peak in kept[:_FINALISTS]]


def _climb_from_nearby(
    sample: Sample, space: ParameterSpace[Fitted], start: Fitted, tick: Tick
) -> Peak[Fitted] | None:
    """All the stations may be singular at a range that suits some of them, so shorten it until they are not."""
    values, lengths = start.parameter_values, space.of_kind("length")
    # At a nugget's limit the likelihood is too flat in its logarithm to leave quickly.
    trace = _TRACE * sample.sill(start)
    start = start.with_values({name: max(values[name], trace) for name in space.of_kind("nugget")})
    while (peak := climb(sample, space, start, tick)) is None:
        if all(start.parameter_values[name] < space.limits[name][0] for name in lengths):
            return None
        start = starts.scaled(start, lengths, 0.5)
    return peak
