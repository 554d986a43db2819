"""A user's column as numbers or as yes and no, with the rows at fault named."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.errors import InputError, name_some
from geonetdesign.readers.tables.numerals import is_missing, is_number, plain_number, possible_marks

_YES = frozenset({"yes", "y", "true", "t", "1", "1.0", "x", "ja", "oui", "si", "sí", "wahr", "vrai"})
_NO = frozenset({"no", "n", "false", "f", "0", "0.0", "nein", "non", "falsch", "faux"})


def find_column(frame: pd.DataFrame, name: str) -> str | None:
    """The column of that name; failing that, the only one that differs in case, spaces or underscores."""
    if name in frame.columns:
        return name
    for simplify in (str.casefold, simple_name):
        alike = [column for column in frame.columns if simplify(str(column)) == simplify(str(name))]
        if alike:
            return alike[0] if len(alike) == 1 else None
    return None


def simple_name(name: str) -> str:
    """A heading without its case, and with one kind of gap between words."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFC", name).casefold()).strip()


def require_column(frame: pd.DataFrame, name: str, what: str) -> str:
    """As `find_column`, but a column that is not there is an error."""
    found = find_column(frame, name)
    if found is None:
        columns = [repr(column) for column, dtype in frame.dtypes.items() if str(dtype) != "geometry"]
        choice = f"Choose from {name_some(columns, 30)}." if columns else "Give a layer that has attributes."
        raise InputError(f"There is no column {name!r} for the {what}. {choice}")
    return found


def numeric_column(
    frame: pd.DataFrame, column: str, *, names: Sequence[str], what: str, allow_missing: bool = False
) -> Array:
    """Finite numbers, one a row, with NaN for gaps if those are allowed. `names` names the rows."""
    series = frame[require_column(frame, column, what)]
    subject = f"The column {column!r} ({what})"
    if pd.api.types.is_numeric_dtype(series) and not pd.api.types.is_complex_dtype(series):
        values = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = parse_numbers(series.astype(object).tolist(), names, subject)
    if np.isinf(values).any():
        rows = name_some(names[row] for row in np.flatnonzero(np.isinf(values)).tolist())
        raise InputError(f"{subject} is infinite at {rows}. Give finite numbers.")
    if not allow_missing and np.isnan(values).any():
        rows = name_some(names[row] for row in np.flatnonzero(np.isnan(values)).tolist())
        raise InputError(f"{subject} has no value at {rows}. Fill in the gaps, or remove those rows.")
    return values


def flag_column(frame: pd.DataFrame, column: str, *, names: Sequence[str], what: str) -> Mask:
    """True for yes, true, 1 and the like; False for their opposites and for an empty cell."""
    cells = frame[require_column(frame, column, what)].astype(object).tolist()
    words = ["no" if is_gap(cell) else str(cell).strip().casefold() for cell in cells]
    unknown = [row for row, word in enumerate(words) if word not in _YES and word not in _NO]
    if unknown:
        raise InputError(
            f"The column {column!r} ({what}) must say yes or no, but holds "
            f"{quote_cells(cells, unknown, names)}. Write yes/no, true/false or 1/0; an empty cell is no."
        )
    return np.array([word in _YES for word in words], dtype=bool)


def is_gap(cell: Any) -> bool:
    """Whether a cell is null, empty, or a usual word for no value."""
    return is_missing(cell) if isinstance(cell, str) else pd.isna(cell) is True


def first_texts(column: pd.Series) -> list[str]:
    """Enough of a text column's filled cells to tell what it holds."""
    if column.dtype.kind != "O":
        return []
    return [str(cell).strip() for cell in column.dropna().iloc[:20].tolist() if not is_gap(cell)]


def quote_cells(cells: Sequence[Any], rows: Sequence[int], names: Sequence[str]) -> str:
    """The offending cells, each with its row's name."""
    return name_some(f"{str(cells[row])[:60]!r} at {names[row]}" for row in rows)


def parse_numbers(cells: list[Any], names: Sequence[str], subject: str) -> Array:
    values = np.full(len(cells), np.nan)
    texts: dict[int, str] = {}
    for row, cell in enumerate(cells):
        if isinstance(cell, Real | Decimal):
            values[row] = float(cell)
        elif not is_gap(cell):
            texts[row] = str(cell)
    wrong = [row for row, text in texts.items() if not is_number(text)]
    if wrong:
        raise InputError(
            f"{subject} must hold numbers, but holds {quote_cells(cells, wrong, names)}. "
            "Replace such text with a plain number, or leave the cell empty."
        )
    marks = possible_marks(texts.values())
    commas = [row for row, text in texts.items() if "," in text]
    if not marks or (len(marks) == 2 and commas):
        raise InputError(
            f"{subject} holds {quote_cells(cells, commas or list(texts), names)}, where the decimal mark "
            "is in doubt. Write the whole column one way, and for a table give --decimal '.' or ','."
        )
    for row, text in texts.items():
        values[row] = float(plain_number(text, max(marks)) or "nan")
    return values
