"""Finding the Python environment that holds geonetdesign, and keeping QGIS's own out of it."""

from __future__ import annotations

import importlib
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingException, QgsSettings

from .machine import Machine

SETTING = "GEONETDESIGN_PYTHON"
_SETTING_KEY = f"Processing/Configuration/{SETTING}"
_FOLDER_KEY = "geonetdesign/environment"

REMEDY = (
    'Run "Set up geonetdesign" in the Processing Toolbox (geonetdesign:setup) once. If geonetdesign is already '
    "installed, name its Python under Settings > Options > Processing > Providers > geonetdesign, or put the "
    "geonetdesign program on PATH."
)


def machine() -> Machine:
    return Machine(
        sys.platform,
        os.environ,
        Path(QgsApplication.qgisSettingsDirPath()),
        QgsApplication.prefixPath(),
        Path(sys.prefix),
        Path(sys.executable),
        importlib.import_module("winreg") if sys.platform == "win32" else None,
    )


def offer_setting(group: str, icon: Any) -> None:
    ProcessingConfig.settingIcons[group] = icon
    label = "Python that has geonetdesign (empty: search PATH)"
    # QGIS 3.44's own check wants a file that can be written, and an environment's Python links to the system's.
    # The path is checked where it is used.
    setting = Setting(group, SETTING, label, "", valuetype=Setting.FILE, validator=lambda path: None)
    ProcessingConfig.addSetting(setting)
    setting.read()


def withdraw_setting() -> None:
    if SETTING in ProcessingConfig.settings:
        ProcessingConfig.removeSetting(SETTING)


def remember(folder: Path) -> None:
    """The environment that set-up made, which an upgrade then goes to."""
    ProcessingConfig.setSettingValue(SETTING, str(machine().python_in(folder)))
    QgsSettings().setValue(_FOLDER_KEY, str(folder))
    QgsSettings().sync()


def own_folder() -> Path:
    return machine().home() / "geonetdesign-env"


def usual_folder() -> Path:
    """Where set-up last installed, if that is still there."""
    last = str(QgsSettings().value(_FOLDER_KEY, "") or "")
    return Path(last) if last and Path(last, "pyvenv.cfg").is_file() else own_folder()


def program() -> list[str]:
    """The words that start the command line."""
    chosen = str(QgsSettings().value(_SETTING_KEY, "") or "").strip().strip('"')
    if not chosen:
        found = shutil.which("geonetdesign", path=machine().variables().get("PATH"))
        if found is None:
            raise QgsProcessingException(f"geonetdesign is not set up yet. {REMEDY}")
        return [found]
    path = Path(chosen).expanduser()
    path = machine().python_in(path) if path.is_dir() else path
    if not path.is_file():
        raise QgsProcessingException(f"The geonetdesign setting names {path}, which does not exist. {REMEDY}")
    return [str(path)] if path.stem == "geonetdesign" else module(path, "geonetdesign")


def module(python: Path, name: str) -> list[str]:
    """Isolated, so that no module in the working folder or QGIS's folders can stand in for the real one."""
    return [str(python), "-I", "-X", "utf8", "-u", "-m", name]
