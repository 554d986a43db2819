"""Cutting rows into parts: runs of them, or neighbourhoods."""

import numpy as np

from geonetdesign.base.arrays import Array, Indices


def blocks(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `count` rows."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def halves(position: Array) -> list[Indices]:
    """The rows on either side of the median along the longest side."""
    sample = position[:: 1 + len(position) // 997]
    order = np.argpartition(position[:, np.ptp(sample, axis=0).argmax()], len(position) // 2)
    return [np.sort(order[len(order) // 2 :]), np.sort(order[: len(order) // 2])]


def compact_parts(position: Array, most: int) -> list[Indices]:
    """Halves of halves, until none has over `most` rows. Each two in turn make up a larger part."""
    parts = [np.arange(len(position))]
    while len(parts[0]) > most:
        parts = [part[half] for part in parts for half in halves(position[part])]
    return parts
