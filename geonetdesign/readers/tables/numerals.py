"""Numbers as people type them and spreadsheets save them."""

import re
from collections.abc import Iterable

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "none", "-", "--", "–", "—", ".", "\\n"}
)

_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?P<group>[ '{other}])\d{{3}}(?:(?P=group)\d{{3}})*)"
    fraction = r"\.\d*" if mark == "." else r",\d+"
    return re.compile(rf"[+-]?(?:{whole}(?:{fraction})?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", " ',"), ",": str.maketrans(",", ".", " '.")}


def tidy(text: str) -> str:
    """The text without padding, with plain minus signs and spaces."""
    return text.strip() if text.isascii() else text.translate(_SIGNS).translate(_FULL_WIDTH).strip()


def is_missing(text: str) -> bool:
    return text.strip().lower() in MISSING


def plain_number(text: str, mark: str) -> str | None:
    """The number as Python spells it, or None if `text` is not one with this decimal mark.

    >>> plain_number("1.234,5", ","), plain_number("1.234,5", ".")
    ('1234.5', None)
    """
    text = tidy(text)
    return text.translate(_TO_PLAIN[mark]) if _NUMBER[mark].fullmatch(text) else None


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    text = tidy(text)
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def possible_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks with which every one of the texts is a number."""
    tidied = [tidy(text) for text in texts]
    return {mark for mark, pattern in _NUMBER.items() if all(map(pattern.fullmatch, tidied))}
