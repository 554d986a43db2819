"""Area means with other kinds of model. A mean's prediction is the mean of the predictions at its points."""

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
