"""A table that may have millions of rows. Text is looked at once for each distinct cell, never once a row."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Indices, Mask
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.tables.columns import find_column, is_gap
from geonetdesign.readers.tables.tables import ParsedTable


@dataclass(frozen=True, eq=False)
class Rows:
    frame: pd.DataFrame
    """With a RangeIndex. Any column may be categorical."""
    numbers: Indices
    """Each row's place, as the table's owner counts."""
    label: str

    @classmethod
    def of(cls, table: ParsedTable, label: str) -> "Rows":
        numbers = table.numbers
        listed = np.arange(numbers.start, numbers.stop) if isinstance(numbers, range) else np.asarray(numbers)
        return cls(table.frame, listed, label)

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, rows: Indices | Mask) -> "Rows":
        if rows.dtype == bool and rows.all():
            return self
        return replace(self, frame=self.frame.iloc[rows].reset_index(drop=True), numbers=self.numbers[rows])

    def table(self) -> ParsedTable:
        """With ordinary columns, for a table of ordinary size."""
        frame = pd.DataFrame({name: plain(self.frame[name]) for name in self.frame}, index=self.frame.index)
        return ParsedTable(frame, self.numbers.tolist())

    def find(self, names: Iterable[str] | None) -> list[str] | None:
        """The columns of those names, if it has them all. A name may list several, with commas."""
        found = [find_column(self.frame, name) for name in self._listed(names or ())]
        return None if not found or None in found else [name for name in found if name is not None]

    def require(self, names: Iterable[str], flag: str) -> list[str]:
        listed = self._listed(names)
        if (found := self.find(listed)) is None:
            lacking = name_some(repr(name) for name in listed if find_column(self.frame, name) is None)
            raise InputError(
                f"{sentence(self.label)} has no column {lacking} for {flag}. Choose from {quoted(self.frame, 30)}."
            )
        return found

    @property
    def names(self) -> Sequence[str]:
        return _RowNames(self.numbers)

    def some(self, rows: Mask) -> str:
        """How many rows are chosen, and the first few."""
        chosen = self.numbers[rows]
        return (
            f"{len(chosen):,} of {len(self):,} rows ({'rows' if len(chosen) > 1 else 'row'} "
            f"{', '.join(map(str, chosen[:3]))}{', ...' if len(chosen) > 3 else ''})"
        )

    def _listed(self, names: Iterable[str]) -> list[str]:
        return [
            part.strip() if "," in name else part
            for name in names
            for part in ([name] if find_column(self.frame, name) else name.split(","))
        ]


class _RowNames(Sequence[str]):
    def __init__(self, numbers: Indices) -> None:
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, row: Any) -> Any:
        return _RowNames(self._numbers[row]) if isinstance(row, slice) else f"row {self._numbers[row]}"


def coded(column: pd.Series) -> tuple[Indices, pd.Index]:
    """Each row's place among the distinct cells, or -1 if it is null; and those cells. Some may be unused."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(), column.cat.categories
    try:
        return pd.factorize(column)
    except TypeError:  # Cells such as lists cannot be hashed.
        return pd.factorize(column.astype(str).where(column.notna()))


def labelled(column: pd.Series) -> tuple[Indices, list[str]]:
    """As `coded`, with the cells as names. Blank cells count as null."""
    codes, cells = coded(column)
    merged, names = pd.factorize(np.array([as_label(cell) or None for cell in cells], dtype=object))
    return np.append(merged, -1)[codes], list(names)


def as_label(cell: object) -> str:
    """A cell as a heading would spell it. Shapefiles store station numbers as floats."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    # Words for a gap are names here: sodium is Na.
    return cell.strip() if isinstance(cell, str) else "" if is_gap(cell) else str(cell)


def plain(column: pd.Series) -> pd.Series:
    """A categorical column in the type of its cells."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column
    codes, cells = coded(column)
    if cells.dtype.kind in "iu" and (codes < 0).any():
        cells = cells.astype("Int64")
    return pd.Series(cells.array.take(codes, allow_fill=True), column.index, name=column.name)


def combined(codes: Iterable[Indices]) -> Indices:
    """One number from 0 for each combination of codes, in order of appearance."""
    first, *rest = codes
    joint, size = first.astype(np.intp), int(first.max(initial=0)) + 2
    for each in rest:
        levels = int(each.max(initial=0)) + 2
        if size * levels >= 2**62:
            joint, size = pd.factorize(joint)[0], len(joint)
        joint *= levels
        joint += each
        size *= levels
    return np.asarray(pd.factorize(joint)[0], dtype=np.intp)


def keyed(rows: Rows, columns: Sequence[str], noun: str) -> tuple[Indices, list[str]]:
    """Each row's station or variable in order of appearance, or -1 if a cell is blank; and their names."""
    parts = [labelled(rows.frame[name]) for name in columns]
    joint = combined(codes for codes, _ in parts)
    first = first_rows(joint)
    cells = [[[*labels, ""][code] for code in codes[first].tolist()] for codes, labels in parts]
    named = np.array([all(key) for key in zip(*cells, strict=True)], dtype=bool)
    if not named.any():
        raise InputError(
            f"No row of {rows.label} has a {noun} in {quoted(columns)}. Give another --{noun}-column."
        )
    number = np.where(named, np.cumsum(named) - 1, -1)[joint]
    if not named.all():
        warn(
            f"In {rows.label}, {rows.some(number < 0)} had no {noun} in {quoted(columns)} and were left out."
        )
    return number, ["-".join(key) for key in zip(*cells, strict=True) if all(key)]


def first_rows(groups: Indices) -> Indices:
    """Where each group starts, given numbers in order of appearance."""
    highest = np.maximum.accumulate(groups)
    return np.searchsorted(highest, np.arange(highest[-1] + 1 if len(highest) else 0))


def used(codes: Indices, count: int) -> Mask:
    """Which of `count` distinct cells some row holds."""
    seen = np.zeros(count + 1, dtype=bool)
    seen[codes] = True
    return seen[:-1]


def differing(codes: Indices, groups: Indices) -> Mask:
    """For each group, whether its rows hold more than one code. Nulls, of either, do not count."""
    count = int(groups.max(initial=-1)) + 1
    if not (filled := (codes >= 0) & (groups >= 0)).all():
        codes, groups = codes[filled], groups[filled]
    one = np.zeros(count, dtype=codes.dtype)
    one[groups] = codes
    return used(groups[codes != one[groups]], count)


def quoted(names: Iterable[object], most: int = 5) -> str:
    return name_some((repr(str(name)[:60]) for name in names), most)
