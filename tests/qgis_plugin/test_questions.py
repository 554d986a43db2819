"""Several variables, areas, depth, percentiles, leeway and proposals, from the dialog's inputs to the map."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from tests.pictures import points
from tests.qgis_plugin.expected import assert_same_results, command_line, summary

pytestmark = pytest.mark.slow

CORNER = np.array([500_000, 5_000_000])
STATED = {"PARTIAL_SILL": 1, "RANGE": "400 m"}
STATED_WORDS = ["--partial-sill=1", "--range=400m"]


@pytest.fixture
def field(tmp_path):
    """Two metals at 30 wells, in a square kilometre with two halves."""
    random = np.random.default_rng(2)
    xy = random.uniform(0, 1000, (30, 2))
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(xy[:, None] - xy, axis=2) / 300))
    zinc, other = (root @ random.normal(size=(30, 2))).T
    columns = {"Zn": np.exp(zinc), "Pb": zinc + other, "depth": random.uniform(0, 20, 30)}
    points(xy + CORNER, 32632, **columns).to_file(tmp_path / "wells.gpkg")
    halves = [shapely.box(*(CORNER + [x, 0]), *(CORNER + [x + 500, 1000])) for x in (0, 500)]  # noqa: RUF005
    gpd.GeoDataFrame({"people": [1, 3]}, geometry=halves, crs=32632).to_file(tmp_path / "halves.gpkg")
    files = {"NETWORK": tmp_path / "wells.gpkg", "REGION": tmp_path / "halves.gpkg"}
    return {**files, "SPACING": "100 m", "NO_REPORT": True, "OUTPUT": tmp_path / "out"}


def checked(qgis, field, name, parameters, words):
    """The results and the loaded layers by name, once they are known to be the command line's."""
    run = qgis.run(name, **field | parameters)
    assert run["ok"], run["errors"]
    places = ["--network", field["NETWORK"], "--region", field["REGION"], "--spacing=100m"]
    expected = command_line(field["OUTPUT"].with_name("expected"), name, *places, *words)
    assert_same_results(field["OUTPUT"], expected)
    [layers] = run["groups"].values()
    rasters = [layer for layer in layers if layer["renderer"] == "singlebandpseudocolor"]
    assert len(rasters) == len(run["results"]["RASTERS"]) == len(list(expected.glob("*.tif")))
    assert qgis.call("render", path=field["OUTPUT"].with_name("map.png")) > 5
    return run["results"], {layer["name"]: layer for layer in layers}


def test_cokriged_variables_each_get_their_rasters(qgis, field):
    parameters = {"VALUE": ["Zn", "Pb"], "COKRIGING": True, "TRANSFORMS": "Zn=log", "THRESHOLDS": "Pb=0.5"}
    words = ["--value=Zn", "--value=Pb", "--cokriging", "--transform=Zn=log", "--threshold=Pb=0.5"]
    parameters |= {"VARIABLE_WEIGHT": "Pb=2", "MEASURE": "Zn"}
    _, layers = checked(qgis, field, "rank", parameters, [*words, "--variable-weight=Pb=2", "--measure=Zn"])
    assert {"Kriging variance after: zn", "Kriging variance after: pb"} <= set(layers)


def test_area_means_are_a_choropleth(qgis, field):
    parameters = {**STATED, "AREAS": {"path": field["REGION"], "memory": True}, "AREA_WEIGHTS": "people"}
    words = [*STATED_WORDS, "--areas", field["REGION"], "--area-weights=people"]
    results, layers = checked(qgis, field, "map", parameters, words)
    assert layers["Areas"]["renderer"] == "graduatedSymbol"
    assert len(gpd.read_file(results["AREAS_LAYER"].partition("|")[0], layer="areas")) == 2


def test_each_depth_gets_a_raster(qgis, field):
    parameters = {**STATED, "DEPTH": "depth", "VERTICAL_RANGE": "8 m", "DEPTHS": "5 m,15 m"}
    words = [*STATED_WORDS, "--depth=depth", "--vertical-range=8m", "--depths=5m,15m"]
    assert len(checked(qgis, field, "map", parameters, words)[0]["RASTERS"]) == 2


def test_a_percentile_takes_the_criterions_place(qgis, field):
    parameters = {**STATED, "CRITERION": "mean-variance", "PERCENTILE": 80, "MORE_CRITERIA": ["p95-variance"]}
    checked(
        qgis,
        field,
        "rank",
        parameters,
        [*STATED_WORDS, "--criterion=p80-variance", "--criterion=p95-variance"],
    )
    assert list(summary(field["OUTPUT"])["values"]) == ["p80-variance", "p95-variance"]


def test_a_design_off_the_grid_comes_with_its_leeway_and_the_crews_files(qgis, field):
    parameters = {**STATED, "ADD": 2, "OFF_GRID": True, "LEEWAY": 20, "BASELINES": True}
    _, layers = checked(
        qgis, field, "design", parameters, [*STATED_WORDS, "--add=2", "--off-grid", "--leeway=20"]
    )
    assert summary(field["OUTPUT"])["baselines"]["random"]
    assert (layers["Leeway"]["visible"], layers["Waypoints"]["visible"]) == (True, False)
    for name in ("Crew's list", "Waypoints"):
        assert [row["name"] for row in qgis.call("rows", name=name)] == ["New 1", "New 2"]


def test_proposals_go_by_their_layers_names(qgis, field, tmp_path):
    for name, xy in (("a", [[500, 500], [100, 900]]), ("Saved", [[0, 0]])):
        points(xy + CORNER, 32632).to_file(tmp_path / f"{name}.gpkg")
    drawn = {"path": tmp_path / "a.gpkg", "memory": True, "name": "Zoë's plan"}
    run = qgis.run("compare", **field, **STATED, DESIGNS=[drawn, tmp_path / "Saved.gpkg"], KEEP_NETWORK=True)
    assert run["ok"], run["errors"]
    scored = [(row["name"], row["sites"]) for row in qgis.call("rows", name="Comparison")]
    assert scored == [("Zoë's plan", 32), ("Saved", 31)]
    assert len(qgis.call("rows", name="Proposals")) == 63
