"""Cabannes' updating theorem: what further measurements do to variance and prediction."""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.system import REDUNDANT, Kriging, Projection


class Addition:
    """Sites added to a network one after another, without solving it again (theorem 2.1).

    A site that would add nothing, such as an error-free repeat of a station, is passed over.
    """

    def __init__(self, kriging: Kriging, added: Sites) -> None:
        self.kriging = kriging
        self.added = kriging.project(added)
        errors = kriging.error_covariance(self.added, self.added) + np.diag(added.error_variance)
        # Row k turns the sites' errors into the standardised surprise of site k, given those before it.
        self._surprises = np.zeros_like(errors)
        for site in np.flatnonzero(kriging.innovation_precision(self.added)):
            row = -(self._surprises @ errors[site]) @ self._surprises
            row[site] += 1.0
            variance = row @ errors @ row
            if variance > REDUNDANT * self.added.prior_variance[site]:
                self._surprises[site] = row / np.sqrt(variance)

    def variances(self, targets: Projection) -> Array:
        """(m, k): the kriging variance after each added site in turn, his (2.4)."""
        reductions = np.cumsum(self._responses(targets) ** 2, axis=1)
        return np.maximum(targets.variance[:, None] - reductions, 0.0)

    def predict(self, targets: Projection, values: Array, added_values: Array) -> Array:
        """The prediction once all the added sites are measured, his (2.3)."""
        errors = added_values - self.kriging.predict(self.added, values)
        return self.kriging.predict(targets, values) + self._responses(targets) @ (self._surprises @ errors)

    def _responses(self, targets: Projection) -> Array:
        return self.kriging.error_covariance(targets, self.added) @ self._surprises.T
