"""Annealing for small tasks, in NumPy.

NumPy is slow at one move after another, but quick at scoring many designs together. So each step frees one
place in the design of every chain, scores all that could fill it, and draws one of them by Boltzmann's law.
"""

from itertools import repeat

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.constraints.feasibility import complete
from geonetdesign.solver.constraints.rules import Rules, feasible_rows
from geonetdesign.solver.scoring.costs import CostModel
from geonetdesign.solver.scoring.scorers import Scorer, extended
from geonetdesign.solver.scoring.tabled import TabledScorer
from geonetdesign.solver.search.run import Run

# A temperature for each sweep, in typical rises. The first cooling starts from all over, and the second from the best.
_ANNEALING = ((0.6, 0.25, 0.1, 0.05, 0.02, 0.0), (0.25, 0.1, 0.04, 0.0))
_EXCHANGE = ((0.0, 0.0, 0.0, 0.0),)
_FEWEST_CHAINS, _MOST_CHAINS = 8, 48
_AMPLE_SECONDS = 0.6


def bath_seconds(rules: Rules, costs: CostModel, chains: int = _FEWEST_CHAINS) -> float:
    """The nominal time of one cooling."""
    stations = int((rules.usable & rules.closes).sum())
    trials = rules.remove * stations + rules.add * (int(rules.usable.sum()) - stations)
    return sum(map(len, _ANNEALING)) * costs.batches(chains * trials, costs.size)


def cool(run: Run, *, heated: bool) -> None:
    """Improve the best design: once, or again and again until a time limit."""
    rules, scorer = run.rules, run.scorer
    usable = np.flatnonzero(rules.usable)
    if TabledScorer.fits(scorer.task, len(usable)):
        scorer = TabledScorer(scorer.task, usable, run.executor)
    affordable = _FEWEST_CHAINS * _AMPLE_SECONDS / bath_seconds(rules, scorer.costs)
    chains = int(np.clip(affordable, _FEWEST_CHAINS, _MOST_CHAINS))
    coolings = _ANNEALING if heated else _EXCHANGE
    for _ in repeat(None) if run.clock.limited else [None]:
        done = 0
        for temperatures in coolings:
            designs = np.tile(run.best, (chains, 1)) if done else _scattered(run, chains)
            for temperature in temperatures:
                for slot in run.rng.permutation(designs.shape[1]):
                    if run.clock.is_up():
                        return
                    designs[:, slot] = _redrawn(run, scorer, designs, slot, temperature)
                run.executor.progress("Searching", done := done + 1, sum(map(len, coolings)))


def _scattered(run: Run, chains: int) -> Indices:
    """The best design and random ones, since tight constraints may leave no path of single swaps between them."""
    preferences = run.rng.random((chains - 1, len(run.rules.usable)))
    drawn = (complete(run.rules, run.best[:0], each) for each in preferences if not run.clock.is_up())
    return np.sort([run.best, *(run.best if each is None else each for each in drawn)])


def _redrawn(run: Run, scorer: Scorer, designs: Indices, slot: int, heat: float) -> Indices:
    """Each chain's new change in `slot`. The best of all the trials is offered."""
    rules, present = run.rules, designs[:, slot]
    options = np.flatnonzero(rules.usable & (rules.closes == rules.closes[present[0]]))
    trials = np.vstack([extended(others, options) for others in np.delete(designs, slot, axis=1)])
    allowed = feasible_rows(rules, trials, trusted=designs.shape[1] - 1)
    scores: Array = np.full(len(trials), np.inf)
    scores[allowed] = scorer.score(trials[allowed], run.executor).order
    run.offer(trials[scores.argmin()], float(scores.min()))
    scores = scores.reshape(len(designs), -1)
    # Where nothing can be scored yet, any change that is allowed will do.
    hopeless = np.isinf(scores).all(axis=1)
    scores[hopeless] = np.where(allowed.reshape(scores.shape)[hopeless], 0.0, np.inf)
    rises = scores - scores.min(axis=1, keepdims=True)
    typical = np.sort(rises)[np.arange(len(rises)), np.isfinite(rises).sum(axis=1) // 2]
    temperatures = np.where(hopeless, 1.0, heat * typical)[:, None]
    return options[np.argmin(rises - temperatures * run.rng.gumbel(size=rises.shape), axis=1)]
