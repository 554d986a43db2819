"""The keywords of a Model of one variable: each one's form, and which of them go together."""

from collections.abc import Callable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

from geonetdesign.base.choices import COVARIANCES, DEFAULT_COVARIANCE, TRENDS, choose, is_stated
from geonetdesign.base.errors import ModelError
from geonetdesign.base.options.variables import by_name
from geonetdesign.base.units import parse_length
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.families import FAMILIES
from geonetdesign.spec import checks
from geonetdesign.spec.structure import (
    FORM,
    Structure,
    joined_name,
    overridden,
    parse_structures,
    refuse_beside,
)

# The keywords that a Covariance object stands for.
PARAMETRIC = (
    "partial_sill",
    "range",
    "structure",
    "structures",
    "nugget",
    "smoothness",
    "anisotropy",
    "vertical_range",
)


def checked_fields(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """From every keyword of Model, its fields."""
    given = SimpleNamespace(**keywords)
    if not isinstance(given.fit or {}, Mapping):
        raise ModelError(f"The record of its fit is {given.fit!r}. Remove it, or fit the model again.")
    transforms = {
        name: checks.transform(each) for name, each in by_name(given.transform, "--transform").items()
    }
    terms, count = terms_and_count(given.structure, given.structures)
    if terms:
        others = {key: keywords[key] for key in ("partial_sill", "range", "smoothness")} | {
            "structures": count
        }
        refuse_beside(terms, given.covariance if is_stated(given.covariance) else None, others)
        given.covariance = joined_name(terms)
    elif not isinstance(given.covariance, Covariance):
        given.covariance = choose(given.covariance, (*COVARIANCES, "auto"), "covariance", ModelError)
    if len(terms) == 1:
        given.partial_sill, given.range, given.smoothness = (
            terms[0].partial_sill,
            terms[0].range,
            terms[0].smoothness,
        )

    def optional(key: str, check: Callable[[Any, str], Any]) -> Any:
        value = getattr(given, key)
        return None if value is None else check(value, key.replace("_", " "))

    model = SimpleNamespace(
        covariance=given.covariance,
        partial_sill=optional("partial_sill", partial(checks.variance, zero=False)),
        range=optional("range", parse_length),
        structure=terms if len(terms) > 1 else (),
        structures=count,
        nugget=optional("nugget", checks.variance),
        error_variance=checks.error_variance(given.error_variance),
        smoothness=optional("smoothness", checks.number),
        anisotropy=None if given.anisotropy is None else checks.anisotropy(given.anisotropy),
        vertical_range=optional("vertical_range", parse_length),
        trend=choose(given.trend, TRENDS, "trend", ModelError),
        covariates=checks.names(given.covariates),
        categorical=checks.names(given.categorical),
        mean=optional("mean", checks.number),
        transform=transforms.pop(None, None),
        transforms=transforms,
        variables={},
        coregionalisation=(),
        fit=given.fit,
        history=given.history,
    )
    _check_covariance(model)
    if is_complete(vars(model)):
        model.nugget, model.structures = model.nugget or 0.0, None
    _check_trend(model)
    return vars(model)


def is_complete(fields: Mapping[str, Any]) -> bool:
    """Whether nothing is left to fit."""
    if fields["structure"] or isinstance(fields["covariance"], Covariance):
        return True
    return (
        fields["covariance"] != "auto" and fields["partial_sill"] is not None and fields["range"] is not None
    )


def with_consequences(changes: dict[str, Any], structure: tuple[Structure, ...]) -> dict[str, Any]:
    """Changes to a model with this structure, and with them the clearing of what they displace."""
    if isinstance(changes.get("structures"), list | tuple | str):
        changes["structure"] = changes.pop("structures")
    if isinstance(changes.get("covariance"), Covariance):
        changes = dict.fromkeys(PARAMETRIC) | changes
    changes = overridden(structure, changes)
    if changes.get("covariance", "") is None:
        changes["covariance"] = DEFAULT_COVARIANCE
    family = FAMILIES.get(str(changes.get("covariance")))
    if family is not None and family.largest_smoothness is None:
        changes.setdefault("smoothness", None)
    return changes


def terms_and_count(structure: Any, structures: Any) -> tuple[tuple[Structure, ...], int | None]:
    """The two keywords, checked. Their names are so alike that terms given to the second are taken as meant."""
    terms = parse_structures(structure)
    if not terms and (isinstance(structures, list | tuple) or "," in str(structures)):
        return parse_structures(structures), None
    return terms, None if structures is None else checks.structure_count(structures)


def _check_covariance(model: SimpleNamespace) -> None:
    if isinstance(model.covariance, Covariance):
        if given := [name for name in PARAMETRIC if getattr(model, name)]:
            raise ModelError(
                f"The covariance {type(model.covariance).__name__} holds its own parameters, so "
                f"{' and '.join(given)} cannot be given beside it. Set them on the covariance itself."
            )
    elif (model.structures or 1) > 1 and (model.partial_sill is not None or model.range is not None):
        raise ModelError(
            f"--structures {model.structures} fits a sill and a range for each term, so one --partial-sill or "
            f"--range cannot be held. Leave those out, or state every term as {FORM}."
        )
    elif model.covariance in FAMILIES:
        checks.smoothness(
            model.covariance, model.smoothness, needed=is_complete(vars(model)), example="--smoothness 1.5"
        )


def _check_trend(model: SimpleNamespace) -> None:
    if model.trend == "known" and (model.covariates or model.categorical):
        raise ModelError("A known mean leaves nothing for covariates to explain. Use the constant trend.")
    if model.trend != "known" and model.mean is not None:
        raise ModelError(f"A mean is given, but the {model.trend} trend is estimated. Use the known trend.")
