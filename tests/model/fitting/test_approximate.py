"""The approximate likelihood, against a dense one built from its own conditional densities, and the exact one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.base.executor import Executor
from geonetdesign.model.fitting import approximate, maximise
from geonetdesign.model.fitting.approximate import VecchiaSample
from geonetdesign.model.fitting.estimate import estimate_at
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.neighbours import approximated, shifts_with_more
from geonetdesign.model.fitting.space import whole_space
from geonetdesign.model.fitting.variogram import empirical_variogram
from geonetdesign.model.vecchia import factor
from tests import fields
from tests.cases import random_case

seeds = st.integers(0, 10_000)
SCALES = ["partial_sill", "range", "nugget"]


def implied_matrix(case, sample, covariance):
    exact = fields.data_covariance(fields.field_of(covariance), case.xy, case.pool.error_variance)
    return np.linalg.inv(fields.block_precision(exact, sample.blocks))


def fitted(sample, covariance):
    space = whole_space(sample, covariance, SCALES)
    return estimate_at(sample, space, maximise.maximise(sample, space))


@settings(max_examples=12)
@given(seeds)
def test_value_gradient_trend_and_cross_validation_are_those_of_the_implied_covariance(seed):
    case = random_case(seed, sites=50, nugget=0.3)
    sample = VecchiaSample(fields.sample_of(case, seed), case.covariance, 8)
    evaluation, known = sample.evaluate(case.covariance), case.covariance.parameter_values
    basis, values = case.pool.basis, sample.values

    def plain(**changes):
        matrix = implied_matrix(case, sample, case.covariance.with_values(changes))
        return fields.dense_log_likelihood(matrix, basis, values, case.field.likelihood)

    assert evaluation.value == pytest.approx(plain(), abs=1e-7)
    for (name, value), slope in zip(known.items(), evaluation.derivatives(list(known))[0], strict=True):
        change = plain(**{name: value * (1 + 1e-5)}) - plain(**{name: value * (1 - 1e-5)})
        assert slope * value == pytest.approx(change / 2e-5, abs=1e-4)
    matrix = implied_matrix(case, sample, case.covariance)
    expected = fields.generalised_least_squares(matrix, basis, values)
    for found, wanted in zip(evaluation.coefficients(), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-7)
    terms = basis.shape[1]
    bordered = np.linalg.inv(np.block([[matrix, basis], [basis.T, np.zeros((terms, terms))]]))[:50, :50]
    errors, variances = evaluation.leave_one_out()
    np.testing.assert_allclose(errors, bordered @ values / bordered.diagonal(), atol=1e-7)
    np.testing.assert_allclose(variances, 1 / bordered.diagonal(), atol=1e-7)


@settings(max_examples=12)
@given(seeds)
def test_with_every_earlier_station_as_a_neighbour_the_information_is_exact(seed):
    case = random_case(seed, sites=36, nugget=0.3)
    exact, names = fields.sample_of(case, seed), list(case.covariance.parameter_values)
    sample = VecchiaSample(exact, case.covariance)
    sample.blocks = [factor.ConditionedBlock(np.arange(given + 12), given) for given in (0, 12, 24)]
    found, wanted = (each.evaluate(case.covariance).information(names) for each in (sample, exact))
    units = np.outer(*[np.sqrt(wanted.diagonal())] * 2)
    np.testing.assert_allclose(found / units, wanted / units, atol=1e-8)


def test_neither_batches_nor_threads_change_anything(monkeypatch):
    case = random_case(3, sites=120, family="exponential", nugget=0.3)
    exact = fields.sample_of(case, 3)
    whole = VecchiaSample(exact, case.covariance, 10).evaluate(case.covariance)
    wanted = whole.value, *whole.derivatives(SCALES)[0]
    monkeypatch.setattr(factor, "_PAIRS_IN_A_BATCH", 300)
    with Executor(2) as executor:
        parts = VecchiaSample(exact, case.covariance, 10, executor).evaluate(case.covariance)
        assert (parts.value, *parts.derivatives(SCALES)[0]) == wanted


def test_a_singular_block_is_no_likelihood():
    case = random_case(0, sites=100, family="gaussian", nugget=0.0, noisy=False, sphere=False)
    sample = VecchiaSample(Sample(case.pool, np.arange(100.0), case.covariance.metric), case.covariance, 30)
    assert sample.evaluate(replace(case.covariance, range=1e4)) is None


@pytest.mark.slow
def test_the_check_foretells_where_more_neighbours_take_the_fit():
    # One step foretells it where the likelihood is near a quadratic, which takes a short range.
    case = random_case(
        5, sites=400, family="matern", smoothness=1.5, sphere=False, nugget=0.3, trend="constant"
    )
    exact = fields.sample_of(replace(case, field=replace(case.field, range=5.0)), 5)
    few, more = (VecchiaSample(exact, case.covariance, count) for count in (8, 16))
    first, second = fitted(few, case.covariance), fitted(more, case.covariance)
    before, after = first.covariance.parameter_values, second.covariance.parameter_values
    moved = {name: (after[name] - before[name]) / first.standard_errors[name] for name in SCALES}
    assert max(map(abs, moved.values())) > 0.1
    assert shifts_with_more(few, first).parameters == pytest.approx(moved, rel=0.4)


def test_scouting_in_two_steps_finds_the_same_peak(monkeypatch):
    case = random_case(2, sites=400, family="exponential", nugget=0.3, sphere=False)
    exact = fields.sample_of(case, 2)
    wanted = fitted(VecchiaSample(exact, case.covariance, 30), case.covariance).peak.value
    for module in (approximate, maximise):
        monkeypatch.setattr(module, "SCOUTED", 30)
    monkeypatch.setattr(approximate, "SCOUTED_TWICE", 350)
    sample = VecchiaSample(exact, case.covariance, 30)
    middle = maximise.scouts_of(sample)
    assert len(maximise.scouts_of(middle)) <= 30 < len(middle) <= 300
    assert fitted(sample, case.covariance).peak.value == pytest.approx(wanted, abs=1e-3)


def test_the_variogram_of_some_pairs_is_near_that_of_all(monkeypatch):
    case = random_case(1, sites=500, family="exponential", nugget=0.3)
    exact = fields.sample_of(case, 1)
    wanted = empirical_variogram(exact, case.covariance)
    every = empirical_variogram(VecchiaSample(exact, case.covariance), case.covariance)
    np.testing.assert_allclose(every.semivariance, wanted.semivariance)
    monkeypatch.setattr(approximate, "_DRAWN_PAIRS", 30_000)
    some = empirical_variogram(VecchiaSample(exact, case.covariance), case.covariance)
    assert some.pairs.sum() < wanted.pairs.sum() / 3
    np.testing.assert_allclose(some.semivariance[2:], wanted.semivariance[2:], rtol=0.15)


def test_an_anisotropy_that_is_to_be_estimated_shapes_the_neighbours():
    case = random_case(4, sites=250, family="exponential", nugget=0.0, noisy=False, sphere=False)
    field = replace(case.field, anisotropy=(60.0, 0.15))
    exact = fields.sample_of(replace(case, field=field), 4)
    template = replace(case.covariance, anisotropy=(0.0, 1.0))
    azimuth, ratio = approximated(exact, template, [*SCALES[:2], "azimuth", "ratio"]).shape.anisotropy
    assert azimuth % 180 == pytest.approx(60, abs=8) and ratio < 0.3
