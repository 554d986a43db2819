"""Which files in an output folder may be replaced: only those that an earlier run lists as its own."""

import json
import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from geonetdesign.errors import OutputError, name_some
from geonetdesign.writers.staging import recover

SUMMARY = "summary.json"
_COMPARED = ("variance_before", "variance_after", "variance_reduction")
_RASTERS = {
    "rank": _COMPARED,
    "design": _COMPARED,
    "satellites": _COMPARED,
    "map": ("variance",),
    "allocate": ("sensitivity",),
}
_DOCUMENTS = {"fit": ("model.json", "variogram.csv"), "allocate": ("allocation.csv",)}
# QGIS and GDAL leave these beside a file. Beside its successor they would be stale, or corrupt it.
_COMPANIONS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")


def usual_files(command: str, *, report: bool) -> list[str]:
    """What a command can be expected to write, for checking a folder before the work is done."""
    rasters = [f"{name}{suffix}" for name in _RASTERS.get(command, ()) for suffix in (".tif", ".qml")]
    return [
        SUMMARY,
        "design.gpkg",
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
) -> None:
    """Refuse a folder in which files of these `names` cannot be written without losing something."""
    folder = Path(folder)
    try:
        _require_writable(folder)
        recover(folder)
        ours, present = earlier_files(folder), [name for name in names if os.path.lexists(folder / name)]
        inputs = inputs_among(folder, present, input_paths)
    except (OSError, ValueError) as error:
        raise OutputError(
            f"The output folder {folder} cannot be used: {reason(error)}. Choose another."
        ) from None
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
    # Matched against what is there, so that the list cannot name anything outside the folder.
    found = [path.name for path in sorted(folder.iterdir()) if path.name in listed and path.is_file()]
    return sorted(found, key=lambda name: name != SUMMARY)


def inputs_among(folder: Path, names: Iterable[str], input_paths: Iterable[Path]) -> list[str]:
    inputs = [path for path in map(Path, input_paths) if path.exists()]
    return [name for name in names if (folder / name).exists() and any(map((folder / name).samefile, inputs))]


def reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error) or type(error).__name__).rstrip(".")


def _require_writable(folder: Path) -> None:
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise NotADirectoryError(f"{nearest} is a file, not a folder")
    tempfile.TemporaryFile(dir=nearest).close()
