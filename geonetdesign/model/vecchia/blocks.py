"""The order in which stations are taken, and the earlier ones on which each is conditioned.

The stations are shuffled and cut into levels, each four times as large as those before it together, so every level
covers the whole study area and follows its clusters. A level is split into compact blocks. A block is conditioned on
the earlier stations nearest to its members. The first levels are sparse, so their neighbours lie far apart: they carry
a long range, and the last level carries the nugget and the smoothness.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites

NEIGHBOURS = 128
_GROWTH = 5
_GROUPS_AT_ONCE = 256


class ConditionedBlock(NamedTuple):
    rows: Indices
    """The earlier stations that it is conditioned on, and then its own."""
    given: int
    """How many are earlier."""

    @property
    def own(self) -> Indices:
        return self.rows[self.given :]


def correlation_space(covariance: Covariance, sites: Sites) -> Array:
    """Coordinates in which the nearest sites are the most correlated, under anisotropy and with depth."""
    position = covariance.isotropic(sites.position)
    lengths = [each for each in covariance.parameters if each.kind == "length"]
    vertical = [each.value for each in lengths if each.vertical]
    if sites.depth is None or not vertical:
        return position
    shortest = min(each.value for each in lengths if not each.vertical)
    return np.column_stack([position, sites.depth * (shortest / vertical[0])])


def shuffled(points: Array) -> Indices:
    """The rows in a random order that depends on their places, and not on the order in which they came."""
    return np.lexsort(points.T)[np.random.default_rng(0).permutation(len(points))]


def conditioning_blocks(points: Array, neighbours: int = NEIGHBOURS) -> list[ConditionedBlock]:
    """Every row is the own of one block. A block has up to half as many of its own as it has `neighbours`."""
    order, size = shuffled(points), max(neighbours // 2, 1)
    ends = [len(points)]
    while ends[0] > neighbours + size:
        ends.insert(0, max(ends[0] // _GROWTH, neighbours + size))
    blocks, coarser = [ConditionedBlock(order[: ends[0]], 0)], KDTree(points[order[: ends[0]]])
    for start, end in pairwise(ends):
        groups = list(_compact_groups(points, order[start:end], math.ceil((end - start) / size)))
        order[start:end] = np.concatenate(groups)
        tree = KDTree(points[order[:end]])
        for group, wanted in zip(groups, _nearest(points, groups, tree, coarser, neighbours), strict=True):
            earlier = _first_distinct(wanted[wanted < start], neighbours)
            blocks.append(ConditionedBlock(np.concatenate([order[earlier], group]), len(earlier)))
            start += len(group)
        coarser = tree
    return blocks


def _compact_groups(points: Array, rows: Indices, count: int) -> Iterator[Indices]:
    """So many of about one size, by cutting across the widest side."""
    if count == 1:
        yield rows
        return
    own, cut = points[rows], len(rows) * (count // 2) // count
    along = rows[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    yield from _compact_groups(points, along[:cut], count // 2)
    yield from _compact_groups(points, along[cut:], count - count // 2)


def _nearest(
    points: Array, groups: list[Indices], tree: KDTree, coarser: KDTree, count: int
) -> Iterator[Indices]:
    """For each group, places in the order, best first. `tree` ends with the groups' level, and `coarser` before it."""
    for first in range(0, len(groups), _GROUPS_AT_ONCE):
        members = [points[group] for group in groups[first : first + _GROUPS_AT_ONCE]]
        near = tree.query(np.vstack(members), k=range(2, count // 6 + 3))[1]
        spares = coarser.query([each.mean(axis=0) for each in members], k=range(1, count + 1))[1]
        for own, spare in zip(
            np.split(near, np.cumsum([len(each) for each in members[:-1]], dtype=int)), spares, strict=True
        ):
            # Every member's nearest, then every member's second nearest: those in a cluster cannot crowd out one alone.
            yield np.concatenate([own.T.ravel(), spare])


def _first_distinct(rows: Indices, count: int) -> Indices:
    return rows[np.sort(np.unique(rows, return_index=True)[1])[:count]]
