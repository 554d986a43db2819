"""A table's cells as they stand in the file, before any header or type is decided."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any, NamedTuple

from geonetdesign.base.errors import InputError
from geonetdesign.base.limits import require_memory
from geonetdesign.readers.files.locations import sentence

MOST_CELLS = 30_000_000
_BYTES_PER_CELL = 200


class Stored(str):
    """The text of a number, date or truth value that a workbook holds as such, so beyond doubt."""

    value: Any

    @classmethod
    def of(cls, value: Any) -> "Stored":
        cell = cls(value)
        cell.value = value
        return cell


class Row(NamedTuple):
    """`number` is the row's place as a spreadsheet shows it. Cells are trimmed, and '' when empty."""

    number: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Merge(NamedTuple):
    """Cells joined from row number `top` to `bottom`. `place` is their first column's, from 0."""

    place: int
    top: int
    bottom: int


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. A workbook's sheet has no delimiter."""

    rows: list[Row]
    label: str
    delimiter: str | None = None
    hidden: bool = False
    merges: tuple[Merge, ...] = ()


_INVISIBLE = "\ufeff\u200b\u200e\u200f"
_PADDING = " \t\r\n\v\f\u00a0\u2009\u202f\u3000" + _INVISIBLE
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


def trim(cell: str) -> str:
    """Drop padding, and the ="007" wrapping with which exports protect identifiers."""
    cell = cell.strip(_PADDING)
    if not cell.isascii():  # macOS spells an accent apart from its letter, and names are joined on.
        cell = unicodedata.normalize("NFC", cell)
    wrapped = cell.startswith("=") and _TEXT_FORMULA.fullmatch(cell)
    return wrapped.group(1) if wrapped else cell


def check_cell_count(cells: int, label: str) -> None:
    """Refuse a table that is over the limit, or too large for this machine's memory."""
    remedy = "Remove rows or columns; give many points as a GeoPackage, and dense targets as a raster."
    if cells > MOST_CELLS:
        raise InputError(f"{sentence(label)} has over {MOST_CELLS:,} cells, the limit for a table. {remedy}")
    require_memory(cells * _BYTES_PER_CELL, f"Reading {label}", remedy)
