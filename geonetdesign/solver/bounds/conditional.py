"""The design problem that is left once the kept stations have been measured."""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites, coincident_groups
from geonetdesign.solver.kriging.system import REDUNDANT, Kriging


class ConditionalCandidates:
    """Covariances given the kept stations and a known mean; the trend is carried beside them."""

    def __init__(self, covariance: Covariance, kept: Sites, candidates: Sites) -> None:
        self.scale = float(covariance.diagonal(kept + candidates).max(initial=0.0))
        """The largest variance, which sets the size of round-off."""
        self.kept = Kriging(covariance, kept.without_trend())
        self._whitened_basis = self.kept.whiten_columns(kept.basis)
        self.trend_information = self._whitened_basis.T @ self._whitened_basis
        projected = self.kept.project(_distinct(candidates, covariance.metric.tolerance))
        useful = (
            projected.simple_variance + projected.sites.error_variance > REDUNDANT * projected.prior_variance
        )
        self._candidates = projected = projected[useful]
        self.covariance = self.kept.error_covariance(projected, projected) + np.diag(
            projected.sites.error_variance
        )
        """Of measurements at the candidates that could add something."""
        self.basis = projected.sites.basis - projected.explained @ self._whitened_basis

    def __len__(self) -> int:
        return len(self.covariance)

    def towards(self, targets: Sites) -> tuple[Array, Array]:
        """The targets' variances, and a column each of its covariances with the candidates above its trend row."""
        projected = self.kept.project(targets)
        basis = targets.basis - projected.explained @ self._whitened_basis
        return projected.variance, np.vstack(
            [self.kept.error_covariance(self._candidates, projected), basis.T]
        )


def _distinct(candidates: Sites, tolerance: float) -> Sites:
    """Without exact, error-free repeats, of which a design could use only one."""
    groups = coincident_groups(candidates.identity, tolerance)
    first = np.unique(groups, return_index=True)[1][groups]
    exact = (candidates.error_variance == 0) & (candidates.error_variance[first] == 0)
    alike = (candidates.basis == candidates.basis[first]).all(axis=1)
    return candidates[~(exact & alike) | (first == np.arange(len(candidates)))]
