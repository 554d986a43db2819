"""How laboratories say that a result is below a limit: in the cell, or in a column beside it."""

import re

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Mask
from geonetdesign.readers.tables.headings import words
from geonetdesign.readers.tables.numerals import is_number, tidy

_LIMIT_WORD = r"(?:m?[dqr]l|lo[dqr]|l?l[od][dq]|pql|(?:detection|reporting|quanti\w+)(?: limit| level)?)"
_PHRASE = (
    rf"n\.?d\.?|n/d|b{_LIMIT_WORD}|(?:no[nt][ -]?|un)detect(?:ed|s)?|less than|"
    rf"(?:<|(?:present )?below (?:the )?(?:method )?) ?{_LIMIT_WORD}"
)
_BARE = re.compile(rf"{_PHRASE}|<", re.IGNORECASE)
_WITH_LIMIT = re.compile(
    rf"(?:(?:{_PHRASE})? ?\(? ?(?:<=?|≤|＜)|(?:{_PHRASE}) ?[(@]?) ?(?P<after>[\d.,][^()]*?) ?\)?(?: ?uj?)?"
    r"|(?P<before>[\d.,][^()]*?) ?(?:uj?|nd)",
    re.IGNORECASE,
)
_FLAG = re.compile(rf"{_PHRASE}|<=?|≤|u[jb*]?|lt", re.IGNORECASE)
_SAYS_CENSORED = re.compile(r"censored|censor|cens?|nd|bdl|nondetects?|non|not|below")
_SAYS_DETECTED = re.compile(r"detect|detected")
_SAYS_FLAG = re.compile(
    r"\w*flags?|flg|qual|qualifiers?|q|remarks?|rmk|detection|condition|sign|operator|prefix|symbol|modifier|"
    rf"{_SAYS_CENSORED.pattern}|{_SAYS_DETECTED.pattern}"
)
_SAYS_LIMIT = re.compile(r"limit|mdl|dl|lod|rl|loq|pql")
_YES, _NO = ("true", "t", "yes", "y", "1", "1.0"), ("false", "f", "no", "n", "0", "0.0")
_ROWS_TO_SAMPLE = 10_000


def stated_limit(text: str) -> str | None:
    """The limit in a non-detect's text, which is empty if it gives none. None for any other text.

    >>> [stated_limit(text) for text in ("< 0,5", "ND<1", "ND (2.5)", "0.2 U", "BDL", "dry")]
    ['0,5', '1', '2.5', '0.2', '', None]
    """
    text = " ".join(tidy(text[:100]).split())
    if _BARE.fullmatch(text):
        return ""
    match = _WITH_LIMIT.fullmatch(text)
    limit = match and (match["after"] or match["before"])
    return limit if limit and is_number(limit) else None


def flagged_rows(column: pd.Series, *, named: bool) -> Mask:
    """Where a column of flags marks a non-detect. Yes and no count if it was `named`, or its heading explains them."""
    said = words(str(column.name))
    marks: tuple[str, ...] = _YES if named else ()
    if any(map(_SAYS_CENSORED.fullmatch, said)):
        marks = _YES
    elif any(map(_SAYS_DETECTED.fullmatch, said)):
        marks = _NO
    codes, cells = pd.factorize(column)
    texts = [tidy(str(cell)).casefold() for cell in cells]
    if not set(texts) <= {*_YES, *_NO, ""}:
        marks = ()
    flagged = [
        text in marks or any(map(_FLAG.fullmatch, [text, *re.split(r"[,;\s]+", text)])) for text in texts
    ]
    return np.array([*flagged, False])[codes]


def likely_flag_columns(frame: pd.DataFrame, value: str) -> list[str]:
    """The columns that may qualify `value`, by their heading or by a bare < in them. Its own, if it has any."""
    found = [
        name
        for name in frame.columns
        if name != value and str(frame[name].dtype) != "geometry" and _may_hold_flags(frame[name])
    ]
    return _those_of(value, found, frame)


def limit_column(frame: pd.DataFrame, value: str) -> str | None:
    """The only numeric column that is headed as a detection limit of `value`."""
    found = [
        name
        for name in frame.columns
        if name != value and frame[name].dtype.kind in "fiu" and frame[name].notna().any()
        if any(map(_SAYS_LIMIT.fullmatch, words(str(name))))
    ]
    found = _those_of(value, found, frame)
    return found[0] if len(found) == 1 else None


def is_about_another(heading: str, value: str, frame: pd.DataFrame) -> bool:
    """Whether a heading such as zinc_flag names another column of numbers, and not `value`."""
    others = (name for name in frame.columns if name != heading and not _heads_flags(str(name)))
    return not _mentions(heading, value) and any(_mentions(heading, str(name)) for name in others)


def _those_of(value: str, headings: list[str], frame: pd.DataFrame) -> list[str]:
    own = [name for name in headings if _mentions(name, value)]
    return own or [name for name in headings if not is_about_another(name, value, frame)]


def _mentions(heading: str, other: str) -> bool:
    return bool(words(other)) and set(words(other)) <= set(words(str(heading)))


def _heads_flags(heading: str) -> bool:
    return any(map(_SAYS_FLAG.fullmatch, words(heading)))


def _may_hold_flags(column: pd.Series) -> bool:
    if _heads_flags(str(column.name)):
        return not any(map(_SAYS_LIMIT.fullmatch, words(str(column.name))))
    return column.dtype.kind == "O" and bool(column.iloc[:_ROWS_TO_SAMPLE].isin(["<"]).any())
