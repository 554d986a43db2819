"""The Geo-EAS format, which GSLIB uses too: a title, a count, that many names, and rows of numbers."""

import re

from geonetdesign.base.errors import InputError
from geonetdesign.readers.tables.numerals import is_number
from geonetdesign.readers.tables.sheets import Row, Sheet, check_cell_count

# A grid's size and origin may follow the count.
_OPENING = re.compile(r"[^\r\n]*(?:\r\n?|\n)[ \t]*(?P<count>\d{1,4})(?:[ \t]+[-+.\deE]+)*[ \t]*[\r\n]")
_BEFORE_THE_UNIT = re.compile(r"\s{2,}|\t")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[+-]\d)")


def read_geoeas(text: str, label: str) -> Sheet | None:
    """The sheet with the names as its header, or None if the text is not Geo-EAS."""
    opening = _OPENING.match(text)
    if opening is None:
        return None
    count, lines = int(opening["count"]), re.split(r"\r\n?|\n", text)
    names = [line.strip() for line in lines[2 : 2 + count]]
    if count < 2 or len(names) < count or not all(name and not is_number(name.split()[0]) for name in names):
        return None
    check_cell_count(count * len(lines), label)
    below = enumerate(lines[2 + count :], start=3 + count)
    rows = [Row(number, cells) for number, line in below if (cells := _cells(line))]
    if not rows or not any(map(is_number, rows[0].cells)):
        return None
    for row in rows:
        if len(row.cells) != count:
            raise InputError(
                f"Row {row.number} of {label} has {len(row.cells)} values, but the Geo-EAS header lists {count} "
                "variables. Write a code such as -999 in each gap, and name it with --missing."
            )
    short = [_BEFORE_THE_UNIT.split(name)[0] for name in names]
    return Sheet([Row(2 + count, short if len(set(short)) == count else names), *rows], label, " ")


def _cells(line: str) -> list[str]:
    return _FORTRAN_EXPONENT.sub("e", line).replace(",", " ").replace("\x1a", "").split()
