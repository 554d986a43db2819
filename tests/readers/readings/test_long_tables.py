"""One row a reading, against pandas' own grouping."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geonetdesign as gnd
from geonetdesign.readers.readings import network as reader

TARGETS = pd.DataFrame({"lon": [10.2, 10.6], "lat": [50.3, 50.7]})


def readings(stations=6, days=20, seed=0):
    rng = np.random.default_rng(seed)
    sites = pd.DataFrame(
        {"site": [f"S{n}" for n in range(stations)], "height": rng.integers(0, 900, stations)}
    )
    sites[["lon", "lat"]] = (rng.random((stations, 2)) + np.array([10, 50])).round(4)
    table = sites.merge(
        pd.DataFrame({"date": pd.date_range("2020-01-20", periods=days).astype(str)}), "cross"
    )
    table["value"] = rng.uniform(5, 20, len(table)).round(2)
    return table.sample(frac=0.8, random_state=seed).reset_index(drop=True)


def pivoted(table, study):
    return table.pivot_table("value", "date", "site").reindex(columns=study.network.names)


@pytest.mark.parametrize("form", ["frame", "csv", "points", "gpkg", "wkt", "zip", "xlsx", "categories"])
def test_every_kind_of_source_gives_stations_and_their_history(read, tmp_path, form):
    table = source = readings()
    points = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.lon, table.lat), crs=4326)
    if form in ("csv", "zip"):
        table.to_csv(source := tmp_path / f"in.{'csv' if form == 'csv' else 'csv.zip'}", index=False)
    elif form == "xlsx":
        table.astype({"date": "datetime64[s]"}).to_excel(source := tmp_path / "in.xlsx", index=False)
    elif form == "gpkg":
        points.to_file(source := tmp_path / "in.gpkg")
    elif form != "frame":
        wkt = points.to_wkt().drop(columns=["lon", "lat"])
        source = {"points": points, "wkt": wkt, "categories": table.astype("category")}[form]
    study = read(source, value="value", time_column="date", input_crs="EPSG:4326")
    expected = pivoted(table, study)
    assert study.said == [] and study.history.labels == list(expected.index)
    np.testing.assert_array_equal(study.history.values["value"], expected)
    np.testing.assert_allclose(study.measured(study.network, "value"), expected.mean())
    sites = table.groupby("site").first().loc[study.network.names]
    np.testing.assert_array_equal(study.network.xy, sites[["lon", "lat"]])
    assert study.network.frame["height"].tolist() == sites["height"].tolist()
    assert "date" not in study.network.frame


@pytest.mark.parametrize("seed", range(4))
def test_repeats_then_periods_are_averaged(read, seed):
    table = readings(days=200, seed=seed).sample(frac=1.3, replace=True, random_state=seed)
    table["value"] = np.random.default_rng(seed).choice([np.nan, 1, 2.5, 7, 11], len(table))
    period = ("day", "month", "quarter", "year")[seed % 4]
    study = read(table, value="value", time_column="date", period=period)
    daily = table.groupby(["site", "date"], as_index=False)["value"].mean()
    daily["date"] = pd.to_datetime(daily["date"]).dt.to_period(period[0].upper()).dt.start_time
    expected = pivoted(daily, study).reindex(pd.DatetimeIndex(study.history.times))
    assert len(expected) == daily["date"].nunique()
    np.testing.assert_allclose(study.history.values["value"], expected)
    cases = (table.groupby(["site", "date"])["value"].count() > 1).sum()
    assert f"were averaged, in {cases} cases" in study.said[0]


def test_without_times_values_are_averaged_with_one_short_note(read):
    table = readings()
    study = read(table, value="value")
    means = table.groupby("site")["value"].mean()[study.network.names]
    np.testing.assert_allclose(study.measured(study.network, "value"), means)
    (note,) = study.said
    assert study.history is None and "96 rows for 6 stations" in note and '--time-column "date"' in note


@pytest.mark.parametrize(
    "model",
    [{}, {"transform": "log"}, {"error_variance": 2.0}, {"error_variance": "noise", "transform": "log"}],
)
@pytest.mark.parametrize("gaps", [0, 6])
def test_averaging_predicts_as_the_separate_rows_do(monkeypatch, model, gaps):
    table = readings()
    table["noise"] = np.linspace(0.5, 3, len(table))
    table.loc[: gaps - 1, "value"], table.loc[9, "noise"] = np.nan, 0

    def predicted():
        """A separate row with no value counts as a station in the variance, while a gap in a record does not."""
        stated = gnd.Model(partial_sill=4, range="50km", **model)
        found = gnd.Problem(stated, network=table, targets=TARGETS, value="value").map()
        return found.targets[["prediction"] if gaps else ["prediction", "variance"]].to_numpy()

    merged = predicted()
    monkeypatch.setattr(reader, "is_long", lambda *_: False)
    separate = predicted()
    np.testing.assert_allclose(merged, separate)


def test_the_limit_counts_stations(read, monkeypatch):
    assert len(read(readings(7, 4000)).network) == 7
    monkeypatch.setattr(reader, "MAX_STATIONS", 5)
    with pytest.raises(gnd.InputError, match="has 6 stations, and the limit is 5"):
        read(readings())


def test_a_list_of_stations_that_coincide_is_not_a_long_table(read):
    study = read("name,x,y,date\na,0,0,2001-01-01\nb,0,0,2005-01-01\nc,1,0,2001-01-01\nd,2,0,2002-01-01\n")
    assert study.network.names == list("abcd")
    assert read("name,x,y,date\na,0,0,2001-01-01\na,0,0,2005-01-01\nc,1,0,2001-01-01\n").network.names == [
        "a",
        "c",
    ]


def test_stations_are_named_by_their_own_column(read):
    table = readings().rename(columns={"site": "Local Site Name"})
    table.insert(0, "County Name", table["Local Site Name"] + " County")
    table.insert(0, "Sample ID", range(len(table)))
    assert read(table).network.name_column == "Local Site Name"
    table["state"], table["number"] = "06", table["Local Site Name"].str[1:]
    names = read(table, station_column="state,number").network.names
    assert sorted(names) == [f"06-{n}" for n in range(6)]


def test_a_station_that_moved(read):
    table = readings()
    earlier = (table["site"] == "S2") & (table["date"] < "2020-02-01")
    table.loc[earlier, ["lat", "height"]] += [0.01, 5]
    apart = read(table, value="value", time_column="date")
    assert {"S2", "S2 (2)"} < set(apart.network.names) and '--station-column "site"' in apart.said[0]
    study = read(table, value="value", time_column="date", station_column="site")
    (note,) = study.said
    assert "1 station moved: S2 by 1.11 km" in note
    today = study.network.frame.set_index("site").loc["S2", ["lat", "height"]]
    assert today.tolist() == table[~earlier].set_index("site").loc["S2", ["lat", "height"]].iloc[0].tolist()
    np.testing.assert_array_equal(study.history.values["value"], pivoted(table, study))


def test_rows_that_lack_a_place_a_station_or_a_time_are_counted(read):
    text = "site,x,y,date,value\na,0,0,2020-01-01,1\na,,,2020-01-02,2\n,5,5,2020-01-01,3\n"
    text += "b,1,1,,4\nb,1,1,2020-01-02,5\n"
    study = read(text + "c,,,2020-01-01,6\n", value="value", time_column="date", station_column="site")
    np.testing.assert_array_equal(study.history.values["value"], [[1, np.nan], [2, 5]])
    for words in ("(row 4) had no station", "no location left out: 'c'", "(row 5) had no time"):
        assert any(words in note for note in study.said)


def test_two_names_at_one_place_are_pointed_out(read):
    table = readings()
    table.loc[table["site"] == "S1", ["lon", "lat"]] = (
        table[table["site"] == "S0"].iloc[0][["lon", "lat"]].tolist()
    )
    study = read(table, time_column="date", value="value")
    assert len(study.network) == 5 and "1 place had several names" in study.said[0]
    assert len(read(table, time_column="date", value="value", station_column="site").network) == 6


def mixed(column, cells):
    return pd.concat(
        [
            readings(seed=0).assign(**{column: cell}).eval(f"value = value * {n + 1}")
            for n, cell in enumerate(cells)
        ]
    )


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("Parameter Name", ["Ozone", "Carbon monoxide"]),
        ("parm_cd", [60, 65]),
        ("ELEMENT", ["TMAX", "PRCP"]),
        ("what", ["NO2", "pm2.5"]),
        ("Units of Measure", ["Parts per million", "Parts per billion"]),
        ("unit", ["mg/L", "µg/L"]),
    ],
)
@pytest.mark.parametrize("time_column", [None, "date"])
def test_mixed_rows_are_refused_until_one_kind_is_chosen(read, column, cells, time_column):
    table = mixed(column, cells)
    with pytest.raises(gnd.InputError, match=f"mix .* the column '{column}' .*--where"):
        read(table, value="value", time_column=time_column)
    study = read(table, value="value", time_column=time_column, where=f"{column}={cells[1]}")
    assert study.measured(study.network, "value").min() > 15


def test_what_only_looks_mixed_is_read(read):
    table = readings()
    assert len(read(table.assign(unit=np.resize(["ug/m3", "µg/m³"], len(table))), value="value").network) == 6
    wells = "name,x,y,unit,species,depth\na,0,0,Qa,oak,1\nb,1,0,Tb,ash,2\nc,0,1,Qa,oak,3\n"
    assert read(wells, value="depth").said == []


@pytest.mark.parametrize("time_column", [None, "date"])
def test_a_variable_column_gives_a_column_each(read, time_column):
    table = mixed("parameter", ["no2", "Na"]).query("not (site == 'S3' and parameter == 'Na')")
    table["unit"] = table["parameter"].map({"no2": "ppb", "Na": "mg/l"})
    study = read(table, value="value", variable_column="parameter", time_column=time_column)
    assert study.variables == ["no2", "Na"]
    for name, part in table.groupby("parameter"):
        np.testing.assert_allclose(study.measured(study.network, name), pivoted(part, study).mean())
        if time_column:
            np.testing.assert_array_equal(study.history.values[name], pivoted(part, study))


def test_gaps_and_non_detects_are_settled_before_averaging(read):
    text = "site,x,y,value,flag\n" + "".join(
        f"{site},{x},0,{cell}\n"
        for site, x in zip("ab", (0, 1), strict=True)
        for cell in ("4,", "-999,", "2,<", "MM,")
    )
    study = read(text, value="value", missing=["-999", "MM"], non_detects="half", flag_column="flag")
    assert study.measured(study.network, "value").tolist() == [2.5, 2.5]


def test_irregular_visits_point_to_a_period(read):
    table = readings(days=400).drop_duplicates("date")
    assert "--period month" in read(table, time_column="date").said[0]
    assert read(table, time_column="date", period="quarter").said == []


def test_degrees_and_minutes_in_columns_of_their_own(read):
    table = pd.DataFrame({"lat_deg": 50, "lat_min": np.tile([6, 12, 30], 900), "lon_deg": 10, "lon_min": 30})
    np.testing.assert_allclose(read(table).network.xy[:, 1], [50.1, 50.2, 50.5])
