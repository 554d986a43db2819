"""Small invented files in the shapes that agencies publish, each run as a user would, in its own folder."""

import json
import shlex
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from click.testing import CliRunner

from geonetdesign.cli.main import main

FAULTS = Path(__file__).parent / "data" / "faults"
MODEL = "--partial-sill 9 --range 30km"
SAVED = "--out out --no-report --overwrite"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in a copy of a fault's folder, and gives all that it printed on one line."""

    def run(fault, line, status=0):
        shutil.copytree(FAULTS / fault, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        shown = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert shown.exit_code == status, shown.output
        return " ".join(shown.output.split())

    return run


def layer(name):
    return gpd.read_file("out/design.gpkg", layer=name)


def saved_warnings():
    return json.loads(Path("out/summary.json").read_text())["warnings"]


def test_limits_flagged_in_another_column_are_counted(run):
    line = f"map --network in.csv --targets t.csv {MODEL} --value value"
    said = run("nondetect-flag-column", line)
    assert "4 non-detects" in said
    assert "--non-detects" in said
    at_stations = line.replace("t.csv", "in.csv")
    run("nondetect-flag-column", f"{at_stations} --flag-column remark --non-detects half {SAVED}")
    assert layer("targets").prediction[:5].tolist() == pytest.approx([5, 5, 5, 5, 12.4])


def test_a_gap_word_and_a_non_detect_need_flags_and_no_editing(run):
    line = "fit --network in.csv --value value"
    said = run("gap-word-and-nondetect-text", line, status=2)
    assert "--missing MM" in said
    assert "--non-detects" in said
    said = run("gap-word-and-nondetect-text", f"{line} --missing MM --non-detects half")
    assert "12 distinct measured sites" in said


def test_a_huge_fill_value_is_suspected(run):
    line = f"map --network in.csv --targets t.csv {MODEL} --value value {SAVED}"
    assert "--missing 1e+31" in run("code-1e31", line)
    run("code-1e31", f"{line} --missing 1e+31")
    assert layer("targets").prediction.between(5, 17).all()


def test_no_percentage_is_taken_of_zero(run):
    said = run("percent-of-zero", f"design --network in.csv --targets in.csv {MODEL} --remove 2")
    assert "from 0 to 0.3277" in said
    assert "%" not in said


def test_a_constant_covariate_is_named(run):
    line = f"map --network in.csv --targets p.csv {MODEL} --covariate elev --covariate snow"
    said = run("constant-covariate", line, status=2)
    assert "'snow'" in said
    assert "elev" not in said


def test_repeated_model_flags_keep_the_last_and_point_to_structures(run):
    start = f"map --network in.csv --targets t.csv {SAVED}"
    last = "--covariance exponential --partial-sill 5 --range 60km"
    run("repeated-model-flags", f"{start} {last}")
    alone = layer("targets").variance.tolist()
    said = run("repeated-model-flags", f"{start} --covariance spherical --partial-sill 4 --range 5km {last}")
    assert "--structure" in said
    assert layer("targets").variance.tolist() == alone


def test_a_logarithm_says_so_and_has_its_median_beside_it(run):
    line = f"map --network in.csv {MODEL} --value value --transform log {SAVED}"
    run("log-band-name", f"{line} --region r.csv --spacing 20km")
    with rasterio.open("out/prediction.tif") as logarithm, rasterio.open("out/median.tif") as median:
        assert "logarithm" in logarithm.descriptions[0]
        assert "logarithm" not in median.descriptions[0]
        np.testing.assert_allclose(median.read(1), np.exp(logarithm.read(1)), rtol=1e-6)
    run("log-band-name", f"{line} --targets in.csv")
    assert layer("targets")["median"].tolist() == pytest.approx(layer("targets").value.tolist())


@pytest.mark.parametrize(
    ("fault", "name", "count"),
    [("rdb-format-row", "in.txt", 14), ("fixed-width", "in.txt", 14), ("geoparquet", "in.parquet", 3)],
)
def test_published_formats_need_no_flags(run, fault, name, count):
    assert f"{count} stations" in run(fault, f"map --network {name} --targets t.csv {MODEL} {SAVED}")
    assert saved_warnings() == []
    assert layer("sites").geometry.y.between(50, 51).all()


def test_two_tables_side_by_side_are_refused(run):
    line = "map --network in.csv --targets p.csv --partial-sill 1 --range 300 --value Result"
    assert "two separate tables" in run("side-by-side-tables", line, status=2)


def test_a_lost_sign_in_a_wide_network_is_named(run):
    said = run(
        "lost-sign-wide-network", "map --network in.csv --targets p.csv --partial-sill 1 --range 100km"
    )
    assert "Flipped lies far from the other points, at 45.1° N, 66.5° E" in said


def test_mixed_pollutants_are_refused_until_one_is_chosen(run):
    line = f"map --network in.csv --targets t.csv {MODEL} --value value {SAVED}"
    said = run("long-mixed-parameters", line, status=2)
    assert "the column 'parameter'" in said
    assert '--where "parameter=no2"' in said
    run("long-mixed-parameters", f"{line} --where parameter=no2")
    assert layer("targets").prediction.between(5, 20).all()
    run("long-mixed-parameters", f"{line} --variable-column parameter")
    assert layer("targets").prediction_no2.between(5, 20).all()
    assert (layer("targets").prediction_co > 100).all()


@pytest.mark.parametrize(
    "question",
    [
        "design --remove 1",
        "map --value value",
        "rank",
        "satellites --offset 1km",
        "allocate --observations 3",
    ],
)
def test_a_long_table_is_counted_and_named_by_its_stations(run, question):
    line = f"{question} --network in.csv --targets t.csv {MODEL} --error-variance 1 {SAVED}"
    assert "420 stations" not in run("long-count-and-names", line)
    (note,) = saved_warnings()
    assert "420 rows for 14 stations" in note and "--time-column" in note and len(note) < 200
    assert layer("sites")["Site Name"].dropna().size == layer("sites")["Site Name"].nunique() == 14


def test_the_station_to_close_is_called_by_its_name(run):
    said = run("long-count-and-names", f"design --network in.csv --targets t.csv {MODEL} --remove 1")
    assert "Closing 1 station (Alder)" in said
    assert "Network 14 stations" in said
