"""What small tasks do in NumPy agrees with the compiled loops."""

import numpy as np
import pytest

from geonetdesign.base.errors import InfeasibleError
from geonetdesign.base.executor import SERIAL
from geonetdesign.solver.constraints.rules import mark_feasible, rules_of
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.scoring.scorers import FastScorer, extended
from geonetdesign.solver.search import search
from tests.cases import random_case
from tests.solver.search.problems import plain_problem, random_problem

SHAPES = [(0, 12, 2, 0), (0, 14, 7, 0), (3, 9, 2, 2), (9, 6, 3, 2), (10, 2, 0, 4), (8, 8, 1, 0)]


def runs_of_designs(task, rng):
    """Some runs that differ only in their last change, which is of either kind and may be a repeat."""
    counts = task.candidate_count, task.station_count
    for _ in range(4):
        design = task.join(rng.permutation(counts[0])[: task.add], rng.permutation(counts[1])[: task.remove])
        yield extended(rng.permutation(design)[:-1], np.arange(sum(counts)))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", CRITERIA)
def test_scores(name, seed):
    seed = 100 * seed + list(CRITERIA).index(name)
    task = random_problem(seed, name, SHAPES).task
    designs = np.vstack(list(runs_of_designs(task, np.random.default_rng(seed))))
    designs = designs[np.diff(np.sort(designs)).all(axis=1)]
    scorer, found = FastScorer(task, SERIAL, 0.0), []
    for scorer.in_numpy in (True, False):
        scores = scorer.score(designs)
        found.append(np.array([scores.value, scores.mean]))
    # A value is huge where the parameters are barely identified, and loses digits in proportion.
    assert np.arctan(found[0]) == pytest.approx(np.arctan(found[1]), abs=1e-8)
    assert np.array_equal(*np.isinf(found))


def test_a_mean_over_many_targets_is_condensed_without_loss():
    cases = [random_case(seed, 14, 300, trend="linear", covariates=0, sphere=False) for seed in (1, 2)]
    problem = plain_problem(cases, "mean-variance", 6, 2, 1)
    pairs = list(problem.feasible_designs())
    scores = FastScorer(problem.task, SERIAL, 0.0).score(
        np.array([problem.task.join(*each) for each in pairs])
    )
    assert scores.value[::9] == pytest.approx([problem.value(*each) for each in pairs[::9]], rel=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_feasibility(seed):
    task = random_problem(seed, "entropy", SHAPES, tightness=0.7).task
    rules, rng = rules_of(task), np.random.default_rng(seed)
    twins = rng.integers(len(rules.cost), size=(2, 3))
    rules.position[twins[0]], rules.depth[twins[0, 0]] = rules.position[twins[1]], 1.0
    designs = np.vstack(list(runs_of_designs(task, rng)))
    for trusted in (0, designs.shape[1] - 1):
        designs = designs[np.diff(np.sort(designs[:, :trusted])).all(axis=1)] if trusted else designs
        marks = np.empty((2, len(designs)), dtype=bool)
        mark_feasible.stand_in(rules, designs, trusted, marks[0])
        mark_feasible.machine_code(rules, designs, trusted, marks[1])
        assert marks[0].tolist() == marks[1].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["annealing", "exchange"])
def test_the_heat_bath_nearly_always_finds_the_enumerated_optimum(method):
    found = []
    for seed, name in enumerate([*CRITERIA] * 2, start=40):
        problem = random_problem(seed, name, [(0, 14, 5, 0), (12, 1, 0, 5), (6, 9, 3, 2)])
        try:
            best = search(problem.task, method="exhaustive").value
        except InfeasibleError:
            continue
        outcome = search(problem.task, method=method, seed=seed)
        assert problem.permits(outcome.added, outcome.removed) and outcome.value > best - 1e-7
        found.append(outcome.value < best + 1e-9)
    assert len(found) > 10 and np.mean(found) >= 0.9
