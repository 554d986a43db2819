"""The Python that the environment is built on: one that the computer has, or else one that uv downloads."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException

from . import environment, process

_OLDEST, _NEWEST_TESTED = 11, 13
_DOWNLOADED = "3.12"
_PROBE = (
    "import ctypes, ensurepip, sqlite3, ssl, sys, sysconfig, venv\n"
    "assert sys.implementation.name == 'cpython' and sys.maxsize > 2**32\n"
    "assert not sysconfig.get_config_var('Py_GIL_DISABLED')\n"
    "print(sys.version_info[1])"
)
_NEEDED = f"Python 3.{_OLDEST} or newer, 64-bit, with its venv and sqlite3 modules"
_ADVICE = (
    "Install one (from python.org; on Debian and Ubuntu, the package python3-venv), and run set-up again. If it "
    "is still not found, choose it under Advanced Parameters."
)


def minor_version(python: Path) -> int | None:
    """None if it will not do. It is tried without its start-up script, as an environment would run it."""
    answer = process.answer([str(python), "-I", "-S", "-c", _PROBE]) or ""
    return int(answer) if answer.isdigit() and int(answer) >= _OLDEST else None


def base_python(chosen: str, pip_flags: list[str], feedback: Any) -> Path:
    machine = environment.machine()
    if chosen:
        named = shutil.which(chosen, path=machine.variables().get("PATH"))
        if named is None or minor_version(Path(named)) is None:
            raise QgsProcessingException(f"{chosen} is not {_NEEDED}. {_ADVICE}")
        return Path(named)
    feedback.setProgressText("Looking for a Python")
    store = machine.home() / "geonetdesign-python"
    if found := _best([*machine.pythons(), *_downloaded(store)]):
        return found
    try:
        _download(store, pip_flags, feedback)
        if found := _best(_downloaded(store)):
            return found
        failure = "What uv installed does not run."
    except QgsProcessingException as error:
        failure = str(error)
    raise QgsProcessingException(f"Nothing was found that is {_NEEDED}. {_ADVICE}\n{failure}")


def _best(pythons: list[Path]) -> Path | None:
    """The libraries' wheels lag behind a new Python, so one of those is the last resort."""
    newer = {}
    for python in pythons:
        if (minor := minor_version(python)) is None:
            continue
        if minor <= _NEWEST_TESTED:
            return python
        newer[python] = minor
    return min(newer, key=newer.__getitem__, default=None)


def _downloaded(store: Path) -> list[Path]:
    return [*sorted(store.glob("cpython-*/python.exe")), *sorted(store.glob("cpython-*/bin/python3"))]


def _download(store: Path, pip_flags: list[str], feedback: Any) -> None:
    """Into `store` alone: the user's PATH and registry are left as they are."""
    variables = environment.machine().variables()
    uv = shutil.which("uv", path=variables.get("PATH")) or _install_uv(store / "uv", pip_flags, feedback)
    variables.update(
        UV_PYTHON_INSTALL_DIR=str(store), UV_PYTHON_INSTALL_BIN="0", UV_PYTHON_INSTALL_REGISTRY="0"
    )
    # A proxy's certificate is among the system's, and not among uv's own.
    variables.setdefault("UV_SYSTEM_CERTS", "1")
    words = [uv, "python", "install", "--no-cache", *["--offline"] * ("--no-index" in pip_flags), _DOWNLOADED]
    process.step(f"Getting Python {_DOWNLOADED} through uv", 3, words, feedback, variables)


def _install_uv(folder: Path, pip_flags: list[str], feedback: Any) -> str:
    """uv is one program in a wheel, so any pip can fetch it, however old its Python. QGIS's own is tried first."""
    machine = environment.machine()
    own = [(python, dict(machine.environ)) for python in machine.own_pythons()]
    for python, variables in [*own, *((python, machine.variables()) for python in machine.pythons())]:
        pip = [str(python), "-m", "pip"]
        if process.answer([*pip, "--version"], variables) is not None:
            install = ["install", *pip_flags, "--only-binary=:all:", "--upgrade", f"--target={folder}", "uv"]
            process.step("Getting uv", 1, [*pip, *install], feedback, variables)
            if programs := [path for path in folder.glob("*/uv*") if path.name in ("uv", "uv.exe")]:
                return str(programs[0])
    raise QgsProcessingException("uv could download one, but there is neither uv nor a pip to fetch it with.")
