"""A Model's covariance and trend as the solver takes them, in the units of a study."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geonetdesign.base.choices import LIKELIHOODS, choose
from geonetdesign.base.errors import InputError, ModelError, warn
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.nested import sum_of
from geonetdesign.model.structured import NUGGET_SHARE, Structured
from geonetdesign.model.trend import Trend
from geonetdesign.readers.study.study import Study
from geonetdesign.results.phrases import describe_model
from geonetdesign.spec.covariances import solver_terms
from geonetdesign.spec.model import Model, structures_of
from geonetdesign.spec.structure import FORM, Structure

_FLAT = 500e3
"""Metres over which the Earth's curve hardly shows."""


def study_trend(name: str, study: Study) -> Trend:
    """The trend of that name, scaled to the study area and to the covariates at its sites."""
    sample = study.network.covariates[np.isfinite(study.network.covariates).all(axis=1)]
    if len(sample) < 2 and study.candidates is not None:
        sample = study.candidates.covariates
    elif len(sample) < 2 and study.targets is not None and study.covariate_names:
        sample = study.targets.load(max(1, int(np.sqrt(study.targets.size / 50_000)))).places.covariates
    return Trend.over(name, study.extent, sample)


def check_ranges(structure: Sequence[Structure], study: Study) -> None:
    for number, each in enumerate(structure, 1):
        study.check_range(study.length(each.range, "range"), number if len(structure) > 1 else None)


def warn_of_chords(covariance: Structured) -> None:
    if covariance.depth_range is not None:
        # Chords and a depth make four dimensions, in which this family fails once the sphere's curve shows.
        if covariance.metric.spherical and any(
            t.family.compact and t.range > _FLAT for t in covariance.terms
        ):
            warn(
                "With depth, a spherical covariance of so long a range may not be valid. Use another family."
            )
        return
    for name in dict.fromkeys(
        term.family.name for term in covariance.terms if term.uses_chords(covariance.metric)
    ):
        warn(f"This {name} covariance is not valid on great-circle arcs, so chords are used.")


def solver_covariance(
    model: Model, study: Study, estimate: str | Sequence[str] | None, likelihood: str
) -> Covariance:
    if isinstance(model.covariance, Covariance):
        covariance = model.covariance
        names = default = list(covariance.parameter_values)
    else:
        covariance = _built_in(model, study)
        names = covariance.scales
        default = [name for name in names if name != "nugget" or model.nugget]
    return replace(
        covariance,
        metric=study.metric,
        estimated=tuple(default) if estimate is None else estimated_parameters(estimate, covariance, names),
        likelihood=choose(likelihood, LIKELIHOODS, "likelihood"),
    )


def _built_in(model: Model, study: Study) -> Structured:
    if not model.is_complete:
        if model.structures:
            raise ModelError(
                f"--structures {model.structures} asks for a fit, which needs measurements. Give --value COLUMN, or "
                f"state each term as {FORM}."
            )
        raise ModelError(
            "The model needs a covariance family, a partial sill and a range. Give --partial-sill and --range, "
            "or a saved --model, or measurements to fit them from with --value COLUMN."
        )
    if model.anisotropy is not None and model.anisotropy[1] != 1 and study.metric.spherical:
        raise ModelError(
            "Anisotropy needs planar distances, but these are great-circle. Give a projected --crs that suits "
            "the study area, or leave the anisotropy out."
        )
    if study.vertical is not None and model.vertical_range is None:
        raise ModelError(
            "The sites have depths, so the model needs a range along them. Give --vertical-range, or fit the model "
            "with --depth."
        )
    vertical = study.vertical_length(model.vertical_range)
    terms = solver_terms(structures_of(model), lambda length: study.length(length, "range"), vertical)
    anisotropy = None if study.metric.spherical else model.anisotropy
    covariance = sum_of(terms, model.nugget or 0.0, anisotropy, metric=study.metric)
    warn_of_chords(covariance)
    return covariance


def estimated_parameters(
    estimate: str | Sequence[str], covariance: Covariance, allowed: Sequence[str]
) -> tuple[str, ...]:
    """A word such as range stands for that of every term, and range-2 for the second's alone."""
    meanings: dict[str, set[str]] = {}
    for each in (each for each in covariance.parameters if each.name in allowed):
        for word in (each.stem, each.name):
            meanings.setdefault(word.lower().replace("_", "-"), set()).add(each.name)
    if not meanings:
        raise ModelError(
            f"The covariance {type(covariance).__name__} lists no parameters, so none can count as estimated. "
            "Leave estimate out."
        )
    if isinstance(covariance, Structured):
        meanings["nugget-share"], allowed = {NUGGET_SHARE}, [*allowed, NUGGET_SHARE]
    listed = estimate.split(",") if isinstance(estimate, str) else estimate
    names = {name for word in listed for name in meanings[choose(word, meanings, "estimated parameter")]}
    if not names:
        raise InputError(f"No parameter counts as estimated. Name some of {', '.join(meanings)}.")
    if NUGGET_SHARE in names and any(
        each.is_variance for each in covariance.parameters if each.name in names
    ):
        raise InputError(
            "nugget-share takes the total sill as known, so it cannot go with partial-sill or nugget. Give "
            "--estimate nugget-share,range or, if the sill is unknown too, partial-sill,range,nugget."
        )
    return tuple(name for name in allowed if name in names)


def require_structured(model: Model, covariance: Covariance, study: Study, job: str) -> Structured:
    """The covariance, for a job that works only with the built-in families, at points on one surface."""
    if study.areas is not None:
        raise InputError(f"--areas cannot be used with {job}. Give those polygons as --region instead.")
    if study.vertical is not None:
        raise InputError(f"--depth cannot be used with {job}. Take the stations of one depth, with --where.")
    if not isinstance(covariance, Structured) or not structures_of(model):
        raise ModelError(
            f"The covariance {model.covariance_name} cannot be used with {job}, which needs the built-in "
            "families. State the model with a partial sill and a range, or with structures."
        )
    return covariance


def describe_assumptions(
    model: Model, covariance: Covariance, study: Study, *, as_stated: bool
) -> dict[str, str]:
    """The Model and Trend lines of a story, with lengths in the model's own units or in handy ones."""
    if not (structure := structures_of(model)):
        return describe_model(model, [], "")
    assert isinstance(covariance, Structured)
    likes = [each.range if as_stated else None for each in structure]
    ranges = [study.show_length(term.range, like) for term, like in zip(covariance.terms, likes, strict=True)]
    return describe_model(model, ranges, study.show_length(covariance.practical_range, likes[-1]))
