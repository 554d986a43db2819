"""From a task to its optimal weights, with the gap that certifies them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from geonetdesign.arrays import Array
from geonetdesign.solver.allocation.criteria import MeanVariance, Smooth, SmoothedMaximum, WeightedVariance
from geonetdesign.solver.allocation.exchange import exchange
from geonetdesign.solver.allocation.newton import newton
from geonetdesign.solver.allocation.task import Iterate, Stopping, Task

Method = Callable[[Iterate], Iterator[Iterate]]
METHODS: dict[str, Method] = {"newton": newton, "exchange": exchange}

_FIRST_SUPPORT = 128
_MOST_ROUNDS = 1000
_MOST_IDLE_ROUNDS = 20
_PENALTY_GROWTH = 4.0
# For each method, the largest penalty and the most designs in one round.
_ROUND_LIMITS = {"newton": (1e7, 12), "exchange": (3e2, math.inf)}
_TINY = 1e-200


@dataclass(frozen=True, eq=False)
class Solution:
    weights: Array
    value: float
    gap: float
    """No weights can bring the criterion lower than `value` by more than this."""
    sensitivity: Array
    importance: Array | None
    """The weighting of the targets behind `sensitivity`: for the minimax, the dual solution."""
    steps: int

    @classmethod
    def at(cls, iterate: Iterate) -> "Solution":
        """No maximum is below a weighted mean, so the least weighted mean bounds the minimax too."""
        smooth, posterior, gap = iterate.smooth, iterate.posterior, iterate.gap
        value = iterate.task.criterion.value(posterior)
        importance = smooth.importance(posterior) if isinstance(smooth, WeightedVariance) else None
        if importance is not None:
            gap += max(value - float(importance @ posterior.target_variance), 0.0)
        return cls(iterate.weights, value, gap, iterate.sensitivity, importance, iterate.steps)


def solve(task: Task, method: str = "newton", stopping: Stopping | None = None) -> Solution:
    """The first design whose gap is small enough or, if time or precision runs out, the one of least gap."""
    stopping = stopping or Stopping()
    designs = _descend if isinstance(task.criterion, Smooth) else _minimax
    best, first_gap = None, math.nan
    for solution in designs(task, method):
        first_gap = solution.gap if best is None else first_gap
        if best is None or solution.gap <= best.gap or solution.value < best.value - solution.gap:
            best = solution
        allowed = stopping.allowed(task.criterion, best.value)
        if best.gap <= allowed or stopping.timed_out:
            break
        if 0 < allowed < first_gap:
            digits = math.log(first_gap / best.gap), math.log(first_gap / allowed)
            task.executor.progress("Closing the gap", max(digits[0], 0.0), digits[1])
    assert best is not None
    return best


def certify(task: Task, solution: Solution) -> Solution:
    """The same weights judged under another prior."""
    smooth = task.criterion if solution.importance is None else MeanVariance(solution.importance)
    assert isinstance(smooth, Smooth)
    return Solution.at(Iterate(task, smooth, solution.weights, solution.steps))


def _descend(task: Task, method: str) -> Iterator[Solution]:
    assert isinstance(task.criterion, Smooth)
    for solution, _ in _designs(Iterate(task, task.criterion, _first_weights(task)), method):
        yield solution


def _minimax(task: Task, method: str) -> Iterator[Solution]:
    """The method of multipliers: minimise a smoothed maximum, recentre it on its own weighting, and repeat.

    A high penalty takes few rounds, but makes kinks that steps stumble on. So it rises after an easy
    round and falls after a hard one.
    """
    weights, steps, count = _first_weights(task), 0, len(task.prior.targets)
    largest_penalty, patience = _ROUND_LIMITS[method]
    smooth = SmoothedMaximum(
        np.full(count, 1 / count), _PENALTY_GROWTH / (count * max(task.value(weights), _TINY))
    )
    idle, least_gap, least_value = 0, math.inf, math.inf
    for _ in range(_MOST_ROUNDS):
        effort = 0
        for solution, inner_gap in _designs(Iterate(task, smooth, weights, steps), method):
            yield solution
            # Past this, more is gained by new multipliers than by solving for the old ones.
            if inner_gap < solution.gap / 2 or effort == patience:
                break
            effort += 1
        progressed = solution.gap < 0.99 * least_gap or solution.value < least_value - 1e-3 * least_gap
        idle = 0 if progressed else idle + 1
        least_gap, least_value = min(least_gap, solution.gap), min(least_value, solution.value)
        if idle == _MOST_IDLE_ROUNDS or solution.importance is None:
            return
        growth = _PENALTY_GROWTH if effort <= patience / 3 else 1 if effort < patience else 1 / 5
        most = largest_penalty / (np.count_nonzero(solution.importance) * max(solution.value, _TINY))
        smooth = SmoothedMaximum(solution.importance, min(growth * smooth.penalty, most))
        weights, steps = solution.weights, solution.steps


def _designs(current: Iterate, method: str) -> Iterator[tuple[Solution, float]]:
    """Each design from `current` on, with the gap of the smooth criterion. None is kept, for they are large."""
    better = METHODS[method](current)
    yield Solution.at(current), current.gap
    for current in better:
        yield Solution.at(current), current.gap


def _first_weights(task: Task) -> Array:
    """Equal weights on an even scatter of the components, and on enough to estimate the trend."""
    usable = np.flatnonzero(task.rate)
    chosen = usable
    if len(usable) > _FIRST_SUPPORT:
        # Steps of the golden ratio cannot fall in with the rows of a grid.
        scatter = np.arange(_FIRST_SUPPORT) * (math.sqrt(5) - 1) / 2 % 1
        chosen = usable[(scatter * len(usable)).astype(np.intp)]
        basis = task.prior.components.basis[usable]
        if basis.size:
            chosen = np.append(chosen, usable[qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]])
    weights = np.zeros(len(task.rate))
    weights[chosen] = 1.0
    return weights / weights.sum()
