"""How large the working sets are, and how a search's time is cut into epochs and cycles."""

from dataclasses import dataclass

import numpy as np

from geonetdesign.solver.scoring.scorers import FastScorer
from geonetdesign.solver.scoring.tables import OTHER, compiled_reduction
from geonetdesign.solver.search.epochs import ChainSetup
from geonetdesign.solver.search.run import Run
from geonetdesign.solver.search.sampling import TargetSampler
from geonetdesign.solver.search.schedule import FINE, SETTLING

_TABLE_BYTES = 600e6
_EPOCH_SECONDS = 0.15
_REMOTE_EPOCH_SECONDS = 1.0
_USUAL_SECONDS, _MOST_SECONDS = 3.0, 10.0
_CYCLES = 12
_SHORTEST_CYCLE = 0.004
# Moves for each change in the design: enough to be worth the wait, and enough to risk melting it.
_AMPLE_MOVES, _MELTING_MOVES = 4000, 300
# The same for a good layout: to settle it, to shake it a little, and to hope for a better one after melting it.
_COLD_MOVES, _WARM_MOVES, _MELTING_A_LAYOUT = 130, 600, 700
_WARM_SHARE = 0.1
_TARGETS_PER_SITE = 24
_CHANGES_PER_SITE = 30
_FEWEST_CHANGES, _FEWEST_TARGETS = 600, 1000


@dataclass(frozen=True)
class Plan:
    seconds: float
    """For each chain."""
    epoch_seconds: float
    phases: tuple[float, float]


def set_up_chains(run: Run, chains: int, heated: bool) -> ChainSetup:
    scorer, costs, rules = run.scorer, run.scorer.costs, run.rules
    sites = costs.stations + rules.add - rules.remove
    terms = max(one.stations.basis.shape[1] for one in scorer.task.models)
    # A compiled swap closes one station before it reopens another, which needs a station to spare.
    compiled = isinstance(scorer, FastScorer) and not (rules.remove and sites * costs.width <= terms)
    compiled = compiled and compiled_reduction(scorer.task.criterion)[0] != OTHER
    coarse = max(_TARGETS_PER_SITE * sites, _FEWEST_TARGETS)
    narrow = 2 * _FEWEST_CHANGES // 3
    wide = (
        max(_CHANGES_PER_SITE * costs.size, _FEWEST_CHANGES)
        if costs.targets
        else max(12 * costs.size, narrow)
    )
    changes, most_targets = [wide, max(3 * wide // 4, narrow)], costs.targets
    if not compiled:
        return ChainSetup(scorer, run.sampler, None, (wide, wide), (8, 8), heated, run.clock.limited)
    left = run.clock.left
    # A search of a single epoch needs a single table.
    seconds = min(max(left / 8, min(left, _EPOCH_SECONDS) / 2), 2.0)

    def too_big(count: int, targets: int) -> bool:
        count = min(count, run.sampler.count)
        return (
            costs.table_bytes(count, targets) * chains > _TABLE_BYTES or costs.table(count, targets) > seconds
        )

    fewest = costs.size + max(costs.size, 64)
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
        min(int(share * count / costs.size), 48)
        for share, count in zip((0.25 if costs.targets else 0.7, 0.85), changes, strict=True)
    ]
    return ChainSetup(
        scorer,
        run.sampler,
        targets,
        (changes[0], changes[1]),
        (near[0], max(near[1], 1)),
        heated,
        run.clock.limited,
    )


def _move_and_table(run: Run, setup: ChainSetup) -> tuple[float, float]:
    """The nominal seconds of a coarse move, and of starting a fine epoch."""
    costs = run.scorer.costs
    if setup.targets is None:
        return costs.single(), 0.0
    table = costs.table(min(setup.changes[1], run.sampler.count), setup.targets.count(fine=True))
    return costs.move(setup.targets.count(fine=False)), table + costs.single()


def plan_settling(run: Run, setup: ChainSetup, plan: Plan) -> list[Plan]:
    """Short coolings of a good layout, ahead of a plan that melts it: a cold one, and a warmer if it costs little."""
    sweep = _move_and_table(run, setup)[0] * run.scorer.costs.size
    cold, warm = min(sweep * _COLD_MOVES, _EPOCH_SECONDS), sweep * _WARM_MOVES
    plans = [Plan(cold, cold, (SETTLING, 1)), Plan(warm, warm, (FINE, 1))]
    return plans if warm < min(_WARM_SHARE * plan.seconds, 2 * _EPOCH_SECONDS) else plans[:1]


def plan_epochs(run: Run, setup: ChainSetup, seconds: float | None, laid_out: bool) -> Plan:
    costs, options = run.scorer.costs, run.sampler.count
    move, table = _move_and_table(run, setup)
    # A cycle longer than this gains less than another cycle would.
    cycle = max(move * costs.size * min(options, 3000) * min(costs.size, 40), _SHORTEST_CYCLE)
    cycle = (
        cycle
        if setup.heated
        else max(
            move * costs.size * min(4 * options, 2000),
            _SHORTEST_CYCLE,
            8 * table * (options > setup.changes[1]),
        )
    )
    if seconds is None:
        most = _USUAL_SECONDS if run.scorer.task.brief else _MOST_SECONDS
        wanted = float(np.clip(move * costs.size * _AMPLE_MOVES + 8 * table, _USUAL_SECONDS, most))
        seconds = min(wanted, _CYCLES * cycle)
        epoch = max(_EPOCH_SECONDS, min(4 * table, seconds / 8))
        # Nominal epochs count only the walking, so the tables are paid for here.
        seconds *= max(epoch / (epoch + table), 0.15) if seconds == wanted else 1.0
        epoch = min(epoch, max(seconds / 4, _EPOCH_SECONDS))
    else:
        epoch = max(_EPOCH_SECONDS, 1.5 * table, min(6 * table, seconds / 16))
        epoch = epoch if run.executor.in_process else max(epoch, min(_REMOTE_EPOCH_SECONDS, seconds / 8))
    # With too few moves to find its way back, a design is only refined.
    if seconds / move > (_MELTING_A_LAYOUT if laid_out else _MELTING_MOVES) * costs.size:
        return Plan(seconds, epoch, (0.0, max(round(seconds / cycle), 1)))
    if laid_out:
        # Its sites move little, so a fresh working set is seldom worth its table.
        return Plan(seconds, max(epoch, 4 * table), (SETTLING, 1))
    return Plan(seconds, epoch, (FINE, max(round(seconds / cycle), 1)))
