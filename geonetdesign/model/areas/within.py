"""The variance of an area's mean: a covariance summed over all the pairs of its nodes, in about linear time.

The nodes are halved again and again into boxes. Between two boxes that are well apart a covariance is nearly always
smooth, so each box can be replaced by a few of its nodes, weighted so as to have all its moments up to some degree.
Two degrees are tried. Where they disagree, as across the range of a spherical model or over a station of a learnt
covariance, the boxes are halved instead, down to the plain sum. So nothing is assumed of the covariance.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from geonetdesign.base.arrays import Array
from geonetdesign.model.areas.nodes import Matrices, Nodes, apart, nudged
from geonetdesign.model.metric import Metric
from geonetdesign.model.sites import Sites

_PLAIN_SUM = 3000
"""Up to this many nodes, every pair is visited."""
_LEAF, _TOGETHER = 500, 128
_DEGREES = (5, 7)
_SEPARATION = 1.2
"""Of two boxes' centres, over the sum of their radii."""
_TOLERANCE = 5e-7
"""Of the largest covariance, for the mean over two boxes."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2

Rule = tuple[Sites, Array]


def variances_within(matrices: Matrices, nodes: Nodes) -> Iterator[Array]:
    """For each area, the weighted sums of some symmetric matrices over its pairs of nodes, without any nugget."""
    one, other = (nudged(nodes.sites, nodes.metric, side) for side in (1, -1))
    for first, stop in _runs(nodes.starts):
        span = slice(nodes.starts[first], nodes.starts[stop])
        weights = nodes.weights[span]
        if len(weights) > _LEAF:
            yield _PairSum(matrices, nodes.sites[span], nodes.metric).within(_Box(nodes.sites[span], weights))
            continue
        by_area = (nodes.owner[span] == np.arange(first, stop)[:, None]) * weights
        yield from np.array(
            [np.vecdot(by_area @ block, by_area) for block in matrices(one[span], other[span])]
        ).T


def _runs(starts: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Areas with few nodes go several at a time, since a call costs as much as thousands of entries."""
    first = 0
    while first < len(starts) - 1:
        stop = max(bisect_right(starts, starts[first] + _TOGETHER) - 1, first + 1)
        yield first, stop
        first = stop


class _Box:
    def __init__(self, nodes: Sites, weights: Array) -> None:
        self.nodes, self.weights = nodes, weights

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def ball(self) -> tuple[Array, float]:
        position = self.nodes.position
        centre = (position.min(axis=0) + position.max(axis=0)) / 2
        return centre, float(np.linalg.norm(position - centre, axis=1).max())

    @cached_property
    def halves(self) -> list["_Box"]:
        position = self.nodes.position
        order = np.argsort(position[:, np.ptp(position, axis=0).argmax()], kind="stable")
        return [_Box(self.nodes[rows], self.weights[rows]) for rows in np.array_split(order, 2)]

    @cached_property
    def rules(self) -> list[Rule]:
        """For each degree, some of the nodes with weights that give the same moments as all of them."""
        offsets = self.nodes.position - self.ball[0]
        flat = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -2:]
        flat /= np.maximum(np.abs(flat).max(axis=0), 1e-9 * self.ball[1] or 1.0)
        first, second = (chebvander(axis, _DEGREES[-1]) for axis in flat.T)
        moments, rules = (first.T * self.weights) @ second, []
        for degree in _DEGREES:
            i, j = np.nonzero(np.add.outer(*[np.arange(degree + 1)] * 2) <= degree)
            rows = np.unique((np.arange(3 * len(i)) * _GOLDEN_RATIO % 1 * len(self)).astype(np.intp))
            terms = first[rows][:, i] * second[rows][:, j]
            rules.append((self.nodes[rows], np.linalg.lstsq(terms.T, moments[i, j], rcond=1e-10)[0]))
        return rules

    def is_clear_of(self, other: "_Box") -> bool:
        gap = np.linalg.norm(self.ball[0] - other.ball[0])
        return bool(gap > _SEPARATION * (self.ball[1] + other.ball[1]))


class _PairSum:
    def __init__(self, matrices: Matrices, nodes: Sites, metric: Metric) -> None:
        self._matrices, self._nodes, self._metric = matrices, nodes, metric

    def within(self, box: _Box) -> Array:
        if len(box) <= _LEAF:
            blocks = apart(self._matrices, box.nodes, box.nodes, self._metric)
            return np.array([box.weights @ block @ box.weights for block in blocks])
        first, second = box.halves
        return self.within(first) + self.within(second) + 2 * self._between(first, second)

    def _between(self, first: _Box, second: _Box) -> Array:
        if len(self._nodes) > _PLAIN_SUM and first.is_clear_of(second):
            rough, fine = map(self._sum, first.rules, second.rules)
            if (np.abs(fine - rough) <= self._allowed * first.weights.sum() * second.weights.sum()).all():
                return fine
        if max(len(first), len(second)) <= _LEAF:
            return self._sum((first.nodes, first.weights), (second.nodes, second.weights))
        smaller, larger = sorted((first, second), key=len)
        return np.add(*(self._between(smaller, half) for half in larger.halves))

    def _sum(self, first: Rule, second: Rule) -> Array:
        return np.array([first[1] @ block @ second[1] for block in self._matrices(first[0], second[0])])

    @cached_property
    def _allowed(self) -> Array:
        some = self._nodes[:: 1 + len(self._nodes) // _LEAF]
        blocks = apart(self._matrices, some, some, self._metric)
        return _TOLERANCE * np.array([np.abs(block).max() for block in blocks])
