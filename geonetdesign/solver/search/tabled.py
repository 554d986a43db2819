"""Exact scores from tables that are kept, where the changes are few."""

import numpy as np

from geonetdesign.arrays import Array, Indices
from geonetdesign.solver.executor import SERIAL, Executor
from geonetdesign.solver.search.effort import Effort
from geonetdesign.solver.search.scoring import FastScorer, Scorer, Scores, run_tables
from geonetdesign.solver.search.tables import Tables, formula_of
from geonetdesign.solver.search.task import SearchTask

_KEPT_BYTES = 200e6


class TabledScorer(Scorer):
    """For many questions about a few changes, whose tables are made once and kept."""

    def __init__(self, task: SearchTask, changes: Indices, executor: Executor) -> None:
        super().__init__(task, Effort(task, compiled=True, cached=True))
        self._fast, self._changes = FastScorer(task, executor, 0.0), np.unique(changes)
        pieces = self._fast.pieces(np.arange(self._fast.weights.shape[1]))
        self._models = np.array([model for model, _ in pieces])
        self._tables = list(executor.map(FastScorer.tables, (self._fast, self._changes), pieces))

    @staticmethod
    def fits(task: SearchTask, changes: int) -> bool:
        effort = Effort(task, compiled=True, cached=True)
        return (
            formula_of(task.criterion) is not None
            and effort.table_bytes(changes, effort.targets) <= _KEPT_BYTES
        )

    def score(self, designs: Indices, executor: Executor = SERIAL) -> Scores:
        local, runner = np.searchsorted(self._changes, designs), executor if executor.in_process else SERIAL
        parts = np.array(list(runner.map(_sums_and_maxima, (local,), self._tables)))
        largest = np.array([parts[self._models == model, 1].max(axis=0) for model in np.unique(self._models)])
        return self._fast.scores(designs, parts[:, 0].sum(axis=0), largest, bool(self.effort.targets))


def _sums_and_maxima(designs: Indices, tables: Tables) -> Array:
    return run_tables(tables, designs)[0][0]
