"""The columns of a large delimited file, a chunk of rows at a time.

pandas fills arrays of fixed-width bytes as fast as it parses numbers, and makes no Python string for them. So text
is read that way, numbered by a hash of its bytes, and only the distinct cells become strings.
"""

import csv
import io
import os
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Indices, Mask
from geonetdesign.base.limits import MAX_READINGS, require_count
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.readings.rows import first_rows, used
from geonetdesign.readers.tables.columns import simple_name
from geonetdesign.readers.tables.headings import axis_of, heads_identifiers, mentions_degrees, words
from geonetdesign.readers.tables.numerals import MISSING
from geonetdesign.readers.tables.sheets import Sheet

TOO_LARGE = "Split the table, or remove the columns and rows that are not needed."

_BYTES_AT_ONCE = 6_000_000
_PROBES, _PROBE_BYTES = 200, 2048
_MANY_ROWS = 1_000_000
_DECIMAL = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]\d+)?")
_SURELY_A_POINT = re.compile(r"\.(?!\d{3}$)")
_GAPS = {spelt for word in MISSING if word.isascii() for spelt in (word, word.upper(), word.title())} | {
    "NaN"
}
_KEY_WORDS = {"result", "sample", "activity", "record", "row", "index"}
# A column's kind is one of these, or else the width of its text in bytes.
_NUMBERS, _SKIPPED = 0, 1
_WIDEST = 512
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(eq=False)
class Column:
    """Distinct texts with each row's place among them; or, without texts, the rows' numbers in `codes`."""

    codes: Any
    texts: list[str] | None
    skipped: bool = False

    def take(self, rows: Mask) -> "Column":
        codes = self.codes[rows]
        if self.texts is None:
            return Column(codes, None)
        left = used(codes, len(self.texts))
        texts = [text for text, stays in zip(self.texts, left, strict=True) if stays]
        return Column((np.cumsum(left) - 1).astype(codes.dtype)[codes], texts, self.skipped)

    def holds(self, test: Callable[[str], object]) -> Mask:
        """Whether each row's text passes. Numbers pass as a filled cell does."""
        if self.texts is None:
            return np.where(np.isnan(self.codes), bool(test("")), bool(test("0")))
        passing = np.array([bool(test(text)) for text in self.texts])
        alike = passing.all() or not passing.any()
        return np.full(len(self.codes), passing.any()) if alike else np.asarray(passing[self.codes])

    def cell(self, row: int) -> str:
        if self.texts is None:
            return "" if np.isnan(self.codes[row]) else str(self.codes[row])
        return str(self.texts[self.codes[row]])


def column_kinds(
    file: BinaryIO,
    head: Sheet,
    headings: list[str],
    samples: list[list[str]],
    named: Collection[str],
    rows: int,
) -> list[int]:
    """How to parse each column, and one more that catches cells beyond the header."""
    asked = {simple_name(part) for name in named for part in (name, *name.split(","))}
    probed = [cells for cells in _probe(file, str(head.delimiter)) if len(cells) == len(headings)]
    kinds = []
    for at, (heading, first) in enumerate(zip(headings, samples, strict=True)):
        cells = [*first, *(row[at] for row in probed)]
        filled = [cell for cell in cells if cell not in _GAPS]
        distinct, said = set(filled), words(heading) or ["row"]
        labels = axis_of(heading) or mentions_degrees(heading) or heads_identifiers(heading)
        decimals = all(map(_DECIMAL.fullmatch, distinct)) and any(map(_SURELY_A_POINT.search, distinct))
        if head.delimiter == ",":  # Here 1.234 cannot be a thousand.
            decimals |= all(map(_DECIMAL.fullmatch, distinct)) and "." in "".join(distinct)
        # A key of the readings would be millions of strings, and says nothing of a station.
        is_key = (
            rows > _MANY_ROWS and len(set(first)) == len(first) > 500 and simple_name(heading) not in asked
        )
        if decimals and 4 * len(distinct) > len(filled) and not labels:
            kinds.append(_NUMBERS)
        elif is_key and _KEY_WORDS & {*said} and said[-1] in ("id", "identifier", "key", "row", "index"):
            kinds.append(_SKIPPED)
        else:
            longest = max(map(len, distinct), default=0)
            kinds.append(8 * ((longest * (1 + any(cell[0].isalpha() for cell in distinct))) // 8 + 1))
    return [*kinds, 8]


def _probe(file: BinaryIO, delimiter: str) -> list[list[str]]:
    """Rows from all over the file. They only guide the guess, so they may be cut wrongly."""
    size, lines = file.seek(0, os.SEEK_END), []
    for offset in range(0, size, max(_PROBE_BYTES, size // _PROBES)):
        file.seek(offset)
        lines += file.read(_PROBE_BYTES).splitlines()[1:-1][:3]
    texts = (line.replace(b"\0", b"").decode("latin-1") for line in lines)
    return [next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), []) for text in texts]


def parse_columns(file: BinaryIO, above: list[bytes], head: Sheet, kinds: list[int]) -> list[Column]:
    """The rows below those lines. Texts have a character a byte, until they are decoded."""
    encoding = "utf-8"
    while True:
        file.seek(sum(map(len, above)))
        try:
            chunks = _chunks(file, len(above), str(head.delimiter), kinds, encoding)
            if (columns := _parsed(chunks, head.label, kinds, encoding)) is not None:
                return columns
        except UnicodeDecodeError:
            encoding = "latin-1"


def _chunks(
    file: BinaryIO, line: int, delimiter: str, kinds: list[int], encoding: str
) -> Iterator[pd.DataFrame]:
    """pandas can make chunks itself, but up to version 3.0 drops the surplus cells of each one's first row unseen.

    So the file is cut here, and each piece is parsed below an empty row.
    """
    empty_row, padded = (delimiter * (len(kinds) - 1) + "\n").encode(), None
    text = b""
    while more := file.read(max(_BYTES_AT_ONCE, len(text))):
        text = b"".join([text or empty_row, more, file.readline()])
        if padded is None:  # Spaces matter only before a quotation mark, and skipping them halves the speed.
            padded = f'{delimiter} "'.encode() in re.sub(rb" +", b" ", text[: 2**16])
        try:
            chunk = pd.read_csv(
                io.BytesIO(text),
                sep=delimiter,
                header=None,
                names=range(len(kinds)),
                dtype={
                    at: object if kind > _WIDEST else f"S{kind}"
                    for at, kind in enumerate(kinds)
                    if kind != _NUMBERS
                },
                na_values={at: sorted(_GAPS) for at, kind in enumerate(kinds) if kind == _NUMBERS},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=padded,
                encoding=encoding,
                low_memory=False,
            )
        except pd.errors.ParserError as error:
            if "EOF inside string" in str(error):  # The cut may be in a quoted cell.
                continue
            found = re.search(r"in line (\d+)", str(error))
            fault = (
                f"row {line + int(found[1]) - 1:,} has more cells than the header" if found else str(error)
            )
            raise pd.errors.ParserError(fault) from None
        text, line = b"", line + len(chunk) - 1
        yield chunk
    if text:
        raise pd.errors.ParserError(f"a quotation mark below row {line:,} is not closed")


def _parsed(
    chunks: Iterator[pd.DataFrame], label: str, kinds: list[int], encoding: str
) -> list[Column] | None:
    """None if a cell does not fit its column's kind, which is then widened for another try."""
    parts: list[list[Any]] = [[] for _ in kinds]
    known: list[dict[bytes, int]] = [{} for _ in kinds]
    count, tried = 0, list(kinds)
    for chunk in chunks:
        count += len(chunk) - 1
        require_count(count, MAX_READINGS, f"{sentence(label)} has at least {{}} rows", TOO_LARGE)
        for at, kind in enumerate(kinds):
            cells = chunk[at].to_numpy()[1:]
            if kind == _NUMBERS and cells.dtype.kind in "fi":
                parts[at].append(cells.astype(float))
            elif kind > _SKIPPED and (found := _numbered(cells, kind)) is not None:
                places = [known[at].setdefault(text, len(known[at])) for text in found[1]]
                parts[at].append(np.array(places, dtype=np.min_scalar_type(-len(known[at]) - 1))[found[0]])
            elif kind != _SKIPPED:
                kinds[at] = max(32, 4 * kind)
        if kinds != tried:
            return None
    if not count:
        raise pd.errors.EmptyDataError("it has no rows")
    as_bytes = "latin-1" if encoding == "utf-8" else "utf-8"
    return [
        Column(np.zeros(count, dtype=np.int8), [""], skipped=True)
        if kind == _SKIPPED
        else Column(np.concatenate(part), [text.decode(as_bytes) for text in texts] if kind else None)
        for kind, part, texts in zip(kinds, parts, known, strict=True)
    ]


def _numbered(cells: Any, width: int) -> tuple[Indices, list[bytes]] | None:
    """Each cell's place among the distinct ones, and those. None if one fills the width, and so may be cut short."""
    if width > _WIDEST:
        codes, distinct = pd.factorize(pd.Series(cells, dtype=object).fillna(""))
        return codes, [text.encode() for text in distinct]
    cells = np.ascontiguousarray(cells, dtype=f"S{width}")
    blocks = cells.view(np.uint64).reshape(len(cells), -1)
    varying = [block for block in blocks.T if (block != block[0]).any()]
    key = varying[0] if varying else blocks[:, 0]
    for block in varying[1:]:
        key = (key ^ (key >> np.uint64(29))) * _MIXER + block
    codes = pd.factorize(key)[0] if varying else np.zeros(len(cells), dtype=np.intp)
    first = first_rows(codes) if varying else codes[:1]
    if any((block[first][codes] != block).any() for block in varying[:-1]):  # Two cells share a hash.
        _, first, codes = np.unique(cells, return_index=True, return_inverse=True)
    texts = cells[first].tolist()
    return None if max(map(len, texts)) == width else (codes, texts)
