"""Designing for area means, whose level of detail must suit the network that is found."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geonetdesign.base.errors import InfeasibleError
from geonetdesign.base.executor import Executor
from geonetdesign.jobs.common.area_detail import detailed_for, same_detail
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.design.assessment import Assessment, assess
from geonetdesign.jobs.design.solving import solve
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.solver.search import Outcome
from geonetdesign.solver.search.run import Clock

_PILOT_SHARE = 0.2


def solve_in_detail(space: DesignSpace, executor: Executor, clock: Clock) -> tuple[Outcome, Assessment]:
    """`solve`, where a greedy design first shows what detail any areas need."""
    todays, request = space.context, space.request
    if todays.study.areas is not None and space.criterion.uses_targets and request.adds:
        quick = replace(request, method="greedy")
        with suppress(InfeasibleError):
            outcome, found = solve(replace(space, request=quick), executor, clock.part(_PILOT_SHARE))
            if outcome.stopped == "interrupted":
                return outcome, found
            space = in_context(space, _suiting(todays, found))
    outcome, searched = solve(space, executor, clock)
    found = as_evaluated(todays, outcome, searched, executor)
    if request.until is not None and searched.after <= request.until < found.after:
        return solve(found.searched, executor, clock)
    return outcome, found


def as_evaluated(todays: Context, outcome: Outcome, found: Assessment, executor: Executor) -> Assessment:
    """With any areas in the detail that this very network needs, as `evaluate` would have them."""
    if outcome.stopped == "interrupted":
        return found
    final = _suiting(todays, found)
    if same_detail(final, found.searched.context):
        return found
    return assess(in_context(found.searched, final), outcome, executor)


def in_context(space: DesignSpace, context: Context) -> DesignSpace:
    if same_detail(context, space.context):
        return space
    return replace(space, context=context, targets=space.targets and context.load_targets())


def _suiting(context: Context, found: Assessment) -> Context:
    staying = np.delete(np.arange(context.primary.station_count), found.removed)
    return detailed_for(context, lambda each: each.stations.of_sites(staying) + each.sites(found.added))
