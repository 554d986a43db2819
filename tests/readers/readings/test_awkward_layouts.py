"""Tables that look like another kind, and long tables in other roles than the network."""

import numpy as np
import pandas as pd
import pytest

from geonetdesign import InputError, Model, Problem

SITES = pd.DataFrame({"station": ["A", "B", "C"], "x": [0.0, 3, 7], "y": [0.0, 4, 1]})
WIDE = pd.DataFrame(
    np.arange(12.0).reshape(4, 3) ** 1.5 % 7 + 1,
    index=pd.Index(["2020-01-01", "2021-01-01", "2022-01-01", "2023-01-01"], name="date"),
    columns=["A", "B", "C"],
).round(2)
LONG = WIDE.reset_index().melt("date", var_name="station").merge(SITES)
MODEL = Model(partial_sill=1, range=5)
ACROSS = WIDE.T.rename_axis("station")


@pytest.mark.parametrize(
    "history",
    [
        ACROSS.to_csv(),
        WIDE.T.to_csv(),
        ACROSS.rename(columns=lambda date: date[:4]).to_csv(),
        SITES.merge(ACROSS.reset_index()).assign(unit="ppb").to_csv(index=False),
        WIDE.T,
        ACROSS.rename(columns=pd.Timestamp),
    ],
    ids=["dates", "no corner", "years", "with other columns", "a frame", "timestamps"],
)
def test_dates_across_the_top(read, history):
    found = read(SITES, history, "ozone").history
    assert found.labels == list(WIDE.index)
    np.testing.assert_array_equal(found.values["ozone"], WIDE)


def test_dates_across_the_top_take_conditions_and_non_detects(read):
    text = "well,analyte,2020,2021,2022\nA,Zn,1,<4,3\nB,Zn,4,5,\nA,Pb,9,9,9\n"
    found = read(SITES[:2], text, where=["analyte=Zn", "date>=2021"], non_detects="half").history
    np.testing.assert_array_equal(found.values["value"], [[2, 5], [3, np.nan]])
    with pytest.raises(InputError, match="mix variables: the column 'analyte'"):
        read(SITES[:2], text)


def test_sites_may_be_numbered_like_years(read):
    numbers = ["2001", "2002", "2003"]
    found = read(SITES.assign(station=numbers), WIDE.set_axis(numbers, axis=1).to_csv(index=False)).history
    np.testing.assert_array_equal(found.values["value"], WIDE)


@pytest.mark.parametrize("history", [WIDE[["A"]].to_csv(), LONG.iloc[:4, :3].to_csv(index=False)])
def test_a_history_of_one_station(read, history):
    np.testing.assert_array_equal(read(SITES[:1], history).history.values["value"], WIDE[["A"]])


def test_visits_that_never_share_a_date(read):
    text = "date,well,level\n2020-01-03,A,1.5\n2020-01-09,B,2.5\n2020-02-04,A,3.5\n2020-02-17,B,4.5\n"
    found = read(SITES[:2], text, period="month").history
    np.testing.assert_array_equal(found.values["level"], [[1.5, 2.5], [3.5, 4.5]])


def test_a_wide_history_may_not_mix_variables_or_units(read):
    two = pd.concat([WIDE.assign(pollutant="NO2"), (3 * WIDE).assign(pollutant="O3")]).to_csv()
    with pytest.raises(InputError, match="mix variables: the column 'pollutant'"):
        read(SITES, two)
    with pytest.raises(InputError, match="neither several variables"):
        read(SITES, two, variable_column="pollutant")
    with pytest.raises(InputError, match="mix units: the column 'unit'"):
        read(SITES, WIDE.assign(unit=["ppb", "ppb", "ppm", "ppm"]).to_csv())
    np.testing.assert_array_equal(read(SITES, two, where="pollutant=NO2").history.values["value"], WIDE)


def test_readings_with_non_detects_are_not_passed_over_for_another_column(read):
    table = LONG.rename(columns={"value": "depth"}).assign(nitrate=["<0.5", *map(str, range(11))])
    with pytest.raises(InputError, match="Give --value one of 'depth', 'nitrate'"):
        read(table.to_csv(index=False), time_column="date", non_detects="half")


def test_a_time_headed_start(read):
    table = LONG.iloc[:, :3].rename(columns={"date": "Start"}).assign(End="2024-01-01")
    assert read(SITES, table.to_csv(index=False)).history.labels == list(WIDE.index)


def test_a_two_digit_year_in_the_future_is_pointed_out(read):
    said = read(SITES[:2], "date,A,B\n6/30/49,1,2\n6/30/50,2,4\n").said
    assert any("'6/30/49' was read as a date in 2049" in each for each in said)


@pytest.mark.parametrize("options", [{}, {"time_column": "date"}])
def test_a_fix_at_each_visit_is_pointed_out(read, options):
    study = read(LONG.assign(x=LONG["x"] + np.arange(12) / 1000), value="value", **options)
    assert any(
        'only 3 names. To tell stations by name, give --station-column "station"' in each
        for each in study.said
    )


def test_a_blank_name_is_taken_from_the_history(read):
    assert read(SITES.assign(name=["Elm", "Oak", None]), WIDE).network.names[2] == "C"


@pytest.mark.parametrize("role", ["targets", "candidates"])
def test_a_long_table_in_another_role_is_its_stations(read, role):
    study = read(SITES, **{role: LONG[1:]})
    places = study.candidates if role == "candidates" else study.targets.points
    assert list(places.names) == ["A", "B", "C"]
    assert any("11 readings at 3 places" in each for each in study.said)


def test_targets_that_merely_repeat_stay(read):
    assert len(read(SITES, targets=pd.concat([SITES.assign(date="2020-01-01")] * 3)).targets.points) == 9


@pytest.mark.filterwarnings("ignore::geonetdesign.GeoNetDesignWarning")
@pytest.mark.parametrize("request_", [{"remove": 1, "keep": "odd"}, {"add": 1, "cost": "odd", "budget": 5}])
def test_a_column_that_changes_within_a_station_is_named_as_such(request_):
    table = LONG.assign(odd=[0, 1] * 6)
    problem = Problem(MODEL, network=table, candidates=table.assign(y=table["y"] + 1), targets=SITES)
    with pytest.raises(InputError, match=r"'odd'.* changes from row to row within a station"):
        problem.design(**request_)
