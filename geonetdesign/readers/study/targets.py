"""The places where predictions matter, a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.surface import RasterGrid
from geonetdesign.readers.study.places import Places


@dataclass(frozen=True, eq=False)
class TargetBlock:
    places: Places
    """The valid cells, row by row."""
    weights: Array
    """The user's weight times the cell's relative area; not normalised."""
    valid: Mask | None
    """Which cells of the block's rows are targets. None for points."""


class TargetSource(Protocol):
    """Points, or the cells of a grid."""

    @property
    def grid(self) -> RasterGrid | None: ...

    @property
    def points(self) -> Places | None: ...

    @property
    def size(self) -> int:
        """The number of points, or of cells whether valid or not."""

    @property
    def spacing(self) -> float | None:
        """The side of a cell, in solver units."""

    def blocks(self) -> Iterator[TargetBlock]:
        """Strips of whole rows from the first down, in bounded memory. Points are one block."""

    def load(self, step: int = 1) -> TargetBlock:
        """All targets in memory; of a grid, those of every `step`-th row and column."""

    def describe(self) -> str: ...


@dataclass(frozen=True, eq=False)
class PointTargets:
    points: Places
    weights: Array
    grid: None = None
    spacing: None = None

    @property
    def size(self) -> int:
        return len(self.points)

    def blocks(self) -> Iterator[TargetBlock]:
        yield self.load()

    def load(self, step: int = 1) -> TargetBlock:
        return TargetBlock(self.points, self.weights, None)

    def describe(self) -> str:
        return f"{self.size:,} point{'s' * (self.size != 1)}"
