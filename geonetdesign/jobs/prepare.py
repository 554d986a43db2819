"""From a Problem's arguments to its Setting: read the layers, and fit or draw the models."""

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from geonetdesign.base.errors import InputError, ModelError, collect_warnings
from geonetdesign.base.executor import Executor
from geonetdesign.base.progress import Progress, silent
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.fit_reuse import fitted_by_reml, warn_of_other_data
from geonetdesign.jobs.common.measurements import measurements
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.readers.study.study import Study
from geonetdesign.results.fit import Fit
from geonetdesign.results.record import model_flags
from geonetdesign.spec.model import Model, Name

DEFAULT_DRAWS = 20
Models = Model | Name | Sequence[Model | Name]


def prepare(
    model: Models | None,
    layers: Mapping[str, Any],
    *,
    value: str | None = None,
    threshold: float | None = None,
    robust: bool | int = False,
    estimate: str | Sequence[str] | None = None,
    likelihood: str | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Context:
    """`layers` are the arguments of Study, less the covariates, which the model names."""
    given = _models(model)
    seed = require_whole(seed, "seed", least=0)
    draws = (
        0
        if robust is False
        else DEFAULT_DRAWS
        if robust is True
        else require_whole(robust, "number of draws", 2)
    )
    _check_request(given, value, threshold, draws)
    stated, likelihood = likelihood is not None, "ml" if likelihood is None else likelihood
    first, fitted, values, predictor = given[0], None, None, None
    with collect_warnings() as warnings, Executor(jobs):
        study = Study(**layers, covariates=first.covariates, categorical=first.categorical)
        if not first.is_complete and value is not None:
            from geonetdesign.jobs.fit.job import fit_study

            fit = fit_study(
                study, first, value=value, likelihood=likelihood, jobs=jobs, progress=progress or silent
            )
            first, fitted = fit.model, fit._content
        for each in given if fitted is None else ():
            warn_of_other_data(each, study, value)
        models = [StudyModel(each, study, estimate, likelihood) for each in (first, *given[1:])]
        for study_model in (each for each in models if each.model.fit is None):
            study.check_range(study_model.covariance.range)
        primary = models[0]
        if draws:
            from geonetdesign.spec.draws import draw_models

            counted = primary.covariance.estimated
            models = [
                StudyModel(each, study, counted, likelihood) for each in draw_models(first, draws, seed)
            ]
        if value is not None:
            values = measurements(study, value, first.transform)
            predictor = primary.predictor(values)
    flags = model_flags(given)
    # The default needs stating only where it overrides a fit's own.
    worth_stating = primary.covariance.likelihood != "ml" or (stated and any(map(fitted_by_reml, given)))
    options = {
        **flags,
        "value": value,
        "threshold": threshold,
        "robust": bool(draws) or None,
        "draws": draws if draws not in (0, DEFAULT_DRAWS) else None,
        "estimate": None if estimate is None else ",".join(primary.covariance.estimated).replace("_", "-"),
        "likelihood": primary.covariance.likelihood if worth_stating else None,
        "seed": seed or None,
    }
    return Context(
        study,
        primary,
        models,
        {**study.inputs, **_model_inputs(given, flags, drawn=bool(draws))},
        options,
        warnings,
        values,
        predictor,
        math.log(threshold) if threshold is not None and first.transform == "log" else threshold,
        fitted,
        [Path(each._file) for each in given if each._file],
        seed,
        jobs,
        scheduler,
        progress,
    )


def require_whole(value: object, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"The {what} is {value!r}. Give a whole number from {least} up.")
    return int(value)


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


def _model_inputs(models: Sequence[Model], flags: Mapping[str, Any], *, drawn: bool) -> dict[str, Any]:
    """The models' files. Flags alone can state one model, unless the draws need its saved fit."""
    files = [model._file if _file_restates(model, flags, drawn) else None for model in models]
    flags_suffice = len(models) == 1 and not (drawn and models[0].is_complete)
    return {} if flags_suffice and files == [None] else {"model": files}


def _file_restates(model: Model, flags: Mapping[str, Any], drawn: bool) -> bool:
    """Whether --model with these flags gives this model. It, or its file, may have changed since loading."""
    # A pipe cannot be read twice.
    if model._file is None or not Path(model._file).is_file():
        return False
    keywords = {
        "covariates" if flag == "covariate" else flag.replace("-", "_"): value
        for flag, value in flags.items()
        if value is not None
    }
    try:
        again = Model.load(model._file).replace(**keywords)
    except InputError:
        return False
    return again == model and (not drawn or again.fit == model.fit)


def _check_request(models: Sequence[Model], value: str | None, threshold: float | None, draws: int) -> None:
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
    if draws and first.is_complete and first.fit is None:
        raise ModelError(
            "--robust draws from a fit's uncertainty, and this model has none. Give --value and no parameters, "
            "or an unchanged model.json written by fit."
        )
    if threshold is None:
        return
    if value is None:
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
