"""A large delimited file, through pandas' parser.

The start of the file is sniffed as any table is. The rest becomes categorical columns, so that the usual rules
for types run on the distinct cells alone, and those for notes and totals on the few rows that could be such.
"""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Indices, Mask
from geonetdesign.base.errors import InputError
from geonetdesign.base.limits import require_memory
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.files.decoding import decode
from geonetdesign.readers.files.locations import Location, readable, sentence
from geonetdesign.readers.readings.chunks import TOO_LARGE, Column, column_kinds, parse_columns
from geonetdesign.readers.tables.datatypes import typed_columns
from geonetdesign.readers.tables.delimited import split_text
from geonetdesign.readers.tables.layouts.rdb import has_several_blocks
from geonetdesign.readers.tables.sheets import MOST_CELLS, Row, Sheet, trim
from geonetdesign.readers.tables.sniffing import HeaderTest, cut_table, find_header
from geonetdesign.readers.tables.tables import ParsedTable, unique_headings

LARGE_BYTES = 2**21
_HEAD_BYTES = 2**18
_LAST_ROWS = 200
_COMMENT = re.compile(rb"^#.*", re.MULTILINE)


def sniff_large(path: Path, label: str, options: ReadOptions) -> tuple[Sheet, bytes] | None:
    """The first rows of a large delimited file, and their bytes. None for any other file."""
    if not path.is_file() or path.stat().st_size < LARGE_BYTES:
        return None
    with readable(label), path.open("rb") as file:
        start = file.read(_HEAD_BYTES)
    start = start[: start.rfind(b"\n") + 1]
    while (
        _COMMENT.sub(b"", start).count(b'"') % 2 and b"\n" in start[:-1]
    ):  # A quoted cell may run over several lines.
        start = start[: start.rfind(b"\n", 0, start.rfind(b'"')) + 1]
    if b"\0" in start or start.count(b"\n") < 3:
        return None
    if has_several_blocks(start.decode("latin-1")):
        return None
    head = split_text(decode(start, options.encoding, label), label)
    return (head, start) if head.delimiter in ("\t", ";", "|", ",") else None


def read_large(
    location: Location, options: ReadOptions, is_header: HeaderTest | None, named: Collection[str]
) -> ParsedTable | None:
    """None if the file is one for the ordinary reader. `named` holds the columns that flags ask for."""
    path, label = location.path, location.label
    if (sniffed := sniff_large(path, label, options)) is None:
        return None
    head, start = sniffed
    place = find_header(head, is_header)
    header, sample = head.rows[place], head.rows[place + 1 :]
    width, expected = len(header.cells), path.stat().st_size * start.count(b"\n") // len(start)
    require_memory(expected * (80 + 4 * width), f"Reading {label}", TOO_LARGE)
    samples = [[row.cells[at] for row in sample if at < len(row.cells)] for at in range(width)]
    above = start.splitlines(keepends=True)[: header.number]
    if above[-1].count(str(head.delimiter).encode()) < width - 1:  # A cell up there runs over several lines.
        return None
    try:
        with readable(label), path.open("rb") as file:
            kinds = column_kinds(file, head, header.cells, samples, named, expected)
            columns = parse_columns(file, above, head, kinds)
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        if expected * width < MOST_CELLS:
            return None
        raise InputError(
            f"{sentence(label)} cannot be split into cells ({str(error).split('error: ')[-1].strip()}). Close "
            f"every quotation mark, and put quotes round text that holds the delimiter {head.delimiter!r}."
        ) from None
    # In RDB, a later block may have other columns.
    if head.delimiter == "\t" and any(text.startswith("#") for text in columns[0].texts or ()):
        return None
    _decode(columns, start, label, options)
    numbers = np.arange(len(columns[-1].codes)) + header.number + 1
    kept = _data_rows(columns, numbers, head, header)
    if not kept.all():
        columns, numbers = [column.take(kept) for column in columns], numbers[kept]
    return ParsedTable(_typed(columns, samples, head, header, options), numbers)  # type: ignore[arg-type]


def _decode(columns: Sequence[Column], start: bytes, label: str, options: ReadOptions) -> None:
    """Turn the texts, which are still bytes, into trimmed characters."""
    foreign = list({text: None for column in columns for text in column.texts or () if not text.isascii()})
    decoded = {}
    if foreign:
        joined = decode(start + "\x1f".join(["", *foreign]).encode("latin-1"), options.encoding, label)
        decoded = dict(zip(foreign, joined.split("\x1f")[-len(foreign) :], strict=True))
    for column in columns:
        if column.texts is not None:
            column.texts = [trim(decoded.get(text, text)) for text in column.texts]


def _data_rows(columns: Sequence[Column], numbers: Indices, head: Sheet, header: Row) -> Mask:
    """Without empty rows, repeats of the header, and what the ordinary reader takes for units, notes or totals."""
    kept = np.zeros(len(numbers), dtype=bool)
    for column in columns:
        if not kept.all():
            kept |= column.holds(bool)
    sniffed = np.flatnonzero(numbers[: head.rows[-1].number] <= head.rows[-1].number)
    kept[sniffed] &= np.isin(numbers[sniffed], [row.number for row in head.rows])
    filled = np.flatnonzero(kept)
    odd = kept & columns[0].holds(lambda text: text.startswith("#") or text == header.cells[0] != "")
    overlong = np.flatnonzero(columns[-1].holds(bool))[:1]
    doubtful = np.unique(np.concatenate([filled[:2], np.flatnonzero(odd), overlong, filled[-_LAST_ROWS:]]))
    rows = [Row(int(numbers[row]), [column.cell(row) for column in columns]) for row in doubtful]
    rows = [row if row.cells[-1] else Row(row.number, row.cells[:-1]) for row in rows]
    kept[doubtful] = np.isin(numbers[doubtful], cut_table(head, header, rows).numbers)
    return kept


def _typed(
    columns: Sequence[Column], samples: list[list[str]], head: Sheet, header: Row, options: ReadOptions
) -> pd.DataFrame:
    places = [at for at, heading in enumerate(header.cells) if heading or any(columns[at].texts or "0")]
    places = [at for at in places if not columns[at].skipped]
    headings = unique_headings((" ".join(header.cells[at].split()) for at in places), head.label)
    texts = [columns[at].texts or samples[at] for at in places]
    typed = {}
    for at, heading, cells in zip(
        places, headings, typed_columns(headings, texts, head, options.decimal), strict=True
    ):
        codes = columns[at].codes
        if columns[at].texts is None:
            typed[heading] = codes
        else:
            merged, distinct = pd.factorize(cells)
            codes = codes if len(distinct) == len(cells) else merged.astype(codes.dtype)[codes]
            typed[heading] = pd.Categorical.from_codes(codes, distinct, validate=False)
    return pd.DataFrame(typed, copy=False)
