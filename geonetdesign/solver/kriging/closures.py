"""The kriging variance with each station closed alone, a projection at a time."""

from collections.abc import Iterator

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

    def means(self, targets: Projection, weights: Array) -> Array:
        """For each station, the weighted mean of the targets' variances without it. Quicker than `variances`."""
        shares = weights / weights.sum()
        if targets.span is None:
            squares = shares @ self.kriging.weights(targets) ** 2
        else:
            left, right = self.kriging.weight_factors(targets)
            left *= np.sqrt(shares)[:, None]
            squares = quadratic_forms(right.T, left.T @ left)
        return shares @ targets.variance + squares * self._rise + self._floor

    def variances(self, targets: Projection) -> Iterator[tuple[slice, Array]]:
        """Blocks of the targets, each with its (stations, targets) variances."""
        factors = None if targets.span is None else self.kriging.weight_factors(targets)
        for rows in blocks(len(targets), self.kriging.block_size):
            lambdas = (
                self.kriging.weights(targets[rows]) if factors is None else factors[0][rows] @ factors[1]
            )
            after = targets.variance[rows, None] + lambdas**2 * self._rise
            after[:, self._floor > 0] = np.inf
            yield rows, after.T
