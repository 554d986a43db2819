"""Columns of text to columns of numbers, where that loses nothing."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geonetdesign.base.errors import warn
from geonetdesign.readers.tables.headings import heads_identifiers, mentions_degrees
from geonetdesign.readers.tables.numerals import is_missing, plain_number, possible_marks
from geonetdesign.readers.tables.sheets import Sheet, Stored

_INTEGER = re.compile(r"[+-]?[0-9]+")
_PLAIN = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?")
_FLOAT_CHARACTERS = re.compile(r"[0-9.eE+\n-]*")
_SURELY_A_POINT = re.compile(r"\.(?![0-9]{3}$)", re.MULTILINE)
# Programs write an exponent with a sign or a point, and people write no plus before a long number.
_CODE = re.compile(r"^(?:0[0-9]+|[+-]?[0-9]{18,}|\+[0-9]{7,}|[0-9]{2,}E[0-9]+)$", re.MULTILINE)
_MINUS_ZERO = re.compile(r"-0+")
_OTHER_MARK = {".": ",", ",": "."}


def typed_columns(
    headings: Sequence[str], columns: Sequence[Sequence[str]], sheet: Sheet, decimal: str | None
) -> list[pd.Series]:
    """Numbers become numbers; identifiers, and numbers whose decimal mark stays in doubt, stay text."""
    floats = [_plain_floats(heading, column) for heading, column in zip(headings, columns, strict=True)]
    possible = [
        _marks(heading, column) if values is None else {"."}
        for heading, column, values in zip(headings, columns, floats, strict=True)
    ]
    proven = {mark for marks in possible if len(marks) == 1 for mark in marks}
    typed = []
    for heading, column, marks, values in zip(headings, columns, possible, floats, strict=True):
        if values is not None:
            typed.append(values)
        elif not marks or _is_identifier(heading, column):
            typed.append(_as_stored(column))
        else:
            mark = min(marks) if len(marks) == 1 else _settle(heading, column, sheet, decimal, proven)
            typed.append(_as_stored(column) if mark is None else _as_numbers(column, mark))
    return typed


def _plain_floats(heading: str, column: Sequence[str]) -> pd.Series | None:
    """The usual column, of decimals that a program wrote, read without looking at each cell in Python."""
    text = "\n".join(column)
    plain = _FLOAT_CHARACTERS.fullmatch(text) and _SURELY_A_POINT.search(text) and not _CODE.search(text)
    if not plain or heads_identifiers(heading) or any(isinstance(cell, Stored) for cell in column):
        return None
    try:
        return pd.Series(np.array([cell or "nan" for cell in column], dtype=float))
    except ValueError:
        return None


def _written(column: Sequence[str]) -> list[str]:
    """The cells whose reading depends on the decimal mark."""
    return [cell for cell in column if not isinstance(cell, Stored) and not is_missing(cell)]


def _marks(heading: str, column: Sequence[str]) -> set[str]:
    stored = [cell for cell in column if isinstance(cell, Stored)]
    written = _written(column)
    if not (stored or written) or any(type(cell.value) not in (int, float) for cell in stored):
        return set()
    marks = possible_marks(written)
    if len(marks) == 2 and mentions_degrees(heading):  # Degrees never reach a thousand.
        used = {mark for mark in marks if any(mark in cell for cell in written)}
        return used if len(used) == 1 else marks
    return marks


def _settle(
    heading: str, column: Sequence[str], sheet: Sheet, decimal: str | None, proven: set[str]
) -> str | None:
    """The decimal mark of a column such as 1.234, 5.678, which can be read either way."""
    doubtful = next((cell for cell in _written(column) if "." in cell or "," in cell), None)
    if doubtful is None:
        return "."
    used = "." if "." in doubtful else ","
    if used == "." and sheet.delimiter == "," and "," not in proven:
        return "."
    if decimal is not None:
        return decimal
    if proven == {used} or (used == "." and not proven and sheet.delimiter != ";"):
        return used
    if len(proven) == 2 or (used == "," and not proven):
        return None if used == "," else _announce(".", doubtful, heading, sheet)
    return _announce(min(proven, default="."), doubtful, heading, sheet)


def _announce(mark: str, cell: str, heading: str, sheet: Sheet) -> str:
    warn(
        f"In {sheet.label}, {cell!r} in {heading!r} was read as {plain_number(cell, mark)}. "
        f"If that is wrong, give --decimal '{_OTHER_MARK[mark]}'."
    )
    return mark


def _is_identifier(heading: str, column: Sequence[str]) -> bool:
    """Whether numbers would garble the column: 007, 12E3, twenty digits, or 1.10 under 'id'."""
    if _CODE.search("\n".join(column)):
        return True
    return heads_identifiers(heading) and not all(cell.isdigit() for cell in column if cell)


def _as_numbers(column: Sequence[str], mark: str) -> pd.Series:
    plain = [
        cell
        if isinstance(cell, Stored) or (mark == "." and _PLAIN.fullmatch(cell))
        else plain_number(cell, mark)
        for cell in column
    ]
    whole = all(cell is None or (len(cell) <= 18 and _INTEGER.fullmatch(cell)) for cell in plain)
    # Only a float keeps the sign of the degrees in -0° 27'.
    if whole and not any(cell and _MINUS_ZERO.fullmatch(cell) for cell in plain):
        integers = [None if cell is None else int(cell) for cell in plain]
        return pd.Series(integers, dtype="Int64" if None in integers else "int64")
    return pd.Series(np.array([np.nan if cell is None else float(cell) for cell in plain]))


def _as_stored(column: Sequence[str]) -> pd.Series:
    """Text, unless a workbook holds the whole column as dates or as truth values."""
    kinds = {type(cell.value) if isinstance(cell, Stored) else str for cell in column if cell}
    values = [cell.value if isinstance(cell, Stored) else None for cell in column] if len(kinds) == 1 else []
    if kinds == {bool}:
        return pd.Series(values, dtype="boolean")
    if kinds == {datetime.datetime}:
        if all(value is None or value.time() == datetime.time() for value in values):
            return pd.Series([value and value.date() for value in values], dtype=object)
        return pd.Series(values, dtype="datetime64[ms]")
    return pd.Series([str(cell) if cell else None for cell in column])
