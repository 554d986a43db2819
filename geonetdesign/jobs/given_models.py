"""The models that a problem is given: whether they can be averaged, or belong to different variables."""

import os
from collections.abc import Sequence
from pathlib import Path

from geonetdesign.base.errors import ModelError, name_some, warn
from geonetdesign.base.options.variables import find_name, require_name
from geonetdesign.jobs.common.fit_reuse import fitted_to
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.results.phrases import number
from geonetdesign.spec.model import Model, members_of
from geonetdesign.spec.several import for_variables, side_by_side_models

_UNEVEN_SILLS = 10.0
_FOR_SEVERAL = "If they describe different variables, name each with --value"


def models_of(given: Sequence[Model], names: Sequence[str]) -> list[Model]:
    """Those to average over, each of just these variables. Saved fits of one variable each are put side by side."""
    if not names:
        for name in (name for model in given for name in model.transforms):
            require_name(name, [], "--transform")
        return list(given)
    if len(names) > 1 and len(given) > 1 and not any(model.variables for model in given):
        return _side_by_side(given, names)
    chosen = [for_variables(model, names) for model in given]
    if given[0].coregionalisation and (
        left := [each for each in given[0].variables if not find_name(each, names)]
    ):
        warn(
            f"The model is cokriged with {name_some(left)} too, which --value does not name, so that is not used. "
            "For its help without its counting, add it with --value and a --variable-weight of 0."
        )
    return chosen


def _side_by_side(given: Sequence[Model], names: Sequence[str]) -> list[Model]:
    owners = [find_name(fitted_to(model) or "", names) for model in given]
    own = {
        name: [model for model, owner in zip(given, owners, strict=True) if owner == name] for name in names
    }
    if None in owners or len({len(models) for models in own.values()}) > 1:
        raise ModelError(
            f"It is not clear which of the {len(given)} models is for which of {name_some(names)}. Give one that "
            'was fitted to each, or a single model.json that lists them under "variables".'
        )
    return [
        side_by_side_models(dict(zip(names, each, strict=True))) for each in zip(*own.values(), strict=True)
    ]


def check_alike(models: Sequence[Model]) -> None:
    """All must have the study's covariates, and a variable's models one scale."""
    members = [member for model in models for member in members_of(model)]
    terms = [(_identities(each.covariates), _identities(each.categorical)) for each in members]
    if other := next((each for each, own in zip(members, terms, strict=True) if own != terms[0]), None):
        first, second = (
            name_some([*each.covariates, *each.categorical]) or "none" for each in (members[0], other)
        )
        raise ModelError(
            f"The models must share their covariates, but one has {first} and another has {second}. Give "
            "--covariate once for all of them."
        )
    for alternatives in zip(*map(members_of, models), strict=True):
        if len({each.transform for each in alternatives}) > 1:
            logged = [_label(each, row) for row, each in enumerate(alternatives) if each.transform]
            raise ModelError(
                "Models that are averaged must share their transform, but the log is taken only in "
                f"{name_some(logged)}. {_FOR_SEVERAL}. Otherwise fit them all with the same --transform."
            )
    if len({bool(model.coregionalisation) for model in models}) > 1:
        raise ModelError(
            "Only some of the models are cokriged, so they cannot be averaged. Give those of one kind."
        )


def warn_of_uneven_sills(alternatives: Sequence[StudyModel]) -> None:
    """Variances are averaged as they stand, so a model with a small sill hardly counts."""
    sills = [each.sill for each in alternatives]
    if max(sills) <= _UNEVEN_SILLS * min(sills):
        return
    most, least = (
        f"{_label(alternatives[row].model, row)}, with a sill of {number(sills[row], 3)}, carries about "
        f"{100 * sills[row] / sum(sills):.3g} %"
        for row in (sills.index(max(sills)), sills.index(min(sills)))
    )
    warn(
        f"The models' sills differ greatly, and their variances are averaged unscaled: {most} of the criterion, and "
        f"{least}. {_FOR_SEVERAL}, so that each counts as a share of its own sill."
    )


def _label(model: Model, row: int) -> str:
    return model._file or f"model {row + 1}"


def _identities(names: Sequence[str]) -> set[tuple[object, str]]:
    """A raster is the same by whatever path, and a column in whatever case."""
    found: set[tuple[object, str]] = set()
    for name in names:
        file, _, options = name.partition("|")
        is_file = os.path.isfile(file)  # noqa: PTH113  Path.is_file raises on overlong names.
        found.add((Path(file).resolve(), options) if is_file else (name.casefold(), ""))
    return found
