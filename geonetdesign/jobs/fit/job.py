"""Estimating the model from measurements."""

# mypy: disable-error-code="empty-body"

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from geonetdesign.base.choices import DEFAULT_COVARIANCE
from geonetdesign.base.errors import InputError, ModelError, about, collect_warnings
from geonetdesign.base.options.binding import forwarded
from geonetdesign.base.options.fit import FitOptions
from geonetdesign.base.options.model import ModelOptions
from geonetdesign.base.options.places import LayerOptions, Source
from geonetdesign.base.options.problem import ProblemOptions
from geonetdesign.base.progress import Progress, silent
from geonetdesign.base.units import LengthLike
from geonetdesign.jobs.common.assumptions import (
    check_ranges,
)
from geonetdesign.jobs.common.history import require_history_for
from geonetdesign.jobs.common.variable import measured_names, warn_of_shared_numbers
from geonetdesign.jobs.fit.approximation import require_exact_for_others
from geonetdesign.jobs.fit.families import fitting_threads
from geonetdesign.jobs.fit.history import fit_history
from geonetdesign.jobs.fit.joint import fit_together
from geonetdesign.jobs.fit.plan import FitPlan
from geonetdesign.jobs.fit.several import side_by_side_fits
from geonetdesign.jobs.fit.survey import fit_survey
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.families import FAMILIES
from geonetdesign.readers.study.study import Study
from geonetdesign.results.fit import Fit
from geonetdesign.results.record import Record, model_flags
from geonetdesign.spec.keywords import terms_and_count
from geonetdesign.spec.model import Model, Name, members_of
from geonetdesign.spec.several import for_variables
from geonetdesign.spec.structure import StructureLike
from geonetdesign.writers.content.parts import Chart


def _read_and_fit(options: FitOptions, progress: Progress | None) -> Fit:
    request = _plan(options)
    model = request.model
    with collect_warnings() as warnings:
        measured = (
            options.value if isinstance(options.value, str | tuple) and not options.has_history else None
        )
        study = Study.read(
            options.part(LayerOptions),
            model.covariates,
            model.categorical,
            measured,
            options.value,
            error_variance=model.error_variance,
        )
        names = measured_names(study, options.value)
        warn_of_shared_numbers([model], names)
        plans = [
            dataclasses.replace(request, model=own, value=name, among_others=len(names) > 1)
            for name, own in zip(names, members_of(for_variables(model, names)), strict=True)
        ]
        return _fit(plans, request, options, study, warnings, progress or silent)


def _plan(options: FitOptions) -> FitPlan:
    if options.value is None and not options.has_history:
        raise InputError("A fit needs measurements. Give --value COLUMN, or a --history.")
    stated = options.keywords(ModelOptions)
    if isinstance(options.covariance, Covariance):
        raise ModelError(
            f"The covariance {type(options.covariance).__name__} cannot be fitted, since fit takes only the built-in "
            "families. Give one of those by name."
        )
    structure, count = terms_and_count(options.structure, options.structures)
    if structure or count:
        Model(**stated)  # Refuses whatever cannot stand beside them.
    if structure:
        stated |= {"covariance": DEFAULT_COVARIANCE, "structure": None, "structures": None}
    model = Model(**stated | {"partial_sill": None})
    held_sill = Model(partial_sill=options.partial_sill).partial_sill
    return FitPlan(model, held_sill, "", options.likelihood, options.fit_anisotropy, structure)


@forwarded(FitOptions, to=_read_and_fit)
def fit(
    network: Source,
    *,
    value: str | Sequence[str] | None = None,
    cokriging: bool = False,
    covariance: str = DEFAULT_COVARIANCE,
    partial_sill: float | None = None,
    range: LengthLike | None = None,
    structure: StructureLike | Sequence[StructureLike] | None = None,
    structures: int | None = None,
    nugget: float | None = None,
    error_variance: float | str = 0.0,
    smoothness: float | None = None,
    anisotropy: Sequence[float] | str | None = None,
    fit_anisotropy: bool = False,
    depth: str | None = None,
    vertical_range: LengthLike | None = None,
    trend: str = "constant",
    covariates: Name | Sequence[Name] = (),
    categorical: Name | Sequence[Name] = (),
    mean: float | None = None,
    transform: str | Mapping[str, str | None] | None = None,
    likelihood: str = "ml",
    history: Source | None = None,
    time_column: str | Sequence[str] | None = None,
    station_column: str | Sequence[str] | None = None,
    variable_column: str | None = None,
    where: str | Sequence[str] | None = None,
    period: str | None = None,
    date_order: str | None = None,
    seasonal: bool = False,
    crs: Any = None,
    input_crs: Any = None,
    distance: str = "auto",
    x_column: str | None = None,
    y_column: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    non_detects: str | None = None,
    flag_column: str | None = None,
    approximate: bool | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Estimate the covariance and the trend from measurements, by maximising their Gaussian likelihood.

    Each parameter is held if it is given, and estimated otherwise. Rows with no value are left out, with a warning.
    Arguments take the same forms as in `Problem` and `Model`.

    Examples
    --------
    >>> import pandas as pd
    >>> depths = [3.1, 3.6, 4.4, 4.6, 4.1, 3.2, 2.9, 2.2, 2.6, 3.3]
    >>> wells = pd.DataFrame({"x": [1000 * row for row, _ in enumerate(depths)], "y": 0, "depth": depths})
    >>> fit(wells, value="depth", nugget=0).model.is_complete
    True
    """


def fit_study(
    study: Study,
    models: Mapping[str, Model],
    asked: ProblemOptions,
    progress: Progress,
    *,
    among_others: bool,
) -> Fit:
    """Fit what each variable's model leaves out, as the first step of another command, which shows the evidence."""
    likelihood = asked.likelihood or "ml"
    options = FitOptions(
        likelihood=likelihood,
        cokriging=asked.cokriging,
        seasonal=asked.seasonal,
        approximate=asked.approximate,
        jobs=asked.jobs,
    )
    plans = [
        dataclasses.replace(FitPlan.completing(own, name, likelihood), among_others=among_others)
        for name, own in models.items()
    ]
    with collect_warnings() as warnings:
        result = _fit(plans, plans[0], options, study, warnings, progress)
    story = result._content.story
    charts = [figure for figure in story.figures if isinstance(figure, Chart)]
    story = dataclasses.replace(story, figures=(), tables=(), model_figures=charts, model_tables=story.tables)
    return dataclasses.replace(result, _content=dataclasses.replace(result._content, story=story))


def _fit(
    plans: Sequence[FitPlan],
    request: FitPlan,
    options: FitOptions,
    study: Study,
    warnings: Sequence[str],
    progress: Progress,
) -> Fit:
    """`plans` has one for each variable, and `request` is what the user stated for all of them."""
    for plan in plans:
        _check(plan, study)
    require_history_for(options.seasonal, study)
    require_exact_for_others(options, study)
    record_of = partial(_record, request, options, study, warnings=warnings)
    if options.cokriging:
        return fit_together(plans, study, options.jobs, record_of, progress)
    fits = {}
    for plan in plans:
        with about(plan.value if plan.among_others else None):
            if study.history is None:
                fits[plan.value] = fit_survey(plan, study, options, record_of, progress)
                continue
            with fitting_threads(len(study.network), options.jobs):
                fits[plan.value] = fit_history(plan, study, options.seasonal, record_of, progress)
    return side_by_side_fits(study, fits, record_of) if len(fits) > 1 else fits[plans[0].value]


def _check(request: FitPlan, study: Study) -> None:
    held, smoothness = request.model.anisotropy, request.model.smoothness
    if request.anisotropic and held is not None:
        raise InputError(
            "The anisotropy cannot be both held and estimated. Give --anisotropy or --fit-anisotropy."
        )
    if study.metric.spherical and (request.anisotropic or (held is not None and held[1] != 1)):
        raise ModelError(
            "Anisotropy needs planar distances, but these are great-circle. Give a projected --crs that suits "
            "the study area, or leave the anisotropy out."
        )
    depths = study.network.depth
    if (
        study.vertical_length(request.model.vertical_range) is None
        and depths is not None
        and not np.ptp(depths)
    ):
        raise ModelError(
            f"All the stations are{study.network.at_depth(0)}, so they cannot show a vertical range. Give "
            "--vertical-range, or leave --depth out."
        )
    if request.model.range is not None:
        study.check_range(study.length(request.model.range, "range"))
    check_ranges(request.structure, study)
    largest = max(family.largest_smoothness or 0.0 for family in FAMILIES.values())
    if smoothness is not None and not 0 < smoothness <= largest:
        raise ModelError(
            f"The smoothness is {smoothness:g}. Give one above 0 and at most {largest:g}, or none."
        )


def _record(
    request: FitPlan, options: FitOptions, study: Study, model: Model, warnings: Sequence[str]
) -> Record:
    held: dict[str, Any] = {"partial_sill": request.partial_sill}
    if request.structure:
        held |= {"covariance": None, "structure": [str(each) for each in request.structure]}
    return Record(
        "fit",
        options.files() | study.inputs,
        model_flags([request.model], **held) | options.flags(),
        models=[model],
        metric=study.metric.name,
        crs=None if study.crs is None else study.crs.to_string(),
        warnings=list(warnings),
        input_paths=study.input_paths,
    )
