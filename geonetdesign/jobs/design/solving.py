"""From a request to an assessed design: searching, refining, and meeting a goal on the full grid."""

from dataclasses import replace

import numpy as np

from geonetdesign.base.errors import InfeasibleError
from geonetdesign.base.executor import Executor
from geonetdesign.jobs.design.assessment import Assessment, assess
from geonetdesign.jobs.design.large import searches_in_tiles
from geonetdesign.jobs.design.sizing import Sizes
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.solver.search import Outcome
from geonetdesign.solver.search.run import Clock

_REFINING_SHARE = 0.25
_MOST_CELLS_AS_CANDIDATES = 100_000
_GOAL_CORRECTIONS = 5
_LARGEST_CORRECTION = 0.03
"""Of a maximum's goal, as a share. A larger miss comes from a peak that thinning hid, which is then added."""


def solve(space: DesignSpace, executor: Executor, clock: Clock) -> tuple[Outcome, Assessment]:
    if space.request.until is not None:
        return _reach(space, space.request.until, executor, clock)
    return _assess(*_refine(*_search(space, executor, clock), executor, clock), executor)


def best_value(space: DesignSpace, executor: Executor, clock: Clock) -> float:
    """Only the criterion of the best design found, on all the targets."""
    searched, outcome = _refine(*_search(space, executor, clock), executor, clock)
    if outcome.stopped == "interrupted":
        raise KeyboardInterrupt
    known = space.step == 1 and not searches_in_tiles(space.context, space.request)
    return outcome.value if known else assess(searched, outcome, executor).after


def _reach(space: DesignSpace, wanted: float, executor: Executor, clock: Clock) -> tuple[Outcome, Assessment]:
    """A goal met on thinned cells can be missed on the full grid; the search then aims lower, with more sites."""
    goal, at_least, enough = wanted, 0, wanted + 1e-9 * abs(wanted)
    for _ in range(_GOAL_CORRECTIONS):
        part = clock.part(1 / 2 if space.step > 1 else 1)
        searched, outcome = _refine(*_search(space, executor, part, goal, at_least), executor, part)
        outcome, found = _assess(searched, outcome, executor)
        if outcome.stopped == "interrupted":
            return outcome, found
        if found.after <= enough:
            return _shortened(searched, outcome, found, enough, executor)
        miss, at_least = found.after - wanted, len(outcome.added) + 1
        for variable in found.evaluation.variables:
            worst = found.evaluation.worst.get((space.criterion.name + variable.suffix, "after"))
            if worst is not None and space.step > 1:
                space, miss = space.with_cell(worst), min(miss, _LARGEST_CORRECTION * abs(wanted))
        goal -= miss
    raise InfeasibleError(
        f"The goal of {wanted:g} was reached on the thinned grid, but the full grid stays at {found.after:.5g} with "
        f"{len(found.added):,} sites added. Raise the goal, or give --add with a larger number."
    )


def _shortened(
    space: DesignSpace, outcome: Outcome, found: Assessment, enough: float, executor: Executor
) -> tuple[Outcome, Assessment]:
    """Without the last sites to be built, if those before them reach the goal and fill the zones."""
    reaches, zones = found.steps[:-1] <= enough, space.task.constraints.zones
    if zones is not None:
        kept, new = np.delete(zones.stations, found.removed, axis=0), zones.candidates[found.order]
        reaches &= (kept.sum(axis=0) + np.cumsum(new, axis=0) - new >= zones.least).all(axis=1)
    if not reaches.any():
        return outcome, found
    shorter = replace(outcome, added=found.order[: reaches.argmax()], proven_optimal=False)
    return _assess(space, shorter, executor)


def _search(
    space: DesignSpace, executor: Executor, clock: Clock, goal: float | None = None, at_least: int = 0
) -> tuple[DesignSpace, Outcome]:
    """Where thinning leaves too few cells to meet the constraints, ever more are tried as candidates."""
    request, stride = space.request, space.step
    clock = clock.part(1 - _REFINING_SHARE * (space.step > 1 and request.adds))
    while True:
        try:
            if goal is not None:
                return space, Sizes(space, executor, clock).fewest_reaching(goal, at_least)
            if request.adds and request.add is None:
                return space, Sizes(space, executor, clock).best_for_budget()
            return space, space.search(request.add or 0, executor, time_limit=clock.seconds())
        except InfeasibleError as refusal:
            if stride == 1 or space.context.study.candidates is not None or not request.adds:
                raise
            if goal is not None or 4 * len(space.candidates) > _MOST_CELLS_AS_CANDIDATES:
                raise InfeasibleError(
                    f"{refusal} One cell in {stride**2:,} was tried as a candidate."
                ) from None
            stride //= 2
            space = space.with_cells_as_candidates(stride)


def _refine(
    space: DesignSpace, outcome: Outcome, executor: Executor, clock: Clock
) -> tuple[DesignSpace, Outcome]:
    if space.step == 1:
        return space, outcome
    outcome = replace(outcome, proven_optimal=False)
    if not len(outcome.added) or outcome.stopped == "interrupted":
        return space, outcome
    refinements = space.refinements
    for done, strides in enumerate(refinements):
        try:
            finer, start = space.around(outcome, *strides)
            limit = clock.seconds(1 / (len(refinements) - done))
            refined = finer.search(
                len(start.added), executor, method="exchange", time_limit=limit, start=start
            )
        except KeyboardInterrupt:
            return space, replace(outcome, stopped="interrupted")
        space, outcome = (
            finer,
            replace(refined, method=outcome.method, stopped=refined.stopped or outcome.stopped),
        )
        if outcome.stopped == "interrupted":
            break
    return space, outcome


def _assess(space: DesignSpace, outcome: Outcome, executor: Executor) -> tuple[Outcome, Assessment]:
    """A first interrupt must not lose the design; a second does end the run."""
    try:
        return outcome, assess(space, outcome, executor)
    except KeyboardInterrupt:
        if outcome.stopped == "interrupted":
            raise
        outcome = replace(outcome, stopped="interrupted")
        return outcome, assess(space, outcome, executor)
