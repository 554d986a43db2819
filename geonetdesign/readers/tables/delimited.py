"""Delimited text to rows of cells, whatever the delimiter."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from geonetdesign.base.errors import InputError
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.tables.numerals import is_number
from geonetdesign.readers.tables.sheets import Row, Sheet, check_cell_count, trim

# In order of preference: commas also stand in numbers and names, so they prove least.
_DELIMITERS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 2**18
_LONGEST_CELL = 2**31 - 1


def split_text(text: str, label: str) -> Sheet:
    """Split a file's text, finding the delimiter from a `sep=` line or from the rows themselves."""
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
    return Sheet(_with_header_uncommented(rows) if delimiter == " " else rows, label, delimiter)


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
