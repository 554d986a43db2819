"""Bounds on −ln det S.

Given the kept stations, the criterion is the log determinant of n rows and columns of the candidates'
covariance. Interlacing bounds it by the n largest eigenvalues, Hadamard's inequality by the n largest
variances, and Anstreicher's convex relaxation by a tangent plane.
"""

import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize_scalar

from geonetdesign.base.arrays import Array
from geonetdesign.solver.bounds.conditional import ConditionalCandidates
from geonetdesign.solver.bounds.relaxation import Tangent, WorkLimit, descend

_TOLERANCE = 1e-3
# The relaxation squares the covariance, so it is trusted only where half the digits are to spare.
_WELL_CONDITIONED = 1e-5


def entropy_bounds(conditional: ConditionalCandidates, count: int, limit: WorkLimit) -> dict[str, float]:
    """No n rows have a determinant above the product of the n largest eigenvalues, or of their variances."""
    size, kept = len(conditional), -conditional.kept.log_determinant
    if count == 0 or count > size:
        return {"no choice": kept} if count == 0 else {}
    eigenvalues = np.linalg.eigvalsh(conditional.covariance)[::-1].astype(float)
    leading = np.maximum(eigenvalues[:count], 0.0) + size * 1e-15 * conditional.scale
    bounds = {
        "eigenvalues": kept - np.log(leading).sum(),
        "variances": kept - np.log(np.sort(np.diag(conditional.covariance))[-count:]).sum(),
    }
    if count < size and leading[-1] > _WELL_CONDITIONED * leading[0]:
        scale = _best_scale(eigenvalues, count)
        scaled = scale * conditional.covariance
        start = np.full(size, count / size)
        relaxed, _ = descend(
            lambda w: _linx(scaled, w), start, count, _TOLERANCE, limit.steps(4 * size**3), limit
        )
        bounds["convex relaxation"] = kept + relaxed + count * math.log(scale) - 1e-6 * count
    return bounds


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
    return math.exp(minimize_scalar(log_determinant, bounds=(middle - 3, middle + 3), method="bounded").x)
