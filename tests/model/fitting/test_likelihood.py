from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.model.fitting.coefficients import unscaling
from geonetdesign.model.fitting.estimate import estimate_at
from geonetdesign.model.fitting.maximise import Peak
from geonetdesign.model.fitting.space import whole_space
from geonetdesign.model.trend import Trend
from tests import fields, reference
from tests.cases import random_case

seeds = st.integers(0, 10_000)


def plain(case, sample, covariance):
    data = case.xy, case.pool.basis, sample.values, case.pool.error_variance
    return fields.log_likelihood(fields.field_of(covariance), *data)


def everything_free(case, sample):
    shape = ["smoothness"] * bool(case.field.smoothness) + ["azimuth", "ratio"] * bool(case.field.anisotropy)
    return whole_space(sample, case.covariance, ["partial_sill", "range", "nugget", *shape])


@settings(max_examples=40)
@given(seeds)
def test_value_and_gradient_agree_with_a_plain_likelihood(seed):
    case = random_case(seed, nugget=0.3)
    sample = fields.sample_of(case, seed)
    space, evaluation = everything_free(case, sample), sample.evaluate(case.covariance)
    assert evaluation.value == pytest.approx(plain(case, sample, case.covariance), abs=1e-8)
    point, nudges = space.point(case.covariance), 1e-5 * np.eye(len(space.names))
    above, below = (
        [plain(case, sample, space.covariance(x)) for x in point + sign * nudges] for sign in (1, -1)
    )
    gradient = space.jacobian(case.covariance).T @ evaluation.derivatives(space.names)[0]
    np.testing.assert_allclose(gradient, np.subtract(above, below) / 2e-5, atol=1e-5)


@pytest.mark.parametrize("smoothness", [0.15, 1.3, 25.0])
def test_the_matern_table_of_a_large_sample_loses_nothing(smoothness):
    case = random_case(1, sites=150, family="matern", smoothness=smoothness, nugget=0.3)
    sample = fields.sample_of(case, 1)
    assert sample.evaluate(case.covariance).value == pytest.approx(
        plain(case, sample, case.covariance), abs=1e-7
    )


@settings(max_examples=25)
@given(seeds)
def test_uncertainty_is_the_inverse_fisher_information(seed):
    case = random_case(seed, sites=36, nugget=0.3)
    sample, noise = fields.sample_of(case, seed), case.pool.error_variance
    space = everything_free(case, sample)

    def matrix(name, factor):
        nudged = case.covariance.with_values({name: case.covariance.parameter_values[name] * factor})
        return fields.data_covariance(fields.field_of(nudged), case.xy, noise)

    values = np.array([case.covariance.parameter_values[name] for name in space.names])
    slopes = [(matrix(name, 1 + 1e-5) - matrix(name, 1 - 1e-5)) / 2e-5 for name in space.names]
    middle, basis = np.linalg.inv(matrix("range", 1)), case.pool.basis
    if case.field.likelihood == "reml":
        middle -= middle @ basis @ np.linalg.inv(basis.T @ middle @ basis) @ basis.T @ middle
    information = np.array([[np.trace(middle @ a @ middle @ b) / 2 for a in slopes] for b in slopes])
    found = estimate_at(sample, space, Peak(case.covariance, 0.0)).uncertainty / np.outer(values, values)
    np.testing.assert_allclose(np.linalg.inv(found), information, rtol=1e-4, atol=1e-5)


@settings(max_examples=25)
@given(seeds)
def test_leave_one_out_agrees_with_solving_again(seed):
    case = random_case(seed)
    sample, basis, noise = fields.sample_of(case, seed), case.pool.basis, case.pool.error_variance
    errors, variances = sample.evaluate(case.covariance).leave_one_out()
    for row in range(len(sample)):
        rest = np.arange(len(sample)) != row
        others = case.xy[rest], basis[rest]
        _, solution, variance = reference.solve(
            case.field, *others, case.xy[[row]], basis[[row]], noise[rest]
        )
        prediction = solution[: rest.sum(), 0] @ sample.values[rest]
        assert errors[row] == pytest.approx(sample.values[row] - prediction, abs=1e-7)
        assert variances[row] == pytest.approx(variance[0] + noise[row], rel=1e-6)


def test_a_singular_matrix_has_no_likelihood():
    case = random_case(0, family="gaussian", smoothness=0.0, nugget=0.0, noisy=False)
    assert fields.sample_of(case, 0).evaluate(replace(case.covariance, range=case.field.range * 50)) is None


@pytest.mark.parametrize("name", ["constant", "linear", "quadratic"])
def test_unscaling_turns_the_raw_basis_into_the_scaled_one(name):
    rng = np.random.default_rng(0)
    xy, covariates = rng.uniform((300, -90), (500, -20), (12, 2)), rng.normal(40, 7, (12, 2))
    trend = Trend.over(name, (300, -90, 500, -20), covariates)
    raw = np.hstack([reference.polynomial_basis(xy, name), covariates])
    np.testing.assert_allclose(raw @ unscaling(trend), trend.basis(xy, covariates), atol=1e-10)
