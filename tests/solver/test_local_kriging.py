"""Kriging from neighbourhoods, against the bordered system of all the stations."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from geonetdesign.base.executor import Executor
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.sites import Sites
from geonetdesign.model.stationary import Stationary
from geonetdesign.solver.kriging.factors import PassingFactor
from geonetdesign.solver.kriging.local import checking
from geonetdesign.solver.kriging.local.network import LocalKriging
from geonetdesign.solver.kriging.local.prediction import LocalPredictor
from geonetdesign.solver.kriging.local.tiling import Tiling
from geonetdesign.solver.kriging.system import Kriging, SingularCovarianceError
from tests import reference

FIELD = reference.Field("exponential", 1.0, 500.0, 0.2)
COVARIANCE = Stationary(FAMILIES["exponential"], 1.0, 500.0, 0.2)


def sites(xy, trend="linear"):
    return Sites(xy, reference.polynomial_basis(xy / 1000, trend), np.zeros(len(xy)))


def clustered(rng, count, clusters=8):
    return rng.normal(rng.choice(rng.uniform(0, 1000, (clusters, 2)), count), 25)


def exactly(stations, values, targets):
    _, solution, variance = reference.solve(
        FIELD, stations.position, stations.basis, targets.position, targets.basis
    )
    return values @ solution[: len(values)], variance


@pytest.mark.parametrize("seed", range(12))
def test_shares_sum_to_one_and_a_box_has_the_stations_inside_it(seed):
    rng = np.random.default_rng(seed)
    axes, scale = 2 + seed % 3, 10.0 ** rng.integers(-3, 7)
    stations = scale * (rng.normal(size=(rng.integers(1, 700), axes)) ** 3 + rng.normal(0, 50, axes))
    places = np.vstack([stations[:40], stations.mean(axis=0) + scale * rng.standard_cauchy((40, axes))])
    total = np.zeros(len(places))
    for box, rows, shares in Tiling(stations).cover(places):
        total[rows] += shares
        assert set(rows[rows < len(stations[:40])]) <= set(box.stations)
    assert total == pytest.approx(1)


def test_a_place_gets_one_answer_whatever_is_asked_with_it_and_on_any_threads():
    rng = np.random.default_rng(0)
    stations, targets = sites(rng.uniform(0, 1000, (700, 2))), sites(rng.uniform(0, 1000, (30, 2)))
    alone = LocalKriging(COVARIANCE, stations).variance(targets)
    with Executor(2) as executor:
        with_a_far_one = LocalKriging(COVARIANCE, stations).variance(
            targets + sites(np.array([[9e6, 0]])), executor
        )
    assert with_a_far_one[:-1] == pytest.approx(alone, rel=1e-10)


def test_threads_that_share_a_tiling_get_the_boxes_of_one_alone():
    rng = np.random.default_rng(0)
    stations, places = rng.uniform(0, 1000, (8000, 2)), rng.uniform(0, 1000, (3000, 2))

    def boxes(tiling):
        return [(box.stations.tolist(), shares.tolist()) for box, _, shares in tiling.cover(places)]

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(boxes, [Tiling(stations)] * 4))
    finally:
        sys.setswitchinterval(usual)
    assert together == [boxes(Tiling(stations))] * 4


def test_boxes_that_come_early_have_their_final_shares():
    rng = np.random.default_rng(0)
    places, total = rng.uniform(0, 1000, (20_000, 2)), np.zeros(20_000)
    found = list(Tiling(rng.uniform(0, 1000, (15_000, 2))).cover(places))
    for _, rows, shares in found:
        total[rows] += shares
    assert len(found) > 200 and total == pytest.approx(1)


@pytest.mark.parametrize("count", [1, 64, 65, 301])
def test_a_passing_factor_is_the_same_before_and_after_it_inverts(count):
    rng = np.random.default_rng(count)
    matrix, few = COVARIANCE.among(sites(rng.uniform(0, 1000, (count, 2)))), rng.normal(size=(count, 2))
    whitener, factor = np.linalg.inv(np.linalg.cholesky(matrix)), PassingFactor(matrix.copy())
    for _ in range(2):
        assert factor.times(few) == pytest.approx(whitener @ few)
        assert factor.times(few[:, 0], transposed=True) == pytest.approx(whitener.T @ few[:, 0])
        np.testing.assert_allclose(factor.on_rows(np.eye(count)), whitener.T, atol=1e-10)
    np.testing.assert_allclose(factor.inverse, np.linalg.inv(matrix), atol=1e-10)


@pytest.mark.parametrize("seed", range(2))
def test_clusters_under_a_long_range_are_within_the_tolerance_even_far_outside(seed):
    rng = np.random.default_rng(seed)
    stations, targets = sites(clustered(rng, 1100)), sites(rng.uniform(-300, 1300, (300, 2)))
    values = stations.position[:, 0] / 200 + rng.normal(size=len(stations))
    prediction, variance = LocalPredictor(LocalKriging(COVARIANCE, stations), values).estimates(targets)
    exact_prediction, exact_variance = exactly(stations, values, targets)
    assert variance == pytest.approx(exact_variance, rel=checking.TOLERANCE)
    assert np.mean((prediction - exact_prediction) ** 2 / exact_variance) < checking.TOLERANCE


def test_nests_of_noisy_wells_are_not_crowded_out_by_single_ones():
    rng = np.random.default_rng(0)
    nests = rng.normal(rng.uniform(0, 1000, (60, 2)).repeat(8, axis=0), 0.05)
    xy, places = np.vstack([nests, rng.uniform(0, 1000, (900, 2))]), sites(rng.uniform(0, 1000, (600, 2)))
    noisy = replace(sites(xy), error_variance=np.full(len(xy), 0.1))
    covariance = Stationary(FAMILIES["exponential"], 1.0, 200.0)
    assert LocalKriging(covariance, noisy).variance(places) == pytest.approx(
        Kriging(covariance, noisy).variance(places), rel=checking.TOLERANCE
    )


def test_the_trend_is_that_of_all_the_stations():
    rng = np.random.default_rng(0)
    stations, remote = sites(rng.uniform(0, 1000, (1500, 2))), sites(np.array([[2e4, 0], [0, -3e4]]))
    values = np.linalg.cholesky(FIELD.covariance(stations.position, stations.position)) @ rng.normal(
        size=1500
    )
    prediction, variance = LocalPredictor(LocalKriging(COVARIANCE, stations), values).estimates(remote)
    exact_prediction, exact_variance = exactly(stations, values, remote)
    assert variance == pytest.approx(exact_variance, rel=2e-3)
    assert np.abs(prediction - exact_prediction).max() < 0.05 * exact_variance.min() ** 0.5


def test_steps_across_the_edges_of_tiles_are_no_larger_than_elsewhere():
    rng = np.random.default_rng(0)
    kriging = LocalKriging(COVARIANCE, sites(rng.uniform(0, 1000, (900, 2))))
    line = sites(np.linspace([100, 130], [900, 820], 6000))
    values = rng.normal(size=900)
    ends = np.concatenate([tile.rows[[0, -1]] - [1, 0] for tile in kriging.tiles(line)])
    leader = np.zeros(len(line))
    for number, tile in enumerate(kriging.tiles(line)):
        leader[tile.rows[tile.shares > 0.5]] = number
    edges = np.isin(np.arange(len(line) - 1), [*ends, *np.flatnonzero(np.diff(leader))])
    assert edges.sum() > 5
    exact = exactly(kriging.sites, values, line)
    for ours, theirs in zip(LocalPredictor(kriging, values).estimates(line), exact, strict=True):
        steps = np.abs(np.diff(ours - theirs))
        assert steps[edges].max() <= 1.1 * steps[~edges].max()
        assert steps.max() < 0.1 * np.abs(ours - theirs).max()


def test_the_check_widens_for_noisy_measurements_and_states_an_error_that_holds():
    rng = np.random.default_rng(0)
    xy, places = rng.uniform(0, 1000, (900, 2)), rng.uniform(0, 1000, (150, 2))
    noisy = Sites(xy, np.ones((900, 1)), np.full(900, 3.0))
    smooth, field = (
        Stationary(FAMILIES["exponential"], 1.0, 500.0),
        reference.Field("exponential", 1.0, 500.0),
    )
    exact = reference.variance(field, xy, places, error_variance=3.0)
    targets = sites(places, "constant")
    assert (LocalKriging(smooth, noisy).variance(targets) / exact).max() > 1 + checking.TOLERANCE
    kriging = checking.checked_kriging(smooth, noisy, targets)
    error = np.abs(kriging.variance(targets) / exact - 1).max()
    assert kriging.width > 1
    assert error < checking.TOLERANCE
    assert error < 2 * kriging.accuracy.largest_error + 1e-4


def test_a_tile_travels_without_the_network():
    rng = np.random.default_rng(0)
    kriging = LocalKriging(COVARIANCE, sites(rng.uniform(0, 1000, (4000, 2))))
    tile = next(kriging.tiles(sites(np.array([[500.0, 500.0]]))))
    parcel = pickle.dumps(tile)
    assert len(parcel) < len(pickle.dumps(kriging.sites)) / 10
    assert pickle.loads(parcel).variance() == tile.variance()


def test_a_singular_covariance_names_its_closest_pair():
    xy = np.random.default_rng(0).uniform(0, 1000, (700, 2))
    xy[650] = xy[3] + 0.002
    with pytest.raises(SingularCovarianceError) as caught:
        LocalKriging(Stationary(FAMILIES["gaussian"], 1.0, 5000.0), sites(xy))
    assert caught.value.pair == (3, 650)
