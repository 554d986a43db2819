"""A bound on the mean or the largest variance whose cost can be chosen, for when time is short.

The other bounds begin by decomposing the candidates' covariance, which cannot be stopped halfway. This one ignores the
candidates. Whatever n measurements are added, they explain no more of a group of targets than the n largest eigenvalues
of its weighted covariance, so the other eigenvalues remain. Summing those over disjoint groups bounds the mean, and a
group that is left out counts as 0. Each group is spread over the whole area, so that the n measurements must serve all
of it. An unknown trend only adds variance, and a maximum is at least any mean.
"""

import math

import numpy as np

from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.bounds.relaxation import MARGIN, WorkLimit
from geonetdesign.solver.kriging.system import Kriging

_SIZES = (2000, 1400, 1000, 700, 500, 350, 250, 120)
# In nominal seconds.
_EIGENVALUE_TERM, _COVARIANCE, _BLAS_TERM = 1.5e-10, 3e-8, 5e-11


def grouped_bound(
    covariance: Covariance,
    kept: Sites,
    targets: Targets,
    count: int,
    seconds: float,
    limit: WorkLimit,
    *,
    peaked: bool,
) -> float | None:
    """With the largest groups that nominal `seconds` pay for; None if those prove nothing."""
    stations, total = len(kept), len(targets)

    def cost(size: int) -> float:
        each = _EIGENVALUE_TERM * size**2 + (size + stations) * (_COVARIANCE + _BLAS_TERM * stations)
        return (size if peaked else total) * each + _BLAS_TERM * stations**3

    size = next((size for size in _SIZES if cost(min(size, total)) <= seconds), 0)
    if min(size, total) <= count:
        return None
    known, proven = Kriging(covariance, kept.without_trend()), 0.0
    groups = np.array_split(np.random.default_rng(0).permutation(total), math.ceil(total / size))
    for rows in groups[:1] if peaked else groups:
        shares = (
            np.full(len(rows), 1 / len(rows)) if peaked else targets.weights[rows] / targets.weights.sum()
        )
        projected = known.project(targets.sites[rows])
        weighted = known.error_covariance(projected, projected) * np.sqrt(np.outer(shares, shares))
        proven += float(np.linalg.eigvalsh(weighted)[::-1][count:].sum())
        if limit.is_up():
            break
    proven -= MARGIN * float(covariance.diagonal(kept + targets.sites).max())
    return proven if proven > 0 else None
