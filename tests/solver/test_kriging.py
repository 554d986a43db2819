from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.model.sites import Sites, coincident_groups, merge_sites, merge_values
from geonetdesign.solver.criteria.order import best_first
from geonetdesign.solver.kriging.prediction import Predictor
from geonetdesign.solver.kriging.system import Kriging, SingularCovarianceError
from geonetdesign.solver.kriging.updating import Addition
from tests import reference
from tests.cases import covariance_of, random_case

seeds = st.integers(0, 2**32 - 1)


def from_scratch(case, rows):
    design = case.pool[rows]
    at = case.target_xy, case.targets.sites.basis
    _, solution, variance = reference.solve(
        case.field, case.xy[rows], design.basis, *at, design.error_variance
    )
    return solution[: len(design)].T, variance


@given(seeds)
@settings(max_examples=60)
def test_weights_predictions_and_updates_agree_with_the_bordered_system(seed):
    case = random_case(seed)
    values = np.random.default_rng(seed).normal(size=18)
    kriging = Kriging(case.covariance, case.pool[:14])
    targets = kriging.project(case.targets.sites)
    weights, variance = from_scratch(case, slice(14))
    assert kriging.weights(targets) == pytest.approx(weights, abs=1e-8)
    assert targets.variance == pytest.approx(variance, abs=1e-8)
    assert Predictor(kriging, values[:14]).predict(case.targets.sites) == pytest.approx(
        weights @ values[:14], abs=1e-8
    )
    addition = Addition(kriging, case.pool[14:])
    steps = np.column_stack([from_scratch(case, slice(count))[1] for count in range(15, 19)])
    assert addition.variances(targets) == pytest.approx(steps, abs=1e-8)
    predicted = from_scratch(case, slice(18))[0] @ values
    assert addition.predict(targets, values[:14], values[14:]) == pytest.approx(predicted, abs=1e-8)


@given(seeds)
@settings(max_examples=30)
def test_round_off_never_makes_a_variance_negative(seed):
    case = random_case(seed, noisy=False)
    kriging = Kriging(case.covariance, case.pool[:14])
    on_sites = Addition(kriging, case.pool[14:] + case.pool[12:]).variances(kriging.project(case.pool))[:, -1]
    assert (kriging.variance(case.pool) >= 0).all()
    assert ((on_sites >= 0) & (on_sites < 1e-10)).all()


def test_merged_repeats_give_what_the_separate_measurements_would():
    case = random_case(1, noisy=True, trend="linear")
    rows = [*range(14), 3, 3, 9]
    repeated, values = case.pool[rows], np.random.default_rng(0).normal(size=17)
    groups = coincident_groups(repeated.position, case.covariance.metric.tolerance)
    kriging = Kriging(case.covariance, merge_sites(repeated, groups))
    weights, variance = from_scratch(case, rows)
    assert len(kriging.sites) == 14
    assert kriging.variance(case.targets.sites) == pytest.approx(variance)
    predictor = Predictor(kriging, merge_values(values, repeated.error_variance, groups))
    assert predictor.predict(case.targets.sites) == pytest.approx(weights @ values)


def test_a_singular_covariance_points_at_the_closest_pair():
    xy = np.array([[0, 0], [5, 5], [9, 1], [5, 5 + 1e-7]])
    sites, covariance = (
        Sites(xy, np.ones((4, 1)), np.zeros(4)),
        covariance_of(reference.Field("gaussian", range=4)),
    )
    with pytest.raises(SingularCovarianceError) as caught:
        Kriging(covariance, sites)
    assert caught.value.pair == (1, 3)
    assert Kriging(replace(covariance, nugget=0.01), sites).independence > 0.01


def test_ties_go_to_the_tie_breaker_and_then_to_position():
    scores = np.array([2.0, 1.0 + 1e-14, 1.0, np.inf, 1.0, np.inf])
    position = np.array([[0, 0], [5, 0], [4, 0], [9, 0], [7, 0], [1, 0]], float)
    second = np.array([0, 3.0, 3.0, 0, 1.0, 0])
    assert best_first(scores, position, lambda tied: second[tied]).tolist() == [4, 2, 1, 0, 5, 3]
