"""Searching a large raster coarsely first, and then closely near what was found."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.squares import Filter, central_cells, highest_cells
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.targets import TargetBlock

_SAMPLE = 40_000
_SLACK = 1.5
_EXTREME_CELLS = 50


def estimated_targets(context: Context) -> int:
    """About how many targets there are, without reading them all."""
    if context.targets.grid is None:
        return context.most_targets
    step = max(1, math.isqrt(context.targets.size // _SAMPLE))
    return len(context.targets.load(step).places) * step**2 * len(context.study.levels)


def thinned(context: Context, most: int) -> tuple[int, TargetBlock | None]:
    """The side of squares that leave about `most` cells to stand for the grid, and those; 1 and None if no need."""
    if context.targets.grid is None or context.most_targets <= most:
        return 1, None
    step = math.ceil(math.sqrt(estimated_targets(context) / most))
    if step <= 1:
        return 1, None
    block = standing_for_squares(context, step)
    # Cells that are scattered, or strung along rivers, touch more squares than their number suggests.
    while len(block.places) > _SLACK * most:
        step = math.ceil(step * math.sqrt(len(block.places) / most))
        block = standing_for_squares(context, step)
    # A small patch that has all the weight needs more than a few cells to stand for it.
    while np.count_nonzero(context.primary.weights(block)) < most / 100 and len(block.places) <= 100 * most:
        step //= 2
        if step == 1:
            return 1, None
        block = standing_for_squares(context, step)
    return step, block


def standing_for_squares(context: Context, side: int, near: Filter | None = None) -> TargetBlock:
    """`central_cells`, at every depth."""
    return context.study.at_depths(central_cells(context.targets, side, near))


def ground_radius(context: Context, reach: float) -> float:
    """`reach` cell widths, as a straight line between positions."""
    return context.study.metric.straight(reach * (context.targets.spacing or 0.0))


def around(context: Context, centres: Array, reach: float) -> Filter:
    """Keeps the positions within `reach` cell widths of the positions `centres`."""
    radius, tree = ground_radius(context, reach), KDTree(centres)

    def near(position: Array) -> Indices:
        if not len(position):
            return np.zeros(0, dtype=np.intp)
        # A strip is thin, so few centres come close to it, and few of its cells to them.
        low, high = position.min(axis=0) - radius, position.max(axis=0) + radius
        close = centres[((centres >= low) & (centres <= high)).all(axis=1)]
        low, high = close.min(axis=0, initial=np.inf) - radius, close.max(axis=0, initial=-np.inf) + radius
        found = np.flatnonzero(((position >= low) & (position <= high)).all(axis=1))
        return found[np.isfinite(tree.query(position[found], distance_upper_bound=radius)[0])]

    return near


def cells_near(context: Context, centres: Array, reach: float, stride: int = 1) -> TargetBlock:
    """One cell in `stride` squared, within `reach` cell widths of the positions `centres`."""
    return standing_for_squares(context, stride, around(context, centres, reach))


def edge_cells(context: Context, stride: int) -> TargetBlock:
    """Some cells on the rim of the targets, corners included: where the variance peaks, and thinning skips."""

    def rim(block: TargetBlock, valid: Mask, first_row: int) -> Indices:
        counted = np.zeros_like(valid)
        counted[valid] = block.weights > 0
        # The strips above and below are unknown, so only the grid's own first and last rows count as open there.
        padded = np.pad(np.pad(counted, ((1, 1), (0, 0)), mode="edge"), ((0, 0), (1, 1)))
        padded[0] &= first_row > 0
        padded[-1] &= first_row + len(valid) < context.targets.size // valid.shape[1]
        beside, vertical = ~(padded[1:-1, :-2] & padded[1:-1, 2:]), ~(padded[:-2, 1:-1] & padded[2:, 1:-1])
        rows, columns = np.arange(len(valid))[:, None], np.arange(valid.shape[1])
        on_row, on_column = (rows + first_row) % stride == 0, columns % stride == 0
        return np.flatnonzero((counted & (beside & (vertical | on_row) | vertical & on_column))[valid])

    return context.study.at_depths(_gather(context, rim))


def extreme_cells(context: Context, step: int) -> TargetBlock | None:
    """Cells with each covariate's highest and lowest values, and of each class: the trend is least certain there."""
    names = context.study.covariate_names
    if not names:
        return None
    # The columns of one categorical covariate are all 0 in its first class.
    sources = [name.rpartition("=")[0] or name for name in names]
    lows = -np.array([[source == each for each in dict.fromkeys(sources)] for source in sources], dtype=float)
    directions = np.hstack([np.eye(len(names)), lows])
    found = highest_cells(
        context.targets, step, lambda places: places.covariates @ directions, _EXTREME_CELLS
    )
    return scaled(context.study.at_depths(found), 1 / step**2)


def with_places(context: Context, places: Places, more: Places) -> Places:
    """With those of `more` that are new."""
    return Places.concatenate(
        [places, without_repeats(more, places.location, context.study.metric.tolerance)]
    )


def joined(blocks: Sequence[TargetBlock]) -> TargetBlock:
    places = Places.concatenate([block.places for block in blocks])
    return TargetBlock(places, np.concatenate([block.weights for block in blocks]), None)


def part_of(block: TargetBlock, rows: Indices, weight: float = 1.0) -> TargetBlock:
    return TargetBlock(block.places[rows], block.weights[rows] * weight, None)


def scaled(block: TargetBlock, weight: float) -> TargetBlock:
    return TargetBlock(block.places, block.weights * weight, None)


def _gather(context: Context, pick: Callable[[TargetBlock, Mask, int], Indices]) -> TargetBlock:
    found, first_row = [], 0
    for block in context.targets.blocks():
        assert block.valid is not None, "only grids are thinned"
        found.append(part_of(block, pick(block, block.valid, first_row)))
        first_row += len(block.valid)
    return joined(found)


def without_repeats(places: Places, known: Array, tolerance: float) -> Places:
    """The places that lie on none of the locations `known`."""
    if not len(known):
        return places
    return places[
        np.flatnonzero(np.isinf(KDTree(known).query(places.location, distance_upper_bound=tolerance)[0]))
    ]


def with_cells_beside(context: Context, thinned: Places, sites: Array) -> Places:
    """Close pairs teach the covariance most, and thinning would skip the cells that make them with `sites`."""
    if not len(sites):
        return thinned
    return with_places(context, thinned, cells_near(context, sites, reach=1.2).places)


def with_skipped_cells(
    context: Context, candidates: Places, extremes: TargetBlock | None, *, close_pairs: bool
) -> Places:
    """Thinned candidates with the cells that matter most among those skipped."""
    if extremes is not None:
        candidates = with_places(context, candidates, extremes.places)
    return (
        with_cells_beside(context, candidates, context.study.network.position) if close_pairs else candidates
    )
