"""Excel workbooks to rows of cells."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from geonetdesign.base.errors import GeoNetDesignError, InputError
from geonetdesign.readers.files.archives import check_unzipped_size, unpacking
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.tables.merges import find_merges
from geonetdesign.readers.tables.number_formats import as_formatted
from geonetdesign.readers.tables.sheets import MOST_CELLS, Merge, Row, Sheet, Stored, check_cell_count, trim

_ZERO_PADDED = re.compile(r"00+")
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")


def read_workbook(path: Path, label: str) -> dict[str, Sheet]:
    """Every sheet that holds anything, by name. Formulas give the values last saved with them."""
    check_unzipped_size(path, label)
    _check_filled_cells(path, label)
    with _opened(path, label, values=True) as workbook:
        sheets = {sheet.title: list(_rows(sheet, label)) for sheet in workbook.worksheets}
        hidden = {sheet.title for sheet in workbook.worksheets if sheet.sheet_state != "visible"}
        merges = {sheet.title: _merges(sheet) for sheet in workbook.worksheets}
    if any(cell is _UNSAVED for rows in sheets.values() for row in rows for cell in row.cells):
        with _opened(path, label, values=False) as workbook:
            for sheet in workbook.worksheets:
                _show_unsaved_formulas(sheets[sheet.title], sheet)
    squared = {name: _squared(rows, label) for name, rows in sheets.items()}
    return {
        name: Sheet(rows, label, hidden=name in hidden, merges=merges[name])
        for name, rows in squared.items()
        if rows
    }


def _check_filled_cells(path: Path, label: str) -> None:
    """Counting the cells' end tags takes seconds, where parsing that many would take minutes."""
    with unpacking(label), zipfile.ZipFile(path) as archive:
        for name in filter(_SHEET.fullmatch, archive.namelist()):
            count = 0
            with archive.open(name) as sheet:
                while block := sheet.read(2**24):
                    count += block.count(b"</c>") + block.count(b"</x:c>")
                    check_cell_count(count, label)


class _Unsaved(str):
    """Stands for a cell that is in the file but has no value: only styled, or a formula never calculated."""


_UNSAVED = _Unsaved()


@contextmanager
def _opened(path: Path, label: str, *, values: bool) -> Iterator[Any]:
    import openpyxl

    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.filterwarnings("ignore", module="openpyxl")
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=values)) as workbook:
                yield workbook
    except GeoNetDesignError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(
            f"{sentence(label)} cannot be read as an Excel workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _merges(sheet: Any) -> tuple[Merge, ...]:
    with sheet._get_source() as xml:  # openpyxl has no public way from a sheet to its XML.
        return find_merges(xml)


def _rows(sheet: Any, label: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state a size that cuts rows off.
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        count += len(cells)
        if count > MOST_CELLS:
            check_cell_count(count, label)
        if cells:
            yield Row(number, [_text(cell) for cell in cells])


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return _UNSAVED if cell.data_type == "n" and hasattr(cell, "row") else ""
    if isinstance(value, str | datetime.time | datetime.timedelta):
        return trim(str(value))
    if type(value) is int and value >= 0 and _ZERO_PADDED.fullmatch(cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return as_formatted(value, cell.number_format or "") if type(value) in (int, float) else Stored.of(value)


def _show_unsaved_formulas(rows: list[Row], sheet: Any) -> None:
    """Put a formula's text where its value is lacking, so that it is refused and not taken for a gap."""
    sheet.reset_dimensions()
    by_number = {row.number: row.cells for row in rows}
    for number, formulas in enumerate(sheet.iter_rows(values_only=True), start=1):
        for place, formula in enumerate(formulas):
            if formula is not None and by_number[number][place] is _UNSAVED:
                by_number[number][place] = str(formula)


def _squared(rows: list[Row], label: str) -> list[Row]:
    rows = [row for row in rows if any(row.cells)]
    width = max((place + 1 for row in rows for place, cell in enumerate(row.cells) if cell), default=0)
    check_cell_count(width * len(rows), label)
    return [Row(row.number, [cell or "" for cell in row.cells + [""] * width][:width]) for row in rows]
