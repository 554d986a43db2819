"""Two runs into one folder."""

import errno
import json
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pandas as pd
import pytest
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main
from geonetdesign.writers import turns
from geonetdesign.writers.content.parts import Content, Story
from geonetdesign.writers.folder import write_folder
from geonetdesign.writers.staging import staged

fcntl = pytest.importorskip("fcntl")


def write(folder, run, **options):
    tables = {name: pd.DataFrame({"run": [run]}) for name in ("shared", f"only_{run}")}
    content = Content(Story("", ""), {"versions": {"geonetdesign": "1"}, "run": run}, tables=tables)
    return write_folder(content, folder, report=False, **options)


def run_in(folder):
    """The one run whose files the folder holds."""
    run = json.loads((folder / "summary.json").read_text())["run"]
    tables = {path.stem: pd.read_csv(path).run[0] for path in folder.glob("*.csv")}
    assert tables == {"shared": run, f"only_{run}": run}
    return run


@pytest.fixture(params=["posix", "windows", "no locks"])
def locks(request, monkeypatch):
    flock = fcntl.flock

    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    def locking(descriptor, mode, size):
        assert os.lseek(descriptor, 0, os.SEEK_CUR) == 0, "Windows locks from where the file stands."
        try:
            flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError(errno.EACCES, "Permission denied") from None

    if request.param == "no locks":
        monkeypatch.setattr(fcntl, "flock", unsupported)
    elif request.param == "windows":
        monkeypatch.setattr(turns, "sys", SimpleNamespace(platform="win32"))
        monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))


@pytest.mark.parametrize("overwrite", [False, True])
def test_one_run_wins_and_the_others_results_are_kept_apart(tmp_path, locks, overwrite):
    if overwrite:
        write(tmp_path, 9)
    together = threading.Barrier(4, timeout=30)
    with ThreadPoolExecutor(4) as pool:
        runs = [
            pool.submit(
                write,
                tmp_path,
                run,
                overwrite=overwrite,
                progress=lambda _, done, __: done or together.wait(),
            )
            for run in range(4)
        ]
    losers = {run: str(each.exception()) for run, each in enumerate(runs) if each.exception()}
    assert {run_in(tmp_path)} == set(range(4)) - set(losers)
    aside = {run_in(folder): folder for folder in tmp_path.iterdir() if folder.is_dir()}
    assert set(aside) == set(losers) and all(str(aside[run]) in said for run, said in losers.items())


def test_a_command_never_overwrites_results_that_came_while_it_worked(tmp_path, monkeypatch):
    (tmp_path / "points.csv").write_text("x,y\n1000,0\n1005,7\n")
    out, work = tmp_path / "out", gnd.Problem.map
    monkeypatch.setattr(gnd.Problem, "map", lambda *args, **more: write(out, 1) and work(*args, **more))
    words = [f"--{flag}={tmp_path / 'points.csv'}" for flag in ("network", "targets")]
    done = CliRunner().invoke(
        main, ["map", *words, "--partial-sill=1", "--range=3", f"--out={out}", "--overwrite", "--no-report"]
    )
    assert done.exit_code == 2 and "Another run wrote" in done.stderr
    assert run_in(out) == 1 and len(list(out.glob("run-*/design.gpkg"))) == 1


def test_a_run_waits_for_its_turn_and_leaves_the_others_files(tmp_path, locks):
    with ThreadPoolExecutor(1) as pool, staged(tmp_path) as stage:
        with stage.turn():
            other = pool.submit(write, tmp_path, 1)
            time.sleep(0.2)
            assert not other.done()
        other.result()
        assert stage.new.is_dir()


def killed_in_its_turn(folder, machine, age):
    own = folder / f"{turns.PREFIX}dead"
    (folder / turns._TURN).mkdir()
    (folder / turns._TURN / own.name).touch()
    own.mkdir()
    (own / turns.LOCK).write_bytes(machine)
    for path in (own / turns.LOCK, own):
        os.utime(path, (time.time() - age,) * 2)


def test_the_turn_of_a_run_killed_on_this_machine_ends_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(turns, "_PATIENCE_SECONDS", 5)
    killed_in_its_turn(tmp_path, turns._machine(), age=0)
    write(tmp_path, 1)
    assert not list(tmp_path.glob(".*"))


def test_the_turn_of_a_run_elsewhere_lapses(tmp_path, locks, monkeypatch):
    killed_in_its_turn(tmp_path, b"on another machine", age=30)
    with monkeypatch.context() as patch, pytest.raises(gnd.OutputError, match="another run is holding it"):
        patch.setattr(turns, "_PATIENCE_SECONDS", 0.1)
        write(tmp_path, 1)
    monkeypatch.setattr(turns, "_LONGEST_TURN_SECONDS", 20)
    write(tmp_path, 1)
    assert run_in(tmp_path) == 1


def test_of_models_saved_at_once_under_one_name_one_is_kept(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        saves = [
            pool.submit(gnd.Model(partial_sill=sill, range=1).save, tmp_path / "m.json", overwrite=False)
            for sill in range(1, 9)
        ]
    (winner,) = (sill for sill, save in enumerate(saves, start=1) if not save.exception())
    assert gnd.Model.load(tmp_path / "m.json").partial_sill == winner and len(list(tmp_path.iterdir())) == 1
