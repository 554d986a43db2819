"""Sites that have several rows under a model, or none."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.base.errors import InfeasibleError
from geonetdesign.base.executor import SERIAL
from geonetdesign.model.coregionalisation import Coregionalisation, joint_rows, rows_of_variable
from geonetdesign.solver.bounds import lower_bound
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.kriging.closures import Closures
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.kriging.updating import Addition
from geonetdesign.solver.scoring.removal import after_adding, after_removing
from geonetdesign.solver.scoring.scorers import PlainScorer, scorer_for
from geonetdesign.solver.scoring.tabled import values_of
from geonetdesign.solver.search import Constraints, TaskModel, build_order, search
from tests.coregional import Metals, random_sills
from tests.solver.search.problems import random_problem
from tests.solver.search.test_methods import SMALL
from tests.solver.search.test_walkers import forced, walker_for

SEEDS = st.integers(0, 2**32 - 1)
VARIANCES = ("mean-variance", "max-variance", "p80-variance")


@given(SEEDS, st.booleans(), st.sampled_from([(7, 2, 0), (7, 0, 2), (7, 2, 1), (0, 3, 0)]))
@settings(max_examples=10)
def test_both_scorers_agree_with_the_bordered_system(either_engine, seed, joint, shape):
    metals = Metals.random(seed, joint, shape[0])
    designs = metals.designs(*shape[1:])[:9]
    for name in VARIANCES:
        task = metals.task(name, *shape[1:])
        changes = np.array([task.join(*design) for design in designs])
        expected = [metals.value(name, *design) for design in designs]
        for scorer in (scorer_for(task, SERIAL), PlainScorer(task)):
            assert scorer.score(changes).value == pytest.approx(expected, rel=1e-8)
        assert values_of(task, list(changes[:2]), SERIAL) == pytest.approx(expected[:2], rel=1e-8)


@given(SEEDS, st.booleans())
@settings(max_examples=4)
def test_swaps_agree_with_solving_afresh_for_every_criterion(seed, joint):
    metals, swaps = Metals.random(seed, joint, stations=12), [(0, 5), (2, 8 + 9), (1, 0), (3, 8 + 1)]
    for name in (name for name in CRITERIA if not name.startswith("max")):
        task = metals.task(name, 2, 2)
        design, plain = task.join([0, 1], [0, 6]), PlainScorer(task)
        walker, energy = walker_for(task, design), plain.of(design)
        assert walker.score_of_best() == pytest.approx(energy, rel=1e-7, abs=1e-7)
        for slot, change in swaps:
            design[slot], move = change, forced(slot, change)
            walker.walk(move, 0)
            energy += move.rise[0]
            assert energy == pytest.approx(plain.of(design), rel=1e-7, abs=1e-7)


def in_three_variables(problem, seed, joint):
    """The same sites and constraints. A site lacks each variable one time in four."""
    rng, one = np.random.default_rng(seed), problem.task.models[0]
    covariance = Coregionalisation.of(
        one.covariance, random_sills(rng, 3, 2), estimated=("range", "sill_1_1")
    )
    stations, candidates = (
        [replace(sites, site=sites.site_numbers)[rng.random(len(sites)) < 0.75] for _ in range(3)]
        for sites in (one.stations, one.candidates)
    )
    together, models = (covariance, joint_rows(stations), joint_rows(candidates)), []
    for v, share in enumerate(1 / covariance.sills.sum(axis=0).diagonal()):
        cells = rows_of_variable(one.targets.sites, v, [one.stations.basis.shape[1]] * 3)
        alone = covariance.of_pair(v, v), stations[v], candidates[v], one.targets
        posed = (*together, replace(one.targets, sites=cells)) if joint else alone
        models.append(TaskModel(*posed, share=share))
    return replace(problem.task, models=models, positions=problem.task.sites)


def optima_found(count, joint):
    """For small random problems over all the criteria, with constraints: whether annealing finds the optimum."""
    found, seed = [], 0
    while len(found) < count:
        problem = random_problem(seed := seed + 1, list(CRITERIA)[len(found) % len(CRITERIA)], SMALL)
        task = in_three_variables(problem, seed, joint)
        try:
            best = search(task, method="exhaustive").value
        except InfeasibleError:
            continue
        if np.isfinite(best):
            outcome = search(task, method="annealing", seed=seed)
            assert problem.permits(outcome.added, outcome.removed) and outcome.value > best - 1e-7
            found.append(outcome.value < best + 1e-9)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("joint", [False, True])
def test_annealing_finds_the_enumerated_optimum(joint, compiled):
    assert all(optima_found(len(CRITERIA), joint))


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("shape", [(3, 0), (2, 1), (0, 3)])
def test_enumeration_agrees_with_the_bordered_system(joint, shape):
    metals = Metals.random(sum(shape), joint)
    least = min(metals.value("max-variance", *design) for design in metals.designs(*shape))
    assert search(metals.task("max-variance", *shape), method="exhaustive").value == pytest.approx(least)


@pytest.mark.slow
@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("name", VARIANCES)
def test_units_change_no_design(joint, name):
    metals = Metals.random(3, joint, candidates=25)
    plain, scaled = (
        search(each.task(name, 4, 1), method="annealing")
        for each in (metals, metals.in_units([1e6, 1, 1e-6]))
    )
    assert (plain.added.tolist(), plain.removed.tolist()) == (scaled.added.tolist(), scaled.removed.tolist())
    assert plain.value == pytest.approx(scaled.value)


def test_the_spacing_counts_a_station_that_measures_nothing():
    metals = Metals.random(0, True)
    best = search(metals.task("mean-variance", 1)).added[0]
    metals.xy[6], metals.measured[:, 6] = metals.xy[7 + best] + 1e-4, False
    task = metals.task("mean-variance", 1)
    assert search(task).added == [best]
    assert search(replace(task, constraints=Constraints(min_spacing=0.01))).added != [best]


@pytest.mark.parametrize("joint", [False, True])
def test_each_site_in_the_build_order_is_the_best_of_those_left(joint):
    metals = Metals.random(5, joint)
    task = metals.task("mean-variance", 4, 1)
    outcome = search(task)
    order = build_order(task, outcome).tolist()
    for step in range(4):
        values = [
            metals.value("mean-variance", [*order[:step], site], outcome.removed) for site in order[step:]
        ]
        assert np.argmin(values) == 0


@given(SEEDS, st.booleans())
@settings(max_examples=12)
def test_sites_open_and_close_singly_and_in_turn(either_engine, seed, joint):
    metals = Metals.random(seed, joint)
    model = metals.task("mean-variance", 1).models[1]
    network = Kriging(model.covariance, model.stations)
    cells, weights = network.project(model.targets.sites), model.targets.weights
    opened = np.array([metals.variances([site], [])[1] for site in range(8)])
    closed = np.array([metals.variances([], [site])[1] for site in range(7)])
    in_turn = np.array([metals.variances([6, 2, 7][:count], [])[1] for count in (1, 2, 3)])
    addition = Addition(network, model.candidates.of_sites([6, 2, 7]), 3)
    assert addition.variances(cells) == pytest.approx(in_turn.T)
    assert Closures(network, 7).means(cells, weights) == pytest.approx(closed.mean(axis=1))
    assert next(Closures(network, 7).variances(cells))[1] == pytest.approx(closed)
    largest = CRITERIA["max-variance"]
    assert after_adding(largest, network, model.candidates, model.targets, count=8) == pytest.approx(
        opened.max(axis=1)
    )
    assert after_removing(largest, network, model.targets, count=7) == pytest.approx(closed.max(axis=1))


def test_a_candidate_on_a_station_adds_only_what_that_lacks():
    metals = Metals.random(1, True)
    metals.xy[7], metals.measured[:, 7], metals.measured[:, 5] = metals.xy[5], True, [True, False, False]
    model = metals.task("mean-variance", 1).models[1]
    values = after_adding(
        CRITERIA["mean-variance"], Kriging(model.covariance, model.stations), model.candidates, model.targets
    )
    metals.measured[0, 7] = False
    assert values[0] == pytest.approx(metals.variances([0], [])[1].mean())


def test_the_only_station_of_a_variable_cannot_close():
    metals = Metals.random(2, True)
    metals.measured[2, 1:] = False
    model = metals.task("mean-variance", 0, 1).models[0]
    network = Kriging(model.covariance, model.stations)
    means = Closures(network, 7).means(network.project(model.targets.sites), model.targets.weights)
    assert np.isinf(means).tolist() == [True] + 6 * [False]
    assert after_removing(CRITERIA["mean-variance"], network, model.targets, count=7) == pytest.approx(means)


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("measures", [[], [1], [0, 1, 2]])
def test_a_bound_is_true_or_says_why_there_is_none(joint, measures):
    metals = Metals.random(4, joint)
    metals.measured[:, 7:] = np.isin(range(3), measures)[:, None]
    least = np.min([metals.variances(*design).mean(axis=1) for design in metals.designs(3, 0)], axis=0)
    for one, best in zip(metals.task("mean-variance", 3).models, least, strict=True):
        bound = lower_bound(
            CRITERIA["mean-variance"], one.covariance, one.stations, one.candidates, one.targets, 3
        )
        if joint and len(measures) > 1:
            assert bound.value is None and "several" in bound.reason
        else:
            assert 0.5 * best < bound.value <= best
