"""Set-up and its offer, with tiny wheels made here so that no package registry is needed."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from geonetdesign import __version__

pytestmark = pytest.mark.slow

WRITTEN = ["design.gpkg", "variance_after.tif", "project.qgz", "report.html"]
BASE = Path(sys.executable).resolve()


def wheel(folder, name, main="", requires=(), version=__version__, **scripts):
    stem = f"{name}-{version}"
    needs = "".join(f"Requires-Dist: {other}\n" for other in requires)
    files = {
        f"{name}/__init__.py": "",
        f"{name}/__main__.py": main,
        f"{stem}.dist-info/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{needs}",
        f"{stem}.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{stem}.dist-info/RECORD": "",
        **{f"{stem}.data/scripts/{script}": text for script, text in scripts.items()},
    }
    with zipfile.ZipFile(path := folder / f"{stem}-py3-none-any.whl", "w") as archive:
        for member, text in files.items():
            entry = zipfile.ZipInfo(member)
            entry.external_attr = 0o100755 << 16
            archive.writestr(entry, text)
    return path


def answering(words, version=__version__, written=WRITTEN):
    """A geonetdesign that passes set-up's designs, and fails any other run with these words."""
    summary = {"files": written, "warnings": [], "versions": {"geonetdesign": version}}
    return f"""import json, pathlib, sys
if "--version" in sys.argv:
    print("geonetdesign, version {version}")
elif "example" in sys.argv:
    (out := pathlib.Path(sys.argv[-1].partition("=")[2])).mkdir()
    (out / "summary.json").write_text(json.dumps({summary}))
elif "--add=30" not in sys.argv:
    sys.exit("Error: {words}")
"""


@pytest.fixture
def own_wheel(qgis, tmp_path):
    """The place of the wheel inside the installed plugin, for a tiny one to take."""
    [path] = Path(qgis.variables["QGIS_PLUGINPATH"]).glob("*/*.whl")
    shutil.move(path, tmp_path / "real")
    yield path
    shutil.move(tmp_path / "real", path)


def test_the_offer_of_set_up_and_then_of_an_upgrade(qgis, configure, own_wheel, study, tmp_path):
    configure("", PATH=str(script(tmp_path / "bin/python3", f'exec "{BASE}" "$@"').parent))
    offer = qgis.call("welcome")
    assert (offer["button"], offer["opened"], offer["left"]) == ("Set up", ["geonetdesign:setup"], 0)

    wheel(tmp_path, "tiny")
    old = wheel(tmp_path, "geonetdesign", answering("first", "0.0.1"), ["tiny"], "0.0.1")
    run = qgis.run("setup", URL=old.as_uri(), FOLDER=tmp_path / "Zoë's env", WHEELHOUSE=tmp_path)
    assert run["ok"], run["errors"]
    installed = str(tmp_path / "Zoë's env/bin/python")
    assert run["results"] == {"INSTALLED_PYTHON": installed, "VERSION": "0.0.1"}
    [difference] = run["warnings"]
    assert f"version {__version__}, but the geonetdesign that it runs is 0.0.1" in difference
    assert qgis.run("map", **study)["errors"] == [f"first\n{difference}"]
    offer = qgis.call("welcome")
    assert (offer["text"], offer["button"]) == (difference, f"Install {__version__}")

    assert wheel(own_wheel.parent, "geonetdesign", answering("second"), ["tiny"]) == own_wheel
    run = qgis.call("run", algorithm="setup", parameters={"WHEELHOUSE": tmp_path}, background=True)
    assert run["results"] == {"INSTALLED_PYTHON": installed, "VERSION": __version__}, run["errors"]
    assert qgis.run("map", **study)["errors"] == ["second"]
    assert qgis.call("welcome") is None


def test_an_environment_that_does_not_start_is_offered_set_up_again(qgis, stand_in):
    stand_in("import absent")
    assert qgis.call("welcome")["button"] == "Set up again"


def test_the_trial_design_passes_with_the_real_package(qgis):
    assert qgis.call("trial", python=sys.executable) == __version__


@pytest.mark.slow
def test_set_up_leaves_nothing_for_a_large_design_to_compile(qgis, tmp_path):
    python = script(tmp_path / "python", f'NUMBA_CACHE_DIR="{tmp_path}/cache" exec "{sys.executable}" "$@"')
    assert qgis.call("compiling", python=python)["stages"] == ["Compiling the search"]
    kept = set((tmp_path / "cache").rglob("*.nbc"))
    assert any("make_moves" in path.name for path in kept)
    (tmp_path / "cells.csv").write_text("x,y\n" + "".join(f"{x % 29}00,{x // 29}00\n" for x in range(800)))
    flags = "--targets cells.csv --partial-sill 1 --range 900 --nugget 0.1 --add 12 --time-limit 1 --progress lines"
    for more in ("--criterion max-variance --min-spacing 300", "--criterion mean-empirical --trend linear"):
        words = [python, "-I", "-m", "geonetdesign", "design", *flags.split(), *more.split()]
        log = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
        assert "Preparing the search" in log and "Compiling" not in log
    assert set((tmp_path / "cache").rglob("*.nbc")) == kept


@pytest.mark.parametrize(
    ("package", "words"),
    [
        ({"requires": ["absent"]}, "No matching distribution found for absent"),
        ({"main": answering("", written=WRITTEN[:-1])}, "The small design did not write report.html"),
    ],
)
def test_a_failure_leaves_no_folder_and_keeps_the_setting(qgis, tmp_path, package, words):
    faulty = wheel(tmp_path, "geonetdesign", **package)
    run = qgis.run("setup", WHEEL=faulty, FOLDER=tmp_path / "env", WHEELHOUSE=tmp_path)
    assert words in run["errors"][0]
    assert not (tmp_path / "env").exists()
    assert qgis.call("configure", python=sys.executable)["python"] == sys.executable


def test_cancel_leaves_no_folder(qgis, tmp_path):
    given = {"WHEEL": wheel(tmp_path, "geonetdesign"), "FOLDER": tmp_path / "env", "WHEELHOUSE": tmp_path}
    assert qgis.run("setup", cancel_at="Creating", **given)["errors"] == []
    assert not (tmp_path / "env").exists()


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def test_a_python_that_is_old_or_lacks_a_module_is_passed_over_and_a_new_one_comes_last(qgis, tmp_path):
    answers = {"python": "echo 9", "python3": "exit 1", "python3.15": "echo 15", "python3.20": "echo 12"}
    for name, text in answers.items():
        script(tmp_path / "bin" / name, text)
    assert qgis.call("base_python", folder=tmp_path) == str(tmp_path / "bin/python3.20")
    (tmp_path / "bin/python3.20").unlink()
    assert qgis.call("base_python", folder=tmp_path) == str(tmp_path / "bin/python3.15")


def test_without_a_python_qgiss_own_pip_fetches_uv_and_uv_fetches_one(qgis, tmp_path):
    assert "neither uv nor a pip" in qgis.call("base_python", folder=tmp_path)
    # As in OSGeo4W, QGIS's Python runs pip but will not do for an environment.
    script(tmp_path / "qgis/bin/python3", f'[ "$1" = -m ] && exec "{sys.executable}" "$@"')
    uv = f"""#!/bin/sh
[ "$1 $2 $UV_PYTHON_INSTALL_REGISTRY" = "python install 0" ] || exit 1
/bin/mkdir -p "$UV_PYTHON_INSTALL_DIR/cpython-3.12/bin"
/bin/ln -s "{BASE}" "$UV_PYTHON_INSTALL_DIR/cpython-3.12/bin/python3"
"""
    fetched = wheel(tmp_path, "uv", uv=uv)
    downloaded = str(tmp_path / "geonetdesign-python/cpython-3.12/bin/python3")
    assert qgis.call("base_python", folder=tmp_path) == downloaded
    fetched.unlink()
    assert qgis.call("base_python", folder=tmp_path) == downloaded


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"URL": "file:///other.whl"}, "not both"),
        ({"WHEEL": None, "URL": "--user"}, "is not a URL"),
        ({"WHEEL": "absent.whl"}, "is not a wheel file"),
        ({"PYTHON": "/bin/true"}, "is not Python 3.11 or newer"),
        ({"FOLDER": "."}, "holds other files"),
    ],
)
def test_bad_input_changes_nothing(qgis, tmp_path, change, words):
    given = {"WHEEL": wheel(tmp_path, "geonetdesign"), "FOLDER": "env", "WHEELHOUSE": tmp_path} | change
    run = qgis.run("setup", **given | {"FOLDER": tmp_path / given["FOLDER"]})
    assert words in run["errors"][0]
    assert [path.suffix for path in tmp_path.iterdir()] == [".whl"]


def test_a_users_own_broken_environment_is_never_cleared(qgis, tmp_path):
    (tmp_path / "pyvenv.cfg").touch()
    package = wheel(tmp_path, "geonetdesign")
    run = qgis.run("setup", WHEEL=package, FOLDER=tmp_path, WHEELHOUSE=tmp_path)
    assert "has no working Python" in run["errors"][0]
    assert package.exists()
