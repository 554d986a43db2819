"""The names that options take. Nothing heavy is imported, so that `--help` can list them at once."""

import re
from collections.abc import Collection

from geonetdesign.base.errors import InputError


class _Unstated(str):
    """A default that can be told from the same word given on purpose."""


DEFAULT_COVARIANCE: str = _Unstated("exponential")
COVARIANCES = ("exponential", "spherical", "gaussian", "matern", "powered-exponential")
TRENDS = ("known", "constant", "linear", "quadratic")
TRANSFORMS = ("log",)
LIKELIHOODS = ("ml", "reml")
DISTANCES = ("auto", "great-circle", "planar")
METHODS = ("auto", "exhaustive", "exchange", "annealing", "greedy")
ZONE_COUNTS = ("network", "added")
CRITERIA = (
    "max-variance",
    "mean-variance",
    "covariance-parameters",
    "max-empirical",
    "mean-empirical",
    "mean-adjusted",
    "trend-parameters",
    "entropy",
)
CRITERION_ALIASES = {
    "k": "max-variance",
    "cp": "covariance-parameters",
    "ek": "max-empirical",
    "d": "entropy",
}


def is_stated(value: object) -> bool:
    return not isinstance(value, _Unstated)


def choose(given: object, known: Collection[str], what: str, error: type[InputError] = InputError) -> str:
    """The known name that `given` spells, in any case and with - or _."""
    name = str(given).strip().lower().replace("_", "-")
    if name not in known:
        raise error(f"The {what} {given!r} is unknown. Use one of {', '.join(known)}.")
    return name


def criterion_name(given: str) -> str:
    """The full name of a criterion given by name or alias, or of a quantile such as p95-variance."""
    name = str(given).strip().lower().replace("_", "-")
    if quantile := re.fullmatch(r"p([-+.,\d]+)-(variance|empirical)", name, re.ASCII):
        percent, quantity = quantile.groups()
        if not (percent.isdecimal() and len(percent) <= 3 and 1 <= int(percent) <= 100):
            raise InputError(
                f"The criterion {given!r} is unknown. A quantile takes a whole percent from 1 to 100, such as "
                f"p95-{quantity}."
            )
        return f"p{int(percent)}-{quantity}"
    if name not in CRITERION_ALIASES and name not in CRITERIA:
        raise InputError(
            f"The criterion {given!r} is unknown. Use one of {', '.join(CRITERIA)}, or a quantile such as "
            "p95-variance."
        )
    return CRITERION_ALIASES.get(name, name)
