"""The study runs from an installed package, away from the checkout. Dependencies come from this environment."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from geonetdesign.cli import studies
from geonetdesign.cli.main import main

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def run(*words, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT)
    built = next(folder.glob("*.whl"))
    names = zipfile.ZipFile(built).namelist()
    assert "geonetdesign/py.typed" in names
    assert {name.split("/")[2] for name in names if name.startswith("geonetdesign/data/")} == {
        "acid",
        "simulated-air",
        "simulated-soil",
    }
    return built


def git_url(folder):
    if shutil.which("git") is None or not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.fixture(scope="module")
def unpacked_wheel(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    zipfile.ZipFile(wheel(site)).extractall(site)
    return site / "geonetdesign"


@pytest.mark.parametrize("name", [name for name in studies.STUDIES if name != "acid-deposition"])
def test_every_other_example_runs_on_the_wheels_data_and_says_that_it_is_simulated(
    name, unpacked_wheel, tmp_path, monkeypatch
):
    monkeypatch.setattr(studies, "_PACKAGE", unpacked_wheel)
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(main, ["example", name, "--no-report"])
    assert done.exit_code == 0, done.output
    assert done.stdout.startswith("These data are simulated")
    summary = json.loads(Path(name, "summary.json").read_text())
    assert any("simulated data" in warning for warning in summary["warnings"]) == (name == "meuse")
    assert bool(summary.get("backtest")) == (name == "simulated-air")


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_package_runs_the_study(source, tmp_path):
    site = tmp_path / "site"
    run(*PIP, "install", *OFFLINE, "--target", site, source(tmp_path))
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import geonetdesign; print(geonetdesign.__file__)", **away)
    program = shutil.which("geonetdesign", path=site / ("Scripts" if os.name == "nt" else "bin"))
    run(program, "example", "acid-deposition", "--out", "study", **away)
    written = {path.name for path in (tmp_path / "study").iterdir()}
    assert {
        "design.gpkg",
        "variance_before.tif",
        "variance_after.tif",
        "project.qgz",
        "report.html",
    } <= written
    summary = json.loads((tmp_path / "study/summary.json").read_text())
    assert summary["winners"]["covariance-parameters"]["name"] == "Charleston"

    # The example is too small to compile anything. A loop that one run does compile, the next must load.
    away["env"]["NUMBA_DEBUG_CACHE"] = "1"
    loop = (
        "import numpy as np; from geonetdesign.model.kernels import apply_exponential_form as loop; "
        "loop.machine_code(np.ones(1), np.ones(6), False, 0.0)"
    )
    assert "data saved" in run(sys.executable, "-c", loop, **away)
    log = run(sys.executable, "-c", loop, **away)
    assert "data loaded" in log and "data saved" not in log
