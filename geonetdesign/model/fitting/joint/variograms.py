"""Empirical cross-variograms, to hold a joint model against."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial.distance import pdist

from geonetdesign.base.arrays import Array
from geonetdesign.model.coregionalisation import Coregionalisation
from geonetdesign.model.fitting.joint.likelihood import JointSample
from geonetdesign.model.fitting.variogram import Variogram, binned
from geonetdesign.model.lags import expanded

_FEWEST_SHARED = 10


@dataclass(frozen=True, eq=False)
class CrossVariogram:
    """Half the mean product of two variables' differences, in their own units. With itself, a variable's variogram."""

    first: int
    second: int
    empirical: Variogram
    from_covariances: bool
    """Too few stations have both. It is then the model's cross sill, less the mean product of their residuals."""
    sample: JointSample
    covariance: Coregionalisation

    def model(self, distance: Array) -> Array:
        """What the model expects. A variable's average error variance adds to its own variogram only."""
        pair, own = self.covariance.of_pair(self.first, self.second), self.sample.members[self.first]
        noise = own.sites.error_variance.mean() * self.sample.scales[self.first] ** 2
        return pair.sill + noise * (self.first == self.second) - pair.at_distance(distance)


def cross_variograms(sample: JointSample, covariance: Coregionalisation) -> list[CrossVariogram]:
    """One for each pair of variables u ≤ v, from the least-squares residuals. `covariance` is in their own units."""
    distances = expanded(covariance.form.pair_distances(sample.pairs), np.zeros(len(sample.places)))
    found = []
    for u, v in combinations_with_replacement(range(len(sample.members)), 2):
        rows, unit = sample.coincident[u, v], sample.scales[u] * sample.scales[v]
        if unshared := u != v and rows.shape[1] < _FEWEST_SHARED:
            apart = distances[np.ix_(sample.place[sample.rows[u]], sample.place[sample.rows[v]])]
            products = unit * np.outer(sample.members[u].residuals, sample.members[v].residuals)
            empirical = binned(apart[apart > 0], 2 * (covariance.of_pair(u, v).sill - products[apart > 0]))
        else:
            (first, second), places = sample.residuals[rows][:, :, None], sample.place[rows[0]]
            products = (pdist(first + second, "sqeuclidean") - pdist(first - second, "sqeuclidean")) / 4
            empirical = binned(
                distances[np.ix_(places, places)][np.triu_indices(len(places), 1)], unit * products
            )
        found.append(CrossVariogram(u, v, empirical, unshared, sample, covariance))
    return found
