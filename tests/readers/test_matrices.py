import numpy as np
import pandas as pd
import pytest

from geonetdesign.base.errors import InputError, collect_warnings
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.readings.past import read_history
from geonetdesign.readers.tables.matrices import read_matrix

MATRIX = [[4, 0.5, -1], [0.5, 2, 0.25], [-1, 0.25, 3]]
ABC = ["a", "b", "c"]


@pytest.fixture
def read(tmp_path):
    def read(reader, content):
        (tmp_path / "table.csv").write_text(content.replace("/", "\n"), encoding="utf-8")
        return reader(tmp_path / "table.csv", ReadOptions())

    return read


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("4,.5,-1/.5,2,.25/-1,.25,3", None),
        ("4;0,5;-1/0,5;2;0,25/-1;0,25;3", None),
        ("4.0e0 5.0e-1 -1/0.5 2 0.25/-1 0.25 3", None),
        ("Covariances//4,.5,-1/.5,2,.25/-1,.25,3/Source: us", None),
        ("4/.5,2/-1,.25,3", None),
        ("a,b,c/4,.5,-1/.5,2,.25/-1,.25,3", ABC),
        ("a,4,.5,-1/b,.5,2,.25/c,-1,.25,3", ABC),
        (",a,b,c/a,4,.5,-1/b,.5,2,.25/c,-1,.25,3", ABC),
        ("Title, 2020/site,A,B,C/a,4,.5,-1/b,.5,2,.25/c,-1,.25,3", ABC),
        ("a b c/a 4 .5 -1/b .5 2 .25/c -1 .25 3", ABC),
        (",c,a,b/a,-1,4,.5/b,.25,.5,2/c,3,-1,.25", ABC),
        (",a,b,c/a,4,.5,-1/b,,2,.25/c,,,3", ABC),
        (",a,b,c/1,4,.5,-1/2,.5,2,.25/3,-1,.25,3", ABC),
        ("a,b,c,site,note/4,.5,-1,a,ok/.5,2,.25,b,ok/-1,.25,3,c,ok", ABC),
        ("id,007,8,9/007,4,.5,-1/8,.5,2,.25/9,-1,.25,3", ["007", "8", "9"]),
        (",X7,X8,New.York/7,4,.5,-1/8,.5,2,.25/New York,-1,.25,3", ["7", "8", "New York"]),
        ("0,1,2/4,.5,-1/.5,2,.25/-1,.25,3", ["0", "1", "2"]),
    ],
)
def test_layouts_of_a_matrix(read, content, labels):
    values, found = read(read_matrix, content)
    assert (values.tolist(), found) == (MATRIX, labels)


@pytest.mark.parametrize("corner", [None, "depth"])
def test_decimal_labels(read, corner):
    depths = [0.5, 1.5, 2.5]
    text = pd.DataFrame(MATRIX, index=depths, columns=depths).to_csv(index_label=corner)
    with collect_warnings() as said:
        values, labels = read(read_matrix, text)
    assert (values.tolist(), labels) == (MATRIX, ["0.5", "1.5", "2.5"])
    assert ["read as labels" in message for message in said] == ([] if corner else [True])


def test_matrices_in_memory_and_in_workbooks(tmp_path):
    labelled = pd.DataFrame(MATRIX, index=ABC, columns=ABC)
    labelled.to_excel(tmp_path / "matrix.xlsx")
    for source, labels in [
        (MATRIX, None),
        (pd.DataFrame(MATRIX), None),
        (labelled[["c", "a", "b"]], ABC),
        (labelled.reset_index(), ABC),
        (tmp_path / "matrix.xlsx", ABC),
    ]:
        values, found = read_matrix(source, ReadOptions())
        assert (values.tolist(), found) == (MATRIX, labels)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("4,.5,-1/.5,2,.25", "2 rows and 3 columns"),
        (",.5,.5/.5,2,.25/.5,.25,3", r"such as \(1, 1\)"),
        ("4,.5,-1/.5,x,.25/-1,.25,3", "'x' at row 2, entry 2"),
        (",a,b/a,1,0/c,0,1", "row labels 'c', but the column labels 'b'"),
        ("a,a/1,0/0,1", "repeated"),
        ("", "empty"),
    ],
)
def test_faulty_matrices(read, content, message):
    with pytest.raises(InputError, match=message):
        read(read_matrix, content)


@pytest.mark.parametrize(
    ("content", "sites"),
    [
        ("date,a,b/2020-01-13,1.5,2/2020-01-14,,4", "ab"),
        ("Ozone, daily//Datum;a;b/13.01.2020;1,5;2/14.01.2020;-;4", "ab"),
        ("year,month,day,a,b/2020,1,13,1.5,2/2020,1,14,NA,4", "ab"),
        (",a,b/0,1.5,2/1,,4", "ab"),
        ("a,b,when/1.5,2,20200113/,4,20200114", "ab"),
        ("run,a,b,remarks/first,1.5,2,/second,,4,windy/Mean,1.5,3,", "ab"),
        ("a b/1 1.5 2/2 NA 4", "ab"),
        ("date,007,12/2020-01-13,1.5,2/2020-01-14,,4", ["007", "12"]),
        ("year,Index,b/2020,1.5,2/2021,,4", ["Index", "b"]),
        ("7,12/1.5,2/,4", ["7", "12"]),
        ("1.5,2/,4", "12"),
        ("2020-01-13,1.5,2/2020-01-14,,4", "12"),
    ],
)
def test_layouts_of_a_history(read, content, sites):
    history = read(read_history, content)
    assert list(history.columns) == list(sites)
    np.testing.assert_array_equal(history.to_numpy(), [[1.5, 2], [np.nan, 4]])


def test_histories_in_memory():
    frame = pd.DataFrame({"when": pd.date_range("2020", periods=2), 7: [1.5, None], "b": [2, 4]})
    for source, sites in [
        (frame, ["7", "b"]),
        (frame.set_index("when"), ["7", "b"]),
        (frame[[7, "b"]].to_numpy(), ["1", "2"]),
    ]:
        history = read_history(source, ReadOptions())
        assert list(history.columns) == sites
        np.testing.assert_array_equal(history.to_numpy(), [[1.5, 2], [np.nan, 4]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,a,b/2020-01-13,<0.5,2/2020-01-14,<0.5,4", "'<0.5' at row 2 of 'a'"),
        ("a,b/<0.5,2/<0.5,4", "'<0.5' at row 2 of 'a'"),
        (",a,b/2020-01-13,1,2/2020-01-14,<1,<2/2020-01-15,1,2", "'<1' at row 3"),
        ("date,a,a/2020-01-13,1,2", "several columns for 'a'"),
        ("date,a/2020-01-13,1/2020-01-14,2", "readings of only 'a'"),
    ],
)
def test_faulty_histories(read, content, message):
    with pytest.raises(InputError, match=message):
        read(read_history, content)


def test_a_code_for_a_gap_is_pointed_out(read):
    with collect_warnings() as said:
        read(read_history, "a,b/1.5,-999/2,3")
    assert "-999 at row 2 of 'b'" in said[0]


READINGS = np.random.default_rng(0).uniform(1, 9, (8, 2)).round(2)


@pytest.mark.parametrize(
    ("head", "time", "tail"),
    [
        ("YEAR,MO,DY", "2020,{n},1{n}", ""),
        ("YYYYMM", "20200{n}", ""),
        ("t", "{n}.5", ""),
        ("date", "2020-01-0{n}", "/Mean,5,5/SD,1,1"),
        ("year", "200{n}", "/Min,1,1/Max,9,9"),
    ],
)
def test_times_and_summaries_are_not_readings(read, head, time, tail):
    rows = "/".join(f"{time.format(n=n + 1)},{a},{b}" for n, (a, b) in enumerate(READINGS))
    history = read(read_history, f"{head},a,b/{rows}{tail}")
    assert list(history.columns) == ["a", "b"]
    np.testing.assert_array_equal(history.to_numpy(), READINGS)


def test_missouri_is_a_site(read):
    assert list(read(read_history, "date,IL,MO/2020-01-01,40,35/2020-01-02,12,9").columns) == ["IL", "MO"]


def test_a_long_history_with_numbered_sites_is_pivoted(read):
    history = read(read_history, "date,site,value/2020-01-01,1,.5/2020-01-01,2,.7/2020-01-02,2,.3")
    assert list(history.columns) == ["1", "2"]
    np.testing.assert_array_equal(history.to_numpy(), [[0.5, 0.7], [np.nan, 0.3]])
