"""The field given the stations: universal kriging, by Cholesky and QR factors.

Let S = LL' be the stations' covariance, F their trend, and L⁻¹F = QR. Multiplying by L⁻¹ ("whitening")
turns correlated measurements into independent ones, so that what the stations explain of any two
sites is the inner product of their whitened covariances. What the weights miss of the trend, over R,
adds a second inner product. Variances, error covariances and weights all follow from those two rows.
Any W with WSW' = I serves as L⁻¹, and only `factors.py` knows how it is held.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.blas import add_product, quadratic_forms
from geonetdesign.base.errors import ModelError, name_some
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Selection, Sites
from geonetdesign.model.trend import POLYNOMIAL_TERMS
from geonetdesign.solver.kriging.factors import PassingFactor, factor_of
from geonetdesign.solver.kriging.parts import blocks

Derived = TypeVar("Derived")

SINGULAR = 1e-12
"""A station whose variance given the others is under this share of its own makes the covariance singular."""
REDUNDANT = 1e-11
"""A candidate whose variance given the stations is under this share of its own adds nothing."""
ROUND_OFF = 1e-12
"""The share of the field's variance below which a kriging variance cannot be told from 0."""
_DEPENDENT_TREND = 1e-9
# Under this share of S⁻¹'s diagonal, P's is round-off.
_INDISPENSABLE = 1e-10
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
    prior_variance: Array
    """C(x, x)."""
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
        variances = self.prior_variance[rows], self.simple_variance[rows], self.variance[rows]
        return Projection(
            self.sites[rows], self.explained[rows], self.trend[rows], *variances, self.span, self.near
        )

    def matching(self, whitened: Array) -> Array:
        """Whitened rows of n numbers, in the terms that `explained` can be multiplied with."""
        return whitened if self.span is None else whitened @ self.span.T


class Kriging:
    """The factorised system of a network whose error-free stations are all distinct."""

    send_once = True
    """Tells a cluster that this is large, and will not change."""

    def __init__(self, covariance: Covariance, sites: Sites, trend_whitener: Array | None = None) -> None:
        """For part of a network, `trend_whitener` is T, where TT' is the whole network's (F'S⁻¹F)⁻¹."""
        self.covariance = covariance
        self.sites = sites
        if trend_whitener is None:
            require_estimable(sites.basis)
        try:
            self._factor = (
                factor_of(covariance, sites)
                if trend_whitener is None
                else PassingFactor(covariance.among(sites))
            )
        except np.linalg.LinAlgError:
            raise SingularCovarianceError(closest_pair(covariance, sites)) from None
        self.independence = (
            1 / (covariance.diagonal(sites) * self._factor.precisions()).max() if len(sites) else 1.0
        )
        """The least share of a station's variance that the others do not explain."""
        if not self.independence >= SINGULAR:
            raise SingularCovarianceError(closest_pair(covariance, sites))
        if trend_whitener is None:
            self._trend_span, factor = np.linalg.qr(self._factor.times(sites.basis))
            self._trend_whitener: Array = np.linalg.inv(factor)
        else:
            self._trend_span = self._factor.times(sites.basis @ trend_whitener)
            self._trend_whitener = trend_whitener
        self._derived: dict[Any, Any] = {}

    @property
    def _inverse_diagonal(self) -> Array:
        return self._factor.inverse_diagonal

    @property
    def log_determinant(self) -> float:
        """ln det S."""
        return self._factor.log_determinant

    @property
    def trend_log_determinant(self) -> float:
        """ln det of the covariance of the trend estimates, (F'S⁻¹F)⁻¹."""
        return float(2 * np.log(np.abs(np.diag(self._trend_whitener))).sum())

    @property
    def operations(self) -> float:
        """What whitening one row takes."""
        return self._factor.operations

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
        simple._trend_span, simple._trend_whitener = self._trend_span[:, :0], self._trend_whitener[:0, :0]
        simple._derived = {}
        return simple

    def derived(self, make: Callable[["Kriging"], Derived]) -> Derived:
        """`make(self)`, made once and then kept with the system."""
        if make not in self._derived:
            self._derived[make] = make(self)
        return self._derived[make]

    def whiten(self, rows: Array) -> Array:
        """L⁻¹r for each row r of n numbers, so that inner products are r'S⁻¹s. Overwrites `rows`."""
        return self._factor.on_rows(rows)

    def whiten_contrasts(self, rows: Array) -> Array:
        """New rows whose inner products are r'Ps, with P = S⁻¹ − S⁻¹F(F'S⁻¹F)⁻¹F'S⁻¹."""
        span = self._trend_span
        if span.shape[0] == span.shape[1]:
            return np.zeros(rows.shape)
        whitened = self.whiten(np.array(rows, order="C"))
        return add_product(whitened, whitened @ span, span, -1.0)

    def whiten_columns(self, columns: Array) -> Array:
        """L⁻¹ times a matrix with one row a station, such as a trend."""
        return self._factor.times(columns)

    def whitened_stations(self, stations: Indices) -> Array:
        """What `whiten` makes of the rows that pick out these stations."""
        return self._factor.columns(stations)

    def closure_variances(self) -> Array:
        """1/Pᵢᵢ: the variance of each measurement given the others; infinite if the trend needs that station."""
        precision = self._inverse_diagonal - (self._factor.times(self._trend_span, transposed=True) ** 2).sum(
            axis=1
        )
        needed = precision <= _INDISPENSABLE * self._inverse_diagonal
        return np.divide(1.0, precision, out=np.full(len(precision), np.inf), where=~needed)

    def closure_factors(self, rows: Indices) -> tuple[Array, Mask]:
        """For each site of `Sites.rows_by_site`: T, where TT' inverts its block of P; and if the trend needs it."""
        present = rows >= 0
        scale = present / np.sqrt(self._inverse_diagonal[rows])
        precision = np.empty((*rows.shape, rows.shape[1]))
        for block in blocks(len(rows), 128):
            whitened = self._factor.columns(rows[block]) * scale[block, :, None]
            spanned = whitened @ self._trend_span
            precision[block] = whitened @ whitened.mT - spanned @ spanned.mT
        values, vectors = np.linalg.eigh(precision + np.eye(rows.shape[1]) * ~present[:, None])
        needed = values[:, 0] <= _INDISPENSABLE
        return scale[:, :, None] * vectors / np.sqrt(np.where(needed[:, None], 1.0, values))[:, None], needed

    def dual(self, values: Array) -> tuple[Array, Array]:
        """The trend's coefficients β and the loadings Pz, with which a prediction is f(x)'β + c(x)'Pz."""
        whitened = self._factor.times(values)
        spanned = self._trend_span.T @ whitened
        loadings = self._factor.times(whitened - self._trend_span @ spanned, transposed=True)
        return self._trend_whitener @ spanned, loadings

    def missed_trend(self, basis: Array, explained: Array, span: Array | None = None) -> Array:
        """`Projection.trend` of quantities with this trend and these whitened covariances."""
        spanned = self._trend_span if span is None else span @ self._trend_span
        return basis[:, : len(self._trend_whitener)] @ self._trend_whitener - explained @ spanned

    def project(self, sites: Sites) -> Projection:
        """Everything that variances and error covariances at `sites` are made from; (m, n) in memory."""
        explained = self.whiten(self.covariance.between(sites, self.sites))
        trend, prior = self.missed_trend(sites.basis, explained), self.covariance.diagonal(sites)
        simple = np.maximum(prior - np.vecdot(explained, explained), 0.0)
        return Projection(
            sites, explained, trend, prior, simple, simple + np.einsum("ij,ij->i", trend, trend)
        )

    def project_compressed(self, sites: Sites, terms: Array, series: Array, near: Indices) -> Projection:
        """The same for sites whose covariances to all but the `near` stations are `terms` @ `series`."""
        distant = series.copy()
        distant[:, near] = 0.0
        span = np.vstack([self.whiten(distant), self.whitened_stations(near)])
        loadings = np.hstack([terms, self.covariance.between(sites, self.sites[near])])
        return self.project_spanned(sites, loadings, span, span @ span.T, near)

    def project_spanned(
        self, sites: Sites, loadings: Array, span: Array, products: Array, near: Indices
    ) -> Projection:
        """The same for sites whose whitened covariances are `loadings` @ `span`. `products` is span @ span.T."""
        trend, prior = self.missed_trend(sites.basis, loadings, span), self.covariance.diagonal(sites)
        simple = np.maximum(prior - quadratic_forms(loadings, products), 0.0)
        variance = simple + np.einsum("ij,ij->i", trend, trend)
        return Projection(sites, loadings, trend, prior, simple, variance, span, near)

    def variance(self, sites: Sites) -> Array:
        """The kriging variance, Zimmerman's (2), in bounded memory. Never negative."""
        variance = np.empty(len(sites))
        for block in blocks(len(sites), self.block_size):
            variance[block] = self.project(sites[block]).variance
        return variance

    def error_covariance(self, first: Projection, second: Projection) -> Array:
        """R(x, y), the covariance of the kriging errors: Cabannes' (2.5). Only `first` may be compressed."""
        matrix = self.covariance.between(first.sites, second.sites)
        add_product(matrix, first.explained, first.matching(second.explained), -1.0)
        return add_product(matrix, first.trend, second.trend)

    def weights(self, projection: Projection) -> Array:
        """(m, n) kriging weights λ(x)."""
        if projection.span is not None:
            return np.matmul(*self.weight_factors(projection))
        simple = self._factor.on_rows(projection.explained.copy(), transposed=True)
        return add_product(simple, projection.trend, self._factor.times(self._trend_span, transposed=True))

    def weight_factors(self, patch: Projection) -> tuple[Array, Array]:
        """Thin matrices whose product is the weights of a compressed patch."""
        assert patch.span is not None and patch.near is not None
        series = patch.span[: len(patch.span) - len(patch.near)]
        rows = self._factor.on_rows(np.vstack([self._trend_span.T, series]).copy(), transposed=True)
        exact = [self._factor.inverse[patch.near]] if len(patch.near) else []
        return np.hstack([patch.trend, patch.explained]), np.vstack([rows, *exact])

    def predict(self, projection: Projection, values: Array) -> Array:
        """The best linear unbiased prediction from the stations' `values`, less any known mean."""
        whitened = self._factor.times(values)
        simple = projection.explained @ projection.matching(whitened)
        return simple + projection.trend @ (self._trend_span.T @ whitened)

    def innovation_precision(self, candidates: Projection) -> Array:
        """1/v, where v is the variance of a new measurement's error; 0 where it would add nothing."""
        noise = candidates.sites.error_variance
        useful = candidates.simple_variance + noise > REDUNDANT * candidates.prior_variance
        return np.divide(1.0, candidates.variance + noise, out=np.zeros(len(candidates)), where=useful)

    def informative(self, candidates: Sites) -> Sites:
        """The rows that would add something, with the numbers of their sites."""
        useful = np.empty(len(candidates), dtype=bool)
        for block in blocks(len(candidates), self.block_size):
            useful[block] = self.innovation_precision(self.project(candidates[block])) > 0
        return replace(candidates, site=candidates.site_numbers)[useful]


def require_estimable(basis: Array, names: Sequence[str] = ()) -> None:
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
                f"The {count} stations cannot estimate the trend's {terms} coefficients: "
                + (
                    _culprit(basis, names)
                    if len(names) == terms
                    else f"a term repeats others at them. {remedy}"
                )
            )


def _culprit(basis: Array, names: Sequence[str]) -> str:
    """The first term that those before it already give, with the cause and the remedy."""
    least = _DEPENDENT_TREND * np.linalg.norm(basis, 2)
    term = next(
        (term for term in range(len(names)) if np.linalg.norm(basis[:, : term + 1], -2) <= least),
        len(names) - 1,
    )
    name, column = names[term], basis[:, term]
    if name in POLYNOMIAL_TERMS:
        return f"they lie on one line or curve, so the term {name} adds nothing. Use a simpler trend, or add stations."
    remedy = "Leave that covariate out, or add stations where it differs."
    if np.ptp(column) <= 10 * least:
        return f"the covariate {name!r} is constant at them. {remedy}"
    shares = np.abs(np.linalg.lstsq(basis[:, :term], column)[0])
    others = [
        repr(other)
        for other, share in zip(names, shares, strict=False)
        if share > 1e-6 and other != "intercept"
    ]
    return f"at them, the covariate {name!r} follows exactly from {name_some(others)}. {remedy}"


def closest_pair(covariance: Covariance, sites: Sites) -> tuple[int, int]:
    """The two stations most likely to blame for a singular covariance."""
    # Rows at one place are far apart if they are of different variables.
    position = replace(sites, position=covariance.isotropic(sites.position)).identity
    distances, neighbours = KDTree(position).query(position, k=2)
    row = int(np.argmin(distances[:, 1]))
    first, second = sorted(int(index) for index in neighbours[row])
    return first, second
