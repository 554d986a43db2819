"""What one more measurement does on a large network.

Measuring at y takes R(x, y)²/v from the variance at x. Within a tile's reach, R and v come from that tile's system.
Farther off, only the trend links the two errors, so the fall is (t(x)·g(y))², with t as `Projection.trend` and
g = t/√v. That is slight, unless few stations inform some term, as with a rare class.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import Executor
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.model.vecchia.blocks import correlation_space
from geonetdesign.solver.kriging.local.network import LocalKriging, Tile, blended, over_tiles
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.patches import projections
from geonetdesign.solver.kriging.system import Kriging, Projection

_REACH = 1.0
"""Beyond a tile, in its own sides."""
_CANDIDATES_AT_ONCE = 512
_PAIRS_HELD = 10**7
_LEVEL = 1e-6
"""Variances within this share of each other count as level, or a plateau would be visited cell by cell."""
_STAGE = "Scoring candidates"


class LocalAddition:
    """One site of one row, or of none, added to the network."""

    def __init__(self, kriging: LocalKriging, added: Sites) -> None:
        self.kriging, self._added = kriging, added

    def before_and_after(self, sites: Sites, executor: Executor) -> Array:
        """(2, m) variances."""
        leverage = _leverage(self.kriging, self._added, executor)
        jobs = (
            (tile, self._added[near], np.delete(leverage, near, axis=1))
            for tile, near in _within_reach(self.kriging, sites, self._added)
        )
        return blended(over_tiles(_before_and_after, jobs, executor), 2, len(sites))


def means_after_adding(
    kriging: LocalKriging, candidates: Sites, targets: Targets, executor: Executor
) -> Array:
    """The mean variance with each candidate added alone."""
    leverage, weights = _leverage(kriging, candidates, executor), targets.weights / targets.weights.sum()
    jobs = (
        (tile, candidates[near], tile.shares * weights[tile.rows], near)
        for tile, near in _within_reach(kriging, targets.sites, candidates)
    )
    present, falls, all_moments, done = 0.0, np.zeros(len(candidates)), np.zeros((len(leverage),) * 2), 0.0
    for (tile, *_, near), (variance, moments, near_falls) in over_tiles(_summed, jobs, executor):
        falls[near] += near_falls - _through_trend(moments, leverage[:, near])
        present, all_moments, done = present + variance, all_moments + moments, done + tile.shares.sum()
        executor.progress(_STAGE, round(done), len(targets))
    return np.maximum(present - falls - _through_trend(all_moments, leverage), 0.0)


def maxima_after_adding(
    kriging: LocalKriging, candidates: Sites, targets: Targets, executor: Executor
) -> Array:
    """The same for the largest variance, from the worst target down."""
    present, leverage = kriging.variance(targets.sites, executor), _leverage(kriging, candidates, executor)
    order, largest = np.argsort(-present, kind="stable"), np.zeros(len(candidates))
    active, start = np.arange(len(candidates)), 0
    while len(active):
        lot = order[start : start + min(3 * start + 4, _PAIRS_HELD // len(active) + 1)]
        hopeful = candidates[active]
        jobs = (
            (tile, hopeful[near], near) for tile, near in _within_reach(kriging, targets.sites[lot], hopeful)
        )
        after = np.repeat(present[lot, None], len(active), axis=1)
        for (tile, _, near), (trend, near_falls) in over_tiles(_each_fall, jobs, executor):
            falls = (trend @ leverage[:, active]) ** 2
            falls[:, near] = near_falls
            after[tile.rows] -= tile.shares[:, None] * falls
        largest[active], start = np.maximum(largest[active], after.max(axis=0)), start + len(lot)
        active = active[largest[active] < (1 - _LEVEL) * present[order[start : start + 1]].max(initial=0.0)]
        executor.progress(_STAGE, len(candidates) - len(active), len(candidates))
    return largest


def _through_trend(moments: Array, leverage: Array) -> Array:
    """The weighted sum of (t·g)² for each candidate, from that of tt'."""
    return (moments @ leverage * leverage).sum(axis=0)


def _within_reach(kriging: LocalKriging, sites: Sites, candidates: Sites) -> Iterator[tuple[Tile, Indices]]:
    tree = KDTree(correlation_space(kriging.covariance, candidates))
    for tile in kriging.tiles(sites):
        reach = _REACH * np.sqrt(kriging.width) * tile.box.sides.min() + np.linalg.norm(tile.box.sides) / 2
        yield tile, np.array(tree.query_ball_point(tile.box.centre, reach), dtype=np.intp)


def _leverage(kriging: LocalKriging, candidates: Sites, executor: Executor) -> Array:
    """(p, k): g."""
    jobs = ((tile,) for tile in kriging.tiles(candidates) if candidates.basis.size)
    return blended(over_tiles(_own_leverage, jobs, executor), *candidates.basis.shape[::-1])


def _own_leverage(tile: Tile) -> Array:
    system, leverage = tile.solve(), np.empty(tile.sites.basis.shape[::-1])
    for rows, projected in projections(system, tile.sites):
        leverage[:, rows] = projected.trend.T * np.sqrt(system.innovation_precision(projected))
    return leverage


def _falls(system: Kriging, targets: Projection, candidates: Projection) -> Array:
    covariance = system.error_covariance(targets, candidates)
    return np.multiply(
        np.square(covariance, out=covariance), system.innovation_precision(candidates), out=covariance
    )


def _before_and_after(tile: Tile, near: Sites, far_leverage: Array) -> Array:
    system, variances = tile.solve(), np.empty((2, len(tile.rows)))
    added = system.project(near)
    for rows, projected in projections(system, tile.sites):
        falls = np.hstack([_falls(system, projected, added), (projected.trend @ far_leverage) ** 2])
        variances[:, rows] = projected.variance, np.maximum(projected.variance - falls.sum(axis=1), 0.0)
    return variances


def _summed(tile: Tile, candidates: Sites, weights: Array, _: Indices) -> tuple[float, Array, Array]:
    """By the weights: the variance, the products of the trend's terms, and each candidate's fall."""
    system, falls = tile.solve(), np.zeros(len(candidates))
    parts = [(weights[rows], projected) for rows, projected in projections(system, tile.sites)]
    for block in blocks(len(candidates), _CANDIDATES_AT_ONCE):
        added = system.project(candidates[block])
        falls[block] = sum(own @ _falls(system, projected, added) for own, projected in parts)
    moments = np.sum([(projected.trend.T * own) @ projected.trend for own, projected in parts], axis=0)
    return sum(float(own @ projected.variance) for own, projected in parts), moments, falls


def _each_fall(tile: Tile, candidates: Sites, _: Indices) -> tuple[Array, Array]:
    """The targets' t, and the fall at each from each candidate."""
    system, falls = tile.solve(), np.empty((len(tile.rows), len(candidates)))
    targets = system.project(tile.sites)
    for block in blocks(len(candidates), _CANDIDATES_AT_ONCE):
        falls[:, block] = _falls(system, targets, system.project(candidates[block]))
    return targets.trend, falls
