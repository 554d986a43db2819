"""The Gaussian log-likelihood, full or restricted, with the trend's coefficients profiled out."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial.distance import squareform

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.fitting.pairs import Pairs
from geonetdesign.model.metric import Metric
from geonetdesign.model.sites import Sites
from geonetdesign.model.stationary import Stationary

LEAST_INDEPENDENCE = 1e-10
"""Each station's variance given the others must be this share of the sill, or round-off takes over."""


class Sample:
    """One measurement at each of a set of distinct stations."""

    def __init__(self, sites: Sites, values: Array, metric: Metric) -> None:
        self.sites = sites
        self.values = values
        self.metric = metric
        self.least_squares = np.linalg.lstsq(sites.basis, values, rcond=None)[0]
        self.residuals = values - sites.basis @ self.least_squares
        """They have the same likelihood as the values, and lose no digits to a large mean."""

    def __len__(self) -> int:
        return len(self.sites)

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.sites.position, self.metric)

    @property
    def variance(self) -> float:
        return float(np.mean(self.residuals**2))

    def part(self, rows: Indices) -> "Sample":
        """Some stations, with only as much of the trend as they can estimate."""
        sites = self.sites[rows]
        span, sizes, _ = np.linalg.svd(sites.basis, full_matrices=False)
        basis = span[:, sizes > 1e-9 * sizes.max(initial=0.0)]
        return Sample(Sites(sites.position, basis, sites.error_variance), self.residuals[rows], self.metric)

    def evaluate(self, covariance: Stationary) -> "Likelihood | None":
        """None where the covariance matrix is too nearly singular."""
        matrix = squareform(self.pairs.covariances(covariance), checks=False)
        np.fill_diagonal(matrix, covariance.sill + self.sites.error_variance)
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return None
        evaluation = Likelihood(self, covariance, factor)
        least = LEAST_INDEPENDENCE * covariance.sill
        if covariance.nugget + self.sites.error_variance.min() < least and evaluation.independence < least:
            return None
        return evaluation


class Likelihood:
    """The likelihood at one set of parameters. It holds one n × n matrix: a factor, and later the inverse.

    With covariance S, trend F and P = S⁻¹ − S⁻¹F(F'S⁻¹F)⁻¹F'S⁻¹, the log-likelihood is
    −½(n ln 2π + ln det S + z'Pz). REML takes n − p for n and adds ln det F'S⁻¹F inside the bracket.
    """

    def __init__(self, sample: Sample, covariance: Stationary, factor: Array) -> None:
        self.sample = sample
        self.covariance = covariance
        self._factor = factor
        self._restricted = covariance.likelihood == "reml"
        whitened = blas.dtrsm(
            1.0, factor, np.column_stack([sample.residuals, sample.sites.basis]), lower=True
        )
        span, self._trend_factor = np.linalg.qr(whitened[:, 1:])
        self._spanned = span.T @ whitened[:, 0]
        errors = whitened[:, 0] - span @ self._spanned
        self._loadings = blas.dtrsm(1.0, factor, np.column_stack([errors, span]), lower=True, trans_a=True)
        """Pz, and then W, where P = S⁻¹ − WW'."""
        self.freedom = freedom = len(sample) - self._restricted * span.shape[1]
        half_determinant = np.log(factor.diagonal()).sum()
        if self._restricted:
            half_determinant += np.log(np.abs(self._trend_factor.diagonal())).sum()
        self.value = float(-half_determinant - (freedom * math.log(2 * math.pi) + errors @ errors) / 2)
        self.best_scale = float(errors @ errors / freedom)
        """The factor on the whole covariance matrix that would give the highest likelihood."""

    @cached_property
    def _inverse(self) -> Array:
        """The lower triangle of S⁻¹, written over the factor."""
        return lapack.dpotri(self._factor, lower=True, overwrite_c=True)[0]

    @property
    def independence(self) -> float:
        """The least variance of a station given the others."""
        return float(1 / self._inverse.diagonal().max())

    def coefficients(self) -> tuple[Array, Array]:
        """The generalised least-squares estimate of the trend, and its covariance."""
        root = np.linalg.inv(self._trend_factor)
        return self.sample.least_squares + root @ self._spanned, root @ root.T

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each measurement less its prediction from the others, (Pz)ᵢ/Pᵢᵢ, and that error's variance 1/Pᵢᵢ.

        Both are NaN for a station without which the trend cannot be estimated.
        """
        simple = self._inverse.diagonal()
        precision = simple - (self._loadings[:, 1:] ** 2).sum(axis=1)
        variance = 1 / np.where(precision > 1e-9 * simple, precision, np.nan)
        return self._loadings[:, 0] * variance, variance

    def derivatives(self, names: Sequence[str]) -> tuple[Array, Array]:
        """The gradient, and the average information ½ z'P ∂ᵢS P ∂ⱼS Pz, which costs only O(n²) more."""
        gradient, moved = np.zeros(len(names)), np.zeros((len(self.sample), len(names)))
        inverse_pairs = squareform(self._inverse.T, checks=False)
        for name, pairs, diagonal in self.sample.pairs.slopes(self.covariance, names):
            product, trace = diagonal * self._loadings, diagonal * np.trace(self._inverse)
            if pairs is not None:
                product += squareform(pairs, checks=False) @ self._loadings
                trace += 2 * (inverse_pairs @ pairs)
            forms = np.einsum("ij,ij->j", product, self._loadings)
            gradient[names.index(name)] = (forms[0] - trace + self._restricted * forms[1:].sum()) / 2
            moved[:, names.index(name)] = product[:, 0]
        in_trend = self._loadings[:, 1:].T @ moved
        solved = blas.dsymm(1.0, self._inverse, moved, lower=True)
        return gradient, (moved.T @ solved - in_trend.T @ in_trend) / 2

    def information(self, names: Sequence[str]) -> Array:
        """The Fisher information ½ tr(M ∂ᵢS M ∂ⱼS), where M is S⁻¹ for ML and P for REML."""
        middle = squareform(squareform(self._inverse.T, checks=False), checks=False)
        np.fill_diagonal(middle, self._inverse.diagonal())
        if self._restricted:
            middle -= self._loadings[:, 1:] @ self._loadings[:, 1:].T
        products = {
            name: middle if pairs is None else middle @ _expanded(pairs, diagonal)
            for name, pairs, diagonal in self.sample.pairs.slopes(self.covariance, names)
        }
        information = np.zeros((len(names), len(names)))
        for i, j in combinations_with_replacement(range(len(names)), 2):
            trace = np.einsum("ab,ba->", products[names[i]], products[names[j]])
            information[i, j] = information[j, i] = trace / 2
        return information


def _expanded(pairs: Array, diagonal: float) -> Array:
    matrix = squareform(pairs, checks=False)
    np.fill_diagonal(matrix, diagonal)
    return matrix
