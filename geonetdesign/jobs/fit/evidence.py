"""A finished fit as plain data: the model with its record, and the errors of cross-validation."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.units import Length
from geonetdesign.jobs.fit.families import Contender
from geonetdesign.jobs.fit.plan import FitPlan
from geonetdesign.jobs.fit.sample import Measured
from geonetdesign.model.fitting.coefficients import unscaling
from geonetdesign.model.fitting.estimate import Estimate
from geonetdesign.model.structured import Structured
from geonetdesign.readers.study.study import Study
from geonetdesign.spec.covariances import stated_keywords
from geonetdesign.spec.model import Model


def fitted_model(
    request: FitPlan,
    study: Study,
    measured: Measured,
    best: Contender | None,
    estimate: Estimate[Structured],
    approximation: Mapping[str, Any] | None,
) -> Model:
    """Without `best`, the likelihood belongs to several variables, and not to this one."""
    record = _record(request, study, measured, best, estimate)
    if approximation is not None:
        record["approximation"] = dict(approximation)
    return stated_model(request, study, estimate.covariance, fit=record)


def stated_model(request: FitPlan, study: Study, covariance: Structured, **evidence: Any) -> Model:
    """The fitted covariance in the user's units, with all else that they asked for."""
    asked = request.model
    held: list[Length | None] = [each.range for each in request.structure]
    held = held or [asked.range] * len(covariance.terms)
    ranges = [
        given if given is not None and given.unit else Length(term.range, None if study.crs is None else "m")
        for given, term in zip(held, covariance.terms, strict=True)
    ]
    vertical = asked.vertical_range
    if covariance.depth_range is not None and not (vertical and vertical.unit):
        vertical = Length(covariance.depth_range, None if study.crs is None else "m")
    return Model(
        **stated_keywords(covariance, ranges, vertical),
        error_variance=asked.error_variance,
        trend=asked.trend,
        covariates=asked.covariates,
        categorical=asked.categorical,
        mean=asked.mean,
        transform=asked.transform,
        **evidence,
    )


def comparison(contenders: Sequence[Contender]) -> list[dict[str, Any]]:
    return [
        {
            "covariance": each.name,
            "parameters": each.parameters,
            "log_likelihood": each.log_likelihood,
            "aic": each.aic,
        }
        for each in contenders
    ]


def station_columns(
    rows: int, measured: Measured, estimate: Estimate[Structured], known_mean: float
) -> dict[str, Array]:
    """Leave-one-out for each row of the network. Coincident rows are left out together."""
    sample, stations = measured.sample, measured.stations
    prediction = (sample.values + known_mean - estimate.errors)[stations]
    variance = (estimate.error_variances - sample.sites.error_variance)[stations] + measured.noise
    error = measured.values - prediction
    columns = np.full((4, rows), np.nan)
    columns[:, measured.rows] = prediction, variance, error, error / np.sqrt(variance)
    return dict(
        zip(("loo_prediction", "loo_variance", "loo_error", "loo_standardised"), columns, strict=True)
    )


def _record(
    request: FitPlan, study: Study, measured: Measured, best: Contender | None, estimate: Estimate[Structured]
) -> dict[str, Any]:
    """Model.fit. Lengths are in the solver's unit, and what cannot be known is None."""
    values = estimate.covariance.parameter_values
    return {
        "value": request.value,
        "stations": len(measured.sample),
        "missing": len(study.network) - len(measured.rows),
        "likelihood": request.likelihood,
        **({} if best is None else {"log_likelihood": best.log_likelihood, "aic": best.aic}),
        "estimated": list(estimate.names),
        "parameters": {name: values[name] for name in estimate.names},
        "standard_errors": {name: _known(error) for name, error in estimate.standard_errors.items()},
        "covariance": [[_known(entry) for entry in row] for row in estimate.uncertainty],
        "on_boundary": list(estimate.boundaries),
        "barely_identified": estimate.barely_identified,
        "coefficients": _coefficients(study, measured, estimate),
        "leave_one_out": _cross_validation(estimate),
    }


def _coefficients(study: Study, measured: Measured, estimate: Estimate[Structured]) -> list[dict[str, Any]]:
    back = unscaling(measured.trend)
    errors = np.sqrt((back @ estimate.coefficient_covariance @ back.T).diagonal())
    terms = measured.trend.term_names(study.covariate_names)
    return [
        {"term": term, "estimate": float(value), "standard_error": _known(error)}
        for term, value, error in zip(terms, back @ estimate.coefficients, errors, strict=True)
    ]


def _cross_validation(estimate: Estimate[Structured]) -> dict[str, float]:
    errors = estimate.errors
    return {
        "rmse": math.sqrt(np.nanmean(errors**2)),
        "mean_error": float(np.nanmean(errors)),
        "mean_squared_standardised_error": float(np.nanmean(errors**2 / estimate.error_variances)),
    }


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
