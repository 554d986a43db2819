"""Lists whose columns are told by their place in the line, so that names may hold spaces and cells be empty.

Where the header does not stand over its columns, the rows alone give them, and they take the headings in order.
"""

import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from geonetdesign.base.errors import warn
from geonetdesign.readers.tables.headings import coordinate_pairs
from geonetdesign.readers.tables.layouts.alignment import (
    LINES_TO_SAMPLE,
    crosses,
    cut,
    filled_runs,
    holds_mostly_numbers,
    starts_by_header,
    starts_by_ruler,
    starts_of_rows,
)
from geonetdesign.readers.tables.numerals import is_number
from geonetdesign.readers.tables.sheets import Row, Sheet, check_cell_count, trim

RULER = re.compile(r"[ +|:]*[-=_]{2,}[-=_ +|:]*")
_MOST_TITLE_LINES = 200
_LONGEST_LINE = 2000
_SAMPLE_CHARACTERS = 2**16
_LINE_END = re.compile(r"\r\n?|\n")
_DECIMAL = re.compile(r"(?<!\S)[-+]?\d+[.,]\d+(?!\S)")

# NOAA publishes these without a header. Each pattern tells a list from those after it.
_PLACED = r"[A-Z0-9]{2}[\w-]{9} [ \d-]{3}\.\d{4} [ \d-]{4}\.\d{4} "
_ELEVATED = _PLACED + r"[ \d-]{4}\.\d"
_PLACE = {"ID": 0, "LATITUDE": 12, "LONGITUDE": 21}
_STATION = _PLACE | {"ELEVATION": 31, "STATE": 38, "NAME": 41}
_NOAA_LISTS = {
    _PLACED + r"[A-Z\d]{4} \d{4} \d{4}$": _PLACE | {"ELEMENT": 31, "FIRSTYEAR": 36, "LASTYEAR": 41},
    _ELEVATED + r".{35}\d{4} \d{4} [ \d]{6}$": _STATION | {"FSTYEAR": 72, "LSTYEAR": 77, "NOBS": 82},
    _ELEVATED + r" [ A-Z]{2} .{1,44}$": _STATION | {"GSN": 72, "HCN_CRN": 76, "WMO_ID": 80},
    _ELEVATED + r" [ A-Z]{2} ": _STATION | {"OTHER": 72},
    _ELEVATED + r"( |$)": _PLACE | {"STNELEV": 31, "NAME": 38, "OTHER": 68},
}


class _Line(NamedTuple):
    number: int
    text: str


def read_fixed_width(text: str, label: str) -> Sheet | None:
    """The sheet, or None unless the lines are padded so that at least two columns of numbers line up."""
    text = text.replace("\u00a0", " ")
    sheet = _read_lines(text, label)
    if sheet is not None or text.isascii():
        return sheet
    # Some programs pad to a number of bytes. An accent's bytes are hidden from the rules for spaces and digits.
    by_bytes = _read_lines(text.encode("utf-8", "replace").decode("ascii", "surrogateescape"), label)
    if by_bytes is None:
        return None
    rows = [
        Row(
            number,
            [trim(cell.encode("ascii", "surrogateescape").decode("utf-8", "replace")) for cell in cells],
        )
        for number, cells in by_bytes.rows
    ]
    return Sheet(rows, label, " ")


def _read_lines(text: str, label: str) -> Sheet | None:
    top = _LINE_END.split(text[:_SAMPLE_CHARACTERS])[: 2 * _MOST_TITLE_LINES]
    if not any("\t" not in line and _holds_numbers(line) for line in top):
        return None
    numbered = enumerate(_LINE_END.split(text), start=1)
    lines = [_Line(number, bare) for number, line in numbered if (bare := line.lstrip("\f").rstrip())]
    if any(len(line.text) > _LONGEST_LINE for line in lines):
        return None
    for pattern, columns in _NOAA_LISTS.items():
        if all(re.match(pattern, line.text) for line in lines):
            return _without_header(lines, list(columns.values()), label, list(columns))
    end = next((place for place in range(len(lines), 0, -1) if _holds_numbers(lines[place - 1].text)), 0)
    for place in _possible_headers(lines[:end]):
        if (sheet := _under_header(lines[place], lines[place + 1 :], label)) is not None:
            return sheet
    if len(lines) < 3 or not all(len(_DECIMAL.findall(line.text)) > 1 for line in lines):
        return None
    starts = starts_of_rows([line.text for line in lines])
    return (
        _without_header(lines, starts, label) if len({len(line.text.split()) for line in lines}) > 1 else None
    )


def _without_header(
    lines: list[_Line], starts: list[int], label: str, headings: Sequence[str] = ()
) -> Sheet | None:
    width = max(len(line.text) for line in lines)
    starts = [start for start in starts if start < width]
    named = list(headings[: len(starts)]) or [f"column_{place + 1}" for place in range(len(starts))]
    return _sheet(Row(0, named), lines, starts, label)


def _under_header(header: _Line, below: list[_Line], label: str) -> Sheet | None:
    ruler = next((line.text for line in below[:2] if RULER.fullmatch(line.text)), "")
    below = [line for line in below if not RULER.fullmatch(line.text) and line.text != header.text]
    title = re.sub(r"^[#%]", " ", header.text)
    full = [line for line in below if _holds_numbers(line.text)]
    # Prose below the table would fill the gaps between its columns.
    while len(full) > 2 and _is_prose(full[-1].text, [line.text for line in full[:-1][:LINES_TO_SAMPLE]]):
        full.pop()
    body = [line.text for line in below if line.number <= full[-1].number and not line.text.startswith("#")]
    if any("\t" in text for text in body):
        return None
    if not ruler and not any("  " in text.strip() for text in (title, *body[:LINES_TO_SAMPLE])):
        return None
    starts = starts_by_ruler(ruler, title, body) or starts_by_header(title, body)
    headings = cut(title, starts)
    if not _is_sound(headings, starts, body):
        starts, headings = starts_of_rows(body), title.split()
        spare = len(headings) - len(starts)
        if not 0 <= spare <= bool(ruler) or not _is_sound(headings, starts, body):
            return None
        if spare:
            warn(
                f"In {label}, the headings were given to the columns in order, leaving {headings[-1]!r} with none."
            )
    return _sheet(Row(header.number, headings[: len(starts)]), below, starts, label, full[-1].number)


def _sheet(
    header: Row, lines: list[_Line], starts: list[int], label: str, last: float = np.inf
) -> Sheet | None:
    """Comments, and lines after the `last` that do not keep to the columns, stay whole, as notes."""
    check_cell_count(len(starts) * len(lines), label)

    def cells(line: _Line) -> list[str]:
        if line.text.startswith("#") or (line.number > last and crosses(line.text, starts)):
            note = line.text.strip()
            return [f"# {note}" if note[0].isdigit() else note, *[""] * (len(starts) - 1)]
        return ["" if cell == ".." else cell for cell in cut(line.text, starts)]

    rows = [Row(line.number, cells(line)) for line in lines]
    return Sheet([header, *rows], label, " ") if len(starts) > 1 else None


def _is_prose(text: str, rows: list[str]) -> bool:
    """Whether a line has words in most of the places where the rows have numbers."""
    under = [
        text[start:stop].strip()
        for start, stop in filled_runs(rows)
        if holds_mostly_numbers([row[start:stop] for row in rows])
    ]
    return 2 * sum(map(is_number, under)) < len(under) and "  " not in text.strip()


def _holds_numbers(text: str) -> bool:
    return not text.startswith("#") and len(list(islice(filter(is_number, text.split()), 2))) == 2


def _possible_headers(lines: list[_Line]) -> list[int]:
    """The lowest lines that name coordinates, or else the words just above the first numbers.

    None lies below a row of the table, which would then be lost as a title.
    """
    top = [line.text for line in lines[:_MOST_TITLE_LINES]]
    data = [place for place, text in enumerate(top) if _holds_numbers(text)]
    worded = [place for place, text in enumerate(top) if place not in data and not RULER.fullmatch(text)]
    proven = [
        place for place in worded if coordinate_pairs(top[place].split()) and place < max(data, default=0)
    ]
    if not proven:
        return [place for place in worded if data and data[0] - 3 <= place < data[0]][-1:]
    first = next((place for place in data if place > proven[0] and "  " in top[place]), len(top))
    return [place for place in reversed(proven) if place < first][:3]


def _is_sound(headings: list[str], starts: list[int], body: list[str]) -> bool:
    """Whether two headed columns hold numbers, and none holds several numbers or lacks a heading."""
    sample = (
        [text for text in body if _holds_numbers(text)][:LINES_TO_SAMPLE]
        if len(body) < 10**4
        else body[:2000]
    )
    columns = list(zip(*(cut(text, starts) for text in sample), strict=True))
    numeric = [holds_mostly_numbers(cells) for cells in columns]
    for place, (heading, cells) in enumerate(zip(headings, columns, strict=False)):
        fused = sum(len(parts := cell.split()) > 1 and all(map(_DECIMAL.fullmatch, parts)) for cell in cells)
        if fused or (place and not heading) or coordinate_pairs(heading.split()):
            return False
    placed = [
        place
        for pair in coordinate_pairs(headings)
        for place, name in enumerate(headings)
        if name in pair[1:]
    ]
    fits = not placed or any(
        place < len(columns) and any(map(_has_digit, columns[place])) for place in placed
    )
    return fits and sum(numeric) > 1


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))
