"""From a task to its optimal weights."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr

from geonetdesign.base.arrays import Array
from geonetdesign.solver.allocation.criteria import MeanVariance, Smooth
from geonetdesign.solver.allocation.descent import Solution, designs
from geonetdesign.solver.allocation.minimax import minimax
from geonetdesign.solver.allocation.task import AllocationTask, Iterate, Stopping

_FIRST_SUPPORT = 128


def solve(task: AllocationTask, method: str = "newton", stopping: Stopping | None = None) -> Solution:
    """The first design whose gap is small enough or, if time or precision runs out, the one of least gap."""
    stopping = stopping or Stopping()
    best, first_gap = None, math.nan
    for solution in _search(task, method):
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


def certify(task: AllocationTask, solution: Solution) -> Solution:
    """The same weights judged under another prior."""
    smooth = task.criterion if solution.importance is None else MeanVariance(solution.importance)
    assert isinstance(smooth, Smooth)
    return Solution.at(Iterate(task, smooth, solution.weights, solution.steps))


def _search(task: AllocationTask, method: str) -> Iterator[Solution]:
    if not isinstance(task.criterion, Smooth):
        return minimax(task, _first_weights(task), method)
    return (solution for solution, _ in designs(Iterate(task, task.criterion, _first_weights(task)), method))


def _first_weights(task: AllocationTask) -> Array:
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
