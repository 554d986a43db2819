from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.base.executor import SERIAL
from geonetdesign.solver.criteria import ranking, reductions
from geonetdesign.solver.criteria.criterion import get_criterion
from geonetdesign.solver.criteria.reductions import Maximum, Mean, Quantile, Tally
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.scoring import scorers
from geonetdesign.solver.scoring.measures import quantile
from geonetdesign.solver.search import Task, TaskModel, search
from tests import reference
from tests.cases import random_case

seeds, percents = st.integers(0, 2**32 - 1), st.integers(1, 100)


def from_scratch(case, rows, percent):
    design = case.pool[list(rows)]
    at = case.target_xy, case.targets.sites.basis
    variance = reference.solve(case.field, case.xy[list(rows)], design.basis, *at, design.error_variance)[2]
    return float(np.quantile(variance, percent / 100, weights=case.targets.weights, method="inverted_cdf"))


@given(seeds, percents)
def test_a_whole_weight_counts_as_so_many_repeats(seed, percent):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 40)
    values, weights = rng.integers(0, 12, (3, count)) / 7, np.append(rng.integers(0, 6, count - 1), 1)
    repeated = np.sort(np.repeat(values, weights, axis=1))
    expected = repeated[:, -(-percent * weights.sum() // 100) - 1]
    assert Quantile(percent / 100)(values, weights * 0.1).tolist() == expected.tolist()
    assert [quantile(row, weights * 0.1, percent / 100) for row in values] == expected.tolist()


@given(seeds, st.sampled_from([Mean(), Maximum(), Quantile(0.9)]))
def test_a_tally_of_parts_is_the_reduction_of_the_whole(seed, reduction):
    rng = np.random.default_rng(seed)
    values, weights = rng.random((4, 30)), np.append(rng.random(29) * (rng.random(29) < 0.6), 1)
    values[0, -1] = np.inf
    tally = Tally(reduction)
    for part in np.split(np.arange(30), np.sort(rng.integers(0, 30, 4))):
        tally.add(values[:, part], weights[part])
    assert tally.value == pytest.approx(reduction(values, weights)) and tally.value[0] == np.inf


@pytest.mark.parametrize("cramped", [False, True])
@given(seeds, percents)
@settings(max_examples=15)
def test_ranking_and_scoring_by_a_quantile(cramped, seed, percent):
    case, criterion = random_case(seed), get_criterion(f"p{percent}-variance")
    task = Task(criterion, [TaskModel(case.covariance, case.pool[:12], case.pool[12:], case.targets)], 1, 1)
    with pytest.MonkeyPatch.context() as patch:
        if cramped:
            patch.setattr(reductions, "NUMBERS_HELD", 300)
            patch.setattr(ranking, "_targets_held", lambda *_: 7)
            patch.setattr(scorers, "_TARGETS_PER_TASK", 7)
        ranked = criterion.after_adding(
            Kriging(case.covariance, case.pool[:12]), case.pool[12:], case.targets
        )
        swaps = (
            scorers.scorer_for(task, SERIAL).score(np.array([task.join([y], [y]) for y in range(6)])).value
        )
    added = [[*range(12), 12 + y] for y in range(6)]
    assert ranked == pytest.approx([from_scratch(case, rows, percent) for rows in added], abs=1e-8)
    moved = [np.delete(rows, y) for y, rows in enumerate(added)]
    assert swaps == pytest.approx([from_scratch(case, rows, percent) for rows in moved], abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_top_quantile_of_the_empirical_variance_is_its_maximum(seed):
    case = random_case(seed, trend="constant")
    ranked = get_criterion("p100-empirical").after_adding(
        Kriging(case.covariance, case.pool[:14]), case.pool[14:], case.targets
    )
    assert ranked == pytest.approx(
        [case.expected([*range(14), y])["max-empirical"] for y in range(14, 18)], rel=1e-7
    )


@pytest.mark.slow
def test_annealing_finds_the_enumerated_optimum_of_a_quantile():
    found = []
    for seed, percent in enumerate([50, 75, 90, 95] * 5):
        case = random_case(seed, 16, 40, trend="constant", covariates=0)
        other = (
            replace(case.field, range=case.field.range / 2),
            replace(case.covariance, range=case.field.range / 2),
        )
        cases = [case, replace(case, field=other[0], covariance=other[1])][: 1 + (seed % 3 == 0)]
        models = [TaskModel(each.covariance, each.pool[:3], each.pool[3:], each.targets) for each in cases]
        best = min(
            np.mean([from_scratch(each, (0, 1, 2, *rows), percent) for each in cases])
            for rows in combinations(range(3, 16), 3)
        )
        outcome = search(
            Task(get_criterion(f"p{percent}-variance"), models, 3), method="annealing", seed=seed
        )
        assert outcome.value > best - 1e-8
        found.append(outcome.value < best + 1e-8)
    assert np.mean(found) >= 0.95
