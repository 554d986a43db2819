"""Designs from a history, their backtest and their evidence, against the plain evaluator."""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geonetdesign as gnd
from geonetdesign.writers.content.parts import Chart
from tests import histories
from tests.conftest import ROOT

NETWORK = histories.network()
CELLS = np.array([[x, y] for x in range(5, 100, 15) for y in range(5, 100, 15)], float)
CANDIDATES = CELLS[::6] + 1


@pytest.fixture(scope="module")
def model():
    return gnd.fit(**NETWORK.inputs()).model


def closed_in(design):
    return (design.sites["status"] == "removed").to_numpy()[: len(NETWORK.xy)]


@pytest.mark.parametrize(("criterion", "reduce"), [("mean-variance", np.mean), ("max-variance", np.max)])
@pytest.mark.parametrize("targets", [None, CELLS], ids=["stations", "cells"])
def test_closures_are_the_best_of_all_and_above_the_bound(model, criterion, reduce, targets):
    at = NETWORK.xy if targets is None else targets
    best = min(
        reduce(histories.variances(model, NETWORK.xy[list(kept)], at)) for kept in combinations(range(12), 10)
    )
    problem = NETWORK.problem(model, targets=targets)
    assert problem.design(remove=2, criterion=criterion).values[criterion]["after"] == pytest.approx(best)
    greedy = problem.design(remove=2, criterion=criterion, method="greedy", bound=True, backtest=False)
    assert 0 < greedy.lower_bound <= best * (1 + 1e-9) and greedy.backtest is None


@pytest.mark.parametrize("noise", [0.0, 0.5])
def test_rank_map_and_evaluate_agree_with_the_plain_evaluator(noise):
    problem = NETWORK.problem(gnd.Model(error_variance=noise), targets=CELLS, candidates=CANDIDATES)
    model, ranked = problem.model, problem.rank().candidates
    added = [np.vstack([NETWORK.xy, place]) for place in ranked.get_coordinates().to_numpy()]
    np.testing.assert_allclose(
        ranked["mean_variance"], [histories.variances(model, xy, CELLS).mean() for xy in added]
    )
    np.testing.assert_allclose(problem.map().variance, histories.variances(model, NETWORK.xy, CELLS))
    values = problem.evaluate(added[0][3:])
    assert values["max-variance"] == pytest.approx(histories.variances(model, added[0][3:], CELLS).max())
    assert set(values) == {"mean-variance", "max-variance", "entropy"}


def test_a_relocation_meets_every_constraint(model):
    stations = NETWORK.stations.assign(vital=np.arange(12) < 6)
    candidates = pd.DataFrame({"x": CELLS[:, 0], "y": CELLS[:, 1], "price": 1 + np.arange(len(CELLS)) % 3})
    south, west = (
        gpd.GeoDataFrame(geometry=[shapely.box(0, 0, *corner)]) for corner in ((100, 30), (40, 100))
    )
    design = NETWORK.problem(model, network=stations, targets=CELLS, candidates=candidates).design(
        add=2, remove=3, keep="vital", exclude=south, min_spacing=12, cost="price", budget=3,
        zones=west, zone_min=2, zone_counts="added",
    )  # fmt: skip
    new, kept = design.added.get_coordinates().to_numpy(), NETWORK.xy[~closed_in(design)]
    assert not closed_in(design)[:6].any() and set(design.backtest["removed"]) <= set(stations["station"][6:])
    assert (new[:, 0] <= 40).all() and (new[:, 1] > 30).all() and design.added["price"].sum() <= 3
    assert np.linalg.norm(new[:, None] - kept, axis=2).min() >= 12
    expected = histories.variances(model, np.vstack([kept, new]), CELLS).mean()
    assert design.values["mean-variance"]["after"] == pytest.approx(expected)


@pytest.mark.parametrize("criterion", ["mean-empirical", "covariance-parameters", "trend-parameters"])
def test_criteria_about_estimation_are_refused_by_name(model, criterion):
    problem = NETWORK.problem(model, targets=CELLS)
    for question in (
        problem.rank,
        problem.evaluate,
        lambda criterion: problem.design(remove=1, criterion=criterion),
    ):
        with pytest.raises(gnd.ModelError, match=f"history cannot be used with the criterion {criterion}"):
            question(criterion=criterion)


def test_jobs_that_need_a_stationary_model_or_readings_say_so(model):
    problem = NETWORK.problem(model, targets=CELLS)
    with pytest.raises(gnd.ModelError, match="history cannot be used with satellites"):
        problem.satellites(1)
    with pytest.raises(gnd.ModelError, match="history cannot be used with simulate"):
        gnd.simulate(problem)
    with pytest.raises(gnd.InputError, match="--backtest"):
        NETWORK.problem(model, history=None).design(remove=1, backtest=True)


@pytest.mark.parametrize("transform", [None, "log"])
def test_the_backtest_is_a_run_on_the_earlier_times_judged_in_the_readings_unit(transform):
    stated, scale, back = (
        gnd.Model(transform=transform),
        *((np.log, np.exp) if transform else (np.array,) * 2),
    )
    backtest = NETWORK.problem(stated).design(remove=4).backtest
    earlier = gnd.Problem(stated, **NETWORK.inputs(times=slice(45)))
    closed, later = closed_in(earlier.design(remove=4, backtest=False)), NETWORK.readings.to_numpy()[45:]
    errors = (back(histories.estimates(earlier.model, scale(later), closed)[0]) - later)[:, closed]
    assert backtest["removed"] == NETWORK.stations["station"][closed].tolist()
    assert backtest["rmse"] == pytest.approx(np.sqrt(np.nanmean(errors**2)), rel=1e-3)
    assert backtest["bias"] == pytest.approx(np.nanmean(errors), abs=2e-3)


def test_the_backtest_cannot_see_the_times_that_judge_it():
    changed = histories.network()
    before = changed.problem().design(remove=4).backtest
    changed.readings.loc[changed.readings.index[45:], before["removed"]] += 100
    after = changed.problem().design(remove=4).backtest
    assert after["removed"] == before["removed"] and after["bias"] == pytest.approx(
        before["bias"] - 100, abs=0.01
    )


def test_each_station_has_its_evidence(model):
    design = NETWORK.problem(model, threshold=44, targets=CELLS).design(remove=4)
    sites, closed, values = design.sites, closed_in(design), NETWORK.readings.to_numpy()
    guessed = np.column_stack(
        [
            histories.estimates(model, values, closed | (np.arange(12) == each))[0][:, each]
            for each in range(12)
        ]
    )
    above, correlations = values > 44, NETWORK.readings.corr() - 2 * np.eye(12)
    nearest = np.linalg.norm(CELLS[:, None] - NETWORK.xy, axis=2).argmin(axis=1)
    expected = {
        "estimate_rmse": np.sqrt(np.nanmean((guessed - values) ** 2, axis=0)),
        "estimate_bias": np.nanmean(guessed - values, axis=0),
        "correlation": correlations.max(),
        "weight_served": np.bincount(nearest, minlength=12) / len(CELLS),
        "exceedances": above.sum(axis=0),
        "exceedances_missed": (above & (guessed <= 44)).sum(axis=0),
        "exceedances_alone": [
            (above[:, each] & ~above[:, ~closed & (np.arange(12) != each)].any(axis=1)).sum()
            for each in range(12)
        ],
    }
    for name, column in expected.items():
        np.testing.assert_allclose(sites[name].to_numpy(float), column, atol=1e-9, err_msg=name)
    assert sites["neighbour"].tolist() == correlations.idxmax().tolist()
    story = design._content.story
    assert len(story.tables[0].rows) == 12
    assert sum(isinstance(each, Chart) and "closed station" in each.title for each in story.figures) == 2


def test_the_chart_of_a_record_breaks_at_a_long_gap(model):
    inputs = NETWORK.inputs()
    history = inputs["history"].copy()
    history.loc[history.index[20:35], NETWORK.readings.columns] = np.nan
    design = gnd.Problem(model, **inputs | {"history": history}).design(remove=1, backtest=False, bound=False)
    [chart] = [each for each in design._content.story.figures if "hardest to replace" in each.title]
    assert [np.isnan(each.y).sum() for each in chart.series] == [1, 1]


def test_errors_are_from_other_times_where_the_model_was_learnt_here(model):
    held_out, flattered = (
        NETWORK.problem(each).design(remove=4).sites["estimate_rmse"] for each in (None, model)
    )
    assert flattered.mean() < held_out.mean() < 1.3 * flattered.mean()


def test_the_areas_served_add_up_to_the_region():
    stations = gpd.GeoDataFrame(
        NETWORK.stations[["station"]], geometry=shapely.points(1000 * NETWORK.xy), crs=3857
    )
    region = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 1e5, 1e5)], crs=3857)
    sites = NETWORK.problem(network=stations, targets=gnd.grid(region, spacing="5 km")).design(remove=1).sites
    cells = shapely.voronoi_polygons(
        shapely.multipoints(NETWORK.xy), extend_to=shapely.box(0, 0, 100, 100), ordered=True
    )
    exact = shapely.area(shapely.intersection(shapely.get_parts(cells), shapely.box(0, 0, 100, 100)))
    np.testing.assert_allclose(sites["area_served_km2"], exact, rtol=0.1, atol=75)


def test_closing_the_station_with_most_exceedances_or_keeping_a_silent_one_is_warned_of():
    network = histories.network()
    design = network.problem(threshold=44).design(remove=1, backtest=False)
    going, staying = (
        design.removed["station"][0],
        design.sites.query("status == 'existing'")["station"].iloc[-1],
    )
    assert not design.warnings
    network.readings[going] += 50
    network.readings.loc[network.readings.index[45:], staying] = np.nan
    stations = network.stations.assign(vital=network.stations["station"] != going)
    said = " ".join(network.problem(network=stations, threshold=44).design(remove=1, keep="vital").warnings)
    assert f"closes {going}, with the most readings" in said and f"keeps {staying}, with no reading" in said


def test_several_variables_each_learn_their_own_covariance(tmp_path):
    other = histories.network(seed=1)
    other.stations, other.readings = NETWORK.stations, 1000 * other.readings.assign(s11=np.nan)
    table = pd.concat([NETWORK.long().assign(what="a"), other.long().assign(what="b")])
    long = {"network": table, "value": "level", "time_column": "date", "station_column": "station"}
    problem = gnd.Problem(**long, variable_column="what", threshold={"a": 44})
    design, shares = problem.design(remove=3), []
    for (name, model), count in zip(problem.model.variables.items(), (12, 11), strict=True):
        alone = gnd.fit(**long, where=f"what={name}").model
        np.testing.assert_allclose(model.history.covariance, alone.history.covariance, rtol=1e-6)
        left = histories.variances(model, NETWORK.xy[:count][~closed_in(design)[:count]], NETWORK.xy)
        np.testing.assert_allclose(
            design._layer("targets")[f"variance_after_{name}"], left, atol=1e-7 * left.max()
        )
        shares.append(design.backtest["variables"][name]["rmse"])
    assert 300 < shares[1] / shares[0] < 3000
    assert {"exceedances_a", "estimate_rmse_b"} <= set(design.sites) and "exceedances_b" not in design.sites
    problem.model.save(tmp_path / "model.json")
    assert gnd.Model.load(tmp_path / "model.json") == problem.model
    filled = problem.fill().readings.query("variable == 'b'")
    own = gnd.Problem(**long, where="what=b").fill().readings
    np.testing.assert_allclose(
        filled[["value", "standard_error"]], own[["value", "standard_error"]], rtol=1e-5
    )


@pytest.mark.slow
def test_ozone_closures_hold_on_other_weeks():
    folder = ROOT / "data" / "ozone"
    history = pd.read_csv(folder / "history.csv", index_col="date")
    history = history.loc[:, history.notna().mean() > 0.8]
    stations = pd.read_csv(folder / "stations.csv", dtype={"station": str}).query(
        "station in @history.columns"
    )
    training = np.arange(len(history)) // 7 % 2 == 0
    problem = gnd.Problem(network=stations, history=history[training].copy().reset_index())
    design = problem.design(remove=98, method="exchange", bound=False, backtest=False)
    closed, later = (design.sites["status"] == "removed").to_numpy(), history[~training].to_numpy()
    errors = (histories.estimates(problem.model, later, closed)[0] - later)[:, closed]
    assert len(stations) == 147 and np.sqrt(np.nanmean(errors**2)) <= 7.4


def test_area_means_are_averages_of_the_learnt_covariance(model):
    boxes = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 40, 40), shapely.box(50, 60, 90, 100)])
    problem = NETWORK.problem(model, areas=boxes, spacing=2)
    design, expected = problem.design(remove=3), []
    kept = NETWORK.xy[~closed_in(design)]
    for west, south in boxes.bounds[["minx", "miny"]].to_numpy():
        nodes = np.mgrid[west + 1 : west + 40 : 2, south + 1 : south + 40 : 2].reshape(2, -1).T
        towards = histories.covariance_of(model, kept, nodes).mean(axis=1)
        within = histories.covariance_of(model, nodes, nodes).mean() - model.nugget / len(nodes)
        expected.append(
            within - towards @ np.linalg.solve(histories.covariance_of(model, kept, kept), towards)
        )
    assert design.values["mean-variance"]["after"] == pytest.approx(np.mean(expected), rel=0.01)
    assert design.backtest["rmse"] > 0 and design.sites["weight_served"].sum() == pytest.approx(1)
    time, points = NETWORK.readings.index[3], NETWORK.problem(model, targets=nodes)
    assert problem.map(time=time).prediction[1] == pytest.approx(
        points.map(time=time).prediction.mean(), rel=1e-3
    )


def test_a_result_is_the_next_network_without_warnings(model, tmp_path):
    inputs = NETWORK.inputs() | {"jobs": 1}
    quick = {"remove": 1, "backtest": False, "baselines": False}
    first = gnd.Problem(model, **inputs).design(**quick)
    first.write(tmp_path, report=False)
    second = gnd.Problem(model, **inputs | {"network": tmp_path / "design.gpkg"}).design(**quick)
    assert second.warnings == ()
    assert set(second.sites) - {"fid"} == set(first.sites)
