"""The design problem that is left once the kept stations have been measured."""

import copy

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites, coincident_groups
from geonetdesign.solver.kriging.system import REDUNDANT, Kriging


class ConditionalCandidates:
    """Covariances given the kept stations and a known mean; the trend is carried beside them."""

    def __init__(self, covariance: Covariance, kept: Sites, candidates: Sites) -> None:
        self.scale = float(covariance.diagonal(kept + candidates).max(initial=0.0))
        """The largest variance, which sets the size of round-off."""
        self.stations = kept
        self.kept = Kriging(covariance, kept.without_trend())
        self._whitened_basis = self.kept.whiten_columns(kept.basis)
        self.trend_information = self._whitened_basis.T @ self._whitened_basis
        distinct, groups = np.unique(_stand_ins(candidates, covariance.metric.tolerance), return_inverse=True)
        projected = self.kept.project(candidates[distinct])
        useful = (
            projected.simple_variance + projected.sites.error_variance > REDUNDANT * projected.prior_variance
        )
        self.groups = _renumbered(useful)[groups]
        """The row here of each candidate that was given: repeats share one, and it is −1 if it adds nothing."""
        self._candidates = projected = projected[useful]
        self.covariance = self.kept.error_covariance(projected, projected) + np.diag(
            projected.sites.error_variance
        )
        """Of measurements at the candidates that could add something."""
        self.basis = projected.sites.basis - projected.explained @ self._whitened_basis

    def __len__(self) -> int:
        return len(self.covariance)

    @property
    def position(self) -> Array:
        return self._candidates.sites.position

    def among(self, rows: Mask) -> "ConditionalCandidates":
        if rows.all():
            return self
        part = copy.copy(self)
        part._candidates, part.covariance = self._candidates[rows], self.covariance[np.ix_(rows, rows)]
        part.basis, part.groups = self.basis[rows], np.append(_renumbered(rows), -1)[self.groups]
        return part

    def towards(self, targets: Sites) -> tuple[Array, Array]:
        """The targets' variances, and a column each of its covariances with the candidates above its trend row."""
        projected = self.kept.project(targets)
        basis = targets.basis - projected.explained @ self._whitened_basis
        return projected.variance, np.vstack(
            [self.kept.error_covariance(self._candidates, projected), basis.T]
        )


def solve_trend(information: Array, missed: Array) -> Array:
    if not len(information):
        return missed
    values, vectors = np.linalg.eigh(information)
    if not values[0] > 1e-9 * values[-1]:
        raise np.linalg.LinAlgError("These weights cannot estimate the trend.")
    return vectors @ (vectors.T @ missed / values[:, None])


def _renumbered(rows: Mask) -> Indices:
    return np.where(rows, np.cumsum(rows) - 1, -1)


def _stand_ins(candidates: Sites, tolerance: float) -> Indices:
    """Each candidate's own row, or the first of its exact, error-free repeats, which say no more than one does."""
    groups = coincident_groups(candidates.identity, tolerance)
    first = np.unique(groups, return_index=True)[1][groups]
    exact = (candidates.error_variance == 0) & (candidates.error_variance[first] == 0)
    alike = (candidates.basis == candidates.basis[first]).all(axis=1)
    return np.where(exact & alike, first, np.arange(len(candidates)))
