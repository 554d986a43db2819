"""Putting scored candidates in order."""

import math
from collections.abc import Callable

import numpy as np

from geonetdesign.base.arrays import Array, Indices

_TIE = 1e-11


def best_first(
    scores: Array, position: Array, tie_breaker: Callable[[Indices], Array] | None = None
) -> Indices:
    """Candidates from the lowest score up.

    Scores that differ by round-off tie. Ties go to the lower `tie_breaker`, which is asked only about
    the tied, and then by position, so that the order of the input rows never matters.
    """
    levels = _levels(scores)
    second = np.zeros(len(scores), dtype=np.intp)
    tied = np.flatnonzero((np.bincount(levels)[levels] > 1) & np.isfinite(scores))
    if tie_breaker is not None and len(tied):
        second[tied] = _levels(tie_breaker(tied))
    return np.lexsort((*position.T[::-1], second, levels))


def tie(first: float, second: float) -> bool:
    """Whether two scores differ only by round-off."""
    return math.isclose(first, second, rel_tol=_TIE)


def _levels(scores: Array) -> Indices:
    """Dense ranks from 0, shared by scores that tie."""
    order = np.argsort(scores)
    rising = scores[order]
    with np.errstate(invalid="ignore"):
        steps = np.diff(rising) > _TIE * np.abs(rising[:-1])
    levels = np.zeros(len(scores), dtype=np.intp)
    levels[order[1:]] = np.cumsum(steps)
    return levels
