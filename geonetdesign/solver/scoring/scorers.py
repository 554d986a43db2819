"""Exact scores of designs on all the targets: by closed forms, or through any Criterion."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.solver.criteria.criterion import Criterion, PredictionCriterion
from geonetdesign.solver.criteria.reductions import Mean, Part, Tally, as_one_target
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import InestimableTrendError, Kriging, SingularCovarianceError
from geonetdesign.solver.scoring.batched import score_in_batches
from geonetdesign.solver.scoring.conditioning import SchurComplement
from geonetdesign.solver.scoring.costs import CostModel
from geonetdesign.solver.scoring.measures import score_designs
from geonetdesign.solver.scoring.tables import (
    LANES,
    MAXIMUM,
    MEAN,
    TIE_WEIGHT,
    System,
    Tables,
    empty_system,
    formula_of,
    tabulate,
)
from geonetdesign.solver.scoring.task import Task, TaskModel

_CACHE_BYTES = 800e6
_TARGETS_PER_TASK = 2048
_TABLE_BYTES = 48e6
_FEW_CHANGES = 256

Partial = tuple[Array, Part | None]
"""Of some designs on some targets: their share of the mean and, for another reduction, what it takes."""


@dataclass(frozen=True, eq=False)
class Scores:
    """One entry a design, summed over the models by their shares."""

    value: Array
    mean: Array
    """The criterion that breaks ties. Where there is none, it is `value` itself."""

    @classmethod
    def concatenate(cls, parts: Sequence["Scores"]) -> "Scores":
        value = np.concatenate([part.value for part in parts])
        untied = parts[0].mean is parts[0].value
        return cls(value, value if untied else np.concatenate([part.mean for part in parts]))

    @property
    def order(self) -> Array:
        """What the search minimises."""
        order = self.value if self.mean is self.value else self.value + TIE_WEIGHT * self.mean
        return np.where(np.isnan(order), np.inf, order)


class Scorer(ABC):
    """Scores lists of designs of one size. Runs that differ only in their last change are cheap."""

    def __init__(self, task: Task, costs: CostModel) -> None:
        self.task = task
        self.costs = costs

    @abstractmethod
    def score(self, designs: Indices, executor: Executor = SERIAL) -> Scores:
        """The criterion of each row, infinite where it is singular or cannot estimate the model."""

    def after(self, design: Indices, options: Indices, executor: Executor = SERIAL) -> Array:
        """`Scores.order` of the design with each option put in alone."""
        return self.score(extended(design, options), executor).order

    def of(self, design: Indices, executor: Executor = SERIAL) -> float:
        return float(self.score(design[None], executor).order[0])


def extended(design: Indices, options: Indices) -> Indices:
    return np.column_stack([np.tile(design, (len(options), 1)), options])


def scorer_for(task: Task, executor: Executor, *, reused: bool = True) -> Scorer:
    """The fastest scorer of the task's criterion. One that is `reused` keeps what it can in memory."""
    if formula_of(task.criterion) is None:
        return PlainScorer(task)
    return FastScorer(task, executor, _CACHE_BYTES if reused else 0.0)


class PlainScorer(Scorer):
    """Needs only `Criterion.value` and `after_adding`."""

    def __init__(self, task: Task) -> None:
        super().__init__(task, CostModel(task, compiled=False, cached=False))

    def score(self, designs: Indices, executor: Executor = SERIAL) -> Scores:
        breaks = np.flatnonzero((designs[1:, :-1] != designs[:-1, :-1]).any(axis=1)) + 1
        parts = list(executor.map(PlainScorer._score_run, (self,), np.split(designs, breaks)))
        values = list(np.concatenate(parts, axis=1))
        return Scores(values[0], values[-1])

    def _score_run(self, designs: Indices) -> Array:
        criteria = filter(None, (self.task.criterion, self.task.criterion.tie_breaker))
        means = [
            self.task.shares @ np.array([self._values(criterion, one, designs) for one in self.task.models])
            for criterion in criteria
        ]
        return np.array(means)

    def _values(self, criterion: Criterion, task_model: TaskModel, designs: Indices) -> Array:
        if len(designs) > 1 and designs[:, -1].max() < self.task.candidate_count:
            try:
                network = Kriging(task_model.covariance, self.task.network(task_model, designs[0, :-1]))
            except (SingularCovarianceError, InestimableTrendError):
                pass
            else:
                options = task_model.candidates.of_sites(designs[:, -1])
                return criterion.after_adding_sites(network, options, len(designs), task_model.targets)
        networks = (self.task.network(task_model, design) for design in designs)
        return np.array(
            [criterion.of_design(task_model.covariance, sites, task_model.targets) for sites in networks]
        )


class FastScorer(Scorer):
    """Conditions on the stations once, and then never solves a system larger than a design."""

    def __init__(self, task: Task, executor: Executor, cache_bytes: float) -> None:
        models = task.models
        self.reduction = (
            task.criterion.reduction if isinstance(task.criterion, PredictionCriterion) else Mean()
        )
        if not task.criterion.uses_targets:
            models = [replace(one, targets=one.targets[:0]) for one in models]
        self.models = [SchurComplement(task, one, cache_bytes / len(models), executor) for one in models]
        self.weights = np.array([one.targets.weights / one.targets.weights.sum() for one in models])
        self._spare_rows = np.array([len(one.task_model.stations) - _fewest_rows(one) for one in self.models])
        super().__init__(
            task, CostModel(task, compiled=True, cached=any(model.is_cached for model in self.models))
        )
        self.in_numpy = self.costs.small
        """By the task's size alone, since the compiled loops round differently."""

    def score(self, designs: Indices, executor: Executor = SERIAL, targets: Indices | None = None) -> Scores:
        """With `targets`, only their share of the mean, and the reduction of their values."""
        rows = np.arange(self.weights.shape[1]) if targets is None else targets
        batches = blocks(
            len(designs), self.reduction.rows_at_once(len(rows) * len(self.models), len(designs))
        )
        return Scores.concatenate(
            [self._score_batch(designs[batch], rows, executor) for batch in batches or [slice(0)]]
        )

    def _score_batch(self, designs: Indices, rows: Indices, executor: Executor) -> Scores:
        pieces = self.pieces(rows)
        groups = [designs[group] for group in self._groups(designs, slice(0, len(designs)))]
        # Targets that are not cached are dear to project, so each task then takes all the designs.
        shares = [groups] if len(pieces) > 1 and not self.costs.cached else [[group] for group in groups]
        parts = executor.map(
            FastScorer._score_piece, (self,), ((*piece, share) for share in shares for piece in pieces)
        )
        scores = [
            self.scores(np.concatenate(share), ((model, next(parts)) for model, _ in pieces))
            for share in shares
        ]
        return Scores.concatenate(scores)

    def pieces(self, rows: Indices) -> list[tuple[int, Indices]]:
        """Each model with each lot of these targets."""
        lots = [rows[lot] for lot in blocks(len(rows), _TARGETS_PER_TASK)] or [rows]
        return [(model, lot) for model in range(len(self.models)) for lot in lots]

    def tables(self, changes: Indices, piece: tuple[int, Indices]) -> Tables:
        index, lot = piece
        rows, weights = padded(lot, self.weights[index, lot][None], LANES)
        model = self.models[index]
        return tabulate([model], self.task.criterion, changes, [[model.targets(rows)]], weights)

    def partial_scores(self, designs: Indices, tables: Tables) -> Partial:
        """From the tables of one model."""
        compiled, weights = tables.reduction in (MEAN, MAXIMUM), tables.weights[0]
        ((sums, largest),), values = run_tables(
            tables, designs, listed=0 if compiled else len(designs), in_numpy=self.in_numpy
        )
        if compiled:
            return sums, as_one_target(largest, weights) if tables.reduction == MAXIMUM else None
        values[np.isinf(sums)] = np.inf
        return sums, (np.maximum(values[:, 0], 0.0), weights)

    def scores(self, designs: Indices, pieces: Iterable[tuple[int, Partial]]) -> Scores:
        """From what each piece of the targets gives, with the number of its model."""
        sums, tallies = np.zeros(len(designs)), [Tally(self.reduction) for _ in self.models]
        for model, (total, part) in pieces:
            sums += self.task.shares[model] * total
            if part is not None:
                tallies[model].add(*part)
        gained = self.task.row_counts[:, designs] * np.where(designs < self.task.candidate_count, 1, -1)
        enough = (self._spare_rows[:, None] + gained.sum(axis=2) >= 0).all(axis=0)
        mean = np.where(enough, np.maximum(sums, 0 if self.costs.targets else -np.inf), np.inf)
        if not all(tallies):
            return Scores(mean, mean)
        return Scores(
            np.where(enough, self.task.shares @ np.array([tally.value for tally in tallies]), np.inf), mean
        )

    def of_tabled(self, tables: Tables, design: Indices, system: System) -> float:
        """`Scores.order` on the targets of tables that hold every model. The design is left solved in `system`."""
        scores, values = run_tables(tables, design[None], system)
        mean = float(self.task.shares @ scores[:, 0, 0])
        if tables.reduction == MEAN or math.isinf(mean):
            return mean
        reduced = (
            scores[:, 1, 0] if tables.reduction == MAXIMUM else map(self.reduction, values[0], tables.weights)
        )
        return float(self.task.shares @ np.array(list(reduced)) + TIE_WEIGHT * mean)

    def target_values(self, design: Indices) -> Array:
        """(models, targets): the variance that the criterion reads at each target."""
        values = np.empty(self.weights.shape)
        changes, local = np.unique(design, return_inverse=True)
        for model in range(len(self.models)):
            for lot in blocks(len(values[model]), _TARGETS_PER_TASK):
                tables = self.tables(changes, (model, np.arange(lot.start, lot.stop)))
                values[model, lot] = run_tables(tables, local[None], in_numpy=self.in_numpy)[1][
                    0, 0, : lot.stop - lot.start
                ]
        return values

    def _groups(self, designs: Indices, span: slice) -> Iterator[slice]:
        """Split designs until the table of each group is small, or is at least well used."""
        count, changes = span.stop - span.start, len(np.unique(designs[span]))
        fits = self.costs.table_bytes(changes, _TARGETS_PER_TASK) <= _TABLE_BYTES * len(self.models)
        if count <= 1 or changes <= _FEW_CHANGES + 2 * designs.shape[1] or (fits and count >= 4 * changes):
            yield span
        else:
            yield from self._groups(designs, slice(span.start, span.start + count // 2))
            yield from self._groups(designs, slice(span.start + count // 2, span.stop))

    def _score_piece(self, item: tuple[int, Indices, list[Indices]]) -> Partial:
        index, lot, groups = item
        model = self.models[index]
        rows, weights = padded(lot, self.weights[index, lot][None], LANES)
        targets, parts = model.targets(rows), []
        for designs in groups:
            changes, local = np.unique(designs, return_inverse=True)
            tables = tabulate([model], self.task.criterion, changes, [[targets]], weights)
            parts.append(self.partial_scores(local.reshape(designs.shape), tables))
        sums, listed = zip(*parts, strict=True)
        joined = listed[0] and (np.concatenate([values for values, _ in listed]), listed[0][1])
        return np.concatenate(sums), joined


def padded(rows: Indices, weights: Array, multiple: int) -> tuple[Indices, Array]:
    """Targets made up to a multiple by repeats of the last, with no weight."""
    extra = -len(rows) % multiple
    return np.append(rows, rows[-1:].repeat(extra)), np.hstack([weights, np.zeros((len(weights), extra))])


def run_tables(
    tables: Tables, designs: Indices, system: System | None = None, *, listed: int = 1, in_numpy: bool = False
) -> tuple[Array, Array]:
    """(models, 2, designs) sums and maxima, and the (listed, models, targets) values of the last designs."""
    scores, values = np.empty((len(tables.prior), 2, len(designs))), np.empty((listed, *tables.weights.shape))
    if in_numpy:
        score_in_batches(tables, designs, scores, values)
    else:
        system = system or empty_system(tables, designs.shape[1])
        score_designs(tables, system, np.ascontiguousarray(designs), scores, values)
    return np.where(np.isnan(scores), np.inf, scores), values


def _fewest_rows(model: SchurComplement) -> int:
    """Below this many rows the information is 0 in some direction, whatever round-off makes of it."""
    terms = model.task_model.stations.basis.shape[1]
    contrasts = math.ceil((math.sqrt(8 * model.parameters + 1) - 1) / 2)
    return terms + contrasts if model.covariance.likelihood == "reml" else max(terms, contrasts)
