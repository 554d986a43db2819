"""The time limit of a whole run, and the part of it that each stage may take.

Every stage that is to come has a claim. When one starts, it takes what is left, less what the later claims are due. So
time that a stage leaves unused passes on, and an overrun comes out of those that follow.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from geonetdesign.base.errors import warn
from geonetdesign.jobs.common.meaning.interval import is_fitted
from geonetdesign.jobs.common.thinning import estimated_targets
from geonetdesign.jobs.design.assessment import ORDERING_SHARE
from geonetdesign.jobs.design.review.backtest import is_backtested
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.solver.bounds import BOUNDED
from geonetdesign.solver.criteria.criterion import KrigingVariance
from geonetdesign.solver.scoring.costs import CostModel
from geonetdesign.solver.scoring.tables import formula_of
from geonetdesign.solver.search.run import Clock

_MOST_FOR_VALUES = 0.75
"""Of the limit. The search keeps the rest, however long the final values take."""
_NOTICEABLE_SECONDS = 1.0
_ORDERING_A_SITE = 0.01
_WORTH_A_PROBE, _PROBE_SECONDS = 0.05, 0.03
_LOCAL_STATION, _LOCAL_TARGET = 1.5e-4, 2.5e-5
"""Nominal seconds for the final values, where kriging is approximate."""


class Claimant(Enum):
    """A stage of the run."""

    SEARCH = auto()
    OFF_GRID = auto()
    BOUND = auto()
    BACKTEST = auto()
    ALONE = auto()
    LEEWAY = auto()
    BASELINES = auto()
    INTERVAL = auto()


class Claim(NamedTuple):
    weight: float
    most: float = math.inf
    """The most seconds that earlier stages leave for it."""


_WHERE_QUICK = Claim(0.5, 4.0)


class Schedule:
    """Without a limit, every stage gets a clock that never runs out."""

    def __init__(self, clock: Clock, claims: Mapping[Claimant, Claim], final_seconds: float = 0.0) -> None:
        self._clock, self._claims, self._final_seconds = clock, dict(claims), final_seconds
        self._interrupted = False
        # Moving the sites is part of the design that was asked for, so no overrun takes its time.
        self._least = {Claimant.OFF_GRID: self._due(Claimant.OFF_GRID)} if clock.limited else {}

    @classmethod
    def of(cls, space: DesignSpace, clock: Clock) -> "Schedule":
        """Warns, before any work, if the final values will not fit."""
        limit, add = space.request.time_limit, space.request.add
        if limit is None:
            return cls(clock, {})
        passes = 1 + space.request.off_grid
        values = passes * final_values_seconds(space)
        if values > max(_MOST_FOR_VALUES * limit, _NOTICEABLE_SECONDS):
            kind = "" if space.context.approximate else "exact "
            warn(
                f"The run is likely to pass the time limit of {limit:g} s: the {kind}final values alone take roughly "
                f"{values:,.0f} s of processor time, and are never cut short. A coarser grid makes them quicker."
            )
        ordering = min(ORDERING_SHARE * limit, _ORDERING_A_SITE * (add or 100 * space.request.adds))
        if values > _WORTH_A_PROBE * limit:
            values *= _slowness()
        return cls(clock, _claims(space), min(values + ordering, _MOST_FOR_VALUES * limit) / passes)

    def start(self, stage: Claimant) -> Clock:
        if not self._clock.limited:
            return Clock(None, interrupted=self._interrupted)
        seconds = max(self._due(stage), self._least.get(stage, 0.0))
        self._claims.pop(stage, None)
        return Clock(seconds, interrupted=self._interrupted)

    def interrupt(self) -> None:
        """The user wants the design as it stands, so the optional stages to come are left out."""
        self._interrupted = True

    def _due(self, stage: Claimant) -> float:
        """A stage with no claim has little or nothing to do, and may use any time that is left."""
        # Each of these two ends by ordering the sites and working out their values.
        passes = len(self._claims.keys() & {Claimant.SEARCH, Claimant.OFF_GRID})
        left = max(self._clock.left - passes * self._final_seconds, 0.0)
        if stage not in self._claims:
            return left
        each = left / sum(claim.weight for claim in self._claims.values())
        shares = {other: min(each * claim.weight, claim.most) for other, claim in self._claims.items()}
        return left - sum(share for other, share in shares.items() if other is not stage)


def _slowness() -> float:
    """The seconds that a second of processor time takes just now, which is over 1 on a busy machine."""
    began, worked = time.perf_counter(), time.thread_time()
    while time.thread_time() - worked < _PROBE_SECONDS:
        pass
    return max((time.perf_counter() - began) / (time.thread_time() - worked), 1.0)


def _claims(space: DesignSpace) -> dict[Claimant, Claim]:
    request, context = space.request, space.context

    def optional(wanted: float | None, weight: float) -> Claim | None:
        return _WHERE_QUICK if wanted is None else Claim(weight) if wanted else None

    exact = not context.approximate
    bounded = exact and space.criterion.name in BOUNDED and not request.off_grid
    fitted = any(is_fitted(context, each) for each in context.primaries)
    claims = {
        Claimant.SEARCH: Claim(6),
        Claimant.OFF_GRID: Claim(2.5) if request.off_grid else None,
        Claimant.BOUND: optional(request.bound, 6) if bounded else None,
        Claimant.BACKTEST: Claim(4) if is_backtested(space) else None,
        Claimant.ALONE: Claim(3) if context.has_several_variables else None,
        Claimant.LEEWAY: optional(request.leeway, 2) if exact and request.adds else None,
        Claimant.BASELINES: optional(request.baselines, 2) if exact else None,
        Claimant.INTERVAL: _WHERE_QUICK if fitted else None,
    }
    return {stage: claim for stage, claim in claims.items() if claim}


def final_values_seconds(space: DesignSpace) -> float:
    """What `assess` costs on a nominal core. Sites whose number is yet to be found are not counted."""
    task, criterion = replace(space.task, add=space.request.add or 0), space.criterion
    costs = CostModel(task, compiled=formula_of(criterion) is not None, cached=False)
    if space.context.study.targets is not None:
        costs.targets = int(estimated_targets(space.context))
    if space.context.approximate:
        return costs.models * (_LOCAL_STATION * task.station_count + _LOCAL_TARGET * costs.targets)
    # A factor that is held as a tree does its operations at about half the pace.
    factor = task.models[0].factor
    saving = min(2 * factor.operations / len(factor.sites) ** 2, 1.0) if factor and len(factor.sites) else 1.0
    networks = 2 * costs.plain() * saving
    if isinstance(criterion, KrigingVariance):
        return networks
    costs.targets *= criterion.uses_targets
    return networks + costs.fresh_scan(task.station_count) + costs.scan(task.add, task.add)
