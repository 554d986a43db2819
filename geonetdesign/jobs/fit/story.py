"""A fit in words, tables and charts."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import counted, name_some
from geonetdesign.jobs.fit.approximation import approximation_note
from geonetdesign.jobs.fit.cautions import spoken
from geonetdesign.jobs.fit.families import Contender
from geonetdesign.jobs.fit.sample import Measured
from geonetdesign.model.covariance import Parameter
from geonetdesign.model.fitting.estimate import Estimate
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.variogram import Variogram, model_variogram
from geonetdesign.model.structured import Structured
from geonetdesign.readers.study.study import Study
from geonetdesign.results.phrases import describe_model, number, on_scale
from geonetdesign.results.record import Record
from geonetdesign.spec.model import Model
from geonetdesign.writers.content.parts import Chart, Map, Series, Story, Table

_HONEST_VARIANCE = (0.67, 1.5)
_OUTLYING = 4
_MOST_MARKED = 4


def fit_story(
    study: Study,
    model: Model,
    measured: Measured,
    estimate: Estimate[Structured],
    contenders: Sequence[Contender],
    variogram: Variogram,
    record: Record,
) -> Story:
    fit, covariance = model.fit or {}, estimate.covariance
    subject = on_scale(fit["value"], model.transform)
    ranges = [study.show_length(term.range) for term in covariance.terms]
    practical = study.show_length(covariance.practical_range)
    stations = counted(len(study.network), "station")
    if len(measured.sample) < len(study.network):
        stations += f", giving {len(measured.sample):,} distinct measured sites"
    tables = [
        _parameters(study, model, estimate),
        _trend(study, model),
        _quality(fit),
        family_table(contenders),
    ]
    return Story(
        title="The fitted model",
        headline=f"Values of {subject} are related up to about {practical} apart, and predicting a station from the "
        f"others is typically off by {number(fit['leave_one_out']['rmse'], 3)}.",
        notes=_notes(model, measured, estimate, contenders),
        figures=[
            variogram_chart(study, measured.sample, estimate.covariance, variogram, subject),
            _predictions(model, measured, estimate, subject),
            _error_map(study, measured, estimate),
        ],
        tables=[table for table in tables if table.rows],
        facts={"Network": stations, **describe_model(model, ranges, practical), **study.describe()},
        warnings=record.warnings,
        command=record.command_line,
    )


def _notes(
    model: Model, measured: Measured, estimate: Estimate[Structured], contenders: Sequence[Contender]
) -> list[str]:
    ratio = (model.fit or {})["leave_one_out"]["mean_squared_standardised_error"]
    verdict = (
        "smaller than"
        if ratio < _HONEST_VARIANCE[0]
        else "larger than"
        if ratio > _HONEST_VARIANCE[1]
        else "about as large as"
    )
    notes = [
        f"The leave-one-out errors are {verdict} the model expects: their mean squared standardised size is "
        f"{ratio:.2f}, where 1 is ideal."
    ]
    if approximation := (model.fit or {}).get("approximation"):
        notes.append(approximation_note(approximation))
    if len(contenders) > 1:
        runner_up, gap = contenders[1].name, contenders[1].aic - contenders[0].aic
        doubt = ", too little to tell them apart" if round(gap, 2) < 2 else ""
        kind = "sum" if model.structure else "family"
        notes.append(
            f"The {model.covariance} {kind} has the lowest AIC, {gap:.2f} below the {runner_up}{doubt}."
        )
    expected = len(measured.sample) * math.erfc(_OUTLYING / math.sqrt(2))
    if outliers := [measured.names[station] for station in _outlying(estimate)]:
        notes.append(
            f"Check these stations, over {_OUTLYING} standard errors from their predictions: {name_some(outliers)}."
            + (f" Among so many, chance alone gives about {expected:,.0f}." if expected >= 1 else "")
        )
    if alone := int(np.isnan(estimate.errors).sum()):
        notes.append(
            f"Cross-validation leaves out {counted(alone, 'station')} without which the trend cannot be estimated."
        )
    if model.transform:
        notes.append("Variances, coefficients and errors are on the scale of the natural logarithm.")
    return notes


def _outlying(estimate: Estimate[Structured]) -> list[int]:
    """The sample's stations that leave-one-out misses by far, the worst first."""
    surprise = np.nan_to_num(np.abs(estimate.errors) / np.sqrt(estimate.error_variances))
    return [int(station) for station in np.argsort(-surprise) if surprise[station] > _OUTLYING]


def _error_map(study: Study, measured: Measured, estimate: Estimate[Structured]) -> Map:
    xy = study.network.xy[measured.rows[np.unique(measured.stations, return_index=True)[1]]]
    marks = {
        f"Check {measured.names[station]}": (float(xy[station, 0]), float(xy[station, 1]))
        for station in _outlying(estimate)[:_MOST_MARKED]
    }
    return Map("Leave-one-out errors: measured less predicted", marks=marks)


def _parameters(study: Study, model: Model, estimate: Estimate[Structured]) -> Table:
    covariance, errors = estimate.covariance, estimate.standard_errors

    def shown(parameter: Parameter, size: float) -> str:
        return (
            study.show_length(size) if parameter.kind == "length" and math.isfinite(size) else number(size, 4)
        )

    def status(name: str) -> str:
        if name not in errors:
            return "held"
        return (
            "on a boundary"
            if name in estimate.boundaries
            else "barely identified"
            if name in estimate.barely_identified
            else "estimated"
        )

    rows = [
        [
            spoken(each),
            status(each.name),
            shown(each, each.value),
            shown(each, errors.get(each.name, math.nan)),
        ]
        for each in covariance.parameters
    ]
    rows.insert(
        2 * len(covariance.terms), ["practical range", "", study.show_length(covariance.practical_range), "-"]
    )
    return Table(
        f"Covariance: {model.covariance}",
        ["Parameter", "Status", "Value", "Standard error"],
        rows,
        text_columns=2,
    )


def _trend(study: Study, model: Model) -> Table:
    rows = [
        [each["term"], number(each["estimate"]), number(each["standard_error"] or math.nan, 4)]
        for each in (model.fit or {})["coefficients"]
    ]
    polynomial = model.trend in ("linear", "quadratic")
    note = (
        "x and y are the coordinates as they stand, in the working CRS." if polynomial and study.crs else ""
    )
    return Table("Trend", ["Term", "Coefficient", "Standard error"], rows, note=note)


def _quality(fit: Mapping[str, Any]) -> Table:
    if "aic" not in fit:
        return Table("Quality of the fit", [], [])
    errors, kind = (
        fit["leave_one_out"],
        fit["likelihood"].upper() + ", approximate" * ("approximation" in fit),
    )
    rows = [
        [f"Log-likelihood ({kind})", f"{fit['log_likelihood']:.4f}"],
        ["AIC", f"{fit['aic']:.2f}"],
        ["Leave-one-out RMSE", number(errors["rmse"], 4)],
        ["Leave-one-out mean error", number(errors["mean_error"], 3)],
        ["Mean squared standardised error", number(errors["mean_squared_standardised_error"], 4)],
    ]
    return Table("Quality of the fit", ["Measure", "Value"], rows)


def family_table(contenders: Sequence[Contender]) -> Table:
    rows = [
        [
            each.name,
            str(each.parameters),
            f"{each.log_likelihood:.3f}",
            f"{each.aic:.2f}",
        ]
        for each in contenders
    ]
    return Table(
        "Families, best first",
        ["Family", "Parameters", "Log-likelihood", "AIC"],
        rows if len(rows) > 1 else [],
    )


def distance_axis(study: Study, covariance: Structured, variogram: Variogram) -> tuple[str, float, Array]:
    """Its label, its unit, and the distances at which to draw the model."""
    farthest, label = variogram.distance.max(), "Distance"
    if covariance.anisotropy is not None:
        label += ", as if along the major axis"
    if covariance.depth_range is not None:
        label += ", with depth stretched to match"
    unit = 1000.0 if study.crs is not None and farthest > 5000 else 1.0
    if study.crs is not None:
        label += " (km)" if unit > 1 else " (m)"
    return label, unit, np.linspace(0, 1.03 * farthest, 200)


def variogram_chart(
    study: Study, sample: Sample, covariance: Structured, variogram: Variogram, subject: str
) -> Chart:
    label, unit, distance = distance_axis(study, covariance, variogram)
    series = [
        Series("Measurements", variogram.distance / unit, variogram.semivariance, "points"),
        Series("Fitted model", distance / unit, model_variogram(sample, covariance, distance)),
    ]
    detrended = sample.sites.basis.shape[1] > 1
    return Chart(
        f"Variogram of {subject}{', less its trend' if detrended else ''}", label, "Semivariance", series
    )


def _predictions(model: Model, measured: Measured, estimate: Estimate[Structured], subject: str) -> Chart:
    predictable = np.isfinite(estimate.errors)
    values = measured.sample.values[predictable] + (model.mean or 0.0)
    ends = np.array([values.min(), values.max()])
    series = [
        Series("Stations", values - estimate.errors[predictable], values, "points"),
        Series("No error", ends, ends),
    ]
    return Chart(
        "Each station predicted from the others", f"Predicted {subject}", f"Measured {subject}", series
    )
