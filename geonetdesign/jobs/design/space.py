"""The candidates and targets that a search runs on: all of them, or a thinned and then a refined set."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Indices
from geonetdesign.base.errors import InfeasibleError
from geonetdesign.base.executor import Executor
from geonetdesign.jobs.common.context import Setting
from geonetdesign.jobs.common.squares import Filter, central_cells, cheapest_cells
from geonetdesign.jobs.common.study_model import Scenario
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
    thinned,
    with_cells_beside,
    with_places,
    with_skipped_cells,
    without_repeats,
)
from geonetdesign.jobs.design.constraints import Siting
from geonetdesign.jobs.design.request import Request
from geonetdesign.model.sites import Targets
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.criteria.criterion import CRITERIA, Criterion, Network, PredictionCriterion
from geonetdesign.solver.kriging.system import InestimableTrendError
from geonetdesign.solver.search import Instance, Outcome, SearchTask, search

WHOLE_GRID = 20_000
"""The most cells that are searched without thinning."""
THINNED_CELLS = 10_000
_MOST_EDGE_CELLS = 4_000
_ZOOM = 4
_FINE_TARGETS_REACH = 1.5
_MANY_STATIONS, _SCREENING_STATIONS, _SCREENED_STRIDE = 500, 12, 11


@dataclass(frozen=True, eq=False)
class Arena:
    setting: Setting
    request: Request
    siting: Siting
    offered: Places
    """The candidates, before exclusions."""
    targets: TargetBlock | None
    step: int
    """The stride that the grid was thinned by; 1 if it was not."""

    @classmethod
    def first(cls, setting: Setting, request: Request, siting: Siting) -> "Arena":
        criterion, study = CRITERIA[request.criterion], setting.study
        predicts = isinstance(criterion, PredictionCriterion)
        large = (predicts or (request.adds and study.candidates is None)) and study.targets is not None
        large = large and setting.targets.size > WHOLE_GRID and estimated_targets(setting) > WHOLE_GRID
        step, cells = thinned(setting, THINNED_CELLS) if large else (1, None)
        extremes = None if cells is None else extreme_cells(setting, step)
        if not request.adds:
            offered = study.network[:0]
        elif cells is None or study.candidates is not None:
            offered = setting.candidates()
        else:
            offered = _as_candidates(setting, siting, cells, step)
            offered = with_skipped_cells(setting, offered, extremes, close_pairs=criterion.uses_parameters)
        targets = (cells or setting.load_targets()) if predicts else None
        if targets is not None and step > 1 and getattr(criterion, "maximum", False):
            edge = edge_cells(setting, step)
            rows = np.arange(0, len(edge.places), 1 + len(edge.places) // _MOST_EDGE_CELLS)
            targets = joined([targets, part_of(edge, rows, 1 / step**2), *filter(None, [extremes])])
        return cls(setting, request, siting, offered, targets, step)

    @property
    def criterion(self) -> Criterion:
        return CRITERIA[self.request.criterion]

    @cached_property
    def candidates(self) -> Places:
        return self.siting.allowed(self.offered)

    @cached_property
    def task(self) -> SearchTask:
        """With no additions yet."""
        instances = [self._instance(scenario) for scenario in self.setting.scenarios]
        constraints = self.siting.constraints(self.candidates)
        return SearchTask(
            self.criterion, instances, 0, self.request.remove, self.siting.removable, constraints
        )

    def search(
        self,
        add: int,
        executor: Executor,
        *,
        method: str | None = None,
        time_limit: float | None = None,
        start: Outcome | None = None,
    ) -> Outcome:
        seed = self.setting.seed if self.request.seed is None else self.request.seed
        try:
            return search(
                replace(self.task, add=add),
                method=method or self.request.method,
                seed=seed,
                time_limit=time_limit,
                executor=executor,
                start=None if start is None else (start.added, start.removed),
            )
        except InfeasibleError as error:
            if self.siting.removable.sum() < self.request.remove:
                raise
            note = self.siting.exclusion_note(len(self.offered), len(self.candidates))
            raise InfeasibleError(f"{error}{note}") from None

    def among(self, rows: Indices) -> "Arena":
        """With only these of the candidates, numbered afresh."""
        return replace(self, offered=self.candidates[rows])

    def neediest(self, added: Indices, count: int) -> Indices:
        """The candidates nearest the targets that are heaviest and furthest from any site."""
        instance = self.task.instances[0]
        sites = np.vstack([instance.stations.position, instance.candidates.position[added]])
        position, weights = instance.targets.sites.position, instance.targets.weights
        if not (len(sites) and len(position)):
            return added[:0]
        need = KDTree(sites).query(position)[0] * (1.0 if self._maximum else weights)
        return KDTree(instance.candidates.position).query(position[np.argsort(-need)[:count]])[1]

    def with_cell(self, xy: tuple[float, float]) -> "Arena":
        """With the cell at `xy` as a target and, where cells are the candidates, as one of those."""
        assert self.targets is not None
        setting = self.setting
        cell = cells_near(setting, setting.study.locate(np.array([xy])).position, reach=0.5)
        targets = joined([self.targets, scaled(cell, 1 / self.step**2)])
        given = setting.study.candidates is not None
        return replace(
            self,
            offered=self.offered if given else with_places(setting, self.offered, cell.places),
            targets=targets,
        )

    def with_cells_as_candidates(self, stride: int) -> "Arena":
        cells = central_cells(self.setting.targets, stride)
        return replace(self, offered=_as_candidates(self.setting, self.siting, cells, stride))

    @property
    def refinements(self) -> list[tuple[int, int]]:
        """Each stride to refine from, and the next. Uneven weights can make a single cell matter."""
        strides = [self.step, math.ceil(self.step / _ZOOM)]
        while strides[-1] > 1 and "weights" in self.setting.inputs and not self._maximum:
            strides.append(math.ceil(strides[-1] / _ZOOM))
        return list(pairwise(strides))

    def around(self, outcome: Outcome, coarse: int, stride: int) -> tuple["Arena", Outcome]:
        """Finer candidates and targets near the sites found, and the same design in their numbering."""
        setting, chosen = self.setting, self.candidates[outcome.added]
        tolerance, reach = setting.study.metric.tolerance, _FINE_TARGETS_REACH * coarse
        fine = cells_near(setting, chosen.position, reach, stride)
        close = around(setting, chosen.position, coarse)
        if setting.study.candidates is None:
            pool = _as_candidates(setting, self.siting, fine, stride, close)
        else:
            pool = self.candidates
        near = without_repeats(pool[close(pool.position)], chosen.position, tolerance)
        offered = Places.concatenate([chosen, near])
        if setting.study.candidates is None and self.criterion.uses_parameters:
            offered = with_cells_beside(setting, offered, chosen.position)
        targets = self.targets
        if targets is not None:
            finer = scaled(fine, (stride / self.step) ** 2)
            targets = joined([targets if self._maximum else self._beyond(targets, chosen, reach), finer])
        return replace(self, offered=offered, targets=targets), replace(outcome, added=np.arange(len(chosen)))

    def _beyond(self, targets: TargetBlock, chosen: Places, reach: float) -> TargetBlock:
        """The targets that finer ones do not replace; only a sample where many stations screen off the new sites."""
        position, stations = targets.places.position, self.setting.primary.stations.position
        gap = KDTree(chosen.position).query(position)[0] - ground_radius(self.setting, reach)
        screened = np.zeros(len(gap), dtype=bool)
        if len(stations) >= _MANY_STATIONS and not self.request.remove:
            screened = gap > KDTree(stations).query(position, [_SCREENING_STATIONS])[0][:, 0]
        sample = part_of(targets, np.flatnonzero(screened)[::_SCREENED_STRIDE], _SCREENED_STRIDE)
        return joined([part_of(targets, np.flatnonzero((gap >= 0) & ~screened)), sample])

    @property
    def _maximum(self) -> bool:
        return isinstance(self.criterion, PredictionCriterion) and self.criterion.maximum

    def _instance(self, scenario: Scenario) -> Instance:
        stations = scenario.stations
        targets = (
            Targets(stations[:0], np.zeros(0)) if self.targets is None else scenario.targets(self.targets)
        )
        return Instance(
            scenario.covariance, stations, scenario.sites(self.candidates), targets, todays(scenario)
        )


def _as_candidates(
    setting: Setting, siting: Siting, cells: TargetBlock, side: int, near: Filter | None = None
) -> Places:
    """The cells that stand for the squares or, under constraints, those that suit these best."""
    if not siting.tells_cells_apart:
        return cells.places
    suited = cheapest_cells(setting.targets, side, siting.rating, near)
    if "weights" not in setting.inputs:
        return suited
    return with_places(setting, suited, cells.places)


def todays(scenario: Scenario) -> Network | None:
    """Today's network, or None if it is too small to estimate the trend."""
    try:
        return scenario.network
    except InestimableTrendError:
        return None
