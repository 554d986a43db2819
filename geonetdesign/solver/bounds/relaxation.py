"""Minimising a convex function of weights 0 ≤ w ≤ 1 that sum to n, with a true bound at every step."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array

_OPERATIONS = 1.2e12
_FEWEST_STEPS, _MOST_STEPS = 8, 150
_REMEMBERED = 8


@dataclass(frozen=True)
class Tangent:
    """A plane through `height` at some weights, lying under the criterion at all 0/1 weights."""

    objective: float
    """What the descent lowers; it has the same gradient."""
    height: float
    gradient: Array


@dataclass(frozen=True)
class WorkLimit:
    deadline: float = math.inf

    def steps(self, operations_each: float) -> int:
        return int(np.clip(_OPERATIONS / max(operations_each, 1.0), _FEWEST_STEPS, _MOST_STEPS))


def descend(
    tangent_at: Callable[[Array], Tangent],
    weights: Array,
    count: int,
    tolerance: float,
    steps: int,
    limit: WorkLimit,
) -> tuple[float, Array]:
    """The highest bound met, and the last weights, by spectral projected gradients.

    The bound at w is the tangent's least value over the feasible set: its height, plus the
    `count` smallest gradients, less gradient·w. So convergence affects only how tight it is.
    """
    here = _try(tangent_at, weights)
    if here is None:
        return -math.inf, weights
    best = _floor(here, weights, count)
    recent = [here.objective]
    length = weights.mean() / max(float(np.ptp(here.gradient)), 1e-300)
    for _ in range(steps):
        if here.height - _floor(here, weights, count) <= tolerance or time.monotonic() > limit.deadline:
            break
        move = project(weights - length * (here.gradient - here.gradient.mean()), count) - weights
        there = _try(tangent_at, weights + move)
        if there is not None:
            best = max(best, _floor(there, weights + move, count))
        if there is None or there.objective > max(recent[-_REMEMBERED:]) + 1e-4 * (here.gradient @ move):
            length /= 4
            continue
        bend = move @ (there.gradient - here.gradient)
        length = (move @ move) / bend if bend > 0 else 4 * length
        weights, here = weights + move, there
        recent.append(here.objective)
    return best, weights


def project(point: Array, count: int) -> Array:
    """The nearest feasible weights."""
    low, high = point.min() - 1, point.max()
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if np.clip(point - middle, 0, 1).sum() > count else (low, middle)
    return np.clip(point - low, 0, 1)


def _floor(tangent: Tangent, weights: Array, count: int) -> float:
    return float(tangent.height + np.sort(tangent.gradient)[:count].sum() - tangent.gradient @ weights)


def _try(tangent_at: Callable[[Array], Tangent], weights: Array) -> Tangent | None:
    try:
        tangent = tangent_at(weights)
    except np.linalg.LinAlgError:
        return None
    return tangent if np.isfinite(tangent.gradient).all() and math.isfinite(tangent.height) else None
