"""One cell to stand for each square of a grid, found in a single streamed pass.

A lattice of every so many rows and columns would miss a town's weight, an island, or a cheap road.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.targets import TargetBlock, TargetSource

Rating = Callable[[Places], tuple[Indices, Array]]
"""Gives each place a kind and a cost."""
Filter = Callable[[Array], Indices]
"""Gives the rows to keep of some positions."""

_ROUNDING = 6
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True, eq=False)
class _Cells:
    places: Places
    weights: Array
    square: Indices
    at: Array
    """(n, 2): the row and column of each cell."""
    centre: Array
    """The same for the centre of what it stands for."""

    def __getitem__(self, rows: Indices) -> "_Cells":
        return _Cells(
            self.places[rows], self.weights[rows], self.square[rows], self.at[rows], self.centre[rows]
        )

    @classmethod
    def joined(cls, parts: Sequence["_Cells"]) -> "_Cells":
        names = "weights", "square", "at", "centre"
        arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
        return cls(Places.concatenate([part.places for part in parts]), *arrays)


def central_cells(targets: TargetSource, side: int, near: Filter | None = None) -> TargetBlock:
    """The cell nearest each square's centre of weight, with the square's weight over `side` squared."""
    pieces = [_central(strip) if side > 1 else strip for strip in _strips(targets, side, near)]
    cells = _central(_Cells.joined(pieces))
    return TargetBlock(cells.places, cells.weights / side**2, None)


def cheapest_cells(targets: TargetSource, side: int, rate: Rating, near: Filter | None = None) -> Places:
    """The cheapest cell of each kind in each square and, of equally cheap ones, the most central."""
    pieces = [_cheapest(strip, side, rate) for strip in _strips(targets, side, near)]
    return _cheapest(_Cells.joined(pieces), side, rate).places


def highest_cells(
    targets: TargetSource, side: int, measure: Callable[[Places], Array], count: int
) -> TargetBlock:
    """For each column that `measure` gives, the `count` cells where it is highest, at most one a square."""
    pieces = [_highest(strip, measure, count) for strip in _strips(targets, side, None)]
    cells = _highest(_Cells.joined(pieces), measure, count)
    return TargetBlock(cells.places, cells.weights, None)


def _highest(cells: _Cells, measure: Callable[[Places], Array], count: int) -> _Cells:
    if not len(cells.square):
        return cells
    squares, group = np.unique(cells.square, return_inverse=True)
    # Ties, as among the cells of a class, go to squares all over the grid.
    scattered, chosen = (squares * _GOLDEN_RATIO) % 1, []
    for values in measure(cells.places).T:
        best = _least_of_each(group, -values)
        chosen.append(best[np.lexsort((scattered, -values[best]))[:count]])
    return cells[np.unique(np.concatenate(chosen))]


def _least_of_each(group: Indices, values: Array) -> Indices:
    """The first row with the least value in each of the groups 0, 1, 2 and so on."""
    least = np.full(group.max() + 1, np.inf)
    np.minimum.at(least, group, values)
    rows = np.flatnonzero(values == least[group])
    return rows[np.unique(group[rows], return_index=True)[1]]


def _strips(targets: TargetSource, side: int, near: Filter | None) -> Iterator[_Cells]:
    first_row = 0
    for block in targets.blocks():
        assert block.valid is not None, "only grids have squares"
        height, width = block.valid.shape
        kept = slice(None) if near is None else near(block.places.position)
        rows, columns = np.divmod(np.flatnonzero(block.valid)[kept] + first_row * width, width)
        at = np.column_stack([rows, columns]).astype(float)
        yield _Cells(block.places[kept], block.weights[kept], rows // side * width + columns // side, at, at)
        first_row += height


def _central(cells: _Cells) -> _Cells:
    if not len(cells.square):
        return cells
    group = np.unique(cells.square, return_inverse=True)[1]

    def summed(values: Array) -> Array:
        return np.bincount(group, values).astype(float)

    totals = summed(cells.weights)
    pull = np.where(totals[group] > 0, cells.weights, 1.0)
    centres = np.column_stack([summed(pull * axis) for axis in cells.centre.T]) / summed(pull)[:, None]
    # Rounding lets equally central cells tie, whatever the round-off in their weights.
    gaps = np.where(pull > 0, ((cells.at - centres[group]) ** 2).sum(axis=1).round(_ROUNDING), np.inf)
    chosen = cells[_least_of_each(group, gaps)]
    return _Cells(chosen.places, totals, chosen.square, chosen.at, centres)


def _cheapest(cells: _Cells, side: int, rate: Rating) -> _Cells:
    if not len(cells.square):
        return cells
    kinds, costs = rate(cells.places)
    off_centre = ((cells.at % side - (side - 1) / 2) ** 2).sum(axis=1)
    groups = cells.square * (kinds.max() + 1) + kinds
    order = np.lexsort((off_centre, costs, groups))
    return cells[order[np.append(True, np.diff(groups[order]) != 0)]]
