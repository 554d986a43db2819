"""Past readings: one column a site, one row a time."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.readers.files.locations import is_path, locate, sentence
from geonetdesign.readers.tables.columns import is_gap, numeric_column
from geonetdesign.readers.tables.headings import heads_identifiers, is_time
from geonetdesign.readers.tables.numerals import is_missing, is_number
from geonetdesign.readers.tables.sheets import Row, Sheet
from geonetdesign.readers.tables.sniffing import Cells, cut_table, find_header, holds_remarks
from geonetdesign.readers.tables.tables import ParsedTable, as_array, read_sheet, typed_table

_MOMENT = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{4}[-/](?:[WQ]?\d{1,2})$|\d{1,2}:\d\d|\d{1,2}[-. ]+[^\W\d]{3,}[-., ]+\d\d"
    r"|[^\W\d]{3,}[-. ]+\d{1,2},? \d{4}"
)
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:(?:0[1-9]|[12]\d|3[01])(?:\d\d){0,3})?")
# Sites go by such letters too (MO is Missouri), so the cells must fit as well.
_SHORT_TIMES = {"mo": 12, "mon": 12, "mm": 12, "dy": 31, "dd": 31, "hr": 24, "hh": 24, "yy": 99}
_FEWEST_FOR_A_CLOCK = 6
_GAP_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)


def read_history(source: Source, options: ReadOptions) -> pd.DataFrame:
    """Floats with NaN in the gaps, headed by the sites' names, or by 1, 2, 3 where there are none."""
    if is_path(source):
        sheet = read_sheet(locate(source, "history"), options)
        label, table = sheet.label, typed_table(_cells(sheet), sheet, options)
    else:
        label = "the history table"
        table = _in_memory(source, label)
    _refuse_other_layouts(table.frame, label)
    names = table.row_names
    readings = {
        site: numeric_column(table.frame, site, names=names, what=f"a site in {label}", allow_missing=True)
        for place, site in enumerate(table.frame.columns)
        if not _marks_time(table.frame[site], site, place == 0, label)
        and not holds_remarks(site, table.frame[site].tolist(), label)
    }
    if len(readings) < 2:
        raise InputError(
            f"{sentence(label)} has {len(readings)} column of readings, but needs one for each of two or more "
            "sites. Lay it out with one column a site and one row a time."
        )
    history = pd.DataFrame(readings)
    _report_gap_codes(history, label)
    return history


def _refuse_other_layouts(frame: pd.DataFrame, label: str) -> None:
    """With numbered sites, a long or a transposed table would pass for readings."""
    if frame.empty:
        return
    first = frame.iloc[:, 0]
    dated = _MOMENT.match(str(first[0])) or (is_time(str(first.name)) and first.name != "index")
    if dated and first.is_unique:
        return
    layout = "Lay it out with one column a site and one row a time"
    if 2 * sum(bool(_MOMENT.match(heading)) for heading in frame.columns) > frame.shape[1]:
        raise InputError(f"{sentence(label)} has dates for its headings. {layout}: transpose it.")
    numbered = [name for name in frame.columns if heads_identifiers(name) and frame[name].dtype.kind in "iuO"]
    repeating = [
        name for name in numbered if 2 * frame[name].nunique() <= len(frame) and frame[name].nunique() > 1
    ]
    if repeating:
        raise InputError(
            f"{sentence(label)} seems to have one row a reading, with the site in {repeating[0]!r}. {layout}, as a "
            "pivot table does; or rename that column if it holds readings."
        )


def _in_memory(source: Source, label: str) -> ParsedTable:
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=True).rename(columns=str)
    else:
        frame = pd.DataFrame(as_array(source, label)).rename(columns=lambda place: str(place + 1))
    _refuse_repeats(list(frame.columns), label)
    return ParsedTable(frame, list(range(1, len(frame) + 1)))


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


def _report_gap_codes(history: pd.DataFrame, label: str) -> None:
    values = history.to_numpy()
    coded = np.isin(values, _GAP_CODES)
    if coded.any() and not (values[~coded] < values[coded].max() / 2).any():
        warn(
            f"In {label}, {values[coded][0]:g} was taken for a reading at "
            f"{name_some(history.columns[coded.any(axis=0)])}. If it marks a gap, empty those cells."
        )
