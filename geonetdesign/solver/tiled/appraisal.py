"""What every change, and every swap of a change for one beside it, is worth as the design stands.

A value stays until something changes near it, so late rounds cost little.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.executor import Executor
from geonetdesign.model.sites import Sites
from geonetdesign.model.vecchia.blocks import correlation_space
from geonetdesign.solver.criteria.criterion import PredictionCriterion
from geonetdesign.solver.criteria.reductions import Mean
from geonetdesign.solver.kriging.parts import compact_parts
from geonetdesign.solver.scoring.task import Task
from geonetdesign.solver.search.run import Clock
from geonetdesign.solver.tiled.ledger import Ledger
from geonetdesign.solver.tiled.penalty import Penalty
from geonetdesign.solver.tiled.surroundings import Surroundings
from geonetdesign.solver.tiled.tile import move_values

_SITES_A_TILE, _MOST_CHANGES_A_TILE = 96, 400
_PARTNERS = {True: [2, 3, 4, 5, 6, 7, 8, 9], False: [2, 3, 4, 5, 6, 7, 8, 9, 12, 15, 19, 24, 30, 38, 48, 60]}
"""Which of the nearest changes of its kind a closure, and an addition, may be swapped for."""
_INTERFERING, _NOTICING = 5, 10
"""A change reaches as far as the open site of this rank: strongly, and at all."""


class Appraisal:
    def __init__(self, task: Task, ledger: Ledger, executor: Executor, clock: Clock, seed: int) -> None:
        assert isinstance(task.criterion, PredictionCriterion)
        self._task, self._ledger, self._executor, self._clock = task, ledger, executor, clock
        self._reduction, rules = task.criterion.reduction, ledger.rules
        self._models = [Surroundings(task, model, executor, seed) for model in task.models]
        self._penalties: list[Penalty | None] = [None] * len(task.models)
        self._position = correlation_space(
            task.models[0].covariance,
            replace(Sites.at(rules.position), depth=rules.depth if rules.depth.any() else None),
        )
        self._kinds = {kind: np.flatnonzero(rules.usable & (rules.closes == kind)) for kind in (True, False)}
        self._trees = {kind: KDTree(self._position[changes]) for kind, changes in self._kinds.items()}
        self._everything, self._open = KDTree(self._position), KDTree(self._position[:0])
        self._parts = [part for changes in self._kinds.values() for part in self._tiles_of(changes)]
        self._sharpness = 1.0
        self.values = np.full(len(self._position), np.nan)
        """Of making each change or, if it is made, of undoing it."""
        self._in_tiles, self._through_trend = self.values.copy(), np.zeros(len(self._position))
        self._stale = np.ones(len(self._position), dtype=bool)
        self._swaps: dict[int, tuple[Indices, Array]] = {}
        self.locked = np.zeros(len(self._position), dtype=bool)
        """Where this round's changes have spoilt the values."""

    @property
    def is_mean(self) -> bool:
        return type(self._reduction) is Mean

    def criterion(self) -> float:
        """Of the design now, by the tiles."""
        return float(self._levels() @ self._task.shares)

    def worth(self, changes: Indices | int) -> Array:
        """The size of their values, to measure a gain against. Past a penalty's width a value is only a rank."""
        widths = [math.inf if each is None else each.width for each in self._penalties]
        return np.minimum(np.abs(self.values[changes]), widths @ self._task.shares)

    def sharpen(self, sharpness: float) -> None:
        self._sharpness, self._penalties = sharpness, [None] * len(self._models)

    def refresh(self, kinds: tuple[bool, ...], *, swaps: bool = False) -> None:
        """Value what is stale among the changes of these kinds, and unlock all. Raises OutOfTimeError."""
        self._clock.check()
        self._follow()
        self._fit_penalties()
        ledger = self._ledger
        wanted = self._stale & np.isin(ledger.rules.closes, kinds)
        made = [
            change
            for change in ledger.design.tolist()
            if swaps and (wanted[change] or change not in self._swaps)
        ]
        partners = dict(zip(made, map(self._partners, made), strict=True))
        wanted[made] = True
        lots = [_moves(part[wanted[part]], partners) for part in self._parts if wanted[part].any()]
        totals = [np.zeros(len(moves)) for moves in lots]
        for number, (model, penalty) in enumerate(zip(self._models, self._penalties, strict=True)):
            tiles = (model.tile(moves, penalty) for moves in lots)
            for done, values in enumerate(
                self._executor.map(move_values, (model.covariance, penalty), tiles)
            ):
                totals[done] += self._task.shares[number] * values
                self._clock.check()
        for moves, values in zip(lots, totals, strict=True):
            alone = moves[:, 1] < 0
            self._in_tiles[moves[alone, 0]] = values[alone]
            for change in partners.keys() & moves[alone, 0].tolist():
                own = ~alone & (moves[:, 0] == change)
                self._swaps[change] = moves[own, 1], values[own]
        self._stale &= ~wanted
        self._through_trend[:] = 0.0
        for share, model, trend in zip(self._task.shares, self._models, ledger.trends, strict=True):
            self._through_trend += share * model.usual_variance() * trend.values(ledger.is_open)
        self.values = self._in_tiles + self._through_trend
        self._unlock()

    def by_distance(self, closing: bool) -> None:
        """With no time to krige: close what is most crowded, and add what is most remote."""
        self._unlock()
        changes = self._kinds[closing]
        gaps = self._open.query(self._position[changes], [1 + closing])[0][:, 0]
        self.values[changes] = np.nan_to_num(gaps, posinf=1.0) ** 2 * (1 if closing else -1)

    def knows(self, closing: bool) -> bool:
        return not np.isnan(self.values[self._kinds[closing]]).any()

    def forget(self) -> None:
        self._stale[:] = True

    def interferes(self, change: int, others: Indices) -> Mask:
        place = self._position[change]
        return (
            np.linalg.norm(self._position[others] - place, axis=1)
            <= self._open.query(place, [_INTERFERING])[0]
        )

    def _unlock(self) -> None:
        self.locked[:] = False
        self._open = KDTree(self._position[self._ledger.is_open])

    def swaps(self) -> tuple[Indices, Array]:
        """Pairs of a change that is made and its replacement, and their values."""
        made = self._ledger.design.tolist()
        partners, values = zip(*(self._swaps[change] for change in made), strict=True)
        pairs = np.column_stack([np.repeat(made, list(map(len, partners))), np.concatenate(partners)])
        return pairs, np.concatenate(values) + self._through_trend[pairs].sum(axis=1)

    def note(self, *changes: int) -> None:
        """That these were made or undone."""
        for change in changes:
            place = self._position[change]
            strong, weak = self._open.query(place, [_INTERFERING, _NOTICING])[0]
            near = np.array(self._everything.query_ball_point(place, weak), dtype=np.intp)
            self._stale[near] = True
            self.locked[near[np.linalg.norm(self._position[near] - place, axis=1) <= strong]] = True
            self._swaps.pop(change, None)

    def _tiles_of(self, changes: Indices) -> list[Indices]:
        """Each holds about the same number of sites, and never too many changes."""
        sites = max(self._task.station_count + self._task.add, 1)
        size = np.clip(_SITES_A_TILE * len(changes) // sites, _SITES_A_TILE // 8, _MOST_CHANGES_A_TILE)
        return [changes[part] for part in compact_parts(self._position[changes], int(size))]

    def _partners(self, change: int) -> Indices:
        kind = bool(self._ledger.rules.closes[change])
        found = self._trees[kind].query(self._position[change], _PARTNERS[kind])[1]
        partners = self._kinds[kind][found[found < len(self._kinds[kind])]]
        return partners[~self._ledger.taken[partners]]

    def _follow(self) -> None:
        is_open: Mask = self._ledger.is_open
        for model in self._models:
            model.follow(is_open)

    def _levels(self) -> Array:
        self._follow()
        return np.array([self._reduction(model.variance(), model.weights) for model in self._models])

    def _fit_penalties(self) -> None:
        if self.is_mean:
            return
        levels = self._levels()
        if all(each and each.suits(level) for each, level in zip(self._penalties, levels, strict=True)):
            return
        self._penalties = [
            Penalty.fitting(self._reduction, model.variance(), model.weights, self._sharpness)
            for model in self._models
        ]
        self._stale[:] = True


def _moves(changes: Indices, partners: dict[int, Indices]) -> Indices:
    """(moves, 2): each change alone, and then with each of its partners."""
    pairs = [(change, other) for change in changes.tolist() for other in partners.get(change, ())]
    return np.vstack([np.column_stack([changes, np.full(len(changes), -1)]), *[pairs] * bool(pairs)])
