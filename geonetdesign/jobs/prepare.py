"""From a Problem's options to its Context: read the layers, and fit or draw the models."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from geonetdesign.base.errors import InputError, ModelError, about, collect_warnings, name_some
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.declaration import as_flags
from geonetdesign.base.options.problem import DEFAULT_DRAWS, ProblemOptions
from geonetdesign.base.progress import Progress, silent
from geonetdesign.jobs.common.area_detail import with_enough_detail
from geonetdesign.jobs.common.cokriged import cokriged
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.fit_reuse import fitted_by_reml, warn_of_other_data
from geonetdesign.jobs.common.history import COKRIGED_HISTORY, check_models, require_history_for
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.common.study_model.approximation import require_exact
from geonetdesign.jobs.common.variable import Variable, measured_names, read_variables, warn_of_shared_numbers
from geonetdesign.jobs.given_models import check_alike, models_of, warn_of_uneven_sills
from geonetdesign.model.kernels import expect_covariances
from geonetdesign.readers.study.study import Study
from geonetdesign.results.fit import Fit
from geonetdesign.results.record import Record, model_flags, model_keywords
from geonetdesign.spec.model import Model, Name, members_of
from geonetdesign.spec.several import side_by_side_models
from geonetdesign.writers.content.parts import Content

Models = Model | Name | Sequence[Model | Name]


def prepare(options: ProblemOptions, progress: Progress | None) -> Context:
    given, fitted = _models(options.model), None
    with collect_warnings() as warnings, Executor(options.jobs):
        first, learnt = given[0], [each.history is not None for each in members_of(given[0])]
        _check_history(given, options)
        learns = options.has_history or any(learnt)
        study = Study.read(
            options,
            first.covariates,
            first.categorical,
            value=options.value,
            stations_as_targets=learns,
            error_variance=first.error_variance,
        )
        if study.targets is not None:
            expect_covariances(study.targets.size * len(study.network))
        require_history_for(options.seasonal and not any(learnt), study)
        _check_approximation(given, options, study, learns=learns)
        names = measured_names(study, options.value)
        stated = models_of(given, names)
        _check_request(stated, options)
        warn_of_shared_numbers(given, names)
        variables = read_variables(options, study, stated[0], names)
        if names and any(_needs_fit(each, study) for each in members_of(stated[0])):
            stated[0], fitted = _fit_first(stated[0], names, options, study, progress or silent)
        by_model = [_study_models(stated[0], variables, options, study)]
        by_model += [_study_models(each, variables, options, study, by_model[0]) for each in stated[1:]]
        by_variable: list[Sequence[StudyModel]] = list(zip(*by_model, strict=True))
        for alternatives in by_variable:
            _check_suited(
                alternatives,
                compare_names=fitted is None and options.value is not None,
                just_fitted=fitted is not None,
            )
        if options.draw_count:
            by_variable = [_drawn(primary, options) for primary in by_model[0]]
        for primary in by_model[0]:
            if primary.known:
                with about(primary.variable.subject):
                    primary.known.check_strangers(primary.strangers)
                    if fitted is None:
                        primary.known.check_levels(primary.variable.name, primary.model.transform)
            primary.predictor  # noqa: B018  Made now, so that its errors and warnings come with the problem's.
    files = _model_files(given, drawn=bool(options.draw_count))
    record = _record(options, study, given, files, by_model[0][0], stated)
    models = [each for alternatives in by_variable for each in alternatives]
    context = Context(options, study, stated[0], models, record, warnings, fitted, bool(files), progress)
    with collect_warnings(warnings) as warnings, Executor(options.jobs):
        return replace(with_enough_detail(context), warnings=warnings)


def _check_approximation(
    given: Sequence[Model], options: ProblemOptions, study: Study, *, learns: bool
) -> None:
    asked = {
        "a history": learns,
        "cokriging": options.cokriging or any(each.coregionalisation for each in given),
        "--areas": study.areas is not None,
    }
    for subject in (subject for subject, used in asked.items() if used):
        require_exact(options, len(study.network), subject)


def _needs_fit(model: Model, study: Study) -> bool:
    return model.history is None if study.history else not model.is_complete


def _check_history(given: Sequence[Model], options: ProblemOptions) -> None:
    if options.has_history and (options.cokriging or any(each.coregionalisation for each in given)):
        raise ModelError(COKRIGED_HISTORY)
    several = len(given) > 1 and (isinstance(options.value, tuple) or options.variable_column is not None)
    for models in (
        [[each] for model in given for each in members_of(model)] if several or len(given) == 1 else [given]
    ):
        check_models(models, options)


def _fit_first(
    model: Model, names: Sequence[str], options: ProblemOptions, study: Study, progress: Progress
) -> tuple[Model, Content]:
    """Only the variables whose models are incomplete."""
    from geonetdesign.jobs.fit.job import fit_study

    members = dict(zip(names, members_of(model), strict=True))
    unfitted = {name: each for name, each in members.items() if _needs_fit(each, study)}
    if options.cokriging and len(unfitted) < len(members):
        raise ModelError(
            f"--cokriging fits all the variables together, but only {name_some(unfitted)} is left to fit. Leave the "
            "others' parameters out too."
        )
    fit = fit_study(study, unfitted, options, progress, among_others=len(members) > 1)
    if len(unfitted) == len(members):
        return fit.model, fit._content
    return side_by_side_models(
        members | dict(zip(unfitted, members_of(fit.model), strict=True))
    ), fit._content


def _study_models(
    model: Model,
    variables: Sequence[Variable],
    options: ProblemOptions,
    study: Study,
    primaries: Sequence[StudyModel] = (),
) -> list[StudyModel]:
    """One for each variable."""
    estimate, likelihood = None if model.coregionalisation else options.estimate, options.likelihood or "ml"
    leading: Sequence[StudyModel | None] = primaries or [None] * len(variables)
    alone = [
        StudyModel(own, study, estimate, likelihood, variable, primary, options)
        for own, variable, primary in zip(members_of(model), variables, leading, strict=True)
    ]
    return cokriged(model, alone, options.estimate, primaries) if model.coregionalisation else alone


def _check_suited(alternatives: Sequence[StudyModel], *, compare_names: bool, just_fitted: bool) -> None:
    """Warn of one variable's models that do not suit the study, or each other."""
    variable = alternatives[0].variable
    with about(variable.subject):
        for each in alternatives:
            if not just_fitted:
                warn_of_other_data(each.model, each.study, variable.name if compare_names else None)
            if each.model.fit is None:
                each.check_ranges()
        warn_of_uneven_sills(alternatives)


def _drawn(primary: StudyModel, options: ProblemOptions) -> list[StudyModel]:
    from geonetdesign.spec.draws import draw_models

    with about(primary.variable.subject):
        draws = draw_models(primary.model, options.draw_count, options.seed)
    counted, likelihood = primary.covariance.estimated, primary.covariance.likelihood
    return [StudyModel(each, primary.study, counted, likelihood, primary=primary) for each in draws]


def _record(
    options: ProblemOptions,
    study: Study,
    given: Sequence[Model],
    files: Sequence[str | None],
    primary: StudyModel,
    models: Sequence[Model],
) -> Record:
    """What every question to this problem records, with each option in the form that its flag takes."""
    draws, likelihood = options.draw_count, options.likelihood
    as_typed = replace(
        options,
        robust=bool(draws),
        draws=None if draws in (0, DEFAULT_DRAWS) else draws,
        estimate=_estimate_flag(options.estimate, primary),
        # The default needs stating only where it overrides a fit's own.
        likelihood=likelihood if likelihood != "ml" or any(map(fitted_by_reml, given)) else None,
    )
    return Record(
        "",
        options.files() | study.inputs | (as_flags(ProblemOptions, model=files) if files else {}),
        model_flags(given) | as_typed.flags(),
        models=models,
        metric=study.metric.name,
        crs=None if study.crs is None else study.crs.to_string(),
        seed=options.seed,
        input_paths=[Path(each._file) for each in given if each._file],
        extras={"draws": draws} if draws else {},
    )


def _estimate_flag(estimate: str | Sequence[str] | None, primary: StudyModel) -> str | None:
    """Several variables may each have other parameters under the same words."""
    if estimate is None:
        return None
    words = primary.covariance.estimated if primary.variable.is_alone else estimate
    return (words if isinstance(words, str) else ",".join(words)).replace("_", "-")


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
    only_in_files = models[0].variables or models[0].history or (drawn and models[0].is_complete)
    flags_suffice = len(models) == 1 and not only_in_files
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


def _check_request(models: Sequence[Model], options: ProblemOptions) -> None:
    check_alike(models)
    first, draws = models[0], options.draw_count
    if options.cokriging:
        _check_cokriging(first)
    if draws and (options.cokriging or first.coregionalisation):
        raise ModelError(
            "--robust cannot draw from a cokriged model. Drop it, or average over several --model files."
        )
    if len(models) > 1 and (draws or not all(model.is_complete for model in models)):
        raise ModelError(
            "Several models must each be complete, and cannot be drawn from. Give one, or drop --robust."
        )
    if draws and not all(isinstance(each.covariance, str) for each in members_of(first)):
        raise ModelError(
            f"The covariance {first.covariance_name} has no fit for robust to draw from. Give a list of models to "
            "average over instead."
        )
    if draws and any(each.is_complete and each.fit is None for each in members_of(first)):
        raise ModelError(
            "--robust draws from a fit's uncertainty, and this model has none. Give --value and no parameters, "
            "or an unchanged model.json written by fit."
        )


def _check_cokriging(model: Model) -> None:
    if not model.variables:
        raise InputError("--cokriging needs two variables or more. Give --value once for each.")
    if model.is_complete and not model.coregionalisation:
        raise ModelError(
            "--cokriging needs cross sills, and this model has none and nothing left to fit. Leave the model out so "
            "that the variables are fitted jointly, or drop --cokriging."
        )
