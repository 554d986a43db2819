"""Which sites to add and which stations to close."""

from dataclasses import replace

from geonetdesign.errors import InfeasibleError, InputError, collect_warnings, warn
from geonetdesign.jobs.design.arena import Arena
from geonetdesign.jobs.design.assessment import Assessment, assess
from geonetdesign.jobs.design.certificate import certify
from geonetdesign.jobs.design.content import design_content
from geonetdesign.jobs.design.request import Request
from geonetdesign.jobs.design.siting import Siting
from geonetdesign.jobs.design.sizing import Sizes
from geonetdesign.jobs.setting import Setting
from geonetdesign.progress import Progress
from geonetdesign.results.design import Design
from geonetdesign.solver.bounds import Bound
from geonetdesign.solver.criteria import CRITERIA
from geonetdesign.solver.executor import Executor
from geonetdesign.solver.search import Outcome

_REFINING_SHARE = 0.25
_MOST_CELLS_AS_CANDIDATES = 100_000
_GOAL_CORRECTIONS = 4


def design(setting: Setting, request: Request, progress: Progress | None) -> Design:
    if request.remove and not len(setting.study.network):
        raise InputError("There are no stations to remove. Give --network.")
    with collect_warnings(setting.warnings) as warnings, setting.executor(progress) as executor:
        setting.check(CRITERIA[request.criterion])
        arena = Arena.first(setting, request, Siting(setting, request))
        if arena.step > 1:
            warn(
                f"The grid is large, so the search ran on one cell in {arena.step**2:,} and then on finer cells "
                "near the sites it chose. All reported values are on the full grid."
            )
        outcome, found = _solve(arena, executor)
        bound = Bound(None, reason="No lower bound is given, because the run was interrupted.")
        try:
            if outcome.stopped != "interrupted":
                bound = certify(arena, found, outcome.proven_optimal, executor)
        except KeyboardInterrupt:
            outcome = replace(outcome, stopped="interrupted")
        if outcome.stopped == "interrupted":
            warn("The run was interrupted, so this is the best design found until then.")
        if len(found.added) == request.remove > 0 and found.after > found.before:
            warn("Today's network is better than the best relocation found. Move fewer stations, or none.")
        return Design(design_content(arena, outcome, found, bound, warnings))


def _solve(arena: Arena, executor: Executor) -> tuple[Outcome, Assessment]:
    """A goal met on thinned cells can be missed on the full grid; the search then aims lower, with more sites."""
    wanted = goal = arena.request.until
    at_least = 0
    for _ in range(_GOAL_CORRECTIONS):
        searched, outcome = _search(arena, executor, goal, at_least)
        outcome, found = _assess(*_refine(searched, outcome, executor), executor)
        missed = wanted is not None and found.after - wanted > 1e-9 * abs(wanted)
        if not missed or wanted is None or goal is None or outcome.stopped == "interrupted":
            return outcome, found
        goal, at_least = goal - (found.after - wanted), len(outcome.added) + 1
    raise InfeasibleError(
        f"The goal of {wanted:g} was reached on the thinned grid, but the full grid stays at {found.after:.5g} with "
        f"{len(found.added):,} sites added. Raise the goal, or give --add with a larger number."
    )


def _search(arena: Arena, executor: Executor, goal: float | None, at_least: int) -> tuple[Arena, Outcome]:
    """Where thinning leaves too few cells to meet the constraints, ever more are tried as candidates."""
    request, stride = arena.request, arena.step
    limit = request.time_limit and request.time_limit * (
        1 - _REFINING_SHARE * (arena.step > 1 and request.adds)
    )
    while True:
        try:
            if goal is not None:
                return arena, Sizes(arena, executor, limit).fewest_reaching(goal, at_least)
            if request.adds and request.add is None:
                return arena, Sizes(arena, executor, limit).best_for_budget()
            return arena, arena.search(request.add or 0, executor, time_limit=limit)
        except InfeasibleError as refusal:
            if stride == 1 or arena.setting.study.candidates is not None or not request.adds:
                raise
            if goal is not None or 4 * len(arena.candidates) > _MOST_CELLS_AS_CANDIDATES:
                raise InfeasibleError(
                    f"{refusal} One cell in {stride**2:,} was tried as a candidate."
                ) from None
            stride //= 2
            arena = arena.with_cells_as_candidates(stride)


def _refine(arena: Arena, outcome: Outcome, executor: Executor) -> tuple[Arena, Outcome]:
    if arena.step == 1:
        return arena, outcome
    outcome = replace(outcome, proven_optimal=False)
    if not len(outcome.added) or outcome.stopped == "interrupted":
        return arena, outcome
    refinements = arena.refinements
    limit = arena.request.time_limit and arena.request.time_limit * _REFINING_SHARE / len(refinements)
    for strides in refinements:
        try:
            finer, start = arena.around(outcome, *strides)
            refined = finer.search(
                len(start.added), executor, method="exchange", time_limit=limit, start=start
            )
        except KeyboardInterrupt:
            return arena, replace(outcome, stopped="interrupted")
        arena, outcome = (
            finer,
            replace(refined, method=outcome.method, stopped=refined.stopped or outcome.stopped),
        )
        if outcome.stopped == "interrupted":
            break
    return arena, outcome


def _assess(arena: Arena, outcome: Outcome, executor: Executor) -> tuple[Outcome, Assessment]:
    """A first interrupt must not lose the design; a second does end the run."""
    try:
        return outcome, assess(arena, outcome, executor)
    except KeyboardInterrupt:
        if outcome.stopped == "interrupted":
            raise
        outcome = replace(outcome, stopped="interrupted")
        return outcome, assess(arena, outcome, executor)
