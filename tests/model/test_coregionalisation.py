"""The linear model of coregionalisation as a covariance."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.model.areas.averaged import Averaged
from geonetdesign.model.coregionalisation import Coregionalisation, joint_rows, rows_of_variable
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.metric import Metric
from geonetdesign.model.sites import Sites, Support
from geonetdesign.solver.kriging import patches
from geonetdesign.solver.kriging.closures import Closures
from geonetdesign.solver.kriging.system import Kriging, closest_pair
from geonetdesign.solver.kriging.updating import Addition
from tests.coregional import form_of, joint_covariance, random_sills
from tests.reference import Field

SEEDS = st.integers(0, 2**32 - 1)


def rows(rng, places, count, metric=Metric()):  # noqa: B008
    """Random variables at random ones of the places, with their coordinates."""
    xy = places[rng.integers(len(places), size=count)]
    return replace(Sites.at(metric.position(xy)), variable=rng.integers(3, size=count)), xy


@given(SEEDS, st.booleans(), st.sampled_from([1, 9, 80]), st.sampled_from([1, 9, 80]))
@settings(max_examples=20)
def test_it_is_the_sum_of_its_structures(seed, sphere, down, across):
    rng, metric, ranges = np.random.default_rng(seed), Metric(sphere), np.array([3.0, 20.0]) * 1e5**sphere
    form = replace(form_of("exponential", 2), metric=metric)
    sills, places = random_sills(rng, 3, 3), rng.uniform(0, 30, (12, 2))
    covariance = Coregionalisation.of(form.with_values({"range_1": ranges[0], "range_2": ranges[1]}), sills)
    (first, a), (second, b) = rows(rng, places, down, metric), rows(rng, places, across, metric)
    fields = [Field(range=each, sphere=sphere) for each in ranges]
    expected = joint_covariance(fields, sills, a, first.variable, b, second.variable)
    assert covariance.between(first, second) == pytest.approx(expected, abs=1e-9)
    vector = rng.normal(size=across)
    assert covariance.times(first, second, vector) == pytest.approx(expected @ vector, abs=1e-8)
    assert covariance.diagonal(first) == pytest.approx(covariance.between(first, first).diagonal())


def test_depth_counts_in_every_structure_and_parts_the_nugget():
    rng = np.random.default_rng(0)
    sills, (sites, xy) = random_sills(rng, 3, 2), rows(rng, rng.uniform(0, 3, (6, 2)), 70)
    sites = replace(sites, depth=rng.choice([0.0, 0.1, 0.4], 70))
    covariance = Coregionalisation.of(form_of("exponential", vertical_range=0.2), sills)
    stretched = np.column_stack([xy, sites.depth / 0.2])
    distances, pairs = np.linalg.norm(stretched[:, None] - stretched, axis=2), np.ix_(*[sites.variable] * 2)
    expected = sills[0][pairs] * np.exp(-distances) + sills[1][pairs] * (distances == 0)
    assert covariance.between(sites, sites) == pytest.approx(expected)


def test_the_derivatives_are_those_of_differences():
    rng = np.random.default_rng(1)
    form = replace(form_of("matern", 2, vertical_range=2.0), anisotropy=(20.0, 0.5)).with_values(
        {"range_2": 4.0}
    )
    covariance = Coregionalisation.of(form, random_sills(rng, 3, 3))
    sites = replace(rows(rng, rng.uniform(0, 5, (9, 2)), 66)[0], depth=rng.choice([0.0, 1.0], 66))
    names = list(covariance.parameter_values)
    for method, arguments in (("derivatives", (sites[:7], sites)), ("diagonal_derivatives", (sites,))):
        exact, rough = (
            getattr(each, method)(covariance, *arguments, names) for each in (Coregionalisation, Covariance)
        )
        assert np.array(exact) == pytest.approx(np.array(rough), abs=1e-6)


@pytest.mark.parametrize("depth", [None, 0.3])
def test_patches_agree_with_the_dense_method(depth):
    rng = np.random.default_rng(2)

    def sites(xy, depths):
        return Sites(xy, np.ones((len(xy), 1)), np.zeros(len(xy)), depth=depth and depths * np.ones(len(xy)))

    form = form_of("exponential", vertical_range=depth).with_values({"range": 0.1})
    stations = sites(rng.random((400, 2)), rng.random(400))
    kriging = Kriging(Coregionalisation.of(form, random_sills(rng, 2, 2)), joint_rows([stations] * 2))
    cells = rows_of_variable(sites(0.4 + 0.03 * rng.random((4000, 2)), 0.5), 1, [1, 1])
    inside, patch = next(patches.projections(kriging, cells))
    dense = kriging.project(cells[inside])
    assert len(patch.span) < len(stations) and patch.variance == pytest.approx(dense.variance, abs=1e-7)
    closures, weights = Closures(kriging), np.ones(len(inside))
    assert closures.means(patch, weights) == pytest.approx(closures.means(dense, weights), abs=1e-7)
    mixed = replace(cells[:900], variable=np.arange(900) % 2)
    assert all(each.span is None for _, each in patches.projections(kriging, mixed))


@pytest.mark.parametrize(("terms", "present"), [(1, 0.7), (2, 1.0)])
def test_kriging_by_place_agrees_with_the_dense_method(terms, present):
    rng = np.random.default_rng(4)
    xy = rng.random((200, 2))
    xy[1], xy[120:125] = xy[0], xy[2:7]
    everywhere = Sites(xy, np.column_stack([np.ones(200), xy]), 0.1 * (np.arange(200) < 2))
    stations = joint_rows([everywhere[:120][rng.random(120) < present] for _ in range(3)])
    form = form_of("spherical", terms).with_values({"range_1": 0.2})
    kriging = Kriging(Coregionalisation.of(form, random_sills(rng, 3, terms + 1)), stations)
    cells = rows_of_variable(everywhere[120:], 2, [3] * 3)
    addition = Addition(kriging, joint_rows([everywhere[-2:]] * 3))
    (inside, compressed), (on_stations, _) = patches.projections(kriging, cells)
    assert compressed.span is not None and sorted([*inside, *on_stations]) == list(range(80))
    dense = kriging.project(cells[inside])
    assert patches.patched_variance(kriging, cells) == pytest.approx(kriging.variance(cells), abs=1e-9)
    assert addition.variances(compressed) == pytest.approx(addition.variances(dense), abs=1e-9)
    assert kriging.weights(compressed) == pytest.approx(kriging.weights(dense), abs=1e-9)


def test_two_variables_at_one_station_are_not_blamed_for_a_singular_matrix():
    stations = joint_rows([Sites.at(np.array([[0.0, 0], [5, 0], [5.1, 0]]))] * 2)
    covariance = Coregionalisation.of(form_of("gaussian"), [np.eye(2), np.zeros((2, 2))])
    assert closest_pair(covariance, stations) == (1, 2)


def test_an_areas_mean_has_the_mean_covariance_of_its_nodes_without_the_nugget():
    rng = np.random.default_rng(3)
    sills, nodes, weights = random_sills(rng, 3, 2), rng.uniform(0, 3, (70, 2)), np.full(70, 1 / 70)
    covariance = Averaged.of(
        Coregionalisation.of(form_of("exponential"), sills, metric=Metric(tolerance=1e-9))
    )
    support = np.full(2, Support(1, nodes, nodes, weights))
    means = replace(Sites.at(np.full((2, 2), 1.5)), variable=np.array([2, 0]), support=support)
    stations, xy = rows(rng, nodes[:5], 12)
    towards, within = (Field(range=1.0).covariance(each, nodes) @ weights for each in (xy, nodes))
    expected = sills[0][np.ix_(stations.variable, means.variable)] * towards[:, None]
    assert covariance.between(stations, means) == pytest.approx(expected)
    assert covariance.diagonal(means) == pytest.approx(sills[0].diagonal()[[2, 0]] * within.mean())
