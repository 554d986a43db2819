import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.base.errors import InfeasibleError
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.model.stationary import Stationary
from geonetdesign.solver.constraints import feasibility, programme
from geonetdesign.solver.constraints.rules import is_feasible, rules_of
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.search import (
    Constraints,
    Task,
    TaskModel,
    Zones,
    search,
)
from tests.solver.search.problems import random_problem

SHAPES = [(0, 9, 4, 0), (3, 8, 3, 0), (7, 1, 0, 3), (5, 6, 2, 2), (3, 7, 3, 3)]


@given(st.integers(0, 2**32 - 1))
@settings(max_examples=80)
def test_rules_programme_and_greedy_agree_with_plain_checking(seed):
    problem = random_problem(seed, "entropy", SHAPES, constrained=0.6, tightness=1.15)
    task, rules, rng = problem.task, rules_of(problem.task), np.random.default_rng(seed)
    for _ in range(20):
        added, removed = (
            rng.permutation(task.candidate_count)[: task.add],
            rng.permutation(problem.stations)[: task.remove],
        )
        assert is_feasible(rules, task.join(added, removed)) == problem.permits(added, removed)
    possible = next(problem.feasible_designs(), None) is not None
    design, certain = programme.solve(rules, time.monotonic() + 60)
    assert certain and (design is not None) == possible
    if possible:
        outcome = search(task, method="greedy")
        assert problem.permits(*task.split(design)) and problem.permits(outcome.added, outcome.removed)
    else:
        with pytest.raises(InfeasibleError):
            search(task)


def on_a_line(stations, candidates, add, remove=0, removable=None, **constraints):
    def sites(x):
        return Sites(np.column_stack([x, np.zeros(len(x))]), np.ones((len(x), 1)), np.zeros(len(x)))

    targets = Targets(sites(np.arange(10.0)), np.ones(10))
    task_model = TaskModel(
        Stationary(FAMILIES["exponential"], 1.0, 3.0), sites(stations), sites(candidates), targets
    )
    return Task(CRITERIA["mean-variance"], [task_model], add, remove, removable, Constraints(**constraints))


def halves(stations, least, most):
    inside = [np.column_stack([np.array(x) < 5, np.array(x) >= 5]) for x in (stations, range(10))]
    return Zones(["west", "east"], *inside, np.array(least), np.array(most))


TEN, WEST_IS_CHEAP = range(10), np.array([1.0] * 5 + [10.0] * 5)


@pytest.mark.parametrize(
    "task, message",
    [
        (on_a_line([], TEN, 11), "The candidates number only 10, too few to add 11\\."),
        (on_a_line([0, 1], TEN, 9), "do not coincide with a station number only 8"),
        (on_a_line([], [0, 0, 1], 3), "too many candidates coincide"),
        (on_a_line([0, 1], TEN, 0, 2, np.array([True, False])), "only 1 may close"),
        (
            on_a_line([4], TEN, 3, min_spacing=5, spacing_text="5 km"),
            "Only 1 of the candidates can keep .* of 5 km",
        ),
        (on_a_line([], TEN, 6, cost=WEST_IS_CHEAP, budget=14), "budget is 14, but the 6 cheapest .* cost 15"),
        (on_a_line([1], TEN, 2, zones=halves([1], [0, 3], [9, 9])), "zone east has a least count of 3"),
        (
            on_a_line([1, 2], TEN, 2, zones=halves([1, 2], [0, 0], [1, 9])),
            "zone west has a greatest count of 1",
        ),
        (
            on_a_line([], TEN, 5, min_spacing=3, cost=WEST_IS_CHEAP, budget=99),
            "meet the minimum spacing of 3\\.",
        ),
        (
            on_a_line([], TEN, 3, min_spacing=1, zones=halves([], [2, 2], [9, 9])),
            "meet the counts of the zones",
        ),
        (
            on_a_line(
                [], TEN, 3, min_spacing=3, cost=WEST_IS_CHEAP, budget=5, zones=halves([], [0, 0], [9, 9])
            ),
            "meet the minimum spacing of 3 together with the budget of 5\\.",
        ),
    ],
)
def test_a_refusal_names_the_constraint_that_binds(task, message):
    with pytest.raises(InfeasibleError, match=message):
        search(task)


def test_a_refusal_without_proof_says_so(monkeypatch):
    for name in ("_PROOF_SECONDS", "_BLAME_SECONDS"):
        monkeypatch.setattr(feasibility, name, 0.0)
    with pytest.raises(InfeasibleError, match="none is proven impossible"):
        search(on_a_line([], TEN, 5, min_spacing=3))


@pytest.mark.parametrize("method", ["exhaustive", "exchange", "annealing", "greedy"])
def test_spacing_and_budget_may_be_met_exactly(method):
    places = 5e6 + 0.1 * np.arange(10)
    task = on_a_line([], places, 4, min_spacing=0.3, cost=np.full(10, 0.1) * 3, budget=1.2)
    assert search(task, method=method).added.tolist() == [0, 3, 6, 9]


@pytest.mark.parametrize("method", ["exhaustive", "exchange", "annealing", "greedy"])
def test_a_site_may_come_close_to_a_station_only_if_that_closes(method):
    outcome = search(on_a_line([0, 4, 9], [4.5], 1, 1, min_spacing=2), method=method)
    assert (outcome.added.tolist(), outcome.removed.tolist()) == ([0], [1])
