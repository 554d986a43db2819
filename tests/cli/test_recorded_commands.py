"""The command that a Python run records must repeat that run, or be null."""

import json
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main
from geonetdesign.solver.criteria.criterion import get_criterion

PLACES = {"network": "stations.csv", "targets": "targets.csv"}


@pytest.fixture(autouse=True)
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    places = pd.DataFrame(np.random.default_rng(0).uniform(0, 100, (20, 2)), columns=["x", "y"])
    places[:8].to_csv("stations.csv", index=False)
    places[8:].to_csv("targets.csv", index=False)
    gnd.Model(partial_sill=1, range=40, anisotropy=(30, 0.5), error_variance=0.2).save("m.json")
    return gnd.Model.load("m.json")


def assert_repeats(result):
    done = CliRunner().invoke(main, [*result.summary["arguments"][1:], "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    again = json.loads(done.stdout)
    assert (again["values"], again["inputs"]) == (result.summary["values"], result.summary["inputs"])


@pytest.mark.parametrize(
    ("method", "keywords"), [("rank", {}), ("map", {}), ("design", {"add": 2}), ("satellites", {"offset": 1})]
)
def test_each_command_takes_all_that_a_problem_records(saved, method, keywords):
    for name, size in (("region.gpkg", 100), ("land.gpkg", 60)):
        gpd.GeoSeries([shapely.box(0, 0, size, size)], crs=32631).to_file(name)
    problem = gnd.Problem(
        saved,
        network="stations.csv",
        candidates="land.gpkg",
        spacing=30,
        targets=gnd.grid("region.gpkg", spacing=20),
        input_crs="EPSG:32631",
        distance="planar",
        estimate="range",
        likelihood="reml",
        seed=3,
    )
    result = getattr(problem, method)(**keywords)
    assert {"--candidates", "--candidate-spacing", "--estimate"} <= set(result.summary["arguments"])
    assert_repeats(result)


@pytest.mark.parametrize(
    ("changes", "files"),
    [
        ({}, ["m.json"]),
        ({"range": 10, "error_variance": 0}, ["m.json"]),
        ({"anisotropy": None}, None),
    ],
)
def test_one_model_names_its_file_unless_no_flag_can_undo_it(saved, changes, files):
    result = gnd.Problem(saved.replace(**changes), **PLACES).rank()
    assert result.summary["inputs"].get("model") == files
    assert_repeats(result)


def test_models_changed_alike_are_repeated(saved):
    saved.replace(range=10).save("other.json")
    models = [model.replace(partial_sill=3) for model in (saved, gnd.Model.load("other.json"))]
    assert_repeats(gnd.Problem(models, **PLACES).rank())


def test_models_changed_differently_have_no_command(saved):
    summary = gnd.Problem([saved.replace(range=10), saved], **PLACES).rank().summary
    assert (summary["arguments"], summary["inputs"]["model"]) == (None, [None, "m.json"])


@pytest.mark.parametrize(
    "text", [None, "{", '{"format": 1, "partial_sill": 1, "range": 9, "trend": "known", "mean": 1}']
)
def test_a_file_that_no_longer_holds_the_model_is_not_named(saved, text):
    Path("m.json").unlink()
    if text is not None:
        Path("m.json").write_text(text)
    result = gnd.Problem(saved, **PLACES).rank()
    assert "model" not in result.summary["inputs"]
    assert_repeats(result)


@pytest.mark.parametrize("at_stations", [None, 0, 0.5])
def test_an_allocation_keeps_the_noise_at_its_stations(saved, at_stations):
    noise = {"error_variance": 2, "network_error_variance": at_stations}
    assert_repeats(gnd.allocate(saved, **PLACES, observations=5, **noise))


def test_a_quantile_is_repeated_and_can_be_evaluated(saved):
    problem = gnd.Problem(saved, **PLACES)
    design = problem.design(add=2, criterion="P90_variance")
    assert_repeats(design)
    after = design.values["p90-variance"]["after"]
    assert problem.evaluate(design, criterion="p90-variance") == {"p90-variance": pytest.approx(after)}
    assert list(problem.evaluate(criterion=["K", "p50-variance"])) == ["max-variance", "p50-variance"]


@pytest.mark.parametrize(("method", "keywords"), [("rank", {}), ("design", {"add": 2})])
def test_a_criterion_object_has_no_command(saved, method, keywords):
    ask = getattr(gnd.Problem(saved, **PLACES), method)
    own = ask(criterion=replace(get_criterion("mean-variance"), name="mine"), **keywords)
    assert own.summary["arguments"] is None and "mine" in str(own.summary["options"]["criterion"])
    assert own.values["mine"] == pytest.approx(ask(**keywords).values["mean-variance"])


def test_a_nested_model_is_recorded_by_its_structures(saved):
    nested = gnd.Model(structure=["spherical,0.123456789,10", "matern,0.6,60,1.5"], nugget=0.1)
    result = gnd.Problem(nested, **PLACES).rank()
    assert result.summary["arguments"].count("--structure") == 2
    assert not {"covariance", "partial-sill", "range", "smoothness"} & set(result.summary["options"])
    assert_repeats(result)
    nested.save("nested.json")
    from_file = gnd.Problem("nested.json", **PLACES).rank()
    assert from_file.summary["inputs"]["model"] == ["nested.json"]
    assert_repeats(from_file)
