"""One layer of a file that GDAL reads, with its attributes in the types that the file gives them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.crs.longitudes import Shapes
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.files.offline import quiet_gdal
from geonetdesign.readers.tables.tables import unique_headings
from geonetdesign.readers.vectors.features import Features, stated_crs
from geonetdesign.readers.vectors.reruns import stored_mark
from geonetdesign.readers.vectors.shapefiles import recode, states_encoding

_SAMPLE = 1000
_LARGEST_EXACT_FLOAT = 2**53
_KML_STYLING = ("tessellate", "extrude", "visibility", "drawOrder", "icon", "altitudeMode")
_OPEN_OPTIONS = {"GeoJSON": {"DATE_AS_STRING": "YES"}}


def list_layers(path: Path, label: str) -> list[str]:
    with _gdal(path, label):
        return [str(name) for name, _ in pyogrio.list_layers(path)]


def sample_shapes(path: Path, layer: int, label: str) -> Shapes:
    """The first of a layer's shapes, since many formats do not say what kind they hold."""
    with _gdal(path, label):
        shapes = pyogrio.raw.read(path, layer=layer, columns=[], max_features=_SAMPLE, return_fids=True)[2]
        return np.array([], dtype=object) if shapes is None else shapely.from_wkb(shapes, on_invalid="fix")


def is_result(path: Path, layer: int, label: str) -> bool:
    """Whether one of our runs wrote the layer."""
    with _gdal(path, label):
        return bool(stored_mark(pyogrio.read_info(path, layer=layer)))


def read_vector(path: Path, layer: int, label: str, options: ReadOptions) -> Features | pd.DataFrame:
    """The layer's features, with curves as short straight pieces; or its table, if it has no geometry."""
    raw_text = path.suffix in (".shp", ".dbf") and not states_encoding(path)
    with _gdal(path, label):
        try:
            info, ids, shapes, headings, columns = _read(path, layer, raw_text)
        except UnicodeError:
            raw_text = True
            info, ids, shapes, headings, columns = _read(path, layer, raw_text)
    if raw_text:
        headings, columns = _recoded(headings, columns, path, options, label)
    frame = pd.DataFrame(
        dict(zip(unique_headings(headings, label), columns, strict=True)), index=range(len(ids))
    )
    mark = stored_mark(info)
    frame = frame if mark else _with_feature_ids(_without_boilerplate(frame, info["driver"]), ids, info)
    if shapes is None:
        return frame
    return Features(frame, shapes, stated_crs(info["crs"], label), list(range(1, len(frame) + 1)), mark=mark)


def _read(
    path: Path, layer: int, raw_text: bool
) -> tuple[dict[str, Any], Any, Shapes | None, list[str], list[pd.Series]]:
    """The layer's description, feature ids, shapes, headings and columns. Raw text is a character a byte."""
    settings: dict[str, Any] = {"layer": layer, "encoding": "ISO-8859-1" if raw_text else None}
    info = pyogrio.read_info(path, **settings)
    settings |= _OPEN_OPTIONS.get(info["driver"], {})
    meta, ids, wkb, fields = pyogrio.raw.read(path, return_fids=True, datetime_as_string=True, **settings)
    headings = [str(name) for name in meta["fields"]]
    columns = [
        _typed(_exact(values, str(dtype), name, ids, path, settings), str(dtype))
        for name, values, dtype in zip(headings, fields, meta["dtypes"], strict=True)
    ]
    return info, ids, None if wkb is None else shapely.from_wkb(wkb, on_invalid="fix"), headings, columns


@contextmanager
def _gdal(path: Path, label: str) -> Iterator[None]:
    try:
        with quiet_gdal():
            yield
    except UnicodeError:
        raise InputError(
            f"{sentence(label)} holds text that is not in the encoding it states. Export it again as UTF-8."
        ) from None
    except (
        DataSourceError,
        DataLayerError,
        shapely.errors.ShapelyError,
        ValueError,
        NotImplementedError,
    ) as error:
        cause = str(error).replace(str(path), path.name).split("; It might help")[0].rstrip(". ")[:300]
        raise InputError(
            f"{sentence(label)} cannot be read as a vector layer ({cause}). Give a GeoPackage, shapefile, "
            "GeoJSON, KML or GPX file, or a .csv or .xlsx table; if it is one, export it again."
        ) from None


def _exact(values: Any, dtype: str, name: str, ids: Any, path: Path, settings: dict[str, Any]) -> Any:
    """pyogrio gives integers with nulls as floats, which lose the last digits of long identifiers."""
    if dtype != "int64" or values.dtype.kind != "f" or not (np.abs(values) >= _LARGEST_EXACT_FLOAT).any():
        return values
    quoted = name.replace('"', '""')
    _, filled, _, (exact,) = pyogrio.raw.read(
        path,
        columns=[name],
        where=f'"{quoted}" IS NOT NULL',
        read_geometry=False,
        return_fids=True,
        **settings,
    )
    return pd.Series(exact, index=filled, dtype="Int64").reindex(ids).array


def _typed(values: Any, dtype: str) -> pd.Series:
    series = pd.Series(values) if values.ndim == 1 else pd.Series(list(values))
    if dtype.startswith("list"):
        return pd.Series(
            [
                None if cell is None else json.dumps(np.asarray(cell).tolist(), ensure_ascii=False)
                for cell in values
            ]
        )
    if dtype.startswith("datetime"):
        return _moments(series, dates_only=dtype == "datetime64[D]")
    if series.dtype.kind == "f" and dtype.startswith(("int", "bool")):
        return series.astype("boolean" if dtype == "bool" else dtype.capitalize())
    return series


def _moments(series: pd.Series, *, dates_only: bool) -> pd.Series:
    """Dates stay dates. Times in a mix of zones stay text, since one column can hold only one zone."""
    if series.dtype.kind == "O" and dates_only:
        series = series.str.replace("/", "-")
    zones = (
        set()
        if series.dtype.kind != "O"
        else set(series.dropna().astype(str).str[19:].str.lstrip(".0123456789"))
    )
    if len(zones) > 1:
        return series
    try:
        moments = pd.to_datetime(series, format="ISO8601")
    except ValueError:
        return series
    return (
        moments.dt.date.astype(object).where(moments.notna(), None)
        if dates_only
        else moments.dt.as_unit("ms")
    )


def _recoded(
    headings: list[str], columns: list[pd.Series], path: Path, options: ReadOptions, label: str
) -> tuple[list[str], list[pd.Series]]:
    cells = [headings, *(column.unique() for column in columns if column.dtype.kind == "O")]
    texts = sorted({cell for some in cells for cell in some if isinstance(cell, str) and not cell.isascii()})
    if not texts:
        return headings, columns
    decoded = dict(zip(texts, recode(texts, path, options.encoding, label), strict=True))
    columns = [
        column.map(lambda cell: decoded.get(cell, cell)) if column.dtype.kind == "O" else column
        for column in columns
    ]
    return [decoded.get(name, name) for name in headings], columns


def _without_boilerplate(frame: pd.DataFrame, driver: str) -> pd.DataFrame:
    """KML and GPX layers come with a fixed set of columns that their authors never made."""
    if driver not in ("KML", "LIBKML", "GPX"):
        return frame
    return frame.drop(columns=[name for name in frame if name in _KML_STYLING or frame[name].isna().all()])


def _with_feature_ids(frame: pd.DataFrame, ids: Any, info: dict[str, Any]) -> pd.DataFrame:
    """A GIS shows a database's key as a column, and users join on it; GDAL keeps it apart."""
    name = info["fid_column"]
    if not name and info["driver"] == "GeoJSON" and not np.array_equal(ids, np.arange(len(ids))):
        name = "id"
    if name and name.casefold() not in (heading.casefold() for heading in frame.columns):
        frame.insert(0, name, ids)
    return frame
