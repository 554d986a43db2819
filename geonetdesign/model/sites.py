"""Sites as the solver sees them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask

Selection = Indices | Mask | slice | Sequence[int]


@dataclass(frozen=True, eq=False)
class Sites:
    """Stations, candidates or targets, one a row."""

    position: Array
    """(n, 2) on the plane or (n, 3) on the sphere, from `Metric.position`."""
    basis: Array
    """(n, p) values of the trend's functions, the papers' f(x)."""
    error_variance: Array
    """(n,) noise on a measurement taken here. Not used for targets."""

    def __len__(self) -> int:
        return len(self.position)

    def __getitem__(self, rows: Selection) -> "Sites":
        chosen = rows if isinstance(rows, slice | np.ndarray) else np.asarray(rows, dtype=np.intp)
        return Sites(self.position[chosen], self.basis[chosen], self.error_variance[chosen])

    def __add__(self, other: "Sites") -> "Sites":
        return Sites(
            np.concatenate([self.position, other.position]),
            np.concatenate([self.basis, other.basis]),
            np.concatenate([self.error_variance, other.error_variance]),
        )


@dataclass(frozen=True, eq=False)
class Targets:
    """The sites where predictions matter, and how much. Weights need not sum to 1."""

    sites: Sites
    weights: Array

    def __len__(self) -> int:
        return len(self.sites)

    def __getitem__(self, rows: Selection) -> "Targets":
        chosen = rows if isinstance(rows, slice | np.ndarray) else np.asarray(rows, dtype=np.intp)
        return Targets(self.sites[chosen], self.weights[chosen])


def coincident_groups(position: Array, tolerance: float) -> Indices:
    """A group number for each site, shared by sites that coincide and rising with first appearance."""
    count = len(position)
    if count == 0:
        return np.zeros(0, dtype=np.intp)
    pairs = KDTree(position).query_pairs(tolerance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.intp)


def merge_sites(sites: Sites, groups: Indices) -> Sites:
    """One site a group. Repeated measurements pool their precision, so nothing is lost."""
    first = np.unique(groups, return_index=True)[1]
    if len(first) == len(sites):
        return sites
    with np.errstate(divide="ignore"):
        pooled = 1 / np.bincount(groups, 1 / sites.error_variance)
    return Sites(sites.position[first], sites.basis[first], pooled)


def merge_values(values: Array, error_variance: Array, groups: Indices) -> Array:
    """The measurement of each merged site: the mean by precision, or of the error-free ones if any."""
    exact = error_variance == 0
    has_exact = np.bincount(groups, exact)[groups] > 0
    weights = np.where(has_exact, exact, 1 / np.where(exact, 1.0, error_variance))
    return np.bincount(groups, weights * values) / np.bincount(groups, weights)
