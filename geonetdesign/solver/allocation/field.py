"""A random field, already measured at any existing stations, as the prior of an allocation."""

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.blas import add_product
from geonetdesign.model.sites import Sites
from geonetdesign.solver.allocation.prior import Errors, Posterior, Prior, Quantities
from geonetdesign.solver.kriging.system import Kriging, Projection


class ConditionalField:
    """`simple` is the stations' kriging system without a trend, which they alone may be too few to estimate."""

    def __init__(self, simple: Kriging, station_basis: Array, candidates: Sites) -> None:
        self.simple = simple
        self._station_basis = station_basis
        self._trend_root = simple.whiten_columns(station_basis)
        self._candidates = simple.project(candidates)

    def prior(self, targets: Quantities | None = None) -> Prior:
        """With the candidates as components, and by default as targets too."""
        components = self._describe(self._candidates)
        return Prior(components, components if targets is None else targets, self._trend_root)

    def quantities(self, sites: Sites) -> Quantities:
        """The field's values at `sites`."""
        return self._describe(self.simple.project(sites))

    def only(self, rows: Indices) -> "ConditionalField":
        """The same field with fewer candidates."""
        return ConditionalField(self.simple, self._station_basis, self._candidates.sites[rows])

    def _describe(self, projection: Projection) -> Quantities:
        basis = projection.sites.basis - projection.explained @ self._trend_root
        loadings = self.simple.error_covariance(projection, self._candidates)
        return Quantities(loadings, basis, projection.simple_variance)


class SensitivityField:
    """d'Ad at any place x, where d is D(x, targets) and `weights` is A or its diagonal."""

    def __init__(self, field: ConditionalField, posterior: Posterior, targets: Sites, weights: Array) -> None:
        self._simple, self._weights = field.simple, weights
        self._targets = field.simple.project(targets)
        self._errors = posterior.errors(field.quantities(targets))

    def at(self, sites: Sites, errors: Errors) -> Array:
        """`errors` are those of `sites` under the same posterior."""
        matrix = self._simple.error_covariance(self._simple.project(sites), self._targets)
        add_product(matrix, errors.factor, self._errors.factor, -1.0)
        add_product(matrix, errors.trend, self._errors.trend)
        weights = self._weights
        return np.vecdot(matrix @ weights if weights.ndim == 2 else matrix * weights, matrix)
