"""The kriging variance with each station closed alone, summed up a projection at a time."""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.blas import quadratic_forms
from geonetdesign.solver.kriging.system import Kriging, Projection, blocks


class Closures:
    """Closing station i raises the variance at x by λᵢ(x)²/Pᵢᵢ."""

    def __init__(self, kriging: Kriging) -> None:
        self.kriging = kriging
        variances = kriging.closure_variances()
        needed = np.isinf(variances)
        self._rise = np.where(needed, 1.0, variances)
        self._floor = np.where(needed, np.inf, 0.0)

    def sums(self, targets: Projection, weights: Array) -> Array:
        """For each station, the weighted sum of the targets' variances without it."""
        if targets.span is None:
            squares = weights @ self.kriging.weights(targets) ** 2
        else:
            left, right = self.kriging.weight_factors(targets)
            left *= np.sqrt(weights)[:, None]
            squares = quadratic_forms(right.T, left.T @ left)
        return weights @ targets.variance + squares * self._rise + self._floor

    def maxima(self, targets: Projection, weights: Array) -> Array:
        """For each station, the largest variance without it among the targets that have weight."""
        largest = self._floor
        factors = None if targets.span is None else self.kriging.weight_factors(targets)
        counted = np.flatnonzero(weights)
        for rows in (counted[block] for block in blocks(len(counted), self.kriging.block_size)):
            lambdas = (
                self.kriging.weights(targets[rows]) if factors is None else factors[0][rows] @ factors[1]
            )
            largest = np.maximum(
                largest, (targets.variance[rows, None] + lambdas**2 * self._rise).max(axis=0)
            )
        return largest
