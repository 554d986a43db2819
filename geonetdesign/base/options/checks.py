"""The checks that several options share. In each, `what` names the option in the error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from geonetdesign.base.choices import choose, criterion_name
from geonetdesign.base.errors import InputError
from geonetdesign.base.units import Length, parse_length

ABOVE_ZERO = math.ulp(0)


@dataclass(frozen=True)
class OneOf:
    names: tuple[str, ...]
    what: str

    def __call__(self, value: object) -> str:
        return choose(value, self.names, self.what)


def require_whole(value: object, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"The {what} is {value!r}. Give a whole number from {least} up.")
    return int(value)


def whole(what: str, least: int) -> Callable[[object], int]:
    return lambda value: require_whole(value, what, least)


def number(
    what: str, remedy: str, least: float = -math.inf, most: float = math.inf
) -> Callable[[object], float]:
    def check(value: object) -> float:
        real = math.nan if isinstance(value, bool) or not isinstance(value, Real) else float(value)
        if not (math.isfinite(real) and least <= real <= most):
            raise InputError(f"The {what} is {value!r}. Give {remedy}.")
        return real

    return check


def length_from_zero(what: str) -> Callable[[Any], Length]:
    return lambda value: parse_length(value, what, allow_zero=True)


def criterion_or_name(value: Any) -> Any:
    """A criterion's full name; or the `Criterion` itself, whose class lies above this layer."""
    return value if hasattr(value, "name") and not isinstance(value, str) else criterion_name(value)
