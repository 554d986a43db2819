"""Kriging variance plus the cost of having estimated the covariance parameters.

To first order that cost is tr(A(x)B): how much the weights at x move with the parameters, against how
uncertain these are. Adding a site y changes both. With a = R(x, y)/v, the new A(x) is
A(x, x) − a[A(x, y) + A(y, x)] + a²A(y, y) + gg'/v, where gᵢ = ∂ᵢR(x, y) − a ∂ᵢv. Every term is a
matrix product over blocks of targets and candidates, so no system is solved again.
"""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.blas import add_product
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.information import Information, Slopes, invert_information
from geonetdesign.solver.kriging.system import REDUNDANT


def empirical_variance(information: Information, sites: Sites, *, adjusted: bool) -> Array:
    """σ²(x) + tr(A(x)B), Zimmerman's (4); `adjusted` adds Zhu and Stein's term."""
    if np.isinf(information.log_determinant):
        return np.full(len(sites), np.inf)
    slopes = information.slopes(sites)
    variance = slopes.projection.variance
    total = variance + np.einsum("mij,ij->m", slopes.spread, information.inverse)
    if adjusted:
        variance_of_estimate = np.einsum("mi,ij,mj->m", slopes.variance, information.inverse, slopes.variance)
        total += _adjustment(variance_of_estimate, variance, slopes.projection.prior_variance)
    return np.maximum(total, 0.0)


class EmpiricalUpdate:
    """The empirical variance at any targets after adding each of a block of candidates alone."""

    def __init__(self, information: Information, candidates: Sites, *, adjusted: bool) -> None:
        self._information = information
        self._adjusted = adjusted
        self._slopes = slopes = information.slopes(candidates)
        self._precision = information.kriging.innovation_precision(slopes.projection)
        self._inverse, log_determinant = invert_information(information.after_adding(candidates))
        self.inestimable = np.isinf(log_determinant)
        self._flat_inverse = self._inverse.reshape(len(candidates), -1)
        self._inverse_by_pair = np.ascontiguousarray(self._inverse.transpose(1, 2, 0))
        self._mixed = (self._inverse @ slopes.whitened).reshape(len(candidates), -1)
        self._own_spread = np.einsum("mij,mij->m", self._inverse, slopes.spread)
        self._variance_slopes = np.ascontiguousarray(slopes.variance.T)

    def at(self, targets: Slopes) -> Array:
        """(targets, candidates) empirical variances; meaningless in `inestimable` columns."""
        count = len(targets.weights)
        covariance = self._information.kriging.error_covariance(targets.projection, self._slopes.projection)
        share = covariance * self._precision
        variance = np.maximum(targets.projection.variance[:, None] - share * covariance, 0.0)
        gaps = self._covariance_slopes(targets)
        for gap, variance_slope in zip(gaps, self._variance_slopes, strict=True):
            gap -= share * variance_slope
        total = add_product(share * self._own_spread, targets.whitened.reshape(count, -1), self._mixed, -2.0)
        total *= share
        add_product(total, targets.spread.reshape(count, -1), self._flat_inverse)
        total += self._precision * self._quadratic_form(gaps)
        total += variance
        if self._adjusted:
            slopes = [
                own[:, None] - share * (2 * gap + share * variance_slope)
                for own, gap, variance_slope in zip(
                    targets.variance.T, gaps, self._variance_slopes, strict=True
                )
            ]
            total += _adjustment(
                self._quadratic_form(slopes), variance, targets.projection.prior_variance[:, None]
            )
        return np.maximum(total, 0.0, out=total)

    def _covariance_slopes(self, targets: Slopes) -> list[Array]:
        """∂ᵢR(x, y) = ∂ᵢC(x, y) − rᵢ(x)'λ(y) − λ(x)'∂ᵢc(y)."""
        sites = targets.projection.sites, self._slopes.projection.sites
        slopes = self._information.kriging.covariance.derivatives(*sites, self._information.names)
        for slope, residual, covariances in zip(
            slopes, targets.residuals, self._slopes.covariances, strict=True
        ):
            add_product(slope, residual, self._slopes.weights, -1.0)
            add_product(slope, targets.weights, covariances, -1.0)
        return slopes

    def _quadratic_form(self, parts: list[Array]) -> Array:
        """Σ Bᵢⱼ·partᵢ·partⱼ, with each candidate's own B."""
        total = np.zeros_like(parts[0])
        for i, part in enumerate(parts):
            row = part * self._inverse_by_pair[i, i]
            for j in range(i):
                row += parts[j] * (2 * self._inverse_by_pair[i, j])
            row *= part
            total += row
        return total


def _adjustment(variance_of_estimate: Array, variance: Array, prior_variance: Array) -> Array:
    unknown = variance > REDUNDANT * prior_variance
    return np.divide(variance_of_estimate, 2 * variance, out=np.zeros_like(variance), where=unknown)
