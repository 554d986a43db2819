"""A user's column as numbers or as yes and no, with the rows at fault named."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.tables import non_detects
from geonetdesign.readers.tables.gap_codes import GapCodes, suspected_codes
from geonetdesign.readers.tables.numerals import is_missing, is_number, plain_number, possible_marks

CHANGING_COLUMNS = "geonetdesign_changing"
"""The key of `attrs` under which a long table's stations list the columns that they could not keep."""

_YES = frozenset({"yes", "y", "true", "t", "1", "1.0", "x", "ja", "oui", "si", "sí", "wahr", "vrai"})
_NO = frozenset({"no", "n", "false", "f", "0", "0.0", "nein", "non", "falsch", "faux"})
_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_SHARE_OF_LIMIT = {"half": 0.5, "limit": 1.0, "drop": np.nan}
_DONE = {"half": "taken as half the limit", "limit": "taken as the limit", "drop": "read as gaps"}
_CHOOSE = "--non-detects half, limit or drop"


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
        if simple_name(name) in map(simple_name, frame.attrs.get(CHANGING_COLUMNS, ())):
            raise InputError(
                f"The column {name!r}, for the {what}, changes from row to row within a station. Give it one "
                "value a station, in all its rows or in one."
            )
        columns = [repr(column) for column, dtype in frame.dtypes.items() if str(dtype) != "geometry"]
        choice = f"Choose from {name_some(columns, 30)}." if columns else "Give a layer that has attributes."
        raise InputError(f"There is no column {name!r} for the {what}. {choice}")
    return found


def numeric_column(
    frame: pd.DataFrame,
    column: str,
    *,
    names: Sequence[str],
    what: str,
    options: ReadOptions,
    allow_missing: bool = False,
) -> Array:
    """Finite numbers, one a row, with NaN for gaps if those are allowed. `names` names the rows."""
    heading, subject = require_column(frame, column, what), f"The column {column!r} ({what})"
    read = _read(frame[heading], names, subject, options, signed=what.startswith("coordinates"))
    values = _with_non_detects(read, frame, heading, options, names, subject)
    if not allow_missing and np.isnan(values).any():
        rows = name_rows(np.isnan(values), names.__getitem__)
        raise InputError(f"{subject} has no value at {rows}. Fill in the gaps, or remove those rows.")
    return values


def measured_values(
    frame: pd.DataFrame,
    column: str,
    options: ReadOptions,
    *,
    names: Sequence[str],
    what: str = "measurements",
    subject: str | None = None,
) -> Array:
    """As `numeric_column`, with gaps allowed, and with the non-detects that another column flags.

    Text is read once for each distinct cell, and `names` is asked only for the few rows that a message shows.
    """
    heading, subject = require_column(frame, column, what), subject or f"The column {column!r} ({what})"
    read = _read(frame[heading], names, subject, options)
    flags, flagged = _flags(frame, heading, options, subject)
    read.below[flagged & ~read.coded] = True
    return _with_non_detects(read, frame, heading, options, names, subject, flags)


def name_rows(rows: Mask, describe: Callable[[int], str], most: int = 5) -> str:
    """The first few of the chosen rows, and a count of the rest."""
    chosen = np.flatnonzero(rows)
    shown = ", ".join(map(describe, chosen[:most].tolist()))
    return shown if len(chosen) <= most else f"{shown} and {len(chosen) - most:,} more"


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


def parse_numbers(cells: pd.Series, names: Sequence[str], subject: str, options: ReadOptions) -> Array:
    """Numbers of either sign that are no measurements, with NaN for gaps."""
    return _read(cells, names, subject, replace(options, non_detects=None), signed=True).values


@dataclass(frozen=True, eq=False)
class _Parsed:
    values: Array
    """A non-detect has its limit here, if it states one."""
    below: Mask
    coded: Mask
    """The gaps that --missing made."""


def _read(
    series: pd.Series, names: Sequence[str], subject: str, options: ReadOptions, signed: bool = False
) -> _Parsed:
    """With the gap codes that were named taken out, and a warning of any that are suspected."""
    if pd.api.types.is_numeric_dtype(series) and not pd.api.types.is_complex_dtype(series):
        values = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
        read = _Parsed(values, np.zeros(len(values), dtype=bool), np.zeros(len(values), dtype=bool))
    else:
        read = _parse(series, names, subject, options)
    if options.missing:
        read.coded[GapCodes.named(options.missing).among(read.values) & ~read.below] = True
        read.values[read.coded] = np.nan
    if np.isinf(read.values).any():
        rows = name_rows(np.isinf(read.values), names.__getitem__)
        raise InputError(f"{subject} is infinite at {rows}. Give finite numbers.")
    if read.coded.any():
        warn(f"{subject} has {_count(int(read.coded.sum()), 'cell')} named by --missing, read as gaps.")
    warn_of_gap_codes(read.values, names, subject, signed=signed)
    return read


def warn_of_gap_codes(values: Array, names: Sequence[str], subject: str, *, signed: bool = False) -> None:
    suspect = suspected_codes(values, signed=signed)
    if suspect.any():
        flags = " ".join(f"--missing {code:.10g}" for code in pd.unique(values[suspect])[:3])
        warn(
            f"{subject} holds {name_rows(suspect, lambda row: f'{values[row]:g} at {names[row]}', 3)}, which looks "
            f"like a code for no value but is used as it is. If it is one, give {flags}."
        )


def _with_non_detects(
    read: _Parsed,
    frame: pd.DataFrame,
    heading: str,
    options: ReadOptions,
    names: Sequence[str],
    subject: str,
    flags: str | None = None,
) -> Array:
    values, below = read.values, read.below
    if not below.any():
        return values
    found = _count(int(below.sum()), "non-detect") + (f", flagged in {flags!r}" if flags else "")
    if options.non_detects is None:
        raise InputError(f"{subject} has {found}: {name_rows(below, names.__getitem__)}. Give {_CHOOSE}.")
    source = (
        "" if options.non_detects == "drop" else _fill_limits(frame, heading, values, below, names, subject)
    )
    values[below] *= _SHARE_OF_LIMIT[options.non_detects]
    warn(f"{subject} has {found}, {_DONE[options.non_detects]}{source}.")
    return values


def _parse(series: pd.Series, names: Sequence[str], subject: str, options: ReadOptions) -> _Parsed:
    try:
        kinds, distinct = pd.factorize(series)
    except TypeError:  # Cells such as lists cannot be hashed.
        kinds, distinct = pd.factorize(series.astype(str).where(series.notna()))
    cells, codes = distinct.tolist(), GapCodes.named(options.missing)

    def quote(chosen: list[int]) -> str:
        return name_rows(
            np.isin(kinds, chosen), lambda row: f"{str(cells[kinds[row]])[:60]!r} at {names[row]}"
        )

    # One more entry serves the nulls, whose kind is -1.
    values, (below, coded) = np.full(len(cells) + 1, np.nan), np.zeros((2, len(cells) + 1), dtype=bool)
    texts: dict[int, str] = {}
    wrong = []
    for kind, cell in enumerate(cells):
        if isinstance(cell, str) and _PLAIN.fullmatch(cell):
            texts[kind] = cell
        elif isinstance(cell, Real | Decimal):
            values[kind] = float(cell)
        elif codes.is_word(cell):
            coded[kind] = True
        elif is_number(str(cell)):
            texts[kind] = str(cell)
        elif options.non_detects and (limit := non_detects.stated_limit(str(cell))) is not None:
            below[kind] = True
            texts |= {kind: limit} if limit else {}
        elif not is_gap(cell):
            wrong.append(kind)
    if wrong:
        remedy = _remedy([str(cells[kind]) for kind in wrong[:100]])
        raise InputError(f"{subject} must hold numbers, but holds {quote(wrong)}. {remedy}")
    mark = decimal_mark(list(texts.values()), options.decimal)
    if mark is None:
        raise InputError(
            f"{subject} holds {quote([kind for kind, text in texts.items() if ',' in text] or list(texts))}, where "
            "the decimal mark is in doubt. Write the whole column one way, and for a table give --decimal '.' or ','."
        )
    for kind, text in texts.items():
        values[kind] = float(
            text if mark == "." and _PLAIN.fullmatch(text) else plain_number(text, mark) or "nan"
        )
    return _Parsed(values[kinds], below[kinds], coded[kinds])


def decimal_mark(texts: Sequence[str], stated: str | None) -> str | None:
    """The mark with which to read all these numbers, unless that is in doubt."""
    marks = possible_marks(texts)
    if len(marks) == 2 and stated is None:
        return None if any("," in text for text in texts) else "."
    return stated if len(marks) == 2 else max(marks, default=None)


def _remedy(texts: list[str]) -> str:
    other = [text.strip() for text in texts if non_detects.stated_limit(text) is None]
    if not other:
        return f"These are results below a limit: give {_CHOOSE}. For text that stands for no value, give --missing."
    word = other[0] if re.fullmatch(r"\w{1,12}", other[0]) else "CODE"
    advice = f"Replace such text with a plain number, or give --missing {word} if it stands for no value."
    return advice if len(other) == len(texts) else f"{advice} For results below a limit, give {_CHOOSE}."


def _flags(frame: pd.DataFrame, value: str, options: ReadOptions, subject: str) -> tuple[str | None, Mask]:
    """The column of flags that is to be used, and the rows that it marks. One that is not used gets a warning."""
    if options.flag_column is not None:
        named = require_column(frame, options.flag_column, "flags of non-detects")
        if not non_detects.is_about_another(named, value, frame) or not non_detects.likely_flag_columns(
            frame, value
        ):
            return named, non_detects.flagged_rows(frame[named], named=True)
    likely = {
        name: rows
        for name in non_detects.likely_flag_columns(frame, value)
        if (rows := non_detects.flagged_rows(frame[name], named=False)).any()
    }
    if len(likely) == 1 and options.non_detects is not None:
        return likely.popitem()
    if likely:
        name = max(likely, key=lambda name: likely[name].sum())
        warn(
            f"{subject} seems to have {_count(int(likely[name].sum()), 'non-detect')}, flagged in {name!r}, so any "
            f"limits in it are used as measurements. Give --flag-column {name!r} and {_CHOOSE}."
        )
    return None, np.zeros(len(frame), dtype=bool)


def _fill_limits(
    frame: pd.DataFrame, value: str, values: Array, below: Mask, names: Sequence[str], subject: str
) -> str:
    """Give the non-detects that state no limit the one in the table's column of limits, and say so."""
    unstated = below & ~(values > 0)
    limits = non_detects.limit_column(frame, value) if unstated.any() else None
    if limits is not None:
        values[unstated] = frame[limits].to_numpy(dtype=float, na_value=np.nan)[unstated]
        unstated = below & ~(values > 0)
    if unstated.any():
        raise InputError(
            f"{subject} has a non-detect with no limit above 0 at {name_rows(unstated, names.__getitem__)}. Write the "
            "limit, as in <0.5; name the word with --missing; or give --non-detects drop."
        )
    return "" if limits is None else f", which is in {limits!r} where the cell gives none"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
