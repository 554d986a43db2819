from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.base import choices
from geonetdesign.base.executor import Executor
from geonetdesign.model.sites import Sites
from geonetdesign.solver.criteria import ranking
from geonetdesign.solver.criteria.criterion import CRITERIA, get_criterion
from geonetdesign.solver.kriging.system import Kriging
from tests.cases import random_case

seeds = st.integers(0, 2**32 - 1)


def test_every_offered_name_and_alias_is_a_criterion():
    assert tuple(CRITERIA) == choices.CRITERIA
    names = [get_criterion(alias).name for alias in ("K", "CP", "EK", "D")]
    assert names == ["max-variance", "covariance-parameters", "max-empirical", "entropy"]


@given(seeds)
@settings(max_examples=120)
def test_values_and_updates_agree_with_solving_from_scratch(seed):
    case = random_case(seed)
    network = Kriging(case.covariance, case.pool[:14])
    before = case.expected(range(14))
    after = [case.expected([*range(14), added]) for added in range(14, 18)]
    for name, criterion in CRITERIA.items():
        assert criterion.value(network, case.targets) == pytest.approx(before[name], rel=1e-8, abs=1e-8)
        scores = criterion.after_adding(network, case.pool[14:], case.targets)
        assert scores == pytest.approx([values[name] for values in after], rel=1e-8, abs=1e-8), name


@pytest.mark.parametrize("name", CRITERIA)
def test_tiles_lots_and_threads_change_nothing(name, monkeypatch):
    case = random_case(5, sites=60, targets=300, family="exponential", trend="linear")
    arguments = Kriging(case.covariance, case.pool[:12]), case.pool[12:], case.targets
    whole = CRITERIA[name].after_adding(*arguments)
    for constant, value in {"_TILE": 7, "_FIRST_TARGETS": 3, "_TARGET_BYTES_HELD": 1}.items():
        monkeypatch.setattr(ranking, constant, value)
    with Executor(1) as one, Executor(3) as three:
        serial, threaded = (CRITERIA[name].after_adding(*arguments, executor) for executor in (one, three))
    assert serial == pytest.approx(whole, rel=1e-11)
    assert np.array_equal(serial, threaded)


def test_a_candidate_on_an_error_free_station_adds_nothing():
    case = random_case(1, noisy=False, nugget=0.3, trend="linear")
    network = Kriging(case.covariance, case.pool[:14])
    for name, criterion in CRITERIA.items():
        expected = np.inf if name == "entropy" else criterion.value(network, case.targets)
        assert criterion.after_adding(network, case.pool[:3], case.targets) == pytest.approx([expected] * 3)


def test_a_candidate_on_a_noisy_station_is_a_repeat_measurement():
    case = random_case(2, noisy=True, nugget=0.3)
    network = Kriging(case.covariance, case.pool[:14])
    expected = case.expected([*range(14), 0])
    for name, criterion in CRITERIA.items():
        assert criterion.after_adding(network, case.pool[:1], case.targets) == pytest.approx([expected[name]])


@pytest.mark.parametrize("likelihood, stations", [("ml", 1), ("reml", 2)])
def test_parameters_that_cannot_be_estimated_score_infinity_until_a_site_helps(likelihood, stations):
    case = random_case(
        3, family="exponential", trend="constant", covariates=0, nugget=0.0, likelihood=likelihood
    )
    network = Kriging(case.covariance, case.pool[:stations])
    expected = case.expected(range(stations + 1))
    for name in ("covariance-parameters", "max-empirical", "mean-adjusted"):
        assert CRITERIA[name].value(network, case.targets) == np.inf
        after = CRITERIA[name].after_adding(network, case.pool[[stations]], case.targets)
        assert after == pytest.approx([expected[name]], rel=1e-6)


def test_stations_beyond_a_spherical_range_say_nothing_of_it():
    case = random_case(4, family="spherical", sphere=False)
    network = Kriging(replace(case.covariance, range=0.01), case.pool[:14])
    for name in ("covariance-parameters", "mean-empirical"):
        assert np.isinf(CRITERIA[name].after_adding(network, case.pool[14:], case.targets)).all()


def test_a_design_that_cannot_estimate_the_trend_scores_infinity():
    case = random_case(6, trend="linear", covariates=0, sphere=False)
    line = np.column_stack([np.arange(5.0), 2 * np.arange(5.0)])
    sites = Sites(line, np.column_stack([np.ones(5), line]), np.zeros(5))
    assert {c.of_design(case.covariance, sites, case.targets) for c in CRITERIA.values()} == {np.inf}


def test_an_empty_network_with_a_known_mean_can_be_ranked():
    case = random_case(7, trend="known", family="exponential")
    scores = CRITERIA["mean-variance"].after_adding(
        Kriging(case.covariance, case.pool[:0]), case.pool, case.targets
    )
    for name, criterion in CRITERIA.items():
        assert len(
            criterion.after_adding(Kriging(case.covariance, case.pool[:0]), case.pool, case.targets)
        ), name
    shared = case.field.covariance(case.target_xy, case.xy) ** 2 / (
        case.covariance.sill + case.pool.error_variance
    )
    assert scores == pytest.approx(
        case.covariance.sill - np.average(shared, axis=0, weights=case.targets.weights)
    )
