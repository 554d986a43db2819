"""The layers that a path offers, in a file, an archive or a folder, and which of them is meant."""

from dataclasses import dataclass, replace
from pathlib import Path

from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.files.archives import ARCHIVE_SUFFIXES, check_unzipped_size, unpack
from geonetdesign.readers.files.locations import Location, ask_for_layer, find_layer, sentence
from geonetdesign.readers.files.offline import local_sources
from geonetdesign.readers.files.staging import stage, with_sidecars
from geonetdesign.readers.tables.tables import TABLE_SUFFIXES, is_table_of_any_name
from geonetdesign.readers.vectors.geometry import kinds_in
from geonetdesign.readers.vectors.shapefiles import complete_shapefile
from geonetdesign.readers.vectors.vectors import is_result, list_layers, sample_shapes

_VECTOR_SUFFIXES = frozenset(
    {".shp", ".gpkg", ".geojson", ".json", ".kml", ".gml", ".gpx", ".fgb", ".tab", ".mif", ".gdb", ".sqlite"}
)
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")
# A GPX file's tracks and routes appear a second time as their vertices.
_GPX_VERTICES = ("track_points", "route_points")
_RESULT_LAYERS = {"network": "sites"}


@dataclass(frozen=True)
class Entry:
    """A layer in `file`, which GDAL is to read through `staged`. A table has no `layer`."""

    name: str
    file: Path
    staged: Path
    layer: int | None
    drawn_on: tuple[Path, ...] = ()


def choose_layer(
    location: Location, role: str, kinds: tuple[str, ...], scratch: Path, options: ReadOptions
) -> tuple[Entry, tuple[Path, ...]]:
    """The layer that was named, else the only one that fits; and every input file behind it."""
    path, label = location.path, location.label
    packed = path.is_file() and path.suffix.lower() in ARCHIVE_SUFFIXES
    if packed:
        root = scratch / "unpacked"
        unpack(path, root, label)
        files = _datasets(sorted(root.rglob("*")), root)
    else:
        root = path
        files = _datasets(sorted(path.iterdir()), root) if _is_plain_folder(path) else [_main_file(path)]
    entries = [entry for file in files for entry in _entries(file, scratch, options, label)]
    if not entries:
        raise InputError(
            f"{sentence(label)} holds no vector layer or table. Give a GeoPackage, shapefile, GeoJSON, KML "
            "or GPX file, or a .csv or .xlsx table."
        )
    entry = _choose(_told_apart(entries, root), location, role, kinds)
    return entry, (path,) if packed else (*with_sidecars(entry.file), *entry.drawn_on)


def _is_plain_folder(path: Path) -> bool:
    return path.is_dir() and path.suffix.lower() != ".gdb"


def _main_file(path: Path) -> Path:
    """Any part of a shapefile stands for the whole."""
    if path.suffix.lower() not in _SHAPEFILE_PARTS:
        return path
    return next(filter(Path.is_file, map(path.with_suffix, (".shp", ".SHP"))), path)


def _datasets(paths: list[Path], root: Path) -> list[Path]:
    """The vector files, or failing those the tables, without what macOS adds to a zip."""
    shown = [
        path
        for path in paths
        if not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(root).parts)
    ]
    vectors = [path for path in shown if path.suffix.lower() in _VECTOR_SUFFIXES]
    vectors = [path for path in vectors if path.suffix.lower() != ".json" or _is_map_json(path)]
    tables = [path for path in shown if _is_table(path)]
    return vectors or [path for path in tables if path.suffix.lower() != ".txt"] or tables


def _is_map_json(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(2**14)
    return any(word in head for word in (b'"features"', b'"coordinates"', b'"Topology"', b'"geometryType"'))


def _is_table(path: Path) -> bool:
    suffix = path.suffix.lower()
    return path.is_file() and (
        suffix in TABLE_SUFFIXES or (suffix == ".tab" and len(with_sidecars(path)) == 1)
    )


def _entries(file: Path, scratch: Path, options: ReadOptions, label: str) -> list[Entry]:
    if _is_table(file) or is_table_of_any_name(file, label):
        return [Entry(file.stem, file, file, None)]
    drawn_on = tuple(part for source in local_sources(file, label) for part in with_sidecars(source))
    if file.suffix.lower() == ".ods":
        check_unzipped_size(file, label)
    staged = stage(file, scratch, options.encoding, label)
    if staged.suffix == ".shp":
        complete_shapefile(staged, label)
        return [Entry(file.stem, file, staged, 0)]
    return [
        Entry(name, file, staged, layer, drawn_on) for layer, name in enumerate(list_layers(staged, label))
    ]


def _told_apart(entries: list[Entry], root: Path) -> list[Entry]:
    """Layers of one name in several files take their file's path as part of the name."""
    names = [entry.name for entry in entries]
    told = []
    for entry in entries:
        name = entry.name
        if names.count(name) > 1 and entry.file != root and entry.file.is_relative_to(root):
            name = entry.file.relative_to(root).as_posix() + ("" if name == entry.file.stem else f"/{name}")
        told.append(replace(entry, name=name))
    return told


def _choose(entries: list[Entry], location: Location, role: str, kinds: tuple[str, ...]) -> Entry:
    label = location.label
    if len(entries) == 1 and (location.layer is None or entries[0].layer is None):
        return entries[0]
    if location.layer is not None:
        return entries[find_layer(location, [entry.name for entry in entries])]
    for entry in entries:
        named = entry.name == _RESULT_LAYERS.get(role, role) and entry.layer is not None
        if named and is_result(entry.staged, entry.layer or 0, label):
            if role == "network":
                _warn_of_unused_allocation(entries, entry, label)
            return entry
    held = {
        entry: kinds if entry.layer is None else kinds_in(sample_shapes(entry.staged, entry.layer, label))
        for entry in entries
    }
    wanted = {location.kind} if location.kind else set(kinds)
    fitting = [entry for entry in entries if wanted & set(held[entry])]
    fitting = [entry for entry in fitting if entry.name not in _GPX_VERTICES] or fitting
    if len(fitting) > 1:
        raise ask_for_layer(location, [entry.name for entry in fitting], "layers")
    if not fitting:
        found = ", ".join(
            f"{entry.name!r} ({' and '.join(held[entry]) or 'no geometry'})" for entry in entries[:30]
        )
        raise InputError(
            f"{sentence(label)} has no layer of {' or '.join(f'{kind}s' for kind in kinds)}, only {found}. "
            "Give another file, or name a layer with coordinate columns as PATH|layername=NAME."
        )
    return fitting[0]


def _warn_of_unused_allocation(entries: list[Entry], sites: Entry, label: str) -> None:
    beside = (entry for entry in entries if entry.file == sites.file and entry.name == "allocation")
    if any(is_result(entry.staged, entry.layer or 0, label) for entry in beside):
        warn(
            f"In {label}, the stations are the layer 'sites', and the layer 'allocation' is not used. For the "
            "allocated sites alone, add |layername=allocation to the path. For both, merge the sites that "
            "have observations with the stations in a new layer."
        )
