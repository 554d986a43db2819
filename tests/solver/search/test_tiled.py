"""The search in tiles, against enumeration and the from-scratch evaluator."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from geonetdesign.base.errors import InfeasibleError
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.constraints.rules import rules_of
from geonetdesign.solver.criteria.criterion import get_criterion
from geonetdesign.solver.search import Constraints, Task, TaskModel, Zones
from geonetdesign.solver.search.run import Clock
from geonetdesign.solver.tiled import order_in_tiles, search_in_tiles, surroundings
from geonetdesign.solver.tiled.appraisal import Appraisal
from geonetdesign.solver.tiled.ledger import Ledger
from tests import reference
from tests.cases import covariance_of, random_case
from tests.solver.search.problems import Problem, plain_problem, random_problem

FIELD = reference.Field(range=0.5, nugget=0.05)
_RNG = np.random.default_rng(0)
STATIONS = np.vstack([_RNG.random((150, 2)), _RNG.normal(0.3, 0.04, (100, 2))])
CELLS = (np.indices((30, 30)).reshape(2, -1).T + 0.5) / 30
CANDIDATES = _RNG.random((400, 2))


def sites(xy):
    return Sites(xy, np.ones((len(xy), 1)), np.zeros(len(xy)))


def task_of(name, add, remove, field=FIELD, stations=STATIONS, **options):
    targets = Targets(sites(CELLS), np.ones(len(CELLS)))
    model = TaskModel(covariance_of(field), sites(stations), sites(CANDIDATES), targets)
    return Task(get_criterion(name), [model], add, remove, **options)


def variance(added=(), removed=(), field=FIELD):
    network = np.vstack([np.delete(STATIONS, list(removed), axis=0), CANDIDATES[list(added)]])
    return reference.variance(field, network, CELLS)


def permits(task, outcome):
    case = replace(random_case(0, sphere=False), field=FIELD, xy=np.vstack([STATIONS, CANDIDATES]))
    return Problem([case], task).permits(outcome.added, outcome.removed)


def appraised(task, design):
    ledger = Ledger(task, rules_of(task))
    appraisal = Appraisal(task, ledger, SERIAL, Clock(None), 0)
    for change in design:
        ledger.toggle(change)
    appraisal.refresh((True, False), swaps=True)
    return appraisal


@pytest.mark.parametrize("seed", range(6))
def test_a_tile_that_holds_the_whole_network_values_every_move_exactly(seed):
    problem = plain_problem(random_case(seed, 14, trend="known"), "mean-variance", 8, 2, 2)
    task, design = problem.task, np.array([1, 4, 7, 10])
    appraisal = appraised(task, design)

    def change_by(move):
        after, now = (
            problem.value(*map(list, task.split(each))) for each in (np.setxor1d(design, move), design)
        )
        return after - now

    np.testing.assert_allclose(appraisal.values, [change_by([each]) for each in range(14)], atol=1e-6)
    pairs, values = appraisal.swaps()
    assert len(pairs) == 2 * 4 + 2 * 6
    np.testing.assert_allclose(values, [change_by(pair) for pair in pairs], atol=1e-6)


@pytest.mark.parametrize("most_targets", [2500, 150])
def test_small_tiles_value_changes_nearly_as_the_whole_network_does(monkeypatch, most_targets):
    monkeypatch.setattr(surroundings, "_MOST_TARGETS", most_targets)
    values, today = appraised(task_of("mean-variance", 1, 1), []).values, variance().mean()
    exact = [variance([row]).mean() - today for row in range(6)]
    exact += [variance(removed=[row]).mean() - today for row in range(6)]
    found = np.append(values[:6], values[len(CANDIDATES) :][:6])
    assert np.abs(found - exact).sum() < (0.03 if most_targets > len(CELLS) else 0.3) * np.abs(exact).sum()


@pytest.mark.parametrize("seed", range(16))
def test_small_constrained_problems_are_solved_or_refused_as_enumeration_says(seed):
    shapes = [(9, 6, 2, 0), (9, 5, 1, 2), (9, 2, 0, 3)]
    problem = random_problem(seed, ["mean-variance", "max-variance"][seed % 2], shapes)
    if next(problem.feasible_designs(), None) is None:
        with pytest.raises(InfeasibleError):
            search_in_tiles(problem.task)
        return
    outcome = search_in_tiles(problem.task)
    assert problem.permits(outcome.added, outcome.removed) and not outcome.proven_optimal


@pytest.mark.slow
def test_closures_are_as_good_as_those_of_exact_backward_elimination():
    kept, solved = list(range(len(STATIONS))), covariance_of(FIELD)
    for _ in range(120):
        rows = sites(STATIONS[kept])
        bordered = np.block([[solved.among(rows), rows.basis], [rows.basis.T, np.zeros((1, 1))]])
        inverse = np.linalg.inv(bordered)[:-1]
        weights = inverse @ np.vstack([solved.between(rows, sites(CELLS)), np.ones(len(CELLS))])
        kept.pop(int(np.argmin((weights**2).mean(axis=1) / inverse.diagonal())))
    today, rival = variance().mean(), reference.variance(FIELD, STATIONS[kept], CELLS).mean()
    outcome = search_in_tiles(task_of("mean-variance", 0, 120))
    value = variance(removed=outcome.removed).mean()
    assert value - today <= 1.01 * (rival - today)
    assert outcome.value == pytest.approx(value, rel=0.005)


@pytest.mark.parametrize("name", ["max-variance", "p90-variance"])
def test_a_maximum_or_a_quantile_gets_a_design_of_its_own(name):
    own, for_mean = (search_in_tiles(task_of(each, 12, 60)) for each in (name, "mean-variance"))
    reduced = [
        get_criterion(name).reduction(variance(o.added, o.removed), np.ones(len(CELLS)))
        for o in (own, for_mean)
    ]
    assert reduced[0] < reduced[1]


def constrained(add=20, remove=60):
    costs, west = 1 + 4 * CANDIDATES[:, 1], [xy[:, :1] < [0.5, 0.2] for xy in (STATIONS, CANDIDATES)]
    present = west[0].sum(axis=0)
    zones = Zones(["half", "rim"], *west, np.add(present, [-20, 6]), np.add(present, [0, np.inf]))
    removable = np.arange(len(STATIONS)) % 3 > 0
    return task_of(
        "mean-variance", add, remove, removable=removable, constraints=Constraints(0.05, costs, 45, zones)
    )


def test_every_constraint_holds_and_the_design_is_the_same_on_two_threads():
    outcome = search_in_tiles(task := constrained())
    assert permits(task, outcome) and variance(outcome.added, outcome.removed).mean() < variance().mean()
    with Executor(2) as executor:
        again = search_in_tiles(task, executor=executor)
    assert (
        again.added.tolist() == outcome.added.tolist() and again.removed.tolist() == outcome.removed.tolist()
    )


@pytest.mark.parametrize("checks", [0, 3, 12, 40])
@pytest.mark.parametrize("ending", ["time-limit", "interrupted"])
def test_a_search_that_is_stopped_still_meets_the_constraints(monkeypatch, checks, ending):
    calls = count()

    def is_up(_):
        up = next(calls) == checks
        if up and ending == "interrupted":
            raise KeyboardInterrupt
        return up

    monkeypatch.setattr(Clock, "is_up", is_up)
    outcome = search_in_tiles(task := constrained())
    assert outcome.stopped == ending and permits(task, outcome)


def with_rare_class(task, stations, candidates):
    """It covers every fifth cell."""

    def marked(rows, inside):
        return replace(rows, basis=np.column_stack([rows.basis, np.isin(np.arange(len(rows)), inside)]))

    model = task.models[0]
    targets = replace(model.targets, sites=marked(model.targets.sites, range(0, len(CELLS), 5)))
    posed = marked(model.stations, stations), marked(model.candidates, candidates), targets
    return replace(task, models=[TaskModel(model.covariance, *posed)])


@pytest.mark.parametrize("count", [1, 3])
def test_the_few_stations_of_a_class_stay_open(count):
    few = search_in_tiles(task := task_of("mean-variance", 0, 60)).removed[:count]
    assert not np.isin(few, search_in_tiles(with_rare_class(task, few, [])).removed).any()


def test_a_new_site_goes_to_a_class_that_has_one_station():
    needless = int(np.linalg.norm(CANDIDATES - 0.3, axis=1).argmin())
    assert needless in search_in_tiles(with_rare_class(task_of("mean-variance", 3, 0), [0], [needless])).added


@pytest.mark.parametrize(("field", "stations"), [(reference.Field("gaussian", range=0.3), 250), (FIELD, 0)])
def test_a_singular_model_or_an_empty_network_is_searched_too(field, stations):
    outcome = search_in_tiles(task_of("mean-variance", 8, 0, field, STATIONS[:stations]))
    assert len(set(outcome.added)) == 8 and np.isfinite(outcome.value)


def test_the_build_order_puts_the_most_useful_first():
    outcome = search_in_tiles(task := task_of("mean-variance", 10, 30))
    order = order_in_tiles(task, outcome, SERIAL, Clock(None))
    assert sorted(order) == sorted(outcome.added)
    gains = -np.diff([variance(order[:built], outcome.removed).mean() for built in range(11)])
    assert gains[0] == gains.max() and gains[:5].min() > 0.9 * gains[5:].max()
