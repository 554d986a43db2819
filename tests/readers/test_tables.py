"""One table, saved in each way that spreadsheets save it."""

import datetime
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from geonetdesign.base.errors import InputError, collect_warnings
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.tables import sheets
from geonetdesign.readers.tables.columns import numeric_column
from geonetdesign.readers.tables.tables import read_table
from geonetdesign.readers.vectors.layers import read_layer

CLEAN = "id,name,lon,lat,so4\n007,Zoë,-72.5,42.25,1234.5\n012,São João,-75.125,41.5,\n130,Roanoke,-82,39.75,0.25\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
XY = [[-72.5, 42.25], [-75.125, 41.5], [-82, 39.75]]


@pytest.fixture
def save(tmp_path):
    def save(content, name="stations.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def points(source, **options):
    return read_layer(source, role="network", kinds=("point",), options=ReadOptions(**options))


def xy(layer):
    return layer.frame.get_coordinates().to_numpy()


def assert_is_the_clean_table(layer):
    assert layer.frame.crs == "EPSG:4326"
    assert xy(layer).tolist() == XY
    assert layer.names == ["Zoë", "São João", "Roanoke"]
    assert layer.frame["id"].tolist() == ["007", "012", "130"]
    np.testing.assert_array_equal(layer.frame["so4"], [1234.5, np.nan, 0.25])


SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.splitlines()
    ),
    "thousands": EUROPEAN.replace("1234,5", "1.234,5"),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=;\n" + EUROPEAN,
    "titles": "Stations, 2020\nExported by:,GIS unit\n\n,,,,\n" + CLEAN,
    "titles with commas": "Netz, Stand 2020, Entwurf\nNord, Süd\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "padding": CLEAN.replace(",", " , "),
    "units": HEADER + ",,deg,deg,kg/ha\n" + "".join(ROWS),
    "notes and totals": CLEAN + "Total,,-229.6,123.5,1234.75\n\nSource: the agency\n",
    "comment": HEADER + ROWS[0] + "# moved in 2019\n" + "".join(ROWS[1:]),
    "two files joined": HEADER + ROWS[0] + HEADER + "".join(ROWS[1:]),
    "protected identifiers": CLEAN.replace("007", '="007"'),
    "minus signs": CLEAN.replace("-", "−"),
    "decomposed accents": CLEAN.replace("ë", "e\u0308"),
    "a word for a gap": CLEAN.replace("41.5,", "41.5,N/A"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_layer(save, content):
    assert_is_the_clean_table(points(save(content)))


@pytest.mark.parametrize("case", ["cp1252", "units", "notes and totals", "comment"])
def test_guesses_and_rows_left_out_are_reported(save, case):
    with collect_warnings() as said:
        points(save(CLEAN))
        assert not said
        points(save(SAVED[case]))
    assert len(said) == 1


def test_tables_in_archives(save, tmp_path):
    assert_is_the_clean_table(points(save(gzip.compress(CLEAN.encode()), "stations.csv.gz")))
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("data/stations.csv", EUROPEAN)
        archive.writestr("readme.txt", "Read me")
    assert_is_the_clean_table(points(tmp_path / "export.zip"))


def test_spaces_as_delimiters(save):
    assert xy(points(save("  x     y\n 1.5   2\n10    20.25\n", "sites.txt"))).tolist() == [
        [1.5, 2],
        [10, 20.25],
    ]


def test_another_alphabet_needs_its_encoding(save):
    path = save("name,lon,lat\nМосква,37.6,55.75\n".encode("cp1251"))
    with pytest.raises(InputError, match="--encoding"):
        points(path)
    assert points(path, encoding="cp1251").names == ["Москва"]
    assert_is_the_clean_table(points(save(CLEAN), encoding="cp1251"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        ("1.5,2.5\n3.5,4.5\n", "Add a header"),
        ("a,b\n1,2\n", "'a', 'b'.*--x-column"),
        ("name,lon,lat\nA,7,5,50,25\n", "Row 2 .* 5 cells"),
        ('name,lon,lat\n"A,1,2\nB,3,4\n', "quotation mark in row 2"),
        ('name,lon,lat\n"A,1,2\n"B,3,4\nC,5,6\n', "quotation mark in row 2"),
        ("name,lon,lat\nA,1,2\nB,about 3,4\n", "'about 3' .lon, row 3"),
        ("name,x,y\nA,1,2\nB,#REF!,4\n", "'#REF!' at row 3"),
        ("lon,longitude,lat\n1.5,2.5,3\n", "several columns.*--x-column"),
        ("lon,lat\n45,-93.2\n44,-95\n", "swapped"),
        ("lon,lat\n44 N,93 W\n", "not a longitude"),
        ("lon,lat\n181072,333611\n181025,333558\n", "not degrees.*--input-crs"),
        ("name,lon,lat\nA,1,2\nB,-999,-999\nC,3,4\n", r"\(B\) lie off the globe"),
        ("WKT\nPOINT (1 2)\nPOINT (3\n", "at row 3"),
        (CLEAN.encode() + b"9,\xe9,1,2,3\n", "line 5"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (b"PK\x03\x04junk", "cannot be unzipped"),
    ],
)
def test_refusals_name_the_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        points(save(content))


def test_the_cell_limit(save, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_CELLS", 10)
    with pytest.raises(InputError, match="over 10 cells"):
        points(save(CLEAN))


def test_a_workbook_over_the_cell_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    workbook = openpyxl.Workbook()
    for row in [["x", "y"], *XY]:
        workbook.active.append(row)
    workbook.save(tmp_path / "big.xlsx")
    monkeypatch.setattr(sheets, "MOST_CELLS", 7)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match="over 7 cells"):
        points(tmp_path / "big.xlsx")


@pytest.mark.parametrize(
    ("headings", "crs"),
    [
        ("LAT,LONG", 4326),
        ("Latitude (°N),Longitude (°E)", 4326),
        ("decimalLatitude,decimalLongitude", 4326),
        ("lat_dd,lng_dd", 4326),
        ("Breite,Länge", 4326),
        ("# lat,lon", 4326),
        ("Y,X", None),
        ("Northing [m],Easting [m]", None),
        ("POINT_Y,POINT_X", None),
        ("y_coord,x_coord", None),
    ],
)
def test_usual_headings_in_any_order(save, headings, crs):
    layer = points(save(f"{headings}\n50.5,7.25\n"))
    assert xy(layer).tolist() == [[7.25, 50.5]]
    assert (layer.frame.crs and layer.frame.crs.to_epsg()) == crs


@pytest.mark.parametrize(
    "content",
    [
        "lon,lat\n93°15'36\"W,44°30'N\n",
        "x;y\n93,26 W;44,5 N\n",
        "Longitude (W),Latitude (N)\n93.26,44.5\n",
        "lat,lat_dir,lon,lon_dir\n44.5,N,93.26,W\n",
        "lat,NS,lon,EW\n44.5,N,93.26,W\n",
        "lat_d,lat_m,lat_s,lon_d,lon_m,lon_s\n44,30,0.0,-93,15,36.0\n",
        "lat_deg,lat_min,lon_deg,lon_min,lon_sec\n44,30,-93,15,36\n",
        "name,geom\nA,SRID=4326;POINT Z (-93.26 44.5 250)\n",
    ],
)
def test_other_ways_to_write_degrees(save, content):
    layer = points(save(content))
    np.testing.assert_allclose(xy(layer), [[-93.26, 44.5]], rtol=1e-14)
    assert layer.frame.crs == "EPSG:4326"


def test_longitudes_to_360_are_kept(save):
    assert xy(points(save("lon,lat\n359.5,10\n0.5,10\n")))[:, 0].tolist() == [359.5, 0.5]


def test_named_columns(save):
    path = save("Title\nhoch,rechts,x,y\n2,1,8,9\n")
    assert xy(points(path, x_column="Rechts", y_column="hoch")).tolist() == [[1, 2]]
    with collect_warnings() as said:
        assert xy(points(path, x_column="a", y_column="b")).tolist() == [[8, 9]]
    assert "no column 'a', 'b'" in said[0]
    with pytest.raises(InputError, match=r"no column 'east'.*'a', 'b'"):
        points(save("a,b\n1,2\n"), x_column="east", y_column="b")


@pytest.mark.parametrize(
    ("content", "given", "expected"),
    [
        ("x,y\n181072,333611\n", "EPSG:28992", 28992),
        ("lon,lat\n5.5,51\n", "EPSG:28992", 4326),
        ("lon,lat\n181072,333611\n", "EPSG:28992", 28992),
        ("lon,lat\n-80,35\n", "EPSG:4267", 4267),
    ],
)
def test_the_input_crs_settles_only_what_is_open(save, content, given, expected):
    assert points(save(content), input_crs=given).frame.crs.to_epsg() == expected


def test_a_prj_file_beside_a_table(save):
    projection = save(
        points(save("x,y\n1,2\n"), input_crs=28992).frame.crs.to_wkt("WKT1_ESRI"), "stations.prj"
    )
    layer = points(save("x,y\n181072,333611\n"))
    assert layer.frame.crs.to_epsg() == 28992
    assert projection in layer.paths


def test_an_outline_longer_than_a_csv_field_may_be(save):
    ring = ", ".join(f"{np.cos(angle):.12f} {np.sin(angle):.12f}" for angle in np.arange(6000) * np.pi / 3000)
    path = save(f'x,y,WKT\n0,0,"POLYGON (({ring}, 1 0))"\n')
    layer = read_layer(path, role="region", kinds=("polygon",), options=ReadOptions())
    assert layer.frame.area[0] == pytest.approx(np.pi, rel=1e-6)


def test_rows_without_coordinates_are_reported_as_the_spreadsheet_numbers_them(save):
    with collect_warnings() as said:
        layer = points(save("Title\n\nx,y,v\n1,2,3\n,,4\n5,6,7\n"))
    assert layer.names == ["row 4", "row 6"]
    assert "1 of 3 rows (row 5) had no location" in said[0]


def test_identifiers_stay_as_written(save):
    content = "site_id,zip,serial,country,count\n1.10,02134,123456789012345678901,NA,3\n12E3,10001,2,FR,\n"
    frame = read_table(save(content), role="test", options=ReadOptions())
    assert frame.iloc[0].tolist() == ["1.10", "02134", "123456789012345678901", "NA", 3]
    assert frame["count"].dtype == "Int64"


def test_repeated_and_empty_headings_lose_nothing(save):
    frame = read_table(save("a,,a,a_2\n1,2,3,4\n"), role="test", options=ReadOptions())
    assert frame.iloc[0].to_dict() == {"a": 1, "column_2": 2, "a_3": 3, "a_2": 4}


@pytest.mark.parametrize(
    ("content", "decimal", "expected", "warned"),
    [
        ("x,v\n1,1.234\n", None, 1.234, False),
        ("x;v\n1,5;1,234\n", None, 1.234, False),
        ("x;v\n1,5;1.234\n", None, 1234, True),
        ("x;v\n1;1.234\n", None, 1.234, True),
        ("x;v\n1;1.234\n", ",", 1234, False),
        ("x;v\n1;1,234\n", ",", 1.234, False),
        ("x;v\n1;1,234\n", ".", 1234, False),
        ("x,v\n1,1.234\n", ",", 1.234, False),
        ("lon;v\n7,125;1,234\n", None, 1.234, False),
    ],
)
def test_a_mark_before_three_digits(save, content, decimal, expected, warned):
    with collect_warnings() as said:
        frame = read_table(save(content), role="test", options=ReadOptions(decimal=decimal))
    assert (frame["v"][0], bool(said)) == (expected, warned)


def test_a_comma_that_nothing_settles_is_refused_when_used(save):
    frame = read_table(save("x;v\n1;1,234\n"), role="test", options=ReadOptions())
    with pytest.raises(InputError, match=r"'1,234' at A.*--decimal"):
        numeric_column(frame, "v", names=["A"], what="values", options=ReadOptions())


def workbook(path, **contents):
    book = openpyxl.Workbook()
    for name, rows in contents.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_keeps_its_types(tmp_path):
    day = datetime.date(2001, 3, 14)
    rows = [
        ["The network"],
        [],
        [None, "id", "name", "lon", "lat", "so4", "since", "open"],
        [None, "007", "Zoë", -72.5, 42.25, 1234.5, day, True],
        [None, 12, "São João", "-75.125", 41.5, None, None, None],
        [None, 130, "Roanoke", -82, 39.75, 0.25, day, False],
    ]
    path = workbook(tmp_path / "book.xlsx", Notes=[["About", "us"], ["a", "b"]], Sites=rows)
    book = openpyxl.load_workbook(path)
    book["Sites"]["B5"].number_format = "000"
    book.save(path)
    layer = points(path, decimal=".")
    assert_is_the_clean_table(layer)
    assert layer.frame["since"].tolist() == [day, None, day]
    assert layer.frame["open"].tolist() == [True, pd.NA, False]


def test_sheets_are_chosen_like_layers(tmp_path):
    path = workbook(tmp_path / "book.xlsx", Old=[["x", "y"], [1, 2]], New=[["x", "y"], [1.234, 4]])
    with pytest.raises(InputError, match=r"'Old', 'New'.*\|layername=Old"):
        points(path)
    assert xy(points(f"{path}|layername=new", decimal=",")).tolist() == [[1.234, 4]]
    with pytest.raises(InputError, match=r"no layer or sheet 'Next'.*'Old', 'New'"):
        points(f"{path}|layername=Next")


def test_a_formula_that_was_never_calculated_is_no_gap(tmp_path):
    layer = points(workbook(tmp_path / "book.xlsx", Sites=[["x", "y", "v"], [1, 2, 3], [4, 5, "=C2*2"]]))
    with pytest.raises(InputError, match=r"'=C2\*2' at row 3"):
        numeric_column(
            layer.frame, "v", names=layer.names, what="values", options=ReadOptions(), allow_missing=True
        )
