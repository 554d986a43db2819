"""Predictions from a large network: the one trend, plus each tile's simple kriging of what that leaves."""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.local.network import LocalKriging, Tile, blended, over_tiles
from geonetdesign.solver.kriging.patches import projections
from geonetdesign.solver.kriging.prediction import Predictor


class LocalPredictor(Predictor):
    kriging: LocalKriging

    def __init__(
        self, kriging: LocalKriging, values: Array, known_mean: float = 0.0, executor: Executor = SERIAL
    ) -> None:
        self.kriging = kriging
        self._known_mean = known_mean
        self._coefficients = kriging.trend.coefficients(values - known_mean, executor)
        self._residuals = values - known_mean - kriging.sites.basis @ self._coefficients

    def predict(self, sites: Sites) -> Array:
        return self.estimates(sites)[0]

    def estimates(self, sites: Sites, executor: Executor = SERIAL) -> tuple[Array, Array]:
        jobs = ((tile, self._residuals[tile.stations]) for tile in self.kriging.tiles(sites))
        departures, variance = blended(over_tiles(_estimates, jobs, executor), 2, len(sites))
        return self._known_mean + sites.basis @ self._coefficients + departures, variance


def _estimates(tile: Tile, residuals: Array) -> Array:
    system, estimates = tile.solve(), np.empty((2, len(tile.rows)))
    whitened = system.whiten_columns(residuals)
    for rows, projected in projections(system, tile.sites):
        estimates[:, rows] = projected.explained @ projected.matching(whitened), projected.variance
    return estimates
