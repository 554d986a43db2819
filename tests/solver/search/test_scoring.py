from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.solver.constraints.rules import rules_of
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.scoring import scorers as scoring
from geonetdesign.solver.scoring.removal import after_removing
from geonetdesign.solver.scoring.scorers import PlainScorer, scorer_for
from geonetdesign.solver.scoring.tabled import TabledScorer
from geonetdesign.solver.search import Task, TaskModel
from geonetdesign.solver.search.sampling import ChangeSampler
from tests.cases import random_case

pytestmark = pytest.mark.usefixtures("either_engine")
seeds = st.integers(0, 2**32 - 1)


def task_of(cases, name, stations):
    models = [TaskModel(c.covariance, c.pool[:stations], c.pool[stations:], c.targets) for c in cases]
    return Task(CRITERIA[name], models, 0)


def rows_of(task, design):
    stations = len(task.models[0].stations)
    added, removed = task.split(design)
    return [*np.delete(np.arange(stations), removed), *(added + stations)]


@given(seeds)
@settings(max_examples=40)
def test_closing_each_station_agrees_with_solving_from_scratch(seed):
    case = random_case(seed)
    network = Kriging(case.covariance, case.pool[:15])
    expected = [case.expected(np.delete(np.arange(15), row)) for row in range(15)]
    for name, criterion in CRITERIA.items():
        scores = after_removing(criterion, network, case.targets)
        assert scores == pytest.approx([values[name] for values in expected], rel=1e-8, abs=1e-8), name


@given(seeds, st.sampled_from([(0, 14, 0), (2, 12, 0), (3, 14, 3), (12, 4, 2), (17, 0, 3)]))
@settings(max_examples=60)
def test_any_mix_of_additions_and_closures_agrees_with_solving_from_scratch(seed, shape):
    stations, add, remove = shape
    case, rng = random_case(seed, sites=20), np.random.default_rng(seed)
    count = 20 - stations
    design = rng.permutation([*rng.permutation(count)[:add], *(count + rng.permutation(stations)[:remove])])
    unused = np.setdiff1d(np.arange(20), design)
    designs = scoring.extended(design[:-1], np.append(design[-1], rng.permutation(unused)[:3]))
    expected = [case.expected(rows_of(task_of([case], "entropy", stations), row)) for row in designs]
    for name in CRITERIA:
        scores = scorer_for(task_of([case], name, stations), SERIAL).score(designs).value
        assert scores == pytest.approx([values[name] for values in expected], rel=1e-8, abs=1e-8), name


@pytest.mark.parametrize("name", CRITERIA)
def test_lots_groups_threads_and_the_cache_change_nothing(name, monkeypatch):
    task = task_of([random_case(5, sites=50, targets=70, family="exponential")] * 2, name, 12)
    designs = scoring.extended(np.array([3, 40, 7]), np.arange(8, 38))
    expected = PlainScorer(task).score(designs)
    monkeypatch.setattr(scoring, "_TARGETS_PER_TASK", 16)
    monkeypatch.setattr(scoring, "_FEW_CHANGES", 4)
    with Executor(3) as executor:
        scorers = [scorer_for(task, executor, reused=reused) for reused in (True, False)]
        found = [each.score(designs, executor) for each in (*scorers, TabledScorer(task, designs, executor))]
    for scores in found:
        assert scores.value == pytest.approx(expected.value, rel=1e-9)
        assert scores.mean == pytest.approx(expected.mean, rel=1e-9)


@pytest.mark.parametrize("likelihood", ["ml", "reml"])
@pytest.mark.parametrize("name", CRITERIA)
def test_designs_too_small_for_the_model_score_infinity_and_the_rest_do_not(name, likelihood):
    case = random_case(
        3, family="exponential", trend="linear", covariates=0, nugget=0.3, likelihood=likelihood
    )
    task = task_of([case], name, 0)
    for size in range(6):
        designs = scoring.extended(np.arange(size), np.arange(10, 14))
        expected = [
            CRITERIA[name].of_design(case.covariance, case.pool[row], case.targets) for row in designs
        ]
        assert scorer_for(task, SERIAL).score(designs).value == pytest.approx(expected, rel=1e-6)


def test_closing_the_only_station_off_a_line_loses_the_trend():
    case = random_case(6, trend="linear", covariates=0, sphere=False, family="exponential")
    xy = np.array([[0, 0], [10, 20], [20, 40], [30, 60], [25, 0.0]])
    sites = replace(case.pool[:5], position=xy, basis=np.column_stack([np.ones(5), xy / 50]))
    for name in ("mean-variance", "entropy", "covariance-parameters"):
        covariance = replace(case.covariance, likelihood="ml")
        scores = after_removing(CRITERIA[name], Kriging(covariance, sites), case.targets)
        assert np.isinf(scores).tolist() == [False] * 4 + [True]


def test_a_smooth_model_without_a_nugget_keeps_its_digits():
    case = random_case(
        8, sites=49, family="gaussian", nugget=0.0, noisy=False, sphere=False, trend="constant"
    )
    case = replace(case, covariance=replace(case.covariance, range=60.0, anisotropy=None))
    task = task_of([case], "mean-variance", 0)
    designs = scoring.extended(np.arange(44), np.arange(44, 49))
    assert Kriging(case.covariance, case.pool[:45]).independence < 1e-6
    expected = PlainScorer(task).score(designs).value
    assert scorer_for(task, SERIAL).score(designs).value == pytest.approx(expected, abs=1e-10)


def test_the_candidate_nearest_the_worst_target_is_always_drawn():
    case = random_case(4, sites=400, targets=60, family="exponential", sphere=False)
    task = replace(task_of([case], "max-variance", 15), add=2)
    scorer, one = scorer_for(task, SERIAL), task.models[0]
    worst = one.targets.sites.position[
        Kriging(one.covariance, one.stations).variance(one.targets.sites).argmax()
    ]
    nearest = np.linalg.norm(one.covariance.isotropic(one.candidates.position - worst), axis=1).argmin()
    sampler = ChangeSampler(scorer, rules_of(task))
    sampler.favour_the_worst(scorer)
    for seed in range(5):
        assert nearest in sampler.draw(sampler.kinds[0], 20, np.random.default_rng(seed))
