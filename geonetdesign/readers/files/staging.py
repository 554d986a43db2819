"""Showing GDAL a scratch view of a file, so that nothing is ever written beside the input."""

import re
import shutil
import tempfile
from pathlib import Path

from geonetdesign.base.errors import InputError
from geonetdesign.base.folders import is_plain, linked
from geonetdesign.readers.files.decoding import decode, is_utf8

_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".dbf": (".cpg",),
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".xml": (".xsd", ".gfs"),
    ".gpkg": (".gpkg-wal",),
    ".sqlite": (".sqlite-wal",),
    ".csv": (".prj",),
}
_JSON_SUFFIXES = (".json", ".geojson", ".topojson")
_MOST_RECODED_BYTES = 2**28


def with_sidecars(path: Path) -> list[Path]:
    """The file, and those beside it that belong to it, with their endings in any case."""
    endings = _SIDECARS.get(path.suffix.lower(), ())
    spellings = ((ending, ending.upper(), ending.title()) for ending in endings)
    found = (next(filter(Path.is_file, map(path.with_suffix, spelling)), None) for spelling in spellings)
    return [path, *filter(None, found)]


def stage(path: Path, scratch: Path, encoding: str | None, label: str) -> Path:
    """A path to the same data, in a folder of its own where GDAL may leave its indexes and schemas."""
    suffix = path.suffix.lower()
    if (suffix == ".vrt" or path.is_dir()) and is_plain(path):
        return path
    folder = Path(tempfile.mkdtemp(dir=scratch))
    if suffix == ".vrt":
        return _among_its_sources(path, folder / "beside", label)
    stem = path.stem if is_plain(folder / path.name) else re.sub(r"[^\w .-]", "_", path.stem, flags=re.ASCII)
    staged = folder / f"{stem}{suffix}"
    if suffix in _JSON_SUFFIXES and path.stat().st_size <= _MOST_RECODED_BYTES:
        data = path.read_bytes()
        if b"\0" in data[:100] or not is_utf8(data):
            staged.write_bytes(decode(data, encoding, label).encode())
            return staged
    if suffix not in _SIDECARS and is_plain(path):
        return path
    copy = _has_write_ahead_log(path)
    for part in with_sidecars(path):
        _mirror(part, folder / f"{stem}{part.suffix.lower()}", copy or part.suffix.lower() == ".gfs")
    return staged


def _among_its_sources(path: Path, link: Path, label: str) -> Path:
    """A virtual layer names other files from where it lies, so its whole folder is linked."""
    if not (is_plain(link / path.name) and linked(link, path.parent)):
        raise InputError(f"GDAL would misread the path of {label}. Move it to one that has no ! or ;.")
    return link / path.name


def _has_write_ahead_log(path: Path) -> bool:
    """SQLite follows links, and writes beside such a database even to read it. QGIS leaves them so."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        header = file.read(20)
    return header.startswith(b"SQLite format 3") and header[18:19] == b"\x02"


def _mirror(source: Path, target: Path, copy: bool) -> None:
    if copy or not linked(target, source):
        (shutil.copytree if source.is_dir() else shutil.copyfile)(source, target)
