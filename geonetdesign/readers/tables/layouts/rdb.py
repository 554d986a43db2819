"""The USGS's RDB format: comments, a header, a row of column formats, and rows parted by tabs."""

import re

from geonetdesign.base.errors import InputError, warn
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.tables.sheets import Row, Sheet, check_cell_count, trim

_FORMATS = re.compile(r"\d*[sdnm][<>]?(?:\t\d*[sdnm][<>]?)+\s*", re.IGNORECASE)
_FORMAT = re.compile(r"\d+[sdn]")
_OPENING = re.compile(r"(?:[ \t]*(?:#[^\r\n]*)?[\r\n])*+[^\r\n]*\t[^\r\n]*[\r\n]+(?P<formats>[^\r\n]*)")
# Each site's series has a number of its own, ahead of the parameter's code: 68478_00060_00003.
_SERIES = re.compile(r"^\d+_(?=\d{5}(?:_|$))")


def read_rdb(text: str, label: str) -> Sheet | None:
    """The sheet without comments and formats, or None if the text is not RDB."""
    opening = _OPENING.match(text)
    if opening is None or not _is_formats(opening["formats"]):
        return None
    check_cell_count(text.count("\t") + text.count("\n"), label)
    blocks: list[list[Row]] = [[]]
    for number, line in enumerate(re.split(r"\r\n?|\n", text), start=1):
        if not line.strip() or line.lstrip(" ").startswith("#"):
            continue
        if not _is_formats(line):
            blocks[-1].append(Row(number, [trim(cell) for cell in line.split("\t")]))
        elif blocks[-1]:
            blocks.append([blocks[-1].pop()])
    blocks = [block for block in blocks if block]
    if not blocks:
        return None
    if all(block[0].cells == blocks[0][0].cells for block in blocks):
        return Sheet([blocks[0][0], *(row for block in blocks for row in block[1:])], label, "\t")
    return _stacked(blocks, label)


def has_several_blocks(text: str) -> bool:
    return sum(map(_is_formats, text.splitlines())) > 1


def holds_formats(cells: list[str]) -> bool:
    """For an RDB file that a spreadsheet has saved in another form, perhaps with a column added."""
    return 2 * sum(bool(_FORMAT.fullmatch(cell)) for cell in cells) > max(len(cells), 4)


def _is_formats(line: str) -> bool:
    return bool(_FORMATS.fullmatch(line)) and any(map(str.isdigit, line))


def _stacked(blocks: list[list[Row]], label: str) -> Sheet:
    """One table from a block for each site. Its cells no longer stand where the file's tabs put them."""
    headed = [_headings(block[0]) for block in blocks]
    headings = list(dict.fromkeys(heading for each in headed for heading in each))
    check_cell_count(len(headings) * sum(map(len, blocks)), label)
    rows = [Row(blocks[0][0].number, headings)]
    for own, (header, *block) in zip(headed, blocks, strict=True):
        for number, cells in block:
            if any(cells[len(own) :]) or len(set(own)) < len(own):
                raise InputError(
                    f"{sentence(label)} has cells in row {number} with no heading of their own in row "
                    f"{header.number}. Give each column a different heading."
                )
            by_heading = dict(zip(own, cells, strict=False))
            rows.append(Row(number, [by_heading.get(heading, "") for heading in headings]))
    renamed = ((old, new) for old, new in zip(blocks[0][0].cells, headed[0], strict=True) if old != new)
    example = next((f", so that {old!r} is now {new!r}" for old, new in renamed), "")
    warn(f"In {label}, {len(blocks):,} blocks with different headings were stacked as one table{example}.")
    return Sheet(rows, label, " ")


def _headings(header: Row) -> list[str]:
    """Without the series' numbers, unless a site has two series of one parameter."""
    short = [_SERIES.sub("", cell) for cell in header.cells]
    return [name if short.count(name) == 1 else cell for name, cell in zip(short, header.cells, strict=True)]
