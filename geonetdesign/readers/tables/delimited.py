"""Text to rows of cells, whatever the delimiter or layout."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from geonetdesign.base.errors import InputError
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.tables.layouts.alignment import holds_mostly_numbers
from geonetdesign.readers.tables.layouts.fixed_width import RULER, read_fixed_width
from geonetdesign.readers.tables.layouts.geoeas import read_geoeas
from geonetdesign.readers.tables.layouts.rdb import read_rdb
from geonetdesign.readers.tables.numerals import is_number
from geonetdesign.readers.tables.sheets import Row, Sheet, check_cell_count, trim

# In order of preference: commas also stand in numbers and names, so they prove least.
_DELIMITERS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 2**18
_LONGEST_CELL = 2**31 - 1


def split_text(text: str, label: str) -> Sheet:
    """Split a file's text as its layout asks, or at a delimiter found from a `sep=` line or the rows themselves."""
    if (sheet := read_rdb(text, label) or read_geoeas(text, label)) is not None:
        return sheet
    # One cell may be a whole coastline as WKT.
    csv.field_size_limit(_LONGEST_CELL)
    declared = _DECLARATION.match(text)
    if declared:
        text = text[declared.end() :]
    delimiter = declared.group(1) if declared else find_delimiter(text)
    cells = text.count("\n") + (text.count(delimiter) if delimiter != " " else _count_gaps(text))
    check_cell_count(cells, label)
    try:
        rows = list(_rows(text, delimiter, strict=True))
    except csv.Error:
        rows = _rows_with_loose_quotes(text, delimiter, label)
    rows = [row for row in rows[:_SAMPLE_ROWS] if not _is_ruler(row)] + rows[_SAMPLE_ROWS:]
    sheet = Sheet(_with_header_uncommented(rows) if delimiter == " " else rows, label, delimiter)
    return sheet if declared or delimiter not in " ," else _aligned(text, sheet) or sheet


def _aligned(text: str, delimited: Sheet) -> Sheet | None:
    """The text as a fixed-width list, unless its delimiter explains it as well. Its names may hold commas."""
    if len({len(row.cells) for row in delimited.rows}) == 1 and len(delimited.rows[0].cells) > 1:
        if delimited.delimiter == "," or '"' in text:
            return None
        head = text if len(text) < _SAMPLE_CHARACTERS else text[:_SAMPLE_CHARACTERS].rpartition("\n")[0]
        if _same_numbers(read_fixed_width(head, delimited.label), delimited):
            return None
    sheet = read_fixed_width(text, delimited.label)
    if sheet is None or any("," in cell for cell in sheet.rows[0].cells if delimited.delimiter == ","):
        return None
    return None if _same_numbers(sheet, delimited) else sheet


def _same_numbers(aligned: Sheet | None, delimited: Sheet) -> bool:
    """Whether both readings have the same numbers under the same headings."""
    if aligned is None:
        return True
    cells = dict(delimited.rows)
    rows = [cells.get(row.number, []) for row in aligned.rows]
    if len(set(map(len, rows))) > 1:
        return False
    by_place, by_delimiter = (
        zip(*(row.cells for row in aligned.rows), strict=True),
        set(zip(*rows, strict=True)),
    )
    return all(column in by_delimiter for column in by_place if holds_mostly_numbers(column[1:_SAMPLE_ROWS]))


def _is_ruler(row: Row) -> bool:
    """A row of lone dashes is one of gaps."""
    return all(map(RULER.fullmatch, row.filled)) and max(map(len, row.filled)) > 2


def _with_header_uncommented(rows: list[Row]) -> list[Row]:
    """NumPy and many instruments write their header as '# x y z', just above the numbers."""
    first = next((place for place, row in enumerate(rows) if not row.cells[0].startswith("#")), 0)
    if first and any(map(is_number, rows[first].cells)):
        header = rows[first - 1]
        if header.cells[0] == "#" and len(header.cells) == len(rows[first].cells) + 1:
            rows[first - 1] = Row(header.number, header.cells[1:])
    return rows


def find_delimiter(text: str) -> str:
    """The delimiter that cuts the most rows to one width and sets the most numbers free."""
    sample = text[:_SAMPLE_CHARACTERS]
    splits = {
        delimiter: list(islice(_rows(sample, delimiter, strict=False), _SAMPLE_ROWS))
        for delimiter in _DELIMITERS
        if delimiter in sample
    }
    best = max(splits, key=lambda delimiter: _merit(splits[delimiter]), default=",")
    rows = splits.get(best, [])
    if 2 * sum(len(row.cells) > 1 for row in rows) > len(rows):
        return best
    spaced = list(islice(_rows(sample, " ", strict=False), _SAMPLE_ROWS))
    with_numbers = sum(any(map(is_number, row.cells)) and "(" not in "".join(row.cells) for row in spaced)
    return " " if with_numbers and _merit(spaced) > _merit(rows) else best


def _count_gaps(text: str) -> int:
    """About how many runs of spaces the text has, going by its start."""
    sample = text[:_SAMPLE_CHARACTERS]
    return len(re.findall(r"\S +(?=\S)", sample)) * len(text) // max(len(sample), 1)


def _merit(rows: list[Row]) -> int:
    split = [row.cells for row in rows if len(row.cells) > 1]
    agreeing = max(Counter(map(len, split)).values(), default=0)
    return 2 * agreeing + sum(is_number(cell) for cells in split for cell in cells)


def _rows(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.strip(" \r\n") + "\n" for line in lines)
    records = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    trimmed = str.strip if text.isascii() and "=" not in text else trim  # The same result, much sooner.
    for number, record in enumerate(records, start=1):
        cells = list(map(trimmed, record))
        if any(cells):
            yield Row(number, cells)


def _rows_with_loose_quotes(text: str, delimiter: str, label: str) -> list[Row]:
    """Text after a closing quote is harmless, but a quote left open would swallow the rows below it."""
    lines = chain(io.StringIO(text, newline=""), ["\n"])
    records = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for number, _ in enumerate(records, start=1):
        if records.line_num != number:
            raise InputError(
                f"{sentence(label)} has a quotation mark in row {number} that is not closed in that row. "
                "Close it or remove it."
            )
    return list(_rows(text, delimiter, strict=False))
