"""The kriging variance with each station closed alone, a projection at a time."""

from collections.abc import Iterator

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.blas import quadratic_forms
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import Kriging, Projection


class Closures:
    """Closing station i raises the variance at x by λᵢ(x)²/Pᵢᵢ.

    If it has several rows, the rise is λ'Q⁻¹λ, with λ their weights and Q their block of P. That is a
    sum of squares, of the weights mixed by a factor of Q⁻¹.
    """

    def __init__(self, kriging: Kriging, count: int | None = None) -> None:
        """`count` is the number of sites, where the last may have no rows."""
        self.kriging = kriging
        self._rows = kriging.sites.rows_by_site(count)
        if self._rows.shape[1] > 1:
            self._factors, self._needed = kriging.closure_factors(self._rows)
        else:
            variances = np.append(kriging.closure_variances(), 0.0)[self._rows]
            self._needed = np.isinf(variances[:, 0])
            self._factors = np.sqrt(np.where(np.isinf(variances), 0.0, variances))[:, :, None]

    def means(self, targets: Projection, weights: Array) -> Array:
        """For each station, the weighted mean of the targets' variances without it. Quicker than `variances`."""
        shares = weights / weights.sum()
        if targets.span is None:
            rises = sum(shares @ part**2 for part in self._mixed(self.kriging.weights(targets)))
        else:
            left, right = self.kriging.weight_factors(targets)
            left *= np.sqrt(shares)[:, None]
            rises = sum(quadratic_forms(part.T, left.T @ left) for part in self._mixed(right))
        return np.where(self._needed, np.inf, shares @ targets.variance + rises)

    def variances(self, targets: Projection) -> Iterator[tuple[slice, Array]]:
        """Blocks of the targets, each with its (stations, targets) variances."""
        if targets.span is not None:
            left, right = self.kriging.weight_factors(targets)
            mixed = self._mixed(right)
        for rows in blocks(len(targets), self.kriging.block_size):
            if targets.span is None:
                parts = self._mixed(self.kriging.weights(targets[rows]))
            else:
                parts = [left[rows] @ part for part in mixed]
            after = sum((part**2 for part in parts), targets.variance[rows, None])
            after[:, self._needed] = np.inf
            yield rows, after.T

    def _mixed(self, weights: Array) -> list[Array]:
        """From a column a row, to matrices with a column a site whose squares sum to its rise."""
        if self.kriging.sites.site is None and len(self._rows) == weights.shape[1]:
            return [weights * self._factors[:, 0, 0]]
        if not weights.shape[1]:
            return [np.zeros((len(weights), len(self._rows)))]
        return list(np.einsum("msi,sij->jms", weights[:, self._rows], self._factors))
