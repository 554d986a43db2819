"""Which files in an output folder may be replaced: only those that an earlier run lists as its own."""

import json
import os
import re
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

from geonetdesign.base.errors import InputError, OutputError, name_some
from geonetdesign.base.folders import plainly_named, require_writable
from geonetdesign.base.shortages import process_shortage
from geonetdesign.writers.staging import staged

SUMMARY = "summary.json"
Stamp = tuple[int, ...]
"""Tells one run's results in a folder from the next run's. It is empty where there are none."""

_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_COMPARED = ("variance_before", "variance_after", "variance_reduction")
_RASTERS = {
    "rank": _COMPARED,
    "design": _COMPARED,
    "compare": _COMPARED,
    "satellites": _COMPARED,
    "map": ("variance",),
    "allocate": ("sensitivity",),
}
_DOCUMENTS = {
    "fit": ("model.json", "variogram.csv"),
    "fill": ("readings.csv",),
    "allocate": ("allocation.csv",),
}
# QGIS and GDAL leave these beside a file. Beside its successor they would be stale, or corrupt it.
_COMPANIONS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")
_PACKAGE = "design.gpkg"
_LAYERS = {
    "sites",
    "proposals",
    "candidates",
    "allocation",
    "satellites",
    "leeway",
    "targets",
    "areas",
    "region",
}
_HOUSEKEEPING = ("gpkg_", "gpkgext_", "rtree_", "sqlite_")
_MARKED_LAYERS = """
SELECT table_name FROM gpkg_metadata_reference JOIN gpkg_metadata ON id = md_file_id
WHERE metadata LIKE '%"GEONETDESIGN"%'"""


def usual_files(command: str, *, report: bool) -> list[str]:
    """What a command can be expected to write, for checking a folder before the work is done."""
    rasters = [f"{name}{suffix}" for name in _RASTERS.get(command, ()) for suffix in (".tif", ".qml")]
    return [
        SUMMARY,
        _PACKAGE,
        "project.qgz",
        *rasters,
        *_DOCUMENTS.get(command, ()),
        *["report.html"] * report,
    ]


def check_folder(
    folder: str | os.PathLike[str],
    *,
    overwrite: bool,
    input_paths: Iterable[Path] = (),
    names: Sequence[str] = (SUMMARY,),
) -> Stamp:
    """Refuse a folder in which files of these `names` cannot be written without losing something."""
    if _URL.match(os.fspath(folder)):
        raise OutputError(
            f"The output folder {folder} is not a local one. Choose another, and upload the results."
        )
    folder = Path(folder)
    try:
        _require_writable(folder)
        with plainly_named(folder):
            if not folder.exists():
                return ()
        with staged(folder) as stage, stage.turn():
            require_replaceable(folder, overwrite, list(input_paths), names)
            return stamp(folder)
    except InputError as error:
        raise OutputError(str(error)) from None
    except (OSError, ValueError, sqlite3.Error) as error:
        raise process_shortage(error) or OutputError(
            f"The output folder {folder} cannot be used: {reason(error)}. Choose another."
        ) from None


def stamp(folder: Path) -> Stamp:
    if not earlier_files(folder):
        return ()
    return (folder / SUMMARY).stat().st_mtime_ns, hash((folder / SUMMARY).read_bytes())


def require_replaceable(
    folder: Path, overwrite: bool, input_paths: Sequence[Path], names: Sequence[str]
) -> None:
    """To be asked in this run's turn."""
    ours, present = earlier_files(folder), [name for name in names if os.path.lexists(folder / name)]
    inputs = inputs_among(folder, present, input_paths)
    replaced = overwrite and _PACKAGE in ours and not inputs_among(folder, [_PACKAGE], input_paths)
    added = _added_layers(folder / _PACKAGE) if replaced else []
    if inputs:
        raise OutputError(
            f"{folder / inputs[0]} is an input, and results never replace one. Choose another --out."
        )
    if foreign := [name for name in present if name not in ours]:
        raise OutputError(
            f"The folder {folder} holds {name_some(foreign)}, which no earlier run there lists as its own, so even "
            "--overwrite leaves it be. Move it, or choose another --out."
        )
    if ours and not overwrite:
        raise OutputError(
            f"The folder {folder} holds earlier results. Give --overwrite to replace them, or another --out."
        )
    if added:
        raise OutputError(
            f"{folder / _PACKAGE} holds {name_some(map(repr, added))}, which no run wrote, and --overwrite would "
            "delete the whole file. Move what you saved there to a file of its own, or choose another --out."
        )


def earlier_files(folder: Path) -> list[str]:
    """The files of the run before, summary.json first; none if the folder has no summary of ours."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        listed = (
            {*summary["files"], *summary.get("kept_files", ())}
            if summary["versions"]["geonetdesign"]
            else set()
        )
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError, LookupError, TypeError):
        return []
    listed |= {f"{name}{ending}" for name in listed for ending in _COMPANIONS}
    listed |= {f"{name}t" for name in listed if name.endswith(".csv")}  # The columns' types, for GDAL.
    # Matched against what is there, so that the list cannot name anything outside the folder.
    found = [path.name for path in sorted(folder.iterdir()) if path.name in listed and path.is_file()]
    return sorted(found, key=lambda name: name != SUMMARY)


def inputs_among(folder: Path, names: Iterable[str], input_paths: Iterable[Path]) -> list[str]:
    inputs = [path for path in map(Path, input_paths) if path.exists()]
    return [name for name in names if (folder / name).exists() and any(map((folder / name).samefile, inputs))]


def reason(error: Exception) -> str:
    said = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return said.rpartition(") failed: ")[2].rstrip(".")  # GDAL first quotes the SQL, which may run to pages.


def _added_layers(package: Path) -> list[str]:
    """The layers, tables and projects that someone saved in our GeoPackage. Styles do not count."""
    with closing(
        sqlite3.connect(f"file:{quote(os.fsencode(package.resolve()))}?mode=ro", uri=True)
    ) as database:
        try:
            found = database.execute("SELECT name FROM sqlite_master WHERE type IN ('table', 'view')")
            tables = {name for (name,) in found}
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:
            return []  # A damaged file holds nothing to keep.
        marked = (
            {name for (name,) in database.execute(_MARKED_LAYERS)} if "gpkg_metadata" in tables else set()
        )
    # Both are needed: a copy of our layer has the mark, and a user's own layer may have one of the names.
    others = tables - (marked & _LAYERS) - {"layer_styles"}
    return sorted(name for name in others if not name.startswith(_HOUSEKEEPING))


def _require_writable(folder: Path) -> None:
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise NotADirectoryError(f"{nearest} is a file, not a folder")
    require_writable(nearest)
