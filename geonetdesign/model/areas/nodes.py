"""Sums of a covariance over the nodes of areas, with the nugget averaged out.

An area's mean is a weighted sum over its nodes, so its covariances are weighted sums too. But a nugget has no part in
the mean over a continuum, and would enter wherever a node happens to lie on a station or on another node. Such a pair
is moved just beyond the distance within which sites coincide. That needs to know nothing of the covariance.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.metric import Metric
from geonetdesign.model.sites import Sites

Matrices = Callable[[Sites, Sites], Sequence[Array]]
"""Gives k matrices between two sets of points: a covariance, or some of its derivatives."""

_ENTRIES_AT_ONCE = 2**17
_POINTS_AT_ONCE = 256
_HALF_A_HAIR = 0.51
"""Of the distance within which sites coincide."""
# A unit vector along no row or diagonal of a lattice.
_ASKEW = np.sqrt([0.7, 0.2 + 0.1 / np.pi, 0.1 - 0.1 / np.pi])


class Nodes:
    """The nodes of some areas, as points that have their area's depth, variable and trend."""

    def __init__(self, areas: Sites, metric: Metric) -> None:
        supports, self.metric = areas.supports, metric
        counts = [len(each) for each in supports]
        self.owner = np.repeat(np.arange(len(areas)), counts)
        self.starts = list(accumulate(counts, initial=0))
        """The first node of each area, and then the number of nodes."""
        self.weights = np.concatenate([each.weights for each in supports])
        position = np.concatenate([each.position for each in supports])
        self.sites = replace(replace(areas, support=None, site=None)[self.owner], position=position)

    def towards(self, matrices: Matrices, count: int, points: Sites) -> Array:
        """(count, points, areas): each of the matrices, averaged over each area."""
        out = np.zeros((count, len(points), self.owner[-1] + 1))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            rows = slice(start, start + _POINTS_AT_ONCE)
            self._add_averages(matrices, points[rows], out[:, rows])
        return out

    def _add_averages(self, matrices: Matrices, points: Sites, out: Array) -> None:
        touching, touched = self._contacts(points.position)
        step = _ENTRIES_AT_ONCE // len(points)
        for start in range(0, len(self.weights), step):
            chunk = slice(start, start + step)
            nodes, owner = self.sites[chunk], self.owner[chunk]
            blocks = matrices(points, nodes)
            here = (touched >= start) & (touched < start + step)
            if here.any():
                rows, columns = np.unique(touching[here]), np.unique(touched[here]) - start
                either = [apart(matrices, points[rows], nodes[columns], self.metric, s) for s in (2, -2)]
                for block, one, other in zip(blocks, *either, strict=True):
                    block[np.ix_(rows, columns)] = (one + other) / 2
            firsts = np.flatnonzero(np.diff(owner, prepend=-1))
            for total, block in zip(out, blocks, strict=True):
                block *= self.weights[chunk]
                total[:, owner[0] : owner[-1] + 1] += np.add.reduceat(block, firsts, axis=1)

    def _contacts(self, position: Array) -> tuple[Indices, Indices]:
        """The pairs of a position and a node that coincide over the ground."""
        order, along = self._sorted
        mine, tolerance = position @ _ASKEW[: position.shape[1]], self.metric.tolerance
        low, high = np.searchsorted(along, [mine - 2 * tolerance, mine + 2 * tolerance])
        rows = np.repeat(np.arange(len(position)), high - low)
        nodes = order[low[rows] + np.arange(len(rows)) - np.searchsorted(rows, rows)]
        close = np.linalg.norm(position[rows] - self.sites.position[nodes], axis=1) <= tolerance
        return rows[close], nodes[close]

    @cached_property
    def _sorted(self) -> tuple[Indices, Array]:
        along = self.sites.position @ _ASKEW[: self.sites.position.shape[1]]
        order = np.argsort(along)
        return order, along[order]


def apart(matrices: Matrices, first: Sites, second: Sites, metric: Metric, side: int = 1) -> Sequence[Array]:
    """The matrices with the two sets moved a hair in opposite directions, so that no pair of them coincides."""
    return matrices(nudged(first, metric, side), nudged(second, metric, -side))


def nudged(sites: Sites, metric: Metric, side: int) -> Sites:
    direction = np.cross(sites.position, _ASKEW) if metric.spherical else _ASKEW[None, :2]
    step = side * _HALF_A_HAIR * metric.tolerance / np.linalg.norm(direction, axis=1, keepdims=True)
    return replace(sites, position=sites.position + step * direction)
