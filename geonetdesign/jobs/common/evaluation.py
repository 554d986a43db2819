"""One streamed pass over all the targets, for a network before and after a change."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import Executor
from geonetdesign.base.surface import Surface
from geonetdesign.jobs.common.context import Context
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.criteria.criterion import Criterion, KrigingVariance, PredictionCriterion
from geonetdesign.solver.kriging.information import information_of
from geonetdesign.solver.kriging.patches import tasks
from geonetdesign.solver.kriging.prediction import Predictor
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.scoring.comparison import SIDES, Comparison, Key


@dataclass(frozen=True)
class Evaluation:
    values: Mapping[str, tuple[float, float]]
    """Each criterion before and after, averaged over the models."""
    rasters: Mapping[str, Surface]
    columns: Mapping[str, Array]
    """What `rasters` would hold, where the targets are points."""
    worst: Mapping[Key, tuple[float, float]]
    """For each maximum criterion and side, the target that decides it, in the working CRS."""
    count: int
    itemised: Mapping[str, Array] = field(default_factory=dict)
    """The comparisons' "steps" and "closures", as values of their criterion averaged over the models."""


def evaluate_networks(
    context: Context,
    comparisons: Sequence[Comparison],
    criteria: Sequence[Criterion],
    executor: Executor,
    *,
    predict: bool = False,
) -> Evaluation:
    """Evaluate `comparisons`, one for each of the context's models, and map their mean variance."""
    tally = _Tally(context, criteria, comparisons)
    if context.study.targets is not None or any(isinstance(c, PredictionCriterion) for c in criteria):
        empirical = [c for c in criteria if isinstance(c, PredictionCriterion) and c.uses_parameters]
        for network in (n for each in comparisons for n in (each.before, each.after) if n and empirical):
            information_of(network)  # Made once here, not by each task.
        shared = (comparisons, empirical, context.predictor if predict else None)
        for block, fields, totals in _stream(context, shared, executor):
            tally.add(block, fields, totals)
    return tally.finish()


def _stream(
    context: Context, shared: tuple, executor: Executor
) -> Iterator[tuple[TargetBlock, dict[Key, Array], list[dict[str, Array]]]]:
    """Each block with its (models, targets) fields. The next block is read while workers finish this one."""
    networks = [n for each in shared[0] for n in (each.before, each.after) if n is not None]
    largest = max(networks, key=lambda network: len(network.sites), default=None)
    under_way: deque[tuple[TargetBlock, Sequence[slice | Indices]]] = deque()

    def pieces() -> Iterator[tuple[list[Targets], Sites]]:
        for block in context.target_blocks():
            each = [study_model.targets(block, unweighted_too=True) for study_model in context.models]
            drawn = context.models[0] is not context.primary
            primary = context.primary.targets(block, unweighted_too=True) if drawn else each[0]
            slices = (largest and tasks(largest, block.places.position)) or [slice(None)]
            under_way.append((block, slices))
            for piece in slices:
                cut = [targets[piece] for targets in each]
                yield cut, (primary[piece] if drawn else cut[0]).sites

    parts: list[tuple[dict[Key, Array], dict[str, Array]]] = []
    done = 0
    for part in executor.map(_fields, shared, pieces()):
        parts.append(part)
        block, rows = under_way[0]
        cells = len(block.places) if block.valid is None else block.valid.size
        executor.progress("Mapping the variance", done + cells * len(parts) / len(rows), context.targets.size)
        if len(parts) == len(rows):
            under_way.popleft()
            fields = {key: _assembled([each[key] for each, _ in parts], rows) for key in part[0]}
            yield block, fields, [totals for _, totals in parts]
            parts, done = [], done + cells


def _assembled(parts: Sequence[Array], rows: Sequence[slice | Indices]) -> Array:
    whole = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)))
    for part, place in zip(parts, rows, strict=True):
        whole[:, place] = part
    return whole


def _fields(
    comparisons: Sequence[Comparison],
    empirical: Sequence[PredictionCriterion],
    predictor: Predictor | None,
    piece: tuple[list[Targets], Sites],
) -> tuple[dict[Key, Array], dict[str, Array]]:
    by_model = [each.over(targets, empirical) for each, targets in zip(comparisons, piece[0], strict=True)]
    fields, totals = (
        _stacked([fields for fields, _ in by_model]),
        _stacked([totals for _, totals in by_model]),
    )
    if predictor is not None:
        fields["prediction", "before"] = predictor.predict(piece[1])[None]
    return fields, totals


def _stacked(by_model: Sequence[Mapping[Any, Array]]) -> dict[Any, Array]:
    keys = [key for key in by_model[0] if all(key in each for each in by_model)]
    return {key: np.array([each[key] for each in by_model]) for key in keys}


class _Tally:
    """Running sums and maxima, and the maps so far."""

    def __init__(
        self, context: Context, criteria: Sequence[Criterion], comparisons: Sequence[Comparison]
    ) -> None:
        self._context = context
        self._criteria = criteria
        self._comparisons = comparisons
        self._changed = any(each.after is not None or each.addition is not None for each in comparisons)
        self._weight = 0.0
        self._count = 0
        self._totals: dict[Key, Array] = {}
        self._worst: dict[Key, tuple[float, tuple[float, float]]] = {}
        self._itemised: dict[str, Array] = {}
        self._rasters: dict[str, Surface] = {}
        self._columns: dict[str, Array] = {}

    def add(
        self, block: TargetBlock, fields: Mapping[Key, Array], totals: Sequence[Mapping[str, Array]]
    ) -> None:
        for name, total in (item for piece in totals for item in piece.items()):
            earlier = self._itemised.get(name)
            self._itemised[name] = (
                total if earlier is None else self._comparisons[0].combine([earlier, total])
            )
        self._count += len(block.places)
        self._keep_maps(block, fields)
        if not block.weights.any():
            return
        self._weight += block.weights.sum()
        for criterion in self._criteria:
            quantity = "variance" if isinstance(criterion, KrigingVariance) else criterion.name
            for side in SIDES:
                if isinstance(criterion, PredictionCriterion) and (quantity, side) in fields:
                    self._reduce((criterion.name, side), criterion.maximum, fields[quantity, side], block)

    def finish(self) -> Evaluation:
        values = {c.name: (self._value(c, "before"), self._value(c, "after")) for c in self._criteria}
        worst = {key: place for key, (_, place) in self._worst.items()}
        criterion = self._comparisons[0].itemised
        weight = 1.0 if criterion is None or criterion.maximum else self._weight
        itemised = {name: total.mean(axis=0) / weight for name, total in self._itemised.items()}
        return Evaluation(values, self._rasters, self._columns, worst, self._count, itemised)

    def _reduce(self, key: Key, maximum: bool, values: Array, block: TargetBlock) -> None:
        counts = block.weights > 0
        values = values if counts.all() else np.where(counts, values, 0.0)
        if not maximum:
            self._totals[key] = self._totals.get(key, 0.0) + values @ block.weights
            return
        self._totals[key] = np.maximum(self._totals.get(key, 0.0), values.max(axis=1))
        mean = _over_models(values)
        row = int(np.argmax(mean))
        if mean[row] > self._worst.get(key, (-1.0,))[0]:
            x, y = block.places.xy[row]
            self._worst[key] = float(mean[row]), (float(x), float(y))

    def _value(self, criterion: Criterion, side: str) -> float:
        if isinstance(criterion, PredictionCriterion):
            total = self._totals.get((criterion.name, side), np.array([math.inf]))
            return float(total.mean() / (1.0 if criterion.maximum else self._weight))
        networks = [getattr(each, side) for each in self._comparisons]
        return float(
            np.mean([math.inf if n is None else criterion.value(n, no_targets(n)) for n in networks])
        )

    def _keep_maps(self, block: TargetBlock, fields: Mapping[Key, Array]) -> None:
        maps = {
            f"variance_{side}" if self._changed else "variance": _over_models(fields["variance", side])
            for side in SIDES
            if ("variance", side) in fields
        }
        if ("prediction", "before") in fields:
            maps["prediction"] = fields["prediction", "before"][0]
        grid = self._context.targets.grid
        if grid is None or block.valid is None:
            self._columns = maps
            return
        if {"variance_before", "variance_after"} <= maps.keys():
            maps["variance_reduction"] = maps["variance_before"] - maps["variance_after"]
        for name, values in maps.items():
            if name not in self._rasters:
                self._rasters[name] = Surface(grid)
            self._rasters[name].append_cells(block.valid, values)


def no_targets(network: Kriging) -> Targets:
    """For criteria that take no notice of targets."""
    return Targets(network.sites[:0], np.zeros(0))


def _over_models(values: Array) -> Array:
    return values[0] if len(values) == 1 else values.mean(axis=0)
