"""Area means with other kinds of model. A mean's prediction is the mean of the predictions at its points."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist

import geonetdesign as gnd
from tests.area_reference import CRS, ORIGIN, block_kriging, layer, points, points_in

STATIONS = np.random.default_rng(1).uniform(0, 1000, (14, 2))
SHAPES = [shapely.box(100, 100, 500, 600), shapely.Polygon([(550, 250), (950, 400), (600, 900)])]
AREAS = layer(SHAPES)
FINE = [points_in(shape, 900) for shape in SHAPES]


def correlation(a, b):
    return np.exp(-cdist(a[:, :2], b[:, :2]) / 300)


def simulated(count, seed):
    root = np.linalg.cholesky(correlation(STATIONS, STATIONS) + 0.1 * np.eye(len(STATIONS)))
    return root @ np.random.default_rng(seed).standard_normal((len(STATIONS), count))


def test_each_of_several_variables_has_its_own_means():
    models = {
        "a": gnd.Model(partial_sill=1, range=300),
        "b": gnd.Model(partial_sill=4e6, range=300, nugget=4e5),
    }
    a, b = simulated(2, 2).T
    problem = gnd.Problem(
        gnd.Model(variables=models),
        network=points(STATIONS, a=a, b=2000 * b),
        value=["a", "b"],
        areas=AREAS,
        spacing=100,
    )
    found = problem.design(add=2, method="exchange", bound=False)
    stations = found.sites.get_coordinates().to_numpy() - ORIGIN
    for name, sill, nugget in (("a", 1, 0), ("b", 4e6, 0.1)):
        expected = [sill * block_kriging(correlation, nugget, stations, *each)[0] for each in FINE]
        np.testing.assert_allclose(found.areas[f"variance_after_{name}"], expected, rtol=0.01)


def test_cokriged_means_agree_with_the_joint_system():
    sills, nuggets = np.array([[1, 1.6], [1.6, 4]]), np.array([[0.1, 0.05], [0.05, 0.2]])
    dear, cheap = simulated(2, 3).T
    network = points(STATIONS, dear=np.where(np.arange(14) < 6, dear, np.nan), cheap=cheap)
    model = gnd.Model(
        variables=["dear", "cheap"],
        structure=[("exponential", sills, 300)],
        nugget=nuggets,
        trend="known",
        mean=0,
    )
    found = gnd.Problem(model, network=network, value=["dear", "cheap"], areas=AREAS, spacing=100).map().areas
    rows = np.r_[:6, 14:28]
    data = (np.kron(sills, correlation(STATIONS, STATIONS)) + np.kron(nuggets, np.eye(14)))[
        np.ix_(rows, rows)
    ]
    for area, (xy, weights) in enumerate(FINE):
        weights = weights / weights.sum()
        side = np.kron(sills[0], correlation(STATIONS, xy) @ weights)[rows]
        solution = np.linalg.solve(data, side)
        assert found.variance_dear[area] == pytest.approx(
            weights @ correlation(xy, xy) @ weights - solution @ side, rel=0.01
        )
        assert found.prediction_dear[area] == pytest.approx(solution @ np.r_[dear, cheap][rows], abs=0.005)


def test_a_history_gives_the_means_of_one_time_and_closes_stations_for_them():
    readings = simulated(60, 4) + STATIONS[:, :1] / 300
    table = pd.DataFrame(np.repeat(STATIONS + ORIGIN, 60, axis=0), columns=["x", "y"]).assign(
        day=np.tile(pd.date_range("2024-01-01", periods=60), 14), rain=readings.ravel()
    )
    shared = {"network": table, "value": "rain", "time_column": "day", "input_crs": CRS}
    problem = gnd.Problem(areas=AREAS, spacing=100, **shared)
    found = problem.map(time="2024-01-09")
    learnt = gnd.Problem(problem.model, targets=points(STATIONS), **shared)._context.primary
    usual = problem.map()
    for area, (xy, weights) in enumerate(FINE):
        at_points = gnd.Problem(problem.model, targets=points(xy), **shared)
        each = at_points.map(time="2024-01-09")
        assert found.prediction[area] == pytest.approx(
            np.average(each.prediction, weights=weights), abs=0.005
        )
        assert usual.variance[area] < found.variance[area] < 0.5 * np.average(each.variance, weights=weights)
        nodes = learnt.network.project(learnt.sites(at_points._context.load_targets().places))
        errors = learnt.network.error_covariance(nodes, nodes) - problem.model.nugget * np.eye(len(xy))
        assert usual.variance[area] == pytest.approx(
            weights @ errors @ weights / weights.sum() ** 2, rel=0.01
        )
    closed = problem.design(remove=3, method="exchange", bound=False)
    assert (closed.areas.variance_after > closed.areas.variance_before).all()


def test_sites_leave_the_grid_within_the_areas_and_the_constraints():
    problem = gnd.Problem(
        gnd.Model(partial_sill=1, range=300), network=points(STATIONS), areas=AREAS, spacing=150
    )
    asked = {"add": 2, "exclude": AREAS[1:], "min_spacing": 60, "bound": False}
    on_grid, moved = problem.design(**asked), problem.design(**asked, off_grid=True, time_limit=2)
    assert moved.values["mean-variance"]["after"] < on_grid.values["mean-variance"]["after"]
    assert moved.added.within(AREAS.geometry[0]).all()


def test_a_table_is_of_logs_only_for_the_variable_that_has_them():
    models = {
        "N": gnd.Model(partial_sill=1, range=300, transform="log"),
        "Ni": gnd.Model(partial_sill=1, range=300),
    }
    first, second = np.exp(simulated(2, 2).T)
    network = points(STATIONS, N=first, Ni=second)
    found = gnd.Problem(
        gnd.Model(variables=models), network=network, value=["N", "Ni"], areas=AREAS, spacing=100
    ).map()
    heads = {table.title.rpartition(" ")[2]: table.columns[1] for table in found._content.story.tables[1:]}
    assert heads == {"N": "Mean of the log", "Ni": "Predicted mean"}


def ordinary_block_variance(between, stations, nodes):
    system = np.pad(between(stations, stations), (0, 1), constant_values=1.0)
    system[-1, -1], right = 0, np.append(between(stations, nodes).mean(axis=1), 1)
    return between(nodes, nodes).mean() - right @ np.linalg.solve(system, right)


def test_a_polar_cap_on_a_grid_of_the_world():
    def between(a, b):
        ends = (np.c_[np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)] for x, y in (a.T, b.T))
        return np.exp(-6371 * 2 * np.arcsin(cdist(*ends) / 2) / 500)

    stations = np.array([[10, 88], [100, 85], [-100, 82], [20, 5.0]])
    shapes = [shapely.box(-180, 80, 180, 90), shapely.box(15, 0, 25, 10), shapely.box(170, -40, 179, -30)]
    network, areas = (
        gpd.GeoDataFrame(geometry=each, crs=4326) for each in (shapely.points(stations), shapes)
    )
    model = gnd.Model(partial_sill=1, range="500 km")
    found = gnd.Problem(model, network=network, areas=areas, spacing="200 km").map().areas
    order = np.arange(1500) + 0.5
    spiral = np.c_[order * np.pi * (3 - 5**0.5), np.arcsin(1 - (1 - np.sin(np.radians(80))) * order / 1500)]
    expected = ordinary_block_variance(between, np.radians(stations), spiral)
    assert found["variance"].iloc[0] == pytest.approx(expected, rel=0.01)


def test_a_strip_along_the_major_axis_of_a_strong_anisotropy():
    def between(a, b):
        return np.exp(-cdist(a / [4000, 80], b / [4000, 80]))

    model, strip = (
        gnd.Model(partial_sill=1, range=4000, anisotropy=(90, 0.02)),
        shapely.box(0, 510, 1000, 530),
    )
    found = (
        gnd.Problem(
            model, network=points(STATIONS), areas=layer([strip, shapely.box(0, 0, 1000, 1000)]), spacing=100
        )
        .map()
        .areas
    )
    nodes = np.stack(np.meshgrid(np.arange(10, 1000, 20), np.arange(510.25, 530, 0.5)), -1).reshape(-1, 2)
    assert found["variance"].iloc[0] == pytest.approx(
        ordinary_block_variance(between, STATIONS, nodes), rel=0.01
    )
