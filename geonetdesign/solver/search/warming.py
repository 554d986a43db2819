"""Compiling the search's loops, or loading them, before the clock starts."""

from functools import cache

import numpy as np

from geonetdesign.base.executor import SERIAL
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.kernels import fill_distances
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.model.stationary import Stationary
from geonetdesign.solver.constraints.rules import is_feasible, mark_feasible, rules_of
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.scoring.scorers import FastScorer
from geonetdesign.solver.scoring.task import Task, TaskModel
from geonetdesign.solver.search.sampling import ChangeSampler
from geonetdesign.solver.search.walkers import KINDS, FastWalker

_DESIGN = np.zeros(1, dtype=np.intp)


@cache
def _toy() -> tuple[FastScorer, ChangeSampler]:
    sites = Sites(np.eye(2), np.ones((2, 1)), np.zeros(2))
    task_model = TaskModel(
        Stationary(FAMILIES["exponential"], 1.0, 1.0), sites[:0], sites, Targets(sites, np.ones(2))
    )
    task = Task(CRITERIA["mean-variance"], [task_model], add=1)
    scorer = FastScorer(task, SERIAL, 0.0)
    scorer.in_numpy = False
    return scorer, ChangeSampler(scorer, rules_of(task))


@cache
def warm_scoring() -> None:
    fill_distances.stop_deferring()
    mark_feasible.stop_deferring()
    scorer, sampler = _toy()
    is_feasible(sampler.rules, _DESIGN)
    scorer.of(_DESIGN)


@cache
def warm_walking() -> None:
    scorer, sampler = _toy()
    walker = FastWalker(scorer, sampler, np.arange(2), _DESIGN, np.arange(2), scorer.weights)
    walker.walk(walker.propose(np.random.default_rng(0), np.ones(len(KINDS)), np.zeros(1)), 0)
