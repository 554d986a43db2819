"""Chains of swaps, run side by side in legs: annealing, or exchange with restarts when unheated."""

import math
from dataclasses import dataclass

import numpy as np

from geonetdesign.solver.search.legs import Chain, Course, Leg, run_leg
from geonetdesign.solver.search.run import Run
from geonetdesign.solver.search.sampling import TargetSampler
from geonetdesign.solver.search.schedule import FINE, Gauge
from geonetdesign.solver.search.scoring import FastScorer

_CHAINS = 2
_MOST_CHAINS = 32
_TABLE_BYTES = 600e6
_LEG_SECONDS = 0.15
_REMOTE_LEG_SECONDS = 1.0
_USUAL_SECONDS, _MOST_SECONDS = 3.0, 10.0
_CYCLES = 12
_SHORTEST_CYCLE = 0.004
_LEGS_WITHOUT_HOPE = 5
# Moves for each change in the design: enough to be worth the wait, and enough to risk melting it.
_AMPLE_MOVES, _MELTING_MOVES = 4000, 300
_TARGETS_PER_SITE = 24
_CHANGES_PER_SITE = 30


@dataclass(frozen=True)
class _Plan:
    seconds: float
    """For each chain."""
    leg_seconds: float
    phases: tuple[float, float]


def anneal(run: Run, *, heated: bool, reserve: float) -> None:
    """Improve the best design. Under a time limit this takes all but `reserve` seconds of it."""
    timed = run.clock.limited
    run.clock.has_cut |= timed
    if run.clock.left <= reserve:
        return
    count = min(run.executor.jobs, _MOST_CHAINS) if timed else _CHAINS
    course = _course(run, count, heated)
    plan = _plan(run, course, run.clock.left - reserve if timed else None)
    chains = [Chain(run.best, Gauge())] * count
    (first, last), spent, number = plan.phases, 0.0, 0
    while spent < plan.seconds * (1 - 1e-9) and (number < _LEGS_WITHOUT_HOPE or run.least < math.inf):
        left = plan.seconds - spent
        seconds = left / max(round(left / plan.leg_seconds), 1)
        start, end = (first + (last - first) * moment / plan.seconds for moment in (spent, spent + seconds))
        legs = [
            Leg(chain, (start, end), seconds, (run.seed, number, index)) for index, chain in enumerate(chains)
        ]
        for index, arrival in enumerate(run.executor.map(run_leg, (course,), legs)):
            run.offer(arrival.best, arrival.score)
            chains[index] = arrival.chain
        spent = plan.seconds + reserve - run.clock.left if timed else spent + seconds
        number += 1
        run.executor.progress("Searching", min(spent, plan.seconds), plan.seconds)
        if timed and plan.seconds - spent < plan.leg_seconds / 3:
            break


def _course(run: Run, chains: int, heated: bool) -> Course:
    scorer, effort, rules = run.scorer, run.scorer.effort, run.rules
    sites = effort.stations + rules.add - rules.remove
    terms = max(one.stations.basis.shape[1] for one in scorer.task.instances)
    # A compiled swap closes one station before it reopens another, which needs a station to spare.
    compiled = isinstance(scorer, FastScorer) and not (rules.remove and sites <= terms)
    coarse = max(_TARGETS_PER_SITE * sites, 1000)
    wide = max(_CHANGES_PER_SITE * effort.size, 600) if effort.targets else max(12 * effort.size, 400)
    changes, most_targets = [wide, max(3 * wide // 4, 400)], effort.targets
    if not compiled:
        return Course(scorer, run.sampler, None, (wide, wide), (8, 8), heated, run.clock.limited)
    seconds = min(run.clock.left / 8, 2.0) if run.clock.limited else 2.0

    def too_big(count: int, targets: int) -> bool:
        count = min(count, run.sampler.count)
        return (
            effort.table_bytes(count, targets) * chains > _TABLE_BYTES
            or effort.table(count, targets) > seconds
        )

    fewest = effort.size + max(effort.size, 64)
    while too_big(changes[1], most_targets) and (changes[1] > fewest or most_targets > 256):
        if most_targets > max(coarse, 4 * changes[1]) or changes[1] <= fewest:
            most_targets = most_targets * 3 // 4
        else:
            changes[1] = max(changes[1] * 3 // 4, fewest)
    coarse = min(coarse, most_targets)
    while too_big(changes[0], coarse) and changes[0] > fewest:
        changes[0] = max(changes[0] * 3 // 4, fewest)
    assert isinstance(scorer, FastScorer)
    targets = TargetSampler(scorer, max(coarse, 1), max(most_targets, 1))
    near = [
        min(int(share * count / effort.size), 48)
        for share, count in zip((0.25 if effort.targets else 0.7, 0.85), changes, strict=True)
    ]
    return Course(
        scorer,
        run.sampler,
        targets,
        (changes[0], changes[1]),
        (near[0], max(near[1], 1)),
        heated,
        run.clock.limited,
    )


def _plan(run: Run, course: Course, seconds: float | None) -> _Plan:
    effort, options = run.scorer.effort, run.sampler.count
    if course.targets is None:
        move, table = effort.single(), 0.0
    else:
        counts = [course.targets.count(fine) for fine in (False, True)]
        move = effort.move(counts[0])
        table = effort.table(min(course.changes[1], options), counts[1]) + effort.single()
    # A cycle longer than this gains less than another cycle would.
    cycle = max(move * effort.size * min(options, 3000) * min(effort.size, 40), _SHORTEST_CYCLE)
    cycle = (
        cycle
        if course.heated
        else max(
            move * effort.size * min(4 * options, 2000),
            _SHORTEST_CYCLE,
            8 * table * (options > course.changes[1]),
        )
    )
    if seconds is None:
        wanted = float(np.clip(move * effort.size * _AMPLE_MOVES + 8 * table, _USUAL_SECONDS, _MOST_SECONDS))
        seconds = min(wanted, _CYCLES * cycle)
        leg = max(_LEG_SECONDS, min(4 * table, seconds / 8))
        # Nominal legs count only the walking, so the tables are paid for here.
        seconds *= max(leg / (leg + table), 0.15) if seconds == wanted else 1.0
        leg = min(leg, max(seconds / 4, _LEG_SECONDS))
    else:
        leg = max(_LEG_SECONDS, 1.5 * table, min(6 * table, seconds / 16))
        leg = leg if run.executor.in_process else max(leg, min(_REMOTE_LEG_SECONDS, seconds / 8))
    # With too few moves to find its way back, a design is only refined.
    first = 0.0 if seconds / move > _MELTING_MOVES * effort.size else FINE
    return _Plan(seconds, leg, (first, max(round(seconds / cycle), 1)))
