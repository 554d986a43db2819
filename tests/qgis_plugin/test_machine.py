"""Windows and macOS, with their registry, paths and folders simulated. This needs no QGIS."""

from contextlib import nullcontext
from pathlib import Path

import pytest

from qgis_plugin.geonetdesign_qgis.machine import Machine


class Registry:
    """The part of winreg that is used, over nested dictionaries. Strings are values, and "" is the default one."""

    HKEY_CURRENT_USER, HKEY_LOCAL_MACHINE = "user", "machine"

    def __init__(self, **hives):
        self.hives = {hive: {"Software": {"Python": companies}} for hive, companies in hives.items()}

    def OpenKey(self, hive, path):
        key = self.hives
        for name in (hive, *path.split("\\")):
            key = self.QueryValueEx(key, name)[0]
        return nullcontext(key)

    def QueryInfoKey(self, key):
        return sum(isinstance(each, dict) for each in key.values()), 0, 0

    def EnumKey(self, key, place):
        return [name for name, each in key.items() if isinstance(each, dict)][place]

    def QueryValueEx(self, key, name):
        if name not in key:
            raise FileNotFoundError(name)
        return key[name], 1


@pytest.fixture
def install(tmp_path):
    def touch(name):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
        return tmp_path / name

    return touch


def windows(drive, registry=None, **variables):
    """QGIS as OSGeo4W starts it."""
    root = Path(drive, "OSGeo4W")
    profile = Path(drive, "AppData/Roaming/QGIS/QGIS3/profiles/default")
    own = (str(root / "apps/qgis"), root / "apps/Python312", root / "bin/qgis-bin.exe")
    return Machine("win32", {"OSGEO4W_ROOT": str(root), **variables}, profile, *own, registry)


def listed(program):
    return {"InstallPath": {"": "elsewhere", "ExecutablePath": str(program)}}


def test_windows_pythons_are_found_in_the_registry_though_path_has_none(tmp_path, install):
    conda, users, old_style = map(
        install, ["conda/python.exe", "Zoë/py312/python.exe", "Program Files/py311/python.exe"]
    )
    registry = Registry(
        user={
            "ContinuumAnalytics": {"Anaconda": listed(conda)},
            "PythonCore": {"3.10": listed(tmp_path / "deleted/python.exe"), "3.12": listed(users), "3.9": {}},
            "PyLauncher": {},
        },
        machine={"PythonCore": {"3.11": {"InstallPath": {"": str(old_style.parent)}}, "3.12": listed(users)}},
    )
    assert windows(tmp_path, registry).pythons() == [users, conda, old_style]
    assert windows(tmp_path, Registry()).pythons() == []


def test_neither_qgiss_python_nor_the_stores_is_built_on(tmp_path, install):
    own = [install("OSGeo4W/apps/Python312/python.exe"), install("OSGeo4W/bin/python3.exe")]
    store, other = install("AppData/Local/Microsoft/WindowsApps/python.exe"), install("tools/Python.EXE")
    install("OSGeo4W/bin/qgis-bin.exe")
    path = ";".join(f'"{each.parent}"' for each in [*own, store, other, tmp_path / "absent/x"])
    machine = windows(tmp_path, Registry(user={"PythonCore": {"3.12": listed(own[0])}}), PATH=path)
    assert machine.pythons() == [other]
    assert machine.own_pythons() == own


def test_qgiss_folders_and_variables_leave_the_environment():
    path = r"c:\osgeo4w\BIN;C:\OSGeo4W\apps\qgis\bin\;;C:\OSGeo4W-tools;C:\Windows\system32"
    harmful = dict.fromkeys(["PROJ_LIB", "Gdal_Data", "PYTHONHOME", "QT_PLUGIN_PATH"], "x")
    variables = windows("C:/", PATH=path, SYSTEMROOT=r"C:\Windows", **harmful).variables()
    assert variables["PATH"] == r"C:\OSGeo4W-tools;C:\Windows\system32"
    assert "SYSTEMROOT" in variables and not set(harmful) & set(variables)


def test_the_environment_stays_out_of_a_roaming_profile(tmp_path, install):
    machine = windows(tmp_path, LOCALAPPDATA=str(tmp_path / "Local"))
    assert machine.home() == tmp_path / "Local/geonetdesign/default"
    assert machine.python_in(tmp_path / "venv") == tmp_path / "venv/Scripts/python.exe"
    assert install("conda/python.exe") == machine.python_in(tmp_path / "conda")


def test_macos_looks_where_installers_put_python_and_passes_over_apples_stub(tmp_path, install):
    stub, own = install("usr/bin/python3"), install("QGIS.app/Contents/MacOS/bin/python3")
    wanted = [
        install("Library/Frameworks/Python.framework/Versions/3.12/bin/python3"),
        install("opt/homebrew/bin/python3.13"),
    ]
    install("opt/homebrew/bin/python3.13-config")
    program = install("QGIS.app/Contents/MacOS/QGIS")
    machine = Machine(
        "darwin", {"PATH": str(stub.parent)}, tmp_path, "", Path("/built/here"), program, root=tmp_path
    )
    assert machine.pythons() == wanted
    assert machine.own_pythons() == [own]
