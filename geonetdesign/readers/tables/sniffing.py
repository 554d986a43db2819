"""Finding the table in a sheet: its header, below any titles, and its rows, above any notes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median_low

from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.tables.columns import is_gap
from geonetdesign.readers.tables.layouts.rdb import holds_formats
from geonetdesign.readers.tables.layouts.side_by_side import refuse_side_by_side
from geonetdesign.readers.tables.numerals import is_missing, is_number
from geonetdesign.readers.tables.sheets import Row, Sheet, check_cell_count

HeaderTest = Callable[[Sequence[str]], bool]

_MOST_TITLE_ROWS = 200
_VALUE = re.compile(r"^\W*\d|\d\d|\d[.,]\d")
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|minimum|maximum|count|variance|"
    r"st(an)?d(ard)?\.? ?(dev(iation)?)?\.?|stdev):?",
    re.IGNORECASE,
)
# A station may be called Max or SD, so these count only beside the words above or below an empty row.
_SHORT_SUMMARY = re.compile(r"(min|max|sd|se|n|range)\.?:?", re.IGNORECASE)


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
    passing = [place for place, row in enumerate(top) if is_header and is_header(row.cells)]
    if passing:  # A line such as "Geometry, Point" passes too, but is narrower than the header below it.
        rivals = [passing[0], *(place for place in passing if is_wordy(top[place]))]
        return max(rivals, key=lambda place: len(top[place].filled))
    widths = [len(row.filled) for row in top]
    usual = max(median_low(len(row.filled) for row in sheet.rows[-_MOST_TITLE_ROWS:]), min(2, max(widths)))
    header = next((place for place, width in enumerate(widths) if 2 * width > usual), 0)
    # A title with a comma in it, or a line such as "Year, 2020", is narrower than the header below it.
    for place in range(header + 1, len(top)):
        corner = not top[header].cells[0] and bool(top[place].cells[0])
        if widths[place] > max(widths[:place]) + corner and is_wordy(top[place]):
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
    check_cell_count(width * len(rows), sheet.label)
    padded = (row.cells if len(row.cells) == width else _fitted(row, header, sheet) for row in rows)
    columns = list(zip(header.cells, zip(*padded, strict=True), strict=True))
    refuse_side_by_side(columns, sheet.label)
    kept = [(" ".join(heading.split()), column) for heading, column in columns if heading or any(column)]
    return Cells(
        [heading for heading, _ in kept], [column for _, column in kept], [row.number for row in rows]
    )


def without_notes(rows: list[Row], header: Row, label: str) -> list[Row]:
    """Set aside a row of units, comment lines, and the notes and totals below a table, and say so."""
    if len(header.filled) < 2:
        return rows
    start = int(len(rows) > 1 and (_is_units(rows[0], rows[1]) or _is_formats(rows[0], rows[1])))
    end = _end_of_data(rows, start, header)
    if end == start:
        return rows
    notes = rows[:start] + [row for row in rows[start:end] if _is_comment(row, header)] + rows[end:]
    if notes:
        shown = name_some(f"row {row.number} ({row.filled[0][:40]!r})" for row in notes)
        warn(f"In {label}, units, notes or totals were left out: {shown}.")
    return [row for row in rows[start:end] if not _is_comment(row, header)]


def holds_remarks(heading: str, cells: Sequence[object], label: str) -> bool:
    """Whether a column beside numbers holds only words, and says so. '<0.5' is no word, but a fault."""
    if not all(isinstance(cell, str) or is_gap(cell) for cell in cells):
        return False
    texts = [cell for cell in cells if isinstance(cell, str) and not is_missing(cell)]
    remarks = bool(texts) and all(text[0].isalpha() and not _VALUE.search(text) for text in texts)
    if remarks:
        warn(
            f"In {label}, the column {heading!r} holds only words, such as {texts[0][:40]!r}, and was left out."
        )
    return remarks


def _is_units(row: Row, following: Row) -> bool:
    above_numbers = [
        cell for cell, below in zip(row.cells, following.cells, strict=False) if is_number(below)
    ]
    units = [cell for cell in above_numbers if cell == "-" or not is_missing(cell)]
    return len(units) > 1 and not any(_VALUE.search(cell) for cell in row.filled)


def _is_formats(row: Row, following: Row) -> bool:
    return holds_formats(row.filled) and not holds_formats(following.filled)


def _end_of_data(rows: list[Row], start: int, header: Row) -> int:
    def labelled(row: Row, pattern: re.Pattern[str]) -> bool:
        """A matrix may have a component called Total, but then it heads a column too."""
        return bool(pattern.fullmatch(row.filled[0])) and row.filled[0] not in header.cells

    def before(*patterns: re.Pattern[str]) -> int:
        end = len(rows)
        while end > start and (
            _is_note(rows[end - 1]) or any(labelled(rows[end - 1], each) for each in patterns)
        ):
            end -= 1
        return end

    end = before(_SUMMARY, _SHORT_SUMMARY)
    summaries = [row for row in rows[end:] if not _is_note(row)]
    set_apart = start < end < len(rows) and rows[end].number > rows[end - 1].number + 1
    return end if len(summaries) > 1 or set_apart else before(_SUMMARY)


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
    if sheet.delimiter == " ":
        raise InputError(
            f"Row {row.number} of {sheet.label} has {len(row.cells)} cells, but the header in row {header.number} "
            f"has {width}, and spaces cannot show which is empty. Write NA in the gap, keep spaces out of the "
            "headings, or save the table as CSV."
        )
    return (row.cells + [""] * width)[:width]
