"""D kept up to date, by rank-one recursions, as single components gain and lose precision."""

import math

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.blas import add_product
from geonetdesign.solver.allocation.prior import Posterior

_LEAST_DIVISOR = 1e-6


class Recursion:
    """What the criteria read of a Posterior, for the components `rows`, which are numbered from 0."""

    def __init__(self, posterior: Posterior, rows: Indices, *, with_targets: bool) -> None:
        targets = np.arange(len(posterior.prior.targets) if with_targets else 0)
        self.covariance = posterior.among(rows)
        self.target_covariance = posterior.to_targets(targets, rows) if with_targets else self.covariance[:0]
        self.target_variance = posterior.target_variance.copy() if with_targets else np.zeros(0)
        self.trend, self.coefficients = posterior.trend[rows], posterior.coefficients.copy()
        self.log_information, self.log_trend = posterior.log_information, posterior.log_trend

    @property
    def variance(self) -> Array:
        return np.maximum(self.covariance.diagonal(), 0.0)

    def weighted_squares(self, weights: Array) -> Array:
        return np.einsum("j,ji,ji->i", weights, self.target_covariance, self.target_covariance)

    def add(self, row: int, precision: float) -> bool:
        """D − ζ·D[:, a]·D[a, :]/(1 + ζ·Dₐₐ), with ζ negative going back.

        Declines, and changes nothing, where that would lose most digits, as when the trend needs the component.
        """
        column = self.covariance[row, :, None].copy()
        divisor = 1 + precision * float(column[row, 0])
        known_trend_divisor = divisor - precision * float(self.trend[row] @ self.trend[row])
        if min(divisor, known_trend_divisor) < _LEAST_DIVISOR:
            return False
        if self.trend.size:
            self._update_trend(row, precision, column[:, 0], divisor, known_trend_divisor)
        if len(self.target_variance):
            to_targets = self.target_covariance[:, row, None].copy()
            add_product(self.target_covariance, to_targets, column, -precision / divisor)
            self.target_variance -= precision / divisor * to_targets[:, 0] ** 2
        add_product(self.covariance, column, column, -precision / divisor)
        self.log_information += math.log(divisor)
        return True

    def _update_trend(self, row: int, precision: float, column: Array, divisor: float, known: float) -> None:
        own = self.trend[row].copy()
        shared = self.trend @ own
        effective, root = precision / known, math.sqrt(divisor / known)
        # Take off what the component now explains, then whiten by the trend's new information.
        change = effective * ((column - shared) / root + shared / (root * (1 + root)))
        self.trend -= np.outer(change, own)
        self.coefficients -= np.outer(self.coefficients @ own, own) * effective / (root * (1 + root))
        self.log_trend += 2 * math.log(root)
