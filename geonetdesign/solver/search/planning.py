"""How large the working sets are, and how a search's time is cut into legs and cycles."""

from dataclasses import dataclass

import numpy as np

from geonetdesign.solver.scoring.scorers import FastScorer
from geonetdesign.solver.search.legs import Course
from geonetdesign.solver.search.run import Run
from geonetdesign.solver.search.sampling import TargetSampler
from geonetdesign.solver.search.schedule import FINE

_TABLE_BYTES = 600e6
_LEG_SECONDS = 0.15
_REMOTE_LEG_SECONDS = 1.0
_USUAL_SECONDS, _MOST_SECONDS = 3.0, 10.0
_CYCLES = 12
_SHORTEST_CYCLE = 0.004
# Moves for each change in the design: enough to be worth the wait, and enough to risk melting it.
_AMPLE_MOVES, _MELTING_MOVES = 4000, 300
_TARGETS_PER_SITE = 24
_CHANGES_PER_SITE = 30
_FEWEST_CHANGES, _FEWEST_TARGETS = 600, 1000


@dataclass(frozen=True)
class Plan:
    seconds: float
    """For each chain."""
    leg_seconds: float
    phases: tuple[float, float]


def lay_course(run: Run, chains: int, heated: bool) -> Course:
    scorer, effort, rules = run.scorer, run.scorer.effort, run.rules
    sites = effort.stations + rules.add - rules.remove
    terms = max(one.stations.basis.shape[1] for one in scorer.task.instances)
    # A compiled swap closes one station before it reopens another, which needs a station to spare.
    compiled = isinstance(scorer, FastScorer) and not (rules.remove and sites <= terms)
    coarse = max(_TARGETS_PER_SITE * sites, _FEWEST_TARGETS)
    narrow = 2 * _FEWEST_CHANGES // 3
    wide = (
        max(_CHANGES_PER_SITE * effort.size, _FEWEST_CHANGES)
        if effort.targets
        else max(12 * effort.size, narrow)
    )
    changes, most_targets = [wide, max(3 * wide // 4, narrow)], effort.targets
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


def plan_legs(run: Run, course: Course, seconds: float | None) -> Plan:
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
    return Plan(seconds, leg, (first, max(round(seconds / cycle), 1)))
