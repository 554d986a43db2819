"""The lower bound on a design, or the reason that there is none."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geonetdesign.base.arrays import Indices
from geonetdesign.base.executor import Executor
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.model.sites import Sites
from geonetdesign.solver.bounds import (
    BOUNDED,
    MOST_CANDIDATES,
    UNCHANGED,
    Bound,
    Limits,
    is_cheap,
    lower_bound,
    pruned_optimum,
)
from geonetdesign.solver.constraints.rules import rules_of
from geonetdesign.solver.search import Outcome, TaskModel
from geonetdesign.solver.search.run import Clock

ENUMERATION = "enumeration"
PRUNED = "pruned enumeration"
_TODAY = "today's network"
_ROUND_OFF = 1e-10
_MOST_CELLS = 2_000_000
_STAGE = "Working out the lower bound"


def certify(space: DesignSpace, found: Assessment, proven: bool, executor: Executor, clock: Clock) -> Bound:
    """`space` is the first one searched, which holds every candidate unless cells were thinned.

    The work stops when the `clock` is up, or at an interrupt, with the best bound so far.
    """
    request, context = space.request, space.context
    if request.bound is False:
        return Bound(None)
    if context.approximate:
        return Bound(None, reason="No lower bound is given, since approximate values prove nothing.")
    if request.off_grid:
        return Bound(
            None, reason="No lower bound is given, since one for the grid's candidates does not hold off it."
        )
    if proven:
        return Bound(found.after - _ROUND_OFF * abs(found.after), ENUMERATION)
    if space.criterion.name not in BOUNDED:
        return Bound(None, reason=f"No lower bound is known for {space.criterion.name}.")
    if space.criterion.name == "entropy" and request.remove and (space.task.row_counts == 0).any():
        return Bound(
            None, reason="No lower bound is known for entropy where sites measure different variables."
        )
    if request.adds and space.task.row_counts[:, : len(space.candidates)].max(initial=0) > 1:
        return Bound(
            None, reason="No lower bound is known for sites that measure several cokriged variables."
        )
    if space.step > 1:
        reason = "No lower bound is given, because the grid was thinned for the search."
        if (request.adds and context.study.candidates is None) or context.targets.size > _MOST_CELLS:
            return Bound(None, reason=reason)
        if not request.bound:
            return Bound(None, reason=f"{reason} Give --bound for one on the full grid.")
    # Closing a station never lowers a variance, so a bound with none closed holds too, and can be tighter.
    ways = [False, True] if request.remove and space.criterion.name != "entropy" else [request.remove > 0]
    known = [Bound(None, reason="No lower bound is given, because the run was interrupted.")] * len(ways)
    runs = len(ways) if len(found.added) else 1
    try:
        for way, closing in enumerate(ways):

            def watch(bound: Bound | None, done: float, way: int = way) -> None:
                known[way] = bound or known[way]
                executor.progress(_STAGE, (way + done) / len(ways) if runs > 1 else done, 1)

            part = clock.part(1 / (len(ways) - way))
            known[way] = _averaged(space, found, closing, bool(request.bound) / runs, part, watch)
    except KeyboardInterrupt:
        return replace(_highest(known), interrupted=True)
    return _highest(known)


def settle(space: DesignSpace, outcome: Outcome, bound: Bound, executor: Executor, clock: Clock) -> Outcome:
    """The optimum, where the bound rules out so many designs that the rest can be tried."""
    request = space.request
    if (
        bound.cut is None
        or request.method != "auto"
        or request.add is None
        or request.remove
        or space.step > 1
    ):
        return outcome
    try:
        best = pruned_optimum(
            replace(space.task, add=request.add),
            bound.cut,
            outcome.added,
            executor,
            time.monotonic() + clock.left,
        )
    except KeyboardInterrupt:
        return replace(outcome, stopped="interrupted")
    return (
        outcome
        if best is None
        else replace(outcome, added=best, method=PRUNED, proven_optimal=True, stopped=None)
    )


def gain_share(found: Assessment, bound: Bound) -> float | None:
    """The least share that the design gets of the greatest possible gain over today's network."""
    if bound.value is None or found.criterion.name == "entropy" or not found.after < found.before < math.inf:
        return None
    most = found.before - min(bound.value, found.after)
    return 1.0 if bound.method == ENUMERATION else (found.before - found.after) / most


def _highest(bounds: list[Bound]) -> Bound:
    best = max(reversed(bounds), key=lambda bound: -math.inf if bound.value is None else bound.value)
    return replace(best, hurried=any(bound.hurried for bound in bounds))


def _averaged(
    space: DesignSpace,
    found: Assessment,
    closing: bool,
    effort: float,
    clock: Clock,
    watch: Callable[[Bound | None, float], None],
) -> Bound:
    """The mean of the models' bounds, over designs that close stations or that only add them."""
    context = space.context
    if not closing and not len(found.added):
        known = math.isfinite(found.before)
        return Bound(found.before * (1 - _ROUND_OFF), _TODAY) if known else Bound(None)
    relaxed = [
        _relaxed(space, *each, found, closing)
        for each in zip(context.counted, space.task.models, strict=True)
    ]
    first = relaxed[0][0]
    quick = len(relaxed) <= 3 and is_cheap(space.criterion, first.stations, first.candidates, first.targets)
    if space.request.bound is None and not quick:
        reason = "No lower bound was worked out, as it would take a while here. Give --bound for one."
        if len(first.candidates) > MOST_CANDIDATES:
            reason = f"No lower bound is given, as there are more than {MOST_CANDIDATES:,} candidates."
        return Bound(None, reason=reason)
    size = context.primary.station_count - closing * len(found.removed) + len(found.added)
    fixed = int((~(space.constraint_layers.removable & closing)).sum())
    limits = Limits.of(rules_of(replace(space.task, add=len(found.added)))) if effort else None
    bounds: list[Bound] = []

    def mean(last: Bound) -> Bound | None:
        values = [bound.value for bound in (*bounds, last) if bound.value is not None]
        whole = len(values) == len(relaxed)
        method = next((each.method for each in (*bounds, last) if each.method != UNCHANGED), UNCHANGED)
        hurried = any(each.hurried for each in (*bounds, last))
        return Bound(float(values @ space.task.shares), method, hurried=hurried) if whole else None

    for done, (each, changes, design) in enumerate(relaxed):
        watch(None, done / len(relaxed))
        rows = np.full(space.task.candidate_count + space.task.station_count, -1)
        rows[changes] = np.arange(len(changes))
        bound = lower_bound(
            space.criterion,
            each.covariance,
            each.stations,
            each.candidates,
            each.targets,
            # Where some sites do not measure a variable, it is bounded as if all that are chosen did.
            min(size - fixed, len(each.candidates)),
            design=design,
            limits=limits and limits.onto(rows, len(changes)),
            effort=effort / len(relaxed),
            time_limit=clock.seconds(1 / (len(relaxed) - done)),
            jobs=context.jobs,
            watch=lambda best, share: watch(mean(best), (len(bounds) + share) / len(relaxed)),
        )
        if bound.value is None or done == len(relaxed) - 1:
            break
        bounds.append(bound)
    return replace(mean(bound) or bound, cut=None if closing or bounds else bound.cut)


def _relaxed(
    space: DesignSpace, study_model: StudyModel, task_model: TaskModel, found: Assessment, closing: bool
) -> tuple[TaskModel, Indices, Sites]:
    """The problem in which stations that may close are candidates, each one's change, and the design's own."""
    stations, numbers = study_model.stations, study_model.stations.site_numbers
    movable = (space.constraint_layers.removable & closing)[numbers]
    offered = task_model.candidates
    pool = offered + stations[movable]
    if pool.row_counts().max(initial=0) <= 1:
        pool = replace(pool, site=None)
    changes = np.append(offered.site_numbers, space.task.candidate_count + numbers[movable])
    design = stations[movable & ~np.isin(numbers, found.removed)] + study_model.sites(found.added)
    thinned = space.step > 1 and space.targets is not None
    targets = study_model.targets(space.context.load_targets()) if thinned else task_model.targets
    return TaskModel(study_model.covariance, stations[~movable], pool, targets), changes, design
