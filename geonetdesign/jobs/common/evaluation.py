"""One streamed pass over all the targets, for a network before and after a change."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import Executor
from geonetdesign.base.surface import Surface
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.common.thinning import joined
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.criteria.criterion import Criterion, KrigingVariance, PredictionCriterion
from geonetdesign.solver.criteria.reductions import Part, Tally, as_one_target
from geonetdesign.solver.kriging.information import information_of
from geonetdesign.solver.kriging.patches import tasks
from geonetdesign.solver.kriging.prediction import Predictor
from geonetdesign.solver.scoring.comparison import SIDES, Comparison, Key


@dataclass(frozen=True)
class Evaluation:
    values: Mapping[str, tuple[float, float]]
    """Each criterion before and after, averaged over the models."""
    rasters: Mapping[str, Surface]
    columns: Mapping[str, Array]
    """What `rasters` would hold, where the targets are points."""
    worst: Mapping[Key, tuple[float, float]]
    """For each criterion that one target decides, and each side, that target in the working CRS."""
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
    totals = _Totals(context, criteria, comparisons)
    if context.study.targets is not None or any(criterion.uses_targets for criterion in criteria):
        others = [
            c for c in criteria if isinstance(c, PredictionCriterion) and not isinstance(c, KrigingVariance)
        ]
        if any(criterion.uses_parameters for criterion in others):
            for network in (n for each in comparisons for n in (each.before, each.after) if n):
                information_of(network)  # Made once here, not by each task.
        shared = (comparisons, others, context.predictor if predict else None)
        for block, fields in _stream(context, shared, totals.itemise, executor):
            totals.add(block, fields)
    return totals.finish()


def over_targets(
    context: Context,
    criterion: Criterion,
    values: Callable[[StudyModel, Targets], Array],
    blocks: Iterable[TargetBlock] | None = None,
) -> Array:
    """(models, k): the criterion on all the targets or on `blocks`, given its k `values` on any of them."""
    if not criterion.uses_targets:
        return np.array([values(each, Targets(each.stations[:0], np.zeros(0))) for each in context.models])
    strips = context.target_blocks() if blocks is None else blocks
    if not (isinstance(criterion, PredictionCriterion) and criterion.reduction.decomposes):
        whole = context.load_targets() if blocks is None else joined(list(strips))
        return np.array([values(each, each.targets(whole)) for each in context.models])
    tally = Tally(criterion.reduction)
    for strip in (strip for strip in strips if strip.weights.any()):
        tally.add(
            *as_one_target(
                np.array([values(each, each.targets(strip)) for each in context.models]), strip.weights
            )
        )
    return tally.value


def _stream(
    context: Context,
    shared: tuple,
    itemise: Callable[[Sequence[Mapping[str, Part]]], None],
    executor: Executor,
) -> Iterator[tuple[TargetBlock, dict[Key, Array]]]:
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

    parts: list[dict[Key, Array]] = []
    done = 0
    for part, itemised in executor.map(_fields, shared, pieces()):
        itemise(itemised)
        parts.append(part)
        block, rows = under_way[0]
        cells = len(block.places) if block.valid is None else block.valid.size
        executor.progress("Mapping the variance", done + cells * len(parts) / len(rows), context.targets.size)
        if len(parts) == len(rows):
            under_way.popleft()
            yield block, {key: _assembled([each[key] for each in parts], rows) for key in part}
            parts, done = [], done + cells


def _assembled(parts: Sequence[Array], rows: Sequence[slice | Indices]) -> Array:
    whole = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)))
    for part, place in zip(parts, rows, strict=True):
        whole[:, place] = part
    return whole


def _fields(
    comparisons: Sequence[Comparison],
    others: Sequence[PredictionCriterion],
    predictor: Predictor | None,
    piece: tuple[list[Targets], Sites],
) -> tuple[dict[Key, Array], Sequence[dict[str, Part]]]:
    pairs = zip(comparisons, piece[0], strict=True)
    by_model, itemised = zip(*(each.over(targets, others) for each, targets in pairs), strict=True)
    keys = [key for key in by_model[0] if all(key in each for each in by_model)]
    fields = {key: np.array([each[key] for each in by_model]) for key in keys}
    if predictor is not None:
        fields["prediction", "before"] = predictor.predict(piece[1])[None]
    return fields, itemised


class _Totals:
    """Each criterion's tally, and the maps so far."""

    def __init__(
        self, context: Context, criteria: Sequence[Criterion], comparisons: Sequence[Comparison]
    ) -> None:
        self._context = context
        self._criteria = criteria
        self._comparisons = comparisons
        self._changed = any(each.after is not None or each.addition is not None for each in comparisons)
        self._count = 0
        self._tallies: dict[Key, Tally] = {}
        self._worst: dict[Key, tuple[float, tuple[float, float]]] = {}
        self._itemised: dict[str, list[Tally]] = {}
        self._rasters: dict[str, Surface] = {}
        self._columns: dict[str, Array] = {}

    def add(self, block: TargetBlock, fields: Mapping[Key, Array]) -> None:
        self._count += len(block.places)
        self._keep_maps(block, fields)
        if not block.weights.any():
            return
        for criterion, side in product(self._criteria, SIDES):
            values = fields.get(
                ("variance" if isinstance(criterion, KrigingVariance) else criterion.name, side)
            )
            if isinstance(criterion, PredictionCriterion) and values is not None:
                self._tallies.setdefault((criterion.name, side), Tally(criterion.reduction)).add(
                    values, block.weights
                )
                if criterion.peaked:
                    self._note_worst((criterion.name, side), values, block)

    def itemise(self, by_model: Sequence[Mapping[str, Part]]) -> None:
        for name in (name for name in by_model[0] if all(name in each for each in by_model)):
            fresh = [Tally(each.itemised) for each in self._comparisons if each.itemised]
            for tally, parts in zip(self._itemised.setdefault(name, fresh), by_model, strict=True):
                tally.add(*parts[name])

    def finish(self) -> Evaluation:
        values = {c.name: (self._value(c, "before"), self._value(c, "after")) for c in self._criteria}
        worst = {key: place for key, (_, place) in self._worst.items()}
        itemised = {
            name: np.mean([tally.value for tally in tallies], axis=0)
            for name, tallies in self._itemised.items()
        }
        return Evaluation(values, self._rasters, self._columns, worst, self._count, itemised)

    def _note_worst(self, key: Key, values: Array, block: TargetBlock) -> None:
        mean = _over_models(values)
        mean = mean if block.weights.all() else np.where(block.weights > 0, mean, -1.0)
        row = int(np.argmax(mean))
        if mean[row] > self._worst.get(key, (-1.0,))[0]:
            x, y = block.places.xy[row]
            self._worst[key] = float(mean[row]), (float(x), float(y))

    def _value(self, criterion: Criterion, side: str) -> float:
        if isinstance(criterion, PredictionCriterion):
            tally = self._tallies.get((criterion.name, side))
            return float(tally.value.mean()) if tally else math.inf
        networks = {
            model: getattr(each, side)
            for model, each in zip(self._context.models, self._comparisons, strict=True)
        }
        if None in networks.values():
            return math.inf
        values = over_targets(
            self._context, criterion, lambda model, at: np.array([criterion.value(networks[model], at)])
        )
        return float(values.mean())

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


def _over_models(values: Array) -> Array:
    return values[0] if len(values) == 1 else values.mean(axis=0)
