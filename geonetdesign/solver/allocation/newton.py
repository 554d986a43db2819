"""Newton's method on a working set: the components with weight, and those that most want some."""

from collections.abc import Iterator

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.allocation.quadratic import SimplexQuadratic
from geonetdesign.solver.allocation.task import Iterate
from geonetdesign.solver.kriging.system import InestimableTrendError

_MOST_STEPS = 300
_MOST_IDLE_STEPS = 3
_FEWEST_ENTRANTS = 64
_SUFFICIENT_FALL = 1e-4
_SHORTEST_STEP = 1e-10
_LEAST_SHARE = 1e-6


def newton(current: Iterate) -> Iterator[Iterate]:
    """Ever better designs, until round-off ends the progress."""
    idle, least_gap = 0, current.gap
    for _ in range(_MOST_STEPS):
        if current.gap == 0:
            return
        point = _newton_point(current)
        # Its matrices would otherwise share the memory with those of the next design.
        del current.posterior
        if (better := _line_search(current, point)) is None:
            return
        progressed = better.value < current.value - current.noise or better.gap < least_gap / 2
        idle, least_gap, current = 0 if progressed else idle + 1, min(least_gap, better.gap), better
        yield current
        if idle == _MOST_IDLE_STEPS:
            return


def _newton_point(current: Iterate) -> Array:
    rows = np.union1d(current.posterior.support, _entrants(current))
    rate, smooth = current.task.rate[rows], current.smooth
    curvature = smooth.curvature(current.posterior, rows, rate * np.sqrt(_secant_ratio(current, rows)))
    smooth.add_penalty_curvature(curvature, current.posterior, rows, rate)
    quadratic = SimplexQuadratic(curvature, current.level - current.pull[rows], current.weights[rows])
    point = np.zeros(len(current.weights))
    point[rows] = quadratic.minimise(current.gap * min(0.05, current.gap / current.pull.max()))
    return point


def _entrants(current: Iterate) -> Indices:
    """Components without weight that want some, spread out.

    The keenest are mostly neighbours, of which one is enough. So each is grouped with the observed
    component most like it, and the groups take turns.
    """
    support = current.posterior.support
    keen = np.flatnonzero((current.pull > current.level) & (current.weights == 0))
    room = max(_FEWEST_ENTRANTS, len(support))
    if len(keen) <= room:
        return keen
    keen = keen[np.argsort(-current.pull[keen], kind="stable")]
    prior = current.task.prior
    loadings = prior.components.loadings
    alike = loadings[keen] @ loadings[support].T if prior.truncated else loadings[np.ix_(keen, support)]
    groups = np.argmax(alike**2 / np.maximum(prior.components.variance[support], 1e-300), axis=1)
    by_group = np.argsort(groups, kind="stable")
    turn = np.empty(len(keen), dtype=np.intp)
    turn[by_group] = np.arange(len(keen)) - np.searchsorted(groups[by_group], groups[by_group])
    return keen[np.argsort(turn, kind="stable")[:room]]


def _secant_ratio(current: Iterate, rows: Indices) -> Array:
    """Mean over present curvature, on the way to where each component's pull alone would be level.

    Curvature fades fast with weight, so plain steps would only double a weight that is far too small.
    The ratio tends to 1 at the optimum.
    """
    level = max(current.level, _LEAST_SHARE * current.pull.max())
    share = level / np.maximum(current.pull[rows], level)
    ratio = share if current.smooth.decay == 1 else (np.sqrt(share) + share) / 2
    return np.where(share < 0.5, ratio, 1.0)


def _line_search(current: Iterate, point: Array) -> Iterate | None:
    direction = point - current.weights
    slope = float((current.level - current.pull) @ direction)
    length = 1.0
    while slope < 0 and length > _SHORTEST_STEP:
        weights = (1 - length) * current.weights + length * point
        try:
            trial = Iterate(current.task, current.smooth, weights, current.steps + 1)
        except InestimableTrendError:
            length /= 2
            continue
        rise = trial.value - current.value
        if rise < min(_SUFFICIENT_FALL * length * slope, -current.noise):
            return trial
        # Near the optimum round-off hides the fall in value, but not the change in slope.
        if rise <= current.noise and (trial.level - trial.pull) @ direction < -0.9 * slope:
            return trial
        parabola = -slope * length / (2 * max(rise - length * slope, 1e-300))
        length *= min(max(parabola, 0.2), 0.5)
        del trial
    return None
