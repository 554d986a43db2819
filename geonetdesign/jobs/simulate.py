"""Zimmerman's checks by simulation: how good are the approximations behind the design criteria?"""

import math

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, ModelError, collect_warnings
from geonetdesign.base.executor import Executor
from geonetdesign.base.limits import require_memory
from geonetdesign.base.options.checks import require_whole
from geonetdesign.base.progress import Progress
from geonetdesign.base.units import LengthLike
from geonetdesign.jobs.common.context import Context
from geonetdesign.model.fitting.refit import Refitter, predictions
from geonetdesign.model.sites import Sites
from geonetdesign.model.structured import NUGGET_SHARE, Structured
from geonetdesign.results.simulation import Simulation
from geonetdesign.solver.kriging.empirical import empirical_variance
from geonetdesign.solver.kriging.information import information_of
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.writers.content.columns import attach

_NUMBERS_PER_TASK = 2**21
_TARGETS_PER_TASK = 512


def simulate(
    context: Context, fields: int, largest_range: LengthLike | None, progress: Progress | None
) -> Simulation:
    context.require_one_variable("simulate")
    context.require_exact("simulate")
    if len(context.models) > 1:
        raise ModelError(
            "A simulation takes one model as the truth. Give a Problem with one model, and without robust."
        )
    fields = require_whole(fields, "number of fields", 10)
    study_model = context.primary
    with collect_warnings(context.warnings), context.executor(progress) as executor:
        refitter = _refitter(context, largest_range)
        network = study_model.network
        require_memory(40 * fields * len(network.sites), f"Simulating {fields:,} fields", "Ask for fewer.")
        noise = np.random.default_rng(context.seed).standard_normal((fields, len(network.sites)))
        values = noise @ np.linalg.cholesky(study_model.covariance.among(network.sites)).T
        batches = [values] if refitter.shares_work else [values[block] for block in blocks(fields, 4)]
        estimates = np.concatenate(
            list(executor.map(Refitter.refit, (refitter,), batches, "Refitting fields"))
        )
        if np.isnan(estimates).any():
            raise ModelError(
                "The covariance is too nearly singular at these stations to refit. Give it a nugget."
            )
        targets, weights = None, None
        if context.study.targets is not None:
            block = context.load_targets()
            sites = study_model.targets(block, unweighted_too=True).sites
            targets, weights = (
                attach(block.places.frame, _variances(network, sites, values, estimates, executor)),
                study_model.weights(block),
            )
    free, information = list(refitter.free), information_of(network)
    table = pd.DataFrame(estimates, columns=refitter.truth.scales)[free]
    errors = table - [refitter.truth.parameter_values[name] for name in free]
    inverse = information.inverse if math.isfinite(information.log_determinant) else math.inf
    return Simulation(
        table, errors.T @ errors / fields, pd.DataFrame(inverse, index=free, columns=free), targets, weights
    )


def _refitter(context: Context, largest_range: LengthLike | None) -> Refitter:
    truth, stations = context.primary.structured("simulate"), context.primary.stations
    free = truth.estimated
    if NUGGET_SHARE in free:
        raise InputError(
            "simulate cannot refit nugget-share, since a fit cannot hold the total sill. Estimate partial-sill and "
            "nugget in its place."
        )
    needed = max(stations.basis.shape[1] + len(free) + 1, 3)
    if len(stations) < needed:
        raise ModelError(
            f"Refitting this model needs at least {needed} distinct stations, but the network has {len(stations)}. "
            "Add stations, simplify the trend, or count fewer parameters with estimate."
        )
    limit = None if largest_range is None else context.study.length(largest_range, "largest range")
    if limit is not None and limit < max(term.range for term in truth.terms):
        raise InputError(
            f"The largest range is {largest_range}, below the model's own. Give a larger one, or none."
        )
    return Refitter(truth, stations, free, limit)


def _variances(
    network: Kriging, targets: Sites, values: Array, estimates: Array, executor: Executor
) -> dict[str, Array]:
    information_of(network)  # Made once here, not by each task.
    pieces = [
        targets[block] for block in blocks(len(targets), max(_TARGETS_PER_TASK, 2 * len(network.sites)))
    ]
    parts = executor.map(_variances_at, (network, values, estimates), pieces, "Predicting from each fit")
    return dict(
        zip(("variance", "empirical_variance", "simulated_variance"), np.hstack(list(parts)), strict=True)
    )


def _variances_at(network: Kriging, values: Array, estimates: Array, targets: Sites) -> Array:
    assert isinstance(network.covariance, Structured)
    projection, stations = network.project(targets), network.sites
    weights, excess = network.weights(projection), np.zeros(len(targets))
    at_once = max(_NUMBERS_PER_TASK // (len(stations) * (len(stations) + len(targets))), 1)
    for block in blocks(len(values), at_once):
        refitted = predictions(network.covariance, stations, targets, values[block], estimates[block])
        excess += ((refitted - values[block] @ weights.T) ** 2).sum(axis=0)
    approximate = empirical_variance(information_of(network), targets, adjusted=False)
    return np.array([projection.variance, approximate, projection.variance + excess / len(values)])
