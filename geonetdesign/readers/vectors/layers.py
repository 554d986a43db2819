"""Any source of points, lines or polygons, as one checked layer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.folders import scratch_folder
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.readers.files.decoding import decode
from geonetdesign.readers.files.locations import Location, is_path, locate, readable, sentence
from geonetdesign.readers.files.staging import with_sidecars
from geonetdesign.readers.tables.columns import find_column
from geonetdesign.readers.tables.parquet import is_parquet, read_parquet
from geonetdesign.readers.tables.sniffing import HeaderTest
from geonetdesign.readers.tables.tables import (
    ParsedTable,
    as_array,
    free_name,
    read_sheet,
    table_in_memory,
    table_of,
)
from geonetdesign.readers.vectors.catalogue import choose_layer
from geonetdesign.readers.vectors.coordinates import check_stated_unit, locate_rows, names_coordinates
from geonetdesign.readers.vectors.features import Features, stated_crs
from geonetdesign.readers.vectors.geometry import clean
from geonetdesign.readers.vectors.naming import name_column, row_names
from geonetdesign.readers.vectors.reruns import (
    checked_mark,
    without_our_columns,
    without_removed,
    without_unobserved,
)
from geonetdesign.readers.vectors.vectors import read_vector


@dataclass(frozen=True, eq=False)
class InputLayer:
    """A layer ready for use.

    `frame` has a RangeIndex, the user's attributes, and flat, valid geometry of one `kind` in the
    layer's own CRS. `paths` lists every file read. `source` is the text for a command line, or None
    for a layer from memory. `names` has each row's name, from `name_column` or else as 'row 7'.
    """

    frame: gpd.GeoDataFrame
    kind: str
    label: str
    paths: tuple[Path, ...]
    source: str | None
    name_column: str | None
    names: list[str]
    is_a_result: bool = False
    """Whether an earlier run wrote it."""


@dataclass(frozen=True, eq=False)
class OpenLayer:
    """A source as it stands: features, or a table whose coordinates are still to be read."""

    content: Features | ParsedTable
    role: str
    kinds: tuple[str, ...]
    label: str
    paths: tuple[Path, ...] = ()
    source: str | None = None
    mark: Mapping[str, Any] = field(default_factory=dict)
    projections: Sequence[CRS | None] = ()
    """From the files beside a table."""

    @property
    def table(self) -> ParsedTable:
        content = self.content
        return ParsedTable(content.attributes, content.numbers) if isinstance(content, Features) else content

    def located(self, options: ReadOptions, rows: ParsedTable | None = None) -> Features:
        """Its features; of a table, those of some `rows` if they are given."""
        if isinstance(self.content, Features):
            return self.content
        features = replace(locate_rows(rows or self.content, self.label, options), mark=self.mark)
        for crs in self.projections:
            if features.crs is None or (crs is not None and crs.is_geographic):
                features = replace(features, crs=crs)
        return features

    def checked(self, features: Features, options: ReadOptions) -> InputLayer:
        role, label = self.role, self.label
        features = without_unobserved(without_removed(features, role, label), role, label)
        is_a_result = "status" in features.mark.get("columns", ())
        features = without_our_columns(features)
        features = _with_z_column(features, options.depth)
        if role == "areas":
            _require_area(features, label)
        features, kind = clean(features, self.kinds, label, options)
        check_stated_unit(features, label)
        features = _with_room_for_geometry(features, label)
        column = name_column(features)
        frame = gpd.GeoDataFrame(features.attributes, geometry=features.shapes, crs=features.crs)
        return InputLayer(
            frame, kind, label, self.paths, self.source, column, row_names(features, column), is_a_result
        )


def read_layer(source: Source, *, role: str, kinds: tuple[str, ...], options: ReadOptions) -> InputLayer:
    """Read a file, a GeoDataFrame, a table with coordinates, or an (n, 2) array.

    `role` names the layer in messages; `kinds` says which of point, line and polygon it may hold.
    """
    layer = open_layer(source, role, kinds, options, lambda location: read_cells(location, options))
    return layer.checked(layer.located(options), options)


def open_layer(
    source: Source,
    role: str,
    kinds: tuple[str, ...],
    options: ReadOptions,
    read_table: Callable[[Location], ParsedTable],
) -> OpenLayer:
    """`read_table` is called if the source turns out to be a text table or a workbook."""
    if not is_path(source):
        label = f"the {role} layer"
        mark = checked_mark(source.attrs.get("geonetdesign")) if isinstance(source, pd.DataFrame) else {}
        return OpenLayer(_from_memory(source, label, mark), role, kinds, label, mark=mark)
    location = locate(source, role)
    label, projections = location.label, []
    with readable(label), scratch_folder() as scratch:
        entry, paths = choose_layer(location, role, kinds, scratch, options)
        found: Features | ParsedTable | pd.DataFrame
        if entry.layer is None and is_parquet(entry.file, label):
            found = _from_memory(read_parquet(entry.file, label), label, {})
        elif entry.layer is None:
            # In an archive, the layer's name has already chosen the file.
            used_up = entry.file != location.path and location.layer == entry.name
            found = read_table(replace(location, path=entry.file, layer=None if used_up else location.layer))
            projections = [
                stated_crs(decode(file.read_bytes(), None, label), f"{label} in {file.name}")
                for file in with_sidecars(entry.file)[1:]
            ]
        else:
            found = read_vector(entry.staged, entry.layer, label, options)
    content = table_in_memory(found, label) if isinstance(found, pd.DataFrame) else found
    kinds = (location.kind,) if location.kind is not None and location.kind in kinds else kinds
    return OpenLayer(content, role, kinds, label, paths, location.text, projections=projections)


def header_test(options: ReadOptions) -> HeaderTest:
    return lambda cells: names_coordinates(cells, options)


def read_cells(location: Location, options: ReadOptions) -> ParsedTable:
    """The table whose header names coordinates."""
    return table_of(read_sheet(location, options, header_test(options)), options, header_test(options))


def _from_memory(source: Source, label: str, mark: Mapping[str, Any]) -> Features | ParsedTable:
    if isinstance(source, shapely.Geometry):
        source = [source]
    if isinstance(source, list | tuple | np.ndarray) and _holds_shapes(source):
        source = gpd.GeoSeries(source)
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source.rename("geometry"))
    if not isinstance(source, pd.DataFrame):
        return _from_array(source, label)
    active = getattr(source, "active_geometry_name", None)
    table = table_in_memory(pd.DataFrame(source if active is None else source.drop(columns=active)), label)
    table.frame.attrs = {}
    if active is None:
        return table
    for name in table.frame.columns[table.frame.dtypes == "geometry"]:  # A layer has room for one geometry.
        table.frame[name] = shapely.to_wkt(table.frame[name].to_numpy(), rounding_precision=-1)
    return Features(
        table.frame, source.geometry.to_numpy(), stated_crs(source.crs, label), table.numbers, mark=mark
    )


def _holds_shapes(items: list | tuple | np.ndarray) -> bool:
    return getattr(items, "ndim", 1) == 1 and any(isinstance(item, shapely.Geometry) for item in items)


def _from_array(source: Source, label: str) -> Features:
    xy = as_array(source, label)
    if xy.shape[1] != 2:
        raise InputError(
            f"{sentence(label)} has shape {xy.shape}, but must be (n, 2). Give one row of x and y a site."
        )
    return Features(pd.DataFrame(index=range(len(xy))), shapely.points(xy), None, list(range(1, len(xy) + 1)))


def takes_z(features: Features, depth: str | None) -> bool:
    """Whether --depth asks for the Z values of the points. A column of that name comes first."""
    return depth is not None and depth.lower() == "z" and find_column(features.attributes, depth) is None


def _with_z_column(features: Features, depth: str | None) -> Features:
    if not takes_z(features, depth) or np.isnan(z := shapely.get_z(features.shapes)).all():
        return features
    return replace(features, attributes=features.attributes.assign(**{str(depth): z}))


def _require_area(features: Features, label: str) -> None:
    """A mean that was asked for is never left out. A layer without any polygon is left for `clean` to describe."""
    shapes = features.shapes.copy()
    flat = ~(shapely.area(shapes) > 0)
    # The two halves of a figure of eight cancel.
    shapes[flat] = shapely.make_valid(shapes[flat])
    empty = np.flatnonzero(shapely.is_missing(shapes) | (shapely.area(shapes) == 0))
    if len(empty) and (shapely.get_dimensions(features.shapes) == 2).any():
        names = row_names(features.take(empty), name_column(features))
        raise InputError(
            f"In {label}, the polygon {name_some(names, 10)} is empty: it has no area, so it has no mean. "
            "Draw it again, or remove it."
        )


def _with_room_for_geometry(features: Features, label: str) -> Features:
    if "geometry" not in features.attributes.columns:
        return features
    name = free_name("geometry", features.attributes.columns)
    warn(f"In {label}, the attribute 'geometry' is now {name!r}, since the shapes take that name.")
    return replace(features, attributes=features.attributes.rename(columns={"geometry": name}))
