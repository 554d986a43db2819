"""Cells of a workbook that are merged down several rows, and hold their value only in the first."""

import re
from bisect import bisect_right
from dataclasses import replace
from typing import IO

from geonetdesign.readers.tables.sheets import Merge, Row, Sheet

_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})["']""")
_LONGEST_TAG = 64


def find_merges(xml: IO[bytes]) -> tuple[Merge, ...]:
    """From a worksheet's XML, since openpyxl lists merges only if it holds every cell in memory."""
    from openpyxl.utils import column_index_from_string

    found: set[Merge] = set()
    text = b""
    while block := xml.read(2**24):
        text = text[-_LONGEST_TAG:] + block
        found.update(
            Merge(column_index_from_string(column.decode()) - 1, int(top), int(bottom))
            for column, top, bottom in _MERGE.findall(text)
            if int(top) < int(bottom)
        )
    return tuple(sorted(found))


def filled_down(sheet: Sheet, header: Row) -> Sheet:
    """Give a merged value to each row that it spans. Titles and headings never reach the data.

    A row with nothing of its own is not in the sheet, so a record that is two rows tall stays one.
    """
    rows = [Row(number, list(cells)) for number, cells in sheet.rows]
    numbers = [row.number for row in rows]
    for place, top, bottom in sheet.merges:
        below = bisect_right(numbers, top)
        if not below or numbers[below - 1] != top or place >= len(header.cells):
            continue
        for row in rows[below : bisect_right(numbers, bottom)]:
            if top > header.number or row.number == header.number:
                row.cells[place] = row.cells[place] or rows[below - 1].cells[place]
    return replace(sheet, rows=rows, merges=())
