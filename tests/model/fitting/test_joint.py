"""Fitting a linear model of coregionalisation."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.optimize import minimize

from geonetdesign.base.errors import ModelError
from geonetdesign.model.coregionalisation import Coregionalisation
from geonetdesign.model.fitting.joint import maximise as joint_maximise
from geonetdesign.model.fitting.joint.fit import fit_jointly, joint_sample
from geonetdesign.model.fitting.joint.likelihood import JointSample
from geonetdesign.model.fitting.joint.maximise import JointSearch
from geonetdesign.model.fitting.maximise import maximise
from geonetdesign.model.fitting.space import whole_space
from tests.coregional import everything, form_of, joint_covariance, random_sills, samples_of
from tests.fields import generalised_least_squares
from tests.reference import Field

SEEDS = st.integers(0, 2**32 - 1)


def simulated(seed, stations=45, variables=3, present=0.75, sills=None, reach=25.0):
    """Places, and a column for each variable with NaN where it is missing."""
    rng = np.random.default_rng(seed)
    xy, sills = (
        rng.uniform(0, 100, (stations, 2)),
        random_sills(rng, variables, 2) if sills is None else sills,
    )
    u, site = np.divmod(np.arange(variables * stations), stations)
    matrix = joint_covariance([Field(range=reach)], sills, xy[site], u, xy[site], u)
    values = 5 + (np.linalg.cholesky(matrix) @ rng.normal(size=len(u))).reshape(variables, -1).T
    return xy, np.where(rng.random(values.shape) < present, values, np.nan)


def dense_system(xy, values, covariance, noise=0.0):
    u, site = np.nonzero(np.isfinite(values.T))
    fields = [Field(term.family.name, 1.0, term.range) for term in covariance.form.terms]
    matrix = joint_covariance(fields, covariance.sills, xy[site], u, xy[site], u) + noise * np.eye(len(u))
    return matrix, block_diag(*(np.ones((count, 1)) for count in np.bincount(u))), values[site, u]


def dense_likelihood(xy, values, covariance, noise=0.0):
    matrix, basis, z = dense_system(xy, values, covariance, noise)
    coefficients, spread = generalised_least_squares(matrix, basis, z)
    residuals = z - basis @ coefficients
    total = np.linalg.slogdet(2 * np.pi * matrix)[1] + residuals @ np.linalg.solve(matrix, residuals)
    return -(total - (covariance.likelihood == "reml") * np.linalg.slogdet(2 * np.pi * spread)[1]) / 2


def fitted(xy, values, form=None, **keywords):
    form = form or form_of("exponential")
    return fit_jointly(joint_sample(samples_of(xy, values, **keywords)), form, everything(form))


@given(SEEDS, st.sampled_from(["ml", "reml"]), st.sampled_from([1, 2]), st.booleans())
@settings(max_examples=10)
def test_the_gradient_is_that_of_the_likelihood(seed, likelihood, terms, deep):
    rng, (xy, values) = np.random.default_rng(seed), simulated(seed, 20)
    form = form_of("matern", terms, likelihood, vertical_range=5.0 if deep else None)
    ranges = {"range": 20.0, "range_1": 9.0, "range_2": 40.0}
    form = replace(form, anisotropy=(30.0, 0.6)).with_values(ranges)
    sample = JointSample(samples_of(xy, values, noise=0.1, depth=rng.uniform(0, 9, 20) if deep else None))
    start = Coregionalisation.of(form, random_sills(rng, 3, terms + 1))
    space = JointSearch(sample, form, everything(form), lambda: None).space_around(start)
    assert space.covariance(space.point(start)).sills == pytest.approx(start.sills)
    point, direction = space.point(start), rng.normal(size=len(space.names))
    point += 0.05 * rng.normal(size=len(point))
    gradient, curvature = space.derivatives(sample.evaluate(space.covariance(point)), point)
    above, below = (
        sample.evaluate(space.covariance(point + step * direction)).value for step in (1e-5, -1e-5)
    )
    assert gradient @ direction == pytest.approx((above - below) / 2e-5, rel=1e-5, abs=1e-5)
    assert np.linalg.eigvalsh(curvature)[0] > -1e-9


@pytest.mark.parametrize("likelihood", ["ml", "reml"])
def test_no_general_optimiser_does_better_on_the_plain_likelihood(likelihood):
    xy, values = simulated(1, 35, 2)
    fit = fitted(xy, values, form_of("exponential", likelihood=likelihood), noise=0.02)
    assert fit.log_likelihood == pytest.approx(dense_likelihood(xy, values, fit.covariance, 0.02), abs=1e-8)

    def loss(point):
        roots = np.zeros((2, 2, 2))
        roots[:, *np.tril_indices(2)] = point[1:].reshape(2, 3)
        tried = fit.covariance.with_sills(roots @ roots.mT).with_values({"range": np.exp(point[0])})
        return -dense_likelihood(xy, values, tried, 0.02)

    rival = minimize(loss, [3.0, 1, 0, 1, 0.5, 0, 0.5])
    assert fit.log_likelihood == pytest.approx(-rival.fun, abs=1e-4)


@given(SEEDS)
@settings(max_examples=4)
def test_the_sills_are_valid_and_no_valid_change_of_them_would_gain(seed):
    xy, values = simulated(seed, present=0.9)
    fit = fitted(xy, values)
    standard = fit.peak.covariance
    assert fit.peak.converged and np.linalg.eigvalsh(standard.sills).min() > -1e-12 * standard.sills.max()
    names, slopes = list(standard.sill_indices), np.zeros_like(standard.sills)
    slopes[*np.transpose(list(standard.sill_indices.values()))] = fit.search.sample.evaluate(
        standard
    ).derivatives(names)[0]
    assert np.linalg.eigvalsh(slopes + slopes.mT).max() < 0.02


def test_neither_the_units_nor_the_order_of_the_variables_matter():
    xy, values = simulated(2)
    factors, order = np.array([1e6, 1.0, 1e-6]), [2, 0, 1]
    plain, other = fitted(xy, values), fitted(xy, (values * factors)[:, order])
    expected = (plain.covariance.sills * np.outer(factors, factors))[:, order][:, :, order]
    assert other.covariance.sills / expected == pytest.approx(np.ones_like(expected), rel=1e-3)
    errors = [each.of_variable(v).standard_errors["partial_sill"] for each, v in ((plain, 0), (other, 1))]
    assert errors[1] == pytest.approx(1e12 * errors[0], rel=1e-3)


def test_the_trends_and_cross_validation_agree_with_the_dense_system():
    xy, values = simulated(3)
    fit = fitted(xy, values * [1, 100, 1])
    matrix, basis, z = dense_system(xy, values * [1, 100, 1], fit.covariance)
    coefficients, spread = generalised_least_squares(matrix, basis, z)
    second, row = fit.of_variable(1), np.flatnonzero(basis[:, 1])[4]
    assert (second.coefficients, second.coefficient_covariance[0]) == pytest.approx(
        (coefficients[1], spread[1, 1])
    )
    rest = np.arange(len(z)) != row
    bordered = np.block([[matrix[rest][:, rest], basis[rest]], [basis[rest].T, np.zeros((3, 3))]])
    side = np.append(matrix[row, rest], basis[row])
    weights = np.linalg.solve(bordered, side)
    assert second.errors[4] == pytest.approx(z[row] - weights[:-3] @ z[rest])
    assert second.error_variances[4] == pytest.approx(matrix[row, row] - weights @ side)
    assert second.names == ["partial_sill", "range", "nugget"]


def test_a_correlation_is_found_between_variables_that_share_no_station():
    sills = np.array([[[1.0, -0.9], [-0.9, 1.0]], 0.01 * np.eye(2)])
    xy, values = simulated(4, 140, 2, 1.0, sills)
    values[::2, 0] = values[1::2, 1] = np.nan
    fit = fitted(xy, values)
    found = fit.covariance.sills[0]
    assert found[0, 1] / np.sqrt(found[0, 0] * found[1, 1]) == pytest.approx(-0.9, abs=0.1)
    assert np.isnan(fit.estimate.standard_errors["nugget_1_2"])
    cross = fit.cross_variograms()[1]
    assert cross.from_covariances and cross.empirical.semivariance[-1] < cross.empirical.semivariance[0]


def test_a_cross_variogram_is_half_the_mean_product_of_differences_at_shared_stations():
    xy, values = simulated(11, variables=2)
    values *= [1, 1e3]
    fit, shared = fitted(xy, values), np.flatnonzero(np.isfinite(values).all(axis=1))
    cross = fit.cross_variograms()[1]
    pairs = sorted(
        (np.linalg.norm(xy[i] - xy[j]), np.prod(values[i] - values[j]) / 2)
        for i, j in combinations(shared, 2)
    )
    bins = np.split(np.array(pairs), np.cumsum(cross.empirical.pairs))[:-1]
    found = np.column_stack([cross.empirical.distance, cross.empirical.semivariance])
    assert found == pytest.approx(np.array([each.mean(axis=0) for each in bins]))
    sills, reach = fit.covariance.sills[:, 0, 1], fit.covariance.form.range
    assert cross.model(np.array([reach])) == pytest.approx(sills.sum() - sills[0] / np.e)


def test_together_is_never_less_likely_than_alone_nor_two_terms_than_one():
    xy, values = simulated(5, variables=2)
    form = form_of("spherical").with_values({"range": 60.0})
    samples, sills = samples_of(xy, values), ["partial_sill", "nugget"]
    held = fit_jointly(joint_sample(samples), form, ["nugget"])
    alone = sum(maximise(each, whole_space(each, form, sills)).value for each in samples.values())
    one, two = (fitted(xy, values, form_of("spherical", terms)) for terms in (1, 2))
    assert held.covariance.form.range == 60.0
    assert alone < held.log_likelihood < one.log_likelihood <= two.log_likelihood + 1e-6
    assert two.log_likelihood == pytest.approx(dense_likelihood(xy, values, two.covariance))
    assert two.covariance.form.terms[0].range <= two.covariance.form.terms[1].range


@pytest.mark.parametrize("nugget", [0.0, 0.2])
def test_a_held_nugget_is_each_variables_own(nugget):
    form = form_of("exponential").with_values({"nugget": nugget})
    fit = fit_jointly(joint_sample(samples_of(*simulated(6))), form, ["range"])
    assert fit.covariance.sills[-1] == pytest.approx(nugget * np.eye(3))
    assert fit.parameters == 3 + 6 + 1


def test_scouting_a_part_of_the_stations_leads_to_the_same_peak(monkeypatch):
    xy, values = simulated(7, 130, 2, 0.9)
    whole = fitted(xy, values)
    monkeypatch.setattr(joint_maximise, "_SCOUTED_ROWS", 150)
    scouted = fitted(xy, values)
    assert len(scouted.search._scouts) < 170
    assert scouted.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-5)


def test_too_few_values_are_refused_by_name():
    xy, values = simulated(8)
    values[6:, 1] = np.nan
    values[:6, 1] = np.arange(6) ** 2
    with pytest.raises(ModelError, match=r"'b' has a value at only 6 distinct stations.*at least 8"):
        fitted(xy, values)


def test_variables_that_are_never_near_are_refused_by_name():
    xy, values = simulated(9, 90, present=1.0)
    values[xy[:, 0] > 35, 0] = values[xy[:, 0] < 65, 2] = np.nan
    with pytest.raises(ModelError, match="'a' and 'c' are never measured near each other"):
        fitted(xy, values)


@pytest.mark.parametrize(
    ("weights", "named"), [([0, 1e3, 0], "'b', 'd' are"), ([-1, -1, 0], "'a', 'b', 'd' are")]
)
def test_a_variable_that_follows_from_others_is_refused_by_name(weights, named):
    xy, values = simulated(10)
    with pytest.raises(ModelError, match=named):
        fitted(xy, np.column_stack([values, 100 + values @ weights]))
