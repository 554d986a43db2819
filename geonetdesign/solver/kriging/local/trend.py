"""Generalised least squares on all the stations of a large network.

A sparse factor alone overstates what is known of a smooth trend under a long range, by a quarter or so: every block
mistakes a little of the trend for news. So a sample of the stations is solved exactly first. If D is what simple
kriging from the sample leaves of the columns F, then F'S⁻¹F = (the sample's own) + D'S⁻¹D, exactly. D is small and
rough, which is what a sparse factor handles well.
"""

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import Executor
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites
from geonetdesign.model.vecchia.blocks import ConditionedBlock, conditioning_blocks
from geonetdesign.model.vecchia.factor import SparseFactor
from geonetdesign.solver.kriging.factors import factor_of
from geonetdesign.solver.kriging.parts import blocks

SAMPLE = 600
_NEIGHBOURS = 64
_ROWS_AT_ONCE, _ROWS_IN_A_TASK = 128, 8192


def trend_blocks(points: Array) -> list[ConditionedBlock]:
    """`points` are the sites in `correlation_space`."""
    return conditioning_blocks(points, _NEIGHBOURS)


class GlobalTrend:
    """Raises LinAlgError where the covariance is singular."""

    def __init__(
        self,
        covariance: Covariance,
        sites: Sites,
        sample: Indices,
        conditioned: list[ConditionedBlock],
        executor: Executor,
    ) -> None:
        self._covariance, self._sites, self._sample = covariance, sites, sample
        self._exact = factor_of(covariance, sites[sample])
        # Orthonormal terms, since their products would square any near dependence.
        terms, scale = np.linalg.qr(sites.basis)
        own, left = self._split(terms, executor)
        solved, precisions = SparseFactor(covariance, sites, conditioned, executor).solve(left)
        self.independence = float(1 / (covariance.diagonal(sites) * precisions).max())
        """The least share of a station's variance that the others do not explain."""
        root = np.linalg.inv(np.linalg.cholesky(own.T @ own + left.T @ solved).T)
        self.whitener: Array = np.linalg.inv(scale) @ root
        """T, where TT' is (F'S⁻¹F)⁻¹."""
        self._own, self._solved = own @ root, solved @ root

    def coefficients(self, values: Array, executor: Executor) -> Array:
        if not len(self.whitener):
            return np.zeros(0)
        own, left = self._split(values[:, None], executor)
        return self.whitener @ (own[:, 0] @ self._own + left[:, 0] @ self._solved)

    def _split(self, columns: Array, executor: Executor) -> tuple[Array, Array]:
        """The sample's own rows, whitened, and D."""
        own, sites = self._exact.times(columns[self._sample]), self._sites
        shared = self._covariance, sites[self._sample], self._exact.times(own, transposed=True)
        pieces = (sites[rows] for rows in blocks(len(sites), _ROWS_IN_A_TASK))
        left = columns - np.vstack(list(executor.map(_kriged, shared, pieces)))
        left[self._sample] = 0.0
        return own, left


def _kriged(covariance: Covariance, sample: Sites, loadings: Array, sites: Sites) -> Array:
    return np.vstack(
        [covariance.between(sites[rows], sample) @ loadings for rows in blocks(len(sites), _ROWS_AT_ONCE)]
    )
