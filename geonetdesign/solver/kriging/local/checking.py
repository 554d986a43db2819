"""Measuring the error of local kriging at sample places, and widening the neighbourhoods until it is small.

Leaving stations out can only raise a variance, and the rise is the mean squared change in the prediction. So one
comparison of variances checks both maps. Errors go with the size of a tile, so tiles of every size are tried.
"""

from dataclasses import replace

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.local.network import Accuracy, LocalKriging, Tile, over_tiles

TOLERANCE = 0.01
"""Of the variance."""
WIDTHS = (1, 2, 4)
_AIM = TOLERANCE / 2
"""The worst place is seldom in the sample."""
_TILES, _PLACES_IN_A_TILE = 12, 100
_LEAST_SHARE = 0.25
_REFERENCE_RATIO, _LARGEST_REFERENCE = 8, 3600
_NEGLIGIBLE = 1e-8
"""The share of the field's variance under which a difference is round-off, as on a station."""


def checked_kriging(
    covariance: Covariance,
    sites: Sites,
    places: Sites,
    widths: tuple[int, ...] = WIDTHS,
    executor: Executor = SERIAL,
) -> LocalKriging:
    """At the first of `widths` that is accurate at some of the `places`, or else at the last."""
    for width in widths:
        kriging = LocalKriging(covariance, sites, width, executor)
        kriging.accuracy = _accuracy(kriging, places, executor, give_up=width != widths[-1])
        if kriging.accuracy is None or kriging.accuracy.largest_error <= _AIM:
            break
    return kriging


def _accuracy(kriging: LocalKriging, places: Sites, executor: Executor, *, give_up: bool) -> Accuracy | None:
    """With `give_up`, it stops at the first tile that misses."""
    sizes, errors = [], []
    jobs = (
        (kriging.widened(tile, min(_REFERENCE_RATIO * len(tile.stations), _LARGEST_REFERENCE)), tile)
        for tile in _sample(list(kriging.tiles(places)))
    )
    for (reference, tile), error in over_tiles(_errors, jobs, executor):
        sizes += [(len(tile.stations), len(reference.stations))] * len(error)
        errors += error.tolist()
        if give_up and error.max() > _AIM:
            break
    if not errors:
        return None
    return Accuracy(
        max(errors), float(np.mean(errors)), len(errors), *map(round, np.mean(sizes, axis=0).tolist())
    )


def _sample(tiles: list[Tile]) -> list[Tile]:
    """From the largest to the smallest, half by their number and half by their places; each cut to a few places."""
    tiles = [tile for tile in tiles if tile.shares.max() >= _LEAST_SHARE] or tiles
    tiles.sort(key=lambda tile: -tile.box.sides.prod())
    if len(tiles) > _TILES:
        covered, steps = np.cumsum([tile.shares.sum() for tile in tiles]), np.linspace(0, 1, _TILES // 2)
        by_places = np.searchsorted(covered, (steps + 0.1) / 1.2 * covered[-1])
        tiles = [tiles[row] for row in np.union1d(by_places, (steps * (len(tiles) - 1)).astype(int))]
    return [_cut(tile) for tile in tiles]


def _cut(tile: Tile) -> Tile:
    own = np.flatnonzero(tile.shares >= min(_LEAST_SHARE, tile.shares.max()))
    own = own[:: -(-len(own) // _PLACES_IN_A_TILE)]
    return replace(tile, rows=tile.rows[own], sites=tile.sites[own], shares=tile.shares[own])


def _errors(reference: Tile, tile: Tile) -> Array:
    truth = reference.variance()
    return np.abs(tile.variance() - truth) / (truth + _NEGLIGIBLE * tile.covariance.diagonal(tile.sites))
