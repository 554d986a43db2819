"""A large design and its constraints, kept by counts that a change touches only near itself."""

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Indices, Mask
from geonetdesign.solver.constraints.rules import Rules
from geonetdesign.solver.scoring.task import Task
from geonetdesign.solver.tiled.trend import TrendInformation


class Ledger:
    def __init__(self, task: Task, rules: Rules) -> None:
        self.rules, self._candidates = rules, task.candidate_count
        self.taken = np.zeros(len(rules.closes), dtype=bool)
        self._missing = {True: rules.remove, False: rules.add}
        self._counts, self.money = np.zeros(len(rules.least)), rules.budget
        self._blockers = rules.crowding.copy()
        """For a candidate: the open sites that are too near, and the closed station that it would only replace."""
        self._tree = KDTree(rules.position[: self._candidates]) if rules.add else None
        self._by_cost = np.argsort(rules.cost[: self._candidates], kind="stable")
        self.trends = [TrendInformation(task, model) for model in task.models]

    @property
    def design(self) -> Indices:
        return np.flatnonzero(self.taken)

    @property
    def is_open(self) -> Mask:
        return self.taken != self.rules.closes

    @property
    def meets_zones(self) -> bool:
        return bool(((self.rules.least <= self._counts) & (self._counts <= self.rules.most)).all())

    def missing(self, closing: bool) -> int:
        return self._missing[closing]

    def free(self, closing: bool) -> Indices:
        """The changes of one kind that are not made, and that no site is in the way of."""
        rules = self.rules
        return np.flatnonzero(rules.usable & ~self.taken & (rules.closes == closing) & (self._blockers == 0))

    def welcome(self, options: Indices, closing: bool) -> Mask:
        """Which may come next as far as the zones go: none is pushed past its limit, and those in need come first."""
        rules, inside = self.rules, self.rules.zones[options] != 0
        full = self._counts <= rules.least if closing else self._counts >= rules.most
        needy = self._counts > rules.most if closing else self._counts < rules.least
        return ~inside[:, full].any(axis=1) & (inside[:, needy].any(axis=1) | ~needy.any())

    def could_replace(self, former: int, options: Indices) -> Mask:
        """As far as the zones and the budget go."""
        rules = self.rules
        counts = self._counts - rules.zones[former] + rules.zones[options]
        within = ((rules.least <= counts) & (counts <= rules.most)).all(axis=1)
        return within & (rules.cost[options] <= self.money + rules.cost[former])

    def attempt(self, *changes: int) -> bool:
        """Make or undo these, unless that breaks the spacing, the budget or the trend. The zones are not checked."""
        near = np.concatenate([self.toggle(change) for change in changes])
        sound = not self._blockers[near[self.taken[near]]].any() and self._can_finish()
        if sound and any(self.taken[change] == self.rules.closes[change] for change in changes):
            sound = all(trend.is_estimable for trend in self.trends)
        if not sound:
            for change in changes:
                self.toggle(change)
        return sound

    def toggle(self, change: int) -> Indices:
        """Make or undo a change, whatever that breaks. Gives the candidates that it bears on."""
        rules, closes = self.rules, bool(self.rules.closes[change])
        sign = -1 if self.taken[change] else 1
        self.taken[change] = sign > 0
        self._missing[closes] -= sign
        self._counts += sign * rules.zones[change]
        self.money -= sign * rules.cost[change]
        for trend in self.trends:
            trend.count(change, opened=(sign > 0) != closes)
        if self._tree is None:
            return np.zeros(0, dtype=np.intp)
        found = self._tree.query_ball_point(rules.position[change], max(rules.spacing, rules.tolerance))
        near = np.array(found, dtype=np.intp)
        gaps = np.linalg.norm(rules.position[near] - rules.position[change], axis=1)
        crowds = gaps < rules.spacing
        same = (gaps < rules.tolerance) & (np.abs(rules.depth[near] - rules.depth[change]) < rules.tolerance)
        if closes:
            self._blockers[near] += sign * (same.astype(int) - crowds)
        else:
            clash = crowds | same & (rules.error_free[near] | rules.error_free[change])
            self._blockers[near] += sign * (clash & (near != change))
        return near

    def _can_finish(self) -> bool:
        """Whether the money left buys the cheapest of the sites still to add."""
        later, rules = self._missing[False], self.rules
        if not (later and np.isfinite(self.money)):
            return self.money >= 0
        count = self._candidates
        free = (rules.usable[:count] & ~self.taken[:count] & (self._blockers[:count] == 0))[self._by_cost]
        return bool(rules.cost[self._by_cost[free][:later]].sum() <= self.money)
