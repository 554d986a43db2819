"""`design` on a large network: when it searches in tiles, what it refuses, and how it itemises."""

from collections.abc import Callable, Sequence

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.design import DesignOptions
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation, over_targets
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.model.sites import Targets
from geonetdesign.model.structured import Structured
from geonetdesign.solver.criteria.criterion import Criterion, get_criterion
from geonetdesign.solver.criteria.reductions import Maximum, Mean
from geonetdesign.solver.kriging.local.itemising import before_each, without_each
from geonetdesign.solver.kriging.local.network import LocalKriging
from geonetdesign.solver.scoring.comparison import SIDES, Comparison
from geonetdesign.solver.search import Outcome
from geonetdesign.solver.tiled import has_penalty

MANY_SITES, MANY_CHANGES = 3000, 100
_CELLS_A_SITE_TO_CLOSE, _CELLS_A_SITE_TO_ADD = 12, 6
_MOST_CELLS = 2_000_000
_STAGE = "Working out each site's part"


def searches_in_tiles(context: Context, request: DesignOptions) -> bool:
    """Always where there is no whole factor to search with; otherwise where annealing would get nowhere."""
    stations, add = context.primary.station_count, request.add or 0
    if context.approximate:
        return stations + add >= MANY_SITES
    return (
        request.method == "auto"
        and stations >= MANY_SITES
        and add + request.remove >= MANY_CHANGES
        and (request.add is not None or not request.adds)
        and has_penalty(get_criterion(request.criterion))
        and context.study.areas is None
        and not context.study.classes_without_station
        and all(isinstance(each.covariance, Structured) for each in context.models)
    )


def cells_for_tiles(context: Context, request: DesignOptions) -> int:
    """The most cells that a search in tiles runs on, which needs several round every site. 0 for other searches."""
    each = _CELLS_A_SITE_TO_ADD if request.adds else _CELLS_A_SITE_TO_CLOSE
    sites = context.primary.station_count + (request.add or 0)
    return min(each * sites, _MOST_CELLS) if searches_in_tiles(context, request) else 0


def check_approximation(context: Context, request: DesignOptions) -> None:
    """Before the search."""
    asked = {
        "--bound": request.bound,
        "--baselines": request.baselines,
        "--leeway": request.leeway,
        "--off-grid": request.off_grid,
        "--method exhaustive": request.method == "exhaustive",
    }
    for flag in (flag for flag, wanted in asked.items() if wanted):
        context.require_exact(flag)
    if not (context.approximate and searches_in_tiles(context, request)):
        return
    criterion = get_criterion(request.criterion)
    if request.method == "annealing" or not has_penalty(criterion):
        subject = "--method annealing" if has_penalty(criterion) else f"The criterion {criterion.name}"
        raise InputError(
            f"{subject} needs all the stations in one system, and from {MANY_SITES:,} sites an approximate design is "
            "searched in tiles. Use the method auto and a built-in criterion of the variance, or give --exact."
        )
    if len(context.study.network):
        for each in context.models:
            each.network  # noqa: B018  Tiles cannot mend a trend that today's stations do not estimate.


def itemise_by_tiles(
    context: Context,
    criterion: Criterion,
    comparisons: Sequence[Comparison],
    evaluation: Evaluation,
    outcome: Outcome,
    executor: Executor,
) -> tuple[Array, Array]:
    """`Assessment.steps` and `closures`, where kriging is approximate."""
    before, after = evaluation.values[criterion.name]
    stations, added = context.primary.station_count, len(outcome.added)
    steps, closures = np.full(added + 1, np.nan), np.full(stations, np.nan)
    if type(getattr(criterion, "reduction", None)) not in (Mean, Maximum):
        warn(
            "The columns closing_loss and criterion_after are left empty: with approximate kriging only "
            "mean-variance and max-variance give them."
        )
        return steps, closures

    def rises(side: str, itemise: Callable[..., Array], *counts: int) -> Array | float:
        networks = {
            model: getattr(each, side) for model, each in zip(context.models, comparisons, strict=True)
        }
        if not all(isinstance(network, LocalKriging) for network in networks.values()):
            return np.nan

        def values(model: StudyModel, targets: Targets) -> Array:
            return itemise(networks[model], *counts, targets, criterion.peaked, executor)

        executor.progress(_STAGE, SIDES.index(side), len(SIDES))
        found = context.average(over_targets(context, criterion, values))
        return np.asarray(found[:-1] - found[-1])

    closures[:] = before + rises("before", without_each, stations)
    if added:
        steps[:-1] = after + rises("after", before_each, stations - len(outcome.removed), added)
        if not len(outcome.removed) and after < before < np.inf and steps[0] > after:
            # The tiles' small errors are shared among the sites, and not all left to the first.
            steps = after + (steps - after) * (before - after) / (steps[0] - after)
    executor.progress(_STAGE, len(SIDES), len(SIDES))
    return steps, closures
