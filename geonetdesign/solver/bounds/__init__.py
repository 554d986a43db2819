"""Certificates: values that no design of a given size from given candidates can go below."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from geonetdesign.base.executor import blas_threads, core_count, threads_with_room
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.bounds.conditional import ConditionalCandidates
from geonetdesign.solver.bounds.entropy import entropy_bounds
from geonetdesign.solver.bounds.groups import grouped_bound
from geonetdesign.solver.bounds.limits import Limits
from geonetdesign.solver.bounds.pruning import Cut, pruned_optimum
from geonetdesign.solver.bounds.relaxation import MARGIN, WorkLimit
from geonetdesign.solver.bounds.variance import MAXIMUM_TARGETS, max_variance_bounds, mean_variance_bounds
from geonetdesign.solver.bounds.windows import spread_out
from geonetdesign.solver.criteria.criterion import Criterion

__all__ = [
    "BOUNDED",
    "MOST_CANDIDATES",
    "MOST_PAIRS",
    "UNCHANGED",
    "Bound",
    "Limits",
    "is_cheap",
    "lower_bound",
    "pruned_optimum",
]

BOUNDED = ("mean-variance", "max-variance", "entropy")
MOST_CANDIDATES = 4000
MOST_PAIRS = 10**9
"""Candidates times targets, for the mean variance."""
UNCHANGED = "exact"
"""The method for a variable that no new site measures."""
_THREADED_CANDIDATES = 1500
"""With fewer, the slow bounds are many small products, over which threads mostly wait for each other."""
_CHEAP_CANDIDATES = 800
_CHEAP_OPERATIONS = 2e10
# In nominal seconds: what comes before the first step that can be stopped, and what any limit allows for it.
_DECOMPOSING_TERM, _TARGET_TERM = 4e-10, 1.5e-10
_LEAST_SECONDS = 0.2


@dataclass(frozen=True)
class Bound:
    value: float | None
    method: str | None = None
    reason: str | None = None
    """Why there is no value."""
    interrupted: bool = False
    cut: Cut | None = None
    """For the mean and a few sites: a bound for each design, to prune an enumeration with."""
    hurried: bool = False
    """Whether more time might have given a tighter one."""


def is_cheap(criterion: Criterion, kept: Sites, candidates: Sites, targets: Targets) -> bool:
    """Whether a bound applies and takes no more than a few seconds."""
    operations = (_targets_counted(criterion, targets) + len(kept)) * (len(kept) + len(candidates)) ** 2
    return (
        criterion.name in BOUNDED and len(candidates) <= _CHEAP_CANDIDATES and operations <= _CHEAP_OPERATIONS
    )


def lower_bound(
    criterion: Criterion,
    covariance: Covariance,
    kept: Sites,
    candidates: Sites,
    targets: Targets,
    add: int,
    *,
    design: Sites | None = None,
    limits: Limits | None = None,
    effort: float = 0.0,
    time_limit: float | None = None,
    jobs: int | None = None,
    watch: Callable[[Bound, float], None] | None = None,
) -> Bound:
    """The best bound found on the criterion of `kept` plus any `add` candidates.

    It holds for the designs within `limits`, which have a weight for each candidate, and however early the
    work stops. An `effort` above 0, where 1 is a full run, adds the slow bounds. A good `design` only helps to
    choose the windows and targets that they rest on. `watch` hears of the best bound so far, and the share done.
    """
    if criterion.name not in BOUNDED:
        return Bound(
            None, reason=f"No lower bound is known for {criterion.name}, only for {', '.join(BOUNDED)}."
        )
    if candidates.row_counts().max(initial=0) > 1:
        return Bound(
            None, reason="No lower bound is known for sites that measure several cokriged variables."
        )
    if not len(candidates):
        return _unchanged(criterion.of_design(covariance, kept, targets))
    if len(candidates) > MOST_CANDIDATES:
        reason = f"Lower bounds stop at {MOST_CANDIDATES:,} candidates, and there are {len(candidates):,}."
        return Bound(None, reason=reason)
    if criterion.name == "mean-variance" and len(candidates) * len(targets) > MOST_PAIRS:
        return Bound(None, reason=f"Lower bounds stop at {MOST_PAIRS:,} pairs of a candidate and a target.")
    count, seconds = min(add, len(candidates)), math.inf if time_limit is None else time_limit
    if _seconds_to_begin(criterion, kept, candidates, targets) > max(seconds, _LEAST_SECONDS):
        # Threads gain little on matrices this small, and on a busy machine they wait for each other.
        with blas_threads().limit(limits=1):
            return _in_haste(criterion, covariance, kept, targets, count, max(seconds, _LEAST_SECONDS))
    limit = WorkLimit(time.monotonic() + seconds, effort)
    if design is None or len(design) != count:
        design = candidates[spread_out(candidates.position, count)]
    best = Bound(None, reason="No lower bound applies, as the candidates' covariance is too near singular.")
    threads = 1 if effort and len(candidates) < _THREADED_CANDIDATES else core_count(jobs)
    with blas_threads().limit(limits=threads_with_room(threads)):
        conditional = ConditionalCandidates(covariance, kept, candidates)
        limits = (limits or Limits.counting(len(candidates), count)).onto(
            conditional.groups, len(conditional)
        )
        if criterion.name == "entropy":
            proofs = entropy_bounds(conditional, add, limits, limit)
        else:
            prove = mean_variance_bounds if criterion.name == "mean-variance" else max_variance_bounds
            proofs = prove(conditional, targets, design, limits, limit)
        for method, value, done, cut in proofs:
            if criterion.name == "entropy":
                value -= MARGIN * (1 + abs(value))
            elif math.isfinite(value):
                value = max(value - MARGIN * conditional.scale, 0.0)
            if math.isfinite(value) and (best.value is None or value > best.value):
                best = Bound(float(value), method, cut=best.cut)
            best = replace(best, cut=cut or best.cut)
            if watch is not None:
                watch(best, done)
    return replace(best, hurried=limit.has_cut)


def _seconds_to_begin(criterion: Criterion, kept: Sites, candidates: Sites, targets: Targets) -> float:
    size, columns = len(candidates), _targets_counted(criterion, targets) + len(kept)
    return _DECOMPOSING_TERM * size**3 + _TARGET_TERM * columns * (size + len(kept)) ** 2


def _targets_counted(criterion: Criterion, targets: Targets) -> int:
    counts = {"mean-variance": len(targets), "max-variance": min(len(targets), MAXIMUM_TARGETS)}
    return counts.get(criterion.name, 0)


def _in_haste(
    criterion: Criterion, covariance: Covariance, kept: Sites, targets: Targets, count: int, seconds: float
) -> Bound:
    value, limit = None, WorkLimit(time.monotonic() + seconds)
    if criterion.name != "entropy":
        value = grouped_bound(covariance, kept, targets, count, seconds / 2, limit, peaked=criterion.peaked)
    if value is None:
        return Bound(
            None,
            reason="No lower bound is given, as the time limit left too little time for one.",
            hurried=True,
        )
    return Bound(value, "eigenvalues", hurried=True)


def _unchanged(value: float) -> Bound:
    """Where new sites measure nothing under this model, every design has the kept stations' value."""
    if not math.isfinite(value):
        return Bound(None, reason="No lower bound applies, as the kept stations cannot estimate the model.")
    return Bound(value - MARGIN * abs(value), UNCHANGED)
