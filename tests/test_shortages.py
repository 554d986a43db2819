"""Too little disk, memory, threads or open files ends in our own error, and never in a file that is cut short."""

import errno
import gzip
import os
import re
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import rasterio.shutil
import shapely
from affine import Affine
from click.testing import CliRunner
from pyogrio.errors import DataSourceError

import geonetdesign as gnd
from geonetdesign.base import executor, limits
from geonetdesign.base import surface as surfaces
from geonetdesign.base.compiled import compiled
from geonetdesign.base.shortages import shortages_explained
from geonetdesign.cli.main import main
from geonetdesign.writers.folder import write_folder
from tests.pictures import points, surface

resource = pytest.importorskip("resource")

MODEL = gnd.Model(partial_sill=1, range=30)
XY = [[1000, 0], [1050, 10], [1020, 70]]
SOIL = Path(__file__).parents[1] / "data" / "simulated-soil"
MAP = [
    "map",
    f"--network={SOIL / 'simulated_samples.csv'}",
    "--input-crs=32625",
    "--partial-sill=1",
    "--range=300",
]
GRID = f"--grid={SOIL / 'simulated_river.tif'}"


@contextmanager
def limited(kind, limit):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (limit, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


def refusal(words):
    done = CliRunner().invoke(main, words)
    assert done.exit_code == 2, done.exception
    return done.stderr


def dump(package):
    with closing(sqlite3.connect(package)) as database:
        return [re.sub(r"'\d{4}-[^']*Z'", "", line) for line in database.iterdump()]


@pytest.fixture(scope="module")
def content():
    targets = np.random.default_rng(0).uniform(0, 100, (1000, 2))
    return gnd.Problem(MODEL, network=XY, targets=targets).map()._content


def test_at_any_limit_a_geopackage_is_whole_or_refused(content, tmp_path):
    write_folder(content, tmp_path / "whole", report=False)
    whole, said = tmp_path / "whole/design.gpkg", ""
    for limit in range(whole.stat().st_size, 100_000, -12_288):
        try:
            with limited(resource.RLIMIT_FSIZE, limit):
                write_folder(content, tmp_path / str(limit), report=False)
        except gnd.OutputError as error:
            said += str(error)
            assert "ulimit -f" in str(error) and not (tmp_path / str(limit)).exists()
        else:
            assert dump(tmp_path / f"{limit}/design.gpkg") == dump(whole)
    assert "spatial index is incomplete" in said


@pytest.mark.parametrize("lost", [5, 5000])
def test_a_raster_that_gdal_cuts_short_in_silence_is_refused(content, tmp_path, monkeypatch, lost):
    copy = rasterio.shutil.copy

    def cut_short(source, target, **options):
        copy(source, target, **options)
        target.write_bytes(target.read_bytes()[:-lost])

    monkeypatch.setattr(rasterio.shutil, "copy", cut_short)
    values = surface(np.random.default_rng(0).random((600, 30)), Affine(1, 0, 0, 0, -1, 600))
    with pytest.raises(gnd.OutputError, match="the raster variance is incomplete"):
        write_folder(replace(content, layers={}, rasters={"variance": values}), tmp_path, report=False)


def test_a_full_temporary_disk_is_named_and_no_input_is_blamed(tmp_path, monkeypatch):
    (tmp_path / "sites.csv.gz").write_bytes(gzip.compress(b"x,y\n" + b"1000,2\n" * 500_000))
    with (
        limited(resource.RLIMIT_FSIZE, 10**6),
        pytest.raises(gnd.OutputError, match="Temporary files cannot"),
    ):
        gnd.Problem(MODEL, network=tmp_path / "sites.csv.gz")
    monkeypatch.setattr(surfaces, "_BYTES_KEPT_IN_MEMORY", 100)
    monkeypatch.setattr(surfaces.shutil, "disk_usage", lambda _: type("Usage", (), {"free": 200}))
    assert re.search("a raster needs .* set TMPDIR", refusal([*MAP, GRID]))


def test_a_temporary_disk_that_fills_during_a_map_is_named(monkeypatch):
    monkeypatch.setattr(surfaces.tempfile, "SpooledTemporaryFile", lambda **_: Path("/dev/full").open("wb"))  # noqa: SIM115
    if not Path("/dev/full").exists():
        pytest.skip("needs /dev/full")
    assert re.search("Temporary files .* No space left .* set TMPDIR", refusal([*MAP, GRID]))


@pytest.mark.parametrize(
    ("failure", "remedy"),
    [
        (MemoryError(), "ulimit -v"),
        (shapely.errors.GEOSException("std::bad_alloc"), "ulimit -v"),
        (DataSourceError("ogrfeature.cpp, 72: cannot allocate 800 bytes"), "ulimit -v"),
        (ImportError("libgdal.so: failed to map segment from shared object"), "ulimit -v"),
        (OSError(errno.EMFILE, "Too many open files"), "ulimit -n"),
    ],
)
@pytest.mark.parametrize("step", ["list_layers", "write_dataframe"])
def test_a_shortage_is_named_however_a_library_reports_it(tmp_path, monkeypatch, failure, remedy, step):
    def fail(*_, **__):
        raise failure

    points(XY, 3857).to_file(sites := tmp_path / "sites.gpkg")
    monkeypatch.setattr(pyogrio, step, fail)
    with pytest.raises(gnd.GeoNetDesignError, match=remedy) as raised:
        gnd.Problem(MODEL, network=sites, targets=sites).map().write(tmp_path / "out")
    assert isinstance(raised.value, MemoryError) == (remedy == "ulimit -v")


def test_threads_that_cannot_start_are_named(monkeypatch):
    def fail(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", fail)
    assert "No more threads can be started. Use fewer --jobs" in refusal([*MAP, GRID, "--jobs=2"])


def test_the_users_own_words_are_never_taken_for_a_shortage():
    with pytest.raises(gnd.InputError, match="does not exist"):
        gnd.Problem(MODEL, network="out of memory.csv")


def test_a_second_try_is_not_blamed_on_the_shortage_that_ended_the_first(tmp_path):
    try:
        raise MemoryError
    except MemoryError:
        with pytest.raises(gnd.InputError, match="absent"):
            gnd.Problem(MODEL, network=tmp_path / "absent.csv")


def test_too_many_open_files_are_named_though_gdal_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))  # Cleaning up needs open files too.
    points(XY, 3857).to_file(tmp_path / "sites.shp")
    gnd.Problem(MODEL, network=tmp_path / "sites.shp")
    spare = [os.open(os.devnull, os.O_RDONLY) for _ in range(2)]
    for descriptor in spare:
        os.close(descriptor)
    with pytest.raises(gnd.OutputError, match="ulimit -n"), limited(resource.RLIMIT_NOFILE, spare[-1] + 1):
        gnd.Problem(MODEL, network=tmp_path / "sites.shp")


def test_threads_take_a_quarter_of_what_ulimit_leaves(monkeypatch):
    for left, threads in ((None, 8), (1200 * 2**20, 2), (200 * 2**20, 1)):
        monkeypatch.setattr(executor, "address_space_left", lambda left=left: left)
        assert executor.threads_with_room(8) == threads


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is read from /proc")
@pytest.mark.parametrize(
    ("megabytes", "cause"),
    [
        (250, "Loading the libraries needs"),
        pytest.param(3000, "A spacing of .* needs about", marks=pytest.mark.slow),
    ],
)
def test_ulimit_v_is_counted_before_the_memory_is_taken(tmp_path, megabytes, cause):
    square = shapely.box(5e5, 4e6, 5e5 + 4000, 4e6 + 4000)
    gpd.GeoSeries([square], crs=32625).to_file(tmp_path / "land.gpkg")
    words = ["rank", *MAP[1:], GRID, f"--candidates={tmp_path / 'land.gpkg'}", "--candidate-spacing=1m"]
    done = subprocess.run(
        [
            "sh",
            "-c",
            f'ulimit -v {megabytes}000; exec "$@"',
            "sh",
            sys.executable,
            "-m",
            "geonetdesign",
            *words,
        ],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and re.match(f"Error: {cause}", done.stderr), done.stderr


def test_compiled_code_runs_though_there_is_no_room_to_keep_it(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    @compiled
    def twice(x):
        return 2 * x

    with limited(resource.RLIMIT_FSIZE, 2000):
        assert twice(2) == 4
    assert list(tmp_path.iterdir()) and not list(tmp_path.rglob("*.nbc"))


def test_at_the_edge_of_ulimit_v_nothing_is_compiled_and_any_failure_is_one_of_memory(monkeypatch):
    monkeypatch.setattr(limits, "address_space_left", lambda: 10**6)
    with pytest.raises(MemoryError):
        compiled(dump)(None)
    with pytest.raises(gnd.InputError, match="memory ran out"), shortages_explained():
        raise SystemError("returned NULL without setting an exception")


def test_a_model_that_cannot_be_moved_into_place_leaves_no_empty_file(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(gnd.OutputError):
        MODEL.save(tmp_path / "model.json")
    assert list(tmp_path.iterdir()) == []
