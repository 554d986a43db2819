"""Cabannes' updating theorem: what further measurements do to variance and prediction."""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.system import REDUNDANT, Kriging, Projection


class Addition:
    """Sites added to a network one after another, without solving it again (theorem 2.1).

    A site that would add nothing, such as an error-free repeat of a station, is passed over. Sites
    come in the order of their numbers, and `count` says how many there are if the last may have no rows.
    """

    def __init__(self, kriging: Kriging, added: Sites, count: int | None = None) -> None:
        self.kriging = kriging
        self.added = kriging.project(added)
        errors = kriging.error_covariance(self.added, self.added) + np.diag(added.error_variance)
        self._order = np.argsort(added.site_numbers, kind="stable")
        self._rows_so_far = np.cumsum(added.row_counts(count))
        # Row k turns the rows' errors into the standardised surprise of row k, given those before it.
        self._surprises = np.zeros_like(errors)
        for site in self._order[kriging.innovation_precision(self.added)[self._order] > 0]:
            row = -(self._surprises @ errors[site]) @ self._surprises
            row[site] += 1.0
            variance = row @ errors @ row
            if variance > REDUNDANT * self.added.prior_variance[site]:
                self._surprises[site] = row / np.sqrt(variance)

    def variances(self, targets: Projection) -> Array:
        """(m, k): the kriging variance after each added site in turn, his (2.4)."""
        reductions = np.zeros((len(targets), 1 + len(self._order)))
        np.cumsum(self._responses(targets)[:, self._order] ** 2, axis=1, out=reductions[:, 1:])
        return np.maximum(targets.variance[:, None] - reductions[:, self._rows_so_far], 0.0)

    def predict(self, targets: Projection, values: Array, added_values: Array) -> Array:
        """The prediction once all the added sites are measured, his (2.3)."""
        errors = added_values - self.kriging.predict(self.added, values)
        return self.kriging.predict(targets, values) + self._responses(targets) @ (self._surprises @ errors)

    def _responses(self, targets: Projection) -> Array:
        return self.kriging.error_covariance(targets, self.added) @ self._surprises.T
