"""The algorithm that creates geonetdesign's own Python environment."""

from __future__ import annotations

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from qgis import core

from . import compatibility, environment, process

_OLDEST_PYTHON = (3, 11)
_PYTHON_NAMES = ("python3", "python", "python3.13", "python3.12", "python3.11", "python3.14", "py")
_URL_SCHEMES = ("https://", "http://", "file:", "git+")
_LINES_OF_A_FAILURE = 8
_HELP = """Run this once, before the other algorithms, and again to upgrade.
geonetdesign cannot live in QGIS's own Python, because the two bring different copies of GDAL and PROJ. This \
makes a separate Python environment, installs geonetdesign there from the wheel file or the URL that you give, \
and tells the other algorithms where it is. QGIS itself is not changed.
pip downloads the libraries that geonetdesign needs, which take about 900 MB once installed. For a computer \
without a network, give a folder that holds their wheels."""


class SetUpAlgorithm(core.QgsProcessingAlgorithm):
    _installed: Path | None = None

    def createInstance(self) -> SetUpAlgorithm:
        return SetUpAlgorithm()

    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return "Set up geonetdesign"

    def shortDescription(self) -> str:
        return "Installs geonetdesign in a Python environment of its own."

    def shortHelpString(self) -> str:
        return _HELP

    def initAlgorithm(self, configuration: Any = None) -> None:
        file, folder = core.QgsProcessingParameterFile, compatibility.FOLDER
        self.addParameter(file("WHEEL", "geonetdesign wheel", optional=True, fileFilter="Wheels (*.whl)"))
        self.addParameter(core.QgsProcessingParameterString("URL", "Or its URL", optional=True))
        for parameter in (
            file(
                "PYTHON",
                "Python 3.11 or newer to build on (empty: search for one)",
                optional=True,
                fileFilter="All files (*)",
            ),
            file("FOLDER", "Folder for the environment (empty: in the QGIS profile)", folder, optional=True),
            file("WHEELHOUSE", "Folder of wheels to use in place of the network", folder, optional=True),
        ):
            parameter.setFlags(parameter.flags() | compatibility.ADVANCED)
            self.addParameter(parameter)
        self.addOutput(core.QgsProcessingOutputFile("INSTALLED_PYTHON", "The environment's Python"))
        self.addOutput(core.QgsProcessingOutputString("VERSION", "Installed version"))

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        given = {
            name: self.parameterAsString(parameters, name, context).strip()
            for name in ("WHEEL", "URL", "PYTHON", "FOLDER", "WHEELHOUSE")
        }
        package = _package(given["WHEEL"], given["URL"])
        folder = Path(given["FOLDER"] or Path(core.QgsApplication.qgisSettingsDirPath(), "geonetdesign-env"))
        folder = folder.absolute()
        existed, reused = folder.exists(), (folder / "pyvenv.cfg").is_file()
        if existed and not reused and (folder.is_file() or any(folder.iterdir())):
            raise core.QgsProcessingException(
                f"{folder} holds other files, and is not a Python environment. Choose a new or empty folder."
            )
        try:
            version = _install(package, folder, given, feedback)
        except core.QgsProcessingException:
            if not reused:
                shutil.rmtree(folder, ignore_errors=True)
                if existed:
                    folder.mkdir(exist_ok=True)
            if feedback.isCanceled():
                return {}
            raise
        self._installed = environment.python_in(folder)
        feedback.setProgress(100)
        feedback.pushInfo(f"geonetdesign {version} is ready, in {folder}.")
        return {"INSTALLED_PYTHON": str(self._installed), "VERSION": version}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Settings are saved here, on the main thread."""
        if self._installed is not None:
            environment.remember(self._installed)
        return {}


def _package(wheel: str, url: str) -> str:
    if bool(wheel) == bool(url):
        raise core.QgsProcessingException("Give either the geonetdesign wheel or its URL, and not both.")
    if url and not url.lower().startswith(_URL_SCHEMES):
        raise core.QgsProcessingException(f"{url} is not a URL. Give one that starts with https://.")
    if wheel and not (wheel.endswith(".whl") and Path(wheel).is_file()):
        raise core.QgsProcessingException(
            f"{wheel} is not a wheel file. Choose the one named like geonetdesign-VERSION-py3-none-any.whl."
        )
    return url or str(Path(wheel).absolute())


def _install(package: str, folder: Path, given: dict[str, str], feedback: Any) -> str:
    """Make or update the environment, and return the version that answers from it."""
    python = environment.python_in(folder)
    reused = python.is_file()
    if not reused:
        venv = [*environment.module(_base_python(given["PYTHON"]), "venv"), str(folder)]
        _step("Creating the environment", 0, venv, feedback)
    pip = [*environment.module(python, "pip"), "install", "--disable-pip-version-check", "--no-input"]
    pip += ["--progress-bar=off", "--prefer-binary"]
    pip += ["--no-index", f"--find-links={given['WHEELHOUSE']}"] if given["WHEELHOUSE"] else []
    if reused:
        # pip would otherwise keep what it has whenever the version number is the same.
        _step("Replacing geonetdesign", 5, [*pip, "--force-reinstall", "--no-deps", package], feedback)
    _step("Installing geonetdesign and its libraries", 15, [*pip, package], feedback)
    check = [*environment.module(python, "geonetdesign"), "--version"]
    return " ".join(_step("Checking the installation", 90, check, feedback)).rpartition(" ")[2]


def _step(title: str, percent: int, words: list[str], feedback: Any) -> list[str]:
    feedback.setProgress(percent)
    feedback.setProgressText(title)
    lines: list[str] = []

    def show(line: str) -> None:
        lines.append(line)
        feedback.pushConsoleInfo(line)

    if process.run(words, feedback, show, show) != 0 or feedback.isCanceled():
        last_words = "\n".join(lines[-_LINES_OF_A_FAILURE:])
        raise core.QgsProcessingException(
            f"{title} failed, and the setting was left as it was.\n{last_words}"
        )
    return lines


def _base_python(chosen: str) -> Path:
    """On Windows and macOS sys.executable is QGIS itself, so its Python is sought by its prefix."""
    path = environment.variables().get("PATH")
    bundled = [str(Path(sys.prefix, "python.exe")), str(Path(sys.prefix, "bin", "python3"))]
    for name in [chosen] if chosen else [*_PYTHON_NAMES, *bundled]:
        found = shutil.which(name, path=path)
        if found is not None and _will_do(found):
            return Path(found)
    subject = f"{chosen} is not" if chosen else "Nothing was found that is"
    raise core.QgsProcessingException(
        f"{subject} Python 3.11 or newer with its venv module. Install one (from python.org; on Debian and "
        "Ubuntu, the package python3-venv), and choose it under Advanced Parameters."
    )


def _will_do(python: str) -> bool:
    probe = f"import ensurepip, sys, venv; print(sys.version_info >= {_OLDEST_PYTHON})"
    try:
        answer = subprocess.run(
            [python, "-I", "-c", probe],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=environment.variables(),
            timeout=60,
            creationflags=process.NO_WINDOW,
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return answer.stdout.strip() == b"True"
