"""Matrices and histories."""

import pandas as pd

from geonetdesign.arrays import Array
from geonetdesign.readers.locations import is_path, locate
from geonetdesign.readers.options import ReadOptions, Source
from geonetdesign.readers.tables import read_table


def read_matrix(source: Source, options: ReadOptions) -> tuple[Array, list[str] | None]:
    if is_path(source):
        frame = pd.read_csv(locate(source, "matrix").path, header=None)
        if not all(map(pd.api.types.is_numeric_dtype, frame.dtypes)):
            frame = read_table(source, role="matrix", options=options).select_dtypes("number")
    else:
        frame = pd.DataFrame(source)
    labels = None if pd.api.types.is_integer_dtype(frame.columns) else list(frame.columns)
    return frame.to_numpy(float), labels


def read_history(source: Source, options: ReadOptions) -> pd.DataFrame:
    return read_table(source, role="history", options=options).select_dtypes("number").astype(float)
