"""The convex quadratic on the simplex that each Newton step minimises."""

import numpy as np
from scipy.linalg import lapack

from geonetdesign.base.arrays import Array, Indices, Mask

_RIDGE = 1e-12
_DAMPING = 1e-3
_MOST_ROUNDS = 40


def project_on_simplex(point: Array) -> Array:
    """The nearest weights that are 0 or more and sum to 1.

    >>> project_on_simplex(np.array([1.0, 0.5, -1.0]))
    array([0.75, 0.25, 0.  ])
    """
    falling = np.sort(point)[::-1]
    shifts = (np.cumsum(falling) - 1) / np.arange(1, len(point) + 1)
    return np.maximum(point - shifts[np.flatnonzero(falling > shifts)[-1]], 0.0)


class SimplexQuadratic:
    """slope·d + d'·curvature·d/2, over steps d that keep `weights` + d on the simplex."""

    def __init__(self, curvature: Array, slope: Array, weights: Array) -> None:
        self._curvature, self._slope, self._weights = curvature, slope, weights
        self._ridge = 0.0
        # A weight that nothing depends on has no curvature at all. This much fades with the gap.
        curvature.flat[:: len(slope) + 1] += _DAMPING * float(weights @ slope - slope.min())
        self._diagonal = np.diag(curvature).copy()
        self._stiffen(_RIDGE)

    def minimise(self, accuracy: float) -> Array:
        """Weights whose own duality gap is under `accuracy`, or as near as a few rounds come.

        Each round frees every weight that wants to grow, and fixes at once all that turn negative.
        Where that fails to descend, it walks from one boundary to the next, which cannot.
        """
        point, gradient, value = self._weights, self._slope, 0.0
        for _ in range(_MOST_ROUNDS):
            free = (point > 0) | (gradient < point @ gradient)
            trial = self._at(self._drop_together(free))
            if trial[2] >= value:
                trial = self._at(self._drop_singly(point, free))
            if trial[2] >= value:
                break
            point, gradient, value = trial
            if point @ gradient - gradient.min() <= accuracy:
                break
        return point

    def _at(self, point: Array) -> tuple[Array, Array, float]:
        step = point - self._weights
        bent = self._curvature @ step
        return point, self._slope + bent, float(step @ (self._slope + bent / 2))

    def _drop_together(self, free: Mask) -> Array:
        while (point := self._on_face(free)).min() < 0:
            free = point > 0
        return point

    def _drop_singly(self, point: Array, free: Mask) -> Array:
        while (goal := self._on_face(free)).min() < 0:
            blocking = np.flatnonzero(goal < 0)
            reach = point[blocking] / (point[blocking] - goal[blocking])
            point = np.maximum(point + reach.min() * (goal - point), 0.0)
            free = free.copy()
            free[blocking[reach == reach.min()]] = False
        return goal

    def _on_face(self, free: Mask) -> Array:
        """The minimum with every other weight at 0, and no limit on the sign of these."""
        rows = np.flatnonzero(free)
        released = np.where(free, 0.0, self._weights)
        pull = (self._curvature @ released - self._slope)[rows]
        towards, evenly = self._solve(rows, np.column_stack([pull, np.ones(len(rows))])).T
        point = np.zeros(len(free))
        point[rows] = self._weights[rows] + towards + evenly * (released.sum() - towards.sum()) / evenly.sum()
        return point / point.sum()

    def _solve(self, rows: Indices, sides: Array) -> Array:
        while True:
            block = self._curvature[np.ix_(rows, rows)]
            _, solution, failed = lapack.dposv(block.T, sides, overwrite_a=True)
            if not failed:
                return np.asarray(solution)
            if self._ridge > 1e3:
                raise np.linalg.LinAlgError("The curvature is not finite.")
            self._stiffen(100 * self._ridge)

    def _stiffen(self, ridge: float) -> None:
        """A ridge shortens steps where components are interchangeable, and moves no optimum."""
        self._curvature.flat[:: len(self._slope) + 1] += ridge * self._diagonal
        self._ridge += ridge
