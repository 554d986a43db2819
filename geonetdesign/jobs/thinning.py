"""Searching a large raster coarsely first, and then closely near what was found."""

import math

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.arrays import Array
from geonetdesign.jobs.setting import Setting
from geonetdesign.readers.places import Places

_SAMPLE = 40_000


def estimated_targets(setting: Setting) -> int:
    """About how many targets there are, without reading them all."""
    if setting.targets.grid is None:
        return setting.targets.size
    step = max(1, math.isqrt(setting.targets.size // _SAMPLE))
    return len(setting.targets.load(step).places) * step**2


def thinning_step(setting: Setting, most: int) -> int:
    """The least stride through rows and columns that leaves about `most` cells or fewer; 1 for points."""
    if setting.targets.grid is None or setting.targets.size <= most:
        return 1
    step = max(1, math.ceil(math.sqrt(estimated_targets(setting) / most)))
    # Weights on a small patch can slip between the rows that are kept.
    while step > 1 and np.count_nonzero(setting.load_targets(step).weights) < most / 100:
        if len(setting.load_targets(step).places) > 100 * most:
            break
        step //= 2
    return step


def cells_near(setting: Setting, centres: Array, reach: float, stride: int = 1) -> Places:
    """The cells of every `stride`-th row and column within `reach` cell widths of the positions `centres`."""
    radius = setting.study.metric.straight(reach * (setting.targets.spacing or 0.0))
    tree = KDTree(centres)
    found, first_row = [], 0
    for block in setting.targets.blocks():
        if block.valid is None:
            return block.places[:0]
        position = block.places.position
        near = np.flatnonzero(
            ((position >= tree.mins - radius) & (position <= tree.maxes + radius)).all(axis=1)
        )
        rows, columns = np.divmod(np.flatnonzero(block.valid)[near], block.valid.shape[1])
        near = near[((rows + first_row) % stride == 0) & (columns % stride == 0)]
        near = near[np.isfinite(tree.query(position[near], distance_upper_bound=radius)[0])]
        found.append(block.places[near])
        first_row += len(block.valid)
    return Places.concatenate(found)


def without_repeats(places: Places, known: Array, tolerance: float) -> Places:
    """The places that lie on none of the positions `known`."""
    if not len(known):
        return places
    return places[
        np.flatnonzero(np.isinf(KDTree(known).query(places.position, distance_upper_bound=tolerance)[0]))
    ]
