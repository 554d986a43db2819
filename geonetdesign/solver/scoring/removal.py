"""What closing each station alone would do to a criterion."""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.sites import Targets
from geonetdesign.solver.criteria.criterion import Criterion
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.scoring.scorers import scorer_for
from geonetdesign.solver.scoring.task import Task, TaskModel


def after_removing(
    criterion: Criterion, network: Kriging, targets: Targets, executor: Executor = SERIAL
) -> Array:
    """The criterion with each station closed alone; infinite where the rest cannot estimate the model."""
    task_model = TaskModel(network.covariance, network.sites, network.sites[:0], targets, network)
    scorer = scorer_for(Task(criterion, [task_model], add=0, remove=1), executor, reused=False)
    return scorer.score(np.arange(len(network.sites))[:, None], executor).value
