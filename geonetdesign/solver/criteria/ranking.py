"""Every candidate's effect on the targets, by closed-form updates over tiles of bounded size."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import Executor
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.kriging.empirical import EmpiricalUpdate
from geonetdesign.solver.kriging.information import Information, Slopes
from geonetdesign.solver.kriging.patches import patched_variance, tasks
from geonetdesign.solver.kriging.system import Kriging, Projection, blocks

Tile = TypeVar("Tile")

_TILE = 256
_TARGET_BYTES_HELD = 256 * 2**20
_FIRST_TARGETS = 512
_STAGE = "Scoring candidates"


def variances(kriging: Kriging, sites: Sites, executor: Executor) -> Array:
    """The kriging variance at `sites`, in parallel."""
    variance, parts = np.empty(len(sites)), tasks(kriging, sites.position)
    outcomes = executor.map(patched_variance, (kriging,), (sites[rows] for rows in parts))
    for rows, outcome in zip(parts, outcomes, strict=True):
        variance[rows] = outcome
    return variance


def mean_variance_after_adding(
    kriging: Kriging, candidates: Sites, targets: Targets, executor: Executor
) -> Array:
    """The weighted mean of R(x, x) − R(x, y)²/v for each candidate y."""
    totals = np.zeros(len(candidates))
    for block, part in _sweep(Kriging.project, _variance_sums, kriging, 1, candidates, targets, executor):
        totals[block] += part
    return np.maximum(totals / targets.weights.sum(), 0.0)


def empirical_after_adding(
    information: Information,
    candidates: Sites,
    targets: Targets,
    executor: Executor,
    *,
    adjusted: bool,
    maximum: bool,
) -> Array:
    """The largest or the weighted mean empirical variance for each candidate."""
    totals = np.zeros(len(candidates))
    copies = 2 + 3 * len(information.matrix)
    score = (_empirical_totals, information, copies, candidates, targets, executor)
    for block, part in _sweep(Information.slopes, *score, adjusted, maximum):
        totals[block] = np.maximum(totals[block], part) if maximum else totals[block] + part
    return totals if maximum else totals / targets.weights.sum()


def max_variance_after_adding(
    kriging: Kriging, candidates: Sites, targets: Targets, executor: Executor
) -> Array:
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


def _sweep(
    prepare: Callable[[Any, Sites], Any],
    score: Callable[..., Array],
    system: Kriging | Information,
    copies: int,
    candidates: Sites,
    targets: Targets,
    executor: Executor,
    *options: bool,
) -> Iterator[tuple[slice, Array]]:
    """Score each block of candidates against as many prepared targets as memory holds, then the next lot."""
    kriging = system if isinstance(system, Kriging) else system.kriging
    lots = blocks(len(targets), _targets_held(kriging, copies))
    groups = blocks(len(candidates), _TILE)
    for number, lot in enumerate(lots):
        shared = (system, _tiles(prepare, system, targets[lot], executor), *options)
        parts = executor.map(score, shared, (candidates[group] for group in groups))
        for done, (group, part) in enumerate(zip(groups, parts, strict=True), start=1):
            executor.progress(_STAGE, number * len(groups) + done, len(lots) * len(groups))
            yield group, part
        del shared, parts


def _variance_sums(kriging: Kriging, tiles: list[tuple[Projection, Array]], candidates: Sites) -> Array:
    projected = kriging.project(candidates)
    present, squares = 0.0, np.zeros(len(candidates))
    for tile, weights in tiles:
        covariance = kriging.error_covariance(tile, projected)
        squares += weights @ np.square(covariance, out=covariance)
        present += float(weights @ tile.variance)
    return present - squares * kriging.innovation_precision(projected)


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


def _empirical_totals(
    information: Information,
    tiles: list[tuple[Slopes, Array]],
    adjusted: bool,
    maximum: bool,
    candidates: Sites,
) -> Array:
    update = EmpiricalUpdate(information, candidates, adjusted=adjusted)
    totals = np.zeros(len(candidates))
    for tile, weights in tiles:
        after = update.at(tile)
        totals = np.maximum(totals, after.max(axis=0)) if maximum else totals + weights @ after
    return np.where(update.inestimable, np.inf, totals)
