"""Simulated measurements, and a plain likelihood that shares no code with the package."""

import numpy as np
import pandas as pd

from geonetdesign.model.fitting.likelihood import Sample
from tests import reference
from tests.conftest import ROOT

MEUSE = ROOT / "data" / "meuse"


def data_covariance(field, xy, error_variance=0.0):
    return field.covariance(xy, xy) + np.eye(len(xy)) * error_variance


def draw(field, xy, seed, error_variance=0.0):
    root = np.linalg.cholesky(data_covariance(field, xy, error_variance))
    return root @ np.random.default_rng(seed).standard_normal(len(xy))


def stations(field, count, seed, error_variance=0.0):
    """A table of x, y and z over a square of side 100."""
    xy = np.random.default_rng([seed, 1]).uniform(0, 100, (count, 2))
    values = 10 + draw(field, xy, seed, error_variance)
    return pd.DataFrame(
        {"name": [f"s{row}" for row in range(count)], "x": xy[:, 0], "y": xy[:, 1], "z": values}
    )


def sample_of(case, seed):
    """Measurements at the pool of a tests.cases.Case."""
    values = draw(case.field, case.xy, seed, case.pool.error_variance) + 3 * case.pool.basis.sum(axis=1)
    return Sample(case.pool, values, case.covariance.metric)


def generalised_least_squares(matrix, basis, values):
    covariance = np.linalg.inv(basis.T @ np.linalg.solve(matrix, basis))
    return covariance @ basis.T @ np.linalg.solve(matrix, values), covariance


def log_likelihood(field, xy, basis, values, error_variance=0.0):
    return dense_log_likelihood(data_covariance(field, xy, error_variance), basis, values, field.likelihood)


def dense_log_likelihood(matrix, basis, values, likelihood):
    coefficients, covariance = generalised_least_squares(matrix, basis, values)
    residuals = values - basis @ coefficients
    total = (
        len(values) * np.log(2 * np.pi)
        + np.linalg.slogdet(matrix)[1]
        + residuals @ np.linalg.solve(matrix, residuals)
    )
    if likelihood == "reml":
        total -= basis.shape[1] * np.log(2 * np.pi) + np.linalg.slogdet(covariance)[1]
    return -total / 2


def field_of(covariance):
    return reference.Field(
        covariance.family.name,
        covariance.partial_sill,
        covariance.range,
        covariance.nugget,
        covariance.smoothness,
        covariance.anisotropy,
        covariance.metric.spherical,
        likelihood=covariance.likelihood,
    )


def block_precision(matrix, blocks):
    """The inverse covariance of the product of each block's density given its neighbours."""
    precision = np.zeros_like(matrix)
    for rows, given in blocks:
        for sign, part in ((1, np.ix_(rows, rows)), (-1, np.ix_(rows[:given], rows[:given]))):
            precision[part] += sign * np.linalg.inv(matrix[part])
    return precision
