"""Lists whose columns are told by their place in the line, so that names may hold spaces and cells be empty.

A column is a run of places that some line fills, the header included. A run with no heading continues the text to
its left, and a heading with nothing below it continues the heading beside it. A ruler such as `---- ------` settles
both. Where the header does not stand over its columns, the rows alone give them, and they take the headings in order.
"""

import re
from collections.abc import Callable, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from geonetdesign.base.errors import warn
from geonetdesign.readers.tables.headings import coordinate_pairs
from geonetdesign.readers.tables.numerals import is_missing, is_number
from geonetdesign.readers.tables.sheets import Row, Sheet, check_cell_count, trim

RULER = re.compile(r"[ +|:]*[-=_]{2,}[-=_ +|:]*")
_MOST_TITLE_LINES = 200
_LONGEST_LINE = 2000
_LINES_TO_SAMPLE = 200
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
    starts = _starts_of_rows([line.text for line in lines])
    return (
        _without_header(lines, starts, label) if len({len(line.text.split()) for line in lines}) > 1 else None
    )


def holds_mostly_numbers(cells: Sequence[str]) -> bool:
    written = [cell.strip() for cell in cells if not is_missing(cell)]
    return 2 * sum(" " not in cell and is_number(cell) for cell in written) > len(written)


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
    while len(full) > 2 and _is_prose(full[-1].text, [line.text for line in full[:-1][:_LINES_TO_SAMPLE]]):
        full.pop()
    body = [line.text for line in below if line.number <= full[-1].number and not line.text.startswith("#")]
    if any("\t" in text for text in body):
        return None
    if not ruler and not any("  " in text.strip() for text in (title, *body[:_LINES_TO_SAMPLE])):
        return None
    starts = _starts_by_ruler(ruler, title, body) or _starts_by_header(title, body)
    headings = _cut(title, starts)
    if not _is_sound(headings, starts, body):
        starts, headings = _starts_of_rows(body), title.split()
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
        if line.text.startswith("#") or (line.number > last and _crosses(line.text, starts)):
            note = line.text.strip()
            return [f"# {note}" if note[0].isdigit() else note, *[""] * (len(starts) - 1)]
        return ["" if cell == ".." else cell for cell in _cut(line.text, starts)]

    rows = [Row(line.number, cells(line)) for line in lines]
    return Sheet([header, *rows], label, " ") if len(starts) > 1 else None


def _cut(text: str, starts: list[int]) -> list[str]:
    return [trim(text[start:stop]) for start, stop in pairwise([0, *starts[1:], None])]


def _crosses(text: str, starts: list[int]) -> bool:
    return any(start < len(text) and " " not in text[start - 1 : start + 1] for start in starts[1:])


def _is_prose(text: str, rows: list[str]) -> bool:
    """Whether a line has words in most of the places where the rows have numbers."""
    under = [
        text[start:stop].strip()
        for start, stop in _runs(rows)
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


def _starts_by_ruler(ruler: str, title: str, body: list[str]) -> list[int]:
    """Nowhere unless the ruler is parted, and no word or number straddles its parts."""
    runs = _runs([ruler.replace("+", " ")])
    starts = [0]
    for (_, stop), (start, _) in pairwise(runs):
        clear = (
            place
            for place in range(start, stop - 1, -1)
            if not any(_crosses(text, [0, place]) for text in (title, *body))
        )
        if (place := next(clear, None)) is None:
            return []
        starts.append(place)
    return starts if len(starts) > 1 else []


class _Run(NamedTuple):
    start: int
    stop: int
    headed: bool
    filled: bool
    numeric: bool


def _described_runs(title: str, body: list[str]) -> list[_Run]:
    filled, runs = _filled(body), []
    for start, stop in _runs([title, *body]):
        cells, headed = (
            [text[start:stop] for text in body[:_LINES_TO_SAMPLE]],
            bool(title[start:stop].strip()),
        )
        # A few numbers with no heading are parts of names.
        numeric = holds_mostly_numbers(cells) and (headed or all(cell.strip() for cell in cells))
        runs.append(_Run(start, stop, headed, bool(filled[start:stop].any()), numeric))
    return runs


def _starts_by_header(title: str, body: list[str]) -> list[int]:
    """Runs are first joined across single spaces, and then stray words go to the text on their left."""

    def one_space(left: _Run, right: _Run) -> bool:
        if right.start > left.stop + 1:
            return False
        if left.headed and right.headed:
            one_heading = " " not in title[left.stop - 1 : right.start + 1 : 2]
            return one_heading and not (left.filled and right.filled)
        return not (left.numeric or (right.numeric and right.headed))

    runs = _joined(_described_runs(title, body), one_space)
    return [
        run.start
        for run in _joined(runs, lambda left, right: not (left.numeric or right.numeric or right.headed))
    ]


def _starts_of_rows(body: list[str]) -> list[int]:
    """Text goes on across a single space."""
    runs = _described_runs("", body)
    joined = _joined(
        runs, lambda left, right: right.start == left.stop + 1 and not (left.numeric or right.numeric)
    )
    return [run.start for run in joined]


def _joined(runs: list[_Run], belong_together: Callable[[_Run, _Run], bool]) -> list[_Run]:
    joined = runs[:1]
    for run in runs[1:]:
        last = joined[-1]
        if belong_together(last, run):
            numeric = last.numeric if last.filled else run.numeric
            joined[-1] = _Run(
                last.start, run.stop, last.headed or run.headed, last.filled or run.filled, numeric
            )
        else:
            joined.append(run)
    return joined


def _is_sound(headings: list[str], starts: list[int], body: list[str]) -> bool:
    """Whether two headed columns hold numbers, and none holds several numbers or lacks a heading."""
    sample = (
        [text for text in body if _holds_numbers(text)][:_LINES_TO_SAMPLE]
        if len(body) < 10**4
        else body[:2000]
    )
    columns = list(zip(*(_cut(text, starts) for text in sample), strict=True))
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


def _filled(texts: list[str]) -> np.ndarray:
    """For each place in the line, whether some line is not blank there."""
    filled = np.zeros(max(map(len, texts)), dtype=bool)
    for text in texts:
        filled[: len(text)] |= np.frombuffer(text.encode("utf-32-le", "replace"), dtype="<u4") != ord(" ")
    return filled


def _runs(texts: list[str]) -> list[tuple[int, int]]:
    """The stretches of places at which some line is not blank."""
    edges = np.flatnonzero(np.diff(_filled(texts), prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
