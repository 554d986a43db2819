"""What differs between Windows, macOS and Linux. Nothing here needs QGIS, so tests can simulate all three."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

_DROPPED = (
    "PYTHON",
    "__PYVENV",
    "PROJ_",
    "GDAL_",
    "QT_",
    "QGIS_",
    "LD_LIBRARY_PATH",
    "DYLD_",
    "GEOTIFF_CSV",
    "VIRTUAL_ENV",
)
_PYTHON_NAME = re.compile(r"python(3(\.\d+)?)?(\.exe)?", re.IGNORECASE)
_MACOS_FOLDERS = (
    "Library/Frameworks/Python.framework/Versions/3.*/bin",
    "opt/homebrew/bin",
    "usr/local/bin",
    "opt/local/bin",
)


@dataclass(frozen=True)
class Machine:
    platform: str
    """As in sys.platform."""
    environ: Mapping[str, str]
    profile: Path
    """The folder of the user's QGIS profile."""
    qgis_prefix: str
    python_prefix: Path
    """That of QGIS's own Python."""
    executable: Path
    """On Windows and macOS this is QGIS itself, and no Python."""
    registry: Any = None
    """The module winreg."""
    root: Path = Path("/")

    @property
    def windows(self) -> bool:
        return self.platform == "win32"

    def variables(self) -> dict[str, str]:
        """QGIS's environment variables, less those that point at its Python, GDAL, PROJ and Qt."""
        kept = {name: value for name, value in self.environ.items() if not name.upper().startswith(_DROPPED)}
        if self.windows:
            # DLLs are sought on PATH.
            kept["PATH"] = ";".join(folder for folder in self._path() if not self._belongs_to_qgis(folder))
        return {**kept, "PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1", "COLUMNS": "100", "NO_COLOR": "1"}

    def python_in(self, folder: Path) -> Path:
        """The interpreter of a virtual or conda environment."""
        if not self.windows:
            return folder / "bin" / "python"
        own = folder / "python.exe"
        return own if own.is_file() else folder / "Scripts" / "python.exe"

    def home(self) -> Path:
        """Where set-up keeps things. A Windows profile may roam, and would carry a gigabyte at each log-on."""
        local = self.environ.get("LOCALAPPDATA") if self.windows else None
        return Path(local, "geonetdesign", self.profile.name) if local else self.profile

    def pythons(self) -> list[Path]:
        """Those that an environment might be built on, the likeliest first."""
        folders = [Path(folder) for folder in self._path()]
        if self.platform == "darwin":
            # A program started from the Dock has none of these on its PATH. Apple's own python3 is too old, or
            # only opens an offer of Xcode.
            usual = [folder for pattern in _MACOS_FOLDERS for folder in sorted(self.root.glob(pattern))]
            folders = [folder for folder in [*usual, *folders] if folder != self.root / "usr" / "bin"]
        found = [*self._registered(), *(python for folder in folders for python in _pythons_in(folder))]
        if self.windows:
            # QGIS's Python finds sqlite3.dll only inside QGIS. The Store's writes to a private copy of AppData.
            found = [each for each in found if not self._belongs_to_qgis(each)]
            found = [each for each in found if "windowsapps" not in map(str.lower, each.parts)]
        elif self.platform != "darwin":
            found += self.own_pythons()
        return [python for python in dict.fromkeys(found) if python.is_file()]

    def own_pythons(self) -> list[Path]:
        """QGIS's interpreter, wherever this build keeps it. It runs only with QGIS's environment variables."""
        beside = self.executable.parent
        folders = dict.fromkeys([self.python_prefix, self.python_prefix / "bin", beside, beside / "bin"])
        return [python for folder in folders for python in _pythons_in(folder)]

    def _path(self) -> list[str]:
        listed = self.environ.get("PATH", "").split(";" if self.windows else ":")
        return [folder.strip('"') for folder in listed if folder]

    def _belongs_to_qgis(self, place: Path | str) -> bool:
        own = (self.environ.get("OSGEO4W_ROOT"), self.qgis_prefix, self.python_prefix, self.executable.parent)
        path = PureWindowsPath(place)
        return bool({path, *path.parents} & {PureWindowsPath(folder) for folder in own if folder})

    def _registered(self) -> Iterator[Path]:
        """QGIS starts with the user's PATH discarded, but installers list their Pythons as PEP 514 says."""
        registry = self.registry
        if registry is None:
            return
        for hive in (registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE):
            # Anaconda's and ArcGIS's come after python.org's, since they may need activating.
            for company in sorted(
                self._keys(hive, r"Software\Python"), key=lambda name: name != "PythonCore"
            ):
                for tag in self._keys(hive, rf"Software\Python\{company}"):
                    key = rf"Software\Python\{company}\{tag}\InstallPath"
                    if program := self._value(hive, key, "ExecutablePath"):
                        yield Path(program)
                    elif folder := self._value(hive, key, ""):
                        yield Path(folder, "python.exe")

    def _keys(self, hive: Any, path: str) -> list[str]:
        with suppress(OSError), self.registry.OpenKey(hive, path) as key:
            return [self.registry.EnumKey(key, place) for place in range(self.registry.QueryInfoKey(key)[0])]
        return []

    def _value(self, hive: Any, path: str, name: str) -> str:
        with suppress(OSError), self.registry.OpenKey(hive, path) as key:
            return str(self.registry.QueryValueEx(key, name)[0] or "")
        return ""


def _pythons_in(folder: Path) -> list[Path]:
    try:
        return [
            path for path in sorted(folder.iterdir()) if _PYTHON_NAME.fullmatch(path.name) and path.is_file()
        ]
    except OSError:
        return []
