"""Bounds on −ln det S.

Given the kept stations, the criterion is the log determinant of n rows and columns of the candidates'
covariance. Interlacing bounds it by the n largest eigenvalues, Hadamard's inequality by the n largest
variances, and Anstreicher's convex relaxation by a tangent plane.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy
from scipy.linalg import cholesky, solve_triangular

from geonetdesign.base.arrays import Array
from geonetdesign.solver.bounds.conditional import ConditionalCandidates
from geonetdesign.solver.bounds.limits import Limits
from geonetdesign.solver.bounds.relaxation import Proof, Tangent, WorkLimit, descend

_TOLERANCE = 1e-3
# The relaxation squares the covariance, so it is trusted only where half the digits are to spare.
_WELL_CONDITIONED = 1e-5


def entropy_bounds(
    conditional: ConditionalCandidates, count: int, limits: Limits, limit: WorkLimit
) -> Iterator[Proof]:
    """No n rows have a determinant above the product of the n largest eigenvalues, or of their variances."""
    size, kept = len(conditional), -conditional.kept.log_determinant
    if count == 0:
        yield Proof("no choice", kept)
    if count == 0 or count > size:
        return
    eigenvalues = np.linalg.eigvalsh(conditional.covariance)[::-1].astype(float)
    leading = np.maximum(eigenvalues[:count], 0.0) + size * 1e-15 * conditional.scale
    yield Proof("eigenvalues", kept - np.log(leading).sum())
    yield Proof("variances", kept - np.log(np.sort(np.diag(conditional.covariance))[-count:]).sum())
    if count < size and leading[-1] > _WELL_CONDITIONED * leading[0]:
        scale = _best_scale(eigenvalues, count)
        linx, steps = partial(_linx, scale * conditional.covariance), limit.steps(4 * size**3)
        offset = kept + count * math.log(scale) - 1e-6 * count
        relaxed, weights = descend(linx, np.full(size, count / size), count, _TOLERANCE, steps, limit)
        yield Proof("convex relaxation", offset + relaxed)
        if limit.effort and not limits.allow(weights):
            relaxed, _ = descend(linx, limits.nearest(weights), count, _TOLERANCE, steps, limit, limits)
            yield Proof("convex relaxation", offset + relaxed)


def _linx(covariance: Array, weights: Array) -> Tangent:
    """Anstreicher's −½ ln det(C·diag(w)·C + diag(1 − w)): convex, and −ln det of the chosen rows at 0/1 weights."""
    factor = cholesky(
        (covariance * weights) @ covariance + np.diag(1 - weights), lower=True, check_finite=False
    )
    inverse = solve_triangular(factor, np.eye(len(weights)), lower=True, check_finite=False)
    value = float(-np.log(np.diag(factor)).sum())
    return Tangent(value, value, ((inverse**2).sum(axis=0) - ((inverse @ covariance) ** 2).sum(axis=0)) / 2)


def _best_scale(eigenvalues: Array, count: int) -> float:
    """Any scaling of the covariance gives a bound; this one is tightest at equal weights."""
    share = count / len(eigenvalues)

    def log_determinant(log_scale: float) -> float:
        return (
            np.log(share * (math.exp(log_scale) * eigenvalues) ** 2 + 1 - share).sum() / 2 - count * log_scale
        )

    middle = -math.log(eigenvalues[count - 1])
    return math.exp(
        scipy.optimize.minimize_scalar(log_determinant, bounds=(middle - 3, middle + 3), method="bounded").x
    )
