"""One epoch of one chain: choose a working set, tabulate it, and walk in it for a moment.

Epochs are short, so between them the caller can report progress, be interrupted and compare chains.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.scoring.scorers import FastScorer, Scorer
from geonetdesign.solver.search.sampling import ChangeSampler, TargetSampler
from geonetdesign.solver.search.schedule import FINE, MoveStatistics, squarings_at
from geonetdesign.solver.search.walkers import FastWalker, PlainWalker, Walker

_BATCH_SECONDS = 0.01
_BATCHES_PER_CYCLE = 6
_FEWEST_MOVES, _MOST_MOVES = 4, 20_000


@dataclass(frozen=True, eq=False)
class ChainSetup:
    """What all the epochs of a search share."""

    scorer: Scorer
    sampler: ChangeSampler
    targets: TargetSampler | None
    """None if moves must be scored from scratch."""
    changes: tuple[int, int]
    """With `neighbours`: the size of the working set before and after FINE."""
    neighbours: tuple[int, int]
    heated: bool
    """False for exchange, which takes no move for the worse."""
    timed: bool
    """Whether an epoch's seconds are real or nominal."""


@dataclass(frozen=True, eq=False)
class Chain:
    """What a chain carries from one epoch to the next."""

    design: Indices
    statistics: MoveStatistics
    risk: Array | None = None


@dataclass(frozen=True, eq=False)
class Epoch:
    chain: Chain
    phases: tuple[float, float]
    """Where it starts and ends. Each whole number begins a new cycle."""
    seconds: float
    seed: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class EpochResult:
    chain: Chain
    best: Indices
    score: float


def _walker(setup: ChainSetup, epoch: Epoch, risk: Array | None, rng: np.random.Generator) -> Walker:
    (start, end), design = epoch.phases, epoch.chain.design
    fine = bool((start % 1 + end - math.floor(start)) / 2 > FINE or end >= math.floor(start) + 1)
    changes = setup.sampler.around(design, setup.neighbours[fine], setup.changes[fine], rng)
    if setup.targets is not None and isinstance(setup.scorer, FastScorer):
        walker = FastWalker(setup.scorer, setup.sampler, changes, design, *setup.targets.choose(risk, fine))
        if walker.is_sound:
            return walker
    return PlainWalker(setup.scorer, setup.sampler, changes, design)


def run_epoch(setup: ChainSetup, epoch: Epoch) -> EpochResult:
    deadline, rng = time.monotonic() + epoch.seconds, np.random.default_rng(epoch.seed)
    risk = setup.targets.assess(epoch.chain.design, epoch.chain.risk) if setup.targets else None
    walker, statistics = _walker(setup, epoch, risk, rng), epoch.chain.statistics
    (start, end), began = epoch.phases, time.monotonic()
    seconds = max(deadline - began, epoch.seconds / 4) if setup.timed else epoch.seconds
    pace = (end - start) / seconds
    batch = min(_BATCH_SECONDS, seconds / 4, 1 / (_BATCHES_PER_CYCLE * pace))
    spent, count, cycle = 0.0, _FEWEST_MOVES, math.ceil(start) - 1
    while spent < seconds:
        phase = start + pace * spent
        if math.floor(phase) > max(cycle, 0):
            walker.shake(rng)
        cycle = math.floor(phase)
        phases = np.minimum(phase % 1 + pace * batch * np.arange(count) / count, 1.0)
        allowances = statistics.temperature(phases) * rng.exponential(size=count) * setup.heated
        moves = walker.propose(rng, statistics.shares, allowances)
        nominal = walker.walk(moves, squarings_at(phase % 1))
        statistics = statistics.after(moves, rescale=phase % 1 < FINE or not statistics.stride)
        took = time.monotonic() - began - spent if setup.timed else nominal
        spent += took
        count = int(np.clip(count * batch / max(took, 1e-6), _FEWEST_MOVES, min(8 * count, _MOST_MOVES)))
    return EpochResult(Chain(walker.design, statistics, risk), walker.best, walker.score_of_best())
