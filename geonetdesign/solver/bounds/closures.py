"""A bound on the mean variance where few of the sites are left out, as when stations close.

With every site measured, let λ be the kriging weights, Λ the mean of λλ' and P the precision that is left
once the trend is estimated. Leaving out the set D raises a variance by the greatest 2b'λ − b'Pb over b on D.
Take bᵢ = tᵢλᵢ, and bound each product tᵢtⱼ by the mean of the squares. If D has r sites, the mean rises by at least

    Σ Λᵢᵢ² / (PᵢᵢΛᵢᵢ + the r − 1 largest positive PᵢⱼΛᵢⱼ),  over i in D.

That is exact for one site. It stays close for more, because PᵢⱼΛᵢⱼ is negative between most neighbours.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from geonetdesign.base.arrays import Array
from geonetdesign.solver.bounds.conditional import ConditionalCandidates, solve_trend
from geonetdesign.solver.bounds.limits import Limits

_EPSILON = float(np.finfo(float).eps)


def closure_bound(
    conditional: ConditionalCandidates, present: float, columns: Array, count: int, limits: Limits
) -> float:
    """For designs that use `count` of the candidates, and not all. `columns` are already weighted."""
    size, basis, covariance = len(conditional), conditional.basis, conditional.covariance
    left_out, covariances, trend = size - count, columns[:size], columns[size:]
    factor = cho_factor(covariance, check_finite=False)
    inverse, spread = (cho_solve(factor, sides, check_finite=False) for sides in (np.eye(size), basis))
    information, missed = conditional.trend_information + basis.T @ spread, trend - spread.T @ covariances
    multipliers = solve_trend(information, missed)
    simple = cho_solve(factor, covariances, check_finite=False)
    everything = present - np.vdot(simple, covariances) + np.vdot(missed, multipliers)
    weights = simple + spread @ multipliers
    products = weights @ weights.T
    terms = (inverse - spread @ solve_trend(information, spread.T)) * products
    # The relative error of the inverse, from its condition number.
    error = 16 * _EPSILON * np.linalg.norm(covariance, 1) * np.linalg.norm(inverse, 1)
    squares = np.diag(products)
    own = np.maximum(np.diag(terms), 0) + (error + 1e-9) * np.diag(inverse) * squares
    np.fill_diagonal(terms, 0.0)
    shared = np.sort(np.maximum(terms, 0), axis=1)[:, size - left_out + 1 :].sum(axis=1)
    rises = np.divide(squares**2, own + shared, out=np.zeros(size), where=own > 0)
    least = np.sort(rises)[:left_out].sum()
    # Where candidates were merged or dropped, a design may leave out more, and its rises would not add up.
    if -limits.ceiling(-np.ones(size)) > count - 0.5:
        least = max(least, rises.sum() - limits.ceiling(rises))
    return float(everything + (1 - left_out * error) * least)
