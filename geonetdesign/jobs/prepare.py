"""From a Problem's options to its Context: read the layers, and fit or draw the models."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from geonetdesign.base.errors import InputError, ModelError, collect_warnings
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.declaration import as_flags
from geonetdesign.base.options.problem import DEFAULT_DRAWS, ProblemOptions
from geonetdesign.base.progress import Progress, silent
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.fit_reuse import fitted_by_reml, warn_of_other_data
from geonetdesign.jobs.common.history import check_models, require_history_for, variable_name
from geonetdesign.jobs.common.measurements import measurements
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.common.variable import Variable
from geonetdesign.readers.study.study import Study
from geonetdesign.results.fit import Fit
from geonetdesign.results.record import Record, model_flags, model_keywords
from geonetdesign.spec.model import Model, Name

Models = Model | Name | Sequence[Model | Name]


def prepare(options: ProblemOptions, progress: Progress | None) -> Context:
    given = _models(options.model)
    value, threshold, draws = options.value, options.threshold, options.draw_count
    check_models(given, options)
    _check_request(given, value is not None or options.has_history, threshold, draws)
    likelihood = options.likelihood or "ml"
    first, fitted = given[0], None
    with collect_warnings() as warnings, Executor(options.jobs):
        learns = options.has_history or first.history is not None
        study = Study.read(
            options, first.covariates, first.categorical, value=value, stations_as_targets=learns
        )
        require_history_for(options.seasonal and first.history is None, study)
        value = variable_name(study, value) if study.history else value
        if value is not None and (first.history is None if study.history else not first.is_complete):
            from geonetdesign.jobs.fit.job import fit_study

            fit = fit_study(
                study,
                first,
                value=value,
                likelihood=likelihood,
                seasonal=options.seasonal,
                jobs=options.jobs,
                progress=progress or silent,
            )
            first, fitted = fit.model, fit._content
        for each in given if fitted is None else ():
            warn_of_other_data(each, study, options.value)
        values = None if value is None or study.history else measurements(study, value, first.transform)
        variable = Variable(value, values, threshold)
        primary = StudyModel(first, study, options.estimate, likelihood, variable, jobs=options.jobs)
        if primary.known:
            primary.known.check_strangers()
        models = [primary]
        models += [
            StudyModel(each, study, options.estimate, likelihood, primary=primary) for each in given[1:]
        ]
        for study_model in (each for each in models if each.model.fit is None):
            study_model.check_ranges()
        if draws:
            from geonetdesign.spec.draws import draw_models

            counted = primary.covariance.estimated
            models = [
                StudyModel(each, study, counted, likelihood, primary=primary)
                for each in draw_models(first, draws, options.seed)
            ]
        primary.predictor  # noqa: B018  Made now, so that its errors and warnings come with the problem's.
    files = _model_files(given, drawn=bool(draws))
    return Context(
        options,
        study,
        models,
        _record(options, study, given, files, primary, models),
        warnings,
        fitted,
        bool(files),
        progress,
    )


def _record(
    options: ProblemOptions,
    study: Study,
    given: Sequence[Model],
    files: Sequence[str | None],
    primary: StudyModel,
    models: Sequence[StudyModel],
) -> Record:
    """What every question to this problem records, with each option in the form that its flag takes."""
    draws, likelihood = options.draw_count, options.likelihood
    as_typed = replace(
        options,
        robust=bool(draws),
        draws=None if draws in (0, DEFAULT_DRAWS) else draws,
        estimate=None
        if options.estimate is None
        else ",".join(primary.covariance.estimated).replace("_", "-"),
        # The default needs stating only where it overrides a fit's own.
        likelihood=likelihood if likelihood != "ml" or any(map(fitted_by_reml, given)) else None,
    )
    return Record(
        "",
        options.files() | study.inputs | (as_flags(ProblemOptions, model=files) if files else {}),
        model_flags(given) | as_typed.flags(),
        models=[each.model for each in ([primary] if draws else models)],
        metric=study.metric.name,
        crs=None if study.crs is None else study.crs.to_string(),
        seed=options.seed,
        input_paths=[Path(each._file) for each in given if each._file],
        extras={"draws": len(models)} if draws else {},
    )


def refuse_fit(model: object) -> None:
    if isinstance(model, Fit):
        raise ModelError("The model is a Fit, the whole result of fitting. Give its model: fit.model.")


def _models(model: Models | None) -> list[Model]:
    listed: Sequence[Any] = (
        model if isinstance(model, list | tuple) else [Model() if model is None else model]
    )
    for each in listed:
        refuse_fit(each)
    if not listed or not all(isinstance(each, Model | str | os.PathLike) for each in listed):
        raise ModelError(
            f"The model is {model!r}. Give a Model, the path of a model.json, or a list of those."
        )
    return [each if isinstance(each, Model) else Model.load(each) for each in listed]


def _model_files(models: Sequence[Model], *, drawn: bool) -> list[str | None]:
    """What to record as --model. Flags alone can state one model, unless the draws need its saved fit."""
    keywords = model_keywords(models)
    files = [model._file if _file_restates(model, keywords, drawn) else None for model in models]
    flags_suffice = len(models) == 1 and not (drawn and models[0].is_complete) and not models[0].history
    return [] if flags_suffice and files == [None] else files


def _file_restates(model: Model, keywords: Mapping[str, Any], drawn: bool) -> bool:
    """Whether --model with these flags gives this model. It, or its file, may have changed since loading."""
    # A pipe cannot be read twice.
    if model._file is None or not Path(model._file).is_file():
        return False
    try:
        again = Model.load(model._file).replace(**keywords)
    except InputError:
        return False
    return again == model and (not drawn or again.fit == model.fit)


def _check_request(models: Sequence[Model], measured: bool, threshold: float | None, draws: int) -> None:
    first = models[0]
    if len({(model.covariates, model.categorical, model.transform) for model in models}) > 1:
        raise ModelError(
            "Models that are averaged must share their covariates and transform, but these differ. Give "
            "--covariate once for all of them."
        )
    if len(models) > 1 and (draws or not all(model.is_complete for model in models)):
        raise ModelError(
            "Several models must each be complete, and cannot be drawn from. Give one, or drop --robust."
        )
    if draws and not isinstance(first.covariance, str):
        raise ModelError(
            f"The covariance {first.covariance_name} has no fit for robust to draw from. Give a list of models to "
            "average over instead."
        )
    if draws and first.is_complete and first.fit is None:
        raise ModelError(
            "--robust draws from a fit's uncertainty, and this model has none. Give --value and no parameters, "
            "or an unchanged model.json written by fit."
        )
    if threshold is None:
        return
    if not measured:
        raise InputError("A threshold needs measurements to predict from. Give --value COLUMN.")
    if (
        not isinstance(threshold, Real)
        or not math.isfinite(threshold)
        or (first.transform and threshold <= 0)
    ):
        raise InputError(
            f"The threshold is {threshold!r}. Give a finite number in the unit of the measurements, and above 0 "
            "under a log transform."
        )
