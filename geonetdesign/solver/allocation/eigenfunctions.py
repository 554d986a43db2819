"""The kernel cut to its leading eigenfunctions: equation (4) of the sensor paper."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from geonetdesign.base.arrays import Array
from geonetdesign.solver.allocation.prior import Prior

NEGLIGIBLE_SHARE = 0.01
"""Of the error variance: how much variance an automatic rank may leave out at any component."""
_NULL_EIGENVALUE = 1e-13


@dataclass(frozen=True, eq=False)
class Truncation:
    prior: Prior
    rank: int
    left_out: Array
    """Each component's variance that the eigenfunctions do not carry."""


def truncate(prior: Prior, rank: int | None, error_variance: Array, observations: int) -> Truncation:
    """Keep `rank` eigenfunctions of the components' covariance, or for None as many as the errors call for.

    Other targets take their values of the eigenfunctions from the kernel (Nyström's extension).
    """
    components, count = prior.components, len(prior.components)
    leading = None if rank is None or rank > count // 4 else (count - rank, count - 1)
    values, vectors = eigh(components.loadings, subset_by_index=leading, check_finite=False)
    kept = np.flatnonzero(values > _NULL_EIGENVALUE * values[-1])[::-1][:rank]
    values, loadings = values[kept], vectors[:, kept]
    del vectors
    loadings *= np.sqrt(values)
    if rank is None:
        rank = _sufficient_rank(loadings, components.variance, error_variance, observations)
    values, loadings = values[:rank], np.ascontiguousarray(loadings[:, :rank])
    cut = replace(components, loadings=loadings, variance=np.vecdot(loadings, loadings))
    shared = prior.targets is components
    targets = replace(
        prior.targets, loadings=loadings if shared else prior.targets.loadings @ (loadings / values)
    )
    left_out = np.maximum(components.variance - cut.variance, 0.0)
    return Truncation(Prior(cut, targets, prior.trend_root, truncated=True), len(values), left_out)


def _sufficient_rank(loadings: Array, variance: Array, error_variance: Array, observations: int) -> int:
    """The paper asks that σ² dwarf what is left out. P functions share N observations, which average σ² down."""
    left_out = variance.copy()
    for rank, function in enumerate(loadings.T, start=1):
        left_out -= function**2
        if (left_out <= NEGLIGIBLE_SHARE * error_variance * min(1, rank / observations)).all():
            return rank
    return loadings.shape[1]
