"""The correlation of every pair of stations, and its derivatives, in SciPy's condensed form."""

import math
from collections.abc import Callable, Collection, Iterator
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import pdist, squareform

from geonetdesign.base.arrays import Array
from geonetdesign.model.metric import Metric
from geonetdesign.model.stationary import Stationary

Slope = tuple[str, Array | None, float]
"""A parameter's name and the covariance matrix's derivative by it: off the diagonal (None for 0), and on it."""

# Smaller correlations are flushed to 0, since their products turn subnormal and stall LAPACK.
_NEGLIGIBLE = 1e-40
_SMOOTHNESS_STEP = 1e-4
# Knots this far apart in ln t give the Matern correlation to 1e-10.
_KNOT_SPACING = 0.004
_CHUNK = 2**15


class Pairs:
    """Every pair of a set of distinct stations."""

    def __init__(self, position: Array, metric: Metric) -> None:
        self._position = position
        self._metric = metric
        self._straight = pdist(position)

    @cached_property
    def lengths(self) -> Array:
        """Distances over the ground."""
        return self._metric.length(self._straight)

    def distances(self, covariance: Stationary) -> Array:
        """The distances that the correlation is a function of."""
        if covariance.anisotropy is not None:
            return pdist(covariance.isotropic(self._position))
        return self._straight if covariance.uses_chords else self.lengths

    def covariances(self, covariance: Stationary) -> Array:
        return self._curve(covariance, lambda t: covariance.family.correlation(t, covariance.smoothness))

    def slopes(self, covariance: Stationary, names: Collection[str]) -> Iterator[Slope]:
        """One at a time, to bound memory.

        They are by the nugget itself, the azimuth in radians, and the logarithm of the others.
        """
        family, smoothness = covariance.family, covariance.smoothness
        if "partial_sill" in names:
            yield "partial_sill", self.covariances(covariance), covariance.partial_sill
        if "nugget" in names:
            yield "nugget", None, 1.0
        if "smoothness" in names:
            yield "smoothness", self._curve(covariance, lambda t: _by_smoothness(covariance, t)), 0.0
        if "range" not in names and "ratio" not in names:
            return
        decay = self._curve(covariance, lambda t: family.decay(t, smoothness))
        if "range" in names:
            yield "range", decay, 0.0
        if "ratio" in names and covariance.anisotropy is not None:
            along, across = map(_differences, covariance.isotropic(self._position).T)
            shared = decay * across / (along**2 + across**2)
            ratio = covariance.anisotropy[1]
            along *= shared * (1 / ratio - ratio)
            across *= shared
            del decay, shared
            yield "azimuth", along, 0.0
            yield "ratio", across, 0.0

    def _curve(self, covariance: Stationary, curve: Callable[[Array], Array]) -> Array:
        """partial sill · curve(distance / range), in pieces that stay in the cache."""
        distances = self.distances(covariance)
        if covariance.family.name == "matern":
            low, high = (math.log(end / covariance.range) for end in (distances.min(), distances.max()))
            knots = int((high - low) / _KNOT_SPACING) + 4
            if len(distances) > 2 * knots:
                curve = _tabulated(curve, low - _KNOT_SPACING, knots)
        values = np.empty(len(distances))
        for start in range(0, len(distances), _CHUNK):
            piece = curve(distances[start : start + _CHUNK] / covariance.range)
            piece[np.abs(piece) < _NEGLIGIBLE] = 0.0
            values[start : start + _CHUNK] = covariance.partial_sill * piece
        return values


def _differences(coordinate: Array) -> Array:
    return squareform(np.subtract.outer(coordinate, coordinate), checks=False)


def _by_smoothness(covariance: Stationary, t: Array) -> Array:
    """A central difference of the curve alone: a Bessel function has no handy derivative by its order."""
    above, below = (
        covariance.family.correlation(t, covariance.smoothness * math.exp(step))
        for step in (_SMOOTHNESS_STEP, -_SMOOTHNESS_STEP)
    )
    return (above - below) / (2 * _SMOOTHNESS_STEP)


def _tabulated(curve: Callable[[Array], Array], first: float, knots: int) -> Callable[[Array], Array]:
    """A spline in ln t that stands in for the slow Bessel functions. Even knots need no search."""
    numbers = np.arange(knots)
    cubic, square, linear, constant = CubicSpline(numbers, curve(np.exp(first + _KNOT_SPACING * numbers))).c

    def interpolate(t: Array) -> Array:
        place = (np.log(t) - first) / _KNOT_SPACING
        knot = place.astype(np.intp)
        place -= knot
        return ((cubic[knot] * place + square[knot]) * place + linear[knot]) * place + constant[knot]

    return interpolate
