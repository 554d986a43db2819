"""A random field, already measured at any existing stations, as the prior of an allocation."""

from dataclasses import replace

import numpy as np

from geonetdesign.arrays import Array, Indices
from geonetdesign.model.sites import Sites
from geonetdesign.solver.allocation.prior import ROWS_PER_TASK, Posterior, Prior, Quantities
from geonetdesign.solver.blas import add_product
from geonetdesign.solver.kriging import Kriging, Projection, blocks


def without_trend(sites: Sites) -> Sites:
    return replace(sites, basis=sites.basis[:, :0])


class Field:
    """`simple` is the stations' kriging system without a trend, which they alone may be too few to estimate."""

    def __init__(self, simple: Kriging, station_basis: Array, candidates: Sites) -> None:
        self._simple = simple
        self._station_basis = station_basis
        self._trend_root = simple.whitener @ station_basis
        self._candidates = simple.project(candidates)

    def prior(self, targets: Quantities | None = None) -> Prior:
        """With the candidates as components, and by default as targets too."""
        components = self._describe(self._candidates)
        return Prior(components, components if targets is None else targets, self._trend_root)

    def quantities(self, sites: Sites) -> Quantities:
        """The field's values at `sites`."""
        return self._describe(self._simple.project(sites))

    def only(self, rows: Indices) -> "Field":
        """The same field with fewer candidates."""
        return Field(self._simple, self._station_basis, self._candidates.sites[rows])

    def _describe(self, projection: Projection) -> Quantities:
        basis = projection.sites.basis - projection.explained @ self._trend_root
        loadings = self._simple.error_covariance(projection, self._candidates)
        return Quantities(loadings, basis, projection.simple_variance)

    def weighted_squares(self, posterior: Posterior, sites: Sites, targets: Sites, weights: Array) -> Array:
        """d'Ad at each x of `sites`, where d is D(x, targets) and `weights` is A or its diagonal."""
        at_targets = self._simple.project(targets)
        target_errors = posterior.errors(self._describe(at_targets))
        size = max(ROWS_PER_TASK, 2**20 // len(targets))

        def squares(block: slice) -> Array:
            here = self._simple.project(sites[block])
            errors = posterior.errors(self._describe(here))
            matrix = self._simple.error_covariance(here, at_targets)
            add_product(matrix, errors.factor, target_errors.factor, -1.0)
            add_product(matrix, errors.trend, target_errors.trend)
            return np.vecdot(matrix @ weights if weights.ndim == 2 else matrix * weights, matrix)

        return np.concatenate([np.zeros(0), *map(squares, blocks(len(sites), size))])
