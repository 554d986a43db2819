"""Running scripts in the system's QGIS, with no display."""

import json
import os
import subprocess
from functools import cache
from pathlib import Path

import pytest

PYTHON = "/usr/bin/python3"


def environment(home):
    """A clean environment, with a profile of its own. An active virtual environment would crash QGIS."""
    runtime = Path(home, "runtime")
    runtime.mkdir(mode=0o700, parents=True, exist_ok=True)
    return {
        "PATH": "/usr/bin:/bin",
        "HOME": str(home),
        "LANG": "C.UTF-8",
        "QT_QPA_PLATFORM": "offscreen",
        "XDG_RUNTIME_DIR": str(runtime),
        "QGIS_CUSTOM_CONFIG_PATH": str(Path(home, "profile")),
    }


@cache
def _installed():
    probe = (
        "import importlib.util as u, sys; sys.exit(not (u.find_spec('qgis') and u.find_spec('osgeo_utils')))"
    )
    return Path(PYTHON).exists() and subprocess.run([PYTHON, "-I", "-c", probe]).returncode == 0


def require_qgis():
    if not _installed():
        give_up = pytest.fail if os.environ.get("GEONETDESIGN_REQUIRE_TOOLS") else pytest.skip
        give_up("QGIS is not installed (Debian: qgis python3-qgis qgis-providers python3-gdal)")


def run(home, *arguments):
    """Run the system's Python, and return the JSON on the last line of its output."""
    require_qgis()
    done = subprocess.run(
        [PYTHON, *map(str, arguments)], env=environment(home), capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])
