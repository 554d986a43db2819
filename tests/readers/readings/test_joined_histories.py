"""Readings in a table of their own."""

import numpy as np
import pandas as pd
import pyogrio
import pytest

import geonetdesign as gnd

NETWORK = "name,code,x,y\nAlder,007,0,0\nBirch,012,5,1\nCedar,103,2,6\n"
WIDE = pd.DataFrame(
    np.random.default_rng(0).uniform(1, 9, (12, 3)).round(1),
    pd.date_range("2020-01-25", periods=12, name="date"),
    pd.Index(["Alder", "Birch", "Cedar"], name="site"),
)
WIDE.iloc[3, 1] = np.nan
LONG = WIDE.stack().dropna().rename("no2").reset_index().sample(frac=1, random_state=0)
CODES = {"Alder": 7, "Birch": 12, "Cedar": 103}
LAYOUTS = {
    "wide": WIDE.iloc[::-1, ::-1].reset_index(),
    "wide by code": WIDE.rename(columns=CODES).reset_index(),
    "long": LONG,
    "long by code": LONG.assign(site=LONG["site"].map(CODES)),
    "long in capitals, under any heading": LONG.assign(site=LONG["site"].str.upper()).rename(
        columns={"site": "ort"}
    ),
    "long with more": LONG.assign(unit="ppb", status=np.resize(["ok", "checked"], len(LONG))),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("in_file", [True, False])
def test_every_layout_gives_the_same_history(read, layout, in_file):
    study = read(NETWORK, LAYOUTS[layout].to_csv(index=False) if in_file else LAYOUTS[layout])
    (values,) = study.history.values.values()
    np.testing.assert_array_equal(values, WIDE)
    assert study.said == [] and study.history.labels == list(WIDE.index.astype(str))
    assert len(study.input_paths) == 1 + in_file


@pytest.mark.parametrize(
    "source", [WIDE, WIDE.rename_axis(None), WIDE.to_period("D"), LONG.set_index(["site", "date"])]
)
def test_times_and_stations_in_an_index(read, source):
    history = read(NETWORK, source, value="no2").history
    np.testing.assert_array_equal(history.values["no2"], WIDE)
    assert history.labels[0] == "2020-01-25"


def test_a_table_in_a_geopackage_or_an_archive(read, tmp_path):
    pyogrio.write_dataframe(LONG, tmp_path / "past.gpkg")
    LONG.to_csv(tmp_path / "past.csv.gz", index=False)
    for name in ("past.gpkg", "past.csv.gz"):
        np.testing.assert_array_equal(read(NETWORK, tmp_path / name).history.values["no2"], WIDE)


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_conditions_and_periods_apply_to_both_tables(read, layout):
    study = read(NETWORK, LAYOUTS[layout], "no2", where=["date>=2020-01-27", "name!=Birch"], period="month")
    expected = WIDE.loc["2020-01-27":, ["Alder", "Cedar"]].resample("MS").mean()
    np.testing.assert_allclose(study.history.values["no2"], expected)
    assert study.said == []


def test_stations_on_one_side_only_are_named(read):
    study = read(NETWORK, WIDE.rename(columns={"Birch": "Beech"}))
    assert np.isnan(study.history.values["value"][:, 1]).all()
    assert "'Birch'" in study.said[0] and "'Beech'" in study.said[1]


def test_an_array_is_taken_in_order(read):
    study = read(NETWORK, WIDE.to_numpy())
    np.testing.assert_array_equal(study.history.values["value"], WIDE)
    assert not study.history.dated and "in the order of" in study.said[0]


def test_the_epas_files_are_joined_on_state_county_and_site(read):
    aqs = {
        "State Code": "06",
        "County Code": LONG["site"].map({"Alder": "001", "Birch": "013", "Cedar": "075"}),
    }
    aqs |= {"Site Num": "0005", "Datum": "WGS84", "Date Local": LONG["date"], "Time Local": "00:00"}
    aqs |= {"Date GMT": LONG["date"], "Time GMT": "08:00", "Sample Measurement": LONG["no2"]}
    table = pd.DataFrame(aqs | {"Date of Last Change": "2021-05-18"})
    table.loc[table["County Code"] == "075", "Site Num"] = "0009"
    history = read("id,x,y\n60010005,0,0\n60130005,5,1\n60750009,2,6\n", table.to_csv(index=False)).history
    np.testing.assert_array_equal(history.values["Sample Measurement"], WIDE)
    assert history.labels[0] == "2020-01-25"


def test_a_sample_is_dated_by_its_start(read):
    table = LONG.rename(columns={"date": "DatetimeBegin"})
    table.insert(0, "DatetimeEnd", table["DatetimeBegin"] + pd.Timedelta(days=1))
    assert read(NETWORK, table).history.labels[0] == "2020-01-25"


def test_an_earlier_design_joins_without_its_closed_stations(read, tmp_path):
    (tmp_path / "in.csv").write_text(NETWORK)
    problem = gnd.Problem(
        gnd.Model(partial_sill=1, range=5), network=tmp_path / "in.csv", targets=[[0, 0], [2, 6]]
    )
    problem.design(remove=1).write(tmp_path / "out", report=False)
    study = read(tmp_path / "out" / "design.gpkg", WIDE.rename(columns=CODES), station_column="code")
    assert study.network.names == ["007", "103"]
    np.testing.assert_array_equal(study.history.values["value"], WIDE[["Alder", "Cedar"]])


def test_several_variables(read):
    both = pd.concat([LONG.assign(gas="a"), LONG.assign(gas="b", no2=2 * LONG["no2"])])
    study = read(NETWORK, both, "no2", variable_column="gas")
    assert study.variables == ["a", "b"]
    np.testing.assert_array_equal(study.history.values["b"], 2 * WIDE)
    np.testing.assert_allclose(study.measured(study.network, "b"), 2 * WIDE.mean())


@pytest.mark.parametrize(
    ("network", "history", "options", "message"),
    [
        (NETWORK, WIDE.add_prefix("z"), {}, "No column of .* holds the stations"),
        (NETWORK + "Alder,9,9,9\n", WIDE, {}, "repeats 'Alder'"),
        (NETWORK, LONG.assign(o3=LONG["no2"] + 1), {}, "Give --value one of 'no2', 'o3'"),
        (NETWORK, LONG.drop(columns="date"), {}, "Give --time-column"),
        (NETWORK, LONG, {"station_column": "well"}, "no column 'well' for --station-column"),
        (NETWORK, LONG.assign(parameter=np.resize(["a", "b"], len(LONG))), {}, "mix variables"),
        (NETWORK, WIDE.to_numpy(), {"period": "day"}, "needs dates"),
        (NETWORK, "date,Alder,Birch\n1/2/2020,1,2\n1/3/2020,3,4\n", {}, "--date-order"),
        (None, LONG, {}, "give it as --network"),
    ],
)
def test_faults(read, network, history, options, message):
    with pytest.raises(gnd.InputError, match=message):
        read(network, history, **options)


@pytest.mark.parametrize("layout", ["long", "long in capitals, under any heading", "long with more"])
def test_allocate_takes_a_long_history_as_it_does_a_wide_one(layout):
    def shares(history, **options):
        found = gnd.allocate(history=history, observations=20, error_variance=1, **options).table
        return dict(zip(found.iloc[:, 0].str.title(), found["weight"], strict=True))

    assert shares(LAYOUTS[layout], value="no2", where="date>2020-01-25") == pytest.approx(
        shares(WIDE[1:]), abs=1e-5
    )
