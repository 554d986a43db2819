"""From weights to whole observations."""

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.solver.allocation.criteria import ConvexCriterion, MaxVariance
from geonetdesign.solver.allocation.recursion import Recursion
from geonetdesign.solver.allocation.task import AllocationTask

_NUMBERS_TO_SPEND = 2e9
_FEWEST_STEPS = 100
_MOST_SWEEPS = 4
# This share of the weights keeps the trend estimable while the first observations are placed.
_SCAFFOLD = 1e-7


def round_weights(task: AllocationTask, weights: Array, observations: int) -> tuple[Indices, float]:
    """Counts that sum to N, each N·p rounded up or down, and the criterion that they give.

    Largest remainders would bunch up where many weights are small, so the criterion chooses which
    to round up: greedily, then by swaps. The result is never worse than largest remainders.
    """
    support = np.flatnonzero(weights)
    floors = np.floor(observations * weights).astype(np.intp)
    spare = observations - int(floors.sum())
    by_remainder = np.argsort((floors - observations * weights)[support], kind="stable")
    choices = [by_remainder[:spare]]
    if 0 < spare < len(support):
        choices += _chosen_by_criterion(task, weights, floors, by_remainder, observations)
    counts = [floors + np.bincount(support[choice], minlength=len(weights)) for choice in choices]
    values = [task.value(each / observations) for each in counts]
    best = int(np.argmin(values))
    return counts[best], values[best]


def _chosen_by_criterion(
    task: AllocationTask, weights: Array, floors: Indices, by_remainder: Indices, observations: int
) -> list[Indices]:
    support, criterion = np.flatnonzero(weights), task.criterion
    minimax = isinstance(criterion, MaxVariance)
    numbers = len(support) * (len(support) + len(task.prior.targets) * (criterion.uses_targets + 3 * minimax))
    steps = max(int(_NUMBERS_TO_SPEND / numbers), _FEWEST_STEPS)
    spare = observations - int(floors.sum())
    raised = np.zeros(len(support), dtype=bool)
    raised[by_remainder[: max(spare - steps, 0)]] = True
    start = floors / observations + _SCAFFOLD * weights
    start[support] += raised / observations
    state = Recursion(task.observe(start), support, with_targets=criterion.uses_targets)
    one = task.rate[support] / observations
    for _ in range(min(spare, steps)):
        _raise_best(state, criterion, one, raised)
    choices = []
    for ranking in (criterion, MaxVariance(squarings=8)) if minimax else (criterion,):
        _swap(state, ranking, one, raised, (steps - spare) // 2)
        choices.append(np.flatnonzero(raised))
    return choices


def _raise_best(state: Recursion, criterion: ConvexCriterion, one: Array, raised: Mask) -> int:
    row = int(np.argmax(np.where(raised, -np.inf, criterion.falls(state, one))))
    state.add(row, one[row])
    raised[row] = True
    return row


def _swap(state: Recursion, criterion: ConvexCriterion, one: Array, raised: Mask, steps: int) -> None:
    """Take back each extra observation in turn, and put it where it now does most."""
    for _ in range(_MOST_SWEEPS):
        before = raised.copy()
        for row in np.flatnonzero(before)[: max(steps, 0)].tolist():
            if state.add(row, -one[row]):
                raised[row] = False
                _raise_best(state, criterion, one, raised)
            steps -= 1
        if (raised == before).all():
            return
