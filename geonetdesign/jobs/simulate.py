"""Zimmerman's checks by simulation: how good are the approximations behind the design criteria?"""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, ModelError, collect_warnings
from geonetdesign.base.executor import Executor
from geonetdesign.base.limits import require_memory
from geonetdesign.base.progress import Progress
from geonetdesign.base.units import LengthLike
from geonetdesign.jobs.prepare import require_whole
from geonetdesign.model.fitting.refit import PARAMETERS, Refitter, predictions
from geonetdesign.model.fitting.space import parameters_of
from geonetdesign.model.sites import Sites
from geonetdesign.results.simulation import Simulation
from geonetdesign.solver.criteria.criterion import Network
from geonetdesign.solver.kriging.empirical import empirical_variance
from geonetdesign.solver.kriging.system import blocks
from geonetdesign.writers.content.columns import attach

if TYPE_CHECKING:
    from geonetdesign.jobs.common.context import Setting
    from geonetdesign.problem import Problem

_NUMBERS_PER_TASK = 2**21
_TARGETS_PER_TASK = 512


def simulate(
    problem: "Problem",
    *,
    fields: int = 200,
    largest_range: LengthLike | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate fields from the problem's model at its network, refit each, and measure the true errors.

    This is the check of Zimmerman (2006), sections 3 and 4. The mean squared error M of the estimates
    stands against the inverse information B, and the error of kriging with estimated parameters against
    its approximation. That error is the kriging variance plus the mean squared difference between the
    predictions with the estimated and the true parameters, since the two parts are independent.

    Parameters
    ----------
    problem
        Its `estimate` and `likelihood` say what is refitted and how; its `seed` fixes the fields.
    fields
        How many to simulate.
    largest_range
        A limit on the estimated range. By default it is that of `fit`.

    Examples
    --------
    >>> from geonetdesign import Model, Problem
    >>> network = [[0, 1], [1, 4], [3, 0], [4, 3]]
    >>> problem = Problem(Model(partial_sill=1, range=1.5), network=network, targets=[[2, 2]])
    >>> simulate(problem, fields=100).estimates.shape
    (100, 2)
    """
    setting, fields = _setting(problem), require_whole(fields, "number of fields", 10)
    scenario = setting.primary
    with collect_warnings(setting.warnings), setting.executor(progress) as executor:
        refitter = _refitter(setting, largest_range)
        network = scenario.network
        require_memory(40 * fields * len(network.sites), f"Simulating {fields:,} fields", "Ask for fewer.")
        noise = np.random.default_rng(setting.seed).standard_normal((fields, len(network.sites)))
        values = noise @ np.linalg.cholesky(scenario.covariance.among(network.sites)).T
        batches = [values] if refitter.shares_work else [values[block] for block in blocks(fields, 4)]
        estimates = np.concatenate(
            list(executor.map(Refitter.refit, (refitter,), batches, "Refitting fields"))
        )
        if np.isnan(estimates).any():
            raise ModelError(
                "The covariance is too nearly singular at these stations to refit. Give it a nugget."
            )
        targets, weights = None, None
        if setting.study.targets is not None:
            block = setting.load_targets()
            sites = scenario.targets(block, unweighted_too=True).sites
            targets, weights = (
                attach(block.places.frame, _variances(network, sites, values, estimates, executor)),
                block.weights,
            )
    free, information = list(refitter.free), network.information
    table = pd.DataFrame(estimates, columns=list(PARAMETERS))[free]
    errors = table - [parameters_of(scenario.covariance)[name] for name in free]
    inverse = information.inverse if math.isfinite(information.log_determinant) else math.inf
    return Simulation(
        table, errors.T @ errors / fields, pd.DataFrame(inverse, index=free, columns=free), targets, weights
    )


def _setting(problem: "Problem") -> "Setting":
    setting = getattr(problem, "_setting", None)
    if setting is None:
        raise InputError(
            f"A simulation needs a Problem, not a {type(problem).__name__}. Give Problem(model, network=...)."
        )
    if len(setting.scenarios) > 1:
        raise ModelError(
            "A simulation takes one model as the truth. Give a Problem with one model, and without robust."
        )
    return setting


def _refitter(setting: "Setting", largest_range: LengthLike | None) -> Refitter:
    truth, stations = setting.primary.covariance, setting.primary.stations
    free = [name.replace("-", "_") for name in truth.estimated]
    needed = max(stations.basis.shape[1] + len(free) + 1, 3)
    if len(stations) < needed:
        raise ModelError(
            f"Refitting this model needs at least {needed} distinct stations, but the network has {len(stations)}. "
            "Add stations, simplify the trend, or count fewer parameters with estimate."
        )
    limit = None if largest_range is None else setting.study.length(largest_range, "largest range")
    if limit is not None and limit < truth.range:
        raise InputError(
            f"The largest range is {largest_range}, below the model's own. Give a larger one, or none."
        )
    return Refitter(truth, stations, free, limit)


def _variances(
    network: Network, targets: Sites, values: Array, estimates: Array, executor: Executor
) -> dict[str, Array]:
    _ = network.information  # Made once here, not by each task.
    pieces = [
        targets[block] for block in blocks(len(targets), max(_TARGETS_PER_TASK, 2 * len(network.sites)))
    ]
    parts = executor.map(_variances_at, (network, values, estimates), pieces, "Predicting from each fit")
    return dict(
        zip(("variance", "empirical_variance", "simulated_variance"), np.hstack(list(parts)), strict=True)
    )


def _variances_at(network: Network, values: Array, estimates: Array, targets: Sites) -> Array:
    projection, stations = network.project(targets), network.sites
    weights, excess = network.weights(projection), np.zeros(len(targets))
    at_once = max(_NUMBERS_PER_TASK // (len(stations) * (len(stations) + len(targets))), 1)
    for block in blocks(len(values), at_once):
        refitted = predictions(network.covariance, stations, targets, values[block], estimates[block])
        excess += ((refitted - values[block] @ weights.T) ** 2).sum(axis=0)
    approximate = empirical_variance(network.information, targets, adjusted=False)
    return np.array([projection.variance, approximate, projection.variance + excess / len(values)])
