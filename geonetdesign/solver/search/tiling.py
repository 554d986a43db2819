"""Targets sorted into compact groups."""

import numpy as np

from geonetdesign.base.arrays import Array, Indices


def tile_order(position: Array, size: int) -> Indices:
    """An order in which each `size` consecutive places lie together, by repeated halving."""
    order = np.arange(len(position))
    axes = np.ascontiguousarray(position.T)
    pending = [(0, len(order))]
    while pending:
        start, stop = pending.pop()
        if stop - start > size:
            part = axes[:, order[start:stop]]
            widest = (part.max(axis=1) - part.min(axis=1)).argmax()
            order[start:stop] = order[start:stop][part[widest].argsort(kind="stable")]
            middle = start + -(-(stop - start) // (2 * size)) * size
            pending += [(start, middle), (middle, stop)]
    return order


def tiles(position: Array, size: int) -> Indices:
    """(tiles, size) rows of places that lie together. The last is filled up by repeats."""
    order = tile_order(position, size)
    return np.append(order, order[-1:].repeat(-len(order) % size)).reshape(-1, size)


def thinned(position: Array, weights: Array, size: int) -> tuple[Indices, Indices, Array]:
    """Tiles, the place nearest each one's centre of weight, and the (models, tiles) weights of the tiles."""
    groups = tiles(position, size)
    shares = weights[:, groups]
    shares[:, -1, len(position) - size * (len(groups) - 1) :] = 0.0
    pull = shares.sum(axis=0)[..., None]
    centres = (position[groups] * pull).sum(axis=1) / pull.sum(axis=1)
    nearest = np.linalg.norm(position[groups] - centres[:, None], axis=2).argmin(axis=1)
    return groups, groups[np.arange(len(groups)), nearest], shares.sum(axis=2)
