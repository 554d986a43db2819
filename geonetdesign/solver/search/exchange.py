"""Exact exchange: each change in turn gives way to the best one that could stand in its place."""

import numpy as np

from geonetdesign.solver.constraints.rules import feasible_rows
from geonetdesign.solver.scoring.scorers import extended
from geonetdesign.solver.search.run import Run

_NEIGHBOURS = 12
_SWEEPS_PLANNED = 3
_ROUND_OFF = 1e-13


def sweep_seconds(run: Run) -> float:
    """The nominal time of trying every single swap once."""
    costs, closes = run.scorer.costs, run.rules.closes
    slots = {False: run.rules.add, True: run.rules.remove}
    return sum(slots[bool(closes[kind[0]])] * costs.fresh_scan(len(kind)) for kind in run.sampler.kinds)


def descend(run: Run, seconds: float) -> None:
    """Improve the best design until no swap helps, or the nominal `seconds` are spent.

    If they would not pay for a few whole sweeps, each slot tries its neighbours and a sample.
    """
    rules, costs = run.rules, run.scorer.costs
    share = seconds / (_SWEEPS_PLANNED * costs.size)
    whole = _SWEEPS_PLANNED * sweep_seconds(run) <= seconds
    design, slot, settled = run.best.copy(), 0, 0
    while settled < costs.size and seconds > 0 and not run.clock.is_up():
        options = np.flatnonzero(rules.usable & (rules.closes == rules.closes[design[slot]]))
        if not whole:
            drawn = run.sampler.draw(options, costs.affordable(share, len(options)), run.rng)
            options = np.union1d(drawn, run.sampler.beside(design[[slot]], _NEIGHBOURS))
        trials = extended(np.delete(design, slot), np.setdiff1d(options, design))
        trials = trials[feasible_rows(rules, trials, trusted=costs.size - 1)]
        seconds -= costs.fresh_scan(len(trials))
        scores = run.scorer.score(trials, run.executor).order if len(trials) else np.array([np.inf])
        settled += 1
        if scores.min() + _ROUND_OFF * abs(np.nan_to_num(scores.min())) < run.least:
            before = run.least
            run.offer(trials[scores.argmin()])
            if run.least < before:
                design[slot], settled = trials[scores.argmin(), -1], 1
        slot = (slot + 1) % costs.size
