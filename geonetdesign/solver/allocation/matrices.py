"""Checking that a matrix is a covariance, and estimating one from readings with gaps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, lapack

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, name_some, warn

FEWEST_SHARED_READINGS = 3
_ROUND_OFF = 1e-11
# What printing a valid matrix to six or seven digits can do to it.
_PRINTING = 1e-6


def valid_matrix(matrix: Array, names: Sequence[str], what: str) -> Array:
    """`matrix` if it is symmetric and positive semidefinite, to the digits that a file keeps."""
    diagonal = np.diag(matrix)
    if diagonal.min() < 0:
        name = names[int(diagonal.argmin())]
        raise InputError(
            f"{what} is not positive semidefinite: its diagonal entry ({name}, {name}) is {diagonal.min():g}, "
            "so it has a negative eigenvalue. Give values of 0 or more on the diagonal."
        )
    if not 1e-100 < np.abs(matrix).max() < 1e100:
        raise InputError(
            f"{what} has {np.abs(matrix).max():g} as its largest entry, too extreme to compute with. Rescale it."
        )
    scale = np.sqrt(np.where(diagonal > 0, diagonal, np.abs(matrix).max()))
    scaled = matrix / scale
    scaled /= scale[:, None]
    _require_symmetric(matrix, scaled, names, what)
    symmetric = (matrix + matrix.T) / 2
    scaled.flat[:: len(matrix) + 1] += _ROUND_OFF
    if not lapack.dpotrf(scaled.T, overwrite_a=True)[1]:
        return symmetric
    values, vectors = eigh(symmetric / np.outer(scale, scale), overwrite_a=True)
    least = float(eigh(symmetric, eigvals_only=True, subset_by_index=(0, 0))[0])
    if values[0] < -_PRINTING * values[-1]:
        blamed = name_some(names[row] for row in np.argsort(-np.abs(vectors[:, 0]), kind="stable")[:3])
        raise InputError(
            f"{what} is not positive semidefinite: its smallest eigenvalue is {least:.6g}, mostly from the rows "
            f"{blamed}. Correct it or give more digits; for readings with gaps, give them as --history."
        )
    warn(f"{what} has the eigenvalue {least:.3g}, which is taken for rounding of its digits and set to 0.")
    root = vectors * np.sqrt(np.maximum(values, 0.0)) * scale[:, None]
    return root @ root.T


def _require_symmetric(matrix: Array, scaled: Array, names: Sequence[str], what: str) -> None:
    difference = scaled - scaled.T
    row, column = sorted(map(int, np.unravel_index(difference.argmax(), matrix.shape)))
    if difference.max() > _PRINTING:
        raise InputError(
            f"{what} is not symmetric: entry ({names[row]}, {names[column]}) is {matrix[row, column]:.10g}, but "
            f"({names[column]}, {names[row]}) is {matrix[column, row]:.10g}. Make the two equal."
        )


@dataclass(frozen=True, eq=False)
class ShrunkCovariance:
    covariance: Array
    shrinkage: float
    """The share taken off every correlation."""
    removed: float
    """The sum of the negative eigenvalues that gaps caused, as a share of the correlations' trace."""
    unpaired: int
    """How many pairs of sites have too few readings in common, and count as uncorrelated."""


def shrunk_covariance(readings: Array, shrinkage: float | None = None) -> ShrunkCovariance:
    """A valid covariance from (times, sites) readings with NaN in the gaps, and two or more a site.

    Variances use all of a site's readings, and correlations the times that two sites share. Those may
    contradict each other, so negative eigenvalues are set to 0. Then the correlations shrink towards
    0, by default by their estimated sampling variance over their sum of squares.
    """
    present = np.isfinite(readings)
    varies = np.nanmax(readings, axis=0) > np.nanmin(readings, axis=0)
    spread = np.where(varies, np.nanstd(readings, axis=0, ddof=1), 0.0)
    scores = np.where(present & varies, readings - np.nanmean(readings, axis=0), 0.0) / np.where(
        varies, spread, 1
    )
    shared = present.T.astype(float) @ present
    paired = (shared >= FEWEST_SHARED_READINGS) & ~np.eye(len(spread), dtype=bool)
    shared = np.maximum(shared, FEWEST_SHARED_READINGS)
    correlation = np.where(paired, _pairwise_correlation(scores, present.astype(float), shared), 0.0)
    if shrinkage is None:
        scatter = (scores**2).T @ scores**2 - (scores.T @ scores) ** 2 / shared
        sampling, signal = (scatter * shared / (shared - 1) ** 3)[paired].sum(), (correlation**2).sum()
        shrinkage = float(np.clip(sampling / signal, 0, 1)) if signal else 1.0
    np.fill_diagonal(correlation, 1.0)
    correlation, removed = _without_negative_eigenvalues(correlation)
    correlation *= 1 - shrinkage
    np.fill_diagonal(correlation, 1.0)
    unpaired = (paired.size - len(spread) - int(paired.sum())) // 2
    return ShrunkCovariance(correlation * np.outer(spread, spread), shrinkage, removed, unpaired)


def _pairwise_correlation(scores: Array, present: Array, shared: Array) -> Array:
    sums = scores.T @ present
    squares = (scores**2).T @ present - sums**2 / shared
    usable = (squares > _ROUND_OFF) & (squares.T > _ROUND_OFF)
    products = scores.T @ scores - sums * sums.T / shared
    return np.where(usable, products / np.sqrt(np.where(usable, squares * squares.T, 1.0)), 0.0)


def _without_negative_eigenvalues(correlation: Array) -> tuple[Array, float]:
    values, vectors = eigh(correlation)
    if values[0] >= -_ROUND_OFF:
        return correlation, 0.0
    root = vectors * np.sqrt(np.maximum(values, 0.0))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T, float(-values[values < 0].sum() / len(values))
