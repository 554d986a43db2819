from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver import bounds
from geonetdesign.solver.bounds.conditional import ConditionalCandidates
from geonetdesign.solver.bounds.variance import VirtualNoise
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.kriging.system import Kriging
from tests import reference
from tests.cases import covariance_of, random_case


def optimum(name, covariance, kept, candidates, targets, add):
    subsets = combinations(range(len(candidates)), add)
    return min(CRITERIA[name].of_design(covariance, kept + candidates[rows], targets) for rows in subsets)


@given(
    st.integers(0, 2**32 - 1), st.sampled_from([0, 1, 4, 7]), st.integers(1, 5), st.sampled_from([None, 0])
)
@settings(max_examples=70)
def test_no_bound_exceeds_the_enumerated_optimum(seed, kept, add, time_limit):
    case = random_case(seed, sites=kept + 7, targets=14)
    problem = case.covariance, case.pool[:kept], case.pool[kept:], case.targets, add
    for name in bounds.BOUNDED:
        bound = bounds.lower_bound(CRITERIA[name], *problem, time_limit=time_limit, jobs=1)
        assert bound.value <= optimum(name, *problem), (name, bound.method)


@pytest.mark.parametrize("name", bounds.BOUNDED)
def test_the_bound_is_reached_when_every_candidate_is_taken(name):
    case = random_case(11, sites=12, family="exponential", trend="linear")
    bound = bounds.lower_bound(
        CRITERIA[name], case.covariance, case.pool[:2], case.pool[2:], case.targets, 10
    )
    assert bound.value == pytest.approx(case.expected(range(12))[name], rel=1e-6)


@pytest.mark.parametrize("name", bounds.BOUNDED)
def test_repeated_candidates_and_those_on_stations_do_not_spoil_it(name):
    case = random_case(12, sites=11, family="exponential", trend="constant", noisy=False)
    rest = case.covariance, case.pool[:4]
    clean = bounds.lower_bound(CRITERIA[name], *rest, case.pool[4:], case.targets, 3)
    cluttered = bounds.lower_bound(CRITERIA[name], *rest, case.pool[4:] + case.pool[2:7], case.targets, 3)
    assert cluttered.value == pytest.approx(clean.value)


def test_a_singular_covariance_of_the_candidates_falls_back_on_eigenvalues():
    case = random_case(
        13, sites=12, family="gaussian", trend="constant", nugget=0.0, noisy=False, covariates=0
    )
    problem = (
        replace(case.covariance, range=8 * case.covariance.range),
        case.pool[:0],
        case.pool,
        case.targets,
        2,
    )
    bound = bounds.lower_bound(CRITERIA["mean-variance"], *problem)
    assert bound.method == "eigenvalues"
    assert 0 < bound.value <= optimum("mean-variance", *problem)


def test_virtual_noise_must_be_set_by_the_covariance_given_the_kept_stations():
    def line(*xs):
        return Sites(np.column_stack([xs, np.zeros(len(xs))]), np.zeros((len(xs), 0)), np.zeros(len(xs)))

    covariance, candidates = covariance_of(reference.Field(range=1.0)), line(0.1, 5.0)
    residual = ConditionalCandidates(covariance, line(0.0), candidates)
    columns = residual.towards(line(0.3))[1]

    def bend(relaxed):
        low, middle, high = (-relaxed.solve(np.array([w, 1 - w]), columns)[0][0] for w in (0.0, 0.5, 1.0))
        return low + high - 2 * middle

    plain = 0.999 * np.linalg.eigvalsh(covariance.among(candidates))[0]
    assert bend(VirtualNoise(residual, np.full(2, plain))) < 0 < bend(VirtualNoise.of(residual))


def test_where_none_applies_the_reason_is_given(monkeypatch):
    case = random_case(14)
    problem = case.covariance, case.pool[:8], case.pool[8:], case.targets, 2
    none = bounds.lower_bound(CRITERIA["max-empirical"], *problem)
    assert none.value is None and "max-empirical" in none.reason
    monkeypatch.setattr(bounds, "MOST_CANDIDATES", 5)
    assert "stop at 5 candidates" in bounds.lower_bound(CRITERIA["entropy"], *problem).reason


def test_on_meuse_the_bound_is_within_five_percent_of_a_design():
    xy = pd.read_csv(Path(__file__).parents[2] / "data/meuse/grid.csv")[["x", "y"]].to_numpy(float)[::4]
    cells = Sites(xy, np.ones((len(xy), 1)), np.zeros(len(xy)))
    covariance = covariance_of(reference.Field(partial_sill=0.6, range=1000.0, nugget=0.3))
    criterion, targets = CRITERIA["mean-variance"], Targets(cells, np.ones(len(xy)))
    chosen = [len(xy) // 2]
    for step in range(49 + 100):
        chosen = chosen[1:] if step >= 49 else chosen
        chosen.append(
            int(criterion.after_adding(Kriging(covariance, cells[chosen]), cells, targets).argmin())
        )
    value = reference.variance(
        reference.Field(partial_sill=0.6, range=1000.0, nugget=0.3), xy[chosen], xy
    ).mean()
    assert (
        0.95 * value
        <= bounds.lower_bound(criterion, covariance, cells[:0], cells, targets, 50, jobs=1).value
        <= value
    )
