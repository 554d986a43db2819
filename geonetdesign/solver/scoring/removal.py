"""What opening or closing each site alone would do to a criterion."""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.criteria.criterion import Criterion
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.scoring.scorers import scorer_for
from geonetdesign.solver.scoring.tables import formula_of
from geonetdesign.solver.scoring.task import SitePositions, Task, TaskModel


def after_adding(
    criterion: Criterion,
    network: Kriging,
    candidates: Sites,
    targets: Targets,
    executor: Executor = SERIAL,
    count: int | None = None,
) -> Array:
    """The criterion with each of `count` sites added alone: `Criterion.after_adding_sites` by closed forms."""
    rows = candidates.row_counts(count)
    if rows.max(initial=0) <= 1 or formula_of(criterion) is None:
        return criterion.after_adding_sites(network, candidates, len(rows), targets, executor)
    task_model = TaskModel(
        network.covariance, network.sites, network.informative(candidates), targets, network
    )
    task = Task(criterion, [task_model], add=1, positions=_nowhere(network.sites.site_count, len(rows)))
    return _each_alone(task, executor)


def after_removing(
    criterion: Criterion,
    network: Kriging,
    targets: Targets,
    executor: Executor = SERIAL,
    count: int | None = None,
) -> Array:
    """The criterion with each of `count` stations closed alone; infinite where the rest cannot estimate the model."""
    task_model = TaskModel(network.covariance, network.sites, network.sites[:0], targets, network)
    positions = _nowhere(len(network.sites.row_counts(count)), 0)
    return _each_alone(Task(criterion, [task_model], add=0, remove=1, positions=positions), executor)


def _nowhere(stations: int, candidates: int) -> SitePositions:
    """Scoring needs the numbers of sites, but not their places."""
    return SitePositions(np.zeros((stations, 0)), np.zeros((candidates, 0)))


def _each_alone(task: Task, executor: Executor) -> Array:
    changes = np.arange(task.candidate_count if task.add else task.station_count)
    return scorer_for(task, executor, reused=False).score(changes[:, None], executor).value
