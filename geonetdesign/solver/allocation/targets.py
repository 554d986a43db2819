"""Any matrix A of the criterion tr AD, as targets with weights."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import lapack

from geonetdesign.base.arrays import Array
from geonetdesign.solver.allocation.prior import Quantities

_PANEL = 64


def combinations(components: Quantities, matrix: Array) -> tuple[Quantities, Array]:
    """The combinations of components along the eigenvectors of A, and its eigenvalues as their weights."""
    values, vectors = np.linalg.eigh(matrix)
    counted = values > 1e-14 * values[-1]
    mixing = np.ascontiguousarray(vectors[:, counted].T)
    loadings = mixing @ components.loadings
    return Quantities(loadings, mixing @ components.basis, np.vecdot(loadings, mixing)), values[counted]


def condense(
    parts: Iterable[tuple[Quantities, Array]], components: int, terms: int
) -> tuple[Quantities, Array]:
    """Stand-ins, one for each component and trend term, with the same weighted mean variance as all `parts`.

    What observations explain of a target is a square of its loadings and basis, so the triangular
    factor of those rows serves for them all. A stand-in's own variance means nothing.
    """
    size = components + terms
    triangle, variance, total = np.zeros((size, size), order="F"), 0.0, 0.0
    for targets, weights in parts:
        rows = np.empty((len(targets), size), order="F")
        rows[:, :components], rows[:, components:] = targets.loadings, targets.basis
        rows *= np.sqrt(weights)[:, None]
        triangle = lapack.dtpqrt(0, min(_PANEL, size), triangle, rows, overwrite_a=True, overwrite_b=True)[0]
        variance, total = variance + float(weights @ targets.variance), total + float(weights.sum())
    triangle *= np.sqrt(size / total)
    loadings, basis = np.ascontiguousarray(triangle[:, :components]), triangle[:, components:].copy()
    return Quantities(loadings, basis, np.full(size, variance / total)), np.full(size, total / size)
