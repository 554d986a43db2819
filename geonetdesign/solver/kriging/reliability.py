"""How far the true error of kriging may lie from the promised one, when the covariance was estimated.

Kriging with the estimates θ̂ fixes the weights λ, and promises the mean variance V(θ̂). Under the true θ those weights
have the mean squared error T = V(θ) + (θ − θ̂)'A(θ − θ̂), with Zimmerman's A. If B is the covariance of the estimates:

- T exceeds V(θ) by tr(AB) on average. V is concave in the variances, so V(θ̂) falls short of V(θ) by as much again.
  The promise is therefore raised to V(θ̂) + 2 tr(AB).
- The weights are optimal, so to first order only the covariance moves V, and V(θ̂) has the variance g'Bg, with
  gᵢ = ∂ᵢC(x, x) − 2λ'∂ᵢc + λ'∂ᵢSλ.
- An estimated variance is nearer a scaled χ² than a normal. Matching the two moments (Satterthwaite) gives it
  ν = 2V²/g'Bg degrees of freedom. Where only a scale is unknown that is exact, with ν = n − p under REML.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from geonetdesign.base.arrays import Array
from geonetdesign.model.sites import Targets
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import Kriging

LEVEL = 0.9
_ROWS_AT_ONCE = 512


@dataclass(frozen=True)
class Uncertainty:
    """Of a fit."""

    names: Sequence[str]
    covariance: Array
    """B. It is NaN in the row and column of a parameter that the data could not identify."""
    freedom: int
    """The measurements, less the trend's coefficients."""
    shortfall: float = 1.0
    """What the estimated variances must be multiplied by, where the fit is known to understate them."""


@dataclass(frozen=True)
class Reliability:
    variance: float
    """V(θ̂)."""
    factors: Array
    """What its root is multiplied by, for the two limits on the true root mean squared error."""


def moment_reliability(network: Kriging, targets: Targets, uncertainty: Uncertainty) -> Reliability | None:
    """None where there is no error to be unsure of."""
    covariance, stations, names = network.covariance, network.sites, uncertainty.names
    projection, shares = network.project(targets.sites), targets.weights / targets.weights.sum()
    variance, weights = float(shares @ projection.variance), network.weights(projection)
    if not variance > 0:
        return None
    towards = np.array(covariance.derivatives(targets.sites, stations, names))
    residuals = towards.copy()
    for rows in blocks(len(stations), _ROWS_AT_ONCE):
        residuals -= weights[:, rows] @ np.array(covariance.derivatives(stations[rows], stations, names))
    own = np.array(covariance.diagonal_derivatives(targets.sites, names))
    slopes = (own - np.vecdot(towards + residuals, weights)) @ shares / variance
    whitened = np.array(
        [(network.whiten_contrasts(each) * shares[:, None] ** 0.5).ravel() for each in residuals]
    )
    known = np.nan_to_num(uncertainty.covariance)
    excess = 2 * float(np.vdot(whitened @ whitened.T, known)) / variance
    freedom = 2 / max(float(slopes @ known @ slopes), 1e-12)
    if np.isnan(uncertainty.covariance).any():
        # Whatever else is unknown, the scale is no surer than that of independent measurements.
        freedom = min(freedom, uncertainty.freedom)
    freedom = max(freedom, 1.0)
    quantiles = chdtri(freedom, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return Reliability(
        variance, np.sqrt(uncertainty.shortfall * (1 + max(excess, 0.0)) * freedom / quantiles)
    )
