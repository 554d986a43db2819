"""A history's table as it is laid out, and the wide kind: one column a site, one row a time."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.readers.files.archives import ARCHIVE_SUFFIXES
from geonetdesign.readers.files.locations import Location, is_path, locate, sentence
from geonetdesign.readers.readings.dates import read_moment
from geonetdesign.readers.readings.history import History
from geonetdesign.readers.readings.large import read_large, sniff_large
from geonetdesign.readers.readings.mixing import mixed_units, mixed_variables
from geonetdesign.readers.readings.quantities import Quantity, Wanted
from geonetdesign.readers.readings.rows import Rows, as_label
from geonetdesign.readers.readings.series import history_of
from geonetdesign.readers.readings.stations import station_rank
from geonetdesign.readers.readings.times import read_times, time_columns
from geonetdesign.readers.tables.columns import is_gap, measured_values
from geonetdesign.readers.tables.headings import is_time
from geonetdesign.readers.tables.numerals import is_missing, is_number
from geonetdesign.readers.tables.parquet import is_parquet, read_parquet
from geonetdesign.readers.tables.sheets import Row, Sheet
from geonetdesign.readers.tables.sniffing import Cells, cut_table, find_header, holds_remarks
from geonetdesign.readers.tables.tables import (
    ParsedTable,
    as_array,
    free_name,
    read_sheet,
    table_in_memory,
    typed_table,
)
from geonetdesign.readers.vectors.layers import open_layer

_MOMENT = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{4}[-/](?:[WQ]?\d{1,2})$|\d{1,2}:\d\d|\d{1,2}[-. ]+[^\W\d]{3,}[-., ]+\d\d"
    r"|[^\W\d]{3,}[-. ]+\d{1,2},? \d{4}"
)
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:(?:0[1-9]|[12]\d|3[01])(?:\d\d){0,3})?")
# Sites go by such letters too (MO is Missouri), so the cells must fit as well.
_SHORT_TIMES = {"mo": 12, "mon": 12, "mm": 12, "dy": 31, "dd": 31, "hr": 24, "hh": 24, "yy": 99}
_FEWEST_FOR_A_CLOCK, _FEWEST_DATES = 6, 3
_HOLD_LAYERS = {*ARCHIVE_SUFFIXES, ".gpkg", ".sqlite", ".dbf", ".shp", ".geojson", ".fgb", ".ods"}


def history_rows(source: Source, wanted: Wanted, options: ReadOptions) -> tuple[Rows, Sequence[Path]]:
    """A history's table, which may also be a long one, and the files that it came from."""
    if not is_path(source):
        return Rows.of(_in_memory(source, wanted, "the history table"), "the history table"), ()

    def read_table(location: Location) -> ParsedTable:
        head = sniff_large(location.path, location.label, options)
        if (
            head
            and _has_plain_header(head[0])
            and (table := read_large(location, options, None, wanted.columns))
        ):
            return table
        sheet = read_sheet(location, options)
        return typed_table(_cells(sheet), sheet, options)

    location = locate(source, "history")
    if is_parquet(location.path, location.label):
        table = _in_memory(read_parquet(location.path, location.label), wanted, location.label)
        return Rows.of(table, location.label), [location.path]
    if location.path.suffix.lower() in _HOLD_LAYERS or location.path.is_dir():
        layer = open_layer(source, "history", ("point",), options, read_table)
        table = layer.table
        # A database numbers its rows.
        return Rows.of(
            replace(table, frame=table.frame.drop(columns="fid", errors="ignore")), layer.label
        ), layer.paths
    return Rows.of(read_table(location), location.label), [location.path]


def has_a_row_a_date(frame: pd.DataFrame) -> bool:
    if frame.empty:
        return False
    first = frame.iloc[:, 0]
    dated = _MOMENT.match(str(first[0])) or (is_time(str(first.name)) and first.name != "index")
    return bool(dated) and first.is_unique


def with_dates_down(rows: Rows, wanted: Wanted) -> Rows:
    """A table with dates across the top as one row a reading. Any other stays as it is."""
    frame = rows.frame
    # Years and compact dates could be the numbers of sites, unless another column holds those.
    has_stations = any(station_rank(name) is not None for name in frame)
    dates = [name for name in frame if (has_stations or _MOMENT.match(name)) and read_moment(name, None)]
    others = [name for name in frame if name not in dates]
    if len(dates) < min(len(others) + 1, _FEWEST_DATES):
        return rows
    if has_a_row_a_date(frame) and (
        is_number(first := as_label(frame.iloc[0, 0])) or read_moment(first, None)
    ):
        return rows
    if not others:
        raise InputError(f"{sentence(rows.label)} has dates for its headings. Add a column of station names.")
    if len(wanted.values) > 1:
        raise InputError(
            f"{sentence(rows.label)} has dates for its headings, so it has no columns for several --value. Give "
            "--variable-column, or a table with one row a reading."
        )
    frame = rows.table().frame
    each = np.tile(np.arange(len(frame)), len(dates))
    long = frame[others].iloc[each].reset_index(drop=True)
    if not has_stations and is_time(others[0]):  # Row labels without a heading were taken for times.
        long = long.rename(columns={others[0]: "station"})
    long[free_name("date", others)] = pd.Categorical(dates).repeat(len(frame))
    value = free_name(next(iter(wanted.values), "value"), list(long))
    long[value] = pd.concat([frame[name] for name in dates], ignore_index=True)
    return Rows(long, rows.numbers[each], rows.label)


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
        return any(is_number(cell) or _MOMENT.match(cell) or read_moment(cell, None) for cell in cells)

    headed = time_columns(marks)
    if len(headed) > 1 or (headed and is_readable(headed[0])):
        return headed
    readable = sorted(filter(is_readable, marks), key=lambda name: name == "index")
    if not readable and (unread := [name for name in marks if is_time(name) and name != "index"]):
        warn(
            f"In {label}, the column {unread[0]!r} holds no dates that can be read, so the rows were taken in order."
        )
    return readable[:1]


def _in_memory(source: Source, wanted: Wanted, label: str) -> ParsedTable:
    if not isinstance(source, pd.DataFrame):
        frame = pd.DataFrame(as_array(source, label)).rename(columns=lambda place: str(place + 1))
        return ParsedTable(frame, range(1, len(frame) + 1))
    frame = pd.DataFrame(source).loc[:, [str(dtype) != "geometry" for dtype in source.dtypes]]
    frame.columns = [str(name) for name in frame.columns]
    _refuse_repeats(list(frame.columns), label)
    index, name = frame.index, str(frame.index.name)
    if index.nlevels > 1 or is_time(name) or name in wanted.columns or station_rank(name) is not None:
        return table_in_memory(frame, label)
    if index.inferred_type not in ("integer", "floating", "empty") and "time" not in frame:
        return table_in_memory(frame.rename_axis("time"), label)
    return table_in_memory(frame.reset_index(drop=True), label)


def _has_plain_header(head: Sheet) -> bool:
    place = find_header(head)
    cells, below = head.rows[place].cells, head.rows[place + 1 :]
    named = all(cells) and len(set(cells)) == len(cells) and not _lacks_corner(head.rows[place], below)
    return named and not (is_number(cells[0]) or _MOMENT.match(cells[0]))


def _cells(sheet: Sheet) -> Cells:
    place = find_header(sheet)
    first, below = sheet.rows[place], sheet.rows[place + 1 :]
    if _is_readings(first, below, sheet.label):
        width = max(len(row.cells) for row in sheet.rows[place:])
        dated = int(bool(_MOMENT.match(first.cells[0])))
        first, below = Row(0, ["time"] * dated + [str(n + 1) for n in range(width - dated)]), [first, *below]
    elif sheet.delimiter != "," and not is_time(first.cells[0]) and _lacks_corner(first, below):
        first = Row(first.number, ["", *first.cells])
    cells = cut_table(sheet, first, below)
    headings = [cells.headings[0] or "index", *cells.headings[1:]]
    if "" in headings:
        raise InputError(
            f"Column {headings.index('') + 1} of {sheet.label} has no heading. Name its site, or remove it."
        )
    _refuse_repeats(headings, sheet.label)
    return _dated_rows(Cells(headings, cells.columns, cells.numbers), sheet.label)


def _dated_rows(cells: Cells, label: str) -> Cells:
    """Without the rows that have a word, such as Mean or Latitude, where the others have a date."""
    times, headed = cells.columns[0], is_time(cells.headings[0])
    dates = sum(bool(_MOMENT.match(cell)) or (headed and is_number(cell)) for cell in times)
    wordy = [row for row, cell in enumerate(times) if not is_missing(cell) and not re.search(r"\d", cell)]
    if not wordy or 2 * dates <= len(times):
        return cells
    shown = name_some(f"row {cells.numbers[row]} ({times[row][:40]!r})" for row in wordy)
    warn(f"In {label}, rows with no date were left out: {shown}.")
    kept = sorted(set(range(len(times))) - set(wordy))
    columns: list[Sequence[str]] = [[column[row] for row in kept] for column in cells.columns]
    return Cells(cells.headings, columns, [cells.numbers[row] for row in kept])


def _lacks_corner(header: Row, below: list[Row]) -> bool:
    """R writes no heading above its row names."""
    return bool(below) and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in below)


def _is_readings(first: Row, below: list[Row], label: str) -> bool:
    """Whether the first row is data, and not a header, which may be made of station numbers."""
    cells = first.cells[1:] if _MOMENT.match(first.cells[0]) else first.cells
    if not all(is_number(cell) or is_missing(cell) for cell in cells):
        return False
    named = [cell for cell in cells if cell]
    if cells != first.cells or not all(map(str.isdigit, named)) or len(set(named)) < len(named):
        return True
    if cells[0] and all(cell.isdigit() for row in below[:1] for cell in row.filled):
        warn(
            f"In {label}, row {first.number} was taken for the sites' names, though it holds only numbers. "
            "If those are readings, add a header."
        )
    return False


def _refuse_repeats(headings: Sequence[str], label: str) -> None:
    repeated = [repr(heading) for heading, count in Counter(headings).items() if count > 1]
    if repeated:
        raise InputError(f"{sentence(label)} has several columns for {name_some(repeated)}. Keep one a site.")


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
    if all(map(_MOMENT.match, texts)) or all(map(_COMPACT_DATE.fullmatch, texts)):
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
