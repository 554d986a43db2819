import datetime
import sqlite3
from contextlib import closing

import pandas as pd

from geonetdesign.writers.content.parts import Layer
from geonetdesign.writers.formats.geopackage import write_geopackage
from tests.pictures import points


def test_times_with_an_offset_are_stored_as_the_same_instants_in_utc(tmp_path):
    east, west = "2020-01-02T01:04:05.250+02:00", "2020-01-02T01:04:05.000-05:00"
    columns = {
        "one_zone": pd.to_datetime([east, None]),
        "two_zones": pd.Series(
            [datetime.datetime.fromisoformat(each) for each in (east, west)], dtype=object
        ),
        "no_zone": pd.to_datetime([east[:-6], None]),
    }
    write_geopackage({"sites": Layer(points([[0, 0], [1, 1]], **columns))}, tmp_path / "a.gpkg")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        assert database.execute(f"SELECT {', '.join(columns)} FROM sites").fetchall() == [
            ("2020-01-01T23:04:05.250Z", "2020-01-01T23:04:05.250Z", east[:-6]),
            (None, "2020-01-02T06:04:05.000Z", None),
        ]
