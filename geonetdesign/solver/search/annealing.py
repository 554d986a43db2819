"""Chains of swaps, run side by side in epochs: annealing, or exchange with restarts when unheated."""

import math
from dataclasses import replace

from geonetdesign.solver.search.epochs import Chain, ChainSetup, Epoch, run_epoch
from geonetdesign.solver.search.planning import Plan, plan_epochs, plan_settling, set_up_chains
from geonetdesign.solver.search.run import Run
from geonetdesign.solver.search.schedule import MoveStatistics

_CHAINS = 2
_MOST_CHAINS = 32
_EPOCHS_WITHOUT_HOPE = 5
_SETTLED = 1e-4


def anneal(run: Run, *, heated: bool, reserve: float, laid_out: bool = False) -> None:
    """Improve the best design. Under a time limit this takes all but `reserve` seconds of it.

    A design that is `laid_out` is settled before it is melted, so that a good one is at hand early.
    """
    timed = run.clock.limited
    run.clock.has_cut |= timed
    if run.clock.left <= reserve:
        return
    count = min(run.executor.jobs, _MOST_CHAINS) if timed else _CHAINS
    setup = set_up_chains(run, count, heated)
    plan = plan_epochs(run, setup, run.clock.left - reserve if timed else None, laid_out)
    if laid_out and plan.phases[0] == 0:
        _settle(run, setup, plan_settling(run, setup, plan))
        plan = replace(plan, seconds=run.clock.left - reserve) if timed else plan
    chains = [Chain(run.best, MoveStatistics())] * count
    (first, last), spent, number = plan.phases, 0.0, 0
    # One descent of a mean, in view of most of the options, gains less with every epoch. Others can stall first.
    settles = (
        not (heated or timed or run.scorer.task.criterion.tie_breaker)
        and last == 1
        and run.sampler.count <= 2 * setup.changes[1]
    )
    while spent < plan.seconds * (1 - 1e-9) and (number < _EPOCHS_WITHOUT_HOPE or run.least < math.inf):
        left, before = plan.seconds - spent, run.least
        seconds = left / max(round(left / plan.epoch_seconds), 1)
        start, end = (first + (last - first) * moment / plan.seconds for moment in (spent, spent + seconds))
        epochs = [
            Epoch(chain, (start, end), seconds, (run.seed, number, index))
            for index, chain in enumerate(chains)
        ]
        for index, ended in enumerate(run.executor.map(run_epoch, (setup,), epochs)):
            run.offer(ended.best, ended.score)
            chains[index] = ended.chain
        spent = plan.seconds + reserve - run.clock.left if timed else spent + seconds
        number += 1
        run.executor.progress("Searching", min(spent, plan.seconds), plan.seconds)
        if timed and plan.seconds - spent < plan.epoch_seconds / 3:
            break
        if settles and before - run.least < _SETTLED * abs(run.least):
            break


def _settle(run: Run, setup: ChainSetup, plans: list[Plan]) -> None:
    for number, plan in enumerate(plans):
        epoch = Epoch(
            Chain(run.best, MoveStatistics()), plan.phases, plan.seconds, (run.seed, number, _MOST_CHAINS)
        )
        ended = run_epoch(replace(setup, timed=False), epoch)
        run.offer(ended.best, ended.score)
