"""Tables from text, workbooks and Parquet files, or from memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.readers.files.decoding import decode
from geonetdesign.readers.files.locations import (
    Location,
    ask_for_layer,
    find_layer,
    is_path,
    locate,
    readable,
    sentence,
)
from geonetdesign.readers.tables.datatypes import typed_columns
from geonetdesign.readers.tables.delimited import split_text
from geonetdesign.readers.tables.merges import filled_down
from geonetdesign.readers.tables.number_formats import with_hemispheres
from geonetdesign.readers.tables.parquet import PARQUET_SUFFIXES, is_parquet, parquet_sheet, read_parquet
from geonetdesign.readers.tables.sheets import Sheet
from geonetdesign.readers.tables.sniffing import Cells, HeaderTest, cut_table, find_header
from geonetdesign.readers.tables.workbooks import read_workbook

_TEXT_SUFFIXES = {
    ".csv",
    ".tsv",
    ".psv",
    ".txt",
    ".dat",
    ".rdb",
    ".gslib",
    ".geoeas",
    ".eas",
    ".inv",
    ".prn",
    ".fwf",
}
TABLE_SUFFIXES = frozenset({*_TEXT_SUFFIXES, ".xlsx", ".xlsm", ".xls", *PARQUET_SUFFIXES})
_VAGUE_SUFFIXES = ("", ".out", ".lst", ".list", ".text", ".data", ".sgems", ".gsl", ".tbl")
MOST_TEXT_BYTES = 2**30

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True, eq=False)
class ParsedTable:
    """A frame with unique text headings and a RangeIndex, and each row's number as its owner counts."""

    frame: pd.DataFrame
    numbers: Sequence[int]

    @property
    def row_names(self) -> list[str]:
        return [f"row {number}" for number in self.numbers]


def read_table(source: Source, *, role: str, options: ReadOptions) -> pd.DataFrame:
    """The table under its header. Columns of numbers are numeric, and all others text."""
    if not is_path(source):
        return table_in_memory(source, f"the {role} table").frame
    location = locate(source, role)
    if is_parquet(location.path, location.label):
        return table_in_memory(read_parquet(location.path, location.label), location.label).frame
    return table_of(read_sheet(location, options), options).frame


def is_table_of_any_name(path: Path, label: str) -> bool:
    """Whether the content is Parquet, or is plain text under an ending that promises no other format.

    Web services name their downloads `site` or `dv`, and GSLIB calls its results `.out`.
    """
    if not path.is_file():
        return False
    with readable(label), path.open("rb") as file:
        start = file.read(2**16).decode("latin-1")
    plain = "\0" not in start and not start.lstrip("\xef\xbb\xbf \t\r\n").startswith(("{", "[", "<"))
    return is_parquet(path, label) or (plain and path.suffix.lower() in _VAGUE_SUFFIXES)


def table_of(sheet: Sheet, options: ReadOptions, is_header: HeaderTest | None = None) -> ParsedTable:
    place = find_header(sheet, is_header)
    return typed_table(cut_table(sheet, sheet.rows[place], sheet.rows[place + 1 :]), sheet, options)


def typed_table(cells: Cells, sheet: Sheet, options: ReadOptions) -> ParsedTable:
    headings = unique_headings(cells.headings, sheet.label)
    columns = typed_columns(headings, cells.columns, sheet, options.decimal)
    return ParsedTable(pd.DataFrame(dict(zip(headings, columns, strict=True))), cells.numbers)


def table_in_memory(source: Source, label: str) -> ParsedTable:
    """A copy of a DataFrame, whose index becomes a column if it has a name or holds text; or an array."""
    frame = source if isinstance(source, pd.DataFrame) else pd.DataFrame(as_array(source, label))
    index = frame.index
    meaningful = any(name is not None for name in index.names) or index.inferred_type == "string"
    keep = meaningful and not set(index.names) & set(frame.columns)
    # Copying joins a wide frame's columns, without which pandas warns as it inserts the index.
    frame = (frame.copy() if keep else frame).reset_index(drop=not keep, allow_duplicates=True)
    frame.columns = unique_headings(map(str, frame.columns), label)
    return ParsedTable(frame, range(1, len(frame) + 1))


def as_array(source: object, label: str) -> np.ndarray:
    """Rows of numbers, with NaN where a masked array has none."""
    try:
        array = np.ma.filled(np.ma.asarray(source).astype(float), np.nan)
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or array.ndim != 2:
        found = f"a {type(source).__name__}" if array is None or not array.ndim else f"of shape {array.shape}"
        raise InputError(
            f"{sentence(label)} is {found}, not rows of numbers. "
            "Give a path, a DataFrame, or a two-dimensional array of numbers."
        )
    return np.asarray(array)


def unique_headings(headings: Iterable[str], label: str) -> list[str]:
    """Name the unnamed columns by their place, and number those whose name is taken."""
    given = list(headings)
    taken = set(given)
    unique: dict[str, None] = {}
    for place, heading in enumerate(given, start=1):
        name = heading
        if not heading or heading in unique:
            name = free_name(heading or f"column_{place}", taken)
            taken.add(name)
            if heading:
                warn(f"In {label}, the heading {heading!r} stands twice. Column {place} is now {name!r}.")
        unique[name] = None
    return list(unique)


def free_name(name: str, taken: "set[str] | pd.Index") -> str:
    count, free = 1, name
    while free in taken:
        count += 1
        free = f"{name}_{count}"
    return free


def read_sheet(location: Location, options: ReadOptions, is_header: HeaderTest | None = None) -> Sheet:
    """The sheet that is meant, with the values that a spreadsheet shows in it."""
    sheet = _choose_sheet(location, options, is_header)
    if sheet.delimiter is not None or not sheet.rows:
        return sheet
    if sheet.merges:
        sheet = filled_down(sheet, sheet.rows[find_header(sheet, is_header)])
    return with_hemispheres(sheet, sheet.rows[find_header(sheet, is_header)])


def _choose_sheet(location: Location, options: ReadOptions, is_header: HeaderTest | None) -> Sheet:
    """The sheet that the location names, or the only one that holds a table with such a header.

    A hidden sheet is taken only if no visible one fits as well.
    """
    sheets = read_sheets(location.path, location.label, options)
    names = list(sheets)
    if location.layer is not None:
        return sheets[names[find_layer(location, names)]]
    tables = [name for name in names if sum(len(row.filled) > 1 for row in sheets[name].rows[:200]) > 1]
    fitting = [
        name for name in names if is_header and any(is_header(row.cells) for row in sheets[name].rows[:200])
    ]
    choice = fitting or tables or names
    choice = [name for name in choice if not sheets[name].hidden] or choice
    if len(choice) > 1:
        raise ask_for_layer(location, choice, "sheets")
    if not choice:
        raise InputError(
            f"{sentence(location.label)} is empty. Give a table with a header and rows below it."
        )
    if sheets[choice[0]].hidden:
        warn(
            f"In {location.label}, the hidden sheet {choice[0]!r} was read, since no visible one fits. "
            "To read another, add |layername=NAME to the path."
        )
    return sheets[choice[0]]


def read_sheets(path: Path, label: str, options: ReadOptions) -> dict[str, Sheet]:
    """The content decides the format, since exports often have the wrong ending."""
    if is_parquet(path, label):
        return {path.stem: parquet_sheet(path, label)}
    with readable(label), path.open("rb") as file:
        start = file.read(4)
        if start == _ZIP:
            return read_workbook(path, label)
        if start == _OLD_EXCEL:
            raise InputError(
                f"{sentence(label)} is an old .xls workbook, or has a password. Save it as plain .xlsx or CSV."
            )
        if path.stat().st_size > MOST_TEXT_BYTES:
            raise InputError(
                f"{sentence(label)} is over {MOST_TEXT_BYTES >> 30} GB, the limit for a table. "
                "Remove columns or rows, or give dense targets as a raster."
            )
        data = start + file.read()
    return {path.stem: split_text(decode(data, options.encoding, label), label)}


def show_headings(frame: pd.DataFrame) -> str:
    return name_some((repr(str(heading)[:40]) for heading in frame.columns), 20)
