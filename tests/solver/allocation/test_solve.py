import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from geonetdesign.base.executor import Executor
from geonetdesign.solver.allocation import AllocationTask, Stopping, criteria, solve
from geonetdesign.solver.allocation.eigenfunctions import truncate
from geonetdesign.solver.allocation.prior import Prior, Quantities
from geonetdesign.solver.allocation.recursion import Recursion
from geonetdesign.solver.allocation.rounding import round_weights
from geonetdesign.solver.allocation.targets import condense
from tests.allocation_reference import criterion_value, error_covariance, least_value, random_matrix

NAMES = ("entropy", "mean-variance", "max-variance", "trend-parameters", "trend-trace")
seeds = st.integers(0, 10_000)


@pytest.fixture(autouse=True)
def _one_thread():
    with Executor(1):
        yield


def task_of(name, matrix, basis, rate):
    components = Quantities(matrix, basis, np.diag(matrix).copy())
    criterion = {
        "entropy": criteria.Determinant(),
        "mean-variance": criteria.MeanVariance(np.full(len(matrix), 1 / len(matrix))),
        "max-variance": criteria.MaxVariance(),
        "trend-parameters": criteria.TrendDeterminant(),
        "trend-trace": criteria.TrendTrace(),
    }[name]
    return AllocationTask(Prior(components, components, basis[:0]), criterion, rate)


def random_problem(seed, name, count=7):
    rng = np.random.default_rng(seed)
    terms = rng.integers(name.startswith("trend"), 3)
    basis = np.column_stack([np.ones(count), rng.normal(size=count)])[:, :terms]
    return random_matrix(seed, count), basis, 10 ** rng.uniform(0, 2) * rng.uniform(0.5, 2, count)


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=8)
@given(seeds)
def test_optimum_and_gap_agree_with_a_general_optimiser(name, seed):
    matrix, basis, rate = random_problem(seed, name)

    def values(weights):
        weights = weights / weights.sum()
        if name == "max-variance":
            return np.diag(error_covariance(matrix, basis, rate * weights)[0])
        return criterion_value(name, matrix, basis, rate * weights)

    least, task = least_value(values, len(matrix)), task_of(name, matrix, basis, rate)
    exact, early = solve(task), solve(task, stopping=Stopping(0.05))
    assert exact.gap < 1e-6
    assert exact.weights.min() >= 0 and exact.weights.sum() == pytest.approx(1, abs=1e-12)
    assert np.max(values(exact.weights)) == pytest.approx(least, abs=2e-6)
    assert np.max(values(early.weights)) - early.gap <= least + 1e-9


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=3)
@given(seeds)
def test_the_exchange_reaches_the_same_optimum(name, seed):
    task = task_of(name, *random_problem(seed, name))
    found = solve(task, "exchange")
    assert found.gap < 1e-6
    assert found.value == pytest.approx(solve(task).value, abs=1e-6)


@pytest.mark.parametrize("name", ["entropy", "mean-variance", "trend-parameters", "trend-trace"])
@pytest.mark.parametrize("eigenfunctions", [False, True])
def test_derivatives_match_differences_of_the_reference(name, eigenfunctions):
    matrix, basis, precision = random_problem(3, "trend-parameters")
    task = task_of(name, matrix, basis, precision)
    prior = truncate(task.prior, 4, np.ones(7), 1).prior if eigenfunctions else task.prior
    if eigenfunctions:
        values, vectors = np.linalg.eigh(matrix)
        matrix = vectors[:, -4:] * values[-4:] @ vectors[:, -4:].T + 1e-7 * np.eye(7)
    criterion, nudges = task.criterion, 1e-4 * np.eye(7)

    def slopes(function):
        return (
            np.array([function(precision - nudge) - function(precision + nudge) for nudge in nudges]) / 2e-4
        )

    expected = slopes(lambda at: criterion_value(name, matrix, basis, at))
    assert criterion.sensitivity(prior.observe(precision)) == pytest.approx(
        expected, abs=1e-4 if eigenfunctions else 1e-8
    )
    curvature = criterion.curvature(prior.observe(precision), np.arange(7), np.ones(7))
    assert curvature == pytest.approx(slopes(lambda at: criterion.sensitivity(prior.observe(at))), abs=1e-8)


@given(seeds)
@settings(max_examples=20)
def test_recursions_forward_and_back_match_a_fresh_solution(seed):
    matrix, basis, precision = random_problem(seed, "trend-parameters")
    prior = task_of("entropy", matrix, basis, precision).prior
    state = Recursion(prior.observe(precision), np.arange(7), with_targets=True)
    for row, change in (2, 5.0), (4, -precision[4]), (2, -1.0):
        assert state.add(row, change)
        precision[row] += change
    errors, trend = error_covariance(matrix, basis, precision)
    fresh = prior.observe(precision)
    assert state.covariance == pytest.approx(errors, abs=1e-9)
    assert state.target_variance == pytest.approx(np.diag(errors), abs=1e-9)
    assert state.log_trend == pytest.approx(-np.linalg.slogdet(trend)[1])
    assert state.coefficients @ state.coefficients.T == pytest.approx(trend)
    assert state.log_information == pytest.approx(fresh.log_information)
    assert state.trend @ state.trend.T == pytest.approx(fresh.trend @ fresh.trend.T, abs=1e-9)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("power", [1, 2])
def test_working_sets_find_the_optimum_among_many_candidates_with_repeats(name, power):
    xy = np.random.default_rng(0).random((300, 2))
    xy[-20:] = xy[:20]
    matrix, basis = np.exp(-((cdist(xy, xy) / 0.3) ** power)), np.column_stack([np.ones(300), xy])
    found = solve(task_of(name, matrix, basis, np.full(300, 40.0)))
    assert found.gap < 1e-6
    errors = error_covariance(matrix, basis, 40 * found.weights)[0]
    if name == "trend-parameters":
        sensitivity = np.diag(errors - error_covariance(matrix, basis[:, :0], 40 * found.weights)[0])
    elif name == "trend-trace":
        noisy = np.diag(40 * found.weights) @ matrix + np.eye(300)
        unexplained = np.linalg.solve(noisy.T, basis)
        sensitivity = ((unexplained @ error_covariance(matrix, basis, 40 * found.weights)[1]) ** 2).sum(
            axis=1
        )
    else:
        sensitivity = np.diag(errors) if name == "entropy" else found.importance @ errors**2
    assert 40 * (sensitivity.max() - found.weights @ sensitivity) < 1.01e-6


def test_the_minimax_can_beat_the_d_optimal_design():
    excess = []
    for seed in range(15, 35):
        problem = random_matrix(seed, 8, rank=4), np.zeros((8, 0)), np.full(8, 10.0)
        minimax = task_of("max-variance", *problem)
        excess.append(minimax.value(solve(task_of("entropy", *problem)).weights) - solve(minimax).value)
    assert min(excess) > -1e-6 and max(excess) > 1e-4


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=10)
@given(seeds, st.integers(2, 40))
def test_rounding_sums_to_n_and_lies_between_the_optimum_and_largest_remainders(name, seed, observations):
    task = task_of(name, *random_problem(seed, name))
    found = solve(task)
    counts, value = round_weights(task, found.weights, observations)
    exact = observations * found.weights
    plain = np.floor(exact)
    plain[np.argsort(plain - exact, kind="stable")[: observations - int(plain.sum())]] += 1
    assert counts.sum() == observations and np.abs(counts - exact).max() <= 1
    assert not counts[found.weights == 0].any()
    assert value == task.value(counts / observations)
    assert found.value - found.gap - 1e-12 <= value <= task.value(plain / observations)


@pytest.mark.parametrize("name", ["entropy", "mean-variance", "max-variance"])
def test_a_few_observations_among_many_weights_come_near_the_enumerated_best(name):
    line = np.linspace(0, 1, 16)[:, None]
    task = task_of(name, np.exp(-cdist(line, line) / 0.4), np.ones((16, 1)), np.full(16, 30.0))
    value = round_weights(task, solve(task).weights, 3)[1]
    best = min(
        task.value(np.bincount(rows, minlength=16) / 3) for rows in itertools.combinations(range(16), 3)
    )
    assert value <= best + 0.1 * abs(best)


def test_condensed_targets_keep_the_mean_and_its_sensitivity():
    matrix, basis = random_matrix(1, 45), np.random.default_rng(1).normal(size=(45, 2))
    everything = Quantities(matrix[:, :5].copy(), basis, np.diag(matrix).copy())
    weights, precision = np.linspace(0.1, 2, 40), np.array([3.0, 0, 1, 2, 5])
    parts = [(everything[5:20], weights[:15]), (everything[20:], weights[15:])]
    stand_ins, their_weights = condense(parts, 5, 2)
    posterior = Prior(everything[:5], stand_ins, basis[:0]).observe(precision)
    errors = error_covariance(matrix, basis, np.append(precision, np.zeros(40)))[0]
    assert their_weights.sum() == pytest.approx(weights.sum())
    assert their_weights @ posterior.target_variance == pytest.approx(weights @ np.diag(errors)[5:])
    assert posterior.weighted_squares(their_weights) == pytest.approx(weights @ errors[5:, :5] ** 2)


@pytest.mark.parametrize("name", ["entropy", "mean-variance", "max-variance"])
def test_independent_components_some_without_variance(name):
    variance = np.append(np.geomspace(1e-3, 1, 150), np.zeros(5))
    found = solve(task_of(name, np.diag(variance), np.zeros((155, 0)), np.full(155, 500.0)))
    # All three fill the observed components to one level of precision.
    left = variance / (1 + 500 * found.weights * variance)
    assert found.gap < 1e-6 * min(abs(found.value), 1)
    assert left == pytest.approx(np.minimum(variance, left.max()), abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_the_minimax_converges_where_one_far_target_all_but_decides_it(seed):
    xy = np.random.default_rng(seed).random((70, 2)) * np.repeat([[1], [1.5]], [40, 30], axis=0)
    matrix = np.exp(-((cdist(xy, xy) / 0.15) ** 2)) + 0.3 * np.eye(70)
    everything = Quantities(matrix[:, :40].copy(), np.ones((70, 1)), np.diag(matrix).copy())
    prior = Prior(everything[:40], everything[40:], np.zeros((0, 1)))
    assert solve(AllocationTask(prior, criteria.MaxVariance(), np.full(40, 1000.0))).gap < 1e-6
