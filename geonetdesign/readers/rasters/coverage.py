"""How much of each cell a polygon covers, and the centroid of that part, exactly.

By Green's theorem, area and first moments are sums over the edges. Each edge is cut where it crosses a line of the
lattice. A piece counts what lies to its left within its own cell, and the full width of every cell further left,
which a running sum along the row supplies. So the work is that of the outline plus one pass over the cells.
"""

import math
from typing import Any

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.compiled import deferred, inlined

# Less than this share of the fullest cell is round-off.
_TRACE = 1e-9


@inlined
def _piece_sums(x0: Any, y0: Any, x1: Any, y1: Any, sign: Any) -> tuple[Any, Any, Any, Any, Any]:
    """Of one piece or many, from their cells' corners: the area and moments on the left, the rise and its moment."""
    rise = sign * (y1 - y0)
    return (
        rise * (x0 + x1) / 2,
        rise * (x0 * x0 + x0 * x1 + x1 * x1) / 6,
        rise * (2 * x0 * y0 + x0 * y1 + x1 * y0 + 2 * x1 * y1) / 6,
        rise,
        rise * (y0 + y1) / 2,
    )


@inlined
def _add_piece(sums: Array, x0: float, y0: float, x1: float, y1: float, sign: float) -> None:
    row, column = min(int((y0 + y1) / 2), sums.shape[0] - 1), min(int((x0 + x1) / 2), sums.shape[1] - 1)
    for index, term in enumerate(_piece_sums(x0 - column, y0 - row, x1 - column, y1 - row, sign)):
        sums[row, column, index] += term


@inlined
def _first_crossing(start: float, change: float) -> tuple[float, float]:
    """How far along an edge it first meets a whole number, and how far apart those are."""
    if change == 0:
        return 2.0, 0.0
    line = math.floor(start) + 1 if change > 0 else math.ceil(start) - 1
    return (line - start) / change, 1 / abs(change)


def _cuts(starts: Array, changes: Array) -> tuple[Indices, Array]:
    """Each crossing of a whole number, with a few past the end: its edge, and how far along that it lies."""
    counts = np.where(changes == 0, 0, np.abs(changes).astype(np.intp) + 2)
    edges = np.repeat(np.arange(len(starts)), counts)
    start, change, number = (
        starts[edges],
        changes[edges],
        np.arange(len(edges)) - (counts.cumsum() - counts)[edges],
    )
    line = np.where(change > 0, np.floor(start) + 1, np.ceil(start) - 1)
    return edges, (line - start) / change + np.where(number > 0, number * (1 / np.abs(change)), 0.0)


def _covered_by_numpy(vertices: Array, ring_starts: Indices, signs: Array, side: float) -> Array:
    corner = np.floor((points := vertices[ring_starts[0] : ring_starts[-1]] / side).min(axis=0))
    points -= corner
    columns, rows = points.max(axis=0).astype(np.intp) + 1
    own = np.delete(np.arange(len(points)), ring_starts[1:] - ring_starts[0] - 1)
    starts, changes = points[own].T, (points[own + 1] - points[own]).T
    ends = np.arange(len(own)), np.ones(len(own))
    edges, stops = map(np.concatenate, zip(*map(_cuts, starts, changes), ends, strict=True))
    order = np.lexsort((stops, edges))
    edges, stops = (each[order[stops[order] <= 1]] for each in (edges, stops))
    done = np.where(np.diff(edges, prepend=-1) == 0, np.roll(stops, 1), 0.0)
    (x0, y0), (x1, y1) = (starts[:, edges] + share * changes[:, edges] for share in (done, stops))
    row = np.minimum(((y0 + y1) / 2).astype(np.intp), rows - 1)
    column = np.minimum(((x0 + x1) / 2).astype(np.intp), columns - 1)
    sign = np.repeat(signs, np.diff(ring_starts) - 1)[edges]
    terms = _piece_sums(x0 - column, y0 - row, x1 - column, y1 - row, sign)
    sums = np.array([np.bincount(row * columns + column, term, rows * columns) for term in terms])
    sums = sums.reshape(-1, rows, columns)
    height, moment = np.cumsum(sums[3:, :, :0:-1], axis=2)[:, :, ::-1]
    sums[:3, :, :-1] += height, height / 2, moment
    row, column = np.nonzero(sums[0] > _TRACE * max(sums[0].max(), 0.0))
    area, *moments = sums[:3, row, column]
    centroids = (corner[:, None] + [column, row] + np.clip(moments / area, 0.0, 1.0)) * side
    return np.column_stack([*centroids, area * side * side])


def _numpy_seconds(vertices: Array, ring_starts: Indices, signs: Array, side: float) -> float:
    own = vertices[ring_starts[0] : ring_starts[-1]]
    return float(2e-4 + 5e-7 * len(own) + 5e-8 * (np.ptp(own, axis=0) / side + 8).prod())


@deferred(_numpy_seconds, _covered_by_numpy)
def covered_cells(vertices: Array, ring_starts: Indices, signs: Array, side: float) -> Array:
    """(n, 3): the centroid and the area of what a polygon covers of each square of this side that it meets.

    Ring r is `vertices[ring_starts[r] : ring_starts[r + 1]]`, and is closed. Its sign is 1 if it is an
    anticlockwise shell or a clockwise hole, and otherwise −1.
    """
    xs = vertices[ring_starts[0] : ring_starts[-1], 0] / side
    ys = vertices[ring_starts[0] : ring_starts[-1], 1] / side
    left, top = math.floor(xs.min()), math.floor(ys.min())
    xs, ys = xs - left, ys - top
    sums = np.zeros((int(ys.max()) + 1, int(xs.max()) + 1, 5))
    for ring in range(len(signs)):
        for edge in range(ring_starts[ring] - ring_starts[0], ring_starts[ring + 1] - ring_starts[0] - 1):
            x, y, dx, dy = xs[edge], ys[edge], xs[edge + 1] - xs[edge], ys[edge + 1] - ys[edge]
            (first_x, step_x), (first_y, step_y) = _first_crossing(x, dx), _first_crossing(y, dy)
            done, next_x, next_y, across, down = 0.0, first_x, first_y, 0, 0
            while done < 1:
                stop = min(next_x, next_y, 1.0)
                _add_piece(sums, x + done * dx, y + done * dy, x + stop * dx, y + stop * dy, signs[ring])
                if next_x == stop:
                    across += 1
                    next_x = first_x + across * step_x
                if next_y == stop:
                    down += 1
                    next_y = first_y + down * step_y
                done = stop
    fullest = 0.0
    for row in range(sums.shape[0]):
        height, moment = 0.0, 0.0
        for column in range(sums.shape[1] - 1, -1, -1):
            cell = sums[row, column]
            cell[0], cell[1], cell[2] = cell[0] + height, cell[1] + height / 2, cell[2] + moment
            height, moment, fullest = height + cell[3], moment + cell[4], max(fullest, cell[0])
    found, count = np.empty((sums.shape[0] * sums.shape[1], 3)), 0
    for row in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            area = sums[row, column, 0]
            if area > _TRACE * fullest:
                found[count, 0] = (left + column + min(max(sums[row, column, 1] / area, 0.0), 1.0)) * side
                found[count, 1] = (top + row + min(max(sums[row, column, 2] / area, 0.0), 1.0)) * side
                found[count, 2] = area * side * side
                count += 1
    return found[:count].copy()
