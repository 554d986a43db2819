import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.qgis import harness

ROOT = Path(__file__).resolve().parents[2]


class Qgis:
    """The functions of inside.py, called in a running QGIS."""

    def __init__(self, process, variables, log):
        self._process, self.variables, self._log = process, variables, log

    def call(self, function, **arguments):
        print(json.dumps([function, arguments], default=str), file=self._process.stdin, flush=True)
        reply = json.loads(self._process.stdout.readline() or '{"failure": "QGIS stopped."}')
        assert "failure" not in reply, f"{reply['failure']}\n{self._log.read_text()[-2000:]}"
        return reply["value"]

    def run(self, algorithm, cancel_at=None, **parameters):
        return self.call("run", algorithm=algorithm, parameters=parameters, cancel_at=cancel_at)


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    command = [sys.executable, ROOT / "qgis_plugin" / "build_zip.py", tmp_path_factory.mktemp("dist")]
    command += [f"--{key}=https://example.invalid/100%" for key in ("homepage", "repository", "tracker")]
    command += ["--email=nobody@example.invalid"]
    return Path(subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip())


@pytest.fixture(scope="session")
def qgis(plugin_zip, tmp_path_factory):
    """QGIS with a new profile, the plugin unpacked from its zip, and the setting at the tests' own Python."""
    harness.require_qgis()
    home = tmp_path_factory.mktemp("qgis")
    with zipfile.ZipFile(plugin_zip) as archive:
        archive.extractall(home / "plugins")
    variables = {**harness.environment(home), "QGIS_PLUGINPATH": str(home / "plugins")}
    variables["TZ"] = "America/Chicago"  # In UTC, a time that is wrongly converted would not show.
    variables |= {name: value for name, value in os.environ.items() if name.startswith("NUMBA_")}
    command = [harness.PYTHON, Path(__file__).with_name("inside.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        (home / "log").open("w") as log,
        subprocess.Popen(command, env=variables, cwd=home, stderr=log, **pipes) as process,
    ):
        running = Qgis(process, variables, home / "log")
        running.call("configure", python=sys.executable)
        yield running


@pytest.fixture
def configure(qgis):
    """Change the setting and QGIS's environment variables for one test."""
    earlier = []
    yield lambda python, **variables: earlier.append(
        qgis.call("configure", python=python, variables=variables)
    )
    for state in reversed(earlier):
        qgis.call("configure", **state)


@pytest.fixture
def study(acid, tmp_path):
    """The acid-deposition study as Processing parameters."""
    return {
        "NETWORK": acid / "stations.shp",
        "CANDIDATES": acid / "candidates.gpkg",
        "REGION": acid / "region.geojson",
        "SPACING": "150km",
        "PARTIAL_SILL": 0.901,
        "RANGE": "51.7 mi",
        "OUTPUT": tmp_path / "from qgis; Zoë's $HOME",
    }


@pytest.fixture
def stand_in(configure, tmp_path):
    """Put a Python script in the command line's place, for behaviour that the real one is slow to show."""

    def install(script, on_path=False, **variables):
        program = tmp_path / "bin" / "geonetdesign"
        program.parent.mkdir()
        program.write_text(f"#!{sys.executable}\nimport json, os, signal, sys, time\n{script}\n")
        program.chmod(0o755)
        configure(
            *([""] if on_path else [program]),
            **({"PATH": str(program.parent)} if on_path else {}),
            **variables,
        )

    return install
