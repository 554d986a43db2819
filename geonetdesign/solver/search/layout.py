"""A first layout of many sites, from distances alone.

Kriging variance rises with the distance to the nearest sites, so a design that keeps those distances short is close to
a good one, and a step of k-means costs far less than trying each site at one new place. Plain k-means stops at the
first arrangement that it meets. Here each round sees only a few of the targets, a lot, and moves the centres towards
their centroids at a falling rate. The noise of the lots acts as a temperature, which lets centres pass each other.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.sites import systematic_sample
from geonetdesign.solver.baselines.coverage import take_nearest
from geonetdesign.solver.constraints.rules import Draft, is_feasible
from geonetdesign.solver.scoring.jets import assign, clear
from geonetdesign.solver.scoring.kernel import entry
from geonetdesign.solver.search.run import Run

# Targets for each site, new or old: in a lot, and the fewest and most in all.
_LOT, _FEWEST_POINTS, _MOST_POINTS = 10, 15, 200
_FEWEST_ROUNDS, _MOST_ROUNDS = 10, 1000
_FIRST_RATE, _LAST_RATE = 1.5, 0.3
_DISTANCE_SECONDS = 6e-10
_GOLDEN = 0.6180339887


class Points(NamedTuple):
    """Targets in random order, and then the first lot again, so that a lot may start anywhere."""

    axes: Array
    """(3, points), 0 on an axis that is not used."""
    weights: Array
    to_stations: Array
    """Squared distances."""
    least: Array
    """With `nearest`: scratch for one lot."""
    nearest: Indices


@entry
def move_centres(points: Points, starts: Indices, rates: Array, centres: Array, sums: Array) -> None:
    """In each round, move each of the (n, 3) centres by that rate towards the centroid of its part of a lot.

    `sums` is (4, n + 1) scratch, whose last column takes the points that a station serves.
    """
    least, nearest = points.least, points.nearest
    for turn in range(len(rates)):
        start = starts[turn]
        xs, ys, zs = points.axes[0][start:], points.axes[1][start:], points.axes[2][start:]
        assign(least, points.to_stations[start:])
        for point in range(len(least)):
            nearest[point] = len(centres)
        for centre in range(len(centres)):
            x, y, z = centres[centre, 0], centres[centre, 1], centres[centre, 2]
            for point in range(len(least)):
                a, b, c = xs[point] - x, ys[point] - y, zs[point] - z
                square, before, owner = a * a + b * b + c * c, least[point], nearest[point]
                nearest[point] = owner + (centre - owner) * (square < before)
                least[point] = min(square, before)
        for axis in range(len(sums)):
            clear(sums[axis])
        for point in range(len(least)):
            owner, weight = nearest[point], points.weights[start + point]
            sums[3, owner] += weight
            for axis in range(3):
                sums[axis, owner] += weight * points.axes[axis, start + point]
        for centre in range(len(centres)):
            for axis in range(3 if sums[3, centre] > 0 else 0):
                centres[centre, axis] += rates[turn] * (
                    sums[axis, centre] / sums[3, centre] - centres[centre, axis]
                )


def covering_centres(
    places: Array, weights: Array, stations: Array, count: int, rounds: int, rng: np.random.Generator
) -> Array:
    """Where `count` more stations leave the weighted places least far from their nearest."""
    lot = _LOT * (count + len(stations))
    order = np.resize(rng.permutation(len(places)), len(places) + lot)
    axes, weights = np.zeros((3, len(order))), weights[order]
    axes[: places.shape[1]] = places[order].T
    beyond = 2 * np.sum(np.ptp(places, axis=0) ** 2)
    gaps = KDTree(stations).query(places)[0][order] ** 2 if len(stations) else np.full(len(order), beyond)
    centres, squares = np.empty((count, 3)), gaps
    for centre in centres:
        # The best spacing goes as the weight to the power −1/4.
        centre[:] = axes[:, np.argmax(weights * squares**2)]
        squares = np.minimum(squares, ((axes - centre[:, None]) ** 2).sum(axis=0))
    points = Points(axes, weights, gaps, np.empty(lot), np.empty(lot, dtype=np.intp))
    starts = (np.arange(rounds) * _GOLDEN % 1 * len(places)).astype(np.intp)
    move_centres(
        points, starts, np.geomspace(_FIRST_RATE, _LAST_RATE, rounds), centres, np.empty((4, count + 1))
    )
    return centres[:, : places.shape[1]]


def lay_out(run: Run, seconds: float) -> Indices | None:
    """A design of additions alone. None if there are too few targets or nominal seconds, or it breaks a rule."""
    rules, models, position = run.rules, run.scorer.task.models, run.sampler.position
    weights = run.scorer.task.shares @ [one.targets.weights / one.targets.weights.sum() for one in models]
    places = models[0].covariance.isotropic(models[0].targets.sites.position)
    sites = rules.add + run.scorer.costs.stations
    if len(places) > _MOST_POINTS * sites:
        rows, weights = systematic_sample(weights, _MOST_POINTS * sites, run.rng)
        places = places[rows]
    rounds = min(int(seconds / (_LOT * sites * rules.add * _DISTANCE_SECONDS)), _MOST_ROUNDS)
    if rounds < _FEWEST_ROUNDS or len(places) < _FEWEST_POINTS * sites:
        return None
    centres = covering_centres(places, weights, position[rules.closes], rules.add, rounds, run.rng)
    design = run.sampler.nearest_candidates(centres)
    if not is_feasible(rules, design):
        design = take_nearest(Draft(rules), centres, position)
    return design if is_feasible(rules, design) else None
