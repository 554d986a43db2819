"""Parquet and GeoParquet files, which need the extra `parquet`."""

import json
from pathlib import Path

import pandas as pd
import shapely

from geonetdesign.base.errors import InputError
from geonetdesign.readers.files.locations import readable, sentence
from geonetdesign.readers.tables.headings import axis_of, words
from geonetdesign.readers.tables.sheets import Row, Sheet, Stored, check_cell_count

PARQUET_SUFFIXES = frozenset({".parquet", ".geoparquet", ".parq", ".pq"})
_MARK = b"PAR1\x15"


def is_parquet(path: Path, label: str) -> bool:
    if not path.is_file():
        return False
    with readable(label), path.open("rb") as file:
        return file.read(len(_MARK)) == _MARK or path.suffix.lower() in PARQUET_SUFFIXES


def read_parquet(path: Path, label: str) -> pd.DataFrame:
    """A GeoDataFrame if the file describes a geometry column, and else a plain frame."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{sentence(label)} is a Parquet file, which needs the extra 'parquet'. "
            "Install it with: pip install 'geonetdesign[parquet]'."
        ) from None
    import geopandas as gpd

    # An open file, since pyarrow would take some names for URLs or for folders of partitions.
    with readable(label), path.open("rb") as file:
        try:
            schema = pyarrow.parquet.read_schema(file)
            frame = (gpd if b"geo" in (schema.metadata or {}) else pd).read_parquet(file)
        except (pyarrow.ArrowException, OSError, ValueError, LookupError, TypeError, RuntimeError) as error:
            raise InputError(
                f"{sentence(label)} cannot be read as Parquet: {str(error)[:200].rstrip('.')}. Export it again."
            ) from None
    for field in schema:
        if pyarrow.types.is_nested(field.type) and field.name in frame and frame[field.name].dtype == object:
            frame[field.name] = frame[field.name].map(_as_json, na_action="ignore")
        elif pyarrow.types.is_decimal(field.type) and field.name in frame:
            frame[field.name] = frame[field.name].astype(float)
    if isinstance(frame, gpd.GeoDataFrame):
        return frame
    # Some databases write their shapes as WKB, without GeoParquet's description.
    for name in frame.columns[frame.dtypes == "object"]:
        headed = "wkt" in map(axis_of, words(str(name)))
        if headed and pd.api.types.infer_dtype(frame[name]) == "bytes":
            shapes = shapely.from_wkb(frame[name].to_numpy(na_value=None), on_invalid="ignore")
            return gpd.GeoDataFrame(frame.drop(columns=name).assign(**{name: shapes}), geometry=name)
    return frame


def parquet_sheet(path: Path, label: str) -> Sheet:
    """The same as cells, for the readers that work out a table's layout."""
    frame = pd.DataFrame(read_parquet(path, label))
    frame = frame.reset_index(
        drop=frame.index.dtype.kind in "iu" and not frame.index.name, allow_duplicates=True
    )
    check_cell_count(frame.size, label)
    records = frame.astype(object).to_numpy().tolist()
    rows = (Row(number, list(map(_cell, record))) for number, record in enumerate(records, start=1))
    return Sheet([Row(0, list(map(str, frame.columns))), *(row for row in rows if row.filled)], label)


def _cell(value: object) -> str:
    if pd.isna(value) is True:
        return ""
    return Stored.of(value) if isinstance(value, int | float) else str(value).strip()


def _as_json(cell: object) -> str:
    return json.dumps(cell, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
