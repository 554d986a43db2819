"""A spatial coverage design: the least mean squared distance from a target to its nearest site.

That is k-means, with the stations as centres that cannot move. It needs no model. Stations are closed first, each
time the one that is missed least. The free centres then go to the nearest candidates that the constraints allow,
and are swapped for others for as long as that shortens the distances.
"""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.sites import systematic_sample
from geonetdesign.solver.baselines.chance import Tick
from geonetdesign.solver.constraints.rules import Draft, Rules, feasible_rows, is_feasible

_STARTS, _LLOYD_STEPS, _SWEEPS = 4, 25, 3
_LOOKED_AT, _TRIED = 300, 24
_POINTS, _POINTS_A_SITE = 2000, 20


def coverage_design(
    rules: Rules,
    sites: Array,
    points: Array,
    weights: Array,
    fallback: Indices,
    rng: np.random.Generator,
    tick: Tick,
) -> Indices:
    """`sites` has the place of each change, and `points` those to cover. `fallback` is feasible, closures first."""
    most = max(_POINTS, _POINTS_A_SITE * (rules.add + rules.remove))
    if len(points) > most:
        rows, weights = systematic_sample(weights, most, rng)
        points = points[rows]
    middle = points.mean(axis=0)
    sites, points = sites - middle, points - middle
    draft = Draft(rules)
    while draft.closing and len(options := draft.options()):
        tick()
        draft.take(options[np.argmin(_closing_losses(rules, draft.design, sites, points, weights)[options])])
    if rules.add and not draft.closing:
        fixed = _to_stations(rules, draft.design, sites, points)
        runs = (_k_means(points, weights, fixed, rules.add, rng, tick) for _ in range(_STARTS))
        take_nearest(draft, min(runs, key=lambda run: run[0])[1], sites)
    design = draft.design if is_feasible(rules, draft.design) else fallback.copy()
    return _exchanged(rules, design, sites, points, weights, rng, tick) if rules.add else design


def take_nearest(draft: Draft, centres: Array, sites: Array) -> Indices:
    """Add the allowed candidate nearest each centre, and give the design, which is short if none was left."""
    for centre in centres:
        if len(options := draft.options()):
            draft.take(options[np.argmin(_squares(centre[None], sites[options]))])
    return draft.design


def _squares(first: Array, second: Array) -> Array:
    return cdist(first, second, "sqeuclidean")


def _open(rules: Rules, design: Indices) -> Indices:
    return np.setdiff1d(np.flatnonzero(rules.closes), design)


def _to_stations(rules: Rules, design: Indices, sites: Array, points: Array) -> Array:
    """The squared distance to the nearest that stays open; without any, more than that to any site."""
    stations = _open(rules, design)
    if not len(stations):
        return np.full(len(points), 4 * max((each**2).sum(axis=1).max() for each in (sites, points)))
    return KDTree(sites[stations]).query(points)[0] ** 2


def _closing_losses(rules: Rules, design: Indices, sites: Array, points: Array, weights: Array) -> Array:
    stations = _open(rules, design)
    gaps, nearest = KDTree(sites[stations]).query(points, k=[1, 2] if len(stations) > 1 else [1, 1])
    return np.bincount(stations[nearest[:, 0]], weights * np.diff(gaps**2)[:, 0], len(sites)).astype(float)


def _k_means(
    points: Array, weights: Array, fixed: Array, count: int, rng: np.random.Generator, tick: Tick
) -> tuple[float, Array]:
    """Lloyd's method, from centres drawn by their squared distance from those before."""
    centres, least = np.empty((count, points.shape[1])), fixed
    for row in range(count):
        chances = weights * least if least.any() else weights
        centres[row] = points[rng.choice(len(points), p=chances / chances.sum())]
        least = np.minimum(least, _squares(points, centres[[row]])[:, 0])
    for _ in range(_LLOYD_STEPS):
        tick()
        gaps, nearest = KDTree(centres).query(points)
        served = weights * (gaps**2 < fixed)
        totals = np.bincount(nearest, served, count)[:, None]
        sums = np.column_stack([np.bincount(nearest, served * axis, count) for axis in points.T])
        before, centres = centres, np.divide(sums, totals, out=centres.copy(), where=totals > 0)
        if np.array_equal(before, centres):
            break
    return float(weights @ np.minimum(gaps**2, fixed)), centres


def _exchanged(
    rules: Rules,
    design: Indices,
    sites: Array,
    points: Array,
    weights: Array,
    rng: np.random.Generator,
    tick: Tick,
) -> Indices:
    """Each site is tried at allowed candidates: the nearest to it, and some anywhere."""
    options, fixed = np.flatnonzero(rules.usable & ~rules.closes), _to_stations(rules, design, sites, points)
    tree, reach = KDTree(sites[options]), min(_LOOKED_AT, len(options))
    squares = np.vstack([_squares(sites[design[rules.remove :]], points), fixed])
    for _ in range(_SWEEPS):
        before = design.copy()
        for row, slot in enumerate(range(rules.remove, len(design))):
            tick()
            near = options[tree.query(sites[design[slot]], k=range(1, reach + 1))[1]]
            tried, others = [design[[slot]]], np.tile(np.delete(design, slot), (reach, 1))
            for pool in (near, rng.choice(options, reach, replace=False)):
                tried.append(
                    pool[feasible_rows(rules, np.column_stack([others, pool]), len(design) - 1)][:_TRIED]
                )
            squares[row] = np.inf
            pool = np.concatenate(tried)
            own = _squares(sites[pool], points)
            best = int(np.argmin(np.minimum(own, squares.min(axis=0)) @ weights))
            design[slot], squares[row] = pool[best], own[best]
        if np.array_equal(before, design):
            break
    return design
