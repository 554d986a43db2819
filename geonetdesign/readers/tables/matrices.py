"""Square tables of numbers, with or without labels."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.readers.files.locations import is_path, locate, sentence
from geonetdesign.readers.tables.columns import parse_numbers, simple_name
from geonetdesign.readers.tables.datatypes import typed_columns
from geonetdesign.readers.tables.numerals import is_missing, is_number
from geonetdesign.readers.tables.sheets import Row, Sheet, check_cell_count
from geonetdesign.readers.tables.sniffing import holds_remarks, is_wordy, without_notes
from geonetdesign.readers.tables.tables import as_array, read_sheet

Labels = list[str] | None


def read_matrix(source: Source, options: ReadOptions) -> tuple[Array, Labels]:
    """A finite square matrix and its labels, which may stand above it, left of it, or both.

    Columns are put in the order of the rows, and a lone triangle is mirrored.
    """
    label = "the covariance matrix"
    if is_path(source):
        sheet = read_sheet(locate(source, "covariance matrix"), options)
        label = sheet.label
        values, left, top = _from_sheet(sheet, options)
    elif isinstance(source, pd.DataFrame):
        values, left, top = _from_frame(source, label, options)
    else:
        values, left, top = as_array(source, label), None, None
    if values.shape[0] != values.shape[1] or not values.size:
        raise InputError(
            f"{sentence(label)} has {values.shape[0]} rows and {values.shape[1]} columns of numbers, but must "
            "be square. Give one row and one column a site, with any labels above them or to their left."
        )
    if top and left and _only_counts(left) and not any(map(is_number, top)):
        left = None
    order = _column_order(left, top, label)
    return _completed(values[:, order], left or top, label), left or top


def _only_counts(labels: list[str]) -> bool:
    """R and pandas number the rows of a table whose columns alone have names."""
    return labels in ([str(first + place) for place in range(len(labels))] for first in (0, 1))


def _from_frame(frame: pd.DataFrame, label: str, options: ReadOptions) -> tuple[Array, Labels, Labels]:
    if frame.shape[1] == len(frame) + 1 and frame.dtypes.iloc[0].kind == "O":
        frame = frame.set_index(frame.columns[0])
    left, top = (
        None if axis.equals(pd.RangeIndex(len(axis))) else list(map(str, axis)) for axis in frame.axes
    )
    cells = pd.Series(frame.to_numpy().ravel())
    return _numbers(cells, range(1, len(frame) + 1), frame.shape[1], label, options), left, top


def _from_sheet(sheet: Sheet, options: ReadOptions) -> tuple[Array, Labels, Labels]:
    rows = _labels_first(_block(sheet), sheet.label)
    has_top, has_left = _find_labels([row.cells for row in rows])
    if has_top and has_left and rows[0].cells[0] and not rows[0].cells[-1]:
        rows[0] = Row(rows[0].number, ["", *rows[0].cells[:-1]])  # R writes no corner cell.
    body = rows[has_top:]
    top = list(map(str, rows[0].cells[has_left:])) if has_top else None
    left = [str(row.cells[0]) for row in body] if has_left else None
    # A symmetric matrix that lacks its first entry looks just the same.
    if top and left and not rows[0].cells[0] and all(map(is_number, top)) and not _are_codes(top):
        warn(
            f"In {sheet.label}, the first row and column ({name_some(top)}) were read as labels, since the "
            "corner is empty. If they are covariances, fill in the first variance."
        )
    if has_top != has_left and all(map(is_number, top or left or ())):
        warn(
            f"In {sheet.label}, the first {'row' if has_top else 'column'} ({name_some(top or left or ())}) was "
            "read as labels, since the table is not square with it. If those are covariances, complete the matrix."
        )
    cells = [cell for row in body for cell in row.cells[has_left:]]
    typed = typed_columns(["the matrix"], [cells], sheet, options.decimal)[0]
    return (
        _numbers(typed, [row.number for row in body], len(rows[0].cells) - has_left, sheet.label, options),
        left,
        top,
    )


def _block(sheet: Sheet) -> list[Row]:
    """The rows from the labels or first numbers on, of one length, without empty columns."""
    rows = sheet.rows
    width = max((len(row.filled) for row in rows[-200:]), default=0)
    start = 0
    while start + 1 < len(rows) and _is_title(rows[start], rows[start + 1], width):
        start += 1
    rows = rows[start:]
    if not rows:
        raise InputError(f"{sentence(sheet.label)} is empty. Give a square table of numbers.")
    rows = [rows[0], *without_notes(rows[1:], rows[0], sheet.label)]
    used = sorted({place for row in rows for place, cell in enumerate(row.cells) if cell})
    check_cell_count(len(used) * len(rows), sheet.label)
    return [
        Row(number, [cells[place] if place < len(cells) else "" for place in used]) for number, cells in rows
    ]


def _labels_first(rows: list[Row], label: str) -> list[Row]:
    """Move a column that repeats the headings to the left, and leave out columns of remarks."""
    headings, *body = (row.cells for row in rows)
    known = set(map(simple_name, headings))
    worded = {
        place: cells for place, cells in enumerate(zip(*body, strict=True)) if _mostly_words(cells[:50])
    }
    first = next((place for place, cells in worded.items() if set(map(simple_name, cells)) <= known), 0)
    kept = [first] + [
        place
        for place, heading in enumerate(headings)
        if place != first and not (place in worded and holds_remarks(heading, worded[place], label))
    ]
    return [Row(number, [cells[place] for place in kept]) for number, cells in rows]


def _is_title(row: Row, following: Row, width: int) -> bool:
    if not _is_word(row.filled[0]):
        return False
    narrow = len(row.filled) < width - 1 or (len(row.filled) == 1 < width and bool(row.cells[0]))
    return narrow or (is_wordy(row) and is_wordy(following) and len(row.filled) <= len(following.filled) + 1)


def _is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def _find_labels(grid: list[list[str]]) -> tuple[bool, bool]:
    """Whether the first row, and the first column, hold labels. Station numbers count as labels too."""
    first_row, first_column = grid[0], [cells[0] for cells in grid]
    corner = first_row[0]
    if len(grid) > 1 and not corner:
        # Without labels that could be such, the corner is a gap.
        labelled = (
            _match(first_row[1:], first_column[1:])
            or _mostly_words(first_row[1:])
            or _mostly_words(first_column[1:])
        )
        return labelled, labelled
    if first_row[:-1] == first_column[1:] and not first_row[-1]:
        return True, True
    has_top, has_left = _mostly_words(first_row[1:]), _mostly_words(first_column[1:])
    extra_rows = len(first_column) - len(first_row)
    if has_top or has_left:
        return has_top, has_left
    if _is_word(corner) and extra_rows == 0:
        matching = len(grid) > 1 and _match(first_row[1:], first_column[1:])
        return matching, matching
    return extra_rows == 1 and _are_codes(first_row), extra_rows == -1 and _are_codes(first_column)


def _mostly_words(cells: Sequence[str]) -> bool:
    return 2 * sum(map(_is_word, cells)) > len(cells)


def _match(top: Sequence[str], left: Sequence[str]) -> bool:
    return set(top) == set(left) and len(set(top)) == len(top) and not any(map(is_missing, top))


def _are_codes(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells) and all(cell.isdigit() or _is_word(cell) for cell in cells)


def _numbers(
    cells: pd.Series, row_numbers: Sequence[int], width: int, label: str, options: ReadOptions
) -> Array:
    values = parse_numbers(cells, _EntryNames(row_numbers, width), sentence(label), options)
    return values.reshape(len(row_numbers), width)


class _EntryNames(Sequence[str]):
    """Made when asked for, since a matrix may have millions."""

    def __init__(self, row_numbers: Sequence[int], width: int) -> None:
        self._numbers, self._width = row_numbers, width

    def __len__(self) -> int:
        return len(self._numbers) * self._width

    def __getitem__(self, entry: Any) -> Any:
        row, place = divmod(entry, self._width)
        return f"row {self._numbers[row]}, entry {place + 1}"


def _column_order(left: Labels, top: Labels, label: str) -> list[int] | slice:
    for labels in (left or [], top or []):
        faulty = [repr(name) for name, count in Counter(labels).items() if count > 1 or not name]
        if faulty:
            raise InputError(
                f"{sentence(label)} has repeated or empty labels: {name_some(faulty)}. Give each site its own."
            )
    if left is None or top is None:
        return slice(None)
    places = {name: place for place, name in enumerate(top)}
    if set(left) == set(top):
        return [places[name] for name in left]
    # R spells the heading "New York" as New.York.
    loosely = {_bare(name): place for place, name in enumerate(top)}
    if len(loosely) == len(top) and set(map(_bare, left)) == set(loosely):
        return [loosely[_bare(name)] for name in left]
    raise InputError(
        f"{sentence(label)} has the row labels {name_some(repr(name) for name in left if name not in places)}, "
        f"but the column labels {name_some(repr(name) for name in top if name not in left)}. "
        "Label rows and columns alike."
    )


def _bare(label: str) -> str:
    return re.sub(r"^x(?=\d)|[\W_]+", "", label.casefold())


def _completed(values: Array, labels: Labels, label: str) -> Array:
    gaps = np.isnan(values)
    upper = np.triu(np.ones_like(gaps), 1)
    if np.array_equal(gaps, upper) or np.array_equal(gaps, upper.T):
        values = np.where(gaps, values.T, values)
    names = labels or range(1, len(values) + 1)
    faults = np.argwhere(~np.isfinite(values))
    if len(faults):
        shown = name_some(f"({names[row]}, {names[column]})" for row, column in faults[:5])
        raise InputError(
            f"{sentence(label)} lacks a finite number in {len(faults):,} of its entries, such as {shown}. "
            "Fill in every entry, or one whole triangle."
        )
    return np.array(values, dtype=float, order="C")
