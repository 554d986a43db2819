"""How far the typical error can be trusted, where the model was fitted."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.errors import ModelError
from geonetdesign.base.limits import MOST_EXACT_STATIONS
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.model.sites import Sites, Targets, systematic_sample
from geonetdesign.model.stationary import Stationary
from geonetdesign.solver.kriging.information import information_of
from geonetdesign.solver.kriging.posterior import posterior_reliability
from geonetdesign.solver.kriging.reliability import Reliability, Uncertainty, moment_reliability
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.spec.draws import model_parameters, recorded_uncertainty

_SMALL_SURVEY = 200
_CELLS_READ, _TARGETS = 4000, 400
_LARGE_NETWORK, _LOCAL_TARGETS, _NEIGHBOURS = 800, 40, 20


def is_fitted(context: Context, model: StudyModel) -> bool:
    """To one survey, now or in a saved fit. Several given models are the user's own statement of doubt."""
    given = context.models[0] is context.primary and len(context.models) > len(context.primaries)
    return model.model.fit is not None and model.model.history is None and not given


def error_limits(
    context: Context, model: StudyModel, sites: Sites, promised: float
) -> tuple[float, float] | None:
    """On the true root mean squared error of a network with these `sites`; None if the fit does not give them."""
    if not (is_fitted(context, model) and 0 < promised < math.inf):
        return None
    try:
        uncertainty = _of_joint_fit(context, model) if model.is_cokriged else _of_fit(model)
        local = len(sites) > _LARGE_NETWORK and context.study.areas is None
        targets = _some_targets(context, model, _LOCAL_TARGETS if local else _TARGETS)
        network = _near(model, sites, targets) if local else Kriging(model.covariance, sites)
    except ModelError:
        return None
    if uncertainty is None:
        return None
    found = _from_measurements(model, network, targets, uncertainty)
    if (found := found or moment_reliability(network, targets, uncertainty)) is None:
        return None
    if context.models[0] is not context.primary and not local:
        # The promise is a mean over drawn models, but it is the fitted one that will predict.
        promised = math.sqrt(model.unit * found.variance)
    low, high = (promised * found.factors).tolist()
    return low, high


def _from_measurements(
    model: StudyModel, network: Kriging, targets: Targets, uncertainty: Uncertainty
) -> Reliability | None:
    """The posterior, for a small survey that is at hand and a model that it covers."""
    covariance, free = network.covariance, set(uncertainty.names)
    if model.values is None or not isinstance(covariance, Stationary) or covariance.depth_range is not None:
        return None
    if free - {"nugget", "smoothness"} != {"partial_sill", "range"} or (
        covariance.nugget and "nugget" not in free
    ):
        return None
    measured, _, values, mean = model.measurements()
    if not measured.basis.shape[1] + len(free) < len(measured) <= _SMALL_SURVEY:
        return None
    if measured.error_variance.any() or network.sites.error_variance.any() or not np.ptp(values):
        return None
    return posterior_reliability(network, targets, measured, values - mean, has_nugget="nugget" in free)


def _of_fit(model: StudyModel) -> Uncertainty:
    """The fit's record, in the solver's units."""
    stated, fit = model_parameters(model.model), model.model.fit or {}
    names, covariance = recorded_uncertainty(fit, stated)
    scales = {
        each.name: 1 / model.unit
        if each.is_variance
        else each.value / stated[each.name]
        if each.value
        else 1.0
        for each in model.stationary.parameters
    }
    scale, stations = np.array([scales[name] for name in names]), fit.get("stations")
    count = stations if isinstance(stations, int) else len(model.stations)
    freedom = max(count - model.stations.basis.shape[1], 1)
    # ML divides by n, though each term of the trend takes up a degree of freedom. A constant takes little from the
    # differences between neighbours, which decide the error.
    shortfall = max((count - 1) / freedom, 1.0) if fit.get("likelihood") == "ml" else 1.0
    return Uncertainty(names, covariance * np.outer(scale, scale), freedom, shortfall)


def _of_joint_fit(context: Context, model: StudyModel) -> Uncertainty | None:
    """Its record has no covariance of the estimates, so that is worked out from the stations that were fitted."""
    fit, known = context.model.fit or {}, model.covariance.parameter_values
    measured = model.stations if model.predictor is None else model.predictor.kriging.sites
    fitted: list[Any] = [(each.model.fit or {}).get("stations") for each in context.primaries]
    names = tuple(
        name for name in known if isinstance(fit.get("parameters"), dict) and name in fit["parameters"]
    )
    if not names or not all(isinstance(each, int) for each in fitted):
        return None
    if len(measured) != sum(fitted) or len(names) * len(measured) ** 3 > 100 * _LARGE_NETWORK**3:
        return None
    information = information_of(
        Kriging(replace(model.covariance, estimated=names, likelihood="reml"), measured)
    )
    if math.isinf(information.log_determinant):
        return None
    return Uncertainty(names, information.inverse, len(measured) - measured.basis.shape[1])


def _some_targets(context: Context, model: StudyModel, count: int) -> Targets:
    step = 1 if context.targets.grid is None else math.isqrt(context.most_targets // _CELLS_READ)
    while (
        step > 1
        and len(targets := model.targets(context.study.at_depths(context.targets.load(step)))) < count
    ):
        step //= 2
    if step <= 1:
        targets = model.targets(context.load_targets())
    if len(targets) <= count:
        return targets
    rows, weights = systematic_sample(targets.weights, count, np.random.default_rng(0))
    return Targets(targets.sites[rows], weights)


def _near(model: StudyModel, sites: Sites, targets: Targets) -> Kriging:
    """Only ratios are wanted, and among many stations the nearest decide those."""
    position, wanted = (model.covariance.isotropic(each.position) for each in (sites, targets.sites))
    rows = np.unique(KDTree(position).query(wanted, _NEIGHBOURS)[1])
    try:
        return Kriging(model.covariance, sites[rows])
    except ModelError:
        if len(sites) > MOST_EXACT_STATIONS:
            raise
        return Kriging(model.covariance, sites)
