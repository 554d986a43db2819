"""The stations' own covariance, extended to the whole region (Nott and Dunsmuir, 2002).

Let P be a stationary covariance, p(x) its values from x to the stations, and λ(x) = P⁻¹p(x) its kriging weights. Write
the field as λ(x)'Z plus P's kriging error, and give the stations' values Z the covariance K in place of P:

    C(x, y) = P(x, y) + λ(x)'(K − P)λ(y).

That is a sum of two covariances, equals K at the stations, and fades to P far from them. A nugget is in p(x) only on a
station, so beside one the field has a nugget of its own. With U P U' = I and U K U' = I + Λ, Λ diagonal, the second
term is (Up(x))'Λ(Up(y)). Between two sets of sites the n × n products are made for the smaller set alone, and are
looked up for stations, so a target costs n times the size of the other set.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites

_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class Extended(Covariance):
    """Sites are passed to `stationary` as they come, with whatever fields they have."""

    stationary: Covariance
    stations: Sites
    """All distinct."""
    at_stations: Array
    """K: the field's covariance there, without measurement error."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    def between(self, first: Sites, second: Sites) -> Array:
        rows, columns = self.station_at(first), self.station_at(second)
        if (rows >= 0).all() and (columns >= 0).all():
            return self.at_stations[np.ix_(rows, columns)]
        if (columns >= 0).all():
            return self._to_stations(first, rows, columns)
        if (rows >= 0).all():
            return np.ascontiguousarray(self._to_stations(second, columns, rows).T)
        sizes, axes = self._axes
        left, right = (self.stationary.between(each, self.stations) for each in (first, second))
        smaller = left if len(left) < len(right) else right
        smaller[:] = (smaller @ axes * sizes) @ axes.T
        return self.stationary.between(first, second) + left @ right.T

    def diagonal(self, sites: Sites) -> Array:
        rows, (sizes, axes) = self.station_at(sites), self._axes
        variances, away = self.at_stations.diagonal()[rows], np.flatnonzero(rows < 0)
        for start in range(0, len(away), _BLOCK):
            block = away[start : start + _BLOCK]
            turned = self.stationary.between(sites[block], self.stations) @ axes
            variances[block] = self.stationary.diagonal(sites[block]) + np.square(turned, out=turned) @ sizes
        return variances

    def station_at(self, sites: Sites) -> Indices:
        """The station that each site is, or −1."""
        identity = sites.identity
        if not len(sites) or identity.shape[1] != self._tree.m:
            return np.full(len(sites), -1)
        nearest = self._tree.query(identity, distance_upper_bound=self.metric.tolerance or 1e-150)[1]
        return np.where(nearest < len(self.stations), nearest, -1)

    def isotropic(self, position: Array) -> Array:
        return self.stationary.isotropic(position)

    @property
    def elongation(self) -> float:
        return self.stationary.elongation

    @property
    def relative_cost(self) -> float:
        return 2 * self.stationary.relative_cost + len(self.stations) / 50

    def _to_stations(self, sites: Sites, rows: Indices, columns: Indices) -> Array:
        matrix = self.stationary.between(sites, self.stations) @ self._loadings[columns].T
        matrix[rows >= 0] = self.at_stations[np.ix_(rows[rows >= 0], columns)]
        return matrix

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.stations.identity)

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        """Λ and U'."""
        sizes, axes = eigh(self.at_stations, self.stationary.between(self.stations, self.stations))
        return np.maximum(sizes, 0.0) - 1, axes

    @cached_property
    def _loadings(self) -> Array:
        """KP⁻¹, whose row for a station turns p(x) into C(x, station)."""
        axes = self._axes[1]
        return self.at_stations @ axes @ axes.T
