"""Solving an allocation, rounding it, and measuring both."""

import math
from dataclasses import dataclass, replace

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, counted, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.allocate import AllocateOptions
from geonetdesign.jobs.allocate.inputs import PREDICTION_CRITERIA, AllocationInputs
from geonetdesign.solver.allocation import criteria
from geonetdesign.solver.allocation.descent import Solution
from geonetdesign.solver.allocation.eigenfunctions import truncate
from geonetdesign.solver.allocation.rounding import round_weights
from geonetdesign.solver.allocation.solve import certify, solve
from geonetdesign.solver.allocation.task import AllocationTask, Stopping
from geonetdesign.solver.kriging.system import ROUND_OFF

_LARGEST_SIGNAL_TO_NOISE = 1e12


@dataclass(frozen=True, eq=False)
class Shares:
    """Values are the criterion as users know it, and under the full kernel whichever route was taken."""

    solution: Solution
    gap: float
    """Of the problem that was solved: on the eigenfunction route, the truncated one."""
    converged: bool
    before: float
    after: float
    fall: float
    """From before to after. Like `rounding_cost`, it stays finite where ln det D does not."""
    counts: Indices
    rounding_cost: float
    variance: Array
    precision: Array
    eigenfunctions: dict[str, float] | None


def find_shares(inputs: AllocationInputs, request: AllocateOptions, executor: Executor) -> Shares:
    rate = request.observations / inputs.error_variance
    ratio = float((rate * inputs.prior.components.variance).max())
    try:
        if ratio <= _LARGEST_SIGNAL_TO_NOISE:
            return _shares(
                AllocationTask(inputs.prior, _criterion(inputs, request), rate, executor), inputs, request
            )
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        f"The variance of the field is {ratio:.1e} times the error variance over the number of observations, "
        "too much to compute with. Give a larger --error-variance, or use design for exact measurements."
    )


def _criterion(inputs: AllocationInputs, request: AllocateOptions) -> criteria.ConvexCriterion:
    return {
        "entropy": criteria.Determinant(),
        "mean-variance": criteria.MeanVariance(inputs.target_weights / inputs.target_weights.sum()),
        "max-variance": criteria.MaxVariance(),
        "trend-parameters": criteria.TrendDeterminant(),
        "trend-trace": criteria.TrendTrace(),
    }[request.criterion]


def _shares(task: AllocationTask, inputs: AllocationInputs, request: AllocateOptions) -> Shares:
    # The time limit is for the search, so its clock starts only now that the inputs are read.
    stopping = Stopping(request.tolerance, request.time_limit)
    solved, eigenfunctions = _solve_by_route(task, inputs, request, stopping)
    solution = solved if eigenfunctions is None else certify(task, solved)
    if eigenfunctions is not None:
        eigenfunctions["full_kernel_gap"] = solution.gap
    converged = _check_convergence(task, solved, request.method, stopping)
    task.executor.progress("Rounding to whole observations", 0, 1)
    counts, rounded = round_weights(task, solution.weights, request.observations)
    if math.isinf(rounded):
        warn(
            f"The weights hold, but {counted(request.observations, 'whole observation')} cannot estimate the "
            f"trend's {task.prior.trend_root.shape[1]} coefficients. Give more, or use a simpler trend."
        )
    fall = task.value(np.zeros(len(task.rate))) - solution.value
    posterior = task.observe(solution.weights)
    after = posterior.log_determinant() if request.criterion == "entropy" else solution.value
    if after == -math.inf:
        warn("The covariance is singular, so ln det D is minus infinity. The weights and the gap still hold.")
    before = math.inf if math.isinf(fall) else after + fall
    cost, precision = rounded - solution.value, task.rate * solution.weights
    if request.criterion in PREDICTION_CRITERIA and before < ROUND_OFF * task.prior.components.variance.max():
        before = after = fall = cost = 0.0
    return Shares(
        solution,
        solved.gap,
        converged,
        before,
        after,
        fall,
        counts,
        cost,
        posterior.variance,
        precision,
        eigenfunctions,
    )


def _solve_by_route(
    task: AllocationTask, inputs: AllocationInputs, request: AllocateOptions, stopping: Stopping
) -> tuple[Solution, dict[str, float] | None]:
    if request.rank is None:
        return solve(task, request.method, stopping), None
    rank = request.rank if isinstance(request.rank, int) else None
    task.executor.progress("Finding eigenfunctions", 0, 1)
    cut = truncate(task.prior, rank, inputs.error_variance, request.observations)
    if rank is not None and cut.rank < rank:
        warn(
            f"The covariance has only {counted(cut.rank, 'eigenfunction')}, so the rank is that and not {rank:,}."
        )
    total = float(task.prior.components.variance.sum())
    described = {
        "rank": cut.rank,
        "variance_left_out": float(cut.left_out.sum()),
        "share_left_out": float(cut.left_out.sum()) / total if total else 0.0,
    }
    return solve(replace(task, prior=cut.prior), request.method, stopping), described


def _check_convergence(task: AllocationTask, solution: Solution, method: str, stopping: Stopping) -> bool:
    # Round-off can hold the gap of a huge variance above the tolerance, though as a share it is far below.
    scale = abs(solution.value) if task.criterion.has_unit else 1.0
    if solution.gap <= stopping.tolerance * scale:
        return True
    if stopping.timed_out:
        cause = "the time limit was reached. Allow more time"
    elif method == "exchange":
        cause = "the exchange got no further. Use --method newton"
    else:
        cause = "round-off allowed no more. Give a larger --tolerance or --error-variance"
    warn(f"The gap is {solution.gap:.2g}, short of the tolerance of {stopping.tolerance:g}: {cause}.")
    return False
