"""A large delimited file, through pandas' parser.

The start of the file is sniffed as any table is. The rest becomes categorical columns, so that the usual rules
for types run on the distinct cells alone, and those for notes and totals on the few rows that could be such.
"""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Indices, Mask
from geonetdesign.base.errors import InputError
from geonetdesign.base.limits import MAX_READINGS, require_count, require_memory
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.files.decoding import decode
from geonetdesign.readers.files.locations import Location, readable, sentence
from geonetdesign.readers.readings.rows import coded, used
from geonetdesign.readers.tables.columns import simple_name
from geonetdesign.readers.tables.datatypes import typed_columns
from geonetdesign.readers.tables.delimited import split_text
from geonetdesign.readers.tables.headings import axis_of, heads_identifiers, mentions_degrees, words
from geonetdesign.readers.tables.numerals import MISSING
from geonetdesign.readers.tables.sheets import MOST_CELLS, Row, Sheet, trim
from geonetdesign.readers.tables.sniffing import HeaderTest, cut_table, find_header
from geonetdesign.readers.tables.tables import ParsedTable, unique_headings

LARGE_BYTES = 2**21
_HEAD_BYTES = 2**18
_CELLS_AT_ONCE = 4_000_000
_LAST_ROWS = 200
_DECIMAL = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]\d+)?")
_COMMENT = re.compile(rb"^#.*", re.MULTILINE)
_SURELY_A_POINT = re.compile(r"\.(?!\d{3}$)")
_GAPS = sorted({spelt for word in MISSING for spelt in (word, word.upper(), word.title())} | {"NaN"})
_TEXT, _FLOAT, _SKIPPED = "object", "float", "S1"
_REMEDY = "Split the table, or remove the columns and rows that are not needed."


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
    require_memory(expected * (80 + 4 * width), f"Reading {label}", _REMEDY)
    samples = [[row.cells[at] for row in sample if at < len(row.cells)] for at in range(width)]
    kinds = _kinds(header.cells, samples, named, expected)
    above = start.splitlines(keepends=True)[: header.number]
    if above[-1].count(str(head.delimiter).encode()) < width - 1:  # A cell up there runs over several lines.
        return None
    try:
        with readable(label), path.open("rb") as file:
            columns = _parsed(file, sum(map(len, above)), head, kinds)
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


class _Column:
    """Distinct texts with each row's place among them; or, without texts, the rows' numbers in `codes`."""

    def __init__(self, codes: Any, texts: list[str] | None) -> None:
        self.codes, self.texts = codes, texts

    def take(self, rows: Mask) -> "_Column":
        codes = self.codes[rows]
        if self.texts is None:
            return _Column(codes, None)
        left = used(codes, len(self.texts))
        texts = [text for text, stays in zip(self.texts, left, strict=True) if stays]
        return _Column((np.cumsum(left) - 1).astype(codes.dtype)[codes], texts)

    def holds(self, test: Any) -> Mask:
        """Whether each row's text passes. Numbers pass as a filled cell does."""
        if self.texts is None:
            return np.where(np.isnan(self.codes), bool(test("")), bool(test("0")))
        return np.asarray(np.array([bool(test(text)) for text in self.texts])[self.codes])

    def cell(self, row: int) -> str:
        if self.texts is None:
            return "" if np.isnan(self.codes[row]) else str(self.codes[row])
        return str(self.texts[self.codes[row]])


def _kinds(headings: list[str], samples: list[list[str]], named: Collection[str], rows: int) -> list[str]:
    """How to parse each column, and one more that catches cells beyond the header."""
    asked = {simple_name(part) for name in named for part in (name, *name.split(","))}
    kinds = []
    for heading, cells in zip(headings, samples, strict=True):
        filled = [cell for cell in cells if cell not in _GAPS]
        distinct = set(filled)
        places = axis_of(heading) or mentions_degrees(heading)
        decimals = all(map(_DECIMAL.fullmatch, distinct)) and any(map(_SURELY_A_POINT.search, distinct))
        decimals |= all(map(_DECIMAL.fullmatch, distinct)) and "." in "".join(distinct) and rows > 10**6
        # A key of the readings would be millions of strings, and says nothing of a station.
        is_key = rows > 10**6 and len(distinct) == len(cells) > 500 and simple_name(heading) not in asked
        if decimals and 4 * len(distinct) > len(filled) and not (places or heads_identifiers(heading)):
            kinds.append(_FLOAT)
        elif is_key and {"result", "sample", "activity", "record", "row", "index"} & {
            *(words(heading) or ["row"])
        }:
            kinds.append(_TEXT if words(heading)[-1:] in (["date"], ["time"], ["value"]) else _SKIPPED)
        else:
            kinds.append(_TEXT)
    return [*kinds, _TEXT]


def _parsed(file: BinaryIO, offset: int, head: Sheet, kinds: list[str]) -> list[_Column]:
    file.seek(offset)
    known: list[dict[str, int]] = [{} for _ in kinds]
    parts: list[list[Any]] = [[] for _ in kinds]
    count = 0
    with pd.read_csv(
        file,
        sep=head.delimiter,
        header=None,
        names=range(len(kinds)),
        dtype={at: kind for at, kind in enumerate(kinds) if kind != _FLOAT},
        na_values={at: _GAPS for at, kind in enumerate(kinds) if kind == _FLOAT},
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        encoding="latin-1",  # A character a byte, until the distinct cells are decoded.
        compression=None,
        low_memory=False,
        chunksize=max(1, _CELLS_AT_ONCE // len(kinds)),
    ) as chunks:
        for chunk in chunks:
            if not isinstance(chunk.index, pd.RangeIndex):
                raise pd.errors.ParserError("its first row has more cells than the header")
            count += len(chunk)
            require_count(count, MAX_READINGS, f"{sentence(head.label)} has at least {{}} rows", _REMEDY)
            worded = [
                at for at, kind in enumerate(kinds) if kind == _FLOAT and chunk[at].dtype.kind not in "fi"
            ]
            if worded:
                del parts, known
                return _parsed(
                    file, offset, head, [_TEXT if at in worded else k for at, k in enumerate(kinds)]
                )
            for at, kind in enumerate(kinds):
                if kind != _SKIPPED:
                    parts[at].append(
                        chunk[at].to_numpy(float) if kind == _FLOAT else _recoded(chunk[at], known[at])
                    )
    return [
        _Column(np.zeros(count, dtype=np.int8), [""])
        if kind == _SKIPPED
        else _Column(np.concatenate(parts[at]), None if kind == _FLOAT else list(known[at]))
        for at, kind in enumerate(kinds)
    ]


def _recoded(column: pd.Series, known: dict[str, int]) -> Indices:
    """A chunk's codes, counted among the texts of all chunks so far."""
    codes, texts = coded(column)
    listed = [*texts.tolist(), *([""] if (codes < 0).any() else [])]
    places = [known.setdefault(text, len(known)) for text in listed]
    return np.asarray(np.array(places, dtype=np.min_scalar_type(-len(known) - 1))[codes])


def _decode(columns: Sequence[_Column], start: bytes, label: str, options: ReadOptions) -> None:
    """Turn the texts, which are still bytes, into trimmed characters."""
    foreign = list({text: None for column in columns for text in column.texts or () if not text.isascii()})
    decoded = {}
    if foreign:
        joined = decode(start + "\x1f".join(["", *foreign]).encode("latin-1"), options.encoding, label)
        decoded = dict(zip(foreign, joined.split("\x1f")[-len(foreign) :], strict=True))
    for column in columns:
        if column.texts is not None:
            column.texts = [trim(decoded.get(text, text)) for text in column.texts]


def _data_rows(columns: Sequence[_Column], numbers: Indices, head: Sheet, header: Row) -> Mask:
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
    columns: Sequence[_Column], samples: list[list[str]], head: Sheet, header: Row, options: ReadOptions
) -> pd.DataFrame:
    places = [at for at, heading in enumerate(header.cells) if heading or any(columns[at].texts or "0")]
    headings = unique_headings((" ".join(header.cells[at].split()) for at in places), head.label)
    texts = [columns[at].texts or samples[at] for at in places]
    typed = {}
    for at, heading, cells in zip(
        places, headings, typed_columns(headings, texts, head, options.decimal), strict=True
    ):
        codes = columns[at].codes
        if columns[at].texts is None:
            typed[heading] = codes
        elif any(columns[at].texts or ()) or not any(samples[at]):  # Otherwise it was skipped.
            merged, distinct = pd.factorize(cells)
            typed[heading] = pd.Categorical.from_codes(
                merged.astype(codes.dtype)[codes], distinct, validate=False
            )
    frame = pd.DataFrame(typed, copy=False)
    frame.attrs["skipped"] = [heading for heading in headings if heading not in typed]
    return frame
