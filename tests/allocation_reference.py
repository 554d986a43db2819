"""Allocations from scratch, by bordered kriging systems and plain inverses."""

import numpy as np
from scipy.optimize import minimize


def fedorov_matrix():
    index = np.arange(1, 50)
    return 0.02 * np.minimum.outer(index, index) * (50 - np.maximum.outer(index, index))


def random_matrix(seed, count, rank=None):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(count, rank or count + 2)) * rng.uniform(0.4, 1.5, (count, 1))
    return root @ root.T / root.shape[1]


def error_covariance(matrix, basis, precision):
    """D among all the rows of `matrix`, and the covariance of the trend estimates."""
    seen, terms = np.flatnonzero(precision > 1e-13), basis.shape[1]
    measured = matrix[np.ix_(seen, seen)] + np.diag(1 / precision[seen])
    bordered = np.block([[measured, basis[seen]], [basis[seen].T, np.zeros((terms, terms))]])
    sides = np.vstack([matrix[seen], basis.T])
    trend = np.linalg.inv(basis[seen].T @ np.linalg.solve(measured, basis[seen]))
    return matrix - sides.T @ np.linalg.solve(bordered, sides), trend


def criterion_value(name, matrix, basis, precision, importance=None):
    errors, trend = error_covariance(matrix, basis, precision)
    importance = np.eye(len(matrix)) if importance is None else importance
    if name == "mean-variance":
        return np.trace(importance @ errors) / np.trace(importance)
    if name == "max-variance":
        return np.diag(errors)[np.diag(importance) > 0].max()
    if name == "trend-trace":
        return np.trace(trend)
    return np.linalg.slogdet(errors if name == "entropy" else trend)[1]


def least_value(values, count):
    """The least over the simplex of the largest of `values(weights)`, by SciPy's SLSQP."""
    start = np.full(count, 1 / count)
    found = minimize(
        lambda x: x[-1],
        np.append(start, np.max(values(start))),
        method="SLSQP",
        bounds=[(1e-9, 1)] * count + [(None, None)],
        constraints=[
            {"type": "eq", "fun": lambda x: x[:-1].sum() - 1},
            {"type": "ineq", "fun": lambda x: x[-1] - np.atleast_1d(values(x[:-1]))},
        ],
        options={"ftol": 1e-12, "maxiter": 300},
    )
    return np.max(values(found.x[:-1] / found.x[:-1].sum()))
