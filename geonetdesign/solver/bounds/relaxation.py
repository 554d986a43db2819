"""Minimising a convex function of weights 0 ≤ w ≤ 1 that sum to n, with a true bound at every step."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.solver.bounds.limits import Limits
from geonetdesign.solver.bounds.pruning import Cut

MARGIN = 1e-9
"""Taken off every bound, as a share, so that round-off cannot lift it above an optimum that it equals."""
_OPERATIONS = 1.2e12
_FEWEST_STEPS, _MOST_STEPS = 8, 150
_REMEMBERED = 8


class Proof(NamedTuple):
    """A value that no design goes below, and the argument for it."""

    method: str
    value: float
    done: float = 0.0
    """The share of the long work that is behind it."""
    cut: Cut | None = None


@dataclass(frozen=True)
class Tangent:
    """A plane through `height` at some weights, lying under the criterion at all 0/1 weights."""

    objective: float
    """What the descent lowers; it has the same gradient."""
    height: float
    gradient: Array


@dataclass
class WorkLimit:
    deadline: float = math.inf
    effort: float = 0.0
    """The share of a full run to spend beyond the quick bounds."""
    has_cut: bool = False

    def is_up(self) -> bool:
        """Asked before more work, so a yes means that some was left undone."""
        self.has_cut |= time.monotonic() >= self.deadline
        return self.has_cut

    def stages(self, steps: int) -> Iterator[float]:
        """The share that is done before each step: of the steps, or of the time to the deadline if that is more."""
        began = time.monotonic()
        for step in range(steps):
            if self.is_up():
                return
            spent = min((time.monotonic() - began) / (self.deadline - began), 1.0)
            yield max(step / steps, spent)

    def steps(self, operations_each: float) -> int:
        return int(np.clip(_OPERATIONS / max(operations_each, 1.0), _FEWEST_STEPS, _MOST_STEPS))


def descend(
    tangent_at: Callable[[Array], Tangent],
    weights: Array,
    count: int,
    tolerance: float,
    steps: int,
    limit: WorkLimit,
    limits: Limits | None = None,
) -> tuple[float, Array]:
    """The highest bound met, and the last weights, by spectral projected gradients.

    The bound at w is the tangent's least value over the feasible set: its height, plus the
    `count` smallest gradients, less gradient·w. So convergence affects only how tight it is.
    With `limits`, the feasible set is theirs.
    """

    def floor(tangent: Tangent, at: Array) -> float:
        least = (
            np.sort(tangent.gradient)[:count].sum() if limits is None else -limits.ceiling(-tangent.gradient)
        )
        return float(tangent.height + least - tangent.gradient @ at)

    here = _try(tangent_at, weights)
    if here is None:
        return -math.inf, weights
    best = floor_here = floor(here, weights)
    recent = [here.objective]
    length = weights.mean() / max(float(np.ptp(here.gradient)), 1e-300)
    for _ in range(steps):
        if here.height - floor_here <= tolerance or limit.is_up():
            break
        aim = weights - length * (here.gradient - here.gradient.mean())
        move = (project(aim, count) if limits is None else limits.nearest(aim)) - weights
        there = _try(tangent_at, weights + move)
        floor_there = -math.inf if there is None else floor(there, weights + move)
        best = max(best, floor_there)
        if there is None or there.objective > max(recent[-_REMEMBERED:]) + 1e-4 * (here.gradient @ move):
            length /= 4
            continue
        bend = move @ (there.gradient - here.gradient)
        length = (move @ move) / bend if bend > 0 else 4 * length
        weights, here, floor_here = weights + move, there, floor_there
        recent.append(here.objective)
    return best, weights


def project(point: Array, count: int) -> Array:
    """The nearest feasible weights."""
    low, high = point.min() - 1, point.max()
    for _ in range(80):
        middle = (low + high) / 2
        low, high = (middle, high) if np.clip(point - middle, 0, 1).sum() > count else (low, middle)
    return np.clip(point - low, 0, 1)


def _try(tangent_at: Callable[[Array], Tangent], weights: Array) -> Tangent | None:
    try:
        tangent = tangent_at(weights)
    except np.linalg.LinAlgError:
        return None
    return tangent if np.isfinite(tangent.gradient).all() and math.isfinite(tangent.height) else None
