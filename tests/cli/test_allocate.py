import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main


def run(*words):
    return CliRunner().invoke(main, ["allocate", "--jobs", "1", *map(str, words)])


def summary_of(*words):
    done = run(*words, "--json")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def assert_repeatable(summary):
    assert summary_of(*summary["arguments"][2:])["values"] == summary["values"]


@pytest.fixture
def matrix(tmp_path):
    (tmp_path / "k.csv").write_text(",west,east,north\nwest,4,0,0\neast,0,1,0\nnorth,0,0,0.01\n")
    return tmp_path / "k.csv"


def test_a_matrix_alone_writes_its_table_in_input_order(matrix, tmp_path):
    out = tmp_path / "out"
    given = "--covariance-matrix", matrix, "--observations", 10, "--error-variance", 4
    summary = summary_of(*given, "--criterion", "D", "--out", out)
    table = pd.read_csv(out / "allocation.csv")
    # Independent components are filled to one level of precision: 1/4 + 2.5·p = 1 + 2.5·(1 − p).
    assert table["weight"].to_numpy() == pytest.approx([0.65, 0.35, 0])
    assert list(table["name"]) == ["west", "east", "north"] and table["observations"].sum() == 10
    assert summary["values"]["entropy"]["after"] == pytest.approx(np.log(0.01 / 1.875**2))
    assert (out / "report.html").exists() and not (out / "design.gpkg").exists()
    assert_repeatable(
        summary_of(*given, "--subset", "east", "--subset", "north", "--rank", 3, "--method", "exchange")
    )


def test_a_model_writes_the_layer_and_the_sensitivity_raster(acid, tmp_path):
    summary = summary_of(
        *("--network", acid / "stations.shp", "--candidates", acid / "candidates.gpkg"),
        *(
            "--region",
            acid / "region.geojson",
            "--spacing",
            "100mi",
            "--partial-sill",
            0.9,
            "--range",
            "200mi",
        ),
        *("--observations", 20, "--error-variance", 0.5, "--out", tmp_path, "--no-report"),
    )
    layer = gpd.read_file(tmp_path / "design.gpkg", layer="allocation")
    assert len(layer) == 11 and layer["observations"].sum() == 20 and summary["gap"] < 1e-6
    assert layer["weight"].to_numpy() == pytest.approx(pd.read_csv(tmp_path / "allocation.csv")["weight"])
    with rasterio.open(tmp_path / "sensitivity.tif") as raster:
        assert raster.read(1, masked=True).min() > 0
    assert_repeatable(summary)


def test_a_real_history_with_gaps_joins_to_its_stations(acid, tmp_path):
    ozone = acid.parent / "ozone"
    summary = summary_of(
        *("--history", ozone / "history.csv", "--candidates", ozone / "stations.csv"),
        *("--observations", 60, "--error-variance", 25, "--out", tmp_path, "--no-report"),
    )
    layer = gpd.read_file(tmp_path / "design.gpkg", layer="allocation")
    assert list(layer["station"].astype(str)) == list(pd.read_csv(ozone / "history.csv").columns[1:])
    assert summary["gap"] < 1e-6 and 0 < summary["shrinkage"] < 0.5 and summary["history"]["gaps"] > 0
    assert_repeatable(summary)


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("1,2\n2,1\n", (), "eigenvalue is -1"),
        ("1,0.5\n0.4,1\n", (), "(1, 2) is 0.5, but (2, 1) is 0.4"),
        ("1,0.5,0.2\n0.5,1,0.1\n", (), "square"),
        ("1,0\n0,1\n", ("--range", "5km"), "one source"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(matrix, tmp_path, text, more, message):
    matrix.write_text(text)
    done = run(
        "--covariance-matrix",
        matrix,
        "--observations",
        5,
        "--error-variance",
        1,
        *more,
        "--out",
        tmp_path / "o",
    )
    assert done.exit_code == 2 and message in done.stderr
    assert not (tmp_path / "o").exists()


@pytest.mark.parametrize(
    ("saved", "flags", "at_stations"),
    [
        (0, ["--error-variance", 5], 0),
        (0.2, ["--error-variance", "noise"], 0.2),
        (0.2, [], 0.2),
        ("today", ["--error-variance", 5], "today"),
        (0.2, ["--error-variance", 5, "--network-error-variance", "today"], "today"),
    ],
)
def test_stations_keep_their_own_error_variance(saved, flags, at_stations, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    places = pd.DataFrame(np.random.default_rng(0).uniform(0, 100, (20, 2)), columns=["x", "y"])
    places[:8].assign(today=0.7).to_csv("stations.csv", index=False)
    places[8:].assign(noise=3).to_csv("candidates.csv", index=False)
    model = gnd.Model(partial_sill=1, range=40, error_variance=saved)
    model.save("model.json")
    layers = "--network", "stations.csv", "--candidates", "candidates.csv"
    summary = summary_of(*layers, "--model", "model.json", "--observations", 9, *flags)
    today = gnd.Problem(model.replace(error_variance=at_stations), network="stations.csv", targets=places[8:])
    assert summary["values"]["mean-variance"]["before"] == pytest.approx(today.map().variance.mean())
    assert_repeatable(summary)
