"""Overlapping boxes that cover all space, and the stations that serve each.

A box is halved until few stations lie in and around it, so boxes are small in a cluster and large in a gap. Each
reaches a little into its neighbours, and its share of a place falls smoothly to 0 there, so a blend has no seams.

Near stations alone would miss a long range, and the far side of a gap. So each station has a spacing: the side of the
largest grid cell that it stands for, plus the gap to its own neighbours. A box takes the stations whose distance is
least for their spacing: all the near ones, the rims of clusters, and an ever thinner sample of the rest.

The grid is fixed, and which station stands for a cell depends only on those in it. A change to a network therefore
changes only the boxes around it, and two networks can be compared though both are approximated.
"""

import copy
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask

NEIGHBOURHOOD, LARGEST_NEIGHBOURHOOD = 160, 1600
# Both in sides of a box: how far it reaches into its neighbours, and how far its stations are counted.
_OVERLAP, _HALO = 0.08, 0.25
_MOST_IN_HALO = 140
_FEWEST_IN_A_CORNER = 8
_GAP_NEIGHBOUR = 4
"""A station's gap is the distance to this neighbour, counting from the nearest."""
_LARGEST_NEST = 200
"""So many stations at one spot, such as a nest of wells, share the room around it: each averages out some noise."""
_USUAL_CONTRAST = 7.0
"""Among evenly scattered stations, a box is at most this many gaps wide."""
_CLOSE = 0.85
"""The remoteness, in sides of a box, within which every station is taken."""
_MOST_ENLARGED = 5
_SLACK = 1.5
"""The distant stations that a box hands down are thinned only once they are this many times too many."""
_FAVOUR_NEAR = 0.8
"""Under 1, so that each doubling of the distance brings fewer stations than the last."""
_BOXES_AT_ONCE = 64

_growing = threading.Lock()
"""Callers on several threads may share a tiling."""


@dataclass(eq=False)
class Box:
    centre: Array
    sides: Array
    stations: Indices
    """Its neighbourhood or, until it is known to be a leaf, all that its parts may need."""
    halves: "tuple[Box, ...] | None" = None
    """Empty for a leaf, and None until some place has fallen in it."""

    def offsets(self, columns: Array) -> Array:
        """From the centre, in sides, of points that are given as one row a coordinate."""
        offsets = columns - self.centre[:, None]
        offsets /= self.sides[:, None]
        return offsets

    def fading(self, columns: Array) -> Array:
        """1 well inside, falling smoothly to 0 where the overlap ends."""
        ramp = np.minimum((0.5 + _OVERLAP - np.abs(self.offsets(columns))) / (2 * _OVERLAP), 1.0)
        return np.asarray((ramp * ramp * (3 - 2 * ramp)).prod(axis=0))


class Tiling:
    """Boxes are made as places fall in them, so stations far from every target cost almost nothing."""

    def __init__(self, points: Array) -> None:
        """`points` are distinct, and there is at least one."""
        self._size = NEIGHBOURHOOD
        self._columns = np.ascontiguousarray(points.T)
        self._gaps = np.ones(len(points))
        if len(points) > _GAP_NEIGHBOUR:
            self._gaps = KDTree(points).query(points, k=[_GAP_NEIGHBOUR + 1])[0][:, 0]
        cells, room = _cells(points, float(np.quantile(self._gaps, 0.1)))
        self._gaps = np.maximum(self._gaps, room / 2)
        self._spacings = (cells + 2 * self._gaps) ** _FAVOUR_NEAR
        self._farthest = float(np.abs(points).max(initial=0.0))
        self._roots: dict[float, Box] = {}

    def at_width(self, width: float) -> "Tiling":
        other = copy.copy(self)
        other._size, other._roots = round(width * NEIGHBOURHOOD), {}
        return other

    def cover(self, points: Array) -> Iterator[tuple[Box, Indices, Array]]:
        """Each box that holds some of the points, with their rows and its shares of them. A point's sum to 1.

        A box comes as soon as all that overlap it are known, so that it can be solved while the rest are sought.
        """
        columns, total = np.ascontiguousarray(points.T), np.zeros(len(points))
        waiting, held = [(self._root(points), np.arange(len(points)))] if len(points) else [], []
        while waiting:
            for box, rows in islice(self._leaves(waiting, columns), _BOXES_AT_ONCE):
                share = box.fading(columns.take(rows, axis=1))
                total[rows] += share
                held.append((box, rows, share))
            unfinished = np.zeros(len(points), dtype=bool)
            for _, rows in waiting:
                unfinished[rows] = True
            found, held = held, []
            for box, rows, share in found:
                if unfinished.take(rows).any():
                    held.append((box, rows, share))
                else:
                    yield box, rows, share / total[rows]

    def neighbourhood(self, box: Box) -> Indices:
        """That of a box from any width, since widths differ only in their stations."""
        return next(self.cover(box.centre[None]))[0].stations

    def wider(self, box: Box, size: int) -> Indices:
        """The box's own neighbourhood, and one of this size that is chosen from all the stations."""
        pool = np.arange(len(self._spacings))
        offsets, near = self._seen_from(box, pool)
        remoteness = self._remoteness(box, pool, offsets)
        chosen = _least(remoteness, size) | _all_round(offsets, near, remoteness, size // 2)
        return np.union1d(np.flatnonzero(chosen), box.stations)

    def sparsest(self, count: int) -> Indices:
        """The stations with the largest spacings, which cover the network evenly and trace its rim."""
        return np.argsort(-self._spacings, kind="stable")[:count]

    def _root(self, points: Array) -> Box:
        """With the origin a third of the way across, a root is a box of every root four times as wide."""
        reach = max(self._farthest, float(np.abs(points).max(initial=0.0))) or 1.0
        side = 4.0 ** math.ceil(math.log(8 * reach, 4))
        with _growing:
            if side not in self._roots:
                sides = np.full(len(self._columns), side)
                self._roots[side] = Box(sides / 6, sides, np.arange(len(self._spacings), dtype=np.int32))
            return self._roots[side]

    def _leaves(self, waiting: list[tuple[Box, Indices]], columns: Array) -> Iterator[tuple[Box, Indices]]:
        """`waiting` is left with the boxes, and their rows, that are yet to be searched."""
        while waiting:
            box, rows = waiting.pop()
            with _growing:
                if box.halves is None:
                    self._settle(box)
            if not box.halves:
                yield box, rows
                continue
            axis = int(box.sides.argmax())
            along = columns[axis].take(rows)
            for half in box.halves:
                inside = rows[np.abs(along - half.centre[axis]) < (0.5 + _OVERLAP) * half.sides[axis]]
                if len(inside):
                    waiting.append((half, inside))

    def _settle(self, box: Box) -> None:
        """Halve it, or choose its neighbourhood."""
        pool = box.stations
        offsets, near = self._seen_from(box, pool)
        largest, crowd = min(_MOST_ENLARGED * self._size, LARGEST_NEIGHBOURHOOD), np.count_nonzero(near)
        if crowd > _MOST_IN_HALO and len(self._spacings) > self._size:
            kept = pool
            if len(pool) - crowd > _SLACK * largest:
                remoteness = np.where(near, np.inf, self._remoteness(box, pool, offsets))
                kept = pool[
                    near | _least(remoteness, largest) | _all_round(offsets, near, remoteness, self._size)
                ]
            step = np.zeros(len(box.sides))
            step[box.sides.argmax()] = box.sides.max() / 4
            sides = box.sides - 2 * step
            halves = Box(box.centre - step, sides, kept), Box(box.centre + step, sides, kept)
            box.halves, box.stations = halves, pool[:0].copy()  # Together, since a run may outlast a Ctrl-C.
            return
        remoteness = self._remoteness(box, pool, offsets)
        all_round = _all_round(offsets, near, remoteness, self._size)
        # A gap is predicted from the rims of clusters, where stations are close for the size of the box.
        gaps = np.sort(self._gaps.take(pool[_least(remoteness, NEIGHBOURHOOD)]))
        contrast = box.sides.min() / (_USUAL_CONTRAST * gaps[len(gaps) // 4])
        close = np.count_nonzero(remoteness < _CLOSE * box.sides.min() ** (1 - _FAVOUR_NEAR))
        size = min(int(self._size * max(1.0, contrast, close / NEIGHBOURHOOD)), largest)
        box.stations, box.halves = pool[_least(remoteness, size) | all_round], ()

    def _seen_from(self, box: Box, pool: Indices) -> tuple[Array, Mask]:
        """The stations' offsets, and whether they are in the halo."""
        offsets = box.offsets(self._columns.take(pool, axis=1))
        return offsets, np.abs(offsets).max(axis=0) < 0.5 + _HALO

    def _remoteness(self, box: Box, pool: Indices, offsets: Array) -> Array:
        """0 for the stations in the box and its overlap, so that the map honours each of them."""
        beyond = np.maximum(np.abs(offsets) - (0.5 + _OVERLAP), 0.0)
        distances = np.sqrt(np.square(box.sides) @ np.square(beyond, out=beyond))
        distances += _OVERLAP * box.sides.min() * (distances > 0)
        return distances / self._spacings.take(pool)


def _all_round(offsets: Array, near: Mask, remoteness: Array, count: int) -> Mask:
    """Where a corner is bare: the least remote in each direction, which a cluster on one side would crowd out."""
    chosen, axes = np.zeros(len(near), dtype=bool), np.arange(len(offsets))
    if np.bincount(2**axes @ (offsets[:, near] > 0), minlength=2 ** len(axes)).min() >= _FEWEST_IN_A_CORNER:
        return chosen
    far = np.flatnonzero(~near)
    far = far[np.argsort(remoteness[far])]
    offsets = offsets.take(far, axis=1)
    directions = (5.0**axes @ np.rint(2 * offsets / np.abs(offsets).max(axis=0))).astype(np.int16)
    order, turns = np.argsort(directions, kind="stable"), np.empty(len(far), dtype=np.intp)
    turns[order] = np.arange(len(far)) - np.searchsorted(directions[order], directions[order])
    chosen[far[np.argsort(turns, kind="stable")[:count]]] = True
    return chosen


def _least(remoteness: Array, count: int) -> Mask:
    return remoteness <= (
        np.partition(remoteness, count - 1)[count - 1] if count < len(remoteness) else np.inf
    )


def _cells(points: Array, least: float) -> tuple[Array, Array]:
    """For each point, the side of the largest cell that it stands for, and the most room that it has in any.

    Of the points that stand for its parts, a cell takes the most central. Room is the side of an equal share of a cell.
    """
    sides, room = np.zeros((2, len(points)))
    standing = cell_of = np.arange(len(points))
    side = 2.0 ** math.floor(math.log2(least))
    while len(standing) > 2 ** points.shape[1]:
        cells, within = np.divmod(points[standing] / side, 1.0)
        order = np.lexsort([np.square(within - 0.5).sum(axis=1), *cells.T])
        first, merged = np.diff(cells[order], axis=0, prepend=np.inf).any(axis=1), np.empty_like(order)
        merged[order] = first.cumsum() - 1
        standing, cell_of = standing[order[first]], merged[cell_of]
        counts = np.bincount(cell_of)
        np.maximum(room, np.where(counts <= _LARGEST_NEST, side / np.sqrt(counts), 0.0)[cell_of], out=room)
        sides[standing], side = side, 2 * side
    return sides, room
