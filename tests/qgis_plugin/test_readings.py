"""A layer of stations and a table of readings, in each form that QGIS can hold them."""

import numpy as np
import pandas as pd
import pytest

from tests.pictures import points
from tests.qgis_plugin.expected import assert_same_results, command_line, summary

pytestmark = pytest.mark.slow

NAMES = [f"0{number}" for number in range(11, 19)]
XY = np.random.default_rng(0).uniform(0, 9000, (8, 2)).round() + np.array([500_000, 5_000_000])


def long_table(times):
    """Eight correlated records, with the first reading missing."""
    covariance = np.exp(-np.linalg.norm(XY[:, None] - XY, axis=2) / 6000)
    values = 20 + np.random.default_rng(1).multivariate_normal(np.zeros(8), covariance, len(times))
    wide = pd.DataFrame(values.round(2), pd.Index(times, name="date"), pd.Index(NAMES, name="station"))
    return wide.stack().rename("no2").reset_index().iloc[1:]


def as_text_layer(path):
    return {"path": f"{path.as_uri()}?type=csv&geomType=none&detectTypes=yes", "provider": "delimitedtext"}


@pytest.fixture
def given(tmp_path):
    points(XY, 32632, station=NAMES).to_file(tmp_path / "stations.gpkg")
    long_table(pd.date_range("2024-01-01", periods=26, freq="SMS")).to_csv(tmp_path / "r.csv", index=False)
    files = {"NETWORK": tmp_path / "stations.gpkg", "HISTORY": tmp_path / "r.csv"}
    return {**files, "NO_REPORT": True, "OUTPUT": tmp_path / "out"}


def expected(given, name, *words):
    files = ["--network", given["NETWORK"], "--history", given["HISTORY"]]
    return command_line(given["OUTPUT"].with_name("expected"), name, *files, *words)


def test_closures_come_with_their_backtest(qgis, given):
    table = as_text_layer(given["HISTORY"])
    run = qgis.run("design", **given | {"HISTORY": table}, REMOVE=2, THRESHOLD=21, WHERE="date>=2024-02")
    assert run["ok"], run["errors"]
    theirs = expected(given, "design", "--remove=2", "--threshold=21", "--where=date>=2024-02")
    assert summary(given["OUTPUT"])["backtest"] == summary(theirs)["backtest"]
    assert run["results"]["BACKTEST_RMSE"] == summary(theirs)["backtest"]["rmse"]
    assert sum(row["status"] == "removed" for row in qgis.call("rows", name="Sites")) == 2


def test_one_time_is_mapped_from_a_parquet_file_that_qgis_need_not_open(qgis, given, tmp_path):
    pd.read_csv(given["HISTORY"], dtype={"station": str}).to_parquet(parquet := tmp_path / "r.parquet")
    options = {"TIME": "2024-03-15", "SEASONAL": True, "HISTORY_VALUE": "no2", "TARGETS": given["NETWORK"]}
    run = qgis.run("map", **given | {"HISTORY": parquet} | options)
    assert run["ok"], run["errors"]
    words = ["--time=2024-03-15", "--seasonal", "--value=no2", "--targets", given["NETWORK"]]
    assert_same_results(given["OUTPUT"], expected(given, "map", *words))


def test_filled_readings_load_as_a_table_of_numbers_and_dates(qgis, given):
    run = qgis.run("fill", **given)
    assert run["ok"], run["errors"]
    theirs = pd.read_csv(expected(given, "fill") / "readings.csv", dtype={"station": str})
    ours = pd.DataFrame(qgis.call("rows", name="Filled readings"))
    pd.testing.assert_frame_equal(ours, theirs)
    assert ours["estimated"].sum() == 1
    command_line(
        given["OUTPUT"], "fit", "--network", given["NETWORK"], "--history", given["HISTORY"], "--overwrite"
    )
    assert not list(given["OUTPUT"].glob("readings.*"))


# They pass midnight, and the hour that the tests' time zone skips in spring.
HOURS = pd.date_range("2024-03-09 22:00", periods=8, freq="h")


@pytest.mark.parametrize(
    ("times", "form"),
    [
        (HOURS.delete(4), "text"),
        (HOURS.delete(4), "layer"),
        (HOURS.tz_localize("UTC"), "layer"),
        (HOURS.delete(4), "clock"),
    ],
    ids=["text layer", "local times", "UTC", "a date and a time of day"],
)
def test_times_keep_their_clock_through_a_copy(qgis, given, tmp_path, times, form):
    table = long_table(times)
    if form == "layer":
        rows = points(XY[[NAMES.index(name) for name in table["station"]]], 32632)
        rows.join(table.reset_index(drop=True)).to_file(path := tmp_path / "long.gpkg")
        layers = {"NETWORK": {"path": path, "memory": True}, "HISTORY": None, "TIME_COLUMN": "date"}
    else:
        if form == "clock":
            table = table.assign(date=table["date"].dt.date, time=table["date"].dt.time)
        table.to_csv(given["HISTORY"], index=False, date_format="%Y-%m-%dT%H:%M:%S")
        layers = {"HISTORY": as_text_layer(given["HISTORY"])}
    run = qgis.run("fill", **given | layers, LOAD=False)
    assert run["ok"], run["errors"]
    filled = pd.read_csv(run["results"]["READINGS_FILE"], parse_dates=["time"])
    assert sorted(set(filled["time"])) == list(times.tz_localize(None))


def test_a_table_without_geometry_is_a_network_with_all_its_faults_named(qgis, given, tmp_path):
    rows = pd.read_csv(given["HISTORY"], dtype=str).merge(
        pd.DataFrame({"station": NAMES, "x": XY[:, 0], "y": XY[:, 1]})
    )
    rows["date"] = pd.to_datetime(rows["date"]).dt.strftime("%d/%m/%Y")
    rows = rows.assign(gas="NO2", mark=["<", *[""] * (len(rows) - 1)])
    rows.loc[5, "no2"] = "-999"
    rows.to_csv(path := tmp_path / "long.csv", index=False)
    options = {
        **{"VALUE": "no2", "TIME_COLUMN": "date", "STATION_COLUMN": "station", "VARIABLE_COLUMN": "gas"},
        **{"PERIOD": "month", "DATE_ORDER": "dmy", "MISSING": "-999", "NON_DETECTS": "half"},
        **{"FLAG_COLUMN": "mark", "INPUT_CRS": "EPSG:32632"},
    }
    run = qgis.run("fit", **given | {"NETWORK": {"path": path, "memory": True}, "HISTORY": None}, **options)
    assert run["ok"], run["errors"]
    words = [f"--{name.lower().replace('_', '-')}={value}" for name, value in options.items()]
    theirs = command_line(tmp_path / "expected", "fit", "--network", path, *words)
    assert summary(given["OUTPUT"])["model"] == summary(theirs)["model"]
