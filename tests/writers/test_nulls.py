import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from geonetdesign.writers.content.columns import stack
from geonetdesign.writers.content.parts import Layer
from geonetdesign.writers.formats.geopackage import write_geopackage
from tests.pictures import points


@pytest.mark.parametrize(
    ("value", "dtype"), [(7, "Int64"), (True, "boolean"), (pd.Timestamp("2020-01-02"), "datetime64[ms]")]
)
def test_nulls_stay_null_in_a_column_stacked_with_text(tmp_path, value, dtype):
    typed = points([[0, 0], [1, 1]], code=pd.Series([value, None], dtype=dtype))
    text = points([[2, 2], [3, 3]], code=["A1", None])
    write_geopackage({"sites": Layer(stack([typed, text]))}, tmp_path / "a.gpkg")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        stored = [code for (code,) in database.execute("SELECT code FROM sites")]
    assert stored == [str(value), None, "A1", None]
