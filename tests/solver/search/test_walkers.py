import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.base.executor import SERIAL
from geonetdesign.solver.constraints.rules import rules_of
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.scoring.scorers import scorer_for
from geonetdesign.solver.search.moves import Moves
from geonetdesign.solver.search.sampling import ChangeSampler
from geonetdesign.solver.search.tiling import thinned
from geonetdesign.solver.search.walkers import FastWalker
from tests.cases import random_case
from tests.solver.search.problems import plain_problem


def walker_for(task, design):
    scorer = scorer_for(task, SERIAL)
    sampler = ChangeSampler(scorer, rules_of(task))
    changes = np.arange(len(sampler.position))
    return FastWalker(scorer, sampler, changes, design, np.arange(scorer.costs.targets), scorer.weights)


def forced(slot, change):
    return Moves(
        np.array([slot]), np.array([-1]), np.array([change]), np.array([0]), np.array([1e9]), np.empty(1)
    )


@given(st.integers(0, 2**32 - 1), st.sampled_from([(0, 14, 0), (3, 14, 2), (13, 4, 2)]))
@settings(max_examples=40)
def test_a_run_of_swaps_agrees_with_solving_from_scratch(seed, shape):
    (stations, add, remove), rng = shape, np.random.default_rng(seed)
    case = random_case(seed, sites=21, targets=70)
    problem = plain_problem(case, "entropy", *shape)
    designs, swaps = [problem.task.join(range(add), range(remove))], []
    for slot in [add + remove - 1, *rng.integers(add + remove, size=3)]:
        kind = np.arange(21 - stations) if slot < add else np.arange(21 - stations, 21)
        swaps.append((slot, rng.choice(np.setdiff1d(kind, designs[-1]))))
        designs.append(np.where(np.arange(add + remove) == slot, swaps[-1][1], designs[-1]))
    expected = [case.expected(problem.rows(*problem.task.split(design))) for design in designs]
    for name in CRITERIA:
        walker, values = (
            walker_for(plain_problem(case, name, *shape).task, designs[0]),
            [one[name] for one in expected],
        )
        moves = [forced(*swap) for swap in swaps]
        for move in moves:
            walker.walk(move, 0)
        # With no squarings, the energy of a maximum is the mean.
        energies = [one[name.replace("max", "mean")] for one in expected]
        assert energies[0] + np.cumsum([move.rise[0] for move in moves]) == pytest.approx(
            energies[1:], rel=1e-8, abs=1e-8
        )
        assert walker.design.tolist() == designs[-1].tolist()
        assert (
            values[[sorted(design) for design in designs].index(walker.best.tolist())] <= min(values) + 1e-7
        )


def test_the_energy_of_a_maximum_is_a_p_norm():
    case = random_case(1, sites=20, targets=64, trend="constant", covariates=0)
    task = plain_problem(case, "max-variance", 0, 6).task
    walker, move = walker_for(task, np.arange(6)), forced(5, 11)
    walker.walk(move, 4)
    designs = case.pool[:6], case.pool[[0, 1, 2, 3, 4, 11]]
    before, after = (
        np.linalg.norm(Kriging(case.covariance, d).variance(case.targets.sites), 16) for d in designs
    )
    assert move.rise[0] == pytest.approx(after - before, rel=1e-8)


def test_thinning_keeps_all_the_weight_and_every_target_near_its_stand_in():
    rng = np.random.default_rng(0)
    position, weights = rng.random((1003, 2)), rng.random((2, 1003))
    groups, centres, shares = thinned(position, weights, 10)
    assert set(groups.ravel()) == set(range(1003))
    assert shares.sum(axis=1) == pytest.approx(weights.sum(axis=1))
    assert np.linalg.norm(position[groups] - position[centres, None], axis=2).max() < 0.2
