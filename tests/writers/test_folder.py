import datetime
import errno
import json
import os
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
from affine import Affine
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main
from geonetdesign.writers import folder as writer
from geonetdesign.writers.content.parts import Content, Story
from tests.pictures import AWKWARD, points, surface

ROOT = Path(__file__).parents[2]
MODEL = gnd.Model(partial_sill=1, range=30)
STATIONS, TARGETS = [[0, 0], [50, 10], [20, 70]], [[10, 10], [80, 80], [40, 40]]


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def listing(folder):
    return [path.name for path in folder.iterdir()]


def write(content, folder, **options):
    return writer.write_folder(content, folder, report=False, **options)


def rasters(value, *names):
    layers = gnd.Problem(MODEL, network=STATIONS, targets=TARGETS).map()._content
    return replace(
        layers, rasters={name: surface(np.full((3, 4), value), Affine(1, 0, 0, 0, -1, 3)) for name in names}
    )


@pytest.fixture
def earlier(tmp_path):
    folder = tmp_path / "résultats 1"
    write(rasters(1.0, "variance_before", "variance_after"), folder)
    (folder / "notes.txt").write_text("mine")
    return folder


@pytest.mark.parametrize("transform", [Affine(10, 0, 5e5, 0, -20, 4e6), Affine(10, 3, 5e5, 2, 20, 4e6)])
def test_a_raster_keeps_its_grid_values_and_statistics(tmp_path, transform):
    values = np.random.default_rng(0).normal(5, 2, (700, 530))
    values[3:9] = np.nan
    write(replace(rasters(1.0), rasters={"prediction": surface(values, transform, 32631)}), tmp_path)
    with rasterio.open(tmp_path / "prediction.tif") as raster:
        assert (raster.transform, raster.crs.to_epsg(), raster.dtypes) == (transform, 32631, ("float32",))
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and raster.overviews(1)
        assert raster.descriptions == ("Kriging prediction",)
        assert np.array_equal(
            raster.read(1, masked=True).filled(np.nan), values.astype("float32"), equal_nan=True
        )
        stated = [
            float(raster.tags(1)[f"STATISTICS_{name}"]) for name in ("MINIMUM", "MAXIMUM", "MEAN", "STDDEV")
        ]
    assert stated == pytest.approx([each(values) for each in (np.nanmin, np.nanmax, np.nanmean, np.nanstd)])


def test_the_chance_of_misclassing_is_in_the_project(tmp_path):
    write(rasters(0.5, "variance", "misclassification_chance"), tmp_path)
    with zipfile.ZipFile(tmp_path / "project.qgz") as archive:
        assert b"./misclassification_chance.tif" in archive.read("project.qgs")


def test_a_value_equal_to_the_usual_nodata_is_kept(tmp_path):
    write(rasters(-9999.0, "prediction"), tmp_path)
    with rasterio.open(tmp_path / "prediction.tif") as raster:
        assert raster.read(1, masked=True).count() == 12


def test_users_columns_survive_two_runs_with_their_values_and_types(tmp_path):
    mine = {
        "fid": [7, 7, 9],
        "status": ["removed", "open", None],
        "geom": ["a", "b", "c"],
        "Name": ["007", AWKWARD, "=1+1"],
        "name": ["x", "y", "z"],
        "big": [2**60 + 1, 2, 3],
        "active": [True, False, True],
        "opened": [datetime.date(1983, 1, 2), None, datetime.date(2000, 3, 4)],
        'odd"; DROP TABLE sites': [0.5, np.nan, 2.0],
    }
    gnd.Problem(MODEL, network=points(STATIONS, **mine), targets=TARGETS).rank().write(
        tmp_path / "a", report=False
    )
    again = gnd.Problem(MODEL, network=tmp_path / "a/design.gpkg", targets=TARGETS).rank()
    again.write(tmp_path / "b", report=False)
    for run, count in (("a", 4), ("b", 5)):
        path = tmp_path / run / "design.gpkg"
        sites = gpd.read_file(path, layer="sites", where="status = 'existing'")[:3]
        info = pyogrio.read_info(path, layer="sites")
        types = dict(zip(info["fields"], info["dtypes"], strict=True))
        assert info["features"] == count and info["crs"] is None
        assert set(types) == {*mine, "status_input", "name_2"} - {"name"}
        assert [types[name] for name in ("fid", "big", "active", "opened")] == [
            "int64",
            "int64",
            "bool",
            "datetime64[D]",
        ]
        assert (
            sites.status_input.tolist()[:2] == ["removed", "open"] and sites.name_2.tolist() == mine["name"]
        )
        assert all(sites[name].tolist() == mine[name] for name in ("fid", "geom", "Name", "active"))
        exact = pyogrio.read_dataframe(path, sql="SELECT CAST(big AS TEXT) AS big FROM sites")
        assert exact.big[0] == str(2**60 + 1)


def test_values_that_a_geopackage_has_no_type_for_become_text(tmp_path):
    odd = {"serial": np.array([1, 2, 2**63 + 5], "uint64"), "tags": [["a"], [1, 2], None]}
    gnd.Problem(MODEL, network=points(STATIONS, **odd), targets=TARGETS).rank().write(tmp_path, report=False)
    sites = gpd.read_file(tmp_path / "design.gpkg", layer="sites")
    assert sites.serial[:3].tolist() == ["1", "2", str(2**63 + 5)] and sites.serial.isna()[3]
    assert sites.tags[:2].tolist() == ['["a"]', "[1, 2]"]


def test_formulas_stay_text_in_a_csv(tmp_path):
    table = pd.DataFrame({"=head": ["=1+1", "@x", "+A1", "-2", "Zoë"], "weight": [-1.5, 0, 1, 2, 3]})
    write(Content(Story("", ""), {}, tables={"allocation": table}), tmp_path)
    lines = (tmp_path / "allocation.csv").read_text(encoding="utf-8-sig").splitlines()
    assert lines == ["'=head,weight", "'=1+1,-1.5", "'@x,0.0", "'+A1,1.0", "-2,2.0", "Zoë,3.0"]


def test_overwriting_needs_leave_and_leaves_no_stale_file_of_ours(earlier):
    (earlier / "variance_after.tif.aux.xml").write_text("statistics that QGIS cached")
    with pytest.raises(gnd.OutputError, match="--overwrite"):
        write(rasters(2.0, "variance"), earlier)
    written = write(rasters(2.0, "variance"), earlier, overwrite=True)
    assert sorted(listing(earlier)) == sorted([*(path.name for path in written), "notes.txt"])
    assert "variance_after.tif" not in listing(earlier)


def test_other_peoples_files_are_never_replaced_or_removed(earlier, tmp_path):
    (earlier / "variance.tif").write_text("mine too")
    before = snapshot(earlier)
    with pytest.raises(gnd.OutputError, match=r"variance\.tif, which no earlier run"):
        write(rasters(2.0, "variance"), earlier, overwrite=True)
    assert snapshot(earlier) == before
    outside = tmp_path / "outside.txt"
    outside.write_text("safe")
    summary = json.loads(before["summary.json"])
    (earlier / "summary.json").write_text(
        json.dumps(summary | {"files": [*summary["files"], "../outside.txt", str(outside)]})
    )
    write(rasters(2.0), earlier, overwrite=True)
    assert outside.exists()


@pytest.mark.parametrize(
    ("name", "mark"), [("my wells", None), ("region", None), ("copy", {"GEONETDESIGN": "{}"})]
)
def test_a_layer_saved_in_our_geopackage_is_refused_before_any_work(earlier, monkeypatch, name, mark):
    pyogrio.write_dataframe(points(STATIONS, 3857), earlier / "design.gpkg", layer=name, layer_metadata=mark)
    before = snapshot(earlier)
    monkeypatch.delattr(gnd.Problem, "__init__")
    refused = CliRunner().invoke(main, ["map", "--out", str(earlier), "--overwrite"])
    assert refused.exit_code == 2 and f"holds {name!r}, which no run wrote" in refused.stderr
    assert snapshot(earlier) == before


def test_saved_styles_or_damage_do_not_stop_overwriting(earlier):
    with closing(sqlite3.connect(earlier / "design.gpkg")) as database, database:
        database.execute("INSERT INTO layer_styles (f_table_name, styleName) VALUES ('sites', 'mine')")
    write(rasters(2.0), earlier, overwrite=True)
    (earlier / "design.gpkg").write_text("no database" * 100)
    write(rasters(2.0), earlier, overwrite=True)


def test_an_input_is_never_replaced_or_removed(earlier):
    before = snapshot(earlier)
    rerun = gnd.Problem(MODEL, network=earlier / "design.gpkg", targets=TARGETS).map()
    with pytest.raises(gnd.OutputError, match="is an input"):
        rerun.write(earlier, overwrite=True)
    assert snapshot(earlier) == before
    write(replace(rasters(2.0), input_paths=[earlier / "variance_after.tif"]), earlier, overwrite=True)
    assert snapshot(earlier)["variance_after.tif"] == before["variance_after.tif"]


def test_the_folder_is_checked_before_any_work(earlier, monkeypatch):
    monkeypatch.delattr(gnd.Problem, "__init__")
    for out, cause in ((earlier, "--overwrite"), (earlier / "notes.txt" / "sub", "not a folder")):
        refused = CliRunner().invoke(main, ["map", "--out", str(out)])
        assert refused.exit_code == 2 and cause in refused.stderr


@pytest.mark.parametrize("failing", range(0, 14, 2))
def test_a_failure_at_any_move_leaves_the_earlier_results(earlier, monkeypatch, failing):
    before, content, moves, move = snapshot(earlier), rasters(2.0, "variance", "prediction"), [], Path.replace

    def flaky(source, target):
        moves.append(source)
        if len(moves) == failing + 1:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return move(source, target)

    monkeypatch.setattr(Path, "replace", flaky)
    with pytest.raises(gnd.OutputError, match="No space left"):
        write(content, earlier, overwrite=True)
    assert snapshot(earlier) == before and len(listing(earlier)) == len(before)


CHILD = """
import os, resource, signal, sys
from pathlib import Path
from tests.writers.test_folder import gnd, rasters, write, writer

content, folder, move, moves = rasters(2.0, "variance"), sys.argv[1], Path.replace, []
die = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
if sys.argv[2] == "full":
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))
elif sys.argv[2] == "writing":
    writer.write_geotiff = die
else:
    Path.replace = lambda *paths: die() if len(moves) == 10 else moves.append(move(*paths))
try:
    write(content, folder, overwrite=True)
except gnd.OutputError:
    sys.exit(2)
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="uses POSIX signals and limits")
@pytest.mark.parametrize("fate, status", [("writing", -9), ("moving", -9), ("full", 2)])
def test_a_killed_run_or_a_full_disk_leaves_the_earlier_results(earlier, fate, status):
    before = snapshot(earlier)
    assert subprocess.run([sys.executable, "-c", CHILD, earlier, fate], cwd=ROOT).returncode == status
    if fate == "moving":
        assert "summary.json" not in snapshot(earlier)
    else:
        assert snapshot(earlier) == before
    with pytest.raises(gnd.OutputError, match="--overwrite"):
        write(rasters(3.0), earlier)
    assert snapshot(earlier) == before and len(listing(earlier)) == len(before)


@pytest.mark.parametrize("broken", ["layer_style", "write_project", "_write_report"])
def test_a_failure_of_styles_or_report_loses_no_data(tmp_path, monkeypatch, broken):
    monkeypatch.setattr(writer, broken, lambda *_: 1 / 0)
    with pytest.warns(gnd.GeoNetDesignWarning, match="The data is complete"):
        writer.write_folder(rasters(1.0, "variance"), tmp_path, report=broken == "_write_report")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert sorted(summary["files"]) == sorted(listing(tmp_path)) and "variance.tif" in summary["files"]
    assert "division by zero" in summary["warnings"][-1]
    assert len(gpd.read_file(tmp_path / "design.gpkg", layer="sites")) == 3
