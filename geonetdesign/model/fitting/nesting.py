"""Fitting a sum of structures one term at a time, so that no starting values are needed.

A scan over every combination of ranges would grow as a power of the number of terms. Instead the best fit with one
term fewer gives up a part of its variance to a new term, which is tried at every range that the stations can show.
Usually that fit was a compromise between a short and a long range, so its own terms step away from the new one.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from geonetdesign.model.fitting.climb import Peak, climb
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.maximise import Tick, maximise, scouts_of
from geonetdesign.model.fitting.space import ParameterSpace
from geonetdesign.model.fitting.starts import practical_ranges, rescaled
from geonetdesign.model.nested import Nested
from geonetdesign.model.structured import Structured

# The new term's share of the variance, and the factor by which the other ranges step away from its range.
_SPLITS = ((0.1, 1.0), (0.4, 2.0))
_LEAST_NUGGET_SHARE = 0.02
_VANISHING_SHARE = 1e-6


def add_term(
    sample: Sample, space: ParameterSpace[Structured], fewer: Peak[Structured], tick: Tick = lambda: None
) -> Peak[Structured] | None:
    """The maximum in `space`, whose terms are alike and one more than those of `fewer`. Shortest range first."""
    peak = maximise(sample, space, tick, partial(_starts, fewer.covariance))
    if peak is None or peak.value < fewer.value:
        # A term with almost no variance changes nothing, so the fit need never be worse for having it.
        length = fewer.covariance.shortest_range / 10
        idle = _with_term(space, fewer.covariance, length, _VANISHING_SHARE, 1.0)
        again = maximise(sample, space, tick, lambda *_: [idle])
        peak = again if peak is None or (again is not None and again.value > peak.value) else peak
    if peak is None:
        return None
    assert isinstance(peak.covariance, Nested)
    return replace(peak, covariance=peak.covariance.in_order_of(range(len(peak.covariance.terms))))


def scouted_gain(
    sample: Sample, space: ParameterSpace[Structured], fewer: Structured, rival: Structured, tick: Tick
) -> float:
    """A quick look at `add_term`: by how much its log-likelihood beats the rival's, on the scouted stations."""
    scouts = scouts_of(sample)
    peaks = (climb(scouts, space, start, tick) for start in _starts(fewer, scouts, space))
    best = max((peak.value for peak in peaks if peak is not None), default=-np.inf)
    evaluation = scouts.evaluate(rival)
    return np.inf if evaluation is None else best - evaluation.value


def _starts(fewer: Structured, sample: Sample, space: ParameterSpace[Structured]) -> list[Structured]:
    """For each split, the best start in each gap between the present ranges, and on either side of them."""
    if space.of_kind("nugget"):
        fewer = fewer.with_values({"nugget": max(fewer.nugget, _LEAST_NUGGET_SHARE * sample.variance)})
    first = fewer.terms[0]
    lengths = practical_ranges(sample) / np.clip(first.practical_range / first.range, 1e-3, 1e3)
    gaps: dict[tuple[int, float], list[tuple[float, Structured]]] = {}
    for length in lengths.tolist():
        gap = sum(term.range < length for term in fewer.terms)
        for share, step in _SPLITS:
            tried = rescaled(sample, space, _with_term(space, fewer, length, share, step))
            gaps.setdefault((gap, share), []).append(tried)
    best = (max(tried, key=lambda each: each[0]) for tried in gaps.values())
    return [start for score, start in best if np.isfinite(score)]


def _with_term(
    space: ParameterSpace[Structured], fewer: Structured, length: float, share: float, step: float
) -> Structured:
    assert isinstance(space.template, Nested)
    old = [
        replace(
            term,
            partial_sill=(1 - share) * term.partial_sill,
            range=term.range * step if term.range > length else term.range / step,
        )
        for term in fewer.terms
    ]
    total = sum(term.partial_sill for term in fewer.terms)
    new = replace(fewer.terms[0], partial_sill=share * total, range=length)
    return replace(space.template, terms=(*old, new), nugget=fewer.nugget, anisotropy=fewer.anisotropy)
