"""What opening and closing a few sites does to the targets round them, from the nearest stations alone.

Opening site y lowers the variance at x by R(x, y)²/v(y), with R the covariance of the kriging errors and
v that of the new measurement. Closing station i raises it by λᵢ(x)²/Pᵢᵢ. Both are −a(x)²/k for a
response a and a pivot k, and the table K of the pivots holds how the sites bear on each other. So a
move of several rows is Gaussian elimination on its block of K. The mean is taken as known: among
thousands of stations it nearly is, and `trend.py` adds the rest.
"""

from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.kriging.factors import WholeFactor
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.tiled.penalty import Penalty

_JITTER = 1e-9
"""Of each variance. It keeps a smooth model with no nugget from being singular."""
_CACHED_NUMBERS = 2**16


@dataclass(frozen=True, eq=False)
class MoveTile:
    network: Sites
    closing: Indices
    """The rows of `network` that some move closes."""
    opening: Sites
    moves: Indices
    """(moves, rows): numbered through `closing` and then `opening`, and filled up with −1."""
    targets: Targets
    variance: Array
    """Of the targets now. It is kept up only where there is a penalty."""


def move_values(covariance: Covariance, penalty: Penalty | None, tile: MoveTile) -> Array:
    """By how much each move changes the weighted sum of the penalty, or without one of the variance."""
    pivots, responses = _tables(covariance, tile)
    weights, values = tile.targets.weights, np.empty(len(tile.moves))
    before = penalty(tile.variance) if penalty else 0.0
    for block in blocks(len(values), 1 + _CACHED_NUMBERS // (1 + len(weights))):
        moves = tile.moves[block]
        change = _variance_change(pivots[moves[:, :, None], moves[:, None]], responses, moves)
        values[block] = (change if penalty is None else penalty(change + tile.variance) - before) @ weights
    return values


def variances(covariance: Covariance, part: tuple[Sites, Sites]) -> Array:
    """Of the targets that are the second of `part`, from the network that is the first."""
    network, targets = part
    explained = _factor(covariance, network).on_rows(covariance.between(targets, network))
    return np.maximum(covariance.diagonal(targets) - np.vecdot(explained, explained), 0.0)


def _factor(covariance: Covariance, network: Sites) -> WholeFactor:
    return WholeFactor(_jittered(covariance.among(network)))


def _jittered(matrix: Array) -> Array:
    matrix.flat[:: len(matrix) + 1] *= 1 + _JITTER
    return matrix


def _tables(covariance: Covariance, tile: MoveTile) -> tuple[Array, Array]:
    """K and the responses, each with a last row that does nothing."""
    factor, targets = _factor(covariance, tile.network), tile.targets.sites
    opening = factor.on_rows(covariance.between(tile.opening, tile.network))
    whitened = np.vstack([factor.columns(tile.closing), -opening, np.zeros(len(tile.network))])
    pivots, opens = -whitened @ whitened.T, slice(len(tile.closing), -1)
    pivots[opens, opens] += _jittered(covariance.among(tile.opening))
    responses = factor.on_rows(whitened, transposed=True) @ covariance.between(tile.network, targets)
    responses[opens] += covariance.between(tile.opening, targets)
    return pivots, responses


def _variance_change(pivots: Array, responses: Array, moves: Indices) -> Array:
    """(moves, targets), from each move's own block of K."""
    rows = [responses[column] for column in moves.T]
    change = np.zeros(rows[0].shape)
    for step, row in enumerate(rows):
        pivot = pivots[:, step, step]
        inverse = np.divide(1.0, pivot, out=np.zeros(len(pivot)), where=pivot != 0)
        ratios = pivots[:, :, step] * inverse[:, None]
        for later in range(step + 1, len(rows)):
            rows[later] -= ratios[:, later, None] * row
        pivots = pivots - ratios[:, :, None] * pivots[:, None, step]
        row *= row
        row *= inverse[:, None]
        change -= row
    return change
