"""The rows of a history's table, whose header may be missing, or made of site numbers or of dates."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.readers.files.archives import ARCHIVE_SUFFIXES
from geonetdesign.readers.files.locations import Location, is_path, locate, sentence
from geonetdesign.readers.readings.large import read_large, sniff_large
from geonetdesign.readers.readings.quantities import Wanted
from geonetdesign.readers.readings.rows import Rows, as_label
from geonetdesign.readers.readings.stations import station_rank
from geonetdesign.readers.tables.dates import read_moment
from geonetdesign.readers.tables.headings import is_time
from geonetdesign.readers.tables.numerals import is_missing, is_number
from geonetdesign.readers.tables.parquet import is_parquet, read_parquet
from geonetdesign.readers.tables.sheets import Row, Sheet
from geonetdesign.readers.tables.sniffing import Cells, cut_table, find_header
from geonetdesign.readers.tables.tables import (
    ParsedTable,
    as_array,
    free_name,
    read_sheet,
    table_in_memory,
    typed_table,
)
from geonetdesign.readers.vectors.layers import open_layer

MOMENT = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{4}[-/](?:[WQ]?\d{1,2})$|\d{1,2}:\d\d|\d{1,2}[-. ]+[^\W\d]{3,}[-., ]+\d\d"
    r"|[^\W\d]{3,}[-. ]+\d{1,2},? \d{4}"
)
_HOLD_LAYERS = {*ARCHIVE_SUFFIXES, ".gpkg", ".sqlite", ".dbf", ".shp", ".geojson", ".fgb", ".ods"}
_FEWEST_DATES = 3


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
    dated = MOMENT.match(str(first[0])) or (is_time(str(first.name)) and first.name != "index")
    return bool(dated) and first.is_unique


def with_dates_down(rows: Rows, wanted: Wanted) -> Rows:
    """A table with dates across the top as one row a reading. Any other stays as it is."""
    frame = rows.frame
    # Years and compact dates could be the numbers of sites, unless another column holds those.
    has_stations = any(station_rank(name) is not None for name in frame)
    dates = [name for name in frame if (has_stations or MOMENT.match(name)) and read_moment(name, None)]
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
    return named and not (is_number(cells[0]) or MOMENT.match(cells[0]))


def _cells(sheet: Sheet) -> Cells:
    place = find_header(sheet)
    first, below = sheet.rows[place], sheet.rows[place + 1 :]
    if _is_readings(first, below, sheet.label):
        width = max(len(row.cells) for row in sheet.rows[place:])
        dated = int(bool(MOMENT.match(first.cells[0])))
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
    dates = sum(bool(MOMENT.match(cell)) or (headed and is_number(cell)) for cell in times)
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
    cells = first.cells[1:] if MOMENT.match(first.cells[0]) else first.cells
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
