"""What is known of the components before the observations, and after them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.blas import add_product, inverse_cholesky, multiply_rows
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import InestimableTrendError

ROWS_PER_TASK = 512
_DEPENDENT_TREND = 1e-10
_ROUND_OFF = 2e-15


@dataclass(frozen=True, eq=False)
class Quantities:
    """Random variables to be predicted, one a row: components, targets, or combinations of them."""

    loadings: Array
    """Their covariances with the components or, on the eigenfunction route, their values of √λ·φ."""
    basis: Array
    """(m, q) the trend's functions, less what existing stations explain of them."""
    variance: Array
    """If the trend were known."""

    def __len__(self) -> int:
        return len(self.variance)

    def __getitem__(self, rows: Indices | slice) -> "Quantities":
        return Quantities(self.loadings[rows], self.basis[rows], self.variance[rows])


@dataclass(frozen=True, eq=False)
class Errors:
    """The prediction errors of some quantities, in the factors that their covariances are made from."""

    factor: Array
    trend: Array
    """Its rows' products are the part of D that comes from estimating the trend."""
    variance: Array


@dataclass(frozen=True, eq=False)
class Prior:
    """The components, and the targets, which may be the very same object."""

    components: Quantities
    targets: Quantities
    trend_root: Array
    """(k, q) a matrix whose square is the information on the trend that existing stations give."""
    truncated: bool = False
    """Whether the loadings are eigenfunctions."""

    def observe(self, precision: Array, executor: Executor = SERIAL) -> "Posterior":
        """Raises InestimableTrendError if the observed components cannot estimate the trend."""
        return (EigenPosterior if self.truncated else KernelPosterior)(self, precision, executor)


class Posterior(ABC):
    """The errors that remain under one design. K is never inverted, so it may be singular."""

    log_trend: float
    """ln det of the information on the trend."""
    log_information: float
    """−ln det D, up to a constant."""
    _sign: float

    def __init__(self, prior: Prior, precision: Array, executor: Executor) -> None:
        self.prior = prior
        self.executor = executor
        self.support = np.flatnonzero(precision)
        self._whole: Array | None = None
        self._root = np.sqrt(precision[self.support])
        self._whitener, log_determinant = _inverse_factor(self._system())
        self._explained_trend, evidence = self._trend_parts()
        self._trend_whitener, self.log_trend = _trend_factor(np.vstack([prior.trend_root, evidence]))
        self.log_information = log_determinant + self.log_trend

    @cached_property
    def components(self) -> Errors:
        return self.errors(self.prior.components)

    @cached_property
    def targets(self) -> Errors:
        shared = self.prior.targets is self.prior.components
        return self.components if shared else self.errors(self.prior.targets)

    @property
    def variance(self) -> Array:
        return np.maximum(self.components.variance, 0.0)

    @property
    def trend(self) -> Array:
        return self.components.trend

    @property
    def coefficients(self) -> Array:
        """The errors of the trend's own coefficients, in the terms of `trend`."""
        return self._trend_whitener

    @property
    def target_variance(self) -> Array:
        return self.targets.variance

    def errors(self, quantities: Quantities) -> Errors:
        factor = np.empty((len(quantities), len(self._whitener)))

        def fill(block: slice) -> None:
            factor[block] = self._unwhitened(quantities.loadings[block])
            multiply_rows(factor[block], self._whitener)

        list(self.executor.map(fill, (), blocks(len(quantities), ROWS_PER_TASK)))
        trend = (quantities.basis - factor @ self._explained_trend) @ self._trend_whitener
        # Not clipped at 0: only the sum over condensed targets is a variance.
        simple = self._base_variance(quantities) + self._sign * np.vecdot(factor, factor)
        return Errors(factor, trend, simple + np.vecdot(trend, trend))

    def among(self, rows: Indices) -> Array:
        """D among some components."""
        if self._whole is not None:
            return self._whole[np.ix_(rows, rows)]
        everything = len(rows) == len(self.trend) and bool((np.diff(rows) > 0).all())
        matrix = gram(self.components.factor if everything else self.components.factor[rows], self.executor)
        matrix *= self._sign
        for block in blocks(len(rows), ROWS_PER_TASK):
            matrix[block] += self._base(self.prior.components, rows[block], rows)
        return add_product(matrix, self.trend[rows], self.trend[rows])

    def to_targets(self, targets: Indices, rows: Indices | slice = slice(None)) -> Array:
        """D between some targets, one a row, and some components."""
        if self._whole is not None:
            return _block(self._whole, targets, rows)
        matrix = self._base(self.prior.targets, targets, rows)
        factor = self.components.factor[rows]
        for block in blocks(len(targets), ROWS_PER_TASK):
            add_product(matrix[block], self.targets.factor[targets[block]], factor, self._sign)
        return add_product(matrix, self.targets.trend[targets], self.trend[rows])

    def weighted_squares(self, weights: Array) -> Array:
        """(DAD)ᵢᵢ for each component, where A is the diagonal matrix of the targets' `weights`."""
        counted = np.flatnonzero(weights)
        _ = self.components, self.targets  # Made once here, not by each task.
        if (
            self.prior.targets is self.prior.components
            and 2 * len(counted) > len(weights)
            and self._whole is None
        ):
            # D is symmetric, so all of it costs half as much as its rows do, and the curvature needs it too.
            self._whole = self.among(np.arange(len(weights)))
            # Nothing reads the factor now, and it is as large.
            self.components = self.targets = replace(self.components, factor=np.zeros((0, 0)))

        def squares(block: slice) -> Array:
            matrix = self.to_targets(counted[block])
            return weights[counted[block]] @ np.square(matrix, out=matrix)

        parts = self.executor.map(squares, (), blocks(len(counted), ROWS_PER_TASK))
        return sum(parts, np.zeros(len(self.prior.components)))

    def log_determinant(self) -> float:
        """ln det D itself; minus infinity if some combination of the components has no error at all."""
        count = len(self.prior.components)
        if not self.variance.all():
            return -math.inf
        matrix = self.among(np.arange(count))
        # Round-off in D is in proportion to the variances that it was subtracted from.
        scale = np.sqrt(np.maximum(self.prior.components.variance, self.variance))
        matrix /= scale
        matrix /= scale[:, None]
        factor, _, rank, _ = lapack.dpstrf(matrix.T, tol=_ROUND_OFF * count, overwrite_a=True)
        return 2 * float(np.log(np.diag(factor) * scale).sum()) if rank == count else -math.inf

    @abstractmethod
    def _system(self) -> Array:
        """The matrix to factorise, less the identity."""

    @abstractmethod
    def _trend_parts(self) -> tuple[Array, Array]:
        """The trend in the terms of `Errors.factor`, and a root of the new information on it."""

    @abstractmethod
    def _unwhitened(self, loadings: Array) -> Array: ...

    @abstractmethod
    def _base_variance(self, quantities: Quantities) -> Array: ...

    @abstractmethod
    def _base(self, quantities: Quantities, these: Indices, rows: Indices | slice) -> Array:
        """A fresh block of what the factors' products are added to."""


class KernelPosterior(Posterior):
    """Straight from the kernel: equation (28) of the sensor paper, with I + √W·K·√W factorised."""

    _sign = -1.0

    def _system(self) -> Array:
        system = self.prior.components.loadings[np.ix_(self.support, self.support)]
        system *= self._root
        system *= self._root[:, None]
        return system

    def _trend_parts(self) -> tuple[Array, Array]:
        whitened = self._whitener @ (self._root[:, None] * self.prior.components.basis[self.support])
        return whitened, whitened

    def _unwhitened(self, loadings: Array) -> Array:
        return loadings.take(self.support, axis=1) * self._root

    def _base_variance(self, quantities: Quantities) -> Array:
        return quantities.variance

    def _base(self, quantities: Quantities, these: Indices, rows: Indices | slice) -> Array:
        return _block(quantities.loadings, these, rows)


class EigenPosterior(Posterior):
    """Through P eigenfunctions with random coefficients: equations (22) and (35) of the sensor paper.

    The variance that they leave out stays in each target's error, as a constant.
    """

    _sign = 1.0

    @cached_property
    def _observed(self) -> Array:
        return self._root[:, None] * self.prior.components.loadings[self.support]

    def _system(self) -> Array:
        return self._observed.T @ self._observed

    def _trend_parts(self) -> tuple[Array, Array]:
        basis = self._root[:, None] * self.prior.components.basis[self.support]
        whitened = self._whitener @ (self._observed.T @ basis)
        coefficients = self._whitener.T @ whitened
        return whitened, np.vstack([basis - self._observed @ coefficients, coefficients])

    def _unwhitened(self, loadings: Array) -> Array:
        return loadings

    def _base_variance(self, quantities: Quantities) -> Array:
        return quantities.variance - np.vecdot(quantities.loadings, quantities.loadings)

    def _base(self, quantities: Quantities, these: Indices, rows: Indices | slice) -> Array:
        return np.zeros((len(these), len(self.trend[rows])))


def gram(rows: Array, executor: Executor) -> Array:
    """rows·rows', a strip of the lower triangle to each task."""
    matrix = np.empty((len(rows), len(rows)))

    def fill(block: slice) -> None:
        matrix[block, : block.start] = rows[block] @ rows[: block.start].T
        matrix[block, block] = rows[block] @ rows[block].T
        matrix[: block.start, block] = matrix[block, : block.start].T

    list(executor.map(fill, (), blocks(len(rows), ROWS_PER_TASK)[::-1]))
    return matrix


def _block(matrix: Array, rows: Indices, columns: Indices | slice) -> Array:
    if isinstance(columns, slice):
        return np.ascontiguousarray(matrix[rows, columns])
    return matrix[np.ix_(rows, columns)]


def _inverse_factor(system: Array) -> tuple[Array, float]:
    """L⁻¹ and ln det LL', where LL' = I + `system`, which is overwritten."""
    system.flat[:: len(system) + 1] += 1.0
    inverse = inverse_cholesky(system)
    return inverse, -2 * float(np.log(np.diag(inverse)).sum())


def _trend_factor(root: Array) -> tuple[Array, float]:
    """A root of the trend estimates' covariance, and ln det of its inverse."""
    if not root.shape[1]:
        return np.zeros((0, 0)), 0.0
    if len(root) >= root.shape[1]:
        _, singular_values, directions = np.linalg.svd(root, full_matrices=False)
        if singular_values[-1] > _DEPENDENT_TREND * singular_values[0]:
            return directions.T / singular_values, 2 * float(np.log(singular_values).sum())
    raise InestimableTrendError(
        f"The sites cannot estimate the trend's {root.shape[1]} coefficients: they are too few, they lie on one "
        "line or curve, or a covariate is constant at them. Use a simpler trend, or give more candidates."
    )
