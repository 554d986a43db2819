"""The algorithm that creates geonetdesign's own Python environment."""

from __future__ import annotations

import json
import shutil
from pathlib import Path
from typing import Any

from qgis import core

from . import compatibility, environment, process, pythons, versions

_URL_SCHEMES = ("https://", "http://", "file:", "git+")
_HELP = """Press Run: there is nothing to fill in. Do it once, and again after upgrading the plugin.
geonetdesign cannot live in QGIS's own Python, because the two bring different copies of GDAL and PROJ. This \
makes a separate Python environment, installs the geonetdesign that came with the plugin, compiles its search, and \
tries a small design. QGIS itself is not changed.
It downloads geonetdesign's libraries, which take about 1 GB once installed, and a Python if the computer has none \
that will do. For a computer without a network, give a folder of wheels under Advanced Parameters."""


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
        for parameter in (
            file(
                "PYTHON",
                "Python 3.11 or newer to build on (empty: find or download one)",
                optional=True,
                fileFilter="All files (*)",
            ),
            file("FOLDER", "Folder for the environment (empty: the usual one)", folder, optional=True),
            file("WHEELHOUSE", "Folder of wheels to use in place of the network", folder, optional=True),
            file("WHEEL", "Another geonetdesign wheel", optional=True, fileFilter="Wheels (*.whl)"),
            core.QgsProcessingParameterString("URL", "Or its URL", optional=True),
            core.QgsProcessingParameterBoolean("PARQUET", "Install the reader of Parquet files", True),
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
        extra = "[parquet]" if self.parameterAsBoolean(parameters, "PARQUET", context) else ""
        package = f"geonetdesign{extra} @ {_package(given['WHEEL'], given['URL'])}"
        folder = Path(given["FOLDER"]).absolute() if given["FOLDER"] else environment.usual_folder()
        existed, reused = folder.exists(), (folder / "pyvenv.cfg").is_file()
        if existed and not reused and (folder.is_file() or any(folder.iterdir())):
            raise core.QgsProcessingException(
                f"{folder} holds other files, and is not a Python environment. Choose a new or empty folder."
            )
        try:
            python = _install(package, folder, given, feedback)
            _compile_the_search(python, feedback)
            version = _try_a_design(python, feedback)
        except core.QgsProcessingException:
            if not reused:
                shutil.rmtree(folder, ignore_errors=True)
                if existed:
                    folder.mkdir(exist_ok=True)
            if feedback.isCanceled():
                return {}
            raise
        self._installed = folder
        feedback.setProgress(100)
        if difference := versions.mismatch(version):
            feedback.pushWarning(difference)
        feedback.pushInfo(f"geonetdesign {version} is ready, in {folder}.")
        return {"INSTALLED_PYTHON": str(python), "VERSION": version}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Settings are saved here, on the main thread."""
        if self._installed is not None:
            environment.remember(self._installed)
        return {}


def _package(wheel: str, url: str) -> str:
    if wheel and url:
        raise core.QgsProcessingException("Give either a geonetdesign wheel or its URL, and not both.")
    if url and not url.lower().startswith(_URL_SCHEMES):
        raise core.QgsProcessingException(f"{url} is not a URL. Give one that starts with https://.")
    if wheel and not (wheel.endswith(".whl") and Path(wheel).is_file()):
        raise core.QgsProcessingException(
            f"{wheel} is not a wheel file. Choose the one named like geonetdesign-VERSION-py3-none-any.whl."
        )
    if url or wheel:
        return url or Path(wheel).absolute().as_uri()
    for own in versions.PLUGIN.glob(f"geonetdesign-{versions.of_plugin()}-*.whl"):
        return own.absolute().as_uri()
    raise core.QgsProcessingException(
        "This copy of the plugin holds no wheel. Install the plugin from its zip, or choose a wheel under Advanced "
        "Parameters."
    )


def _install(package: str, folder: Path, given: dict[str, str], feedback: Any) -> Path:
    """Make, mend or update the environment, and return its Python."""
    python = environment.machine().python_in(folder)
    flags = ["--disable-pip-version-check", "--no-input", "--progress-bar=off"]
    flags += ["--no-index", f"--find-links={given['WHEELHOUSE']}"] if given["WHEELHOUSE"] else []
    pip = [*environment.module(python, "pip"), "install", *flags, "--prefer-binary"]
    if not given["PYTHON"] and pythons.minor_version(python) and process.answer([*pip, "--help"]):
        # pip would otherwise keep what it has whenever the version number is the same.
        process.step("Replacing geonetdesign", 5, [*pip, "--force-reinstall", "--no-deps", package], feedback)
    else:
        if (folder / "pyvenv.cfg").is_file() and folder != environment.own_folder():
            fault = (
                "is built on a Python already" if given["PYTHON"] else "has no working Python 3.11 with pip"
            )
            raise core.QgsProcessingException(
                f"The environment in {folder} {fault}. Delete it, or choose another folder."
            )
        base = pythons.base_python(given["PYTHON"], flags, feedback)
        venv = [*environment.module(base, "venv"), "--clear", str(folder)]
        process.step("Creating the environment", 5, venv, feedback)
    process.step("Installing geonetdesign and its libraries", 15, [*pip, package], feedback)
    return python


def _compile_the_search(python: Path, feedback: Any) -> None:
    """By a design too large to do without compiled loops, under a criterion that uses all of them."""
    cells = Path(core.QgsProcessingUtils.generateTempFilename("cells.csv"))
    cells.write_text(
        "x,y\n" + "".join(f"{x},{y}\n" for x in range(0, 4000, 100) for y in range(0, 4000, 100))
    )
    flags = (
        "--partial-sill=1 --range=500 --nugget=0.1 --add=30 --criterion=mean-empirical --time-limit=1 --quiet"
    )
    words = [*environment.module(python, "geonetdesign"), "design", f"--targets={cells}", *flags.split()]
    process.step("Compiling the search", 70, words, feedback)


def _try_a_design(python: Path, feedback: Any) -> str:
    """It reads, fits, searches and reports. Returns the version that did so."""
    out = Path(core.QgsProcessingUtils.generateTempFilename("trial"))
    words = [
        *environment.module(python, "geonetdesign"),
        "example",
        "simulated-soil",
        "--quiet",
        f"--out={out}",
    ]
    try:
        process.step("Trying a small design", 85, words, feedback)
        summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
        if missing := {"design.gpkg", "variance_after.tif", "project.qgz", "report.html"} - {
            *summary["files"]
        }:
            raise core.QgsProcessingException(
                f"The small design did not write {', '.join(sorted(missing))}. {' '.join(summary['warnings'])}"
            )
        return str(summary["versions"]["geonetdesign"])
    except (OSError, ValueError, LookupError) as error:
        raise core.QgsProcessingException(
            f"The small design left no results that can be read: {error}"
        ) from None
    finally:
        shutil.rmtree(out, ignore_errors=True)
