"""Which stations and targets bear on a change, under one model, as the network changes.

Each target knows its nearest open sites. It feels any change that comes closer than the last of those,
and its neighbours then join the tile. So a tile is small in a cluster, and reaches across a gap.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.executor import Executor
from geonetdesign.model.sites import Sites, Targets, systematic_sample
from geonetdesign.model.vecchia.blocks import correlation_space
from geonetdesign.solver.kriging.parts import blocks, compact_parts, halves
from geonetdesign.solver.scoring.task import Task, TaskModel
from geonetdesign.solver.tiled.penalty import Penalty
from geonetdesign.solver.tiled.tile import MoveTile, variances

_NEIGHBOURS, _FEWEST_LEFT_OPEN = 16, 12
_PART, _QUERIES, _SAMPLED = 256, 50_000, 32
_MOST_TARGETS, _MOST_STATIONS = 2500, 700


class Surroundings:
    def __init__(self, task: Task, model: TaskModel, executor: Executor, seed: int) -> None:
        self.covariance, self._executor, self._seed = model.covariance, executor, seed
        rows = Sites.concatenate([replace(each, site=None) for each in (model.candidates, model.stations)])
        self._change = np.append(
            model.candidates.site_numbers, task.candidate_count + model.stations.site_numbers
        )
        self._rows_of = replace(rows, site=self._change).rows_by_site(
            task.candidate_count + task.station_count
        )
        self._rows, self._position = rows.without_trend(), correlation_space(self.covariance, rows)
        self._open = np.zeros(len(rows), dtype=bool)
        self._open_rows, self._tree = np.full(1, -1), KDTree(self._position[:0])
        """The last of the rows stands for a neighbour that there is not."""

        at = correlation_space(self.covariance, model.targets.sites)
        parts = compact_parts(at, _PART)
        order = np.concatenate(parts)
        self._targets, self._at = model.targets.sites.without_trend()[order], at[order]
        weights = np.ones(len(at)) if task.criterion.peaked else model.targets.weights[order]
        self.weights = weights / weights.sum()
        self._starts = np.cumsum([0, *map(len, parts)])
        self._low, self._high = (
            end.reduceat(self._at, self._starts[:-1]) for end in (np.minimum, np.maximum)
        )
        self._neighbours = np.full((len(at), _NEIGHBOURS), -1, dtype=np.int32)
        self._reach, self._part_reach = np.full(len(at), np.inf), np.full(len(parts), np.inf)
        self._variance, self._outdated = np.zeros(len(at)), np.ones(len(at), dtype=bool)

    def follow(self, is_open: Mask) -> None:
        """Bring the neighbours up to date with the sites that are open. A target can spare a few closed ones."""
        was, now = self._open, is_open[self._change]
        if (was == now).all():
            return
        self._open, self._open_rows = now, np.append(np.flatnonzero(now), -1)
        self._tree = KDTree(self._position[now])
        self._outdated |= np.append(was & ~now, False)[self._neighbours].any(axis=1)
        lacking = np.append(now, False)[self._neighbours].sum(axis=1) < _FEWEST_LEFT_OPEN
        if (now & ~was).any() and not lacking.all():
            opened = KDTree(self._position[now & ~was])
            lacking |= opened.query(self._at, distance_upper_bound=self._reach.max())[0] < self._reach
        asked = np.flatnonzero(lacking)
        for rows in (asked[block] for block in blocks(len(asked), _QUERIES)):
            self._reach[rows], self._neighbours[rows] = self._nearest(self._at[rows], self._executor.jobs)
        self._outdated |= lacking
        self._part_reach = np.maximum.reduceat(self._reach, self._starts[:-1])

    def variance(self) -> Array:
        """At every target, in the order of `weights`."""
        stale = np.flatnonzero(np.logical_or.reduceat(self._outdated, self._starts[:-1]))
        parts = [part for number in stale for part in self._split(self._within(np.array([number])))]
        systems = ((self._rows[network], self._targets[rows]) for rows, network in parts)
        for (rows, _), found in zip(
            parts, self._executor.map(variances, (self.covariance,), systems), strict=True
        ):
            self._variance[rows] = found
        self._outdated[:] = False
        return self._variance

    def usual_variance(self) -> float:
        """From a few places."""
        firsts = self._starts[: -1 : 1 + len(self._starts) // _SAMPLED]
        systems = (
            (self._rows[self._open_among(self._neighbours[row])], self._targets[[row]]) for row in firsts
        )
        return float(np.mean([variances(self.covariance, each) for each in systems]))

    def tile(self, moves: Indices, penalty: Penalty | None) -> MoveTile:
        """For (moves, sites) that are each to be opened or closed; −1 is no site."""
        rows = np.where(moves[..., None] >= 0, self._rows_of[moves], -1).reshape(len(moves), -1)
        moved = np.unique(rows[rows >= 0])
        closing, opening = moved[self._open[moved]], moved[~self._open[moved]]
        targets, weights = self._feeling(self._position[moved], penalty)
        neighbours = np.vstack([self._nearest(self._position[moved])[1], self._neighbours[targets]])
        while len(network := self._open_among(neighbours)) > _MOST_STATIONS and neighbours.shape[1] > 2:
            neighbours = neighbours[:, : 2 * neighbours.shape[1] // 3]
        network = np.union1d(network, closing)
        numbers = np.append(np.argsort(np.append(closing, opening)), -1)
        return MoveTile(
            self._rows[network],
            np.searchsorted(network, closing),
            self._rows[opening],
            numbers[np.where(rows >= 0, np.searchsorted(moved, rows), -1)],
            Targets(self._targets[targets], weights),
            self._variance[targets],
        )

    def _nearest(self, position: Array, jobs: int = 1) -> tuple[Array, Indices]:
        distances, found = self._tree.query(position, _NEIGHBOURS, workers=jobs)
        return distances[:, -1], self._open_rows[found]

    def _open_among(self, neighbours: NDArray[np.integer]) -> Indices:
        seen = np.zeros(len(self._open) + 1, dtype=bool)
        seen[neighbours] = True
        rows = np.flatnonzero(seen[:-1])
        return rows[self._open[rows]]

    def _within(self, parts: Indices) -> Indices:
        return np.concatenate([parts[:0], *map(np.arange, self._starts[parts], self._starts[parts + 1])])

    def _split(self, targets: Indices) -> Iterator[tuple[Indices, Indices]]:
        """Targets with their neighbours, halved where the stations are far the denser."""
        network = self._open_among(self._neighbours[targets])
        if len(network) <= _MOST_STATIONS // 2:
            yield targets, network
        else:
            for half in halves(self._at[targets]):
                yield from self._split(targets[half])

    def _feeling(self, position: Array, penalty: Penalty | None) -> tuple[Indices, Array]:
        """The targets that feel a change at these places, or a sample by importance; and their weights."""
        if not len(position):
            return np.zeros(0, dtype=np.intp), np.zeros(0)
        low, high = position.min(axis=0), position.max(axis=0)

        def gap(lower: Array, upper: Array) -> Array:
            beyond = np.maximum(np.maximum(low - upper, lower - high), 0.0)
            return np.sqrt(np.einsum("ij,ij->i", beyond, beyond))

        near = self._within(np.flatnonzero(gap(self._low, self._high) <= self._part_reach))
        at = self._at[near]
        near = near[gap(at, at) <= self._reach[near]]
        weights = self.weights[near]
        if len(near) <= _MOST_TARGETS:
            return near, weights
        importance = weights
        if penalty is not None:
            rise = penalty(self._variance[near] + penalty.width) - penalty(
                self._variance[near] - penalty.width
            )
            importance = weights / weights.sum() + weights * rise / (weights @ rise)
        drawn, shares = systematic_sample(importance, _MOST_TARGETS, np.random.default_rng(self._seed))
        return near[drawn], weights[drawn] * shares * importance.sum() / importance[drawn]
