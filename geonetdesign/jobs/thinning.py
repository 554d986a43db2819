"""Searching a large raster coarsely first, and then closely near what was found."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.arrays import Array, Indices, Mask
from geonetdesign.jobs.setting import Setting
from geonetdesign.readers.places import Places
from geonetdesign.readers.targets import TargetBlock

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


def ground_radius(setting: Setting, reach: float) -> float:
    """`reach` cell widths, as a straight line between positions."""
    return setting.study.metric.straight(reach * (setting.targets.spacing or 0.0))


def cells_near(setting: Setting, centres: Array, reach: float, stride: int = 1) -> TargetBlock:
    """The cells of every `stride`-th row and column within `reach` cell widths of the positions `centres`."""
    radius, tree = ground_radius(setting, reach), KDTree(centres)

    def near(block: TargetBlock, valid: Mask, first_row: int) -> Indices:
        position = block.places.position
        found = np.flatnonzero(
            ((position >= tree.mins - radius) & (position <= tree.maxes + radius)).all(axis=1)
        )
        rows, columns = np.divmod(np.flatnonzero(valid)[found], valid.shape[1])
        found = found[((rows + first_row) % stride == 0) & (columns % stride == 0)]
        return found[np.isfinite(tree.query(position[found], distance_upper_bound=radius)[0])]

    return _gather(setting, near)


def edge_cells(setting: Setting, stride: int) -> TargetBlock:
    """Some cells on the rim of the targets, corners included: where the variance peaks, and thinning skips."""

    def rim(block: TargetBlock, valid: Mask, first_row: int) -> Indices:
        counted = np.zeros_like(valid)
        counted[valid] = block.weights > 0
        # The strips above and below are unknown, so only the grid's own first and last rows count as open there.
        padded = np.pad(np.pad(counted, ((1, 1), (0, 0)), mode="edge"), ((0, 0), (1, 1)))
        padded[0] &= first_row > 0
        padded[-1] &= first_row + len(valid) < setting.targets.size // valid.shape[1]
        beside, vertical = ~(padded[1:-1, :-2] & padded[1:-1, 2:]), ~(padded[:-2, 1:-1] & padded[2:, 1:-1])
        rows, columns = np.arange(len(valid))[:, None], np.arange(valid.shape[1])
        on_row, on_column = (rows + first_row) % stride == 0, columns % stride == 0
        return np.flatnonzero((counted & (beside & (vertical | on_row) | vertical & on_column))[valid])

    return _gather(setting, rim)


def joined(blocks: Sequence[TargetBlock]) -> TargetBlock:
    places = Places.concatenate([block.places for block in blocks])
    return TargetBlock(places, np.concatenate([block.weights for block in blocks]), None)


def part_of(block: TargetBlock, rows: Indices, weight: float = 1.0) -> TargetBlock:
    return TargetBlock(block.places[rows], block.weights[rows] * weight, None)


def _gather(setting: Setting, pick: Callable[[TargetBlock, Mask, int], Indices]) -> TargetBlock:
    found, first_row = [], 0
    for block in setting.targets.blocks():
        assert block.valid is not None, "only grids are thinned"
        found.append(part_of(block, pick(block, block.valid, first_row)))
        first_row += len(block.valid)
    return setting.reweighted(joined(found))


def without_repeats(places: Places, known: Array, tolerance: float) -> Places:
    """The places that lie on none of the positions `known`."""
    if not len(known):
        return places
    return places[
        np.flatnonzero(np.isinf(KDTree(known).query(places.position, distance_upper_bound=tolerance)[0]))
    ]


def with_cells_beside(setting: Setting, thinned: Places, sites: Array) -> Places:
    """Close pairs teach the covariance most, and thinning would skip the cells that make them with `sites`."""
    if not len(sites):
        return thinned
    beside = cells_near(setting, sites, reach=1.2).places
    return Places.concatenate(
        [thinned, without_repeats(beside, thinned.position, setting.study.metric.tolerance)]
    )
