"""What passes between QGIS and the command line: flags, layers, messages and Cancel."""

import ast
import configparser
import io
import json
import shlex
import venv
import zipfile

import click
import geopandas as gpd
import numpy as np
import pytest
import rasterio

import geonetdesign
from geonetdesign.base import choices
from geonetdesign.cli.main import COMMANDS, main
from tests.pictures import AWKWARD, points

pytestmark = pytest.mark.slow

ALGORITHMS = [name for name in COMMANDS if name != "example"]
ONLY_FOR_SCRIPTS = {
    "fit": ["--seed"],
    "allocate": ["--seed", "--vertical-range"],
    "map": ["--candidates", "--candidate-spacing", "--estimate"],
    "compare": ["--candidates", "--candidate-spacing"],
    "satellites": ["--estimate", "--history", "--time-column", "--period", "--seasonal"],
    "fill": [
        *("--candidates", "--candidate-spacing", "--region", "--spacing", "--grid", "--targets", "--weights"),
        *("--areas", "--area-weights", "--depths", "--estimate", "--threshold", "--robust", "--draws"),
        *("--cokriging", "--variable-weight", "--measure", "--seed", "--scheduler"),
    ],
}
ECHO = "sys.exit('Error: ' + json.dumps(sys.argv[1:]).replace('--', ''))"


def handed_over(run):
    """The flags that the stand-in echoed."""
    assert run["errors"][0].startswith("["), run["errors"]
    return dict(word.partition("=")[::2] for word in json.loads(run["errors"][0])[1:])


@pytest.fixture(scope="module")
def described(qgis):
    return qgis.call("describe")


def test_the_zip_is_one_plugin_folder_in_python_3_8(plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    wheel = files[f"geonetdesign_qgis/geonetdesign-{geonetdesign.__version__}-py3-none-any.whl"]
    assert "geonetdesign/data/simulated-soil/README.md" in zipfile.ZipFile(io.BytesIO(wheel)).namelist()
    assert plugin_zip.stat().st_size < 25_000_000
    metadata = configparser.ConfigParser()
    metadata.read_string(files["geonetdesign_qgis/metadata.txt"].decode())
    required = "name description about version qgisMinimumVersion author email homepage repository tracker"
    assert all(metadata["general"][key] for key in required.split())
    assert metadata["general"]["tracker"] == "https://example.invalid/100%"
    assert metadata["general"]["version"] == geonetdesign.__version__
    assert f"geonetdesign_qgis/{metadata['general']['icon']}" in files
    assert {name.split("/")[0] for name in files} == {"geonetdesign_qgis"}
    assert all(
        ast.parse(text, feature_version=(3, 8)) for name, text in files.items() if name.endswith(".py")
    )


def test_it_unloads_and_never_imports_the_package(qgis):
    state = qgis.call("reload")
    assert state["gone"]
    assert state["back"]
    assert not {"geonetdesign", "rasterio", "pyogrio"} & set(state["modules"])


def test_there_is_an_algorithm_for_each_command(described):
    assert set(described) == {*ALGORITHMS, "setup"}


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_plugin_and_the_command_line_have_the_same_flags(described, name):
    command = main.get_command(click.Context(main), name)
    flags = {flag: option for option in command.params for flag in option.opts + option.secondary_opts}
    inputs = [each for each in described[name]["parameters"].values() if each["flag"]]
    assert len(inputs) == described[name]["inputs"]
    without_effect = {"--json", "--quiet", *ONLY_FOR_SCRIPTS.get(name, ())}
    assert {each["flag"] for each in inputs} | {"--out", "--progress"} == set(flags) - without_effect
    for each in inputs:
        option = flags[each["flag"]]
        assert each["help"]
        assert option.multiple or not each["repeatable"]
        if isinstance(option.type, click.Choice) and each["options"]:
            assert set(each["options"]) == set(option.type.choices)
        if each["flag"] == "--criterion" and each["options"] and name != "allocate":
            assert set(each["options"]) == {*choices.CRITERIA, "p90-variance", "p95-variance"}
        assert ("with a unit" in each["label"]) == (option.metavar == "LENGTH"), each["flag"]
    assert sum(not each["advanced"] for each in inputs) <= 16


def test_the_dialogs_empty_boxes_pass_no_flags(qgis, stand_in, study):
    stand_in(ECHO)
    given = study | {"ADD": 0, "NUGGET": 2e-8, "TREND": "linear"}
    flags = handed_over(qgis.call("through_widgets", algorithm="design", parameters=given))
    assert flags == {
        **{name.lower(): str(study[name]) for name in ("NETWORK", "CANDIDATES", "REGION")},
        **{
            "spacing": "150km",
            "range": "51.7 mi",
            "partial-sill": "0.901",
            "nugget": "2e-08",
            "add": "0",
        },
        **{"trend": "linear", "criterion": "mean-variance", "method": "auto"},
        **{"distance": "auto", "out": str(study["OUTPUT"]), "progress": "lines"},
    }


@pytest.mark.parametrize(
    ("recipe", "names"),
    [
        ({"memory": True}, [AWKWARD, "b", "c"]),
        ({"select": "name = 'b'"}, ["b"]),
        ({"select": "false"}, []),
        ({"filter": "name <> 'b'"}, [AWKWARD, "c"]),
        ({"delete": "name = 'c'"}, [AWKWARD, "b"]),
        ({"virtual": ["twice", "fid * 2"]}, [AWKWARD, "b", "c"]),
        ({"crs": "EPSG:32633"}, [AWKWARD, "b", "c"]),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_layer_is_handed_over_as_qgis_shows_it(qgis, stand_in, tmp_path, recipe, names):
    stand_in(ECHO)
    path = tmp_path / "merged.shp"
    points([[0, 0], [1, 0], [0, 1]], 32632, name=[AWKWARD, "b", "c"], fid=[7, 7, 7]).to_file(path)
    run = qgis.run("map", NETWORK={"path": path, **recipe}, OUTPUT=tmp_path / "out")
    copy = gpd.read_file(handed_over(run)["network"])
    assert list(copy["name"]) == names
    assert copy.crs == recipe.get("crs", "EPSG:32632")
    assert "virtual" not in recipe or list(copy["twice"]) == [14] * 3


def test_a_raster_is_handed_over_with_the_crs_that_it_was_given_in_qgis(qgis, stand_in, study, acid):
    stand_in(ECHO)
    original = acid.parent / "meuse" / "dist.tif"
    run = qgis.run("map", **study, GRID={"path": original, "crs": "EPSG:32631"})
    with rasterio.open(handed_over(run)["grid"]) as copy, rasterio.open(original) as source:
        np.testing.assert_array_equal(copy.read(), source.read())
        assert (copy.transform, copy.crs.to_epsg()) == (source.transform, 32631)


def test_values_reach_the_program_whole_and_the_logged_command_repeats_them(qgis, stand_in, study):
    stand_in(ECHO)
    run = qgis.run("map", **study, ENCODING=f"-x; {AWKWARD} $(date)")
    assert handed_over(run)["encoding"] == f"-x; {AWKWARD} $(date)"
    assert f"--encoding=-x; {AWKWARD} $(date)" in shlex.split(run["commands"][0])


def test_two_inputs_for_one_flag_are_refused(qgis, study):
    run = qgis.run("map", **study, ERROR_VARIANCE=0.1, ERROR_VARIANCE_FIELD="name")
    assert '"Error variance" and "Error variance, from a field" cannot both' in run["errors"][0]


def test_the_program_is_found_on_path_and_sees_none_of_qgiss_variables(qgis, stand_in, study):
    harmful = dict.fromkeys(
        ["PROJ_LIB", "GDAL_DRIVER_PATH", "PYTHONEXECUTABLE", "LD_LIBRARY_PATH"], "/nowhere"
    )
    stand_in("sys.exit('Error: ' + json.dumps(list(os.environ)))", on_path=True, KEPT="1", **harmful)
    seen = json.loads(qgis.run("map", **study)["errors"][0])
    assert "KEPT" in seen
    assert not {*harmful, "QT_QPA_PLATFORM", "QGIS_PLUGINPATH"} & set(seen)


def test_progress_warnings_and_a_crash_are_told_apart(qgis, stand_in, study):
    stand_in(r"sys.stderr.write('PROGRESS 40 Mapping\nWarning: Zoë is far.\n'); 1 / 0")
    run = qgis.run("map", **study)
    assert (run["percents"], run["stages"], run["warnings"]) == ([40], ["Mapping"], ["Zoë is far."])
    assert "stopped unexpectedly, with status 1" in run["errors"][0]
    assert "ZeroDivisionError" in run["errors"][0]


def test_cancel_stops_a_search_which_saves_its_best_design(qgis, study):
    endless = {"CANDIDATES": None, "SPACING": "60 km", "ADD": 30, "TIME_LIMIT": 100, "NO_REPORT": True}
    run = qgis.run("design", cancel_at="Search", **study | endless)
    assert (run["errors"], run["groups"]) == ([], {})
    assert json.loads((study["OUTPUT"] / "summary.json").read_text())["interrupted"]


@pytest.mark.parametrize("words", ["not set up yet", "does not exist", "lacks geonetdesign"])
def test_a_missing_environment_says_what_to_do(qgis, configure, study, tmp_path, words):
    venv.create(bare := tmp_path / "bare", symlinks=True)
    configure("" if words == "not set up yet" else bare, PATH=str(tmp_path))
    if words == "does not exist":
        bare.rename(tmp_path / "moved")
    [error] = qgis.run("map", **study)["errors"]
    assert words in error
    assert 'Run "Set up geonetdesign"' in error
