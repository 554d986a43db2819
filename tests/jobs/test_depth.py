"""Depth as a third coordinate."""

import itertools
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist

import geonetdesign as gnd
from geonetdesign.cli.main import main
from geonetdesign.jobs.design import space
from geonetdesign.jobs.rank import scoring
from tests.area_reference import block_kriging, points_in
from tests.conftest import ROOT
from tests.reference import Field

CRS = "EPSG:28992"
ORIGIN = np.array([150_000.0, 450_000.0, 0.0])
MODEL = gnd.Model(partial_sill=1, range=400, nugget=0.05, vertical_range=12)
REGION = gpd.GeoSeries([shapely.box(*ORIGIN[:2], *ORIGIN[:2] + 1000)], crs=CRS)


def exponential(a, b, ranges=(400, 400, 12)):
    return np.exp(-cdist(a / ranges, b / ranges))


def nests(count, depths, seed):
    places = np.random.default_rng(seed).uniform(0, 1000, (count, 2))
    return np.array([[*place, depth] for place in places for depth in depths]) + ORIGIN


def layer(xyz, **columns):
    return gpd.GeoDataFrame({"depth": xyz[:, 2], **columns}, geometry=shapely.points(xyz[:, :2]), crs=CRS)


def simulated(xyz, seed, count=None):
    root = np.linalg.cholesky(exponential(xyz, xyz) + 0.05 * np.eye(len(xyz)))
    return root @ np.random.default_rng(seed).standard_normal((len(xyz), count) if count else len(xyz))


def variances(stations, targets, covariance=exponential):
    """Of points that are no stations, so with the nugget."""
    return 0.05 + np.array(
        [block_kriging(covariance, 0.05, stations, at[None], np.ones(1))[0] for at in targets]
    )


WELLS = nests(8, [5, 15, 30], 1)
NETWORK = layer(WELLS, nitrate=simulated(WELLS, 2), name=[f"W{row}" for row in range(len(WELLS))])
TARGETS = nests(6, [8, 22], 3)
MODELS = {
    "spherical": {
        "covariance": "spherical",
        "partial_sill": 0.59,
        "range": 900,
        "nugget": 0.05,
        "vertical_range": 4,
    },
    "exponential": {"partial_sill": 0.7, "range": 450, "anisotropy": (40, 0.5), "vertical_range": 3},
    "nested": {
        "structure": ["gaussian,0.2,300", "exponential,0.4,1000"],
        "nugget": 0.05,
        "vertical_range": 2,
    },
}


@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize("name", MODELS)
def test_kriging_in_three_dimensions_agrees_with_gstat(name, trend):
    theirs = pd.read_csv(ROOT / "tests/data/gstat/depth.csv").query("model == @name and trend == @trend")
    ours = gnd.Problem(
        gnd.Model(**MODELS[name], trend=trend, transform="log"),
        network=ROOT / "data/meuse/samples.csv",
        targets=theirs[["x", "y", "elev"]],
        input_crs=CRS,
        value="zinc",
        depth="elev",
    ).map()
    np.testing.assert_allclose(ours.variance, theirs.variance, rtol=1e-6)
    np.testing.assert_allclose(ours.prediction, theirs.prediction, rtol=1e-6)


def test_on_the_sphere_depth_joins_the_chord():
    rng = np.random.default_rng(4)
    stations, targets = (rng.uniform([170, 60, 0], [190, 70, 100], (count, 3)) for count in (15, 5))

    def covariance(a, b):
        chords = Field("gaussian", sphere=True).distance(a[:, :2], b[:, :2])
        return np.exp(-np.hypot(chords / 5e5, cdist(a[:, 2:], b[:, 2:]) / 40))

    tables = [pd.DataFrame(each, columns=["lon", "lat", "depth"]) for each in (stations, targets)]
    model = MODEL.replace(range="500 km", vertical_range=40)
    found = gnd.Problem(model, network=tables[0], targets=tables[1], depth="depth").map()
    np.testing.assert_allclose(found.variance, variances(stations, targets, covariance), rtol=1e-9)


def test_a_heading_gives_the_unit_and_z_values_count_only_when_asked_for():
    expected = variances(WELLS, TARGETS)
    in_feet = [layer(each).assign(depth_ft=each[:, 2] / 0.3048) for each in (WELLS, TARGETS)]
    for vertical in ("12 m", 12 / 0.3048):
        model = MODEL.replace(vertical_range=vertical)
        found = gnd.Problem(model, network=in_feet[0], targets=in_feet[1], depth="depth_ft").map()
        np.testing.assert_allclose(found.variance, expected)
    wells, targets = (gpd.GeoSeries(shapely.points(each), crs=CRS) for each in (WELLS, TARGETS))
    np.testing.assert_allclose(
        gnd.Problem(MODEL, network=wells, targets=targets, depth="Z").map().variance, expected
    )
    flat = gnd.Problem(MODEL.replace(vertical_range=None), network=wells, targets=targets).map().variance
    np.testing.assert_allclose(flat[::2], flat[1::2])


def test_a_grid_has_one_raster_a_depth():
    grid = gnd.grid(REGION, spacing=250)
    found = gnd.Problem(
        MODEL,
        network=NETWORK,
        targets=grid,
        depth="depth",
        depths=[-2.5, "10 m"],
        value="nitrate",
        threshold=0,
    ).map()
    x, y = np.meshgrid(np.arange(125, 1000, 250), np.arange(875, 0, -250))
    for row, (depth, suffix) in enumerate([(-2.5, "_minus2p5m"), (10, "_10m")]):
        cells = np.column_stack([x.ravel(), y.ravel(), np.full(16, depth)]) + ORIGIN
        np.testing.assert_allclose(
            found.raster(f"variance{suffix}").ravel(), variances(WELLS, cells), rtol=1e-6
        )
        np.testing.assert_array_equal(found.prediction[row], found.raster(f"prediction{suffix}"))
        assert found.raster(f"misclassification_chance{suffix}").shape == (4, 4)
        assert found.summary["depths"][row] == {"depth": depth, "suffix": suffix}


def test_the_fit_reaches_the_peak_of_a_plain_likelihood_and_keeps_the_vertical_range(tmp_path):
    wells = nests(25, [2, 6, 14, 30], 5)
    values = simulated(wells, 6)

    def deviance(logs):
        sill, reach, vertical, nugget = np.exp(logs)
        matrix = sill * exponential(wells, wells, (reach, reach, vertical)) + nugget * np.eye(len(wells))
        weights = np.linalg.solve(matrix, np.ones(len(wells)))
        left = values - weights @ values / weights.sum()
        return np.linalg.slogdet(2 * np.pi * matrix)[1] + left @ np.linalg.solve(matrix, left)

    peak = minimize(deviance, np.log([1, 400, 12, 0.05]))
    model = gnd.fit(layer(wells, nitrate=values), value="nitrate", depth="depth").model
    assert model.fit["log_likelihood"] == pytest.approx(-peak.fun / 2, abs=1e-4)
    assert model.vertical_range.metres == pytest.approx(np.exp(peak.x[2]), rel=0.01)
    model.save(tmp_path / "model.json")
    assert gnd.Model.load(tmp_path / "model.json") == model
    held = gnd.fit(layer(wells, nitrate=values), value="nitrate", depth="depth", vertical_range="20 ft").model
    assert str(held.vertical_range) == "20 ft" and "vertical_range" not in held.fit["estimated"]
    drawn = gnd.Problem(model, network=NETWORK, targets=layer(TARGETS), depth="depth", robust=3)
    assert len({each.model.vertical_range for each in drawn._context.models}) == 3


@pytest.mark.parametrize("method", ["exhaustive", "exchange", "annealing"])
@pytest.mark.parametrize(("spacing", "remove"), [(None, 0), (None, 1), (120, 1)])
def test_the_search_finds_the_enumerated_optimum_with_the_spacing_over_the_ground(method, spacing, remove):
    stations = nests(2, [5, 30], 7)
    candidates = np.vstack([nests(3, [4, 25], 8), stations[:1] + np.array([0, 0, 12])])
    targets = np.vstack([candidates[:2] + 3, candidates[:2] - 3, candidates[-1:] + 2, TARGETS[:1]])

    def value(added, removed):
        kept, new = np.delete(stations, removed, axis=0), candidates[list(added)]
        gaps = np.append(pdist(new[:, :2]), cdist(new[:, :2], kept[:, :2]))
        return np.inf if gaps.min() < (spacing or 0) else variances(np.vstack([kept, new]), targets).mean()

    designs = itertools.product(itertools.combinations(range(7), 2), itertools.combinations(range(4), remove))
    problem = gnd.Problem(
        MODEL, network=layer(stations), candidates=layer(candidates), targets=layer(targets), depth="depth"
    )
    found = problem.design(add=2, remove=remove, min_spacing=spacing, method=method, bound=False)
    after = found.values["mean-variance"]["after"]
    assert after == pytest.approx(min(itertools.starmap(value, designs)), rel=1e-9)
    assert (found.added.geometry.nunique() == 1) == (spacing is None)
    assert problem.evaluate(found)["mean-variance"] == pytest.approx(after)


def test_a_thinned_grid_offers_every_depth(monkeypatch):
    problem = gnd.Problem(
        MODEL, network=NETWORK, targets=gnd.grid(REGION, spacing=50), depth="depth", depths="10,60"
    )
    whole, best = problem.design(add=2, method="exchange", bound=False), problem.rank().summary["winners"]
    for module, name in [
        (space, "WHOLE_GRID"),
        (space, "THINNED_CELLS"),
        (scoring, "ALL_CELLS_AS_CANDIDATES"),
        (scoring, "THINNED_CELLS"),
    ]:
        monkeypatch.setattr(module, name, 150)
    found = problem.design(add=2, method="exchange", bound=False)
    assert "The grid is large" in found.warnings[0]
    assert found.added.depth.tolist() == [each["depth"] for each in found.summary["added"]] == [60, 60]
    assert found.values["mean-variance"] == pytest.approx(whole.values["mean-variance"], rel=0.005)
    assert problem.rank().summary["winners"]["mean-variance"]["depth"] == best["mean-variance"]["depth"] == 60


def test_candidates_without_depths_are_offered_at_each():
    sites = layer(nests(2, [0], 9), name=["A", "B"]).drop(columns="depth")
    problem = gnd.Problem(
        MODEL, network=NETWORK, candidates=sites, targets=layer(TARGETS), depth="depth", depths=[9, 20]
    )
    found = problem.rank().candidates
    offered = np.column_stack([found.get_coordinates(), found.depth])
    assert sorted(zip(found.name, found.depth, strict=True)) == list(itertools.product("AB", [9, 20]))
    expected = [variances(np.vstack([WELLS, site]), TARGETS).mean() for site in offered]
    np.testing.assert_allclose(found.mean_variance, expected)


def test_the_mean_of_an_area_at_each_depth_or_at_its_own():
    xy, weights = points_in(REGION[0], 1600)
    at = {depth: np.column_stack([xy, np.full(len(xy), depth)]) for depth in (5, 21)}
    expected = [block_kriging(exponential, 0.05, WELLS, each, weights)[0] for each in at.values()]
    shared = {"network": NETWORK, "spacing": 200, "depth": "depth"}
    found = gnd.Problem(MODEL, areas=REGION, depths=list(at), **shared).map().areas
    np.testing.assert_allclose([found.variance_5m[0], found.variance_21m[0]], expected, rtol=0.01)
    aquifers = gpd.GeoDataFrame({"depth": list(at)}, geometry=[REGION[0]] * 2, crs=CRS)
    np.testing.assert_allclose(
        gnd.Problem(MODEL, areas=aquifers, **shared).map().variance, expected, rtol=0.01
    )


@pytest.mark.parametrize("cokriging", [False, True])
def test_several_variables_keep_their_vertical_ranges(tmp_path, cokriging):
    wells = nests(14, [2, 8, 20], 10)
    first, second = simulated(wells, 11, 2).T
    network = layer(wells, a=first, b=first + second)
    model = gnd.fit(network, value=["a", "b"], depth="depth", cokriging=cokriging).model
    assert len({each.vertical_range for each in model.variables.values()}) == (1 if cokriging else 2)
    model.save(tmp_path / "model.json")
    assert gnd.Model.load(tmp_path / "model.json") == model
    found = gnd.Problem(model, network=network, value=["a", "b"], targets=network[:4], depth="depth").map()
    np.testing.assert_allclose(found.targets.prediction_b, network.b[:4], atol=1e-6)


@pytest.mark.parametrize("station_column", [None, "well"])
def test_a_history_tells_the_depths_of_one_well_apart(tmp_path, station_column):
    readings, days = simulated(WELLS, 12, 40), pd.date_range("2024-01-01", periods=40)
    table = pd.DataFrame(np.repeat(WELLS, 40, axis=0), columns=["x", "y", "depth"]).assign(
        well=np.repeat(list("ABCDEFGH"), 120), day=np.tile(days, len(WELLS)), nitrate=readings.ravel()
    )
    shared = {
        "network": table,
        "value": "nitrate",
        "time_column": "day",
        "station_column": station_column,
        "depth": "depth",
        "input_crs": CRS,
    }
    gnd.fit(**shared).model.save(tmp_path / "model.json")
    model = gnd.Model.load(tmp_path / "model.json")
    assert len(model.history.stations) == len(WELLS) and 6 < model.vertical_range.metres < 24
    problem = gnd.Problem(model, **shared)
    np.testing.assert_allclose(problem.map(time="2024-01-03").prediction, readings[:, 2], atol=1e-6)
    assert len(problem.design(remove=2, method="greedy").removed) == 2


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    NETWORK.to_file("wells.gpkg")
    NETWORK.assign(depth=NETWORK.depth.where(NETWORK.name != "W7")).to_file("gap.gpkg")
    NETWORK.drop(columns="depth").to_file("flat.gpkg")
    NETWORK.query("depth == 5").to_file("shallow.gpkg")
    REGION.to_file("region.gpkg")
    return lambda words: CliRunner().invoke(
        main, f"{words} --out out --no-report --overwrite".split(), catch_exceptions=False
    )


STATED = "--partial-sill 1 --range 400 --vertical-range 12"
GRID = "--region region.gpkg --spacing 200"


def test_a_design_is_written_by_depth_and_can_be_the_next_network(command, tmp_path):
    shared = f"--depth depth {STATED} {GRID} --depths 10,60"
    assert command(f"design --network wells.gpkg {shared} --add 2").exit_code == 0
    first = json.loads((tmp_path / "out/summary.json").read_text())
    assert {"variance_after_10m.tif", "variance_reduction_60m.tif"} <= set(first["files"])
    assert CliRunner().invoke(main, [*first["arguments"][1:], "--out", "again", "--no-report"]).exit_code == 0
    assert command(f"map --network again/design.gpkg {shared}").exit_code == 0
    then = json.loads((tmp_path / "out/summary.json").read_text())["values"]["mean-variance"]["before"]
    assert then == pytest.approx(first["values"]["mean-variance"]["after"])


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (f"map --network gap.gpkg --depth depth {STATED} {GRID} --depths 5", "W7"),
        (f"map --network wells.gpkg --targets gap.gpkg --depth depth {STATED}", "W7"),
        ("fit --network gap.gpkg --depth depth --value nitrate", "W7"),
        (f"map --network flat.gpkg --depth depth {STATED} {GRID} --depths 5", "flat.gpkg"),
        (f"map --network flat.gpkg --depth Z {STATED} {GRID} --depths 5", "flat.gpkg"),
        (
            f"rank --network wells.gpkg --candidates flat.gpkg --targets wells.gpkg --depth depth {STATED}",
            "flat.gpkg",
        ),
        (f"map --network wells.gpkg --depth depth {STATED} {GRID}", "--depths"),
        (f"map --network wells.gpkg --depth depth {STATED} --targets wells.gpkg --depths 5", "--depths"),
        (f"map --network wells.gpkg {STATED} {GRID} --depths 5", "--depth."),
        (f"map --network wells.gpkg {STATED} {GRID}", "--depth."),
        (
            f"map --network wells.gpkg --depth depth --partial-sill 1 --range 400 {GRID} --depths 5",
            "--vertical-range",
        ),
        (f"map --network wells.gpkg --depth depth {STATED} {GRID} --depths 5,500cm", "same depth"),
        (f"map --network wells.gpkg --depth depth {STATED} {GRID} --depths 5,deep", "deep"),
        (
            f"allocate --candidates wells.gpkg {STATED} --observations 5 --error-variance 1",
            "allocate does not",
        ),
        ("fit --network shallow.gpkg --depth depth --value nitrate", "--vertical-range"),
        (
            f"satellites --network wells.gpkg --depth depth {STATED} {GRID} --depths 5 --offset 9",
            "satellites",
        ),
    ],
)
def test_a_missing_depth_and_what_has_no_meaning_are_refused_by_name(command, words, named):
    done = command(words)
    assert done.exit_code == 2 and named in " ".join(done.stderr.split())
