"""Lengths with units."""

import math
import re
from dataclasses import dataclass
from numbers import Real

from geonetdesign.base.errors import InputError

METRES_PER_UNIT = {
    "m": 1.0,
    "km": 1000.0,
    "cm": 0.01,
    "mm": 0.001,
    "mi": 1609.344,
    "nmi": 1852.0,
    "yd": 0.9144,
    "ft": 0.3048,
    "us-ft": 1200 / 3937,
}
_SPELLINGS = {
    "m": "metre metres meter meters",
    "km": "kilometre kilometres kilometer kilometers",
    "mi": "mile miles",
    "yd": "yard yards",
    "ft": "foot feet",
    "us-ft": "ftus",
}
_UNITS = {unit: unit for unit in METRES_PER_UNIT} | {
    word: unit for unit, words in _SPELLINGS.items() for word in words.split()
}
_LENGTH = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z][a-z-]*)?", re.ASCII)


@dataclass(frozen=True, eq=False)
class Length:
    """A length as the user gave it. With no unit, it is in the working CRS's unit.

    Any length may be given as one of these, as text such as "40 km", or as a number. A length with no unit equals its
    number, and `float` converts it. One with a unit equals only that value in that unit, and `float` refuses it.

    Examples
    --------
    >>> Length(100) == 100, float(Length(100)), Length(2, "km").metres
    (True, 100.0, 2000.0)
    """

    value: float
    """The number."""
    unit: str | None = None
    """Such as "km"; None for a bare number."""

    def __post_init__(self) -> None:
        if not isinstance(self.value, Real) or self.unit not in (None, *METRES_PER_UNIT):
            raise InputError(
                f"{self!r} is not a length. Give a number, then no unit or one of {', '.join(METRES_PER_UNIT)}."
            )

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Length):
            return (self.value, self.unit) == (other.value, other.unit)
        if self.unit is None and isinstance(other, Real):
            return bool(self.value == other)
        return NotImplemented

    def __hash__(self) -> int:
        return hash(self.value if self.unit is None else (self.value, self.unit))

    def __float__(self) -> float:
        if self.unit is not None:
            raise InputError(
                f"The length {self} has a unit, which float() would lose. Use .metres or .value."
            )
        return float(self.value)

    @property
    def metres(self) -> float | None:
        """The length in metres, or None for a bare number."""
        return None if self.unit is None else self.value * METRES_PER_UNIT[self.unit]

    def __str__(self) -> str:
        number = repr(float(self.value)).removesuffix(".0")
        return number if self.unit is None else f"{number} {self.unit}"

    def rounded(self, digits: int = 4) -> str:
        """Text for people to read, such as "154.9 mi"."""
        return str(Length(float(f"{self.value:.{digits}g}"), self.unit))


LengthLike = Length | str | float


def parse_length(given: LengthLike, what: str = "length", *, allow_zero: bool = False) -> Length:
    """Read a number with an optional unit; `what` names it in errors.

    >>> parse_length("25mi").metres
    40233.6
    """
    if isinstance(given, Length):
        length = given
    elif isinstance(given, Real) and not isinstance(given, bool):
        length = Length(float(given))
    else:
        length = _parse_text(str(given), what)
    size = length.value if length.metres is None else length.metres
    if not math.isfinite(size) or size < 0 or (size == 0 and not allow_zero):
        rule = "0 or more" if allow_zero else "above 0"
        raise InputError(f"The {what} is {length}, but must be finite and {rule}. Give one such as '25 km'.")
    return length


def _parse_text(text: str, what: str) -> Length:
    match = _LENGTH.fullmatch(" ".join(text.lower().split()))
    if match is None:
        raise InputError(
            f"The {what} {text!r} is not a length. Write a number with a decimal point and no "
            "thousands separator, then a unit, such as '2.5 km'."
        )
    number, word = match.groups()
    if word is not None and word not in _UNITS:
        raise InputError(
            f"The {what} {text!r} has the unknown unit {word!r}. Use one of {', '.join(METRES_PER_UNIT)}."
        )
    return Length(float(number), _UNITS.get(word or ""))
