"""What Windows, and other programs' settings, do to a run, as far as Linux can simulate it."""

import json
import os
import runpy
import sqlite3
import stat
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest
import rasterio

from geonetdesign import OutputError
from geonetdesign.base import startup
from geonetdesign.writers.ownership import check_folder
from geonetdesign.writers.staging import staged

SOIL = Path(__file__).parents[1] / "data" / "simulated-soil"
LOOP = "from geonetdesign.base.compiled import compiled\n@compiled\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def forbid(monkeypatch):
    """Folders as a Windows ACL guards them: they seem writable, and each new file in them is refused."""
    folders, real_open, real_temporary = [], os.open, tempfile.TemporaryFile

    def forbidden(path):
        return any(Path(path).is_relative_to(folder) for folder in folders)

    def guarded_open(path, flags, *more, **keywords):
        if flags & os.O_CREAT and forbidden(path):
            raise PermissionError(13, "Access is denied")
        return real_open(path, flags, *more, **keywords)

    def guarded_temporary(*more, dir=None, **keywords):
        assert dir is None or not forbidden(dir), "On Windows this would try 2**31 names."
        return real_temporary(*more, dir=dir, **keywords)

    monkeypatch.setattr(os, "open", guarded_open)
    monkeypatch.setattr(tempfile, "TemporaryFile", guarded_temporary)
    return folders.append


def test_an_output_folder_that_cannot_be_written_is_refused_at_once(forbid, tmp_path):
    check_folder(tmp_path / "out", overwrite=False)
    assert not list(tmp_path.iterdir())
    forbid(tmp_path)
    with pytest.raises(OutputError, match="Access is denied"):
        check_folder(tmp_path / "out", overwrite=False)


def test_results_are_staged_with_the_folders_usual_permissions(tmp_path):
    """Windows turns the mode 0o700 into an ACL, which files keep when they are moved."""
    (tmp_path / "plain").mkdir()
    with staged(tmp_path) as stage:
        assert len({stat.S_IMODE(each.stat().st_mode) for each in (stage.root, tmp_path / "plain")}) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is moved by XDG_CACHE_HOME")
@pytest.mark.parametrize("count", range(4))
def test_compiled_code_is_kept_in_the_first_folder_that_can_be_written(forbid, tmp_path, monkeypatch, count):
    places = [tmp_path / name for name in ("asked", "source", "users")]
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(places[0]))
    monkeypatch.setenv("XDG_CACHE_HOME", str(places[2]))
    places[1].mkdir()
    (places[1] / "loop.py").write_text(LOOP)
    for place in places[:count]:
        forbid(place)
    assert runpy.run_path(str(places[1] / "loop.py"))["twice"](2) == 4
    assert [place for place in places if any(place.rglob("*.nbi"))] == places[count : count + 1]
    assert str(places[0]) == numba.config.CACHE_DIR


@pytest.mark.parametrize(
    ("variable", "targets"),
    [("PROJ_LIB", f"--grid={SOIL / 'simulated_river.tif'}"), ("PROJ_DATA", "--region=region.json")],
    ids=["a raster is read", "one is only written"],
)
def test_another_programs_proj_database_costs_no_raster_its_crs(tmp_path, variable, targets):
    with closing(sqlite3.connect(tmp_path / "proj.db")) as database, database:
        database.execute("CREATE TABLE metadata (key, value)")
        layout = [("DATABASE.LAYOUT.VERSION.MAJOR", "1"), ("DATABASE.LAYOUT.VERSION.MINOR", "0")]
        database.executemany("INSERT INTO metadata VALUES (?, ?)", layout)
    ring = [[-33, 36.14], [-32.97, 36.14], [-32.97, 36.16], [-33, 36.14]]
    (tmp_path / "region.json").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    words = ["map", f"--network={SOIL / 'simulated_samples.csv'}", "--input-crs=EPSG:32625", targets]
    words += [*["--spacing=200m"] * ("region" in targets), "--partial-sill=1", "--range=300m"]
    done = subprocess.run(
        [sys.executable, "-m", "geonetdesign", *words, "--no-report", "--quiet", "--out=out"],
        env=os.environ | {variable: str(tmp_path)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "PROJ" not in done.stderr, done.stderr
    with rasterio.open(tmp_path / "out" / "variance.tif") as raster:
        assert raster.crs.to_epsg() == 32625


@pytest.mark.parametrize("wheels", [True, False])
def test_another_gdals_plugins_are_kept_from_the_one_in_a_wheel(tmp_path, monkeypatch, wheels):
    if wheels:
        (tmp_path / "gdal_data").mkdir()
    monkeypatch.setattr(startup, "find_spec", lambda _: SimpleNamespace(origin=tmp_path / "__init__.py"))
    monkeypatch.setattr(startup, "sys", SimpleNamespace(modules={}))
    monkeypatch.setenv("GDAL_DRIVER_PATH", "plugins")
    startup.prepare_process()
    assert ("GDAL_DRIVER_PATH" in os.environ) != wheels
