"""What closing each station alone would do to a criterion."""

import numpy as np

from geonetdesign.arrays import Array
from geonetdesign.model.sites import Targets
from geonetdesign.solver.criteria import Criterion, Network
from geonetdesign.solver.executor import SERIAL, Executor


def after_removing(
    criterion: Criterion, network: Network, targets: Targets, executor: Executor = SERIAL
) -> Array:
    """The criterion with each station closed alone; infinite where the rest cannot estimate the model."""
    rows = np.arange(len(network.sites))
    return np.array(
        [criterion.of_design(network.covariance, network.sites[rows != row], targets) for row in rows]
    )
