"""Dates and times as they are published, and the conditions that choose by them."""

import numpy as np
import pandas as pd
import pytest

from geonetdesign import InputError


def table(**columns):
    return pd.DataFrame(columns).assign(x=0.0, y=0.0, value=lambda frame: np.arange(1.0, len(frame) + 1))


def history(read, cells, **options):
    return read(table(date=cells), value="value", time_column="date", **options).history


@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%Y%m%d",
            "%d-%b-%Y",
            "%d%b%Y",
            "%B %d, %Y",
        ),
        *(
            "%Y-%m-%dT%H:%M:%SZ",
            "%Y-%m-%d %H:%M:%S +01:00",
            "%m/%d/%Y %I:%M %p",
            "%d.%m.%Y %H:%M",
            "%Y%m%d%H%M",
        ),
        *("%Y%m%d%H", "%Y-%m", "%b %Y", "%Y%m", "%Y", "%Y-%m-%d %H:%M:%S.%f", "%a, %d %b %Y %H:%M:%S GMT"),
        *("%A, %B %d, %Y", "%Y-%j"),
    ],
)
def test_spellings_agree_with_strptime(read, spelling):
    moments = pd.to_datetime(np.random.default_rng(1).integers(10**7, 2 * 10**7 + 8 * 10**6, 40), unit="m")
    cells = moments[moments.year > 1990].strftime(spelling).unique()
    expected = pd.to_datetime(cells, format=spelling).tz_localize(None).sort_values()
    np.testing.assert_array_equal(history(read, cells).times, expected.to_numpy("datetime64[s]"))


def test_day_and_month_in_doubt_are_refused(read):
    cells = ["01/02/2020", "03/02/2020"]
    with pytest.raises(InputError, match=r"either way round, as in '01/02/2020'.*--date-order"):
        history(read, cells)
    assert history(read, cells, date_order="dmy").labels == ["2020-02-01", "2020-02-03"]
    assert history(read, cells, date_order="mdy").labels == ["2020-01-02", "2020-03-02"]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["13/02/2020", "02/14/2020"], {}, "day first in '13/02/2020', but the month first"),
        (["13/02/2020", "01/02/2020"], {"date_order": "mdy"}, "'13/02/2020' at row 1.*--date-order"),
        (["2020-02-28", "2020-02-30"], {}, "'2020-02-30' at row 2"),
        (["2020-02-28", "soon"], {}, "'soon' at row 2"),
        ([1, 2, 3], {"period": "month"}, "needs dates"),
        ([None, None], {}, "No row .* has a time"),
    ],
)
def test_faulty_times(read, cells, options, message):
    with pytest.raises(InputError, match=message):
        history(read, cells, **options)


@pytest.mark.parametrize(
    "columns",
    [
        {"Date Local": ["2020-03-01", "2020-03-02"], "Time Local": ["09:00", "23:00"]},
        {"hour": [9, 23], "date": [20200301, 20200302]},
        {"year": 2020, "month": 3, "day": [1, 2], "hour": [9, 23]},
        {"year": 2020, "doy": [61, 62], "time": [900, 2300]},
    ],
)
def test_a_time_in_several_columns(read, columns):
    found = read(table(**columns), value="value", time_column=list(columns)).history
    assert found.labels == ["2020-03-01T09:00:00", "2020-03-02T23:00:00"]


def test_the_hour_that_ends_a_day_belongs_to_it(read):
    found = history(read, ["2020-01-31 23:00", "2020-01-31 24:00", "2020-02-01 01:00"], period="month")
    assert found.values["value"].ravel().tolist() == [1.5, 3]


def test_zones_are_aligned_only_where_that_matters(read):
    autumn = history(read, ["2020-10-25T02:00+02:00", "2020-10-25T02:00+01:00"])
    assert (
        autumn.labels == ["2020-10-25T01:00:00", "2020-10-25T02:00:00"]
        and autumn.row_at("2020-10-25T00:00Z") == 0
    )
    assert history(read, ["2020-10-25T00:00+02:00", "2020-10-26T00:00+01:00"]).labels == [
        "2020-10-25",
        "2020-10-26",
    ]


def test_a_spreadsheets_days_and_unix_time(read):
    assert history(read, [43831, 43832]).labels == history(read, [1577836800, 1577923200]).labels
    assert history(read, [43831, 43832]).labels[0] == "2020-01-01"


def test_finding_the_row_of_a_time(read):
    cells = ["2020-01-15", "2020-02-03", "2020-02-20"]
    daily, monthly = history(read, cells), history(read, cells, period="month")
    assert (daily.row_at("3 Feb 2020"), daily.row_at("2020-01"), monthly.row_at("2020-02-11")) == (1, 0, 1)
    assert history(read, [1, 2.5]).row_at(2.5) == 1
    for time, message in [
        ("2020-02", "2 times in"),
        ("2020-02-04", "nearest is 2020-02-03"),
        ("1/2/2020", "either way"),
    ]:
        with pytest.raises(InputError, match=message):
            daily.row_at(time)


ROWS = pd.DataFrame(
    {
        "name": list("abcd"),
        "x": [0.0, 1, 2, 3],
        "y": 0.0,
        "day": ["31/12/2019", "01/01/2020 12:00", "31/01/2020", None],
        "depth": [9, 10, 100, None],
        "code": ["007", "07", "x", ""],
        "the kind": ["Urban", "rural", "a=b", "__import__('os')"],
    }
)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("depth>9", "bc"),
        ("depth = 1e1", "b"),
        ("depth!=10", "acd"),
        ("depth=", "d"),
        (["depth>=10", "depth<100"], "b"),
        ("day>=2020-01-01", "bc"),
        ("day=2020-01-01", "b"),
        ("day<=2020-01", "abc"),
        ("day<2020", "a"),
        ("code=007", "a"),
        ("code!=", "abc"),
        ("The_Kind=urban", "a"),
        ("the kind=a=b", "c"),
        ("'the kind'=__import__('os')", "d"),
    ],
)
def test_conditions(read, where, kept):
    assert "".join(read(ROWS, where=where).network.names) == kept


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("height>1", "no column 'height' for --where"),
        ("the kind=alpine", "No row .* holds 'Urban', 'rural'"),
        ("depth>deep", "compares the numbers"),
        ("day>soon", "is not a date"),
        ("depth", "cannot be read"),
        ("depth>9 and x<2", "compares the numbers"),
    ],
)
def test_faulty_conditions(read, where, message):
    with pytest.raises(InputError, match=message):
        read(ROWS, where=where)
