"""Fitting a model to one measurement a station."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from geonetdesign.base.executor import Executor
from geonetdesign.base.options.fit import FitOptions
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.fit import evidence
from geonetdesign.jobs.fit.approximation import checked_approximation, part_for_families, with_neighbours
from geonetdesign.jobs.fit.cautions import warn_about
from geonetdesign.jobs.fit.families import Contender, compare_families, fitted_to_all, fitting_threads
from geonetdesign.jobs.fit.plan import FitPlan
from geonetdesign.jobs.fit.sample import Measured, measured_stations
from geonetdesign.jobs.fit.story import fit_story
from geonetdesign.model.fitting.estimate import Estimate, estimate_at
from geonetdesign.model.fitting.variogram import empirical_variogram
from geonetdesign.model.structured import Structured
from geonetdesign.readers.study.study import Study
from geonetdesign.results.fit import Fit
from geonetdesign.results.record import Record
from geonetdesign.spec.model import Model, model_document
from geonetdesign.writers.content.columns import attach
from geonetdesign.writers.content.parts import Content, Layer


def fit_survey(
    request: FitPlan,
    study: Study,
    options: FitOptions,
    record_of: Callable[[Model], Record],
    progress: Progress,
) -> Fit:
    fewest = min(len(request.free(template)) for template in request.templates(study))
    approximate = options.approximates(len(study.network))
    measured = measured_stations(
        study,
        request.model,
        request.value,
        fewest,
        gaps_expected=request.among_others,
        approximate=approximate,
    )
    executor = Executor(options.jobs)
    with executor if approximate else fitting_threads(len(measured.sample), options.jobs):
        if approximate:
            measured = with_neighbours(request, study, measured, executor, progress)
        part = part_for_families(request, measured.sample)
        contenders = compare_families(request, study, measured, progress, part)
        best = (
            contenders[0] if part is None else fitted_to_all(request, study, measured, contenders, progress)
        )
        estimate = estimate_at(measured.sample, best.space, best.peak)
        approximation = checked_approximation(study, measured, estimate, part, progress)
    warn_about(estimate, measured.sample)
    return survey_result(request, study, measured, contenders, estimate, record_of, best, approximation)


def survey_result(
    request: FitPlan,
    study: Study,
    measured: Measured,
    contenders: Sequence[Contender],
    estimate: Estimate[Structured],
    record_of: Callable[[Model], Record],
    best: Contender | None = None,
    approximation: Mapping[str, Any] | None = None,
) -> Fit:
    """There are no `contenders`, and no `best`, for one variable's part of a joint fit."""
    model = evidence.fitted_model(request, study, measured, best, estimate, approximation)
    columns = evidence.station_columns(len(study.network), measured, estimate, model.mean or 0.0)
    sites = attach(study.network.frame, {"status": ["existing"] * len(study.network), **columns})
    variogram, record = empirical_variogram(measured.sample, estimate.covariance), record_of(model)
    content = Content(
        fit_story(study, model, measured, estimate, contenders, variogram, record),
        record.summary({}, fit=model.fit, families=evidence.comparison(contenders)),
        {"sites": Layer(sites, study.network.name_column, "loo_standardised")},
        tables={"variogram": pd.DataFrame(vars(variogram))},
        documents={"model": model_document(model)},
        input_paths=record.input_paths,
    )
    return Fit(content, model)
