"""The set-up algorithm, with tiny wheels made here so that no package registry is needed."""

import sys
import zipfile

import pytest


def wheel(folder, name, main="", requires=()):
    path = folder / f"{name}-9.9-py3-none-any.whl"
    needs = "".join(f"Requires-Dist: {other}\n" for other in requires)
    files = {
        f"{name}/__init__.py": "",
        f"{name}/__main__.py": main,
        f"{name}-9.9.dist-info/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 9.9\n{needs}",
        f"{name}-9.9.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{name}-9.9.dist-info/RECORD": "",
    }
    with zipfile.ZipFile(path, "w") as archive:
        for member, text in files.items():
            archive.writestr(member, text)
    return path


def answering(words):
    version = "print('geonetdesign, version 9.9')"
    return f"import sys, tiny\n{version} if '--version' in sys.argv else sys.exit('Error: {words}')"


def test_it_installs_from_a_wheel_upgrades_from_a_url_and_is_then_used(qgis, configure, study, tmp_path):
    configure("")
    wheel(tmp_path, "tiny")
    where = {"FOLDER": tmp_path / "new env", "WHEELHOUSE": tmp_path}
    run = qgis.run("setup", WHEEL=wheel(tmp_path, "geonetdesign", answering("first"), ["tiny"]), **where)
    assert run["ok"], run["errors"]
    assert run["results"] == {"INSTALLED_PYTHON": str(tmp_path / "new env/bin/python"), "VERSION": "9.9"}
    assert qgis.run("map", **study)["errors"] == ["first"]
    url = wheel(tmp_path, "geonetdesign", answering("second"), ["tiny"]).as_uri()
    assert qgis.call("run", algorithm="setup", parameters={"URL": url, **where}, background=True)["ok"]
    assert qgis.run("map", **study)["errors"] == ["second"]


def test_a_failure_leaves_no_folder_and_keeps_the_setting(qgis, tmp_path):
    needy = wheel(tmp_path, "geonetdesign", requires=["absent"])
    run = qgis.run("setup", WHEEL=needy, FOLDER=tmp_path / "env", WHEELHOUSE=tmp_path)
    assert "No matching distribution found for absent" in run["errors"][0]
    assert not (tmp_path / "env").exists()
    assert qgis.call("configure", python=sys.executable)["python"] == sys.executable


def test_cancel_leaves_no_folder(qgis, tmp_path):
    given = {"WHEEL": wheel(tmp_path, "geonetdesign"), "FOLDER": tmp_path / "env", "WHEELHOUSE": tmp_path}
    assert qgis.run("setup", cancel_at="Creating", **given)["errors"] == []
    assert not (tmp_path / "env").exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"WHEEL": None}, "either the geonetdesign wheel or its URL"),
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
