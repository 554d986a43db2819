"""A design beside random ones and a coverage design, all of one size and under the same constraints."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import Executor
from geonetdesign.jobs.common.evaluation import over_targets
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.space import DesignSpace, todays
from geonetdesign.model.sites import Targets
from geonetdesign.model.structured import Structured
from geonetdesign.readers.study.places import Places
from geonetdesign.solver.baselines.chance import grown, random_designs
from geonetdesign.solver.baselines.coverage import coverage_design
from geonetdesign.solver.constraints.rules import rules_of
from geonetdesign.solver.scoring.costs import CostModel
from geonetdesign.solver.scoring.scorers import scorer_for
from geonetdesign.solver.scoring.tables import formula_of
from geonetdesign.solver.scoring.task import TaskModel
from geonetdesign.solver.search.run import Clock, OutOfTimeError

_DRAWS = (101, 51, 25, 11)
"""Odd, so that the median is one of the designs."""
_NOMINAL_SECONDS = 2.0
_USUAL_PASSES = 16
"""What finding the number of random sites usually costs, in scorings at the design's own size."""
_MOST_SITES, _MOST_TIMES = 500, 4
_ROUND_OFF = 1e-9
_STAGE = "Comparing with simpler designs"


@dataclass(frozen=True, eq=False)
class Alternative:
    """A design that was not optimised, and its criterion."""

    value: float
    added: Places
    removed: Indices


@dataclass(frozen=True, eq=False)
class Baselines:
    """What is None was not worked out, and `note` then says why."""

    random: Alternative | None = None
    """The median of the draws."""
    random_values: Array | None = None
    """Of them all, rising."""
    coverage: Alternative | None = None
    sites_needed: int | None = None
    """The fewest random additions whose median is as good as the design."""
    sites_too_few: int | None = None
    """The most that were found not to be."""
    note: str = ""


def find_baselines(space: DesignSpace, found: Assessment, executor: Executor, clock: Clock) -> Baselines:
    """Once the `clock` is up, what is finished by then comes back."""
    wanted = space.request.baselines
    if clock.interrupted or wanted is False or not (len(found.added) or len(found.removed)):
        return Baselines()
    if space.context.approximate:
        return Baselines(note="The design is not compared with simpler ones, since kriging is approximate.")
    contest = _Contest(space, found, executor, clock)
    if (
        not wanted
        and contest.seconds(_DRAWS[-1], len(found.added)) * 2 + contest.placing_seconds > _NOMINAL_SECONDS
    ):
        return Baselines(
            note="It would take a while to compare the design with random and coverage designs. Give --baselines "
            "for that."
        )
    if contest.seconds(_DRAWS[-1], len(found.added)) > clock.left:
        return Baselines(note="The time limit left too little time to compare with simpler designs.")
    affordable = (
        count
        for count in _DRAWS
        if contest.seconds(count, len(found.added)) * _USUAL_PASSES <= min(_NOMINAL_SECONDS, clock.left)
    )
    more = wanted and contest.seconds(_DRAWS[-2], len(found.added)) <= clock.left / 2
    try:
        contest.run(
            next(affordable, _DRAWS[-2 if more else -1]), math.inf if wanted else 2 * _NOMINAL_SECONDS
        )
    except OutOfTimeError:
        return replace(contest.so_far, note="The time limit cut short the comparison with simpler designs.")
    except KeyboardInterrupt:
        return replace(contest.so_far, note="The comparison with simpler designs was interrupted.")
    return contest.so_far


class _Contest:
    def __init__(self, space: DesignSpace, found: Assessment, executor: Executor, clock: Clock) -> None:
        self._space, self._found, self._executor, self._clock = space, found, executor, clock
        self._task = replace(space.task, add=len(found.added))
        self._rules = rules_of(self._task)
        self._rng = np.random.default_rng(space.seed)
        self._passes = 0
        self._pace = 0.0
        """The seconds that a nominal one took in the last pass."""
        self.so_far = Baselines()

    @property
    def placing_seconds(self) -> float:
        """Of the coverage design, on a nominal core."""
        add, remove = self._task.add, self._task.remove
        return 3e-3 * add + 1e-5 * add**2 + remove * (2e-3 + 1e-6 * self._task.station_count + 2e-5 * remove)

    def seconds(self, designs: int, add: int) -> float:
        """What scoring costs on a nominal core. Work is counted, so a run repeats on any machine."""
        compiled = formula_of(self._task.criterion) is not None
        costs = CostModel(replace(self._task, add=add), compiled=compiled, cached=False)
        costs.targets = self._found.evaluation.count if costs.targets else 0
        if not compiled:
            return designs * costs.plain()
        changes = min(designs * costs.size, len(self._rules.cost))
        groups = 1 + changes // max(256, 2 * costs.size)
        return groups * costs.table(changes // groups, costs.targets) + costs.scan(designs, designs)

    def run(self, draws: int, seconds: float) -> None:
        designs = random_designs(self._rules, draws, self._rng, self._tick)
        if designs is None:
            self.so_far = Baselines(
                note="The constraints are too tight to draw random designs to compare with."
            )
            return
        covering = coverage_design(self._rules, *self._ground(), designs[0], self._rng, self._tick)
        *values, covered = self._values(np.vstack([designs, covering]))
        middle = int(np.argsort(values, kind="stable")[draws // 2])
        random = self._alternative(designs[middle], values[middle])
        self.so_far = Baselines(random, np.sort(values), self._alternative(covering, covered))
        # Between sizes, entropy depends on the unit.
        if self._task.add and self._task.criterion.name != "entropy" and math.isfinite(self._found.after):
            self._match(designs, random.value, seconds - self.seconds(draws, self._task.add))

    def _match(self, designs: Indices, median: float, seconds: float) -> None:
        """Each draw grows by more random sites, so the median only falls, and its crossing can be bracketed."""
        add, remove = self._task.add, self._task.remove
        goal = self._found.after + _ROUND_OFF * abs(self._found.after)
        if median <= goal:
            self.so_far = replace(self.so_far, sites_needed=add)
            return
        medians, too_few, enough = {add: median}, add, None
        while enough is None or enough > too_few + 1:
            self.so_far = replace(self.so_far, sites_too_few=too_few)
            size = min(_next_size(medians, too_few, enough, goal), max(_MOST_SITES, _MOST_TIMES * add))
            if (seconds := seconds - self.seconds(len(designs), size)) < 0 and enough is None:
                note = "It would take a while to find how many random sites match. Give --baselines for that."
                self.so_far = replace(self.so_far, note=note)
                return
            designs = grown(self._rules, designs, remove + size, self._rng, self._tick)
            if (size := min(size, designs.shape[1] - remove)) == too_few:
                return
            medians[size] = float(np.median(self._values(designs[:, : remove + size])))
            too_few, enough = (too_few, size) if medians[size] <= goal else (size, enough)
        self.so_far = replace(self.so_far, sites_needed=enough, sites_too_few=too_few)

    def _values(self, designs: Indices) -> Array:
        """On all the targets, even where the search thinned them."""
        space, count = self._space, self._task.candidate_count
        nominal, began = self.seconds(len(designs), designs.shape[1] - self._task.remove), time.monotonic()
        if self._pace * nominal > self._clock.left:  # A pass cannot be stopped, so it is not begun.
            raise OutOfTimeError
        used = np.unique(designs[designs < count])
        places, remove = space.candidates[used], self._task.remove
        local = np.where(designs < count, np.searchsorted(used, designs), designs - count + len(used))

        def values(model: StudyModel, targets: Targets) -> Array:
            posed = TaskModel(model.covariance, model.stations, model.sites(places), targets, todays(model))
            task = space.context.task(space.criterion, places, [posed], designs.shape[1] - remove, remove)
            self._tick()
            return scorer_for(task, self._executor, reused=False).score(local, self._executor).value

        self._passes += 1
        loaded = [space.targets] if space.step == 1 and space.targets is not None else None
        by_model = over_targets(space.context, space.criterion, values, loaded)
        self._pace = (time.monotonic() - began) / nominal if nominal else 0.0
        return space.context.average(by_model)

    def _ground(self) -> tuple[Array, Array, Array]:
        """Where each change is, the points to cover, and their weights. A depth counts as the model says."""
        space, model = self._space, self._space.context.primary
        covariance = model.stationary

        def located(places: Places) -> Array:
            if places.depth is None or not isinstance(covariance, Structured) or not covariance.depth_range:
                return places.location
            return np.column_stack(
                [places.position, places.depth * covariance.shortest_range / covariance.depth_range]
            )

        sites = np.vstack([located(each) for each in (space.candidates, model.station_places) if len(each)])
        if space.targets is None:
            points = sites[: len(space.candidates) or None]
            return sites, points, np.ones(len(points))
        weights = [each.weights(space.targets) for each in space.context.primaries]
        weight = np.sum([each / each.sum() for each in weights], axis=0)
        points, supports = located(space.targets.places), space.targets.places.support
        if supports is not None:
            # To cover an area is to cover its nodes, and not just its middle.
            points = points.repeat([len(each) for each in supports], axis=0)
            ground = np.vstack([each.position for each in supports])
            points[:, : ground.shape[1]] = ground
            weight = np.concatenate([own * each.weights for own, each in zip(weight, supports, strict=True)])
        return sites, points[weight > 0], weight[weight > 0]

    def _alternative(self, design: Indices, value: float) -> Alternative:
        added, removed = self._task.split(design)
        return Alternative(float(value), self._space.candidates[added], removed)

    def _tick(self) -> None:
        self._executor.progress(_STAGE, 1 - 0.8**self._passes, 1)
        self._clock.check()


def _next_size(medians: dict[int, float], too_few: int, enough: int | None, goal: float) -> int:
    """Where the line through the two nearest medians meets the goal, kept from crawling and from leaping."""
    other = enough or max((size for size in medians if size < too_few), default=too_few)
    fall = medians[too_few] - medians[other]
    step = (medians[too_few] - goal) * (other - too_few) / fall if fall and math.isfinite(fall) else math.inf
    if enough is None:
        return too_few + math.ceil(min(max(1.2 * step, too_few / 8), too_few))
    width = enough - too_few
    step = width / 2 if math.isinf(step) else min(max(step, width / 8), 7 * width / 8)
    return too_few + min(math.ceil(step), width - 1)
