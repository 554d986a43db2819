"""The design that each of several variables would have had to itself."""

from dataclasses import replace

import numpy as np

from geonetdesign.base.errors import InfeasibleError, warn
from geonetdesign.base.executor import Executor
from geonetdesign.jobs.common.by_variable import BestAlone
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.siting.off_grid import leave_grid, with_time_to_move
from geonetdesign.jobs.design.solving import best_value, solve
from geonetdesign.jobs.design.space import DesignSpace

_SHARE_OF_TIME = 1 / 3


def with_time_to_spare(space: DesignSpace) -> DesignSpace:
    """With a time limit that leaves room for `best_alone`."""
    limit = space.request.time_limit
    if limit is None or not space.context.has_several_variables:
        return space
    return replace(space, request=replace(space.request, time_limit=limit * (1 - _SHARE_OF_TIME)))


def best_alone(space: DesignSpace, found: Assessment, executor: Executor, *, interrupted: bool) -> BestAlone:
    """The same request, put for one variable at a time. A goal is replaced by the number of sites that met it."""
    context, request, criterion = space.context, space.request, space.criterion
    shared = found.evaluation.by_variable[criterion.name][:, 1]
    if not context.has_several_variables or not (len(found.added) or len(found.removed)):
        return BestAlone(criterion, shared)
    values = np.full(len(shared), np.nan)
    # A determinant of cokriged variables is one number for all of them.
    if interrupted or (context.primary.is_cokriged and not criterion.uses_targets):
        return BestAlone(criterion, values)
    size = request.add if request.until is None else len(found.added)
    limit = request.time_limit and request.time_limit * _SHARE_OF_TIME / len(shared)
    request = replace(request, add=size, until=None, time_limit=limit)
    try:
        for row, each in enumerate(context.primaries):
            own = DesignSpace.first(context.only(each), request, space.constraint_layers)
            values[row] = min(_value(own, executor), shared[row])
    except KeyboardInterrupt:
        warn("The run was interrupted before each variable had been compared with a design for it alone.")
    return BestAlone(criterion, values)


def _value(space: DesignSpace, executor: Executor) -> float:
    try:
        if not space.request.off_grid:
            return best_value(space, executor)
        outcome, found, _ = leave_grid(space, *solve(with_time_to_move(space), executor), executor)
    except InfeasibleError:
        return np.inf
    if outcome.stopped == "interrupted":
        raise KeyboardInterrupt
    return found.after
