"""The part that each site plays in a large network, from the tiles that it is in.

Both functions give a mean or a maximum of the variance for each case, and last that of the network as it is, in the
same arithmetic. Only their differences from the last are meant to be used.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import Executor
from geonetdesign.model.sites import Targets
from geonetdesign.solver.kriging.local.network import LocalKriging, Tile, over_tiles
from geonetdesign.solver.kriging.patches import projections
from geonetdesign.solver.kriging.system import Kriging

_JITTER = 1e-12

Rises = Callable[[Array], Array]
"""From (targets, stations) kriging weights to the (targets, cases) rises in the variance."""


def without_each(
    kriging: LocalKriging, count: int, targets: Targets, peaked: bool, executor: Executor
) -> Array:
    """With each of the `count` sites closed alone."""
    values = _itemised(_closing, kriging, kriging.sites.site_numbers, count, targets, peaked, executor)
    return np.maximum(values, values[-1]) if peaked else np.append(values[:-1] + values[-1], values[-1])


def before_each(
    kriging: LocalKriging, first: int, count: int, targets: Targets, peaked: bool, executor: Executor
) -> Array:
    """Before each of the `count` sites from number `first` on was added, if they came in that order."""
    values = _itemised(
        _unbuilding, kriging, kriging.sites.site_numbers - first, count, targets, peaked, executor
    )
    return (np.maximum if peaked else np.add).accumulate(values[::-1])[::-1]


def _itemised(
    cases: Callable[[Kriging, Indices, bool], tuple[Indices, Rises]],
    kriging: LocalKriging,
    numbers: Indices,
    count: int,
    targets: Targets,
    peaked: bool,
    executor: Executor,
) -> Array:
    """For each case the largest variance, or the mean rise; and last the network's own value."""
    values, weights = np.zeros(count + 1), targets.weights / targets.weights.sum()
    jobs = (
        (tile, cases, numbers[tile.stations], tile.shares * weights[tile.rows], peaked)
        for tile in kriging.tiles(targets.sites)
    )
    for _, (found, own) in over_tiles(_in_tile, jobs, executor):
        (np.maximum if peaked else np.add).at(values, np.append(found, count), own)
    return values


def _in_tile(
    tile: Tile,
    cases: Callable[[Kriging, Indices, bool], tuple[Indices, Rises]],
    numbers: Indices,
    weights: Array,
    peaked: bool,
) -> tuple[Indices, Array]:
    system = tile.solve()
    found, rises_of = cases(system, numbers, peaked)
    values = np.zeros(len(found) + 1)
    for rows, projected in projections(system, tile.sites):
        rises = rises_of(system.weights(projected)) if len(found) else np.zeros((len(projected), 0))
        if peaked:
            worst = (rises + projected.variance[:, None]).max(axis=0)
            values = np.maximum(values, np.append(worst, projected.variance.max()))
        else:
            values += np.append(weights[rows] @ rises, weights[rows] @ projected.variance)
    return found, values


def _closing(system: Kriging, numbers: Indices, _: bool) -> tuple[Indices, Rises]:
    """Station i takes λᵢ²/Pᵢᵢ with it, which is infinite if the trend needs it."""
    variances = system.closure_variances()
    needed = np.isinf(variances)
    return numbers, lambda weights: np.where(needed, np.inf, weights**2 * np.where(needed, 0.0, variances))


def _unbuilding(system: Kriging, numbers: Indices, cumulative: bool) -> tuple[Indices, Rises]:
    """The added sites are closed from the last back to the first, by a factor of their block of P."""
    rows = np.argsort(-numbers, kind="stable")[: np.count_nonzero(numbers >= 0)]
    contrasts = system.whiten_contrasts(np.eye(len(numbers))[rows])
    precision = contrasts @ contrasts.T
    lower = np.linalg.cholesky(precision + _JITTER * (precision.max(initial=0.0) or 1.0) * np.eye(len(rows)))

    def rises(weights: Array) -> Array:
        each = solve_triangular(lower, weights[:, rows].T, lower=True, check_finite=False).T ** 2
        return np.asarray(each.cumsum(axis=1) if cumulative else each)

    return numbers[rows], rises
