"""One streamed pass over all the targets, for a network before and after a change."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import Executor
from geonetdesign.base.surface import Surface, scale_of
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.common.study_model.approximation import require_exact
from geonetdesign.jobs.common.thinning import joined
from geonetdesign.jobs.common.variable import Variable
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.criteria.criterion import Criterion, KrigingVariance, PredictionCriterion
from geonetdesign.solver.criteria.reductions import Part, Tally, as_one_target
from geonetdesign.solver.kriging.information import information_of
from geonetdesign.solver.kriging.local.network import Accuracy
from geonetdesign.solver.kriging.patches import tasks
from geonetdesign.solver.kriging.prediction import Predictor
from geonetdesign.solver.scoring.comparison import SIDES, Comparison, Key

_LARGEST_LOGARITHM = 700.0
_STAGE = "Mapping the variance"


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
    by_variable: Mapping[str, Array] = field(default_factory=dict)
    """(variables, 2): each criterion before and after, for each variable alone and in the solver's unit."""
    worst_places: Mapping[Key, Places] = field(default_factory=dict)
    """The targets in `worst` with all that is known of them, one row each."""
    criteria: Sequence[Criterion] = ()
    variables: Sequence[Variable] = (Variable(),)
    accuracies: Sequence[Accuracy] = ()
    """Of the networks that were kriged from neighbourhoods."""


def evaluate_networks(
    context: Context,
    comparisons: Sequence[Comparison],
    criteria: Sequence[Criterion],
    executor: Executor,
    *,
    predict: bool = False,
) -> Evaluation:
    """Evaluate `comparisons`, one for each of the context's models, and map their mean variance."""
    local = [network for each in comparisons for network in each.local_networks]
    for criterion in criteria:
        if local and not isinstance(criterion, KrigingVariance):
            require_exact(context.options, len(local[0].sites), f"the criterion {criterion.name}")
    totals = _Totals(context, criteria, comparisons)
    if context.study.targets is not None or any(criterion.uses_targets for criterion in criteria):
        others = [
            c for c in criteria if isinstance(c, PredictionCriterion) and not isinstance(c, KrigingVariance)
        ]
        if any(criterion.uses_parameters for criterion in others):
            for network in (n for each in comparisons for n in (each.before, each.after) if n):
                information_of(network)  # Made once here, not by each task.
        predictors = [each.predictor for each in context.primaries if predict and each.predictor]
        shared = (comparisons, others, predictors)
        strips = (
            _stream_tiles(context, comparisons, predictors, executor)
            if local
            else _stream(context, shared, totals.itemise, executor)
        )
        for block, fields in strips:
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
    tallies = {each: Tally(criterion.reduction) for each in context.models}
    for strip in strips:
        for each, tally in tallies.items():
            if len(targets := each.targets(strip)):
                tally.add(*as_one_target(values(each, targets), targets.weights))
    return np.array([tally.value for tally in tallies.values()])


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

    def pieces() -> Iterator[tuple[list[Targets], list[Sites]]]:
        for block in context.target_blocks():
            each = [study_model.targets(block, unweighted_too=True) for study_model in context.models]
            drawn = context.models[0] is not context.primary
            own = [one.targets(block, unweighted_too=True) for one in context.primaries if drawn]
            slices = (largest and tasks(largest, block.places.position)) or [slice(None)]
            under_way.append((block, slices))
            for piece in slices:
                cut = [targets[piece] for targets in each]
                firsts = cut[:: len(cut) // len(context.primaries)]
                yield cut, [targets.sites for targets in [one[piece] for one in own] or firsts]

    parts: list[dict[Key, Array]] = []
    done = 0
    for part, itemised in executor.map(_fields, shared, pieces()):
        itemise(itemised)
        parts.append(part)
        block, rows = under_way[0]
        cells = context.targets.size if block.valid is None else block.valid.size
        executor.progress(_STAGE, done + cells * len(parts) / len(rows), context.targets.size)
        if len(parts) == len(rows):
            under_way.popleft()
            yield block, {key: _assembled([each[key] for each in parts], rows) for key in part}
            parts, done = [], done + cells


def _stream_tiles(
    context: Context, comparisons: Sequence[Comparison], predictors: Sequence[Predictor], executor: Executor
) -> Iterator[tuple[TargetBlock, dict[Key, Array]]]:
    """The same for local networks. A prediction brings its variance with it, since each tile is solved for both."""
    done = 0
    for block in context.target_blocks():
        estimates = {
            predictor.kriging: predictor.estimates(each.target_sites(block), executor)
            for predictor, each in zip(predictors, context.primaries, strict=False)
        }
        known: dict[object, Array] = {kriging: variance for kriging, (_, variance) in estimates.items()}
        fields = _stacked(
            [
                each.by_tiles(model.target_sites(block), executor, known.get(each.before))
                for each, model in zip(comparisons, context.models, strict=True)
            ]
        )
        if estimates:
            fields["prediction", "before"] = np.array([predicted for predicted, _ in estimates.values()])
        done += context.targets.size if block.valid is None else block.valid.size
        executor.progress(_STAGE, done, context.targets.size)
        yield block, fields


def _stacked(by_model: Sequence[Mapping[Key, Array]]) -> dict[Key, Array]:
    keys = [key for key in by_model[0] if all(key in each for each in by_model)]
    return {key: np.array([each[key] for each in by_model]) for key in keys}


def _assembled(parts: Sequence[Array], rows: Sequence[slice | Indices]) -> Array:
    whole = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)))
    for part, place in zip(parts, rows, strict=True):
        whole[:, place] = part
    return whole


def _fields(
    comparisons: Sequence[Comparison],
    others: Sequence[PredictionCriterion],
    predictors: Sequence[Predictor],
    piece: tuple[list[Targets], list[Sites]],
) -> tuple[dict[Key, Array], Sequence[dict[str, Part]]]:
    pairs = zip(comparisons, piece[0], strict=True)
    by_model, itemised = zip(*(each.over(targets, others) for each, targets in pairs), strict=True)
    fields = _stacked(by_model)
    if predictors:
        predicted = zip(predictors, piece[1], strict=True)
        fields["prediction", "before"] = np.array([each.predict(sites) for each, sites in predicted])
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
        self._tallies: dict[Key, list[Tally]] = {}
        self._worst: dict[Key, tuple[float, tuple[float, float]]] = {}
        self._worst_places: dict[Key, Places] = {}
        self._itemised: dict[str, list[Tally]] = {}
        self._rasters: dict[str, Surface] = {}
        self._columns: dict[str, Array] = {}

    def add(self, block: TargetBlock, fields: Mapping[Key, Array]) -> None:
        self._count += len(block.places)
        self._keep_maps(block, fields)
        weights = [each.weights(block) for each in self._context.models]
        for criterion, side in product(self._criteria, SIDES):
            values = fields.get(
                ("variance" if isinstance(criterion, KrigingVariance) else criterion.name, side)
            )
            if isinstance(criterion, PredictionCriterion) and values is not None:
                fresh = [Tally(criterion.reduction) for _ in weights]
                for row, tally in enumerate(self._tallies.setdefault((criterion.name, side), fresh)):
                    tally.add(values[row], weights[row])
                if criterion.peaked:
                    self._note_worst((criterion.name, side), values, block)

    def itemise(self, by_model: Sequence[Mapping[str, Part]]) -> None:
        for name in (name for name in by_model[0] if all(name in each for each in by_model)):
            fresh = [Tally(each.itemised) for each in self._comparisons if each.itemised]
            for tally, parts in zip(self._itemised.setdefault(name, fresh), by_model, strict=True):
                tally.add(*parts[name])

    def finish(self) -> Evaluation:
        context = self._context
        by_model = {
            c.name: np.column_stack([self._values(c, side) for side in SIDES]) for c in self._criteria
        }
        values = {name: tuple(context.average(each).tolist()) for name, each in by_model.items()}
        worst = {key: place for key, (_, place) in self._worst.items()}
        itemised = {name: self._averaged(tallies) for name, tallies in self._itemised.items()}
        by_variable = {name: context.by_variable(each) for name, each in by_model.items()}
        maps, variables = (self._rasters, self._columns), [each.variable for each in context.primaries]
        return Evaluation(
            values,
            *maps,
            worst,
            self._count,
            itemised,
            by_variable,
            self._worst_places,
            self._criteria,
            variables,
            [one.accuracy for each in self._comparisons for one in each.local_networks if one.accuracy],
        )

    def _averaged(self, tallies: Sequence[Tally]) -> Array:
        """Each model's steps begin where it can first estimate its trend, so only the last are common to all."""
        values = [
            each.rounded(tally.value) for each, tally in zip(self._context.models, tallies, strict=True)
        ]
        common = min(map(len, values))
        return self._context.average(np.array([each[len(each) - common :] for each in values]))

    def _note_worst(self, key: Key, values: Array, block: TargetBlock) -> None:
        """Each variable has a worst target of its own, filed under the criterion's name with its suffix."""
        for each, mean in zip(self._context.primaries, self._context.by_variable(values), strict=True):
            own, weights = (key[0] + each.variable.suffix, key[1]), each.weights(block)
            counted = mean if weights.all() else np.where(weights > 0, mean, -1.0)
            if counted.max(initial=-1.0) > self._worst.get(own, (-1.0,))[0]:
                x, y = block.places.xy[np.argmax(counted)]
                self._worst[own] = float(counted.max()), (float(x), float(y))
                self._worst_places[own] = block.places[[int(np.argmax(counted))]]

    def _values(self, criterion: Criterion, side: str) -> Array:
        """One a model."""
        models = self._context.models
        if isinstance(criterion, PredictionCriterion):
            tallies = self._tallies.get((criterion.name, side), [None] * len(models))
            return np.array(
                [
                    float(each.rounded(tally.value)) if tally else math.inf
                    for each, tally in zip(models, tallies, strict=True)
                ]
            )
        networks = {model: getattr(each, side) for model, each in zip(models, self._comparisons, strict=True)}
        if None in networks.values():
            return np.full(len(models), math.inf)
        return over_targets(
            self._context, criterion, lambda model, at: np.array([criterion.value(networks[model], at)])
        )[:, 0]

    def _keep_maps(self, block: TargetBlock, fields: Mapping[Key, Array]) -> None:
        context, grid, levels = self._context, self._context.targets.grid, self._context.study.levels
        variances = {
            f"variance_{side}" if self._changed else "variance": context.by_variable(fields["variance", side])
            for side in SIDES
            if ("variance", side) in fields
        }
        for row, each in enumerate(context.primaries):
            maps = {name: each.unit * values[row] for name, values in variances.items()}
            if ("prediction", "before") in fields:
                maps["prediction"] = math.sqrt(each.unit) * fields["prediction", "before"][row]
                if each.model.transform == "log":
                    maps["median"] = np.exp(np.minimum(maps["prediction"], _LARGEST_LOGARITHM))
            if block.valid is not None and {"variance_before", "variance_after"} <= maps.keys():
                maps["variance_reduction"] = maps["variance_before"] - maps["variance_after"]
            for name, values in maps.items():
                for level, part in zip(levels, np.split(values, len(levels)), strict=True):
                    stem = name + each.variable.suffix + level.suffix
                    if grid is None or block.valid is None:
                        self._columns[stem] = part
                        continue
                    if stem not in self._rasters:
                        self._rasters[stem] = Surface(grid, scale_of(name, each.model.transform))
                    self._rasters[stem].append_cells(block.valid, part)
