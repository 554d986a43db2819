"""Windows: small sets of neighbouring candidates, sized by how many sites each is likely to hold."""

from collections import defaultdict

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices

# Windows of one size are worked on together, so only these sizes occur.
_SIZES = np.array([1, 2, 3, 4, 6, 9, 13, 20, 30, 45, 67, 100, 150])
_SITES_HELD = 1.3
"""By the widest windows. Each further scale is two sizes smaller, down to single candidates."""
_OVERLAPS = (10.0, 5.0)
"""How many windows of the widest scale cover a candidate, and how many of each other scale."""
_MOST_ENTRIES = 2.5e6
_KEPT_SHARE = 0.25
"""Kept stations screen the field, so windows shrink among them, as if each were this much of a site."""


def site_density(position: Array, chosen: Array) -> Array:
    """Each of the `chosen` positions, spread evenly over the candidates that are nearest to it."""
    if not len(chosen):
        return np.zeros(len(position))
    nearest = KDTree(chosen).query(position)[1]
    return 1 / np.bincount(nearest)[nearest]


def spread_out(position: Array, count: int) -> Indices:
    """Rows in an order that keeps each as far as it can be from those before it."""
    order, gaps = np.zeros(count, dtype=np.intp), np.full(len(position), np.inf)
    for place in range(count):
        order[place] = row = gaps.argmax()
        gaps = np.minimum(gaps, ((position - position[row]) ** 2).sum(axis=1))
        gaps[row] = -1.0
    return order


def lay_windows(position: Array, chosen: Array, kept: Array) -> list[Indices]:
    """For each size of window, the candidates of one window a row. `chosen` is where a good design goes."""
    density = site_density(position, chosen) + _KEPT_SHARE * site_density(position, kept)
    sizes = _SIZES[len(position) >= _SIZES]
    neighbours = KDTree(position).query(position, np.arange(1, sizes[-1] + 1))[1]
    held = np.cumsum(density[neighbours], axis=1)[:, sizes - 1]
    widest = np.maximum(np.abs(np.log(held / _SITES_HELD)).argmin(axis=1), min(2, len(sizes) - 1))
    thinning = min(_MOST_ENTRIES / (1.5 * _OVERLAPS[0] * sizes[widest].sum()), 1.0)
    order, windows = spread_out(position, len(position)), defaultdict(set)
    for scale in range(0, widest.max(), 2):
        overlap = max(thinning * _OVERLAPS[scale > 0], 2.5)
        taken = np.zeros(len(position), dtype=bool)
        for centre in order[widest[order] > scale]:
            size = sizes[widest[centre] - scale]
            # Centres that keep out of each other's cores lie about one to every 1.5 cores.
            if not taken[neighbours[centre, : round(size / overlap * 1.5)]].any():
                taken[centre] = True
                windows[size].add(tuple(np.sort(neighbours[centre, :size])))
    return [np.arange(len(position))[:, None], *(np.array(sorted(windows[size])) for size in sorted(windows))]
