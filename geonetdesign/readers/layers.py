"""Any source of points, lines or polygons, as one checked layer."""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geonetdesign.errors import InputError
from geonetdesign.readers.columns import find_column
from geonetdesign.readers.locations import is_path, locate
from geonetdesign.readers.options import ReadOptions, Source


@dataclass(frozen=True, eq=False)
class InputLayer:
    frame: gpd.GeoDataFrame
    kind: str
    label: str
    paths: tuple[Path, ...]
    source: str | None
    name_column: str | None
    names: list[str]


def read_layer(source: Source, *, role: str, kinds: tuple[str, ...], options: ReadOptions) -> InputLayer:
    label, paths, text, frame = f"the {role} layer", (), None, source
    if is_path(source):
        at = locate(source, role)
        label, paths, text = at.label, (at.path,), at.text
        frame = pd.read_csv(at.path) if at.path.suffix == ".csv" else gpd.read_file(at.path, layer=at.layer)
    if not isinstance(frame, pd.DataFrame):
        frame = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*np.asarray(frame, float).T))
    if not isinstance(frame, gpd.GeoDataFrame):
        for x, y, crs in (("lon", "lat", 4326), ("longitude", "latitude", 4326), ("x", "y", None)):
            if x in frame:
                frame = gpd.GeoDataFrame(frame, geometry=gpd.points_from_xy(frame[x], frame[y]), crs=crs)
                break
    frame = frame.reset_index(drop=True)
    if frame.crs is None and options.input_crs is not None:
        frame = frame.set_crs(options.input_crs)
    kind = frame.geom_type[0].lower().removeprefix("multi").removesuffix("string")
    if kind not in kinds:
        raise InputError(f"{label} holds {kind}s, but must hold {' or '.join(kinds)}s.")
    column = find_column(frame, "name") or find_column(frame, "id")
    names = list(map(str, frame[column])) if column else [f"row {row + 1}" for row in range(len(frame))]
    return InputLayer(frame, kind, label, paths, text, column, names)
