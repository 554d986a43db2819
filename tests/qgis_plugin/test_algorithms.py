"""Every algorithm, run from the built zip in headless QGIS, against the command line."""

import json
import shutil
import subprocess

import geopandas as gpd
import pandas as pd
import pytest
from click.testing import CliRunner

from geonetdesign.cli.main import main
from tests.qgis_plugin.expected import DATA, assert_same_results, command_line, summary

pytestmark = pytest.mark.slow

STATIONS, CANDIDATES, REGION = (
    DATA / "acid" / n for n in ("stations.shp", "candidates.gpkg", "region.geojson")
)
MODEL = ["--region", REGION, "--spacing", "150km", "--partial-sill", "0.901", "--range", "51.7mi"]
ACID = ["--network", STATIONS, "--candidates", CANDIDATES, *MODEL]
SAMPLES, COVARIATE = DATA / "meuse" / "samples.csv", DATA / "meuse" / "sqrt_dist.tif"


FIT = {"NETWORK": SAMPLES, "INPUT_CRS": "EPSG:28992", "VALUE": "zinc", "TRANSFORM": "log"}
FIT_WORDS = ["--network", SAMPLES, "--input-crs", "EPSG:28992", "--value", "zinc", "--transform", "log"]
NOT_ACID = dict.fromkeys(["CANDIDATES", "REGION", "SPACING", "PARTIAL_SILL", "RANGE"])
CASES = {
    "rank": (
        {"CRITERION": "max-variance", "MORE_CRITERIA": ["entropy", "max-empirical"], "TREND": "quadratic"},
        [*ACID, "--criterion=K", "--criterion=D", "--criterion=EK", "--trend=quadratic"],
        ["CANDIDATES_LAYER", "VARIANCE_REDUCTION", "BEFORE", "AFTER"],
    ),
    "design": (
        {"ADD": 2, "REMOVE": 1, "MIN_SPACING": "50 km", "SEED": 3},
        [*ACID, "--add=2", "--remove=1", "--min-spacing=50km", "--seed=3"],
        ["SITES_LAYER", "VARIANCE_AFTER", "AFTER"],
    ),
    "map": (
        {**NOT_ACID, **FIT, "GRID": COVARIATE, "COVARIATE_RASTERS": [COVARIATE]},
        [*FIT_WORDS, "--grid", COVARIATE, "--covariate", COVARIATE],
        ["VARIANCE", "PREDICTION", "MODEL_FILE"],
    ),
    "fit": (
        {**NOT_ACID, **FIT, "COVARIANCE": "spherical", "COVARIATE_FIELDS": ["dist", "elev"]},
        [*FIT_WORDS, "--covariance=spherical", "--covariate=dist", "--covariate=elev"],
        ["SITES_LAYER", "MODEL_FILE"],
    ),
    "allocate": (
        {"NETWORK": None, "OBSERVATIONS": 30, "ERROR_VARIANCE": 0.5},
        [*ACID[2:], "--observations=30", "--error-variance=0.5"],
        ["ALLOCATION_LAYER", "SENSITIVITY", "TABLE_FILE"],
    ),
    "satellites": (
        {"OFFSET": "20 km", "COUNT": "2"},
        [*ACID, "--offset=20km", "--count=2"],
        ["SATELLITES_LAYER", "VARIANCE_AFTER"],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_gives_the_command_lines_results_and_loads_them_styled(qgis, study, tmp_path, name):
    parameters, words, outputs = CASES[name]
    run = qgis.run(name, **study | parameters)
    assert run["ok"], run["errors"]
    assert_same_results(study["OUTPUT"], command_line(tmp_path / "expected", name, *words))
    assert all(run["results"][output] is not None for output in ["REPORT_FILE", "SUMMARY_FILE", *outputs])
    assert run["warnings"] == summary(study["OUTPUT"])["warnings"]
    assert run["stages"]
    assert run["percents"][-1] == 100
    [layers] = run["groups"].values()
    assert len(layers) == run["layers"]
    rasters = [layer for layer in layers if layer["renderer"] == "singlebandpseudocolor"]
    assert len(rasters) == len(list(study["OUTPUT"].glob("*.tif")))
    assert layers[len(layers) - len(rasters) :] == rasters
    assert [layer["visible"] for layer in rasters] == [place == 0 for place in range(len(rasters))]
    assert all(layer["renderer"] != "singleSymbol" for layer in layers if layer["name"] == "Candidates")


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        (
            "rank",
            {
                "PARTIAL_SILL": None,
                "RANGE": None,
                "STRUCTURE": "spherical,0.3,60 km\nexponential,0.6,200 mi\n",
            },
            [*ACID[:-4], "--structure=spherical,0.3,60km", "--structure=exponential,0.6,200mi"],
        ),
        ("fit", {**NOT_ACID, **FIT, "STRUCTURES": 2}, [*FIT_WORDS, "--structures=2"]),
    ],
)
def test_structures_can_be_stated_or_fitted(qgis, study, tmp_path, name, parameters, words):
    run = qgis.run(name, **study | parameters)
    assert run["ok"], run["errors"]
    assert_same_results(study["OUTPUT"], command_line(tmp_path / "expected", name, *words))
    assert len(summary(study["OUTPUT"])["model"]["structures"]) == 3


def test_a_memory_layer_and_a_selection(qgis, study, tmp_path):
    layers = {
        "NETWORK": {"path": STATIONS, "memory": True},
        "CANDIDATES": {"path": CANDIDATES, "select": "name < 'D'"},
    }
    run = qgis.run("rank", **study | layers, NO_REPORT=True, LOAD=False)
    assert run["ok"], run["errors"]
    assert run["groups"] == {}
    chosen = gpd.read_file(CANDIDATES).query("name < 'D'")
    chosen.to_file(tmp_path / "chosen.gpkg")
    expected = command_line(
        tmp_path / "expected", "rank", "--network", STATIONS, "--candidates", tmp_path / "chosen.gpkg", *MODEL
    )
    ours, theirs = (
        gpd.read_file(each / "design.gpkg", layer="candidates") for each in (study["OUTPUT"], expected)
    )
    assert 1 < len(ours) == len(chosen) < 11
    pd.testing.assert_frame_equal(ours[["name", "mean_variance"]], theirs[["name", "mean_variance"]])


def test_a_model_passes_layers_and_files_from_step_to_step(qgis, tmp_path):
    samples = pd.read_csv(SAMPLES).iloc[::3]
    gpd.GeoDataFrame(samples, geometry=gpd.points_from_xy(samples.x, samples.y), crs=28992).to_file(
        network := tmp_path / "samples.gpkg"
    )
    filtered = {"INPUT": "@stations", "EXPRESSION": "zinc < 1000", "OUTPUT": "TEMPORARY_OUTPUT"}
    fit = {
        "NETWORK": "@a.OUTPUT",
        "VALUE": "elev",
        "LOAD": False,
        "NO_REPORT": True,
        "OUTPUT": "TEMPORARY_OUTPUT",
    }
    mapped = {"NETWORK": "@stations", "MODEL": "@b.MODEL_FILE", "GRID": COVARIATE, "NO_REPORT": True}
    steps = {
        "a": ("native:extractbyexpression", filtered),
        "b": ("geonetdesign:fit", fit),
        "c": ("geonetdesign:map", {**mapped, "OUTPUT": tmp_path / "out"}),
    }
    run = qgis.call("run_model", steps=steps, parameters={"stations": network}, path=tmp_path / "m.model3")
    assert run["ok"], run["errors"]
    assert list(run["groups"]) == ["Map prediction variance"]
    gpd.read_file(network).query("zinc < 1000").to_file(tmp_path / "low.gpkg")
    model = (
        command_line(tmp_path / "fit", "fit", "--network", tmp_path / "low.gpkg", "--value=elev")
        / "model.json"
    )
    expected = command_line(
        tmp_path / "map", "map", "--network", network, "--model", model, "--grid", COVARIATE
    )
    assert_same_results(tmp_path / "out", expected)


def test_qgis_process(qgis, study, tmp_path):
    # Debian's wrapper script passes a flag that its own program refuses.
    program = shutil.which("qgis_process.bin") or "qgis_process"

    def qgis_process(*words):
        done = subprocess.run(
            [program, *words], env=qgis.variables, capture_output=True, text=True, timeout=120
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    qgis_process("plugins", "enable", "geonetdesign_qgis")
    more = {"CRITERION": "max-variance", "MORE_CRITERIA": "entropy,mean-variance", "NO_REPORT": "true"}
    printed = qgis_process(
        "--json", "run", "geonetdesign:rank", "--", *(f"{k}={v}" for k, v in (study | more).items())
    )
    criteria = ["--criterion=K", "--criterion=D", "--criterion=mean-variance"]
    expected = command_line(tmp_path / "expected", "rank", *ACID, *criteria)
    assert_same_results(study["OUTPUT"], expected)
    after = summary(expected)["values"]["max-variance"]["after"]
    assert json.loads(printed)["results"]["AFTER"] == pytest.approx(after)


def test_bad_input_shows_the_command_lines_own_message_and_the_dialogs_label(qgis, study):
    run = qgis.run("rank", **study | {"SPACING": None})
    expected = CliRunner().invoke(main, ["rank", *map(str, ACID[:6] + ACID[8:])]).stderr
    assert not run["ok"]
    [error] = run["errors"]
    assert error.startswith(expected.removeprefix("Error: ").strip())
    assert '--spacing is "Cell size"' in error
    assert not study["OUTPUT"].exists()
