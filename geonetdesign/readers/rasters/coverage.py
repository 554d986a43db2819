"""How much of each cell a polygon covers, and the centroid of that part, exactly.

By Green's theorem, area and first moments are sums over the edges. Each edge is cut where it crosses a line of the
lattice. A piece counts what lies to its left within its own cell, and the full width of every cell further left,
which a running sum along the row supplies. So the work is that of the outline plus one pass over the cells.
"""

import math

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.compiled import deferred, inlined

# Less than this share of the fullest cell is round-off.
_TRACE = 1e-9


@inlined
def _add_piece(sums: Array, x0: float, y0: float, x1: float, y1: float, sign: float) -> None:
    row, column = min(int((y0 + y1) / 2), sums.shape[0] - 1), min(int((x0 + x1) / 2), sums.shape[1] - 1)
    x0, x1, y0, y1 = x0 - column, x1 - column, y0 - row, y1 - row
    rise, cell = sign * (y1 - y0), sums[row, column]
    cell[0] += rise * (x0 + x1) / 2
    cell[1] += rise * (x0 * x0 + x0 * x1 + x1 * x1) / 6
    cell[2] += rise * (2 * x0 * y0 + x0 * y1 + x1 * y0 + 2 * x1 * y1) / 6
    cell[3] += rise
    cell[4] += rise * (y0 + y1) / 2


@inlined
def _first_crossing(start: float, change: float) -> tuple[float, float]:
    """How far along an edge it first meets a whole number, and how far apart those are."""
    if change == 0:
        return 2.0, 0.0
    line = math.floor(start) + 1 if change > 0 else math.ceil(start) - 1
    return (line - start) / change, 1 / abs(change)


def _interpreted_seconds(vertices: Array, ring_starts: Indices, signs: Array, side: float) -> float:
    own = vertices[ring_starts[0] : ring_starts[-1]] / side
    pieces = len(own) + np.abs(np.diff(own, axis=0)).sum()
    return float(8e-6 * pieces + 3e-6 * (np.ptp(own, axis=0) + 2).prod())


@deferred(_interpreted_seconds)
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
            (next_x, step_x), (next_y, step_y) = _first_crossing(x, dx), _first_crossing(y, dy)
            done = 0.0
            while done < 1:
                stop = min(next_x, next_y, 1.0)
                _add_piece(sums, x + done * dx, y + done * dy, x + stop * dx, y + stop * dy, signs[ring])
                next_x += step_x if next_x == stop else 0.0
                next_y += step_y if next_y == stop else 0.0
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
