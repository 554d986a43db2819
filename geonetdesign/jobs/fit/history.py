"""Fitting a model to a history, and the evidence for it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.progress import Progress
from geonetdesign.base.units import Length
from geonetdesign.jobs.common.assumptions import (
    study_trend,
    warn_of_chords,
)
from geonetdesign.jobs.common.history import readings_of
from geonetdesign.jobs.common.measurements import error_variances
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.fit import evidence
from geonetdesign.jobs.fit.families import Contender, compare_families
from geonetdesign.jobs.fit.history_story import history_story
from geonetdesign.jobs.fit.learning import Lesson, climbed, learn, require_enough
from geonetdesign.jobs.fit.plan import FitPlan
from geonetdesign.jobs.fit.sample import Measured
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.variogram import empirical_variogram
from geonetdesign.model.history.blend import pilot_times
from geonetdesign.model.history.gaps import Gaps
from geonetdesign.model.history.scores import best_neighbours, column_means
from geonetdesign.model.history.seasons import usual_values, waves, years_of
from geonetdesign.model.sites import Sites
from geonetdesign.model.structured import Structured
from geonetdesign.readers.readings.history import History
from geonetdesign.readers.study.study import Study
from geonetdesign.results.fit import Fit
from geonetdesign.results.record import Record
from geonetdesign.spec.covariances import stated_keywords
from geonetdesign.spec.model import Model, model_document
from geonetdesign.writers.content.columns import attach
from geonetdesign.writers.content.parts import Content, Layer

_CYCLE_WORTH_REMOVING = 0.05


def fit_history(
    request: FitPlan, study: Study, seasonal: bool, record_of: Callable[[Model], Record], progress: Progress
) -> Fit:
    history, asked = study.history, request.model
    assert history is not None
    values = readings_of(study, request.value, asked.transform)
    contenders: list[Contender] = []
    templates = request.templates(study)

    def start(sample: Sample, names: Sequence[str]) -> tuple[Structured, Sequence[str]]:
        require_enough(names, min(len(request.free(template)) for template in templates))
        rows, sites = np.arange(len(sample)), sample.sites
        measured = Measured(
            sample, study_trend("known", study), rows, sample.values, sites.error_variance, rows, names
        )
        contenders[:] = compare_families(request, study, measured, progress)
        return contenders[0].peak.covariance, contenders[0].space.names

    sites, harmonics = _bare_sites(study, asked), _harmonics(history) if seasonal else 0
    lesson = learn(study, sites, values, history.times, harmonics, start, again=len(templates) > 1)
    warn_of_chords(lesson.stationary)
    if not seasonal:
        _suggest_seasons(history, lesson)
    errors, variances = _leave_one_out(lesson, history, values)
    fit = _fit_record(request, study, lesson, contenders[0], errors, variances)
    model = evidence.stated_model(request, study, lesson.stationary, history=lesson.learnt, fit=fit)
    columns = _station_columns(study, lesson, errors)
    variogram, record = empirical_variogram(lesson.sample, lesson.stationary), record_of(model)
    content = Content(
        history_story(study, model, lesson, columns, contenders, variogram, record),
        record.summary({}, fit=fit, families=evidence.comparison(contenders)),
        {"sites": Layer(attach(study.network.frame, columns), study.network.name_column)},
        tables={"variogram": pd.DataFrame(vars(variogram))},
        documents={"model": model_document(model)},
        input_paths=record.input_paths,
    )
    return Fit(content, model)


def refitted(study_model: StudyModel, values: Array, times: np.ndarray) -> Model:
    """The model learnt afresh from other readings. What was estimated is estimated again, in the same family."""
    study, model, covariance = study_model.study, study_model.model, study_model.stationary
    assert model.history is not None and isinstance(covariance, Structured)
    estimated = (model.fit or {}).get("estimated")
    free = [name for name in covariance.parameter_values if isinstance(estimated, list) and name in estimated]
    harmonics = model.history.seasonal.shape[1] // 2
    lesson = learn(
        study,
        _bare_sites(study, model),
        values,
        times,
        harmonics,
        lambda sample, _: (climbed(sample, covariance, free), free),
    )
    unit, vertical = None if study.crs is None else "m", lesson.stationary.depth_range
    stated = stated_keywords(
        lesson.stationary,
        [Length(term.range, unit) for term in lesson.stationary.terms],
        None if vertical is None else Length(vertical, unit),
    )
    return Model(
        **stated, error_variance=model.error_variance, transform=model.transform, history=lesson.learnt
    )


def _bare_sites(study: Study, model: Model) -> Sites:
    noise = error_variances(study, study.network, model.error_variance)
    return study.network.as_sites(error_variance=noise)


def _harmonics(history: History) -> int:
    if not history.dated or history.period == "year":
        raise InputError(
            "--seasonal needs dates within the year, and this history has none. Give a --time-column of dates "
            "with no --period year, or leave --seasonal out."
        )
    if _years_spanned(history) < 0.95:
        raise InputError(
            f"--seasonal needs a year of readings, but these run from {history.labels[0]} to {history.labels[-1]}. "
            "Leave it out."
        )
    # Four times a year can show one wave only.
    return 2 if len(np.unique(history.times.astype("datetime64[M]").astype(int) % 12)) > 4 else 1


def _years_spanned(history: History) -> float:
    count = len(history.times)
    return float(np.ptp(years_of(history.times))) * count / max(count - 1, 1)


def _suggest_seasons(history: History, lesson: Lesson) -> None:
    """Only with two years, since one cannot tell a cycle from a spell."""
    if not history.dated or history.period == "year" or _years_spanned(history) < 1.95:
        return
    terms, anomalies = waves(history.times, _harmonics(history)), lesson.anomalies
    cycle = terms @ usual_values(anomalies, terms, shared=True)[1][0]
    explained = np.cov(cycle, aweights=(~np.isnan(anomalies)).sum(axis=1), ddof=0) / np.nanvar(anomalies)
    # By chance alone each term takes up about one time's worth.
    if explained > max(_CYCLE_WORTH_REMOVING, 3 * terms.shape[1] / len(terms)):
        warn(
            f"A yearly cycle makes up {100 * explained:.0f} % of the variation, and makes all stations look alike. "
            "Give --seasonal to remove it first."
        )


def _leave_one_out(lesson: Lesson, history: History, values: Array) -> tuple[Array, Array]:
    """Each reading less its estimate from the other stations, under what the other blocks of times taught."""
    rows = pilot_times(lesson.anomalies)
    anomalies = values[np.ix_(rows, lesson.rows)] - lesson.learnt.usual(history.times[rows])
    errors, variances = np.empty(anomalies.shape), np.empty(anomalies.shape)
    for block, shift, covariance in lesson.learnt.held_out(rows):
        estimates, variances[block] = Gaps(anomalies[block] - shift).leave_one_out(covariance)
        errors[block] = anomalies[block] - shift - estimates
    return errors, variances


def _fit_record(
    request: FitPlan, study: Study, lesson: Lesson, best: Contender, errors: Array, variances: Array
) -> dict[str, Any]:
    """Model.fit. Times are not independent, so the likelihood is the mean over them, and gives no standard errors."""
    assert study.history is not None
    names, values, labels = best.space.names, lesson.stationary.parameter_values, study.history.labels
    evaluation = lesson.sample.evaluate(lesson.stationary)
    likelihood = best.log_likelihood if evaluation is None else evaluation.value
    return {
        "value": request.value,
        "stations": len(lesson.rows),
        "missing": len(study.network) - len(lesson.rows),
        "times": {"count": len(labels), "first": labels[0], "last": labels[-1], "used": lesson.times},
        "gaps": float(np.isnan(lesson.anomalies).mean()),
        "share": lesson.learnt.share,
        "likelihood": request.likelihood,
        "log_likelihood": likelihood,
        "aic": 2 * (len(names) - likelihood),
        "estimated": list(names),
        "parameters": {name: values[name] for name in names},
        "standard_errors": dict.fromkeys(names),
        "coefficients": None,
        "leave_one_out": {
            "rmse": math.sqrt(np.nanmean(errors**2)),
            "mean_error": float(np.nanmean(errors)),
            "mean_squared_standardised_error": float(np.nanmean(errors**2 / variances)),
        },
    }


def _station_columns(study: Study, lesson: Lesson, errors: Array) -> dict[str, Any]:
    neighbours, correlations = best_neighbours(lesson.anomalies)
    table = pd.DataFrame(
        {
            "readings": (~np.isnan(lesson.anomalies)).sum(axis=0),
            "usual_value": lesson.learnt.means,
            "loo_rmse": np.sqrt(column_means(errors**2)),
            "neighbour": [lesson.learnt.stations[each] if each >= 0 else None for each in neighbours],
            "correlation": correlations,
        },
        index=lesson.rows,
    ).reindex(range(len(study.network)))
    table["readings"] = table["readings"].fillna(0).astype(int)
    return {"status": ["existing"] * len(table), **{name: table[name].to_numpy() for name in table}}
