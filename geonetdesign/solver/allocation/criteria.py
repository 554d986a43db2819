"""The criteria as functions of the precisions w. Sensitivity is minus the derivative by wᵢ."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.allocation.prior import Posterior, gram

if TYPE_CHECKING:
    from geonetdesign.solver.allocation.recursion import Recursion

State: TypeAlias = "Posterior | Recursion"


class ConvexCriterion(ABC):
    uses_targets = False
    has_unit = False
    """True for variances. The others are logarithms of determinants."""

    @abstractmethod
    def value(self, state: State) -> float: ...

    @abstractmethod
    def falls(self, state: "Recursion", precision: Array) -> Array:
        """What each component alone would take off the criterion with that much more precision."""


class Smooth(ConvexCriterion):
    """A criterion that Newton's method and the exchange can minimise."""

    decay = 2
    """The power of 1 + wᵢDᵢᵢ by which a component's sensitivity falls as it gains precision."""

    @abstractmethod
    def sensitivity(self, state: State) -> Array: ...

    @abstractmethod
    def curvature(self, posterior: Posterior, rows: Indices, scale: Array) -> Array:
        """The second derivatives by the precisions of `rows`, each row and column times its `scale`."""

    def add_penalty_curvature(self, matrix: Array, posterior: Posterior, rows: Indices, scale: Array) -> None:
        """Add any curvature that, unlike the rest, does not fade as a component gains precision."""


class Determinant(Smooth):
    """ln det D, less a constant that is infinite if K is singular. Its sensitivity is Dᵢᵢ."""

    decay = 1

    def value(self, state: State) -> float:
        return -state.log_information

    def sensitivity(self, state: State) -> Array:
        return state.variance

    def curvature(self, posterior: Posterior, rows: Indices, scale: Array) -> Array:
        matrix = posterior.among(rows)
        return _scaled(np.square(matrix, out=matrix), scale)

    def falls(self, state: "Recursion", precision: Array) -> Array:
        return np.log1p(precision * state.variance)


class TrendDeterminant(Smooth):
    """ln det of the covariance of the trend estimates: equation (37) of the sensor paper."""

    def value(self, state: State) -> float:
        return -state.log_trend

    def sensitivity(self, state: State) -> Array:
        return np.vecdot(state.trend, state.trend)

    def curvature(self, posterior: Posterior, rows: Indices, scale: Array) -> Array:
        trend, matrix = posterior.trend[rows], posterior.among(rows)
        from_trend = trend @ trend.T
        matrix *= 2
        matrix -= from_trend
        matrix *= from_trend
        return _scaled(matrix, scale)

    def falls(self, state: "Recursion", precision: Array) -> Array:
        from_trend = self.sensitivity(state)
        return np.log1p(precision * from_trend / (1 + precision * np.maximum(state.variance - from_trend, 0)))


class Trace(Smooth):
    """Linear in the posterior covariance, so one more observation lowers it by a rank-one term."""

    def falls(self, state: "Recursion", precision: Array) -> Array:
        return precision * self.sensitivity(state) / (1 + precision * state.variance)


class TrendTrace(Trace):
    """tr Q, for the covariance Q of the trend estimates: equation (37) with the trace as its Ψ."""

    has_unit = True

    def value(self, state: State) -> float:
        return float(np.vdot(state.coefficients, state.coefficients))

    def sensitivity(self, state: State) -> Array:
        return np.square(state.trend @ state.coefficients.T).sum(axis=1)

    def curvature(self, posterior: Posterior, rows: Indices, scale: Array) -> Array:
        shared, matrix = posterior.trend[rows] @ posterior.coefficients.T, posterior.among(rows)
        matrix *= 2 * shared @ shared.T
        return _scaled(matrix, scale)


class WeightedVariance(Trace):
    """A criterion whose derivatives are those of tr AD for a diagonal A over the targets."""

    uses_targets = has_unit = True

    @abstractmethod
    def importance(self, state: State) -> Array:
        """The diagonal of A."""

    def sensitivity(self, state: State) -> Array:
        return state.weighted_squares(self.importance(state))

    def curvature(self, posterior: Posterior, rows: Indices, scale: Array) -> Array:
        importance = self.importance(posterior)
        counted = np.flatnonzero(importance)
        weighted = posterior.to_targets(counted, rows)
        weighted *= np.sqrt(2 * importance[counted, None])
        matrix = gram(weighted.T, posterior.executor)
        del weighted
        matrix *= posterior.among(rows)
        return _scaled(matrix, scale)


@dataclass(frozen=True, eq=False)
class MeanVariance(WeightedVariance):
    """tr AD. Any A is made diagonal by the choice of targets."""

    weights: Array

    def importance(self, state: State) -> Array:
        return self.weights

    def value(self, state: State) -> float:
        return float(self.weights @ state.target_variance)


@dataclass(frozen=True)
class MaxVariance(ConvexCriterion):
    """The largest variance over the targets."""

    squarings: int = 4
    """`falls` ranks by the norm of order 2**squarings, since most single steps leave the maximum as it is."""
    uses_targets = has_unit = True

    def value(self, state: State) -> float:
        return float(state.target_variance.max())

    def falls(self, state: "Recursion", precision: Array) -> Array:
        left = np.square(state.target_covariance)
        left *= -precision / (1 + precision * state.variance)
        left += state.target_variance[:, None]
        largest = np.maximum(left.max(axis=0), np.finfo(float).tiny)
        left /= largest
        for _ in range(self.squarings):
            np.square(left, out=left)
        return self.value(state) - largest * left.mean(axis=0) ** (0.5**self.squarings)


def _scaled(matrix: Array, scale: Array) -> Array:
    matrix *= scale
    matrix *= scale[:, None]
    return matrix
