"""Longitudes and latitudes as people write them: decimal degrees, or with minutes, seconds and letters."""

import re

from geonetdesign.base.errors import InputError
from geonetdesign.readers.tables.numerals import tidy

HEMISPHERES = {"longitude": {"e": 1, "w": -1}, "latitude": {"n": 1, "s": -1}}

_SYMBOLS = str.maketrans(
    {"º": "°", "˚": "°", "′": "'", "´": "'", "‘": "'", "`": "'", "″": '"', "”": '"', "“": '"'}
)
_PART = r"\d{1,12}(?:[.,]\d{1,30})?"
_LETTER = r"north|south|east|west|[nsew]"
# A final s is seconds after "30m", and otherwise south.
_ANGLE = re.compile(
    rf"""(?P<before>{_LETTER})?\ ?(?P<sign>[+-])?\ ?(?P<degrees>{_PART})
    (?:(?:\ ?(?:°|degrees|deg|d|:)\ ?|[ -])(?P<minutes>{_PART})
        (?:(?:\ ?(?:'|:|(?P<spelt>min|m))\ ?|[ -])(?P<seconds>{_PART})\ ?(?:"|''|sec|(?(spelt)s|"))?
        |\ ?(?:'|min|m))?
    |\ ?(?:°|degrees|deg|d))?
    \ ?(?P<after>{_LETTER})?""",
    re.VERBOSE | re.ASCII,
)
_DECIMAL = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?", re.ASCII)
_PLAINLY_AN_ANGLE = re.compile(r"°|^[nsew] ?\d{1,3}\b|(?<![\d.,])\d{1,3}(?:[.,]\d+)?['\" ]*[nsew]$")


def parse_angle(text: str, axis: str) -> float:
    """Decimal degrees, negative to the west and south. `axis` is longitude or latitude.

    >>> parse_angle("93°15′36″W", "longitude"), parse_angle("-0 30", "latitude")
    (-93.26, -0.5)
    """
    plain = _normalised(text)
    if _DECIMAL.fullmatch(plain):
        return float(plain.replace(",", "."))
    match = _ANGLE.fullmatch(plain)
    if match is None or (match["before"] and match["after"]):
        raise InputError("is not an angle. Write decimal degrees such as -93.26, or 93°15'36\"W")
    written = [part.replace(",", ".") for part in match.group("degrees", "minutes", "seconds") if part]
    parts = [float(part) for part in written]
    # Rounding leaves exactly 60 in the last part of many a real coordinate.
    if any(part >= 60 for part in parts[1:-1]) or any(part > 60 for part in parts[1:]):
        raise InputError("has too many minutes or seconds. Correct it")
    if any("." in part for part in written[:-1]):
        raise InputError("has a fraction before its last part. Write 93.26, or 93°15'36\"")
    size = sum(part / 60**place for place, part in enumerate(parts))
    return size * _sign(match["sign"], match["before"] or match["after"], axis)


def is_plainly_an_angle(text: str) -> bool:
    """Whether a degree sign or a hemisphere letter shows the text to be in degrees."""
    return bool(_PLAINLY_AN_ANGLE.search(_normalised(text[:60])))


def _normalised(text: str) -> str:
    return " ".join(tidy(text).translate(_SYMBOLS).lower().split())


def _sign(sign: str | None, hemisphere: str | None, axis: str) -> int:
    if hemisphere is None:
        return -1 if sign == "-" else 1
    by_letter = HEMISPHERES[axis].get(hemisphere[0])
    if by_letter is None:
        raise InputError(
            f"is not a {axis}. If the columns are swapped, exchange their headings, "
            "or name them with --x-column and --y-column"
        )
    if sign == "-" and by_letter == 1:
        raise InputError("has a minus sign and a letter that disagree. Keep one of them")
    return by_letter
