"""The highest maximum of the likelihood that several starts can find. Nothing in it is left to chance."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Indices
from geonetdesign.model.fitting import starts
from geonetdesign.model.fitting.climb import Peak, climb
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.space import ParameterSpace, smooth_pieces
from geonetdesign.model.stationary import Stationary

SCOUTED = 600
"""A larger sample is scouted on about this many of its stations, and only the best peaks climbed on all."""
_FINALISTS = 3
_FINALIST_MARGIN = 6.0
# Log-likelihoods this close are a tie, which the earlier start wins, so that round-off decides nothing.
_TIE = 1e-7
Tick = Callable[[], None]


def maximise(sample: Sample, space: ParameterSpace, tick: Tick = lambda: None) -> Peak | None:
    """None if the covariance matrix is singular wherever it was tried."""
    peak = _highest(_maximise_piece(sample, piece, tick) for piece in smooth_pieces(space))
    if peak is not None and "azimuth" in space.limits and peak.covariance.anisotropy is not None:
        azimuth, ratio = peak.covariance.anisotropy
        turned = replace(peak.covariance, anisotropy=(azimuth % 180 if ratio < 1 else 0.0, ratio))
        return replace(peak, covariance=turned)
    return peak


def _maximise_piece(sample: Sample, space: ParameterSpace, tick: Tick) -> Peak | None:
    scouts = sample if len(sample) <= SCOUTED else sample.part(_scouted_rows(sample))
    if not scouts.variance > 1e-12 * sample.variance:
        scouts = sample
    peaks = [climb(scouts, space, start, tick) for start in starts.scan(scouts, space)]
    if scouts is not sample:
        peaks = [_climb_from_nearby(sample, space, start, tick) for start in _finalists(peaks)]
    peak = _highest(peaks)
    if peak is not None and space.template.family.compact and "range" in space.limits:
        ripples = starts.hops(sample, space, peak.covariance, _FINALISTS)
        peak = _highest([peak, *(climb(sample, space, start, tick) for start in ripples)])
    if peak is not None and "nugget" in space.limits and peak.covariance.nugget < 1e-4 * peak.covariance.sill:
        without = replace(peak.covariance, nugget=0.0)
        bare = climb(sample, space.holding(without, ["nugget"]), without, tick)
        peak = _highest([None if bare is None or bare.blocked else bare, peak])
    return peak


def _highest(peaks: Iterable[Peak | None]) -> Peak | None:
    found = [peak for peak in peaks if peak is not None]
    top = max((peak.value for peak in found), default=0.0)
    return next((peak for peak in found if peak.value >= top - _TIE), None)


def _scouted_rows(sample: Sample) -> Indices:
    """Stations spread through the sample, each with its two nearest, which carry the short distances."""
    position = sample.sites.position
    by_place = np.lexsort(position.T)
    centres = by_place[np.random.default_rng(0).choice(len(sample), SCOUTED // 3, replace=False)]
    return np.unique(KDTree(position).query(position[centres], k=3)[1])


def _finalists(peaks: Iterable[Peak | None]) -> list[Stationary]:
    """The best few peaks that are not the same one reached twice."""
    ranked = sorted((peak for peak in peaks if peak is not None), key=lambda peak: -round(peak.value, 5))
    kept: list[Peak] = []
    for peak in ranked:
        if peak.value > ranked[0].value - _FINALIST_MARGIN and all(
            abs(peak.value - k.value) > 1e-3 for k in kept
        ):
            kept.append(peak)
    return [peak.covariance for peak in kept[:_FINALISTS]]


def _climb_from_nearby(sample: Sample, space: ParameterSpace, start: Stationary, tick: Tick) -> Peak | None:
    """All the stations may be singular at a range that suits some of them, so shorten it until they are not."""
    if "nugget" in space.limits:
        # At the nugget's limit the likelihood is too flat in its logarithm to leave quickly.
        start = replace(start, nugget=max(start.nugget, 1e-4 * start.partial_sill))
    while (peak := climb(sample, space, start, tick)) is None:
        if "range" not in space.limits or start.range < space.limits["range"][0]:
            return None
        start = replace(start, range=start.range / 2)
    return peak
