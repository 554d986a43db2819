"""The criterion with one added site moved, and the others staying.

The whole design is taken as built. A move is then a closure and an addition, so the search's scorers price it
with a system of two changes, however many sites the design has.
"""

from dataclasses import replace

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import Executor
from geonetdesign.model.sites import Sites
from geonetdesign.solver.scoring.costs import CostModel
from geonetdesign.solver.scoring.scorers import Scorer, Scores, scorer_for
from geonetdesign.solver.scoring.tables import formula_of
from geonetdesign.solver.scoring.task import Constraints, SitePositions, Task, TaskModel


class Swaps:
    """The first `count` candidates of the task are the design's sites, and the rest are places to try."""

    def __init__(self, task: Task, count: int, removed: Indices) -> None:
        self._count, self._kept = count, np.delete(np.arange(task.station_count), removed)
        self._scorer: Scorer | None = None
        built = np.vstack([task.sites.stations[self._kept], task.sites.candidates[:count]])
        self._task = replace(
            task,
            models=[self._as_built(one) for one in task.models],
            add=1,
            remove=1,
            removable=None,
            constraints=Constraints(),
            positions=SitePositions(built, task.sites.candidates),
        )

    def unmoved(self, executor: Executor) -> Scores:
        """Of the design as it is."""
        return self._score(np.zeros((1, 0), dtype=np.intp), executor)

    def moved(self, sites: Indices, places: Indices, executor: Executor) -> Scores:
        """With each of `sites` at the place beside it in `places`."""
        if not len(sites):
            return Scores(np.zeros(0), np.zeros(0))
        return self._score(np.column_stack([self._closures(sites), places + self._count]), executor)

    def without_each(self, executor: Executor) -> Array:
        """The criterion with each of the design's sites left out alone."""
        return self._score(self._closures(np.arange(self._count))[:, None], executor).value

    def seconds(self, moves: int, batches: int = 1) -> float:
        """What so many moves cost on a nominal core. Work is counted, so the answer is the same on any machine."""
        compiled = formula_of(self._task.criterion) is not None
        costs = CostModel(self._task, compiled=compiled, cached=True)
        return costs.fresh_scan(moves) + batches * costs.plain()

    def _score(self, designs: Indices, executor: Executor) -> Scores:
        if self._scorer is None:
            self._scorer = scorer_for(self._task, executor, reused=False)
        return self._scorer.score(designs, executor)

    def _closures(self, sites: Indices) -> Indices:
        return self._task.candidate_count + len(self._kept) + sites

    def _as_built(self, one: TaskModel) -> TaskModel:
        kept, new = one.stations.of_sites(self._kept), one.candidates.of_sites(np.arange(self._count))
        stations: Sites = kept + new
        numbers = np.append(kept.site_numbers, new.site_numbers + len(self._kept))
        if not np.array_equal(numbers, np.arange(len(self._kept) + self._count)):
            stations = replace(stations, site=numbers)
        return replace(one, stations=stations, factor=None)
