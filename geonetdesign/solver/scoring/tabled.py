"""Exact scores where the changes are few, from tables that are made only once."""

from collections.abc import Sequence

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.solver.scoring.costs import CostModel
from geonetdesign.solver.scoring.scorers import (
    FastScorer,
    Partial,
    Scorer,
    Scores,
    scorer_for,
)
from geonetdesign.solver.scoring.tables import formula_of
from geonetdesign.solver.scoring.task import Task

_KEPT_BYTES = 200e6


class TabledScorer(Scorer):
    """For many questions about a few changes, whose tables are made once and kept."""

    def __init__(self, task: Task, changes: Indices, executor: Executor) -> None:
        super().__init__(task, CostModel(task, compiled=True, cached=True))
        self._fast, self._changes = FastScorer(task, executor, 0.0), np.unique(changes)
        pieces = self._fast.pieces(np.arange(self._fast.weights.shape[1]))
        self._models = [model for model, _ in pieces]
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
        parts = runner.map(FastScorer.partial_scores, (self._fast, local), self._tables)
        return self._fast.scores(designs, zip(self._models, parts, strict=True))


def values_of(task: Task, designs: Sequence[Indices], executor: Executor) -> Array:
    """The criterion of designs of any sizes, in one pass over the targets and without keeping tables."""
    scorer = scorer_for(task, executor, reused=False)
    if not isinstance(scorer, FastScorer):
        return np.array([scorer.score(design[None], executor).value[0] for design in designs])
    pieces = scorer.pieces(np.arange(scorer.weights.shape[1]))
    parts, models = list(executor.map(_score_each, (scorer, designs), pieces)), [model for model, _ in pieces]
    by_design = zip(designs, zip(*parts, strict=True), strict=True)
    return np.array(
        [scorer.scores(design[None], zip(models, own, strict=True)).value[0] for design, own in by_design]
    )


def _score_each(scorer: FastScorer, designs: Sequence[Indices], piece: tuple[int, Indices]) -> list[Partial]:
    changes = np.unique(np.concatenate(designs))
    tables = scorer.tables(changes, piece)
    return [scorer.partial_scores(np.searchsorted(changes, design)[None], tables) for design in designs]
