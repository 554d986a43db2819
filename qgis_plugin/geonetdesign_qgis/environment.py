"""Finding the Python environment that holds geonetdesign, and keeping QGIS's own out of it."""

from __future__ import annotations

import os
import shutil
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingException, QgsSettings

SETTING = "GEONETDESIGN_PYTHON"
_SETTING_KEY = f"Processing/Configuration/{SETTING}"
_DROPPED = (
    "PYTHON",
    "PROJ_",
    "GDAL_",
    "QT_",
    "QGIS_",
    "LD_LIBRARY_PATH",
    "DYLD_",
    "GEOTIFF_CSV",
    "VIRTUAL_ENV",
)

REMEDY = (
    'Run "Set up geonetdesign" in the Processing Toolbox (geonetdesign:setup) once. If geonetdesign is already '
    "installed, name its Python under Settings > Options > Processing > Providers > geonetdesign, or put the "
    "geonetdesign program on PATH."
)


def offer_setting(group: str, icon: Any) -> None:
    ProcessingConfig.settingIcons[group] = icon
    setting = Setting(
        group, SETTING, "Python that has geonetdesign (empty: search PATH)", "", valuetype=Setting.FILE
    )
    ProcessingConfig.addSetting(setting)
    setting.read()


def withdraw_setting() -> None:
    if SETTING in ProcessingConfig.settings:
        ProcessingConfig.removeSetting(SETTING)


def remember(python: Path) -> None:
    ProcessingConfig.setSettingValue(SETTING, str(python))
    QgsSettings().sync()


def program() -> list[str]:
    """The words that start the command line."""
    chosen = str(QgsSettings().value(_SETTING_KEY, "") or "").strip().strip('"')
    if not chosen:
        found = shutil.which("geonetdesign", path=variables().get("PATH"))
        if found is None:
            raise QgsProcessingException(f"geonetdesign is not set up yet. {REMEDY}")
        return [found]
    path = Path(chosen).expanduser()
    path = python_in(path) if path.is_dir() else path
    if not path.is_file():
        raise QgsProcessingException(f"The geonetdesign setting names {path}, which does not exist. {REMEDY}")
    return [str(path)] if path.stem == "geonetdesign" else module(path, "geonetdesign")


def module(python: Path, name: str) -> list[str]:
    """Isolated, so that no module in the working folder or QGIS's folders can stand in for the real one."""
    return [str(python), "-I", "-X", "utf8", "-u", "-m", name]


def python_in(folder: Path) -> Path:
    """The interpreter of a virtual or conda environment."""
    if os.name != "nt":
        return folder / "bin" / "python"
    return folder / "python.exe" if (folder / "python.exe").is_file() else folder / "Scripts" / "python.exe"


def variables() -> dict[str, str]:
    """QGIS's environment variables, less those that point at its Python, GDAL, PROJ and Qt."""
    kept = {name: value for name, value in os.environ.items() if not name.upper().startswith(_DROPPED)}
    if os.name == "nt":
        roots = [Path(root) for root in (kept.get("OSGEO4W_ROOT"), QgsApplication.prefixPath()) if root]
        folders = [Path(folder) for folder in kept.get("PATH", "").split(os.pathsep) if folder]
        outside = [folder for folder in folders if not {folder, *folder.parents}.intersection(roots)]
        kept["PATH"] = os.pathsep.join(map(str, outside))
    return {**kept, "PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1", "COLUMNS": "100", "NO_COLOR": "1"}
