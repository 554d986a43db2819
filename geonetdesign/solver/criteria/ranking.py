"""Every candidate's effect on the targets, by closed-form updates over tiles of bounded size.

Measuring at y takes R(x, y)²/v from the variance at x, where R is the covariance of the kriging errors
and v the variance of the new measurement's error (Cabannes, theorem 2.1). So a block of candidates is
scored against a block of targets by one matrix product, and then reduced over the targets.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import Executor
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.criteria.reductions import Maximum, Mean, Part, Reduction, Tally, as_one_target
from geonetdesign.solver.kriging.empirical import EmpiricalUpdate
from geonetdesign.solver.kriging.information import Information, Slopes
from geonetdesign.solver.kriging.local.adding import maxima_after_adding, means_after_adding
from geonetdesign.solver.kriging.local.network import LocalKriging
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.patches import patched_variance, tasks
from geonetdesign.solver.kriging.system import Kriging, Projection

Tile = TypeVar("Tile")

_TILE = 256
_TARGET_BYTES_HELD = 256 * 2**20
_FIRST_TARGETS = 512
_STAGE = "Scoring candidates"


def variances(kriging: Kriging, sites: Sites, executor: Executor) -> Array:
    """The kriging variance at `sites`, in parallel."""
    if isinstance(kriging, LocalKriging):
        return kriging.variance(sites, executor)
    variance, parts = np.empty(len(sites)), tasks(kriging, sites.position)
    outcomes = executor.map(patched_variance, (kriging,), (sites[rows] for rows in parts))
    for rows, outcome in zip(parts, outcomes, strict=True):
        variance[rows] = outcome
    return variance


def variance_after_adding(
    kriging: Kriging, candidates: Sites, targets: Targets, reduction: Reduction, executor: Executor
) -> Array:
    """The reduced kriging variance with each candidate added alone."""
    if isinstance(kriging, LocalKriging) and type(reduction) in (Mean, Maximum):
        local = means_after_adding if type(reduction) is Mean else maxima_after_adding
        return local(kriging, candidates, targets, executor)
    if type(reduction) is Maximum:
        return _maxima_after_adding(kriging, candidates, targets, executor)
    parts = _mean_variances if type(reduction) is Mean else _variances_after
    sweep = _Sweep(kriging, Kriging.project, parts, reduction, _targets_held(kriging, 1))
    return sweep.over(candidates, targets, executor)


def empirical_after_adding(
    information: Information,
    candidates: Sites,
    targets: Targets,
    reduction: Reduction,
    executor: Executor,
    *,
    adjusted: bool,
) -> Array:
    """The same for the empirical variance."""
    held = _targets_held(information.kriging, 2 + 3 * len(information.matrix))
    parts = partial(_empirical_after, adjusted=adjusted)
    return _Sweep(information, Information.slopes, parts, reduction, held).over(candidates, targets, executor)


def _maxima_after_adding(kriging: Kriging, candidates: Sites, targets: Targets, executor: Executor) -> Array:
    """The largest variance for each candidate.

    No addition raises a variance. So targets are visited from the worst down, and a candidate is
    done once its running maximum reaches the next target's present variance.
    """
    present = variances(kriging, targets.sites, executor)
    order = np.argsort(-present, kind="stable")
    largest = np.zeros(len(candidates))
    active: Indices = np.arange(len(candidates))
    start, size = 0, _FIRST_TARGETS
    while start < len(order) and len(active):
        tiles = _tiles(Kriging.project, kriging, targets[order[start : start + size]], executor)
        groups = [active[block] for block in blocks(len(active), 4 * _TILE)]
        items = [(candidates[group], largest[group]) for group in groups]
        for group, part in zip(groups, executor.map(_running_maxima, (kriging, tiles), items), strict=True):
            largest[group] = part
        start, size = start + size, min(4 * size, _targets_held(kriging, 1))
        active = active[largest[active] < present[order[start]]] if start < len(order) else active[:0]
        executor.progress(_STAGE, len(candidates) - len(active), len(candidates))
    return largest


def _targets_held(kriging: Kriging, copies: int) -> int:
    return max(_TARGET_BYTES_HELD // (8 * copies * max(len(kriging.sites), 32)), 4 * _TILE)


def _tiles(
    prepare: Callable[[Any, Sites], Tile], system: object, targets: Targets, executor: Executor
) -> list[tuple[Tile, Array]]:
    pieces = [targets[block] for block in blocks(len(targets), _TILE)]
    prepared = executor.map(prepare, (system,), [piece.sites for piece in pieces])
    return [(tile, piece.weights) for tile, piece in zip(prepared, pieces, strict=True)]


@dataclass(frozen=True, eq=False)
class _Sweep:
    """Scores each block of candidates against as many prepared targets as memory holds, then the next lot."""

    system: Kriging | Information
    prepare: Callable[[Any, Sites], Any]
    parts: Callable[[Any, list[tuple[Any, Array]], Sites], Iterator[Part]]
    """From the system, tiles with their weights, and candidates, to the values that `reduction` takes."""
    reduction: Reduction
    targets_held: int

    def over(self, candidates: Sites, targets: Targets, executor: Executor) -> Array:
        lots, at_once = blocks(len(targets), self.targets_held), self.reduction.rows_at_once
        groups = blocks(len(candidates), at_once(8 * len(targets), _TILE))
        # With one lot, each task finishes its own candidates. Otherwise their values wait for the last lot.
        waiting = len(groups) if len(lots) == 1 else at_once(len(targets), len(candidates)) // _size(groups)
        scores, done = np.empty(len(candidates)), 0
        for batch in (groups[span] for span in blocks(len(groups), max(waiting, 1))):
            tallies = [Tally(self.reduction) for _ in batch]
            for lot in lots:
                shared = (self, _tiles(self.prepare, self.system, targets[lot], executor), len(lots) == 1)
                parts = executor.map(_Sweep._tallied, shared, (candidates[group] for group in batch))
                for tally, part in zip(tallies, parts, strict=True):
                    tally.add(*part)
                    executor.progress(_STAGE, done := done + 1, len(lots) * len(groups))
                del shared, parts
            for group, tally in zip(batch, tallies, strict=True):
                scores[group] = tally.part[0][:, 0] if len(lots) == 1 else tally.value
        return scores

    def _tallied(self, tiles: list[tuple[Any, Array]], finish: bool, candidates: Sites) -> Part:
        tally = Tally(self.reduction)
        for part in self.parts(self.system, tiles, candidates):
            tally.add(*part)
        return as_one_target(tally.value, tally.part[1]) if finish else tally.part


def _size(groups: list[slice]) -> int:
    return groups[0].stop if groups else 1


def _mean_variances(
    kriging: Kriging, tiles: list[tuple[Projection, Array]], candidates: Sites
) -> Iterator[Part]:
    """A mean needs only the sums of squares, which saves two passes over each tile."""
    projected = kriging.project(candidates)
    present, total, squares = 0.0, 0.0, np.zeros(len(candidates))
    for tile, weights in tiles:
        covariance = kriging.error_covariance(tile, projected)
        squares += weights @ np.square(covariance, out=covariance)
        present, total = present + float(weights @ tile.variance), total + float(weights.sum())
    after = np.maximum(present - squares * kriging.innovation_precision(projected), 0.0)
    yield as_one_target(after / total, np.array([total]))


def _variances_after(
    kriging: Kriging, tiles: list[tuple[Projection, Array]], candidates: Sites
) -> Iterator[Part]:
    projected = kriging.project(candidates)
    precision = kriging.innovation_precision(projected)[:, None]
    for tile, weights in tiles:
        yield (
            np.maximum(tile.variance - kriging.error_covariance(projected, tile) ** 2 * precision, 0.0),
            weights,
        )


def _running_maxima(
    kriging: Kriging, tiles: list[tuple[Projection, Array]], item: tuple[Sites, Array]
) -> Array:
    candidates, largest = item[0], item[1].copy()
    projected = kriging.project(candidates)
    active = np.arange(len(candidates))
    for tile, _ in tiles:
        undecided = largest[active] < tile.variance.max()
        if not undecided.all():
            active, projected = active[undecided], projected[undecided]
        if not len(active):
            break
        after = tile.variance[:, None] - kriging.error_covariance(
            tile, projected
        ) ** 2 * kriging.innovation_precision(projected)
        largest[active] = np.maximum(largest[active], after.max(axis=0))
    return largest


def _empirical_after(
    information: Information, tiles: list[tuple[Slopes, Array]], candidates: Sites, *, adjusted: bool
) -> Iterator[Part]:
    update = EmpiricalUpdate(information, candidates, adjusted=adjusted)
    for tile, weights in tiles:
        after = update.at(tile).T
        after[update.inestimable] = np.inf
        yield after, weights
