"""Paths that GDAL or SQLite could take for syntax, and text that a stream cannot encode."""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from pyogrio.util import vsi_path

import geonetdesign as gnd
from geonetdesign.base.folders import is_plain
from geonetdesign.cli.main import COMMANDS, main
from tests.pictures import points

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid some of these names")

SOIL = Path(__file__).parents[1] / "data" / "simulated-soil"
MODEL = gnd.Model(partial_sill=1, range=30)
XY = [[0, 0], [50, 10], [20, 70]]
MISREAD_BY_QGIS = ["a%20b", "a.zip!b", os.fsdecode(b"caf\xe9")]
NAMES = ["new!", "a;b?c#d 5% 'e\"", "a.zip", "a\tb\n", "file:a", "zip:a", *MISREAD_BY_QGIS]
VRT = """<OGRVRTDataSource><OGRVRTLayer name="sites">
<SrcDataSource relativeToVRT="1">sites.gpkg</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"""


@pytest.fixture(scope="module")
def result():
    network = SOIL / "simulated_samples.csv"
    return gnd.Problem(MODEL, network=network, input_crs=32625, targets=SOIL / "simulated_river.tif").map()


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for suffix in ("shp", "gpkg", "geojson"):
        points(XY, 3857).to_file(folder / f"sites.{suffix}")
    with zipfile.ZipFile(folder / "sites.zip", "w") as archive:
        archive.write(folder / "sites.gpkg", "sites.gpkg")
    (folder / "sites.vrt").write_text(VRT)
    return folder


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_any_name_will_do_for_the_output_folder(result, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result.write(name, report=False)
        result.write(name, report=False, overwrite=True)
    assert any("QGIS may misread" in str(each.message) for each in said) == (name in MISREAD_BY_QGIS)
    Path(name).rename("plain")
    assert [path.name for path in tmp_path.iterdir()] == ["plain"]
    assert len(gpd.read_file("plain/design.gpkg", layer="sites")) == result.summary["counts"]["stations"]
    with rasterio.open("plain/variance.tif") as raster:
        np.testing.assert_allclose(
            raster.read(1, masked=True).filled(np.nan), result.raster("variance"), 1e-6
        )


@pytest.mark.parametrize("name", ["a.zip!b;c", NAMES[-1]], ids=ascii)
def test_any_name_will_do_for_inputs_and_the_temporary_folder(inputs, tmp_path, monkeypatch, name):
    folder = shutil.copytree(inputs, tmp_path / name)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    files = [folder / f"sites.{suffix}" for suffix in ("shp", "geojson", "zip", "vrt")]
    for file in (*files, shutil.copy(folder / "sites.gpkg", folder / f"{name}.gpkg")):
        assert (
            gnd.Problem(MODEL, network=file, targets=XY, input_crs=3857).map().summary["counts"]["stations"]
            == 3
        )
    assert len(list(folder.iterdir())) == len(list(inputs.iterdir())) + 1


def test_what_cannot_work_is_refused_before_the_work(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError("A required privilege is not held")

    with pytest.raises(gnd.InputError, match="is not in UTF-8"):
        gnd.Problem(MODEL, targets=shutil.copy(SOIL / "simulated_river.tif", tmp_path / f"{NAMES[-1]}.tif"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Path, "symlink_to", refuse)
    monkeypatch.delattr(gnd.Problem, "__init__")
    for out, cause in (("new!", "would misread the path"), ("zip://results", "not a local one")):
        refused = CliRunner().invoke(main, ["map", "--out", out])
        assert refused.exit_code == 2 and cause in refused.stderr


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "shift_jis"])
def test_a_narrow_encoding_escapes_what_it_lacks(tmp_path, monkeypatch, encoding):
    monkeypatch.chdir(tmp_path)
    Path("Łódź.csv").write_text("name,x,y\nŁódź,1000,0\nKraków,1005,7\n", encoding="utf-8")
    words = ["map", "--network=Łódź.csv", "--targets=Łódź.csv", "--partial-sill=1", "--range=3"]
    words += ["--out=Łódź", "--no-report", "--progress=lines"]
    runner, escaped = (
        CliRunner(charset=encoding),
        "Łódź".encode(encoding, "backslashreplace").decode(encoding),
    )
    assert f"Wrote to {escaped}" in runner.invoke(main, words).stdout
    assert f"The folder {escaped} holds" in runner.invoke(main, words).stderr
    assert runner.invoke(main, [*words, "--overwrite", "--json"]).stdout_bytes.isascii()
    assert not any(runner.invoke(main, [name, "--help"]).exit_code for name in COMMANDS)


@pytest.mark.slow
def test_a_run_outlasts_the_reader_of_its_output(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    words = ["example", "acid-deposition", "--out=Łódź!", "--progress=lines"]
    done = subprocess.run(
        [sys.executable, "-m", "geonetdesign", *words],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        stdout=writer,
        stderr=writer,
    )
    os.close(writer)
    assert done.returncode == 0 and (tmp_path / "Łódź!" / "report.html").exists()


def test_output_that_is_lost_to_a_full_disk_is_an_error():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "geonetdesign", "--help"], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2 and done.stderr.startswith("Error: The output cannot be printed: No space")


def test_a_path_that_passes_for_plain_is_one_that_pyogrio_leaves_alone():
    pieces = [*"a/!;?#:%@[] \t\\", ".zip", "vsi"]
    for chosen in np.random.default_rng(0).choice(pieces, (3000, 6)):
        path = Path(f"/{''.join(chosen)}.gpkg")
        assert not is_plain(path) or vsi_path(path) == str(path), path
