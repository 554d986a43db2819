"""Warnings for a saved fit that is put to another use than the one it was made for."""

from collections.abc import Iterable, Mapping
from typing import Any

from geonetdesign.base.errors import name_some, warn
from geonetdesign.model.trend import POLYNOMIAL_TERMS
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.tables.columns import simple_name
from geonetdesign.spec.model import Model, members_of


def warn_of_other_data(model: Model, study: Study, value: str | None) -> None:
    """Only names can be compared, and the same quantity may have another, so nothing is refused."""
    former, coefficients = fitted_to(model), _record(model).get("coefficients")
    if value is not None and former is not None and simple_name(value) != simple_name(former):
        warn(
            f"{_subject(model)} was fitted to {former!r}, but the measurements are {value!r}. Unless those are "
            "the same quantity in the same unit, leave out --model so that a model is fitted to them."
        )
    if not isinstance(coefficients, list):
        return
    then = _covariates(str(each.get("term")) for each in coefficients if isinstance(each, Mapping))
    now = _covariates(study.covariate_names)
    if then.keys() != now.keys():
        warn(
            f"{_subject(model)} was fitted with {_listed(then)}, but is used with {_listed(now)}. Its covariance "
            "describes what the fitted trend left over: fit again, unless only the names differ."
        )


def fitted_to(model: Model) -> str | None:
    value = _record(model).get("value")
    return value if isinstance(value, str) else None


def fitted_by_reml(model: Model) -> bool:
    return any(_record(each).get("likelihood") == "reml" for each in members_of(model))


def _record(model: Model) -> Mapping[str, Any]:
    """People edit model.json, so any key of this may be missing or of another type."""
    return model.fit or model._former_fit or {}


def _subject(model: Model) -> str:
    return f"The model {model._file}" if model._file else "The model"


def _covariates(terms: Iterable[str]) -> dict[str, str]:
    """Each covariate's name under its simplest spelling. A class is a term 'name=class'."""
    names = (term.partition("=")[0] for term in terms if term not in POLYNOMIAL_TERMS)
    return {simple_name(name): name for name in names}


def _listed(covariates: Mapping[str, str]) -> str:
    if not covariates:
        return "no covariate"
    return f"the covariate{'s' * (len(covariates) > 1)} {name_some(covariates.values())}"
