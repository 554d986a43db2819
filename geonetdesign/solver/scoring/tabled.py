"""Exact scores where the changes are few, from tables that are made only once."""

from collections.abc import Sequence

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.solver.scoring.costs import CostModel
from geonetdesign.solver.scoring.scorers import FastScorer, Scorer, Scores, run_tables, scorer_for
from geonetdesign.solver.scoring.tables import Tables, formula_of
from geonetdesign.solver.scoring.task import Task

_KEPT_BYTES = 200e6


class TabledScorer(Scorer):
    """For many questions about a few changes, whose tables are made once and kept."""

    def __init__(self, task: Task, changes: Indices, executor: Executor) -> None:
        super().__init__(task, CostModel(task, compiled=True, cached=True))
        self._fast, self._changes = FastScorer(task, executor, 0.0), np.unique(changes)
        pieces = self._fast.pieces(np.arange(self._fast.weights.shape[1]))
        self._models = np.array([model for model, _ in pieces])
        self._tables = list(executor.map(FastScorer.tables, (self._fast, self._changes), pieces))

    @staticmethod
    def fits(task: Task, changes: int) -> bool:
        costs = CostModel(task, compiled=True, cached=True)
        return (
            formula_of(task.criterion) is not None
            and costs.table_bytes(changes, costs.targets) <= _KEPT_BYTES
        )

    def score(self, designs: Indices, executor: Executor = SERIAL) -> Scores:
        local, runner = np.searchsorted(self._changes, designs), executor if executor.in_process else SERIAL
        parts = np.array(list(runner.map(_sums_and_maxima, (local,), self._tables)))
        return _totals(self._fast, designs, parts, self._models)


def values_of(task: Task, designs: Sequence[Indices], executor: Executor) -> Array:
    """The criterion of designs of any sizes, in one pass over the targets and without keeping tables."""
    scorer = scorer_for(task, executor, reused=False)
    if not isinstance(scorer, FastScorer):
        return np.array([scorer.score(design[None], executor).value[0] for design in designs])
    pieces = scorer.pieces(np.arange(scorer.weights.shape[1]))
    parts = np.array(list(executor.map(_score_each, (scorer, designs), pieces)))
    models = np.array([model for model, _ in pieces])
    return np.array(
        [
            _totals(scorer, design[None], parts[:, place], models).value[0]
            for place, design in enumerate(designs)
        ]
    )


def _score_each(scorer: FastScorer, designs: Sequence[Indices], piece: tuple[int, Indices]) -> list[Array]:
    changes = np.unique(np.concatenate(designs))
    tables = scorer.tables(changes, piece)
    return [_sums_and_maxima(np.searchsorted(changes, design)[None], tables) for design in designs]


def _totals(scorer: FastScorer, designs: Indices, parts: Array, models: Indices) -> Scores:
    """From the (pieces, 2, designs) sums and maxima, and each piece's model."""
    largest = np.array([parts[models == model, 1].max(axis=0) for model in np.unique(models)])
    return scorer.scores(designs, parts[:, 0].sum(axis=0), largest, bool(scorer.costs.targets))


def _sums_and_maxima(designs: Indices, tables: Tables) -> Array:
    return run_tables(tables, designs)[0][0]
