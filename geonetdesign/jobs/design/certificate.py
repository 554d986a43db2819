"""The lower bound on a design, or the reason that there is none."""

import math
from dataclasses import replace

import numpy as np

from geonetdesign.base.executor import Executor
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.model.sites import Sites
from geonetdesign.solver.bounds import BOUNDED, MOST_CANDIDATES, Bound, is_cheap, lower_bound
from geonetdesign.solver.search import TaskModel

ENUMERATION = "enumeration"
_TODAY = "today's network"
_ROUND_OFF = 1e-10
_MOST_CELLS = 2_000_000


def certify(space: DesignSpace, found: Assessment, proven: bool, executor: Executor) -> Bound:
    """`space` is the first one searched, which holds every candidate unless cells were thinned."""
    request, context = space.request, space.context
    if request.bound is False:
        return Bound(None)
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
    bounds = [_averaged(space, found, request.remove > 0, executor)]
    if request.remove and space.criterion.name != "entropy":
        # Closing a station never lowers a variance, so a bound with none closed holds too, and is often tighter.
        bounds.append(_averaged(space, found, False, executor))
    return max(bounds, key=lambda bound: -math.inf if bound.value is None else bound.value)


def _averaged(space: DesignSpace, found: Assessment, closing: bool, executor: Executor) -> Bound:
    """The mean of the models' bounds, over designs that close stations or that only add them."""
    context = space.context
    if not closing and not len(found.added):
        known = math.isfinite(found.before)
        return Bound(found.before * (1 - _ROUND_OFF), _TODAY) if known else Bound(None)
    relaxed = [
        _relaxed(space, *each, found, closing)
        for each in zip(context.counted, space.task.models, strict=True)
    ]
    quick = len(relaxed) <= 3 and is_cheap(
        space.criterion, relaxed[0].stations, relaxed[0].candidates, relaxed[0].targets
    )
    if space.request.bound is None and not quick:
        reason = "No lower bound was worked out, as it would take a while here. Give --bound for one."
        if len(relaxed[0].candidates) > MOST_CANDIDATES:
            reason = f"No lower bound is given, as there are more than {MOST_CANDIDATES:,} candidates."
        return Bound(None, reason=reason)
    size = context.primary.station_count - closing * len(found.removed) + len(found.added)
    fixed = int((~(space.constraint_layers.removable & closing)).sum())
    bounds = []
    for done, each in enumerate(relaxed):
        executor.progress("Working out the lower bound", done, len(relaxed))
        # Where some sites do not measure a variable, it is bounded as if all that are chosen did.
        sites, count = (each.stations, each.candidates, each.targets), min(size - fixed, len(each.candidates))
        chosen = np.arange(len(each.candidates) - count, len(each.candidates))
        bounds.append(
            lower_bound(space.criterion, each.covariance, *sites, count, design=chosen, jobs=context.jobs)
        )
        if bounds[-1].value is None:
            return bounds[-1]
    return Bound(float(np.array([bound.value for bound in bounds]) @ space.task.shares), bounds[0].method)


def _relaxed(
    space: DesignSpace, study_model: StudyModel, task_model: TaskModel, found: Assessment, closing: bool
) -> TaskModel:
    """Stations that may close count as candidates. Those that the design uses come last."""
    movable = space.constraint_layers.removable & closing
    closed = np.isin(np.arange(len(movable)), found.removed) & closing
    added = study_model.sites(found.added)
    unused = _without(task_model.candidates, added)
    stations, numbers = study_model.stations, study_model.stations.site_numbers
    pool = unused + stations[closed[numbers]] + stations[(movable & ~closed)[numbers]] + added
    if pool.row_counts().max(initial=0) <= 1:
        pool = replace(pool, site=None)
    thinned = space.step > 1 and space.targets is not None
    targets = study_model.targets(space.context.load_targets()) if thinned else task_model.targets
    return TaskModel(study_model.covariance, stations[~movable[numbers]], pool, targets)


def _without(candidates: Sites, chosen: Sites) -> Sites:
    """Less one row for each chosen site."""
    left = np.ones(len(candidates), dtype=bool)
    for row in range(len(chosen)):
        same = (candidates.position == chosen.position[row]).all(axis=1) & (
            candidates.basis == chosen.basis[row]
        ).all(axis=1)
        left[np.flatnonzero(left & same & (candidates.error_variance == chosen.error_variance[row]))[:1]] = (
            False
        )
    return candidates[left]
