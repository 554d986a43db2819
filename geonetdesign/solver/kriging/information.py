"""What a network tells about the covariance parameters, and how kriging depends on them.

The Fisher information on parameters i and j is ½ tr(P ∂ᵢS P ∂ⱼS), with P = S⁻¹ under ML, and its
inverse B approximates the covariance of their estimates. An error in a parameter moves the kriging
weights by ∂ᵢλ(x) = P rᵢ(x), where rᵢ(x) = ∂ᵢc(x) − ∂ᵢS λ(x). Inner products of those residuals make
Zimmerman's A(x), and also the gain in information from a site at x (his sections 3 and 4).
"""

from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.blas import add_product
from geonetdesign.model.sites import Selection, Sites
from geonetdesign.solver.kriging.system import Kriging, Projection

# Least eigenvalue of the information, scaled to a unit diagonal, that round-off cannot have made.
_IDENTIFIED = 1e-13
_NEGLIGIBLE_INFORMATION = 1e-250


@dataclass(frozen=True, eq=False)
class Slopes:
    """How kriging at m sites changes with each of k parameters."""

    projection: Projection
    weights: Array
    """(m, n): λ(x)."""
    covariances: list[Array]
    """k of (m, n): ∂ᵢc(x)."""
    residuals: list[Array]
    """k of (m, n): rᵢ(x) = ∂ᵢc(x) − ∂ᵢS λ(x)."""
    whitened: Array
    """(m, k, n): factors of Aᵢⱼ(x, y) = rᵢ(x)'P rⱼ(y)."""
    variance: Array
    """(m, k): ∂ᵢR(x, x)."""
    spread: Array
    """(m, k, k): Aᵢⱼ(x, x), Zimmerman's A."""

    def __getitem__(self, rows: Selection) -> "Slopes":
        return Slopes(
            self.projection[rows],
            self.weights[rows],
            [part[rows] for part in self.covariances],
            [part[rows] for part in self.residuals],
            self.whitened[rows],
            self.variance[rows],
            self.spread[rows],
        )


class Information:
    """The Fisher information of a network under ML or REML, and the derivatives that go with it."""

    def __init__(self, kriging: Kriging) -> None:
        self.kriging = kriging
        self.names = kriging.covariance.estimated
        self._derivatives = kriging.covariance.derivatives(kriging.sites, kriging.sites, self.names)
        self._estimator = kriging if kriging.covariance.likelihood == "reml" else kriging.with_known_mean()
        self.matrix = self._fisher()
        self.inverse, log_determinant = invert_information(self.matrix)
        self.log_determinant = float(log_determinant)
        """ln det B; infinite where the parameters cannot be estimated, and `inverse` is then 0."""

    def slopes(self, sites: Sites) -> Slopes:
        return self._slopes(self.kriging, sites)

    def after_adding(self, candidates: Sites) -> Array:
        """(m, k, k): the information with each candidate added alone."""
        slopes = self._slopes(self._estimator, candidates)
        innovation_precision = self._estimator.innovation_precision(slopes.projection)[:, None, None]
        products = slopes.variance[:, :, None] * slopes.variance[:, None, :]
        return self.matrix + innovation_precision * slopes.spread + innovation_precision**2 * products / 2

    def _fisher(self) -> Array:
        """½ tr(P ∂ᵢS P ∂ⱼS), as inner products of the derivatives whitened on both sides."""
        whitened = [
            self._estimator.whiten_contrasts(self._estimator.whiten_contrasts(derivative).T)
            for derivative in self._derivatives
        ]
        return np.array([[np.vdot(first, second) / 2 for second in whitened] for first in whitened])

    def _slopes(self, kriging: Kriging, sites: Sites) -> Slopes:
        projection = kriging.project(sites)
        weights = kriging.weights(projection)
        covariances = kriging.covariance.derivatives(sites, kriging.sites, self.names)
        residuals = [
            add_product(part.copy(), weights, derivative, -1.0)
            for part, derivative in zip(covariances, self._derivatives, strict=True)
        ]
        whitened = np.stack([kriging.whiten_contrasts(residual) for residual in residuals], axis=1)
        explained = [np.vecdot(c + r, weights) for c, r in zip(covariances, residuals, strict=True)]
        variance = np.column_stack(
            kriging.covariance.diagonal_derivatives(sites, self.names)
        ) - np.column_stack(explained)
        spread = np.vecdot(whitened[:, :, None, :], whitened[:, None, :, :])
        return Slopes(projection, weights, covariances, residuals, whitened, variance, spread)


def information_of(kriging: Kriging) -> Information:
    """Made on first use, and kept with the system."""
    return kriging.derived(Information)


def invert_information(information: Array) -> tuple[Array, Array]:
    """B and ln det B for a stack of information matrices; 0 and infinity for singular ones."""
    diagonal = np.diagonal(information, axis1=-2, axis2=-1)
    informed = np.asarray((diagonal > _NEGLIGIBLE_INFORMATION).all(axis=-1))
    root = np.sqrt(np.where(informed[..., None], diagonal, 1.0))
    scale = root[..., :, None] * root[..., None, :]
    values, vectors = np.linalg.eigh(information / scale)
    identified = informed & (values[..., 0] > _IDENTIFIED)
    values = np.where(identified[..., None], values, 1.0)
    inverse = (vectors / values[..., None, :]) @ np.swapaxes(vectors, -1, -2) / scale
    log_determinant = -np.log(values).sum(axis=-1) - 2 * np.log(root).sum(axis=-1)
    return np.where(identified[..., None, None], inverse, 0.0), np.where(identified, log_determinant, np.inf)
