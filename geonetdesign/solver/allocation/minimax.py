"""The largest variance has kinks, so it is minimised through a series of smooth stand-ins."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.allocation.criteria import State, WeightedVariance
from geonetdesign.solver.allocation.descent import Solution, designs
from geonetdesign.solver.allocation.prior import Posterior, gram
from geonetdesign.solver.allocation.quadratic import project_on_simplex
from geonetdesign.solver.allocation.task import AllocationTask, Iterate

_MOST_ROUNDS = 1000
_MOST_IDLE_ROUNDS = 20
_GROWTH = 4.0
_LARGEST_PENALTY = {"newton": 1e7, "exchange": 3e2}
_PATIENCE = {"newton": 12, "exchange": math.inf}
"""How many designs make a round a hard one."""
_HARD_ROUNDS_BEFORE_BARRIER = 3
_BARRIER_ROUNDS = 14
_TINY = 1e-200


@dataclass(frozen=True, eq=False)
class SmoothedMaximum(WeightedVariance):
    """The augmented Lagrangian of the minimax: max of μ·v − |μ − centre|²/(2·penalty) over weightings μ."""

    centre: Array
    penalty: float

    def importance(self, state: State) -> Array:
        variance = state.target_variance
        return project_on_simplex(self.centre + self.penalty * (variance - variance.max()))

    def value(self, state: State) -> float:
        importance = self.importance(state)
        moved = importance - self.centre
        return float(importance @ state.target_variance - moved @ moved / (2 * self.penalty))

    def add_penalty_curvature(self, matrix: Array, posterior: Posterior, rows: Indices, scale: Array) -> None:
        _add_scatter(
            matrix, posterior, rows, scale, np.where(self.importance(posterior) > 0, self.penalty, 0.0)
        )


@dataclass(frozen=True)
class Barrier(WeightedVariance):
    """The least of t − height·Σ ln(t − vⱼ) over t. Every target has some say, so no kink comes unseen."""

    height: float

    def importance(self, state: State) -> Array:
        shares = 1 / self._slack(state)
        return shares / shares.sum()

    def value(self, state: State) -> float:
        slack = self._slack(state)
        return float(state.target_variance.max() + self.height * (slack.min() - np.log(slack).sum()))

    def add_penalty_curvature(self, matrix: Array, posterior: Posterior, rows: Indices, scale: Array) -> None:
        _add_scatter(matrix, posterior, rows, scale, self.importance(posterior) ** 2 / self.height)

    def _slack(self, state: State) -> Array:
        """(t − vⱼ)/height at the best t, where the reciprocals sum to 1."""
        slack = 1 + (state.target_variance.max() - state.target_variance) / self.height
        for _ in range(50):
            shares = 1 / slack
            if (total := shares.sum()) < 1 + 1e-14:
                break
            slack += (total - 1) * total / (shares @ shares)
        return slack


def _add_scatter(matrix: Array, posterior: Posterior, rows: Indices, scale: Array, weights: Array) -> None:
    """Add the weighted scatter, about their mean, of the targets' derivatives by the weights of `rows`."""
    counted = np.flatnonzero(weights)
    slopes = posterior.to_targets(counted, rows)
    np.square(slopes, out=slopes)
    slopes -= weights[counted] @ slopes / weights.sum()
    slopes *= np.sqrt(weights[counted, None])
    slopes *= scale
    matrix += gram(slopes.T, posterior.executor)


def minimax(task: AllocationTask, weights: Array, method: str) -> Iterator[Solution]:
    """The method of multipliers: minimise a smoothed maximum, recentre it on its own weighting, and repeat.

    A high penalty takes few rounds, but makes kinks that steps stumble on. So it rises after an easy
    round and falls after a hard one. If rounds stay hard, as when one far target all but decides the
    maximum, a barrier takes over for a while.
    """
    count, steps, hard_rounds = len(task.prior.targets), 0, 0
    smooth = SmoothedMaximum(np.full(count, 1 / count), _GROWTH / (count * max(task.value(weights), _TINY)))
    idle, least_gap, least_value, patience = 0, math.inf, math.inf, _PATIENCE[method]
    for _ in range(_MOST_ROUNDS):
        last, effort = yield from _round(designs(Iterate(task, smooth, weights, steps), method), patience)
        hard_rounds += effort == patience
        if effort == patience and hard_rounds == _HARD_ROUNDS_BEFORE_BARRIER:
            last = yield from _follow_barrier(task, last, method)
        progressed = last.gap < 0.99 * least_gap or last.value < least_value - 1e-3 * least_gap
        idle = 0 if progressed else idle + 1
        least_gap, least_value = min(least_gap, last.gap), min(least_value, last.value)
        if idle == _MOST_IDLE_ROUNDS or last.importance is None:
            return
        growth = _GROWTH if effort <= patience / 3 else 1 if effort < patience else 1 / _GROWTH
        most = _LARGEST_PENALTY[method] / (np.count_nonzero(last.importance) * max(last.value, _TINY))
        smooth = SmoothedMaximum(last.importance, min(growth * smooth.penalty, most))
        weights, steps = last.weights, last.steps


def _follow_barrier(task: AllocationTask, last: Solution, method: str) -> Generator[Solution, None, Solution]:
    best, height = last, max(last.value, _TINY) / (_GROWTH * len(task.prior.targets))
    for _ in range(_BARRIER_ROUNDS):
        start = designs(Iterate(task, Barrier(height), last.weights, last.steps), method)
        last = (yield from _round(start, 4 * _PATIENCE[method]))[0]
        best, height = min(best, last, key=lambda each: each.gap), height / _GROWTH
    return best


def _round(
    descent: Iterator[tuple[Solution, float]], patience: float
) -> Generator[Solution, None, tuple[Solution, int]]:
    """Descend until most of the gap is the stand-in's own. Returns the last design and how many came before."""
    effort = 0
    for solution, smooth_gap in descent:
        yield solution
        if smooth_gap < solution.gap / 2 or effort == patience:
            break
        effort += 1
    return solution, effort
