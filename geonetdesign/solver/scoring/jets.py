"""Numbers that carry their first and second derivatives by the covariance parameters.

Let the covariance vary linearly with the parameters. Then Zimmerman's A(x) is −½ the Hessian of
the kriging variance, and the Fisher information is −½ that of a log determinant. So one set of
updating formulas, run on truncated Taylor series ("jets"), serves all the criteria.

A jet in k parameters has the value, k slopes, then a coefficient for each pair of parameters.
With no parameters it is a plain number. Arrays of jets have these components first.
"""

import math
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.scoring.kernel import kernel


def monomials(parameters: int) -> list[tuple[int, ...]]:
    """The parameters that each component of a jet multiplies."""
    return [term for degree in range(3) for term in combinations_with_replacement(range(parameters), degree)]


@cache
def multiplication_table(parameters: int) -> tuple[Indices, Indices]:
    """Rows (c, a, b), c falling, for "a times b goes to c"; and the (k, k) components of pairs."""
    terms = monomials(parameters)
    index = {term: position for position, term in enumerate(terms)}
    rows = [
        (index[tuple(sorted(a + b))], index[a], index[b]) for a in terms for b in terms if len(a + b) <= 2
    ]
    pairs = [index[min(i, j), max(i, j)] for i in range(parameters) for j in range(parameters)]
    table = np.array(sorted(rows, reverse=True), dtype=np.intp)
    return table, np.array(pairs, dtype=np.intp).reshape(parameters, parameters)


@kernel
def add_scaled(out: Array, factor: float, values: Array) -> None:
    for index in range(len(out)):
        out[index] += factor * values[index]


@kernel
def assign(out: Array, values: Array) -> None:
    for index in range(len(out)):
        out[index] = values[index]


@kernel
def clear(out: Array) -> None:
    for index in range(len(out)):
        out[index] = 0.0


@kernel
def add_outer(products: Indices, matrix: Array, sign: float, vector: Array) -> None:
    """matrix += sign · vector · vector'."""
    for term in range(len(products)):
        out, a, b = products[term, 0], products[term, 1], products[term, 2]
        for row in range(vector.shape[1]):
            if vector[a, row] != 0.0:
                add_scaled(matrix[out, row], sign * vector[a, row], vector[b])


@kernel
def normalise(products: Indices, vector: Array, pivot: Array, log_determinant: Array, square: Array) -> None:
    """Divide `vector` by √|pivot| and add ln |pivot| to `log_determinant`. Overwrites `pivot` and `square`."""
    value = pivot[0]
    log_determinant[0] += math.log(abs(value))
    pivot[0] = 0.0
    for part in range(len(pivot)):
        pivot[part] /= value
        square[part] = 0.0
    for term in range(len(products)):
        square[products[term, 0]] += pivot[products[term, 1]] * pivot[products[term, 2]]
    for part in range(len(pivot)):
        log_determinant[part] += pivot[part] - square[part] / 2
    # Higher components come first in the table, so each reads lower ones that are still unchanged.
    for term in range(len(products)):
        out, a, b = products[term, 0], products[term, 1], products[term, 2]
        if b:
            add_scaled(vector[out], 0.375 * square[b] - pivot[b] / 2, vector[a])
    scale = 1 / math.sqrt(abs(value))
    for part in range(len(pivot)):
        for index in range(vector.shape[1]):
            vector[part, index] *= scale
