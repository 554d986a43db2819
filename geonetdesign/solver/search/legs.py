"""One leg of one chain: choose a working set, tabulate it, and walk in it for a moment.

Legs are short, so between them the caller can report progress, be interrupted and compare chains.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.scoring.scorers import FastScorer, Scorer
from geonetdesign.solver.search.sampling import ChangeSampler, TargetSampler
from geonetdesign.solver.search.schedule import FINE, Gauge, squarings_at
from geonetdesign.solver.search.walkers import FastWalker, PlainWalker, Walker

_BATCH_SECONDS = 0.01
_BATCHES_PER_CYCLE = 6
_FEWEST_MOVES, _MOST_MOVES = 4, 20_000


@dataclass(frozen=True, eq=False)
class Course:
    """What all the legs of a search share."""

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
    """Whether a leg's seconds are real or nominal."""


@dataclass(frozen=True, eq=False)
class Chain:
    """What a chain carries from one leg to the next."""

    design: Indices
    gauge: Gauge
    risk: Array | None = None


@dataclass(frozen=True, eq=False)
class Leg:
    chain: Chain
    phases: tuple[float, float]
    """Where it starts and ends. Each whole number begins a new cycle."""
    seconds: float
    seed: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Arrival:
    chain: Chain
    best: Indices
    score: float


def _walker(course: Course, leg: Leg, risk: Array | None, rng: np.random.Generator) -> Walker:
    (start, end), design = leg.phases, leg.chain.design
    fine = bool((start % 1 + end - math.floor(start)) / 2 > FINE or end >= math.floor(start) + 1)
    changes = course.sampler.around(design, course.neighbours[fine], course.changes[fine], rng)
    if course.targets is not None and isinstance(course.scorer, FastScorer):
        walker = FastWalker(
            course.scorer, course.sampler, changes, design, *course.targets.choose(risk, fine)
        )
        if walker.is_sound:
            return walker
    return PlainWalker(course.scorer, course.sampler, changes, design)


def run_leg(course: Course, leg: Leg) -> Arrival:
    deadline, rng = time.monotonic() + leg.seconds, np.random.default_rng(leg.seed)
    risk = course.targets.assess(leg.chain.design, leg.chain.risk) if course.targets else None
    walker, gauge = _walker(course, leg, risk, rng), leg.chain.gauge
    (start, end), began = leg.phases, time.monotonic()
    seconds = max(deadline - began, leg.seconds / 4) if course.timed else leg.seconds
    pace = (end - start) / seconds
    batch = min(_BATCH_SECONDS, seconds / 4, 1 / (_BATCHES_PER_CYCLE * pace))
    spent, count, cycle = 0.0, _FEWEST_MOVES, math.ceil(start) - 1
    while spent < seconds:
        phase = start + pace * spent
        if math.floor(phase) > max(cycle, 0):
            walker.shake(rng)
        cycle = math.floor(phase)
        phases = np.minimum(phase % 1 + pace * batch * np.arange(count) / count, 1.0)
        allowances = gauge.temperature(phases) * rng.exponential(size=count) * course.heated
        moves = walker.propose(rng, gauge.shares, allowances)
        nominal = walker.walk(moves, squarings_at(phase % 1))
        gauge = gauge.after(moves, rescale=phase % 1 < FINE or not gauge.stride)
        took = time.monotonic() - began - spent if course.timed else nominal
        spent += took
        count = int(np.clip(count * batch / max(took, 1e-6), _FEWEST_MOVES, min(8 * count, _MOST_MOVES)))
    return Arrival(Chain(walker.design, gauge, risk), walker.best, walker.score_of_best())
