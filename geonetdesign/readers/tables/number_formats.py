"""Hemispheres that a workbook shows through a number format such as 0.00"°W", and does not store."""

import operator
import re
from dataclasses import replace
from functools import lru_cache

from geonetdesign.readers.tables.headings import mentions_degrees
from geonetdesign.readers.tables.sheets import Row, Sheet, Stored

_SECTION = re.compile(r'((?:"[^"]*"|\\.|[^;])*)(?:;|$)')
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?[0-9]+(?:\.[0-9]+)?)\]")
_TESTS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_UNSHOWN = re.compile(r'\[[^\]]*\]|[_*].|["\\]|General|E[+-]')
_SIDE = re.compile(r"(?<![A-Za-z/])(?:[NSEW]|(?i:north|south|east|west))(?![A-Za-z/])")


class Lettered(Stored):
    """A number whose format has a letter against its sign. That may also be a unit, such as W for watts."""


def as_formatted(value: float, number_format: str) -> Stored:
    """The number, with the sign of any hemisphere shown beside a degree sign."""
    sections = _sections(number_format)
    if not value or not sections:
        return Stored.of(value)
    section = _section_for(value, sections)
    side = _SIDE.search(_UNSHOWN.sub("", section))
    # A lone section shows the minus sign too.
    if side is None or (value < 0 and len(sections) == 1) or (side[0][0] in "WwSs") == (value < 0):
        return Stored.of(value)
    return Stored.of(-value) if re.search("[°º˚]|deg", section) else Lettered.of(value)


def with_hemispheres(sheet: Sheet, header: Row) -> Sheet:
    """Under a heading of longitude or latitude, a letter needs no degree sign to be a hemisphere."""
    places = {place for place, heading in enumerate(header.cells) if mentions_degrees(heading)}

    def signed(place: int, cell: str) -> str:
        return Stored.of(-cell.value) if isinstance(cell, Lettered) and place in places else cell

    if not any(isinstance(row.cells[place], Lettered) for row in sheet.rows for place in places):
        return sheet
    rows = [Row(number, [signed(*each) for each in enumerate(cells)]) for number, cells in sheet.rows]
    return replace(sheet, rows=rows)


@lru_cache(maxsize=256)
def _sections(number_format: str) -> tuple[str, ...]:
    """The parts between semicolons, or none if the format has no hemisphere."""
    lettered = _SIDE.search(_UNSHOWN.sub("", number_format))
    return tuple(filter(None, _SECTION.findall(number_format))) if lettered else ()


def _section_for(value: float, sections: tuple[str, ...]) -> str:
    """Without conditions such as [<0], the first section is for positive numbers and the second for negative."""
    for place, section in enumerate(sections[:-1]):
        condition = _CONDITION.search(section)
        if _TESTS[condition[1]](value, float(condition[2])) if condition else place or value > 0:
            return section
    return sections[-1]
