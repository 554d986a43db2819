"""The design that each of several variables would have had to itself."""

from dataclasses import replace

import numpy as np

from geonetdesign.base.errors import InfeasibleError, warn
from geonetdesign.base.executor import Executor
from geonetdesign.jobs.common.by_variable import BestAlone
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.siting.off_grid import leave_grid
from geonetdesign.jobs.design.solving import best_value, solve
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.solver.search.run import Clock, OutOfTimeError

_ON_GRID_SHARE = 0.7


def best_alone(space: DesignSpace, found: Assessment, executor: Executor, clock: Clock) -> BestAlone:
    """The same request, put for one variable at a time. A goal is replaced by the number of sites that met it."""
    context, request, criterion = space.context, space.request, space.criterion
    shared = found.evaluation.by_variable[criterion.name][:, 1]
    if not context.has_several_variables or not (len(found.added) or len(found.removed)):
        return BestAlone(criterion, shared)
    values = np.full(len(shared), np.nan)
    # A determinant of cokriged variables is one number for all of them.
    if clock.interrupted or (context.primary.is_cokriged and not criterion.uses_targets):
        return BestAlone(criterion, values)
    size = request.add if request.until is None else len(found.added)
    request = replace(request, add=size, until=None)
    try:
        for row, each in enumerate(context.primaries):
            clock.check()
            own = DesignSpace.first(context.only(each), request, space.constraint_layers)
            values[row] = min(_value(own, executor, clock.part(1 / (len(shared) - row))), shared[row])
    except OutOfTimeError:
        warn("The time limit came before each variable had been compared with a design for it alone.")
    except KeyboardInterrupt:
        warn("The run was interrupted before each variable had been compared with a design for it alone.")
    return BestAlone(criterion, values)


def _value(space: DesignSpace, executor: Executor, clock: Clock) -> float:
    try:
        if not space.request.off_grid:
            return best_value(space, executor, clock)
        on_grid = solve(space, executor, clock.part(_ON_GRID_SHARE))
        outcome, found, _ = leave_grid(space, *on_grid, executor, clock)
    except InfeasibleError:
        return np.inf
    if outcome.stopped == "interrupted":
        raise KeyboardInterrupt
    return found.after
