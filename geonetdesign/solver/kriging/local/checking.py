"""Measuring the error of local kriging at sample places, and widening the neighbourhoods until it is small.

Leaving stations out can only raise a variance, and the rise is the mean squared change in the prediction. So one
comparison of variances checks both maps. Errors go with the size of a tile, so tiles of every size are
screened against some hundreds more stations, and the worst then meet a far larger neighbourhood.
"""

import math
from dataclasses import replace

import numpy as np

from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.local.network import Accuracy, LocalKriging, Tile, over_tiles

TOLERANCE = 0.01
"""Of the variance."""
WIDTHS = (1.0, 1.5, 2.5, 4.0)
_AIM = 0.6 * TOLERANCE
"""The worst place is seldom in the sample."""
_TILES, _PLACES_IN_A_TILE = 48, 100
_SCREEN, _CONFIRMED = 400, 4
"""How many more stations screen a tile, and how many of the worst tiles then meet the full reference."""
_LEAST_SHARE = 0.25
"""A tile is judged only where it has this share of the blend."""
_REFERENCE_RATIO, _LARGEST_REFERENCE = 8, 3600
_NEGLIGIBLE = 1e-8
"""The share of the field's variance under which a difference is round-off, as on a station."""


def checked_kriging(
    covariance: Covariance,
    sites: Sites,
    places: Sites,
    widths: tuple[float, ...] = WIDTHS,
    executor: Executor = SERIAL,
) -> LocalKriging:
    """At the first of `widths` that is accurate at some of the `places`, or else at the last."""
    whole = LocalKriging(covariance, sites, executor)
    tiles = _sample(list(whole.tiles(places)))
    if not tiles:
        return whole.at_width(widths[0])
    counts = [len(tile.rows) for tile in tiles]
    screened = _errors(whole, tiles, [len(tile.stations) + _SCREEN for tile in tiles], executor)
    worst = np.argsort(screened)[::-1][:_CONFIRMED].tolist()
    if max(screened) > _AIM:
        widths = widths[1:] or widths
    for width in widths:
        kriging = whole.at_width(width)
        own = [kriging.retiled(tile) for tile in tiles]
        sizes = [len(tile.stations) for tile in own]
        references = [min(_REFERENCE_RATIO * sizes[row], _LARGEST_REFERENCE, len(sites)) for row in worst]
        error = max(_errors(kriging, [own[row] for row in worst], references, executor))
        kriging.accuracy = Accuracy(
            error, sum(counts), round(np.average(sizes, weights=counts)), max(references)
        )
        if error <= _AIM:
            break
    return kriging


def _errors(kriging: LocalKriging, tiles: list[Tile], sizes: list[int], executor: Executor) -> list[float]:
    """The largest in each tile, against a neighbourhood of the given size."""
    jobs = ((kriging.widened(tile, size), tile) for tile, size in zip(tiles, sizes, strict=True))
    return [error for _, error in over_tiles(_largest_error, jobs, executor)]


def _sample(tiles: list[Tile]) -> list[Tile]:
    """From the largest to the smallest, half by their number and half by their places; each cut to a few places."""
    tiles = [tile for tile in tiles if tile.shares.max() >= _LEAST_SHARE] or tiles
    tiles.sort(key=lambda tile: -tile.box.sides.prod())
    if len(tiles) > _TILES:
        covered, steps = np.cumsum([tile.shares.sum() for tile in tiles]), np.linspace(0, 1, _TILES // 2)
        by_places = np.searchsorted(covered, (0.05 + 0.9 * steps) * covered[-1])
        tiles = [tiles[row] for row in np.union1d(by_places, (steps * (len(tiles) - 1)).astype(int))]
    return [_cut(tile) for tile in tiles]


def _cut(tile: Tile) -> Tile:
    own = np.flatnonzero(tile.shares >= min(_LEAST_SHARE, tile.shares.max()))
    own = own[:: math.ceil(len(own) / _PLACES_IN_A_TILE)]
    return replace(tile, rows=tile.rows[own], sites=tile.sites[own], shares=tile.shares[own])


def _largest_error(reference: Tile, tile: Tile) -> float:
    truth = reference.variance()
    floor = _NEGLIGIBLE * tile.covariance.diagonal(tile.sites)
    return float((np.abs(tile.variance() - truth) / (truth + floor)).max())
