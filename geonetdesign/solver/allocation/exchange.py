"""Fedorov's exchange: section 3 of the component paper.

Each step gives α to the component of largest sensitivity, then takes α from the one of smallest
sensitivity among those with weight. When that no longer helps, α is halved.
"""

from collections.abc import Iterator

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.solver.allocation.recursion import Recursion
from geonetdesign.solver.allocation.task import Iterate

_SMALLEST_STEP = 2.0**-50
_MOST_STEPS = 2_000_000
_NUMBERS_BETWEEN_CHECKS = 2e8
_LONGEST_RUN = 2_000


def exchange(current: Iterate) -> Iterator[Iterate]:
    """Ever better designs, each factorised afresh so that round-off in the recursions cannot build up."""
    count = len(current.weights)
    run = int(np.clip(_NUMBERS_BETWEEN_CHECKS / count**2, count // 8, _LONGEST_RUN))
    step, last = 0.5 / len(current.posterior.support), current.steps + _MOST_STEPS
    while step > _SMALLEST_STEP and current.steps < last:
        weights, taken = _exchange_while_it_helps(current, step, run)
        if taken < run:
            step /= 2
        if taken:
            current = Iterate(current.task, current.smooth, weights / weights.sum(), current.steps + taken)
            yield current


def _exchange_while_it_helps(start: Iterate, step: float, most: int) -> tuple[Array, int]:
    smooth, rate, weights = start.smooth, start.task.rate, start.weights.copy()
    state = Recursion(start.posterior, np.arange(len(weights)), with_targets=smooth.uses_targets)
    value, pull = start.value, start.pull
    for taken in range(most):
        gainer = int(np.argmax(pull))
        state.add(gainer, rate[gainer] * step)
        loser = int(np.argmin(np.where(weights > 0, rate * smooth.sensitivity(state), np.inf)))
        moved = step if weights[loser] > step * (1 + 1e-6) else float(weights[loser])
        if moved != step:
            state.add(gainer, rate[gainer] * (moved - step))
        if loser == gainer or not state.add(loser, -rate[loser] * moved):
            return weights, taken
        new_value, new_pull = smooth.value(state), rate * smooth.sensitivity(state)
        fall = value - new_value
        if abs(fall) <= start.noise:
            # Round-off hides so small a fall, but the mean of the slopes at both ends shows it.
            fall = moved * (pull[gainer] - pull[loser] + new_pull[gainer] - new_pull[loser]) / 2
        if fall <= 1e-3 * moved * (pull[gainer] - pull[loser]) or fall <= 0:
            return weights, taken
        weights[gainer] += moved
        weights[loser] -= moved
        value, pull = new_value, new_pull
    return weights, most
