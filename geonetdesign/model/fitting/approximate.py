"""The likelihood of many stations, as a product of each block's density given its neighbours.

For a block with Cholesky factor L, let T = L⁻¹ ∂S L⁻ᵀ, and let u = L⁻¹z for the residuals z from the trend. The exact
gradient of its stations with their neighbours is ½(u'Tu − tr T), and their information is ½ tr TᵢTⱼ. Those of the
neighbours alone are the same sums over the leading corner of T. So the block's share is what lies outside that
corner, and takes only the last rows of T. The trend stays global: its coefficients come from all the whitened rows.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.fitting.likelihood import Likelihood, Sample
from geonetdesign.model.fitting.maximise import SCOUTED
from geonetdesign.model.lags import Pairs
from geonetdesign.model.vecchia.blocks import (
    NEIGHBOURS,
    ConditionedBlock,
    conditioning_blocks,
    correlation_space,
    shuffled,
)
from geonetdesign.model.vecchia.factor import Batch, SparseFactor

_DRAWN_PAIRS = 2_000_000
# Groups of so many hold some stations with their nearest neighbours, however large the sample.
_LEAST_GROUP = 10
_LARGE_CLUSTER = 30
SCOUTED_TWICE = 12_000
"""A larger sample is scouted on clusters of some 6,000 stations in all, which have their own scouts."""


class VecchiaSample(Sample):
    """A sample whose likelihood is approximate. Its `pairs` are a random choice of them.

    `shape` says which stations are near each other. It stays as it is while the parameters move, or the likelihood
    would jump.
    """

    def __init__(
        self, sample: Sample, shape: Covariance, neighbours: int = NEIGHBOURS, executor: Executor = SERIAL
    ) -> None:
        super().__init__(sample.sites, sample.values, sample.metric)
        self.shape, self.neighbours, self.executor = shape, neighbours, executor
        if len(self) > SCOUTED_TWICE:
            self.scouted_together = _LARGE_CLUSTER

    @cached_property
    def blocks(self) -> list[ConditionedBlock]:
        return conditioning_blocks(self.points, self.neighbours)

    @property
    def points(self) -> Array:
        return correlation_space(self.shape, self.sites)

    @cached_property
    def pairs(self) -> Pairs:
        groups = max(len(self) // max(2 * _DRAWN_PAIRS // len(self), _LEAST_GROUP), 1)
        sizes = [len(group) for group in np.array_split(self._drawn, groups)]
        return Pairs(self.sites.without_trend()[self._drawn], self.metric, sizes)

    @property
    def squared_differences(self) -> Array:
        return self.pairs.apart(self.columns[self._drawn], "sqeuclidean")

    @property
    def least_gain(self) -> float:
        """This leaves an estimate about a hundredth of a standard error from the top."""
        return 1e-4

    def part(self, rows: Indices) -> Sample:
        part = super().part(rows)
        return (
            part if len(part) <= SCOUTED else VecchiaSample(part, self.shape, self.neighbours, self.executor)
        )

    @cached_property
    def _drawn(self) -> Indices:
        return shuffled(self.sites.location)

    def _likelihood(self, covariance: Covariance) -> "VecchiaLikelihood | None":
        try:
            return VecchiaLikelihood(self, SparseFactor(covariance, self.sites, self.blocks, self.executor))
        except np.linalg.LinAlgError:
            return None


class VecchiaLikelihood(Likelihood):
    def __init__(self, sample: VecchiaSample, factor: SparseFactor) -> None:
        whitened = factor.whiten(sample.stacked)
        super().__init__(sample, factor.covariance, *whitened)
        self._factor, self._deviations = factor, whitened.deviations

    @property
    def independence(self) -> float:
        """Given its neighbours."""
        return float(self._deviations.min() ** 2)

    def derivatives(self, names: Sequence[str]) -> tuple[Array, Array]:
        """The gradient, and the Fisher information."""
        if not names:
            return np.zeros(0), np.zeros((0, 0))
        columns = self._unwhitened if self._restricted else self._unwhitened[:, :1]
        count, width = len(names), columns.shape[1]
        traces, forms, information = totals = (
            np.zeros(count),
            np.zeros((count, width, width)),
            np.zeros((count, count)),
        )
        for _, shares in self._factor.over_blocks(_derivative_shares, columns, names):
            for total, share in zip(totals, shares, strict=True):
                total += share
        of_trend = forms[:, 1:, 1:].reshape(len(names), -1)
        return (np.einsum("ijj->i", forms) - traces) / 2, (information + of_trend @ of_trend.T) / 2

    def information(self, names: Sequence[str]) -> Array:
        return self.derivatives(names)[1]

    def _solved(self) -> tuple[Array, Array]:
        return self._factor.solve(self._unwhitened)

    @property
    def _unwhitened(self) -> Array:
        """What whitens to the errors, and to an orthonormal basis of the trend."""
        basis = self.sample.sites.basis @ np.linalg.inv(self._trend_factor)
        return np.column_stack([self.sample.columns - basis @ self._spanned, basis])


def _derivative_shares(
    batch: Batch, columns: Array, names: Sequence[str]
) -> Iterator[tuple[Array, Array, Array]]:
    """Each block's tr T and u'Tu for each name, and its tr TᵢTⱼ less twice (Tᵢu)'Tⱼu of the columns past the first.

    Those columns are the trend's, which only REML passes.
    """
    diagonals = batch.covariance.diagonal_derivatives(batch.sites, names)
    found = dict(batch.covariance.pair_derivatives(batch.pairs, names))
    slopes = [batch.pairs.matrices(found[name], each) for name, each in zip(names, diagonals, strict=True)]
    for (rows, given), inverse, *own in zip(batch.blocks, batch.inverse_factors(), *slopes, strict=True):
        last = np.array([inverse[given:] @ slope for slope in own]) @ inverse.T
        whitened = inverse @ columns[rows]
        across = last[:, :, :given] @ whitened[:given]
        moved = across + last[:, :, given:] @ whitened[given:]
        forms = whitened[given:].T @ moved + across.mT @ whitened[given:]
        information = 2 * _products(last) - _products(last[:, :, given:])
        if columns.shape[1] > 1:
            trend, corner = whitened[:, 1:], inverse[:given, :given]
            whole, before = inverse.T @ trend, corner.T @ trend[:given]
            information -= 2 * _products(inverse @ np.array([slope @ whole for slope in own]))
            information += 2 * _products(corner @ np.array([each[:given, :given] @ before for each in own]))
        yield np.einsum("ijj->i", last[:, :, given:]), forms, information


def _products(stack: Array) -> Array:
    """The sum of each matrix times each other, entry by entry."""
    flat = stack.reshape(len(stack), -1)
    return flat @ flat.T
