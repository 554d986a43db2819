"""Compiling the search's loops, or loading them, while the clock stands still."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from geonetdesign.base.executor import SERIAL
from geonetdesign.base.progress import Progress
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.kernels import fill_distances
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.model.stationary import Stationary
from geonetdesign.solver.constraints.rules import is_feasible, mark_feasible, rules_of
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.scoring.scorers import FastScorer
from geonetdesign.solver.scoring.task import Task, TaskModel
from geonetdesign.solver.search.layout import covering_centres
from geonetdesign.solver.search.run import Clock
from geonetdesign.solver.search.sampling import ChangeSampler
from geonetdesign.solver.search.walkers import KINDS, FastWalker

_LOADING, _COMPILING = "Preparing the search", "Compiling the search (only the first time)"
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
def _covariances() -> None:
    fill_distances.stop_deferring()
    task_model = _toy()[0].task.models[0]
    task_model.covariance.among(task_model.candidates)


@cache
def _rules() -> None:
    mark_feasible.stop_deferring()
    is_feasible(_toy()[1].rules, _DESIGN)


@cache
def _scores() -> None:
    _toy()[0].of(_DESIGN)


@cache
def _moves() -> None:
    scorer, sampler = _toy()
    walker = FastWalker(scorer, sampler, np.arange(2), _DESIGN, np.arange(2), scorer.weights)
    walker.walk(walker.propose(np.random.default_rng(0), np.ones(len(KINDS)), np.zeros(1)), 0)


@cache
def _layout() -> None:
    covering_centres(np.eye(2), np.ones(2), np.zeros((0, 2)), 1, 1, np.random.default_rng(0))


_SCORING, _WALKING = (_covariances, _rules, _scores), (_moves, _layout)


def warm_up(progress: Progress, *, walking: bool) -> None:
    """The same loops serve every built-in criterion and constraint. Only annealing and exchange walk."""
    stage, done, total = _LOADING, 0, len(_SCORING + _WALKING)

    def on_compiling() -> None:
        nonlocal stage
        stage = _COMPILING
        progress(stage, done, total)

    progress(stage, done, total)
    with Clock.paused(), _watching_the_compiler(on_compiling):
        for load in _SCORING + _WALKING * walking:
            load()
            done += 1
    progress(stage, done, total)


@contextmanager
def _watching_the_compiler(on_compiling: Callable[[], None]) -> Iterator[None]:
    """Calls back for each function that this thread compiles. Collecting garbage meanwhile would add a tenth."""
    from numba.core import event

    thread, collecting = threading.current_thread(), gc.isenabled()

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if threading.current_thread() is thread:
                gc.disable()
                on_compiling()

        def on_end(self, _: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Listener()):
            yield
    finally:
        if collecting:
            gc.enable()
