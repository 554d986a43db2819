import math
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest

from geonetdesign.base.choices import METHODS
from geonetdesign.base.errors import InfeasibleError, InputError
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.sites import Sites
from geonetdesign.solver.criteria.criterion import CRITERIA, Criterion
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.search import Constraints, build_order, methods, planning, run, search
from tests.cases import random_case
from tests.solver.search.problems import plain_problem, random_problem

TINY = [(0, 9, 6, 0), (4, 8, 3, 0), (9, 1, 0, 3), (5, 6, 2, 1)]
SMALL = [(0, 20, 5, 0), (4, 22, 4, 0), (14, 1, 0, 6), (7, 13, 3, 2), (0, 16, 7, 0), (3, 14, 3, 3)]


def easy_case(seed=0, sites=18, targets=25, **fixed):
    usual = {"family": "exponential", "trend": "constant", "covariates": 0, "sphere": False, "noisy": False}
    return random_case(seed, sites, targets, **usual | fixed)


def chosen(outcome):
    return outcome.added.tolist(), outcome.removed.tolist()


@pytest.fixture
def brief(monkeypatch, compiled):
    """Working sets smaller than the problem, and little effort."""
    small = {"_CHANGES_PER_SITE": 8, "_FEWEST_CHANGES": 60, "_FEWEST_TARGETS": 64, "_TARGETS_PER_SITE": 4}
    for name, value in (
        small | {"_USUAL_SECONDS": 0.12, "_MOST_SECONDS": 0.12, "_EPOCH_SECONDS": 0.015}
    ).items():
        monkeypatch.setattr(planning, name, value)
    for name in ("_POLISH", "_GREEDY_START"):
        monkeypatch.setattr(methods, name, 0.0)


@pytest.mark.parametrize("seed", range(32))
def test_enumeration_finds_what_the_reference_does(seed):
    problem = random_problem(seed, list(CRITERIA)[seed % 8], TINY, constrained=0.35)
    values = [problem.value(*design) for design in problem.feasible_designs()]
    if not values:
        with pytest.raises(InfeasibleError):
            search(problem.task)
        return
    outcome = search(problem.task)
    assert (outcome.method, outcome.proven_optimal, outcome.stopped) == ("exhaustive", True, None)
    assert problem.permits(*chosen(outcome))
    assert [outcome.value, problem.value(*chosen(outcome))] == pytest.approx([min(values)] * 2, rel=1e-7)


@pytest.mark.slow
def test_heuristics_find_the_enumerated_optimum_of_95_percent_of_small_problems(compiled):
    """Annealing on every problem, and exchange on every fourth."""
    found, seed = {"annealing": [], "exchange": []}, 0
    while len(found["annealing"]) < 104:
        problem = random_problem(seed := seed + 1, list(CRITERIA)[len(found["annealing"]) % 8], SMALL)
        try:
            best = search(problem.task, method="exhaustive").value
        except InfeasibleError:
            continue
        for method in list(found)[: 1 + (seed % 4 == 0)]:
            outcome = search(problem.task, method=method, seed=seed)
            assert problem.permits(*chosen(outcome)) and not outcome.proven_optimal
            assert outcome.value > best - 1e-7
            found[method].append(outcome.value < best + 1e-9)
    assert min(np.mean(hits) for hits in found.values()) >= 0.95


@pytest.mark.parametrize("name", CRITERIA)
def test_greedy_takes_the_best_closure_and_then_the_best_sites_in_turn(name):
    problem = plain_problem(easy_case(1, nugget=0.3, noisy=True), name, 9, 3, 1)
    removed, added = [min(range(9), key=lambda station: problem.value([], [station]))], []
    for _ in range(3):
        added.append(min(set(range(9)) - set(added), key=lambda site: problem.value([*added, site], removed)))
    outcome = search(problem.task, method="greedy")
    assert chosen(outcome) == (sorted(added), removed)
    assert build_order(problem.task, outcome).tolist() == added


def test_greedy_on_a_sample_of_the_options_stays_close_to_greedy_on_all(monkeypatch):
    task = plain_problem(easy_case(2, 900, 300), "mean-variance", 30, 6).task
    exact = search(task, method="greedy").value
    monkeypatch.setattr(methods, "_GREEDY", 0.012)
    assert search(task, method="greedy").value < exact * 1.005


@pytest.mark.parametrize("name", CRITERIA)
def test_sampled_working_sets_beat_greedy_within_the_constraints(name, brief):
    case = easy_case(3, 260, 200, trend="linear", nugget=0.3)
    cost = np.random.default_rng(0).uniform(1, 5, 254)
    case.field, case.covariance = (replace(part, anisotropy=None) for part in (case.field, case.covariance))
    problem = plain_problem(case, name, 6, 8, 2, constraints=Constraints(7.0, cost, 20.0))
    outcome = search(problem.task)
    assert outcome.method == "annealing" and problem.permits(*chosen(outcome))
    assert outcome.value == pytest.approx(problem.value(*chosen(outcome)), rel=1e-8)
    assert outcome.value < search(problem.task, method="greedy").value


class Elsewhere(Executor):
    """Runs each task on a copy of its arguments, as a cluster does."""

    in_process = False

    def _run(self, function, shared, items):
        for item in items:
            called, arguments = pickle.loads(pickle.dumps((function, (*shared, item))))
            yield pickle.loads(pickle.dumps(called(*arguments)))


@pytest.mark.parametrize("name", ["max-variance", "mean-empirical"])
def test_a_seed_gives_one_design_whatever_runs_it(name, brief):
    designs = []
    for executor, seed in (Executor(1), 4), (Executor(3), 4), (Elsewhere(5), 4), (Executor(1), 5):
        with executor:
            task = plain_problem(easy_case(4, 640, 200), name, 40, 12).task
            designs.append(chosen(search(task, seed=seed, executor=executor)))
    assert designs[0] == designs[1] == designs[2] != designs[3]


@pytest.mark.parametrize("method", ["greedy", "annealing"])
@pytest.mark.parametrize("name", CRITERIA)
def test_a_start_from_nothing_copes_with_a_quadratic_trend_and_reml(name, method, brief):
    problem = plain_problem(easy_case(5, 30, trend="quadratic", nugget=0.3, likelihood="reml"), name, 0, 10)
    outcome = search(problem.task, method=method)
    assert outcome.value == pytest.approx(problem.value(*chosen(outcome)), rel=1e-6)
    assert sorted(build_order(problem.task, outcome)) == outcome.added.tolist()


@pytest.mark.parametrize("method", METHODS)
def test_too_few_sites_for_the_trend_score_infinity(method):
    outcome = search(plain_problem(easy_case(trend="quadratic"), "mean-variance", 1, 3).task, method=method)
    assert (outcome.value, outcome.proven_optimal, len(outcome.added)) == (math.inf, False, 3)


def test_closing_down_to_as_many_stations_as_trend_terms():
    task = plain_problem(easy_case(6, 11, trend="linear"), "mean-variance", 10, 0, 7).task
    assert chosen(search(task, method="annealing")) == chosen(search(task, method="exhaustive"))


def test_a_tied_maximum_goes_to_the_lower_mean():
    case = easy_case(7, family="spherical", trend="known")
    case.covariance = replace(case.covariance, range=25.0)
    case.targets.sites.position[0] += 1e4
    best = search(plain_problem(case, "mean-variance", 0, 4).task)
    for method in ("exhaustive", "annealing"):
        assert chosen(search(plain_problem(case, "max-variance", 0, 4).task, method=method)) == chosen(best)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0.0, 0.2])
def test_neither_a_closed_station_nor_an_error_free_twin_is_a_new_site(method, noise):
    case = easy_case(8, 12)
    pool = case.pool[[0, 1, 2, 3, 0, 1, 2, 3, 4, 4, 5, 5, 6]]
    case.pool = Sites(pool.position, pool.basis, np.full(13, noise))
    outcome = search(plain_problem(case, "mean-variance", 4, 3, 3).task, method=method)
    assert not set(outcome.added) & set(outcome.removed)
    if not noise:
        assert len(np.unique(case.pool.position[4 + outcome.added], axis=0)) == 3 and outcome.added.min() >= 4


def test_a_noisy_site_may_be_measured_twice():
    case = easy_case(9, 2)
    pool = case.pool[[0, 0, 0]]
    case.pool = Sites(pool.position, pool.basis, np.full(3, 0.5))
    assert chosen(search(plain_problem(case, "mean-variance", 1, 2).task)) == ([0, 1], [])


@dataclass(frozen=True)
class Roughness(Criterion):
    """A criterion that the search has never heard of."""

    def value(self, network, targets, executor=SERIAL):
        return float(network.variance(targets.sites).std())

    def after_adding(self, network, candidates, targets, executor=SERIAL):
        networks = (network.sites + candidates[[row]] for row in range(len(candidates)))
        return np.array([self.of_design(network.covariance, sites, targets) for sites in networks])


@pytest.mark.parametrize("method", ["exhaustive", "exchange", "annealing"])
def test_a_new_criterion_needs_only_its_two_methods(method):
    case = easy_case(10, 12)
    problem, criterion = plain_problem(case, "entropy", 4, 3, 1), Roughness("roughness", "unevenness")
    networks = (case.pool[problem.rows(*design)] for design in problem.feasible_designs())
    best = min(criterion.value(Kriging(case.covariance, sites), case.targets) for sites in networks)
    assert search(replace(problem.task, criterion=criterion), method=method).value == pytest.approx(best)


def test_a_start_is_built_on_and_never_made_worse(brief):
    task = plain_problem(easy_case(11, 200, 100), "max-variance", 0, 8).task
    good = search(task)
    assert search(task, time_limit=1e-9, start=(good.added, good.removed)).value == good.value
    grown = search(replace(task, add=10), method="greedy", start=(good.added, good.removed))
    assert set(good.added) < set(grown.added) and grown.value < good.value


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("calls", [1, 3])
def test_an_interrupt_returns_a_feasible_design(method, calls, brief):
    problem, reports = random_problem(2, "mean-variance", [(4, 45, 5, 0)], constrained=1, tightness=0.5), []

    def progress(*report):
        reports.append(report)
        if len(reports) == calls:
            raise KeyboardInterrupt

    with Executor(2, progress) as executor:
        outcome = search(problem.task, method=method, executor=executor)
    assert (outcome.stopped, outcome.proven_optimal) == ("interrupted", False)
    assert problem.permits(*chosen(outcome)) and all(0 <= done <= total for _, done, total in reports)
    assert calls == 1 or outcome.value == pytest.approx(problem.value(*chosen(outcome)))


@pytest.mark.parametrize("method", METHODS)
def test_a_time_limit_that_has_already_passed_still_gives_a_design(method):
    problem = plain_problem(easy_case(12, 80), "mean-variance", 0, 12)
    outcome = search(problem.task, method=method, time_limit=1e-9)
    assert (outcome.stopped, outcome.proven_optimal) == ("time-limit", False)
    assert outcome.value == pytest.approx(problem.value(*chosen(outcome)))


@pytest.mark.slow
def test_a_time_limit_is_used_up_and_not_passed(monkeypatch, compiled):
    """On a clock that ticks a millisecond whenever it is read."""
    ticks = iter(np.arange(1, 1e5) / 1000)
    monkeypatch.setattr(run.time, "monotonic", lambda: next(ticks))
    task = plain_problem(easy_case(12, 80), "mean-variance", 0, 12).task
    outcome = search(task, time_limit=0.6)
    assert outcome.stopped == "time-limit" and 0.5 < next(ticks) < 0.62
    monkeypatch.undo()
    assert outcome.value < search(task, method="greedy").value


def test_a_hopeless_enumeration_and_an_unknown_method_are_refused():
    task = plain_problem(easy_case(13, 200), "mean-variance", 0, 30).task
    with pytest.raises(InputError, match=r"4.1e\+35 designs"):
        search(task, method="exhaustive")
    with pytest.raises(InputError, match="'genetic' is unknown"):
        search(task, method="genetic")
