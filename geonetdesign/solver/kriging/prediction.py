"""Predictions from measurements."""

import numpy as np
from scipy.special import ndtr

from geonetdesign.base.arrays import Array
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import Kriging


class Predictor:
    """Zimmerman's (1) in its dual form, which costs O(n) a site."""

    def __init__(self, kriging: Kriging, values: Array, known_mean: float = 0.0) -> None:
        self.kriging = kriging
        self._known_mean = known_mean
        self._coefficients, self._loadings = kriging.dual(values - known_mean)

    def predict(self, sites: Sites) -> Array:
        prediction = self._known_mean + sites.basis @ self._coefficients
        for block in blocks(len(sites), self.kriging.block_size):
            prediction[block] += self.kriging.covariance.times(
                sites[block], self.kriging.sites, self._loadings
            )
        return prediction

    def estimates(self, sites: Sites, executor: Executor = SERIAL) -> tuple[Array, Array]:
        """The predictions and their variances."""
        pieces = (sites[piece] for piece in blocks(len(sites), self.kriging.task_size))
        predictions, variances = np.hstack(
            [np.zeros((2, 0)), *executor.map(Predictor._both, (self,), pieces)]
        )
        return predictions, variances

    def _both(self, sites: Sites) -> Array:
        return np.array([self.predict(sites), self.kriging.variance(sites)])

    def chance_misclassified(self, threshold: float, sites: Sites, executor: Executor = SERIAL) -> Array:
        """The chance that the field lies on the other side of `threshold` from its prediction."""
        predictions, variances = self.estimates(sites, executor)
        margin, spread = np.abs(predictions - threshold), np.sqrt(variances)
        return ndtr(-np.divide(margin, spread, out=np.full(len(sites), np.inf), where=spread > 0))
