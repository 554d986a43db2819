"""The lower bound on a design, or the reason that there is none."""

import math

import numpy as np

from geonetdesign.base.executor import Executor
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
    if proven:
        return Bound(found.after - _ROUND_OFF * abs(found.after), ENUMERATION)
    if space.criterion.name not in BOUNDED:
        return Bound(None, reason=f"No lower bound is known for {space.criterion.name}.")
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
    relaxed = [_relaxed(space, number, found, closing) for number in range(len(context.models))]
    quick = len(relaxed) <= 3 and is_cheap(
        space.criterion, relaxed[0].stations, relaxed[0].candidates, relaxed[0].targets
    )
    if space.request.bound is None and not quick:
        reason = "No lower bound was worked out, as it would take a while here. Give --bound for one."
        if len(relaxed[0].candidates) > MOST_CANDIDATES:
            reason = f"No lower bound is given, as there are more than {MOST_CANDIDATES:,} candidates."
        return Bound(None, reason=reason)
    size = len(context.primary.stations) - closing * len(found.removed) + len(found.added)
    bounds = []
    for done, each in enumerate(relaxed):
        executor.progress("Working out the lower bound", done, len(relaxed))
        sites, count = (each.stations, each.candidates, each.targets), size - len(each.stations)
        chosen = np.arange(len(each.candidates) - count, len(each.candidates))
        bounds.append(
            lower_bound(space.criterion, each.covariance, *sites, count, design=chosen, jobs=context.jobs)
        )
        if bounds[-1].value is None:
            return bounds[-1]
    return Bound(float(np.mean([bound.value for bound in bounds])), bounds[0].method)


def _relaxed(space: DesignSpace, number: int, found: Assessment, closing: bool) -> TaskModel:
    """Stations that may close count as candidates. Those that the design uses come last."""
    study_model, task_model = space.context.models[number], space.task.models[number]
    movable = space.constraint_layers.removable & closing
    closed = np.isin(np.arange(len(movable)), found.removed) & closing
    added = study_model.sites(found.added)
    unused = _without(task_model.candidates, added)
    pool = unused + study_model.stations[closed] + study_model.stations[movable & ~closed] + added
    thinned = space.step > 1 and space.targets is not None
    targets = study_model.targets(space.context.load_targets()) if thinned else task_model.targets
    return TaskModel(study_model.covariance, study_model.stations[~movable], pool, targets)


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
