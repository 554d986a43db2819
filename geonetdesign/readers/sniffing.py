"""Finding the table in a sheet: its header, below any titles, and its rows, above any notes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median_low

from geonetdesign.errors import InputError, name_some, warn
from geonetdesign.readers.locations import sentence
from geonetdesign.readers.numerals import is_missing, is_number
from geonetdesign.readers.sheets import MOST_CELLS, Row, Sheet

HeaderTest = Callable[[Sequence[str]], bool]

_MOST_TITLE_ROWS = 200
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)


@dataclass(frozen=True)
class Cells:
    """A table as text. A heading is '' where the file has none; `numbers` has the rows' places in the file."""

    headings: list[str]
    columns: list[Sequence[str]]
    numbers: list[int]


def find_header(sheet: Sheet, is_header: HeaderTest | None = None) -> int:
    """The place in `sheet.rows` of the first row that passes the test, or else that looks like a header."""
    if not sheet.rows:
        raise InputError(f"{sentence(sheet.label)} is empty. Give a table with a header and rows below it.")
    top = sheet.rows[:_MOST_TITLE_ROWS]
    for place, row in enumerate(top if is_header else ()):
        if is_header and is_header(row.cells):
            return place
    widths = [len(row.filled) for row in top]
    usual = max(median_low(len(row.filled) for row in sheet.rows[-_MOST_TITLE_ROWS:]), min(2, max(widths)))
    header = next((place for place, width in enumerate(widths) if 2 * width > usual), 0)
    # A title with a comma in it, or a line such as "Year, 2020", is narrower than the header below it.
    for place in range(header + 1, len(top)):
        if widths[place] > max(widths[:place]) and is_wordy(top[place]):
            header = place
    return header


def is_wordy(row: Row) -> bool:
    """Whether the row holds neither numbers nor words for a gap."""
    return not any(is_number(cell) or is_missing(cell) for cell in row.filled)


def cut_table(sheet: Sheet, header: Row, below: list[Row]) -> Cells:
    """The columns under a header, without those that are wholly empty and unnamed."""
    rows = without_notes([row for row in below if row.cells != header.cells], header, sheet.label)
    if not rows:
        raise InputError(
            f"{sentence(sheet.label)} has a header but no rows. Add the rows, or check the path."
        )
    width = len(header.cells)
    if width * len(rows) > MOST_CELLS:
        raise InputError(f"{sentence(sheet.label)} has over {MOST_CELLS:,} cells. Remove columns or rows.")
    padded = (row.cells if len(row.cells) == width else _fitted(row, header, sheet) for row in rows)
    columns = zip(header.cells, zip(*padded, strict=True), strict=True)
    kept = [(" ".join(heading.split()), column) for heading, column in columns if heading or any(column)]
    return Cells(
        [heading for heading, _ in kept], [column for _, column in kept], [row.number for row in rows]
    )


def without_notes(rows: list[Row], header: Row, label: str, *, summaries: bool = True) -> list[Row]:
    """Set aside comment lines, and the notes and totals below a table, and say so."""
    if len(header.filled) < 2:
        return rows
    end = len(rows)
    while end and (_is_note(rows[end - 1]) or (summaries and _SUMMARY.fullmatch(rows[end - 1].filled[0]))):
        end -= 1
    end = end or len(rows)
    notes = [row for row in rows[:end] if _is_comment(row, header)] + rows[end:]
    if not notes:
        return rows
    shown = name_some(f"row {row.number} ({row.filled[0][:40]!r})" for row in notes)
    warn(f"In {label}, notes or totals were left out: {shown}.")
    return [row for row in rows[:end] if not _is_comment(row, header)]


def _is_note(row: Row) -> bool:
    first = row.filled[0]
    # Unquoted commas cut a sentence into cells.
    prose = len(row.filled) == 1 or (
        is_wordy(row) and re.match(r"#|(source|notes?)\b.*:", first, re.IGNORECASE)
    )
    return bool(prose) and not is_number(first) and not first[0].isdigit()


def _is_comment(row: Row, header: Row) -> bool:
    return row.cells[0].startswith("#") and 2 * len(row.filled) <= len(header.filled) and is_wordy(row)


def _fitted(row: Row, header: Row, sheet: Sheet) -> list[str]:
    width = len(header.cells)
    if any(row.cells[width:]):
        raise InputError(
            f"Row {row.number} of {sheet.label} has {len(row.cells)} cells, but the header in row "
            f"{header.number} has {width}. Give every column a heading, and put quotes round text or "
            f"numbers that hold the delimiter {sheet.delimiter!r}."
        )
    return (row.cells + [""] * width)[:width]
