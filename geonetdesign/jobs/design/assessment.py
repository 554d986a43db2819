"""A design's values worked out afresh on all the targets, with the part that each site plays."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InfeasibleError, counted, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.limits import require_memory
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation, evaluate_networks, over_targets
from geonetdesign.jobs.common.meaning.effect import with_companions
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.common.thinning import estimated_targets
from geonetdesign.jobs.design.large import itemise_by_tiles
from geonetdesign.jobs.design.space import DesignSpace, todays
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.readers.study.places import Places
from geonetdesign.solver.criteria.criterion import Criterion, KrigingVariance, PredictionCriterion
from geonetdesign.solver.criteria.reductions import NUMBERS_HELD
from geonetdesign.solver.kriging.closures import Closures
from geonetdesign.solver.kriging.system import InestimableTrendError, Kriging
from geonetdesign.solver.kriging.updating import Addition
from geonetdesign.solver.scoring.comparison import Comparison
from geonetdesign.solver.scoring.removal import after_removing
from geonetdesign.solver.scoring.tabled import values_of
from geonetdesign.solver.search import Outcome, TaskModel
from geonetdesign.solver.search.run import Clock

ORDERING_SHARE = 0.1
"""Of a time limit: the most that the build order takes."""
_LEAST_ORDERING = 0.5


@dataclass(frozen=True)
class Assessment:
    criterion: Criterion
    added: Places
    """In build order."""
    order: Indices
    """Their rows among the design space's candidates."""
    removed: Indices
    evaluation: Evaluation
    steps: Array
    """The criterion after the closures, and then after each added site in turn."""
    closures: Array
    """The criterion with each of today's distinct stations closed alone; NaN where that is not known."""
    searched: DesignSpace
    """Where the search ended: on a large grid, with the finer cells near the sites."""
    roughly_ordered: bool = False
    """Whether the time limit changed how the build order was found."""

    @property
    def before(self) -> float:
        return self.evaluation.values[self.criterion.name][0]

    @property
    def after(self) -> float:
        return self.evaluation.values[self.criterion.name][1]

    def sites(self, model: StudyModel) -> Sites:
        """The rows of the whole new network."""
        staying = np.delete(np.arange(model.station_count), self.removed)
        return model.stations.of_sites(staying) + model.sites(self.added)


def assess(space: DesignSpace, outcome: Outcome, executor: Executor) -> Assessment:
    context, criterion = space.context, space.criterion
    if math.isinf(outcome.value) and outcome.stopped != "interrupted":
        raise _too_small(space, outcome)
    limit = space.request.time_limit
    clock = Clock(limit and max(ORDERING_SHARE * limit, _LEAST_ORDERING))
    order = space.build_order(outcome, executor, clock)
    added = space.candidates[order]
    closing = not context.approximate and _affords_closures(context, criterion, len(added))
    try:
        comparisons = [
            _comparison(each, criterion, added, outcome.removed, closing, context.approximate)
            for each in context.models
        ]
    except InestimableTrendError:
        raise _too_small(space, outcome) from None
    criteria = with_companions([criterion], has_targets=context.study.targets is not None)
    evaluation = evaluate_networks(context, comparisons, criteria, executor)
    before, after = evaluation.values[criterion.name]
    steps, closures = np.full(len(added) + 1, np.inf), np.full(context.primary.station_count, np.nan)
    if context.approximate:
        steps, closures = itemise_by_tiles(context, criterion, comparisons, evaluation, outcome, executor)
    elif isinstance(criterion, KrigingVariance):
        estimable = evaluation.itemised.get("steps", np.zeros(0))
        steps[len(steps) - len(estimable) :] = estimable
        closures = evaluation.itemised.get("closures", closures)
    else:
        first = 0 if len(outcome.removed) else 1
        steps[first:-1] = _steps(
            context, criterion, added, outcome.removed, range(first, len(added)), executor
        )
        if closing and math.isfinite(before) and len(closures):
            closures = _averaged(
                context,
                criterion,
                lambda each, at: after_removing(criterion, each.network, at, executor, each.station_count),
                executor,
                "Closing each station in turn",
            )
    if not len(outcome.removed):
        steps[0] = before
    steps[-1] = after
    return Assessment(
        criterion, added, order, outcome.removed, evaluation, steps, closures, space, clock.has_cut
    )


def _affords_closures(context: Context, criterion: Criterion, added: int) -> bool:
    """A quantile needs every target's variance in memory, for each added site and for each station closed."""
    if not isinstance(criterion, PredictionCriterion) or criterion.reduction.decomposes:
        return True
    each, stations = len(context.models) * estimated_targets(context), context.primary.station_count
    require_memory(
        24 * (added + 3) * each,
        f"{criterion.name} after each added site",
        "Use a coarser grid, or mean-variance.",
    )
    if stations * each > NUMBERS_HELD:
        warn(
            f"The column closing_loss is left empty: {criterion.name} gives it only up to {NUMBERS_HELD:,} pairs of a "
            "station and a target. For that column, use a coarser grid or mean-variance."
        )
    return stations * each <= NUMBERS_HELD


def _comparison(
    study_model: StudyModel,
    criterion: Criterion,
    added: Places,
    removed: Indices,
    closing: bool,
    approximate: bool,
) -> Comparison:
    before, new, count = todays(study_model), study_model.sites(added), len(added)
    staying, names = np.delete(np.arange(study_model.station_count), removed), study_model.station_names
    kept = study_model.stations.of_sites(staying)
    itemised = criterion.reduction if isinstance(criterion, KrigingVariance) and not approximate else None
    closures = Closures(before, len(names)) if closing and itemised and before is not None and names else None
    base, built = (before, 0) if before is not None and not (len(removed) or approximate) else (None, 0)
    after = None
    if base is None or itemised is None or not count:
        rows = study_model.row_names(kept, [names[row] for row in staying]) + study_model.row_names(
            new, added.names
        )
        after = study_model.factorise(kept + new, rows)
    if base is None and itemised is not None:
        base, built = _first_estimable(study_model, kept, new, count)
    addition = None
    if base is not None and built < count:
        addition = Addition(base, new.of_sites(range(built, count)), count - built)
    return Comparison(before, after, addition, itemised, closures)


def _first_estimable(
    study_model: StudyModel, kept: Sites, new: Sites, most: int
) -> tuple[Kriging | None, int]:
    """The network with the fewest of the new sites that can estimate the trend, unless it takes them all."""
    for count in range(most):
        try:
            return Kriging(study_model.covariance, kept + new.of_sites(range(count))), count
        except InestimableTrendError:
            continue
    return None, most


def _steps(
    context: Context,
    criterion: Criterion,
    added: Places,
    removed: Indices,
    counts: Sequence[int],
    executor: Executor,
) -> Array:
    """The criterion with the first so many of the added sites, by the search's closed forms."""

    def values(study_model: StudyModel, targets: Targets) -> Array:
        task_model = TaskModel(
            study_model.covariance,
            study_model.stations,
            study_model.sites(added),
            targets,
            todays(study_model),
        )
        task = context.task(criterion, added, [task_model], len(added), len(removed))
        return values_of(task, [task.join(range(count), removed) for count in counts], executor)

    return (
        _averaged(context, criterion, values, executor, "Adding each site in turn")
        if len(counts)
        else np.zeros(0)
    )


def _averaged(
    context: Context,
    criterion: Criterion,
    values: Callable[[StudyModel, Targets], Array],
    executor: Executor,
    stage: str,
) -> Array:
    """Values of the criterion over all strips of the targets, averaged over the models."""

    def reported(model: StudyModel, targets: Targets) -> Array:
        executor.progress(stage, 1 - 0.8 ** next(calls), 1)
        return values(model, targets)

    calls = itertools.count()
    return context.average(over_targets(context, criterion, reported))


def _too_small(space: DesignSpace, outcome: Outcome) -> InfeasibleError:
    primaries = space.context.primaries
    size = primaries[0].station_count - len(outcome.removed) + len(outcome.added)
    terms = max(len(each.trend.term_names(each.study.covariate_names)) for each in primaries)
    remedy = "Add more sites, remove fewer, or use a simpler trend"
    if size < terms:
        return InfeasibleError(
            f"The trend has {counted(terms, 'coefficient')} to estimate, which takes as many sites, but the network "
            f"would have {size:,}. {remedy}."
        )
    try:
        for each in primaries:
            each.require_estimable(each.stations + each.sites(space.candidates))
    except InestimableTrendError as error:
        return InfeasibleError(f"Even with every candidate built, no design will do. {error}")
    needs = [f"the trend's {counted(terms, 'coefficient')}"] if terms else []
    if space.criterion.uses_parameters:
        needs.append(counted(len(space.context.primary.covariance.estimated), "covariance parameter"))
    able = f"can estimate {' and '.join(needs)} without" if needs else "avoids"
    return InfeasibleError(
        f"No network of {counted(size, 'site')} was found that {able} a singular covariance. "
        f"{remedy}; or give a nugget."
    )
