"""The mathematics of a history, against one time and one matrix at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from geonetdesign.model.families import FAMILIES
from geonetdesign.model.history.blend import SHARES, blend
from geonetdesign.model.history.extended import Extended
from geonetdesign.model.history.gaps import Gaps, affordable_times, estimate_gaps, work_of
from geonetdesign.model.history.scores import best_neighbours, in_own_unit
from geonetdesign.model.history.seasons import usual_values, waves
from geonetdesign.model.metric import Metric
from geonetdesign.model.nested import sum_of
from geonetdesign.model.sites import Sites
from geonetdesign.model.term import Term
from tests import histories, reference

SEEDS = st.integers(0, 10**6)


def departures(**keywords):
    network = histories.network(**keywords)
    stationary = 9 * reference.Field(range=60.0, nugget=0.1).covariance(network.xy, network.xy)
    return (network.readings - network.readings.mean()).to_numpy(), stationary


@settings(max_examples=80)
@given(
    SEEDS,
    st.sampled_from([("exponential", 0), ("spherical", 0), ("gaussian", 0), ("matern", 1.5)]),
    st.sampled_from([0.0, 0.2]),
    st.booleans(),
    st.integers(1, 12),
)
def test_the_extension_is_a_covariance_that_is_the_record_at_the_stations(seed, shape, nugget, sphere, rank):
    rng, (family, smoothness) = np.random.default_rng(seed), shape
    reach, nugget = (2e6 if sphere else 20.0), max(nugget, 1e-3 * (family == "gaussian"))
    field = reference.Field(family, 2.0, reach, nugget, smoothness, sphere=sphere)
    metric = Metric(spherical=sphere)
    stationary = sum_of([Term(FAMILIES[family], 2.0, reach, smoothness)], nugget, None, metric=metric)
    xy, root = rng.uniform(0, 60, (25, 2)), rng.normal(size=(9, rank)) * rng.uniform(0.1, 3, (9, 1))
    sites, record = Sites.at(metric.position(xy)), root @ root.T
    covariance = Extended(stationary, sites[:9], record, metric=metric)
    whole = covariance.between(sites, sites)
    close = {"atol": 1e-7 * np.abs(whole).max()}
    assert np.linalg.eigvalsh(whole)[0] > -1e-9 * np.abs(whole).max()
    np.testing.assert_allclose(whole, histories.extended(field, xy[:9], record, xy, xy), **close)
    np.testing.assert_allclose(whole[:9, :9], record, **close)
    np.testing.assert_allclose(covariance.diagonal(sites), whole.diagonal(), **close)
    for rows in (slice(2, 7), slice(5, 14), slice(12, 15), slice(0, 0)):
        np.testing.assert_allclose(covariance.between(sites[rows], sites), whole[rows], **close)
        np.testing.assert_allclose(covariance.between(sites, sites[rows]), whole[:, rows], **close)


def test_the_extension_fades_to_the_stationary_covariance():
    stationary = sum_of([Term(FAMILIES["exponential"], 2.0, 10.0, 0.0)], 0.3, None)
    stations, far = Sites.at(np.array([[0.0, 0], [5, 0]])), Sites.at(np.array([[400.0, 0], [404, 3]]))
    covariance = Extended(stationary, stations, np.array([[9.0, -2], [-2, 1]]))
    np.testing.assert_allclose(covariance.between(far, far), stationary.between(far, far))


@settings(max_examples=30)
@given(SEEDS, st.integers(2, 10), st.integers(2, 25), st.sampled_from([0.0, 0.2, 0.6]))
def test_a_blend_is_positive_definite_however_short_or_broken_the_record(seed, count, times, gaps):
    table, stationary = departures(count=count, times=times, gaps=0.0, seed=seed)
    holes = np.random.default_rng(seed).random(table.shape) < gaps
    holes[np.arange(count) % times, np.arange(count)] = holes[:2, 0] = False
    table = np.where(holes, np.nan, table)
    found = blend(table - np.nanmean(table, axis=0), stationary)
    least = np.linalg.eigvalsh(found.covariance - found.share * stationary)[0]
    assert found.share in SHARES and least > -1e-9


@settings(max_examples=25)
@given(SEEDS, st.sampled_from([0.0, 0.15, 0.7]))
def test_gaps_are_conditioned_as_one_time_at_a_time(seed, share):
    table, covariance = departures(count=7, times=15, gaps=0.0, seed=seed)
    table = np.where(np.random.default_rng(seed).random(table.shape) < share, np.nan, table)
    table[3], table[:, 2] = np.nan, np.nan
    means, errors = map(
        np.array, zip(*(histories.conditioned(covariance, row) for row in table), strict=True)
    )
    filled, variances = estimate_gaps(covariance, table)
    np.testing.assert_allclose(filled, means, atol=1e-9)
    np.testing.assert_allclose(variances, errors.diagonal(axis1=1, axis2=2), atol=1e-9)
    gaps = Gaps(table)
    np.testing.assert_allclose(gaps.moment(covariance), means.T @ means / 15 + errors.mean(axis=0), atol=1e-9)
    densities = [
        multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(row[seen])
        for row, seen in zip(table, ~np.isnan(table), strict=True)
        if seen.any()
    ]
    constant = np.isfinite(table).sum() * np.log(2 * np.pi) / 2
    assert gaps.log_density(covariance) == pytest.approx(sum(densities) + constant)
    left_out = gaps.leave_one_out(covariance)
    some = gaps.leave_one_out(covariance, table > 0)[0]
    np.testing.assert_allclose(some, np.where(table <= 0, np.nan, left_out[0]), atol=1e-9)
    for time, station in np.argwhere(np.isfinite(table)):
        mean, error = histories.conditioned(
            covariance, np.where(np.arange(7) == station, np.nan, table[time])
        )
        assert [each[time, station] for each in left_out] == pytest.approx(
            [mean[station], error[station, station]]
        )


@pytest.mark.parametrize(("count", "times"), [(8, 200), (30, 15)])
def test_the_share_is_the_best_on_blocks_of_times(count, times):
    table, stationary = departures(count=count, times=times, gaps=0.0)

    def likelihood(share):
        total = 0.0
        for block in np.array_split(np.arange(times), 5):
            rest = np.delete(table, block, axis=0)
            mixed = share * stationary + (1 - share) * np.cov(rest.T)
            total += multivariate_normal(rest.mean(axis=0), mixed).logpdf(table[block]).sum()
        return total

    found, best = blend(table, stationary), max(SHARES, key=likelihood)
    assert found.share == best
    np.testing.assert_allclose(found.covariance, best * stationary + (1 - best) * np.cov(table.T))


def test_with_gaps_the_blend_is_a_fixed_point_of_em():
    table, stationary = departures(count=8, times=80, gaps=0.25)
    found = blend(table, stationary)
    rows = [histories.conditioned(found.covariance, row) for row in table - found.means]
    moment = sum(np.outer(mean, mean) + error for mean, error in rows) / 79
    again = found.share * stationary + (1 - found.share) * moment
    np.testing.assert_allclose(found.covariance, again, atol=0.005 * again.diagonal().mean())
    np.testing.assert_allclose(np.mean([mean for mean, _ in rows], axis=0), 0, atol=0.01)


def test_a_station_that_reports_only_in_high_spells_gets_its_true_mean():
    whole, stationary = departures(count=10, times=300, gaps=0.0)
    table = whole.copy()
    table[whole[:, 1:].mean(axis=1) < 0, 0] = np.nan
    plain = np.nanmean(table, axis=0)
    assert plain[0] > 2 and abs(plain[0] + blend(table - plain, stationary).means[0]) < 0.7


def test_a_long_record_is_sampled_but_keeps_its_rare_stations():
    missing = np.random.default_rng(0).random((5000, 60)) < 0.3
    missing[:, 0] = np.arange(5000) % 500 > 0
    times = affordable_times(missing, work_of(missing) / 10)
    assert 500 <= len(times) <= 510 and (~missing[times, 0]).sum() == 10


def test_seasons_are_least_squares_and_a_short_record_borrows_the_cycle():
    times = np.arange("2020-01-01", "2023-01-01", 10, dtype="datetime64[D]")
    rng, terms = np.random.default_rng(0), waves(times, 2)
    values = (
        20
        + terms @ np.array([[5, 5, 5], [1, 1, 1], [0, 1, 0], [0, 0, 0]])
        + rng.normal(0, 0.3, (len(times), 3))
    )
    values[rng.random(len(times)) < 0.2, 1], values[6:, 2] = np.nan, np.nan
    means, cycles = usual_values(values, terms)
    seen = ~np.isnan(values[:, 1])
    plain = np.linalg.lstsq(np.column_stack([np.ones(len(times)), terms])[seen], values[seen, 1])[0]
    np.testing.assert_allclose([means[1], *cycles[1]], plain, atol=0.01)
    assert np.nanmean(values[:, 2]) > 24 and means[2] == pytest.approx(20, abs=0.6)


def test_neighbours_are_those_of_pandas_but_not_from_a_few_shared_times():
    readings = histories.network(gaps=0.2).readings
    correlations = readings.corr().to_numpy() - 2 * np.eye(12)
    chance = np.where(np.arange(60) < 8, readings["s5"], np.nan)
    best, values = best_neighbours(np.column_stack([readings, chance]))
    assert best.tolist() == [*correlations.argmax(axis=1), 5]
    np.testing.assert_allclose(values[:12], correlations.max(axis=1))


def test_the_error_of_a_median_agrees_with_simulation():
    truth = np.exp(np.random.default_rng(0).normal(2.0, 0.4, 400_000))
    median, square = in_own_unit(np.array(2.0), np.array(0.16), "log")
    assert square == pytest.approx(np.mean((truth - median) ** 2), rel=0.02)
