"""From a task to an outcome: greedy rounds, closures first, and then rounds of exchange."""

import math
from dataclasses import replace

import numpy as np

from geonetdesign.base.arrays import Indices
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.solver.constraints.feasibility import feasible_design, require_possible
from geonetdesign.solver.constraints.rules import rules_of
from geonetdesign.solver.scoring.task import Outcome, Task
from geonetdesign.solver.search.run import Clock, OutOfTimeError
from geonetdesign.solver.tiled.appraisal import Appraisal
from geonetdesign.solver.tiled.ledger import Ledger
from geonetdesign.solver.tiled.rounds import extend, improve

_MOST_ROUNDS = 12
_SETTLED = 0.002
"""A round that gains under this share of what all the changes are worth is the last."""
_SHARPNESS = (1.0, 4.0)
_CHOOSING = "Choosing sites"


def search_in_tiles(
    task: Task,
    *,
    method: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    executor: Executor = SERIAL,
    start: tuple[Indices, Indices] | None = None,
    valued: bool = True,
) -> Outcome:
    """As `search`, for a criterion that `has_penalty`. Nothing is proven.

    Any method but greedy is exchange. The `seed` decides which targets stand for the rest in a large gap. The value is
    the tiles' own and costs as much as a map, so it is NaN unless `valued`.
    """
    greedy = method == "greedy"
    search = _Search(task, executor, Clock(time_limit), seed)
    if (partial := task.partial_design(start)) is not None:
        search.adopt(partial)
    try:
        search.build(_CHOOSING)
        if not (greedy or search.stopped) and len(search.ledger.design):
            search.exchange()
    except KeyboardInterrupt:
        # A move may be half made, so the design is taken up from the start of that round.
        settled, search = search.settled, _Search(task, executor, Clock(None), seed)
        search.stopped = "interrupted"
        search.move_to(settled)
        search.build(_CHOOSING)
    value = search.appraisal.criterion() if valued else math.nan
    method = "tiled greedy" if greedy else "tiled exchange"
    return Outcome(*task.split(search.ledger.design), value, method, False, search.stopped)


def order_in_tiles(task: Task, outcome: Outcome, executor: Executor, clock: Clock) -> Indices:
    """As `build_order`. Sites far apart are ordered a round at a time."""
    if len(outcome.added) < 2:
        return outcome.added
    closed = np.isin(np.arange(task.station_count), outcome.removed)
    chosen = replace(task.with_candidates(outcome.added), removable=closed)
    search = _Search(chosen, executor, clock)
    search.move_to(chosen.join([], outcome.removed))
    return outcome.added[list(dict.fromkeys([*search.build("Ordering the sites"), *range(chosen.add)]))]


class _Search:
    def __init__(self, task: Task, executor: Executor, clock: Clock, seed: int = 0) -> None:
        rules = rules_of(task)
        require_possible(task, rules)
        self._task, self._executor = task, executor
        self.ledger = Ledger(task, rules)
        self.appraisal = Appraisal(task, self.ledger, executor, clock, seed)
        self.stopped: str | None = None
        self.settled = self.ledger.design

    def adopt(self, changes: Indices) -> None:
        """As many as the constraints allow."""
        for change in changes[self.ledger.rules.usable[changes]].tolist():
            self.ledger.attempt(change)
        self.settled = self.ledger.design

    def move_to(self, design: Indices) -> None:
        for change in np.setxor1d(design, self.ledger.design).tolist():
            self.ledger.toggle(change)
        self.appraisal.forget()

    def build(self, stage: str) -> list[int]:
        """Complete the design, however little time is left, and give the new changes in order."""
        ledger, total = self.ledger, self._task.add + self._task.remove
        made: list[int] = []
        for closing in (True, False):
            while ledger.missing(closing):
                self._executor.progress(stage, len(ledger.design), total)
                if not (more := self._round(closing)):
                    break
                made += more
        if len(ledger.design) < total or not ledger.meets_zones:
            # The constraints are tight. This is slow, but it finds a design or says why there is none.
            self.move_to(feasible_design(self._task, ledger.rules))
        self._executor.progress(stage, total, total)
        return made

    def _round(self, closing: bool) -> list[int]:
        ledger, appraisal = self.ledger, self.appraisal
        if not self.stopped:
            if self._refreshed((closing,)):
                return extend(ledger, appraisal, closing)
            # Time is up, but the last round's values still hold away from its changes.
            if appraisal.knows(closing) and (made := extend(ledger, appraisal, closing, hurried=True)):
                return made
        appraisal.by_distance(closing)
        return extend(ledger, appraisal, closing, hurried=True)

    def exchange(self) -> None:
        """A maximum or a quantile may rise while its penalty falls, so the best design met is kept."""
        ledger, appraisal = self.ledger, self.appraisal
        summed = appraisal.is_mean
        least, best = math.inf if summed else appraisal.criterion(), ledger.design
        stages = _SHARPNESS[: 1 if summed else None]
        for stage, sharpness in enumerate(stages):
            if stage:
                appraisal.sharpen(sharpness)
            for done in range(_MOST_ROUNDS):
                self._executor.progress("Exchanging sites", stage + 1 - 0.6**done, len(stages))
                if self.stopped or not self._refreshed((True, False), swaps=True):
                    break
                worth = appraisal.worth(ledger.design).sum()
                gain = improve(ledger, appraisal)
                if not summed and (value := appraisal.criterion()) <= least:
                    least, best = value, ledger.design
                if gain <= _SETTLED * worth:
                    break
        if not summed:
            self.move_to(best)

    def _refreshed(self, kinds: tuple[bool, ...], *, swaps: bool = False) -> bool:
        self.settled = self.ledger.design
        try:
            self.appraisal.refresh(kinds, swaps=swaps)
        except OutOfTimeError:
            self.stopped = "time-limit"
        return not self.stopped
