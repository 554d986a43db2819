"""A run into a folder whose earlier results are in the project."""

import json
import shutil

import pytest
import rasterio

pytestmark = pytest.mark.slow

GROUP = "Design a network"


@pytest.fixture
def loaded(qgis, study):
    """The parameters of a second run, after the first has been loaded."""
    first = study | {"ADD": 1, "NO_REPORT": True}
    assert qgis.call("run", algorithm="design", parameters=first)["ok"]
    return first | {"ADD": 8, "OVERWRITE": True}


def again(qgis, parameters, **how):
    return qgis.call("run", algorithm="design", parameters=parameters, keep=True, **how)


@pytest.mark.parametrize("background", [False, True])
def test_the_new_results_take_the_place_of_the_old(qgis, loaded, background):
    before = dict(qgis.call("shown"))
    mine = shutil.copy(loaded["CANDIDATES"], loaded["OUTPUT"] / "mine.gpkg")
    qgis.call("add_layer", recipe={"path": mine})
    run = again(qgis, loaded, background=background)
    assert run["ok"], run["errors"]
    assert run["top"] == [GROUP, "prepared"]
    assert len(run["groups"][GROUP]) == len(before) == run["layers"] - 1
    after = dict(qgis.call("shown"))
    assert after["Sites"] == before["Sites"] + 7
    with rasterio.open(loaded["OUTPUT"] / "variance_after.tif") as raster:
        assert after["Kriging variance after"] == pytest.approx(raster.read(masked=True).mean(), rel=1e-5)


def test_a_model_in_the_background_replaces_them_too(qgis, loaded, tmp_path):
    before = dict(qgis.call("shown"))
    steps = {"a": ("geonetdesign:design", loaded | {"NETWORK": "@stations"})}
    model = {"steps": steps, "parameters": {"stations": loaded["NETWORK"]}, "path": tmp_path / "m.model3"}
    run = qgis.call("run_model", **model, keep=True, background=True)
    assert (run["errors"], run["top"]) == ([], [GROUP])
    assert dict(qgis.call("shown"))["Sites"] == before["Sites"] + 7


def test_a_cancelled_search_that_saves_its_design_takes_the_old_one_away(qgis, loaded):
    endless = {"CANDIDATES": None, "SPACING": "60 km", "ADD": 30, "TIME_LIMIT": 100}
    run = again(qgis, loaded | endless, cancel_at="Search", background=True)
    assert json.loads((loaded["OUTPUT"] / "summary.json").read_text())["interrupted"]
    assert (run["errors"], run["top"]) == ([], [])


def test_a_failure_or_unsaved_edits_leave_the_project_as_it_was(qgis, loaded):
    before = qgis.call("shown")
    assert not again(qgis, loaded | {"RANGE": "far"})["ok"]
    assert qgis.call("shown") == before
    edited = {"path": f"{loaded['OUTPUT']}/design.gpkg|layername=sites", "delete": "status = 'added'"}
    qgis.call("add_layer", recipe=edited)
    run = again(qgis, loaded, background=True)
    assert "The layer prepared has unsaved edits" in run["errors"][0]
    assert run["layers"] == len(before) + 1
