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
from geonetdesign.model.vecchia.blocks import conditioning_blocks
from geonetdesign.model.vecchia.factor import SparseFactor
from geonetdesign.solver.kriging.factors import factor_of
from geonetdesign.solver.kriging.parts import blocks

SAMPLE = 600
_NEIGHBOURS = 64
_ROWS_AT_ONCE, _ROWS_IN_A_TASK = 128, 8192


class TrendWhitener:
    """Raises LinAlgError where the covariance is singular."""

    def __init__(self, covariance: Covariance, sites: Sites, points: Array, sample: Indices) -> None:
        """`points` are the sites in `correlation_space`."""
        self._covariance, self._sites, self._sample = covariance, sites, sample
        self._exact = factor_of(covariance, sites[sample])
        self._blocks = conditioning_blocks(points, _NEIGHBOURS)

    def whiten(self, columns: Array, executor: Executor) -> tuple[Array, float]:
        """Columns whose inner products are those under S⁻¹; and the least share of its variance left to a station."""
        own, sites = self._exact.times(columns[self._sample]), self._sites
        shared = self._covariance, sites[self._sample], self._exact.times(own, transposed=True)
        pieces = (sites[rows] for rows in blocks(len(sites), _ROWS_IN_A_TASK))
        left = columns - np.vstack(list(executor.map(_kriged, shared, pieces)))
        left[self._sample] = 0.0
        rest, deviations = SparseFactor(self._covariance, sites, self._blocks, executor).whiten(left)
        return np.vstack([own, rest]), float((deviations**2 / self._covariance.diagonal(sites)).min())


def _kriged(covariance: Covariance, sample: Sites, loadings: Array, sites: Sites) -> Array:
    return np.vstack(
        [covariance.between(sites[rows], sample) @ loadings for rows in blocks(len(sites), _ROWS_AT_ONCE)]
    )
