"""design.gpkg: the layers, with the user's attributes as they came."""

import datetime
import json
import sqlite3
import warnings
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio

from geonetdesign.base.errors import name_some, warn
from geonetdesign.writers.content.columns import MARK, free_name
from geonetdesign.writers.content.parts import Layer

FORMAT = 1
_STYLES_TABLE = """
CREATE TABLE layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))
)"""
_LIST_STYLES = """
INSERT INTO gpkg_contents (table_name, data_type, identifier) VALUES ('layer_styles', 'attributes', 'layer_styles')"""
_ADD_STYLE = """
INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML,
    styleSLD, useAsDefault)
SELECT '', '', table_name, column_name, table_name, ?, '', 1 FROM gpkg_geometry_columns WHERE table_name = ?"""
_GEOMETRY_COLUMN = "SELECT column_name FROM gpkg_geometry_columns WHERE table_name = ?"
_RECORDS = """
SELECT (SELECT min_x IS NOT NULL OR :shapes < :rows OR :rows = 0 FROM gpkg_contents WHERE table_name = :name),
    (SELECT feature_count = :rows FROM gpkg_ogr_contents WHERE table_name = :name),
    (SELECT count(*) FROM gpkg_metadata_reference WHERE table_name = :name),
    (SELECT count(*) FROM gpkg_extensions WHERE table_name = :name AND extension_name = 'gpkg_rtree_index'),
    (SELECT count(*) FROM sqlite_master WHERE name = :index || '_delete'),
    (SELECT count(*) FROM sqlite_master WHERE name = 'trigger_delete_feature_count_' || :name)"""


def write_geopackage(layers: Mapping[str, Layer], path: Path) -> dict[str, Layer]:
    """Write the layers, and return them with their columns named as in the file."""
    stored = {name: _storable(name, layer) for name, layer in layers.items()}
    for name, layer in stored.items():
        frame, polygons = layer.frame, any("Polygon" in str(kind) for kind in layer.frame.geom_type.unique())
        attributes = [column for column in frame.columns if column != frame.geometry.name]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_dataframe(
                frame,
                path,
                layer=name,
                driver="GPKG",
                geometry_type="MultiPolygon" if polygons else "Point",
                promote_to_multi=polygons,
                layer_metadata={"GEONETDESIGN": json.dumps({"format": FORMAT, **frame.attrs[MARK]})},
                # Later versions make the GDAL of long-term QGIS releases warn.
                dataset_options={"VERSION": "1.2"},
                layer_options={
                    "FID": free_name("fid", attributes),
                    "GEOMETRY_NAME": free_name("geom", attributes),
                },
            )
    _finish(stored, path)
    return stored


def add_styles(styles: Mapping[str, str], path: Path) -> None:
    """Store each layer's QML where QGIS finds it on loading the layer. All go in, or none."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("BEGIN")
        database.execute(_STYLES_TABLE)
        database.execute(_LIST_STYLES)
        database.executemany(_ADD_STYLE, [(style, name) for name, style in styles.items()])


def _storable(name: str, layer: Layer) -> Layer:
    """A GeoPackage cannot hold two columns whose names differ only in case, so later ones are numbered."""
    frame, mark = layer.frame, layer.frame.attrs.get(MARK, {})
    given = [str(column) for column in frame.columns]
    names: list[str] = []
    for column in given:
        clashes = column.lower() in map(str.lower, names) or not column.strip()
        names.append(free_name(column.strip() or "column", [*given, *names]) if clashes else column)
    moves = {new: old for new, old in zip(names, given, strict=True) if new != old}
    if moves:
        listed = name_some(f"{old!r} is now {new!r}" for new, old in moves.items())
        warn(
            f"A GeoPackage needs column names that differ in more than case, so in the layer {name}, {listed}."
        )
    geometry = names[list(frame.columns).index(frame.geometry.name)]
    columns = {new: _storable_values(frame.iloc[:, place]) for place, new in enumerate(names)}
    stored = gpd.GeoDataFrame(columns, geometry=geometry, crs=frame.crs)
    stored.attrs = {
        MARK: {"columns": mark.get("columns", []), "renamed": {**mark.get("renamed", {}), **moves}}
    }
    label = next((new for new, old in zip(names, given, strict=True) if old == layer.label_column), None)
    return replace(layer, frame=stored, label_column=label)


def _storable_values(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert("UTC")  # The only zone that GeoPackage 1.2 allows.
    kind = pd.api.types.infer_dtype(column)
    too_long = (
        kind == "integer"
        and column.dtype.kind != "i"
        and any(not -(2**63) <= int(cell) < 2**63 for cell in column.dropna())
    )
    if too_long or column.dtype.kind in "mc" or isinstance(column.dtype, pd.PeriodDtype | pd.IntervalDtype):
        return column.astype(object).map(str, na_action="ignore").where(column.notna())
    if column.dtype != object:
        return column
    if kind in ("integer", "boolean", "floating", "mixed-integer-float"):
        return column.convert_dtypes()
    # pyogrio would write pandas' own gaps as the words <NA> and NaT.
    return column.map(_storable_cell, na_action="ignore").astype(object).where(column.notna(), None)


def _storable_cell(cell: Any) -> Any:
    if isinstance(cell, list | tuple | dict) or np.ndim(cell) > 0:
        return json.dumps(cell.tolist() if hasattr(cell, "tolist") else cell, default=str, ensure_ascii=False)
    if isinstance(cell, datetime.datetime) and cell.tzinfo is not None:
        return cell.astimezone(datetime.UTC)
    return cell.hex() if isinstance(cell, bytes) else cell


def _finish(layers: Mapping[str, Layer], path: Path) -> None:
    """Check that each layer is whole, and declare the columns of dates, which pyogrio writes as ISO text."""
    with closing(sqlite3.connect(path)) as database, database:
        for name, layer in layers.items():
            _require_whole(database, name, layer.frame)
            schema = database.execute(
                "SELECT sql FROM sqlite_master WHERE type = 'table' AND name = ?", [name]
            )
            declared = retyped = schema.fetchone()[0]
            for column in (column for column in layer.frame.columns if _holds_dates(layer.frame[column])):
                retyped = retyped.replace(f", {_quoted(column)} TEXT", f", {_quoted(column)} DATE")
            if retyped != declared:
                # SQLite's documented way to change a declaration that leaves the stored values as they are.
                database.execute("PRAGMA writable_schema = ON")
                database.execute(
                    "UPDATE sqlite_master SET sql = ? WHERE type = 'table' AND name = ?", [retyped, name]
                )


def _require_whole(database: sqlite3.Connection, name: str, frame: gpd.GeoDataFrame) -> None:
    """GDAL adds the index, the extent and our mark as it closes the file, and reports no failure then."""
    shapes = int(np.isfinite(frame.geometry.bounds).all(axis=1).sum())
    try:
        (column,) = database.execute(_GEOMETRY_COLUMN, [name]).fetchone() or [""]
        index = f"rtree_{name}_{column}"
        # The index's own table of rows can be read without SQLite's R-tree module.
        rows = [
            database.execute(f"SELECT count(*) FROM {_quoted(table)}").fetchone()[0]
            for table in (name, f"{index}_rowid")
        ]
        records = database.execute(
            _RECORDS, {"name": name, "index": index, "shapes": shapes, "rows": len(frame)}
        )
        if rows[0] == len(frame) and rows[1] >= shapes and all(records.fetchone()):
            return
    except sqlite3.OperationalError as error:
        if "no such table" not in str(error):
            raise
    raise OSError(f"the layer {name} or its spatial index is incomplete")


def _holds_dates(column: pd.Series) -> bool:
    return column.dtype == object and {type(cell) for cell in column.dropna()} == {datetime.date}


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
