"""The candidates and targets that a search runs on: all of them, or a thinned and then a refined set."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Indices
from geonetdesign.base.errors import InfeasibleError
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.design import DesignOptions
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.squares import Filter, cheapest_cells
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.common.thinning import (
    around,
    cells_near,
    edge_cells,
    estimated_targets,
    extreme_cells,
    ground_radius,
    joined,
    part_of,
    scaled,
    standing_for_squares,
    thinned,
    with_cells_beside,
    with_places,
    with_skipped_cells,
    without_repeats,
)
from geonetdesign.jobs.design.constraints import ConstraintLayers
from geonetdesign.jobs.design.large import cells_for_tiles, searches_in_tiles
from geonetdesign.model.sites import Targets
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.criteria.criterion import Criterion, PredictionCriterion, get_criterion
from geonetdesign.solver.criteria.ranking import variances
from geonetdesign.solver.kriging.system import InestimableTrendError, Kriging
from geonetdesign.solver.search import Outcome, Task, TaskModel, build_order, search
from geonetdesign.solver.search.run import Clock
from geonetdesign.solver.tiled import order_in_tiles, search_in_tiles

WHOLE_GRID = 20_000
"""The most cells that are searched without thinning."""
THINNED_CELLS = 10_000
_MOST_EDGE_CELLS = 4_000
_ZOOM = 4
_FINE_TARGETS_REACH = 1.5
_MANY_STATIONS, _SCREENING_STATIONS, _SCREENED_STRIDE = 500, 12, 11


@dataclass(frozen=True, eq=False)
class DesignSpace:
    context: Context
    request: DesignOptions
    constraint_layers: ConstraintLayers
    offered: Places
    """The candidates, before exclusions."""
    targets: TargetBlock | None
    step: int
    """The stride that the grid was thinned by; 1 if it was not."""

    @classmethod
    def first(
        cls, context: Context, request: DesignOptions, constraint_layers: ConstraintLayers
    ) -> "DesignSpace":
        criterion, study = get_criterion(request.criterion), context.study
        predicts = criterion.uses_targets
        large = (predicts or (request.adds and study.candidates is None)) and study.targets is not None
        wanted = cells_for_tiles(context, request)
        whole = max(WHOLE_GRID, wanted)
        large = large and context.most_targets > whole and estimated_targets(context) > whole
        step, cells = thinned(context, max(THINNED_CELLS, wanted)) if large else (1, None)
        extremes = None if cells is None else extreme_cells(context, step)
        if not request.adds:
            offered = study.network[:0]
        elif cells is None or study.candidates is not None:
            offered = context.candidates()
        else:
            offered = _as_candidates(context, constraint_layers, cells, step)
            offered = with_skipped_cells(context, offered, extremes, close_pairs=criterion.uses_parameters)
        targets = (cells or context.load_targets()) if predicts else None
        if targets is not None and step > 1 and criterion.peaked:
            edge = edge_cells(context, step)
            rows = np.arange(0, len(edge.places), 1 + len(edge.places) // _MOST_EDGE_CELLS)
            targets = joined([targets, part_of(edge, rows, 1 / step**2), *filter(None, [extremes])])
        return cls(context, request, constraint_layers, offered, targets, step)

    @property
    def criterion(self) -> Criterion:
        return get_criterion(self.request.criterion)

    @cached_property
    def candidates(self) -> Places:
        return self.constraint_layers.allowed(self.offered)

    @cached_property
    def task(self) -> Task:
        """With no additions yet."""
        return replace(
            self.task_of(self.candidates),
            removable=self.constraint_layers.removable,
            constraints=self.constraint_layers.constraints(self.candidates),
        )

    def task_of(self, candidates: Places) -> Task:
        """With any places as the candidates, and no constraints."""
        models = [self._task_model(each, candidates, share) for each, share in self.context.counted.items()]
        return self.context.task(self.criterion, candidates, models, 0, self.request.remove)

    @property
    def seed(self) -> int:
        return self.context.seed if self.request.seed is None else self.request.seed

    def search(
        self,
        add: int,
        executor: Executor,
        *,
        method: str | None = None,
        time_limit: float | None = None,
        start: Outcome | None = None,
        brief: bool = False,
    ) -> Outcome:
        # A mean over the stations themselves settles early.
        brief = brief or (self.context.study.targets_are_stations and self.criterion.name == "mean-variance")
        task, method = replace(self.task, add=add, brief=brief), method or self.request.method
        # Only the search for the best size within a budget goes by the tiles' own values.
        in_tiles = partial(
            search_in_tiles, valued=self.request.add is None and self.request.budget is not None
        )
        searching = in_tiles if searches_in_tiles(self.context, self.request) else search
        try:
            outcome = searching(
                task,
                method=method,
                seed=self.seed,
                time_limit=time_limit,
                executor=executor,
                start=None if start is None else (start.added, start.removed),
            )
        except InfeasibleError as error:
            if self.constraint_layers.removable.sum() < self.request.remove:
                raise
            note = self.constraint_layers.exclusion_note(len(self.offered), len(self.candidates))
            raise InfeasibleError(f"{error}{note}") from None
        return self._as_approximated(task, outcome, executor) if self.context.approximate else outcome

    def _as_approximated(self, task: Task, outcome: Outcome, executor: Executor) -> Outcome:
        """Nothing is proven; and a goal is judged by the kriging that is reported, since one site gains so little."""
        outcome = replace(outcome, proven_optimal=False)
        if self.request.until is None or math.isinf(outcome.value):
            return outcome
        assert isinstance(task.criterion, PredictionCriterion)
        design, values = task.join(outcome.added, outcome.removed), []
        for each, posed in zip(self.context.counted, task.models, strict=True):
            variance = variances(each.kriging(task.network(posed, design)), posed.targets.sites, executor)
            values.append(task.criterion.reduction(variance, posed.targets.weights))
        return replace(outcome, value=float(np.array(values) @ task.shares))

    def build_order(self, outcome: Outcome, executor: Executor, clock: Clock) -> Indices:
        ordering = order_in_tiles if searches_in_tiles(self.context, self.request) else build_order
        return ordering(replace(self.task, add=len(outcome.added)), outcome, executor, clock)

    def among(self, rows: Indices) -> "DesignSpace":
        """With only these of the candidates, numbered afresh."""
        return replace(self, offered=self.candidates[rows])

    def neediest(self, added: Indices, count: int) -> Indices:
        """The candidates nearest the targets that are heaviest and furthest from any site."""
        task_model, places = self.task.models[0], self.task.sites
        sites = np.vstack([places.stations, places.candidates[added]])
        position, weights = task_model.targets.sites.position, task_model.targets.weights
        if not (len(sites) and len(position)):
            return added[:0]
        need = KDTree(sites).query(position)[0] * (1.0 if self.criterion.peaked else weights)
        return KDTree(places.candidates).query(position[np.argsort(-need)[:count]])[1]

    def with_cell(self, xy: tuple[float, float]) -> "DesignSpace":
        """With the cell at `xy` as a target and, where cells are the candidates, as one of those."""
        assert self.targets is not None
        context = self.context
        cell = cells_near(context, context.study.locate(np.array([xy])).position, reach=0.5)
        targets = joined([self.targets, scaled(cell, 1 / self.step**2)])
        given = context.study.candidates is not None
        return replace(
            self,
            offered=self.offered if given else with_places(context, self.offered, cell.places),
            targets=targets,
        )

    def with_cells_as_candidates(self, stride: int) -> "DesignSpace":
        cells = standing_for_squares(self.context, stride)
        return replace(self, offered=_as_candidates(self.context, self.constraint_layers, cells, stride))

    @property
    def refinements(self) -> list[tuple[int, int]]:
        """Each stride to refine from, and the next. Uneven weights can make a single cell matter."""
        strides = [self.step, math.ceil(self.step / _ZOOM)]
        while strides[-1] > 1 and self.context.study.weighted and not self.criterion.peaked:
            strides.append(math.ceil(strides[-1] / _ZOOM))
        return list(pairwise(strides))

    def around(self, outcome: Outcome, coarse: int, stride: int) -> tuple["DesignSpace", Outcome]:
        """Finer candidates and targets near the sites found, and the same design in their numbering."""
        context, chosen = self.context, self.candidates[outcome.added]
        tolerance, reach = context.study.metric.tolerance, _FINE_TARGETS_REACH * coarse
        fine = cells_near(context, chosen.position, reach, stride)
        close = around(context, chosen.position, coarse)
        if context.study.candidates is None:
            pool = _as_candidates(context, self.constraint_layers, fine, stride, close)
        else:
            pool = self.candidates
        near = without_repeats(pool[close(pool.position)], chosen.location, tolerance)
        offered = Places.concatenate([chosen, near])
        if context.study.candidates is None and self.criterion.uses_parameters:
            offered = with_cells_beside(context, offered, chosen.position)
        targets = self.targets
        if targets is not None:
            finer = scaled(fine, (stride / self.step) ** 2)
            targets = joined(
                [targets if self.criterion.peaked else self._beyond(targets, chosen, reach), finer]
            )
        return replace(self, offered=offered, targets=targets), replace(outcome, added=np.arange(len(chosen)))

    def _beyond(self, targets: TargetBlock, chosen: Places, reach: float) -> TargetBlock:
        """The targets that finer ones do not replace; only a sample where many stations screen off the new sites."""
        sparsest = min(self.context.primaries, key=lambda each: len(each.measuring))
        position, stations = targets.places.position, self.context.study.network.position[sparsest.measuring]
        gap = KDTree(chosen.position).query(position)[0] - ground_radius(self.context, reach)
        screened = np.zeros(len(gap), dtype=bool)
        if len(stations) >= _MANY_STATIONS and not self.request.remove:
            screened = gap > KDTree(stations).query(position, [_SCREENING_STATIONS])[0][:, 0]
        sample = part_of(targets, np.flatnonzero(screened)[::_SCREENED_STRIDE], _SCREENED_STRIDE)
        return joined([part_of(targets, np.flatnonzero((gap >= 0) & ~screened)), sample])

    def _task_model(self, study_model: StudyModel, candidates: Places, share: float) -> TaskModel:
        stations = study_model.stations
        targets = (
            Targets(stations[:0], np.zeros(0)) if self.targets is None else study_model.targets(self.targets)
        )
        return TaskModel(
            study_model.covariance,
            stations,
            study_model.sites(candidates),
            targets,
            None if self.context.approximate else todays(study_model),
            share,
        )


def _as_candidates(
    context: Context,
    constraint_layers: ConstraintLayers,
    cells: TargetBlock,
    side: int,
    near: Filter | None = None,
) -> Places:
    """The cells that stand for the squares or, under constraints, those that suit these best."""
    if not constraint_layers.tells_cells_apart:
        return cells.places
    suited = context.study.cells_at_depths(
        cheapest_cells(context.targets, side, constraint_layers.rating, near)
    )
    if not context.study.weighted:
        return suited
    return with_places(context, suited, cells.places)


def todays(study_model: StudyModel) -> Kriging | None:
    """Today's network, or None if it is too small to estimate the trend."""
    try:
        return study_model.network
    except InestimableTrendError:
        return None
