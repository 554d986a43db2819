"""A wide history: one column a site, one row a time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.readings.history import History
from geonetdesign.readers.readings.mixing import mixed_units, mixed_variables
from geonetdesign.readers.readings.past_table import MOMENT
from geonetdesign.readers.readings.quantities import Quantity, Wanted
from geonetdesign.readers.readings.rows import Rows, as_label
from geonetdesign.readers.readings.series import history_of
from geonetdesign.readers.readings.times import read_times, time_columns
from geonetdesign.readers.tables.columns import is_gap, measured_values
from geonetdesign.readers.tables.dates import read_moment
from geonetdesign.readers.tables.headings import is_time
from geonetdesign.readers.tables.numerals import is_number
from geonetdesign.readers.tables.sniffing import holds_remarks

_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:(?:0[1-9]|[12]\d|3[01])(?:\d\d){0,3})?")
# Sites go by such letters too (MO is Missouri), so the cells must fit as well.
_SHORT_TIMES = {"mo": 12, "mon": 12, "mm": 12, "dy": 31, "dd": 31, "hr": 24, "hh": 24, "yy": 99}
_FEWEST_FOR_A_CLOCK = 6


def read_wide(rows: Rows, wanted: Wanted, options: ReadOptions, timed: bool) -> tuple[list[str], History]:
    """The sites' names, which are 1, 2, 3 where there are none, and their records."""
    frame, label, asked = rows.table().frame, rows.label, wanted.options
    if len(wanted.values) > 1 or asked.variable_column is not None or options.flag_column is not None:
        raise InputError(
            f"{sentence(label)} has one column a site, so it has room for neither several variables nor a "
            "--flag-column. Give a table with one row a reading, or keep one variable's rows with --where."
        )
    named = rows.require(asked.time_column, "--time-column") if asked.time_column else []
    marks = [
        name
        for place, name in enumerate(frame)
        if name in named or _marks_time(frame[name], name, not place, label)
    ]
    sites = [
        name
        for name in frame
        if name not in marks
        and not (frame[name].dtype.kind == "O" and holds_remarks(name, frame[name].tolist(), label))
    ]
    if not sites:
        raise InputError(
            f"{sentence(label)} has no column of readings. Lay it out with one column a site and one row a time; "
            "or, if it has one row a reading, give --station-column."
        )
    _refuse_mixing(replace(rows, frame=frame.drop(columns=[*sites, *named])))
    variable, values = next(iter(wanted.values), "value"), _readings(frame[sites], rows, options)
    columns = named or (_own_times(frame[marks], label) if timed else [])
    if not columns:
        if asked.period is not None:
            raise InputError(f"--period needs dates, and none were found in {label}. Give --time-column.")
        return sites, History(np.arange(1.0, len(rows) + 1), {variable: values})
    times = read_times(rows, columns, asked.date_order)
    if (undated := times.codes < 0).any():
        warn(f"In {label}, {rows.some(undated)} had no time and were left out.")
    values, codes = values[~undated].ravel(), np.repeat(times.codes[~undated], len(sites))
    cells = Rows(pd.DataFrame(index=range(len(values))), np.repeat(rows.numbers[~undated], len(sites)), label)
    station, filled = (
        np.tile(np.arange(len(sites)), len(values) // len(sites)),
        np.flatnonzero(~np.isnan(values)),
    )
    quantities = {variable: Quantity(filled, values[filled])}
    return sites, history_of(cells, station, sites, replace(times, codes=codes), quantities, asked.period)


def _refuse_mixing(remarks: Rows) -> None:
    """Of the columns beside the sites, one may say that the rows differ in their variable or their unit."""
    alike = np.zeros(len(remarks), dtype=np.intp)
    if fault := mixed_variables(remarks, alike, (), alike, ()) or mixed_units(remarks, "", alike == 0, None):
        raise InputError(fault)


def _readings(frame: pd.DataFrame, rows: Rows, options: ReadOptions) -> Array:
    """All the cells as one column, so that a gap code is judged against all and is reported once."""
    numeric = all(dtype.kind in "fiu" for dtype in frame.dtypes)
    cells = frame.to_numpy(float, na_value=np.nan) if numeric else frame.to_numpy(object)
    names = _CellNames(list(frame.columns), rows.names)
    column = pd.DataFrame({"reading": pd.Series(cells.ravel(), dtype=cells.dtype)})
    return measured_values(column, "reading", options, names=names, subject=sentence(rows.label)).reshape(
        cells.shape
    )


class _CellNames(Sequence[str]):
    def __init__(self, sites: Sequence[str], rows: Sequence[str]) -> None:
        self._sites, self._rows = sites, rows

    def __len__(self) -> int:
        return len(self._sites) * len(self._rows)

    def __getitem__(self, cell: Any) -> Any:
        row, site = divmod(cell, len(self._sites))
        return f"{self._rows[row]} of {self._sites[site]!r}"


def _own_times(marks: pd.DataFrame, label: str) -> list[str]:
    """Of the columns that are no sites, those that give the time. Row labels such as 'first' do not."""

    def is_readable(name: str) -> bool:
        cells = map(as_label, marks[name].dropna().iloc[:1].tolist())
        return any(is_number(cell) or MOMENT.match(cell) or read_moment(cell, None) for cell in cells)

    headed = time_columns(marks)
    if len(headed) > 1 or (headed and is_readable(headed[0])):
        return headed
    readable = sorted(filter(is_readable, marks), key=lambda name: name == "index")
    if not readable and (unread := [name for name in marks if is_time(name) and name != "index"]):
        warn(
            f"In {label}, the column {unread[0]!r} holds no dates that can be read, so the rows were taken in order."
        )
    return readable[:1]


def _marks_time(column: pd.Series, heading: str, is_first: bool, label: str) -> bool:
    """Whether the column says when a row was read, and not what was read."""
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if is_time(heading):
        # There are towns called Index and Day, and their readings have fractions that rise and fall.
        fractional = column.dtype.kind == "f" and (column.dropna() % 1 != 0).any()
        clock = is_first or heading.casefold().startswith(("time", "hour", "sec"))
        if not (is_first or fractional) and heading.casefold() in ("day", "index") and _erratic(column):
            warn(f"In {label}, the column {heading!r} was taken for a time. If it is a site, rename it.")
        return clock or not fractional or column.is_monotonic_increasing
    texts = [str(cell) for cell in column.iloc[:200].tolist() if not is_gap(cell)]
    if not texts:
        return False
    if all(map(MOMENT.match, texts)) or all(map(_COMPACT_DATE.fullmatch, texts)):
        return True
    most = _SHORT_TIMES.get(heading.casefold())
    if most and all(text.isdecimal() and int(text) <= most for text in texts):
        warn(f"In {label}, the column {heading!r} was taken for part of the date, and not for a site.")
        return True
    if not is_first:
        return False
    if column.dtype.kind == "O" and all(text[0].isalnum() and not is_number(text) for text in texts):
        return True
    return column.dtype.kind in "iuf" and _ticks(column, heading, label)


def _erratic(column: pd.Series) -> bool:
    """Whether numbers fall too often for a clock, which falls only when it starts again."""
    return column.dtype.kind in "iuf" and bool((column.diff() < 0).sum() > len(column) / 4)


def _ticks(column: pd.Series, heading: str, label: str) -> bool:
    """Whether numbers rise in even steps, as row numbers and times do."""
    steps = np.diff(column.to_numpy(dtype=float, na_value=np.nan))
    if len(column) < _FEWEST_FOR_A_CLOCK or not (steps > 0).all():
        return False
    if steps.max() <= 1.15 * steps.min():
        warn(
            f"In {label}, the column {heading!r} only counts the rows or the time, so it was not taken for a site."
        )
        return True
    warn(
        f"In {label}, the column {heading!r} rises in every row. If it is a time and not a site, head it 'time'."
    )
    return False
