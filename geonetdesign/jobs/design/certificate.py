"""The lower bound on a design, or the reason that there is none."""

import math

import numpy as np

from geonetdesign.base.executor import Executor
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.space import Arena
from geonetdesign.model.sites import Sites
from geonetdesign.solver.bounds import BOUNDED, MOST_CANDIDATES, Bound, is_cheap, lower_bound
from geonetdesign.solver.search import Instance

ENUMERATION = "enumeration"
_TODAY = "today's network"
_ROUND_OFF = 1e-10
_MOST_CELLS = 2_000_000


def certify(arena: Arena, found: Assessment, proven: bool, executor: Executor) -> Bound:
    """`arena` is the first one searched, which holds every candidate unless cells were thinned."""
    request, setting = arena.request, arena.setting
    if request.bound is False:
        return Bound(None)
    if proven:
        return Bound(found.after - _ROUND_OFF * abs(found.after), ENUMERATION)
    if arena.criterion.name not in BOUNDED:
        return Bound(None, reason=f"No lower bound is known for {arena.criterion.name}.")
    if arena.step > 1:
        reason = "No lower bound is given, because the grid was thinned for the search."
        if (request.adds and setting.study.candidates is None) or setting.targets.size > _MOST_CELLS:
            return Bound(None, reason=reason)
        if not request.bound:
            return Bound(None, reason=f"{reason} Give --bound for one on the full grid.")
    bounds = [_averaged(arena, found, request.remove > 0, executor)]
    if request.remove and arena.criterion.name != "entropy":
        # Closing a station never lowers a variance, so a bound with none closed holds too, and is often tighter.
        bounds.append(_averaged(arena, found, False, executor))
    return max(bounds, key=lambda bound: -math.inf if bound.value is None else bound.value)


def _averaged(arena: Arena, found: Assessment, closing: bool, executor: Executor) -> Bound:
    """The mean of the models' bounds, over designs that close stations or that only add them."""
    setting = arena.setting
    if not closing and not len(found.added):
        known = math.isfinite(found.before)
        return Bound(found.before * (1 - _ROUND_OFF), _TODAY) if known else Bound(None)
    relaxed = [_relaxed(arena, number, found, closing) for number in range(len(setting.scenarios))]
    quick = len(relaxed) <= 3 and is_cheap(
        arena.criterion, relaxed[0].stations, relaxed[0].candidates, relaxed[0].targets
    )
    if arena.request.bound is None and not quick:
        reason = "No lower bound was worked out, as it would take a while here. Give --bound for one."
        if len(relaxed[0].candidates) > MOST_CANDIDATES:
            reason = f"No lower bound is given, as there are more than {MOST_CANDIDATES:,} candidates."
        return Bound(None, reason=reason)
    size = len(setting.primary.stations) - closing * len(found.removed) + len(found.added)
    bounds = []
    for done, each in enumerate(relaxed):
        executor.progress("Working out the lower bound", done, len(relaxed))
        sites, count = (each.stations, each.candidates, each.targets), size - len(each.stations)
        chosen = np.arange(len(each.candidates) - count, len(each.candidates))
        bounds.append(
            lower_bound(arena.criterion, each.covariance, *sites, count, design=chosen, jobs=setting.jobs)
        )
        if bounds[-1].value is None:
            return bounds[-1]
    return Bound(float(np.mean([bound.value for bound in bounds])), bounds[0].method)


def _relaxed(arena: Arena, number: int, found: Assessment, closing: bool) -> Instance:
    """Stations that may close count as candidates. Those that the design uses come last."""
    scenario, instance = arena.setting.scenarios[number], arena.task.instances[number]
    movable = arena.siting.removable & closing
    closed = np.isin(np.arange(len(movable)), found.removed) & closing
    added = scenario.sites(found.added)
    unused = _without(instance.candidates, added)
    pool = unused + scenario.stations[closed] + scenario.stations[movable & ~closed] + added
    thinned = arena.step > 1 and arena.targets is not None
    targets = scenario.targets(arena.setting.load_targets()) if thinned else instance.targets
    return Instance(scenario.covariance, scenario.stations[~movable], pool, targets)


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
