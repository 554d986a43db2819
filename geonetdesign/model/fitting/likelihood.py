"""The Gaussian log-likelihood, full or restricted, with the trend's coefficients profiled out.

One Cholesky factor of the stations' covariance S gives the value. Its inverse then gives the gradient,
½(z'P ∂ᵢS Pz − tr(M ∂ᵢS)), with M = S⁻¹ for ML and P for REML, in O(n²) a parameter. Only the standard errors
need the Fisher information, at O(n³) a parameter. S and ∂ᵢS come from the Covariance, one triangle at a time.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial.distance import squareform

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.lags import Pairs, expanded
from geonetdesign.model.metric import Metric
from geonetdesign.model.sites import Sites

LEAST_INDEPENDENCE = 1e-10
"""Each station's variance given the others must be this share of the sill, or round-off takes over."""


class Sample:
    """One measurement at each of a set of distinct stations.

    For replicates of the field, `values` is any (n, k) root R of their second moment RR'. The likelihood is then the
    mean over the replicates, and costs the same however many they are.
    """

    scouted_together = 3
    """The size of the clusters in the part on which starts are tried."""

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
        return Pairs(self.sites, self.metric)

    @property
    def variance(self) -> float:
        return float(np.sum(self.residuals**2) / len(self))

    @property
    def columns(self) -> Array:
        """The residuals as (n, k), where k is 1 unless there are replicates."""
        return self.residuals.reshape(len(self), -1)

    @property
    def points(self) -> Array:
        """Coordinates by which a station's neighbours are found."""
        return self.sites.position

    @property
    def stacked(self) -> Array:
        """`columns`, and then the trend's functions."""
        return np.column_stack([self.columns, self.sites.basis])

    @property
    def least_gain(self) -> float:
        """A rise in the log-likelihood that is not worth another step."""
        return 1e-10 + 1e-11 * len(self)

    @property
    def squared_differences(self) -> Array:
        """Of the residuals, over each of `pairs`."""
        return self.pairs.apart(self.columns, "sqeuclidean")

    def sill(self, covariance: Covariance) -> float:
        """The field's variance, averaged over the stations."""
        return float(covariance.diagonal(self.sites).mean())

    def part(self, rows: Indices) -> "Sample":
        """Some stations, with only as much of the trend as they can estimate."""
        sites = self.sites[rows]
        span, sizes, _ = np.linalg.svd(sites.basis, full_matrices=False)
        basis = span[:, sizes > 1e-9 * sizes.max(initial=0.0)]
        return Sample(replace(sites, basis=basis), self.residuals[rows], self.metric)

    def evaluate(self, covariance: Covariance) -> "Likelihood | None":
        """None where the covariance matrix is too nearly singular."""
        evaluation = self._likelihood(covariance)
        if evaluation is None:
            return None
        least = LEAST_INDEPENDENCE * covariance.diagonal(self.sites).max()
        nugget = min((each.value for each in covariance.parameters if each.kind == "nugget"), default=0.0)
        if nugget + self.sites.error_variance.min() < least and evaluation.independence < least:
            return None
        return evaluation

    def _likelihood(self, covariance: Covariance) -> "Likelihood | None":
        variances = covariance.diagonal(self.sites) + self.sites.error_variance
        matrix = expanded(covariance.over_pairs(self.pairs), variances)
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        return None if failed else DenseLikelihood(self, covariance, factor)


class Likelihood(ABC):
    """The likelihood at one set of parameters.

    With covariance S, trend F and P = S⁻¹ − S⁻¹F(F'S⁻¹F)⁻¹F'S⁻¹, the log-likelihood is
    −½(n ln 2π + ln det S + z'Pz). REML takes n − p for n and adds ln det F'S⁻¹F inside the bracket.
    """

    def __init__(self, sample: Sample, covariance: Covariance, whitened: Array, deviations: Array) -> None:
        """`whitened` is the sample's `stacked` times a root of S⁻¹. The `deviations` multiply to √det S."""
        self.sample = sample
        self.covariance = covariance
        self._restricted = covariance.likelihood == "reml"
        self._width = width = sample.columns.shape[1]
        span, self._trend_factor = np.linalg.qr(whitened[:, width:])
        self._spanned = span.T @ whitened[:, :width]
        errors = whitened[:, :width] - span @ self._spanned
        squares = np.vdot(errors, errors)
        self._errors_and_span = np.column_stack([errors, span])
        self.freedom = freedom = len(sample) - self._restricted * span.shape[1]
        half_determinant = np.log(deviations).sum()
        if self._restricted:
            half_determinant += np.log(np.abs(self._trend_factor.diagonal())).sum()
        self.value = float(-half_determinant - (freedom * math.log(2 * math.pi) + squares) / 2)
        self.best_scale = float(squares / freedom)
        """The factor on the whole covariance matrix that would give the highest likelihood."""

    @property
    @abstractmethod
    def independence(self) -> float:
        """The least variance of a station given the others."""

    @abstractmethod
    def derivatives(self, names: Sequence[str]) -> tuple[Array, Array]:
        """The gradient, and a matrix that stands for the downward curvature."""

    @abstractmethod
    def information(self, names: Sequence[str]) -> Array:
        """The Fisher information ½ tr(M ∂ᵢS M ∂ⱼS), where M is S⁻¹ for ML and P for REML."""

    @abstractmethod
    def _solved(self) -> tuple[Array, Array]:
        """The columns Pz and then W, where P = S⁻¹ − WW'; and the diagonal of S⁻¹."""

    def coefficients(self) -> tuple[Array, Array]:
        """The generalised least-squares estimate of the trend, and its covariance."""
        root = np.linalg.inv(self._trend_factor)
        return self.sample.least_squares + root @ self._spanned[:, 0], root @ root.T

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each measurement less its prediction from the others, (Pz)ᵢ/Pᵢᵢ, and that error's variance 1/Pᵢᵢ.

        Both are NaN for a station without which the trend cannot be estimated.
        """
        loadings, simple = self._solved()
        precision = simple - (loadings[:, 1:] ** 2).sum(axis=1)
        variance = 1 / np.where(precision > 1e-9 * simple, precision, np.nan)
        return loadings[:, 0] * variance, variance


class DenseLikelihood(Likelihood):
    """The exact one. It holds one n × n matrix: a factor, and later the inverse."""

    def __init__(self, sample: Sample, covariance: Covariance, factor: Array) -> None:
        whitened = blas.dtrsm(1.0, factor, sample.stacked, lower=True)
        super().__init__(sample, covariance, whitened, factor.diagonal())
        self._factor = factor
        self._loadings = blas.dtrsm(1.0, factor, self._errors_and_span, lower=True, trans_a=True)

    @cached_property
    def _inverse(self) -> Array:
        """The lower triangle of S⁻¹, written over the factor."""
        return lapack.dpotri(self._factor, lower=True, overwrite_c=True)[0]

    @property
    def independence(self) -> float:
        return float(1 / self._inverse.diagonal().max())

    def _solved(self) -> tuple[Array, Array]:
        return self._loadings, self._inverse.diagonal()

    def derivatives(self, names: Sequence[str]) -> tuple[Array, Array]:
        """The gradient, and the average information ½ z'P ∂ᵢS P ∂ⱼS Pz, which costs only O(n²) more."""
        gradient, products = self._gradient(names)
        moved = products.reshape(len(self.sample), -1)
        in_trend = self._loadings[:, self._width :].T @ moved
        solved = blas.dsymm(1.0, self._inverse, moved, lower=True)
        left, right, spanned = (each.reshape(-1, len(names)) for each in (moved, solved, in_trend))
        return gradient, (left.T @ right - spanned.T @ spanned) / 2

    def _gradient(self, names: Sequence[str]) -> tuple[Array, Array]:
        """With each ∂ᵢS Pz, as (n, k, parameters)."""
        width, count = self._width, len(self.sample)
        gradient, moved = np.zeros(len(names)), np.zeros((count, width, len(names)))
        inverse_pairs = squareform(self._inverse.T, checks=False)
        for name, pairs, diagonal in self._slopes(names):
            product, trace = diagonal[:, None] * self._loadings, diagonal @ self._inverse.diagonal()
            if pairs is not None:
                product += squareform(pairs, checks=False) @ self._loadings
                trace += 2 * (inverse_pairs @ pairs)
            forms = np.einsum("ij,ij->j", product, self._loadings)
            slope = forms[:width].sum() - trace + self._restricted * forms[width:].sum()
            gradient[names.index(name)], moved[:, :, names.index(name)] = slope / 2, product[:, :width]
            del pairs  # Frees one large array before the next is made.
        return gradient, moved

    def information(self, names: Sequence[str]) -> Array:
        middle = squareform(squareform(self._inverse.T, checks=False), checks=False)
        np.fill_diagonal(middle, self._inverse.diagonal())
        if self._restricted:
            middle -= self._loadings[:, self._width :] @ self._loadings[:, self._width :].T
        products = {}
        for name, pairs, diagonal in self._slopes(names):
            if pairs is None:
                products[name] = middle if (diagonal == 1).all() else middle * diagonal
            else:
                products[name] = middle @ expanded(pairs, diagonal)
            del pairs
        information = np.zeros((len(names), len(names)))
        for i, j in combinations_with_replacement(range(len(names)), 2):
            trace = np.einsum("ab,ba->", products[names[i]], products[names[j]])
            information[i, j] = information[j, i] = trace / 2
        return information

    def _slopes(self, names: Sequence[str]) -> Iterator[tuple[str, Array | None, Array]]:
        """Each name with ∂S: off the diagonal (None for 0), and on it."""
        diagonals = self.covariance.diagonal_derivatives(self.sample.sites, names)
        for name, pairs in self.covariance.pair_derivatives(self.sample.pairs, names):
            yield name, pairs, diagonals[names.index(name)]
            del pairs
