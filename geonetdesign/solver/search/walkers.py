"""A design that moves among a working set of changes, one swap at a time."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.constraints.feasibility import complete
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.scoring.scorers import FastScorer, Scorer, padded
from geonetdesign.solver.scoring.tables import MEAN, empty_system, tabulate
from geonetdesign.solver.search.moves import TILE, Moves, Walk, make_moves, plan_move
from geonetdesign.solver.search.sampling import ChangeSampler
from geonetdesign.solver.search.tiling import tile_order

STEP, STRIDE, JOIN, JUMP = KINDS = range(4)
"""Moves: to a next-door place, somewhat further, beside another member of the design, and anywhere."""
_NEXT_DOOR = 8
_NEIGHBOURS = 32
_TARGETS_PER_LOT = 2048
# The targets that a site affects, as a multiple of its own share of them.
_SHARES_AFFECTED = 6
_COMMITS_PER_SOLVE = 2000
_PLANNING_SECONDS = 1e-5


class Walker(ABC):
    """Inside it, changes are numbered by their place in the working set."""

    def __init__(self, scorer: Scorer, sampler: ChangeSampler, changes: Indices, design: Indices) -> None:
        self._scorer = scorer
        self._changes = changes
        self._rules = sampler.rules.among(changes)
        self._position = sampler.position[changes]
        self._sites = int((~self._rules.closes).sum())
        self._design = np.searchsorted(changes, np.sort(design))
        self._best = self._design.copy()
        self._neighbours = np.zeros((len(changes), _NEIGHBOURS), dtype=np.intp)
        for start, stop in ((0, self._sites), (self._sites, len(changes))):
            if stop - start > 1:
                kind = self._position[start:stop]
                nearest = KDTree(kind).query(kind, min(_NEIGHBOURS + 1, len(kind)))[1][:, 1:]
                self._neighbours[start:stop] = start + nearest[:, np.arange(_NEIGHBOURS) % nearest.shape[1]]
            else:
                self._neighbours[start:stop] = start

    @property
    def design(self) -> Indices:
        return self._changes[self._design]

    @property
    def best(self) -> Indices:
        """The best design passed through, going by the targets in view."""
        return np.sort(self._changes[self._best])

    def propose(self, rng: np.random.Generator, shares: Array, allowances: Array) -> Moves:
        """Random moves, of the kinds in these shares."""
        count, add, size = len(allowances), self._rules.add, len(self._design)
        slot, (lot, pick, other) = rng.integers(size, size=count), rng.random((3, count))
        kind = np.searchsorted(np.cumsum(shares)[:-1] / shares.sum(), lot)
        closes = slot >= add
        peer = np.where(closes, add + other * (size - add), other * add).astype(np.intp)
        anchor = np.where(kind == JUMP, -1, np.where(kind == JOIN, peer, slot))
        anywhere = np.where(
            closes, self._sites + pick * (len(self._changes) - self._sites), pick * self._sites
        )
        rank = pick * np.where(kind == STRIDE, _NEIGHBOURS, _NEXT_DOOR)
        choice = np.where(kind == JUMP, anywhere, rank).astype(np.intp)
        return Moves(slot.astype(np.intp), anchor, choice, kind, allowances, np.empty(count))

    def shake(self, rng: np.random.Generator) -> None:
        """Begin a new cycle, from a few blind swaps or from a design drawn afresh."""
        if rng.random() < 0.5:
            blind = np.full(rng.integers(2, 2 * len(self._design) + 2), np.inf)
            self.walk(self.propose(rng, np.ones(len(KINDS)), blind), 0)
        # Swaps cannot reach every design when the constraints are tight.
        elif (fresh := complete(self._rules, self._design[:0], rng.random(len(self._changes)))) is not None:
            self._move_to(np.sort(fresh))

    @abstractmethod
    def _move_to(self, design: Indices) -> float:
        """Go straight to a feasible design, if it is sound. Returns the nominal seconds."""

    @abstractmethod
    def walk(self, moves: Moves, squarings: int) -> float:
        """Make the moves, if able under a smooth stand-in that `squarings` sharpens. Returns the nominal seconds."""

    def score_of_best(self) -> float:
        """`Scores.order` of `best`, afresh and on all targets."""
        return self._scorer.of(self.best)


class PlainWalker(Walker):
    """Scores each move from scratch, so it takes any criterion and any design, even one that scores infinity."""

    def __init__(self, scorer: Scorer, sampler: ChangeSampler, changes: Indices, design: Indices) -> None:
        super().__init__(scorer, sampler, changes, design)
        self._known: dict[bytes, float] = {}
        self._energy = self._least = self._score(self._design)

    def _score(self, design: Indices) -> float:
        changes = np.sort(self._changes[design])
        if (key := changes.tobytes()) not in self._known:
            self._known[key] = self._scorer.of(changes)
        return self._known[key]

    def _move_to(self, design: Indices) -> float:
        self._design, self._energy = design, self._score(design)
        return self._scorer.costs.single()

    def walk(self, moves: Moves, squarings: int) -> float:
        scored = 0
        moves.rise.fill(np.nan)
        for move, slot in enumerate(moves.slot):
            change, second, mend = plan_move(self._rules, moves, self._neighbours, self._design, move)
            if change < 0:
                continue
            trial = self._design.copy()
            trial[slot] = change
            if second >= 0:
                trial[second] = mend
            energy, scored = self._score(trial), scored + 1
            moves.rise[move] = energy - self._energy
            if energy < self._energy + moves.allowance[move] or self._energy == math.inf:
                self._design, self._energy = trial, energy
            if energy < self._least:
                self._best, self._least = trial.copy(), energy
        costs = self._scorer.costs
        return costs.batch(0) + len(moves.slot) * _PLANNING_SECONDS + scored * costs.single()


class FastWalker(Walker):
    """Updates the design's system in compiled code."""

    _scorer: FastScorer

    def __init__(
        self,
        scorer: FastScorer,
        sampler: ChangeSampler,
        changes: Indices,
        design: Indices,
        targets: Indices,
        weights: Array,
    ) -> None:
        super().__init__(scorer, sampler, changes, design)
        first = scorer.task.models[0]
        position = first.covariance.isotropic(first.targets.sites.position[targets])
        order = tile_order(position, TILE)
        rows, weights = padded(order, weights[:, order], TILE)
        lots = [targets[rows[lot]] for lot in blocks(len(rows), _TARGETS_PER_LOT)]
        columns = [map(model.targets, lots) for model in scorer.models]
        self._tables = tabulate(
            scorer.models, scorer.task.criterion, changes, columns, weights, scorer.task.shares
        )
        self._system = empty_system(self._tables, len(design))
        self._sees_all = len(targets) == scorer.costs.targets
        self._walk = Walk(
            self._neighbours,
            self._near_tiles(position[rows].reshape(-1, TILE, position.shape[1]).mean(axis=1)),
            np.zeros(len(rows) // TILE, dtype=bool),
            np.zeros(len(KINDS)),
            np.zeros((4, len(scorer.models))),
            np.zeros(len(rows)),
            self._best,
            np.array([np.inf, np.inf]),
            np.zeros(3),
        )
        self._commits = 0.0
        self._walk.levels[1] = self._solve(self._design)
        self.is_sound = math.isfinite(self._walk.levels[1])

    def _near_tiles(self, centres: Array) -> Indices:
        costs = self._scorer.costs
        count = min(_SHARES_AFFECTED * len(centres) // (costs.stations + costs.size) + 3, len(centres))
        if not count:
            return np.zeros((len(self._changes), 0), dtype=np.intp)
        nearest = KDTree(centres).query(self._position, count)[1]
        return np.array(nearest, dtype=np.intp).reshape(len(self._changes), count)

    def _solve(self, design: Indices) -> float:
        self._commits = 0.0
        return self._scorer.of_tabled(self._tables, design, self._system)

    def walk(self, moves: Moves, squarings: int) -> float:
        costs, work = self._scorer.costs, self._walk.work
        work.fill(0.0)
        power = 0 if self._tables.reduction == MEAN else squarings
        sound = make_moves(self._tables, self._system, self._rules, self._walk, moves, power)
        reached = self._system.design[: len(self._design)].copy()
        self._commits += work[1]
        seconds = costs.batch(len(moves.slot)) + costs.pivots(work[0], work[1], work[2] / costs.models)
        # Round-off builds up, above all after a pass near a singular design.
        if not sound or self._commits > _COMMITS_PER_SOLVE or np.isinf(moves.allowance).any():
            return seconds + self._move_to(reached if sound else self._design)
        self._design = reached
        return seconds

    def _move_to(self, design: Indices) -> float:
        for choice in (design, self._design, self._best.copy()):
            if math.isfinite(self._solve(choice)):
                self._design = choice
                break
        return self._scorer.costs.solve(self._tables.weights.shape[1])

    def score_of_best(self) -> float:
        return self._solve(self._best) if self._sees_all else super().score_of_best()
