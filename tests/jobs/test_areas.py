"""The means over polygons as targets."""

import itertools
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from scipy.spatial.distance import cdist

import geonetdesign as gnd
from geonetdesign.cli.main import main
from tests.area_reference import CRS, ORIGIN, block_kriging, layer, points, points_in
from tests.conftest import ROOT
from tests.reference import Field

MODEL = gnd.Model(partial_sill=1, range=300, nugget=0.1)
SHAPES = {
    "square": shapely.box(100, 100, 500, 500),
    "overlapping": shapely.Polygon([(300, 250), (950, 400), (500, 900)]),
    "holed": shapely.box(550, 20, 980, 380) - shapely.box(600, 70, 900, 330),
    "sliver": shapely.Polygon([(20, 600), (900, 980), (899.8, 980.5), (19.8, 600.5)]),
    "islets": shapely.MultiPolygon([shapely.box(30, 800, 50, 830), shapely.box(900, 700, 990, 760)]),
    "speck": shapely.box(700, 600, 702, 603),
}


def exponential(a, b):
    return np.exp(-cdist(a, b) / 300)


def raster(path, values, side):
    transform = rasterio.Affine(side, 0, ORIGIN[0], 0, -side, ORIGIN[1] + side * len(values))
    shape = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": "float64"}
    with rasterio.open(path, "w", crs=CRS, transform=transform, nodata=np.nan, **shape) as file:
        file.write(values, 1)
    return path


STATIONS = np.random.default_rng(1).uniform(0, 1000, (25, 2))
VALUES = np.sin(STATIONS[:, 0] / 200) + STATIONS[:, 1] / 500
NETWORK = points(STATIONS, rain=VALUES)
AREAS = layer(list(SHAPES.values()), name=list(SHAPES), people=[5, 1, 1, 0, 2, 3])


@pytest.fixture(scope="module")
def fine():
    return [points_in(shape, 1600) for shape in SHAPES.values()]


def limits(fine, stations=STATIONS, trend="constant"):
    return np.array([block_kriging(exponential, 0.1, stations, *each, trend)[0] for each in fine])


@pytest.mark.parametrize("trend", ["known", "constant", "linear"])
@pytest.mark.parametrize(
    ("family", "sill", "reach", "nugget"),
    [("spherical", 0.59, 900, 0.05), ("exponential", 0.7, 450, 0.02), ("gaussian", 0.5, 400, 0.11)],
)
def test_block_kriging_agrees_with_gstat_on_the_same_cells(family, sill, reach, nugget, trend):
    theirs = pd.read_csv(ROOT / "tests/data/gstat/blocks.csv").query(
        "covariance == @family and trend == @trend"
    )
    blocks = shapely.box(theirs.west, theirs.south, theirs.west + theirs.side, theirs.south + theirs.side)
    mean = 5.9 if trend == "known" else None
    ours = gnd.Problem(
        gnd.Model(
            family, partial_sill=sill, range=reach, nugget=nugget, trend=trend, mean=mean, transform="log"
        ),
        network=ROOT / "data/meuse/samples.csv",
        input_crs=CRS,
        value="zinc",
        areas=gpd.GeoSeries(list(blocks), crs=CRS),
        spacing=40,
    ).map()
    np.testing.assert_allclose(ours.variance, theirs.variance, rtol=1e-6)
    np.testing.assert_allclose(ours.prediction, theirs.prediction, rtol=1e-6)
    np.testing.assert_allclose(ours.median, np.exp(theirs.prediction), rtol=1e-5)
    assert "geometric mean" in repr(ours)


@pytest.mark.parametrize(
    ("spacing", "trend"), [(2, "constant"), (37, "quadratic"), (150, "linear"), (5000, "known")]
)
def test_awkward_polygons_are_within_a_percent_of_the_limit_at_any_spacing(fine, spacing, trend):
    found = gnd.Problem(MODEL.replace(trend=trend), network=NETWORK, areas=AREAS, spacing=spacing).map()
    np.testing.assert_allclose(found.variance, limits(fine, trend=trend), rtol=0.01)
    assert found.areas.name.tolist() == list(SHAPES)


def test_a_station_on_a_cells_centre_shares_no_nugget_with_the_mean():
    centres = np.array(list(itertools.product(np.arange(10, 400, 20.0), repeat=2)))
    stations = centres[[45, 210, 333]]
    found = gnd.Problem(
        MODEL, network=points(stations), areas=layer([shapely.box(0, 0, 400, 400)]), spacing=20
    )
    expected = block_kriging(exponential, 0.1, stations, centres, np.ones(len(centres)))[0]
    assert found.map().variance == pytest.approx([expected], rel=1e-6)


@pytest.mark.parametrize(
    "box", [(-10, 40, 25, 70), (170, -30, 195, -5), (-180, 75, 180, 90), (-180, -90, 180, 90)]
)
def test_on_the_sphere_cells_count_by_their_area(box):
    west, south, east, north = box
    sines = np.sin(np.radians([south, north]))

    def spread(unit):
        return np.column_stack(
            [west + (east - west) * unit[:, 0], np.degrees(np.arcsin(np.interp(unit[:, 1], [0, 1], sines)))]
        )

    stations = spread(np.random.default_rng(2).random((8, 2)))
    lattice = spread(np.column_stack([np.arange(1597) * 987 % 1597 + 0.5, np.arange(1597) + 0.5]) / 1597)
    field = Field(range=2e6, sphere=True)
    expected = block_kriging(field.covariance, 0, stations, lattice, np.ones(len(lattice)))[0]
    network = gpd.GeoSeries(shapely.points((stations[:, 0] + 180) % 360 - 180, stations[:, 1]), crs=4326)
    areas = gpd.GeoSeries([shapely.box(*box)], crs=4326)
    found = gnd.Problem(
        gnd.Model(partial_sill=1, range="2000 km"), network=network, areas=areas, spacing="700 km"
    )
    assert found.map().variance == pytest.approx([expected], rel=0.01)


def test_a_raster_in_degrees_weights_the_mean_by_area_too(tmp_path):
    people = np.random.default_rng(6).uniform(1, 5, (5, 4))
    layout = {"height": 5, "width": 4, "count": 1, "dtype": "float64", "crs": "EPSG:4326"}
    with rasterio.open(
        tmp_path / "people.tif", "w", transform=rasterio.Affine(10, 0, 160, 0, -10, 80), **layout
    ) as file:
        file.write(people, 1)
    cells = np.array(list(itertools.product(np.arange(160.5, 200), np.arange(30.5, 80))))
    weights = people[((80 - cells[:, 1]) // 10).astype(int), (cells[:, 0] // 10 - 16).astype(int)]
    stations = np.random.default_rng(7).uniform([160, 30], [200, 80], (6, 2))
    covariance = Field(range=2e6, sphere=True).covariance
    expected = block_kriging(covariance, 0, stations, cells, weights * np.cos(np.radians(cells[:, 1])))[0]
    found = gnd.Problem(
        gnd.Model(partial_sill=1, range="2000 km"),
        network=gpd.GeoSeries(shapely.points(stations), crs=4326),
        areas=gpd.GeoSeries([shapely.box(160, 30, 180, 80) | shapely.box(-180, 30, -160, 80)], crs=4326),
        spacing="500 km",
        weights=tmp_path / "people.tif",
    )
    assert found.map().variance == pytest.approx([expected], rel=0.01)


def test_a_raster_weights_the_mean_and_a_town_is_not_missed(tmp_path):
    people = np.ones((10, 10))
    people[7, 2], people[0, 0] = 400, 0
    xy, area = points_in(shapely.box(0, 0, 1000, 1000), 900)
    town, _ = points_in(shapely.box(200, 200, 300, 300), 400)
    weights = area * people[9 - (xy[:, 1] // 100).astype(int), (xy[:, 0] // 100).astype(int)]
    outside = weights < 100 * area
    xy, weights = np.vstack([xy[outside], town]), np.r_[weights[outside], np.full(len(town), 4e6 / len(town))]
    variance, prediction = block_kriging(exponential, 0.1, STATIONS, xy, weights, values=VALUES)
    found = gnd.Problem(
        MODEL,
        network=NETWORK,
        value="rain",
        areas=layer([shapely.box(0, 0, 1000, 1000)]),
        spacing=500,
        weights=raster(tmp_path / "people.tif", people, 100),
    ).map()
    assert found.variance == pytest.approx([variance], rel=0.01)
    assert found.prediction == pytest.approx([prediction], abs=0.002)


def test_covariates_and_classes_are_averaged_over_what_the_polygon_covers(tmp_path):
    height, classes = np.random.default_rng(3).random((10, 10)), np.arange(100.0).reshape(10, 10) % 10 // 5
    row, column = 9 - (STATIONS[:, 1] // 100).astype(int), (STATIONS[:, 0] // 100).astype(int)
    exact = 2 * height + 3 * classes
    model = MODEL.replace(
        covariates=[raster(tmp_path / "height.tif", height, 100)],
        categorical=[raster(tmp_path / "soil.tif", classes, 100)],
    )
    network, areas = points(STATIONS, rain=exact[row, column]), layer([shapely.box(350, 800, 600, 1000)])
    found = gnd.Problem(model, network=network, value="rain", areas=areas, spacing=300).map()
    assert found.prediction == pytest.approx([np.average(exact[:2, 3:6].mean(axis=0), weights=[0.5, 1, 1])])


@pytest.mark.parametrize("criterion", ["mean-variance", "max-variance", "p50-variance", "mean-empirical"])
@pytest.mark.parametrize("method", ["exchange", "annealing"])
def test_the_search_finds_the_enumerated_optimum(criterion, method):
    candidates = points(np.random.default_rng(4).uniform(0, 1000, (12, 2)))
    problem = gnd.Problem(MODEL, network=NETWORK[:8], candidates=candidates, areas=AREAS, spacing=400)
    best = problem.score(list(itertools.combinations(range(12), 3)), criterion).min()
    found = problem.design(add=3, criterion=criterion, method=method, bound=False)
    assert found.values[criterion]["after"] == pytest.approx(best, rel=1e-9)


@pytest.mark.slow
def test_a_design_on_coarse_cells_is_reported_within_a_percent_and_as_evaluate_does(fine):
    problem = gnd.Problem(MODEL, network=NETWORK[:3], areas=AREAS, spacing=50, area_weights="people")
    found = problem.design(add=12, remove=1, min_spacing=60, method="exchange")
    stations = found.sites.query("status != 'removed'").get_coordinates().to_numpy() - ORIGIN
    expected, after = limits(fine, stations), found.values["mean-variance"]["after"]
    np.testing.assert_allclose(found.areas.variance_after, expected, rtol=0.01)
    assert after == pytest.approx(np.average(found.areas.variance_after, weights=AREAS.people))
    assert problem.evaluate(found, criterion="mean-variance")["mean-variance"] == pytest.approx(
        after, rel=1e-9
    )


def test_a_ranking_agrees_with_adding_each_candidate_from_scratch(fine):
    sites = np.random.default_rng(5).uniform(0, 1000, (3, 2))
    candidates = points(sites, name=list("abc"))
    problem = gnd.Problem(MODEL, network=NETWORK, candidates=candidates, areas=AREAS, spacing=200)
    found = problem.rank("mean-variance", "max-variance")
    each = np.array([limits(fine, np.vstack([STATIONS, site])) for site in sites])
    scores = found.candidates.sort_values("name")
    np.testing.assert_allclose(scores.mean_variance, each.mean(axis=1), rtol=0.01)
    np.testing.assert_allclose(scores.max_variance, each.max(axis=1), rtol=0.01)
    assert (
        f"One area decides max-variance: the variance is largest in {list(SHAPES)[limits(fine).argmax()]}"
        in " ".join(repr(found).split())
    )


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    NETWORK.to_file("gauges.gpkg")
    AREAS.to_file("areas.gpkg")

    def run(words):
        model = "--network gauges.gpkg --partial-sill 1 --range 300 --out out --overwrite"
        return CliRunner().invoke(main, f"{words} {model}".split(), catch_exceptions=False)

    return run


def test_the_command_writes_a_styled_layer_and_can_be_repeated(command, tmp_path):
    done = command(
        "design --areas areas.gpkg --area-weights people --spacing 100 --add 2 --value rain --threshold 1"
    )
    assert done.exit_code == 0, done.stderr
    written = gpd.read_file("out/design.gpkg", layer="areas")
    assert {"name", "variance_before", "variance_after", "misclassification_chance"} <= set(written.columns)
    styles = (
        pyogrio.read_dataframe("out/design.gpkg", layer="layer_styles").set_index("f_table_name").styleQML
    )
    assert "graduatedSymbol" in styles["areas"] and "SimpleFill" in styles["areas"]
    assert "Areas, least certain first" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    first = json.loads((tmp_path / "out/summary.json").read_text())
    again = CliRunner().invoke(main, [*first["arguments"][1:], "--out", "out", "--overwrite", "--no-report"])
    assert again.exit_code == 0 and "--region" not in first["arguments"]
    assert json.loads((tmp_path / "out/summary.json").read_text())["values"] == first["values"]


@pytest.mark.parametrize(
    "empty",
    [None, shapely.Polygon(), shapely.Polygon([(0, 0), (5, 5), (9, 9)]), shapely.box(2000, 0, 2100, 90)],
)
def test_an_empty_polygon_is_refused_by_name(command, empty):
    layer([SHAPES["square"], empty], name=["Dommel", "Geul"]).to_file("bad.gpkg")
    raster("cells.tif", np.ones((10, 10)), 100)
    done = command("map --areas bad.gpkg --grid cells.tif")
    assert done.exit_code == 2 and "Geul" in done.stderr and "empty" in done.stderr


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("map --areas areas.gpkg", "--spacing"),
        ("map --areas areas.gpkg --targets gauges.gpkg --spacing 50", "--targets"),
        ("map --areas areas.gpkg --spacing 50 --weights people", "--area-weights"),
        ("map --areas areas.gpkg --spacing 50 --area-weights nobody", "nobody"),
        ("map --region areas.gpkg --spacing 50 --area-weights people", "--areas"),
        ("map --areas gauges.gpkg --spacing 50", "polygons"),
        ("satellites --areas areas.gpkg --spacing 50 --offset 10", "satellites"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(command, words, named):
    done = command(words)
    assert done.exit_code == 2 and named in done.stderr


def test_a_polygon_that_a_raster_partly_covers_is_named(tmp_path):
    cells = np.ones((10, 10))
    cells[:, :3] = np.nan
    grid = gnd.grid(raster(tmp_path / "cells.tif", cells, 100))
    found = gnd.Problem(MODEL, network=NETWORK, areas=AREAS[:1], targets=grid).map()
    assert "square (50 %)" in found.warnings[0]
    assert found.variance == pytest.approx(
        limits([points_in(shapely.box(300, 100, 500, 500), 900)]), rel=0.01
    )
