"""Universal kriging by Cholesky and QR factors."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.blas import add_product, multiply_rows
from geonetdesign.base.errors import ModelError
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Selection, Sites

SINGULAR = 1e-12
"""A station whose variance given the others is under this share of the sill makes the covariance singular."""
REDUNDANT = 1e-11
"""A candidate whose variance given the stations is under this share of the sill adds nothing."""
_DEPENDENT_TREND = 1e-9
_CACHED_NUMBERS = 2**16


class SingularCovarianceError(ModelError):
    """Some station is, to working precision, a combination of the others."""

    def __init__(self, pair: tuple[int, int]) -> None:
        super().__init__(pair)
        self.pair = pair

    def __str__(self) -> str:
        first, second = (index + 1 for index in self.pair)
        return f"The covariance is singular; sites {first} and {second} are the closest. Give a nugget."


class InestimableTrendError(ModelError):
    """The stations are too few, or too much in line, for the trend."""


@dataclass(frozen=True, eq=False)
class Projection:
    """Sites as a kriging system sees them. R(x, y) = C(x, y) − explained·explained + trend·trend."""

    sites: Sites
    explained: Array
    """(m, n): L⁻¹c(x)."""
    trend: Array
    """(m, p): the part of f(x) that the weights miss, over the factor of F'S⁻¹F."""
    simple_variance: Array
    """The variance if the mean were known."""
    variance: Array
    span: Array | None = None
    """(k, n), for a compressed patch: `explained` is then (m, k), and L⁻¹c(x) is explained @ span."""
    near: Indices | None = None
    """The stations whose own covariances are the last columns of a compressed `explained`."""

    def __len__(self) -> int:
        return len(self.sites)

    def __getitem__(self, rows: Selection) -> "Projection":
        variances = self.simple_variance[rows], self.variance[rows]
        return Projection(
            self.sites[rows], self.explained[rows], self.trend[rows], *variances, self.span, self.near
        )

    def matching(self, whitened: Array) -> Array:
        """Whitened rows of n numbers, in the terms that `explained` can be multiplied with."""
        return whitened if self.span is None else whitened @ self.span.T


class Kriging:
    """The factorised system of a network whose error-free stations are all distinct.

    With S = LL' and L⁻¹F = QR, it holds `whitener` = L⁻¹, `trend_span` = Q and `trend_whitener` = R⁻¹.
    """

    send_once = True
    """Tells a cluster that this is large, and will not change."""

    def __init__(self, covariance: Covariance, sites: Sites) -> None:
        self.covariance = covariance
        self.sites = sites
        require_estimable(sites.basis)
        self.whitener = _inverse_factor(covariance, sites)
        inverse_diagonal = np.einsum("ij,ij->j", self.whitener, self.whitener)
        self.independence = 1 / (covariance.sill * inverse_diagonal.max()) if len(sites) else 1.0
        """The least variance of a station given the others, as a share of the sill."""
        if not self.independence >= SINGULAR:
            raise SingularCovarianceError(closest_pair(covariance, sites))
        self.trend_span, factor = np.linalg.qr(self.whitener @ sites.basis)
        self.trend_whitener = np.linalg.inv(factor)

    @property
    def log_determinant(self) -> float:
        """ln det S."""
        return float(-2 * np.log(np.diag(self.whitener)).sum())

    @property
    def trend_log_determinant(self) -> float:
        """ln det of the covariance of the trend estimates, (F'S⁻¹F)⁻¹."""
        return float(2 * np.log(np.abs(np.diag(self.trend_whitener))).sum())

    @property
    def block_size(self) -> int:
        """How many sites to project at once: few enough for the cache, enough for BLAS to run flat out."""
        return max(_CACHED_NUMBERS // max(len(self.sites), 16), 512)

    @property
    def task_size(self) -> int:
        """How many sites to hand to a worker at once: some hundredths of a second of work at least."""
        return self.block_size * (4 if len(self.sites) > 500 else 32)

    def with_known_mean(self) -> "Kriging":
        """The same factor with no trend."""
        simple = copy.copy(self)
        simple.__dict__.pop("precision", None)
        simple.trend_span, simple.trend_whitener = self.trend_span[:, :0], self.trend_whitener[:0, :0]
        return simple

    @cached_property
    def precision(self) -> Array:
        """P = S⁻¹ − S⁻¹F(F'S⁻¹F)⁻¹F'S⁻¹."""
        spanned = self.trend_span.T @ self.whitener
        return self.whitener.T @ self.whitener - spanned.T @ spanned

    def project(self, sites: Sites) -> Projection:
        """Everything that variances and error covariances at `sites` are made from; (m, n) in memory."""
        explained = multiply_rows(self.covariance.between(sites.position, self.sites.position), self.whitener)
        terms = len(self.trend_whitener)
        trend = sites.basis[:, :terms] @ self.trend_whitener - explained @ self.trend_span
        simple = np.maximum(self.covariance.sill - np.vecdot(explained, explained), 0.0)
        return Projection(sites, explained, trend, simple, simple + np.einsum("ij,ij->i", trend, trend))

    def variance(self, sites: Sites) -> Array:
        """The kriging variance, Zimmerman's (2), in bounded memory. Never negative."""
        variance = np.empty(len(sites))
        for block in blocks(len(sites), self.block_size):
            variance[block] = self.project(sites[block]).variance
        return variance

    def error_covariance(self, first: Projection, second: Projection) -> Array:
        """R(x, y), the covariance of the kriging errors: Cabannes' (2.5). Only `first` may be compressed."""
        matrix = self.covariance.between(first.sites.position, second.sites.position)
        add_product(matrix, first.explained, first.matching(second.explained), -1.0)
        return add_product(matrix, first.trend, second.trend)

    def weights(self, projection: Projection) -> Array:
        """(m, n) kriging weights λ(x)."""
        if projection.span is not None:
            return np.matmul(*self.weight_factors(projection))
        whitened = add_product(projection.explained.copy(), projection.trend, self.trend_span)
        return multiply_rows(whitened, self.whitener, transposed=True)

    def weight_factors(self, patch: Projection) -> tuple[Array, Array]:
        """Thin matrices whose product is the weights of a compressed patch."""
        assert patch.span is not None and patch.near is not None
        series = patch.span[: len(patch.span) - len(patch.near)]
        rows = multiply_rows(np.vstack([self.trend_span.T, series]).copy(), self.whitener, transposed=True)
        return np.hstack([patch.trend, patch.explained]), np.vstack([rows, self._inverse[patch.near]])

    @cached_property
    def _inverse(self) -> Array:
        """S⁻¹, at a third of the cost of a plain product."""
        lower = lapack.dlauum(self.whitener.T, lower=False)[0].T
        for block in blocks(len(lower), self.block_size):
            lower[: block.stop, block] += np.tril(lower[block, : block.stop], block.start - 1).T
        return lower

    def predict(self, projection: Projection, values: Array) -> Array:
        """The best linear unbiased prediction from the stations' `values`, less any known mean."""
        whitened = self.whitener @ values
        simple = projection.explained @ projection.matching(whitened)
        return simple + projection.trend @ (self.trend_span.T @ whitened)

    def innovation_precision(self, candidates: Projection) -> Array:
        """1/v, where v is the variance of a new measurement's error; 0 where it would add nothing."""
        noise = candidates.sites.error_variance
        useful = candidates.simple_variance + noise > REDUNDANT * self.covariance.sill
        return np.divide(1.0, candidates.variance + noise, out=np.zeros(len(candidates)), where=useful)


def blocks(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover `count` rows."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def require_estimable(basis: Array) -> None:
    """Refuse stations from which the trend's coefficients cannot all be estimated."""
    count, terms = basis.shape
    remedy = "Use a simpler trend or fewer covariates, or add stations."
    if count < terms:
        raise InestimableTrendError(
            f"The trend has {terms} coefficients to estimate, but there are only {count} distinct stations. "
            + remedy
        )
    if terms:
        singular_values = np.linalg.svd(basis, compute_uv=False)
        if singular_values[-1] <= _DEPENDENT_TREND * singular_values[0]:
            raise InestimableTrendError(
                f"The {count} stations cannot estimate the trend's {terms} coefficients: they lie on one "
                f"line or curve, or a covariate is constant at them or repeats another term. {remedy}"
            )


def closest_pair(covariance: Covariance, sites: Sites) -> tuple[int, int]:
    """The two stations most likely to blame for a singular covariance."""
    position = covariance.isotropic(sites.position)
    distances, neighbours = KDTree(position).query(position, k=2)
    row = int(np.argmin(distances[:, 1]))
    first, second = sorted(int(index) for index in neighbours[row])
    return first, second


def _inverse_factor(covariance: Covariance, sites: Sites) -> Array:
    if len(sites) == 0:
        return np.zeros((0, 0))
    # LAPACK works in place on the transposed view; its upper factor is our lower one.
    factor, failed = lapack.dpotrf(covariance.among(sites).T, lower=False, overwrite_a=True)
    if failed:
        raise SingularCovarianceError(closest_pair(covariance, sites))
    return np.ascontiguousarray(lapack.dtrtri(factor, lower=False, overwrite_c=True)[0].T)
