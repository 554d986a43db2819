"""A factor W of the stations' covariance S, with W S W' = I, held whole or as a tree of small blocks.

The tree is recursive skeletonisation. The stations of a compact box look from outside like fewer: to
working precision, the covariances of the redundant ones with everything beyond the box are combinations
of those of a skeleton, which lies mostly along its rim. Taking those combinations away cuts the redundant
stations loose, so that they are eliminated within the box. Two neighbouring skeletons then make the next
box. No station is left out and no neighbourhood is chosen, and the result is checked against S itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, lapack, qr, solve_triangular

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.blas import cholesky, inverse_cholesky, invert_lower, multiply_rows, solve_rows
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.parts import blocks, compact_parts

FEWEST_FOR_TREE = 5000
_LEAF = 400
_NEGLIGIBLE = 5e-8
"""What a skeleton may miss of a station's covariances, as a share of the usual variance given its neighbours."""
_ROUND_OFF = 1e-13
_ACCEPTED = 1e-6
"""How far W S W' may move a vector, as a share of its length. Variances err some ten thousand times less."""
_SKETCH_REPEATS, _ROWS_AT_ONCE = 4, 512
_LARGEST_BOX = 0.3
"""As a share of the stations. Past it the whole factor is quicker."""
_FIRST_LEAVES, _NEARLY_ALL, _WIDE_REACH = 3, 0.95, 0.1
"""Leaves that keep nearly all their stations, which covary with this share of the rest, foretell such a box."""


class Factor(ABC):
    operations: float
    """Floating-point operations to whiten one row."""
    log_determinant: float
    """ln det S."""
    inverse_diagonal: Array

    @abstractmethod
    def on_rows(self, rows: Array, *, transposed: bool = False) -> Array:
        """Replace each row r by Wr, or by W'r."""

    @abstractmethod
    def columns(self, stations: Indices) -> Array:
        """Those columns of W, along a new last axis."""

    @property
    @abstractmethod
    def inverse(self) -> Array:
        """S⁻¹."""

    @abstractmethod
    def times(self, columns: Array, *, transposed: bool = False) -> Array:
        """W, or W', times a vector or a matrix."""

    def precisions(self) -> Array:
        """One over each station's variance given the others, by which a singular covariance is told."""
        return self.inverse_diagonal


def factor_of(covariance: Covariance, sites: Sites) -> Factor:
    """The tree where it pays and passes its check. Raises LinAlgError if S is not positive definite."""
    if len(sites) >= FEWEST_FOR_TREE and (tree := TreeFactor.attempt(covariance, sites)):
        return tree
    return WholeFactor(covariance.among(sites))


class WholeFactor(Factor):
    """The inverse of the lower Cholesky factor."""

    def __init__(self, matrix: Array) -> None:
        """Overwrites `matrix`."""
        self._lower = inverse_cholesky(matrix)
        self.operations = len(matrix) ** 2
        self.log_determinant = float(-2 * np.log(np.diag(self._lower)).sum())
        self.inverse_diagonal = np.einsum("ij,ij->j", self._lower, self._lower)

    def on_rows(self, rows: Array, *, transposed: bool = False) -> Array:
        return multiply_rows(rows, self._lower, transposed=transposed)

    def times(self, columns: Array, *, transposed: bool = False) -> Array:
        return (self._lower.T if transposed else self._lower) @ columns

    def columns(self, stations: Indices) -> Array:
        return self._lower.T[stations]

    @cached_property
    def inverse(self) -> Array:
        """At a third of the cost of a plain product."""
        lower = lapack.dlauum(self._lower.T, lower=False)[0].T
        for block in blocks(len(lower), _ROWS_AT_ONCE):
            lower[: block.stop, block] += np.tril(lower[block, : block.stop], block.start - 1).T
        return lower


class PassingFactor(WholeFactor):
    """For one use on one thread. It solves with L, and inverts L only once the rows have been enough to repay that."""

    def __init__(self, matrix: Array) -> None:
        """Overwrites `matrix`."""
        self._uninverted: Array | None = cholesky(matrix)
        self._pivots, self._rows_seen = self._uninverted.diagonal().copy(), 0
        self.operations = len(matrix) ** 2
        self.log_determinant = float(2 * np.log(self._pivots).sum())

    @cached_property
    def _lower(self) -> Array:  # type: ignore[override]
        factor, self._uninverted = self._uninverted, None
        assert factor is not None
        return invert_lower(factor, by_halves=True)

    @cached_property
    def inverse_diagonal(self) -> Array:  # type: ignore[override]
        return np.einsum("ij,ij->j", self._lower, self._lower)

    def precisions(self) -> Array:
        """Given only the stations before each, which needs no inverse."""
        return self._pivots**-2

    def on_rows(self, rows: Array, *, transposed: bool = False) -> Array:
        self._rows_seen += len(rows)
        if self._uninverted is None or 2 * self._rows_seen > len(self._pivots):
            return super().on_rows(rows, transposed=transposed)
        return solve_rows(rows, self._uninverted, transposed=transposed)

    def times(self, columns: Array, *, transposed: bool = False) -> Array:
        rows = np.array(columns.T, dtype=float, order="C", ndmin=2)
        return self.on_rows(rows, transposed=transposed).T.reshape(columns.shape)


@dataclass(frozen=True, eq=False)
class _Elimination:
    """One step of the tree: with y = redundant − combinations·skeleton, z = whitener·y and skeleton −= loadings·y."""

    redundant: Indices
    skeleton: Indices
    combinations: Array
    whitener: Array
    loadings: Array

    def forward(self, columns: Array) -> None:
        loose, kept = columns[self.redundant], columns[self.skeleton]
        loose -= self.combinations @ kept
        columns[self.redundant] = self.whitener @ loose
        kept -= self.loadings @ loose
        columns[self.skeleton] = kept

    def backward(self, columns: Array) -> None:
        loose, kept = columns[self.redundant], columns[self.skeleton]
        if loose.any():
            loose = self.whitener.T @ loose
        loose -= self.loadings.T @ kept
        columns[self.redundant] = loose
        kept -= self.combinations.T @ loose
        columns[self.skeleton] = kept


class TreeFactor(Factor):
    def __init__(self, boxes: list[_Elimination], leaves: list[Indices]) -> None:
        self._boxes, self._leaves, self._size = boxes, leaves, sum(map(len, leaves))
        self.operations = sum(4 * box.combinations.size + 2 * box.whitener.size for box in boxes)
        self.log_determinant = float(-2 * sum(np.log(np.diag(box.whitener)).sum() for box in boxes))

    @classmethod
    def attempt(cls, covariance: Covariance, sites: Sites) -> "TreeFactor | None":
        """None where the skeletons are hardly smaller than their boxes, or S is too ill-conditioned."""
        leaves = compact_parts(covariance.isotropic(sites.position), _LEAF)
        try:
            tree = cls(list(_eliminate(covariance, sites, leaves)), leaves)
        except LinAlgError:
            return None
        return tree if tree._miss(covariance, sites) <= _ACCEPTED else None

    def on_rows(self, rows: Array, *, transposed: bool = False) -> Array:
        for block in blocks(len(rows), _ROWS_AT_ONCE):
            part = rows[block]
            part[:] = (self.times(part.T, transposed=True) if transposed else self._whitened(part)).T
        return rows

    def _whitened(self, rows: Array) -> Array:
        """As columns. A skeleton stands for its box to distant targets too, so most boxes leave those nothing.

        A random mixture of the rows shows which.
        """
        lengths = np.sqrt(np.vecdot(rows, rows))
        mixture = np.random.default_rng(0).normal(size=len(rows)) / np.where(lengths > 0, lengths, 1.0)
        squares, columns = self.times(mixture @ rows) ** 2, np.array(rows.T, order="C")
        nothing = _ACCEPTED**2 * squares.sum() / len(rows)
        for box in self._boxes:
            if squares[box.redundant].sum() <= nothing:
                columns[box.redundant] = 0.0
            else:
                box.forward(columns)
        return columns

    def times(self, columns: Array, *, transposed: bool = False) -> Array:
        product = np.array(columns, dtype=float, order="C")
        for box in reversed(self._boxes) if transposed else self._boxes:
            (box.backward if transposed else box.forward)(product)
        return product

    def columns(self, stations: Indices) -> Array:
        """A station's column passes only through the boxes that hold it."""
        columns, reached = np.zeros((self._size, stations.size)), np.zeros(self._size, dtype=bool)
        columns[stations.ravel(), np.arange(stations.size)] = reached[stations] = True
        for box in self._boxes:
            if reached[box.redundant].any() or reached[box.skeleton].any():
                reached[box.skeleton] = True
                box.forward(columns)
        return columns.T.reshape(*stations.shape, self._size)

    @cached_property
    def inverse_diagonal(self) -> Array:  # type: ignore[override]
        diagonal = np.empty(self._size)
        for leaf in self._leaves:
            columns = self.columns(leaf)
            diagonal[leaf] = np.einsum("ij,ij->i", columns, columns)
        return diagonal

    @cached_property
    def inverse(self) -> Array:
        inverse = np.empty((self._size, self._size))
        for leaf in self._leaves:
            inverse[leaf] = self.times(self.columns(leaf).T, transposed=True).T
        return inverse

    def _miss(self, covariance: Covariance, sites: Sites) -> float:
        """What W S W' changes of a random vector, with S from the covariance itself."""
        probe = np.random.default_rng(0).normal(size=len(sites))
        spread = self.times(probe, transposed=True)
        product = sites.error_variance * spread
        for block in blocks(len(sites), _ROWS_AT_ONCE // 4):
            strip = covariance.between(sites[block], sites[block.start :])
            product[block] += strip @ spread[block.start :]
            product[block.stop :] += spread[block] @ strip[:, len(strip) :]
        return float(np.linalg.norm(self.times(product) - probe) / np.linalg.norm(probe))


def _eliminate(covariance: Covariance, sites: Sites, leaves: list[Indices]) -> Iterator[_Elimination]:
    """The boxes from the leaves up. Between boxes the covariances stay the original ones; within, they are reduced."""
    rng, active = np.random.default_rng(0), np.ones(len(sites), dtype=bool)
    level = [(leaf, covariance.among(sites[leaf])) for leaf in leaves]
    unexplained = [1 / WholeFactor(matrix.copy()).inverse_diagonal for _, matrix in level]
    negligible = _NEGLIGIBLE * float(np.quantile(np.concatenate(unexplained), 0.1))
    while level:
        largest = max(len(rows) for rows, _ in level)
        if largest > _LARGEST_BOX * len(sites) or negligible < _ROUND_OFF * level[0][1].max(initial=0.0):
            raise LinAlgError
        skeletons = []
        for rows, matrix in level:
            active[rows] = False
            order, combinations = _interpolate(covariance, sites[rows], sites[active], negligible, rng)
            box, reduced = _cut_loose(rows[order], matrix[np.ix_(order, order)], combinations)
            active[box.skeleton] = True
            skeletons.append((box.skeleton, reduced))
            if len(level) == len(leaves) and len(skeletons) == _FIRST_LEAVES:
                _require_promise(covariance, sites, leaves[:_FIRST_LEAVES], active)
            yield box
        level = []
        for (first, upper), (second, lower) in zip(skeletons[::2], skeletons[1::2], strict=False):
            across = covariance.between(sites[first], sites[second])
            level.append((np.append(first, second), np.block([[upper, across], [across.T, lower]])))


def _require_promise(covariance: Covariance, sites: Sites, leaves: list[Indices], kept: Mask) -> None:
    """Give up early, as under a long spherical range: a whole failed attempt costs as much as the whole factor."""
    rows = np.concatenate(leaves)
    if (
        kept[rows].mean() > _NEARLY_ALL
        and (covariance.between(sites[rows[::16]], sites) != 0).mean() > _WIDE_REACH
    ):
        raise LinAlgError


def _interpolate(
    covariance: Covariance, inside: Sites, outside: Sites, negligible: float, rng: np.random.Generator
) -> tuple[Indices, Array]:
    """The rows with the skeleton first, and the (redundant, skeleton) combinations."""
    if not (len(inside) and len(outside)):
        return np.arange(len(inside)), np.zeros((len(inside), 0))
    matrix, size = covariance.between(outside, inside), len(inside) + 16
    if len(outside) > size:
        # Random signed sums of the rows keep every dependence among the columns.
        count = _SKETCH_REPEATS * len(outside)
        signs = rng.choice([-1.0, 1.0], count) / np.sqrt(_SKETCH_REPEATS)
        starts = np.arange(0, count + 1, _SKETCH_REPEATS)
        matrix = (
            sparse.csc_array((signs, rng.integers(size, size=count), starts), (size, len(outside))) @ matrix
        )
    upper, order = qr(matrix, mode="r", pivoting=True, overwrite_a=True, check_finite=False)
    rank = int((np.abs(upper.diagonal()) > negligible).sum())
    solved = solve_triangular(upper[:rank, :rank], upper[:rank, rank:], check_finite=False)
    return order.astype(np.intp), np.ascontiguousarray(solved.T)


def _cut_loose(rows: Indices, matrix: Array, combinations: Array) -> tuple[_Elimination, Array]:
    """A box whose skeleton comes first in `rows`, and the skeleton's covariance given the rest."""
    rank = combinations.shape[1]
    loose = matrix[rank:] - combinations @ matrix[:rank]
    whitener = inverse_cholesky(loose[:, rank:] - loose[:, :rank] @ combinations.T)
    explained = loose[:, :rank].T @ whitener.T
    box = _Elimination(rows[rank:], rows[:rank], combinations, whitener, explained @ whitener)
    return box, matrix[:rank, :rank] - explained @ explained.T
