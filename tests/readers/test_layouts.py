"""Text tables in the layouts that agencies and programs publish. Names and values are invented."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.base.errors import InputError, collect_warnings
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.tables.delimited import split_text
from geonetdesign.readers.tables.matrices import read_matrix
from geonetdesign.readers.tables.tables import read_table
from geonetdesign.readers.vectors.layers import read_layer

NAMES = ["ELM", "UPPER BIRCH WEIR 2", "FIR, NORTH"]
XY = [[-9.25, 50.5], [-110.125, 5.75], [8.5, -45.25]]


@pytest.fixture
def save(tmp_path):
    def save(text, name="list.txt"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return save


def points(path, **options):
    return read_layer(path, role="network", kinds=("point",), options=ReadOptions(**options))


def table(path):
    return read_table(path, role="network", options=ReadOptions())


def xy(layer):
    return layer.frame.get_coordinates().to_numpy().tolist()


def lines(form):
    rows = zip(NAMES, XY, strict=True)
    return "".join(form.format(n=n + 1, name=name, x=x, y=y) + "\n" for n, (name, (x, y)) in enumerate(rows))


FRAME = pd.DataFrame(XY, columns=["lon", "lat"]).assign(name=NAMES)[["name", "lon", "lat"]]
RULED = "No  Station name        Lat      Lon\n--- ------------------- -------- --------\n"
PLAIN = "Station name         Lat      Lon\n" + lines("{name:20} {y:<8} {x}")
LISTS = {
    "ruler": RULED + lines("{n:<3} {name:19} {y:<8} {x}"),
    "ruler and numbers to the right": RULED + lines("{n:3} {name:19} {y:8} {x:8}"),
    "one long ruler": PLAIN.replace("\n", "\n" + "=" * 40 + "\n", 1),
    "no ruler": PLAIN,
    "windows": PLAIN.replace("\n", "\r\n") + "\x1a",
    "no-break spaces": PLAIN.replace(" ", "\u00a0"),
    "decimal commas": PLAIN.replace(".", ","),
    "commented header": "# Name               Lat      Lon\n" + lines("{name:20} {y:<8} {x}"),
    "header on each page": PLAIN.replace("\nFIR", "\n\f\n" + PLAIN.splitlines()[0] + "\nFIR"),
    "title and notes": "Gauges of 1990 to 2020\n\n"
    + PLAIN
    + "\n3 stations\nIssued on 5 May 2021 by the survey\n",
    "pandas": FRAME.to_string(index=False),
    "pandas with its index": FRAME.to_string(),
    "name last": "   lat      lon name\n" + lines("{y:6} {x:8} {name}"),
    "units in headings": "Name                 Lat (deg N)  Lon (deg E)\n"
    + lines("{name:20} {y:11}  {x:11}"),
    "psql": " name               | lon      | lat\n--------------------+----------+-------\n"
    + lines(" {name:18} | {x:8} | {y:6}")
    + "(3 rows)\n",
    "markdown": "| name | lon | lat |\n|:---|---:|---:|\n" + lines("| {name} | {x} | {y} |"),
    "GHCN daily": lines("ZZW0000000{n} {y:8.4f} {x:9.4f}   10.1    {name:30} GSN     4119{n}"),
    "GHCN daily, trimmed": lines("ZZW0000000{n} {y:8.4f} {x:9.4f} -999.9 AK {name}"),
    "GHCN monthly": lines("ZZW0000000{n} {y:8.4f} {x:9.4f}   10.1 {name:30}"),
    "IGRA": lines("ZZM0000000{n} {y:8.4f} {x:9.4f}   10.0    {name:30} 1947 1993  13896"),
    "ISD": "Station history, May 2021\n\n LAT = Latitude, in degrees\n LON = Longitude, in degrees\n\n"
    "USAF   WBAN  STATION NAME                  CTRY ST CALL  LAT     LON      ELEV(M) BEGIN    END\n\n"
    "007000 99999                                                                      20110309 20130730\n"
    + lines("00701{n} 99999 {name:29} ZZ            {y:+07.3f} {x:+08.3f} +0018.0 20110309 20130730"),
    "DWD": "Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland Abgabe\n"
    "----------- --------- --------- ------------- --------- --------- ------------------------- ---------- ------\n"
    + lines("0004{n} 19710301 20201031             44 {y:11.4f} {x:9.4f} {name:40} Hessen     "),
    "BoM": "Product Z0001.                    Produced: 05 May 2021\n\n"
    "   Site  Dist  Site name            Start     End      Lat       Lon Source  Height (m)   Bar_ht\n"
    "------- ----- ------------------- ------- ------- -------- --------- ------- ---------- --------\n"
    + lines(" 00100{n} 01    {name:19}    1940      .. {y:8.4f} {x:9.4f} .....        320.0       ..")
    + "\n3 stations\n\n(c) Copyright 2021, Survey (ABN 92 637 533 532)\n",
}


@pytest.mark.parametrize("kind", LISTS)
def test_fixed_width_lists(save, kind):
    layer = points(save(LISTS[kind]))
    assert (layer.names, xy(layer), layer.frame.crs) == (NAMES, XY, "EPSG:4326")


def test_an_empty_cell_shifts_nothing_even_where_a_space_makes_up_the_count(save):
    text = (
        "name      lon   lat   zinc  lead\nElm       1.5   2.5   10    20\nOld Fir   3.5   4.5         21\n"
    )
    expected = {"name": ["Elm", "Old Fir"], "zinc": [10, None], "lead": [20, 21]}
    assert table(save(text))[list(expected)].to_dict("list") == expected


def test_names_padded_by_their_bytes(save):
    rows = [
        b"name         lon    lat",
        *(b"%-12s %6.2f %6.2f" % (name.encode(), -10.5, -20.5) for name in ("Ås å é", "Old Elm")),
    ]
    layer = points(save(b"\n".join(rows).decode()))
    assert (layer.names, xy(layer)) == (["Ås å é", "Old Elm"], [[-10.5, -20.5]] * 2)


def test_a_list_without_a_header_has_numbered_columns(save):
    path = save(lines("{n} {name:19} {y:8.3f} {x:8.3f}"))
    with pytest.raises(InputError, match=r"'column_4'.*--x-column"):
        points(path)
    layer = points(path, x_column="column_4", y_column="column_3", input_crs=4326)
    assert (layer.names, xy(layer)) == (NAMES, XY)


def test_names_with_spaces_that_do_not_line_up_are_refused(save):
    with pytest.raises(InputError, match="Row 3"):
        points(save("name lon lat\n" + lines("{name} {x} {y}")))


def test_an_aligned_triangle_is_still_a_matrix(save):
    path = save("     a    b    c\na  4.0\nb  1.0  5.0\nc  0.5  2.0  6.0\n")
    matrix, labels = read_matrix(path, ReadOptions())
    assert (matrix.tolist(), labels) == ([[4, 1, 0.5], [1, 5, 2], [0.5, 2, 6]], ["a", "b", "c"])


NUMBERS = st.integers(-99_999, 99_999).map(lambda number: f"{number / 100:.2f}")
WORDS = st.lists(st.sampled_from(["Elm", "St.", "Weir", "No", "2", "Upper"]), max_size=3)
RECORDS = st.tuples(
    WORDS.map(lambda words: " ".join(["Ash", *words])), NUMBERS, NUMBERS, NUMBERS | st.just("")
)


@settings(max_examples=150)
@given(
    st.lists(RECORDS, min_size=2, max_size=8),
    st.permutations(range(4)),
    st.text("<>", min_size=4, max_size=4),
    st.booleans(),
)
def test_whatever_is_padded_to_columns_comes_back(records, order, sides, ruled):
    rows = [("Site name", "Lat", "Lon", "Depth"), ("Ash", "1.00", "2.00", "3.00"), *records]
    rows = [[row[place] for place in order] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    shown = [rows[0], *[["-" * width for width in widths]] * ruled, *rows[1:]]
    text = "\n".join(
        (" " if ruled else "  ").join(
            f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)
        )
        for row in shown
    )
    read = [row.cells for row in split_text(text, "the list").rows]
    if len(read[0]) == 5:  # Every name has two words, and spaces alone give the same numbers.
        first = order.index(0)
        read = [[*cells[:first], " ".join(cells[first : first + 2]), *cells[first + 2 :]] for cells in read]
    assert read == rows


SITES = (
    '# Gauges\n#  site_no -- "Site" number, 8 to 15 digits\n#\n'
    "agency_cd\tsite_no\tstation_nm\tlat_va\tlong_va\tdec_lat_va\tdec_long_va\talt_va\n"
    "5s\t15s\t50s\t16s\t16s\t16n\t16n\t8s\n" + lines("ACME\t0100{n}\t{name}\t443053\t0945910\t{y}\t{x}\t")
)


@pytest.mark.parametrize("name", ["sites.rdb", "sites.txt", "site"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_rdb(save, name, end):
    with collect_warnings() as said:
        layer = points(save(SITES.replace("\n", end), name))
    assert (layer.names, xy(layer), layer.frame.crs, said) == (NAMES, XY, "EPSG:4326", [])
    assert layer.frame["site_no"].tolist() == ["01001", "01002", "01003"]


def test_rdb_saved_again_by_a_spreadsheet(save):
    assert xy(points(save(SITES.replace("\t", ";")))) == XY


def test_rdb_blocks_are_stacked_by_parameter(save):
    text = (
        "# first\nsite_no\tdatetime\t11_00060_00003\t11_00060_00003_cd\n15s\t20d\t14n\t10s\n01\t2020-01-01\t5.5\tA\n"
        "# second\nsite_no\tdatetime\t27_00010_00003\t28_00060_00003\n15s\t20d\t14n\t14n\n02\t2020-01-01\t9.5\t7.5\n"
    )
    with collect_warnings() as said:
        frame = table(save(text))
    np.testing.assert_array_equal(frame[["00060_00003", "00010_00003"]], [[5.5, np.nan], [7.5, 9.5]])
    assert "2 blocks" in said[0]


@pytest.mark.parametrize(
    "header",
    [
        "Soil survey, 1990\n3\nXlocation\nYlocation\nZinc\n",
        "\n3   2 1 1\nX\nY\nZinc\n",
        "survey.dat - 2 samples\r\n 3\r\nEasting    feet\r\nNorthing   feet\r\nZinc       ppm\r\n",
        "Survey\n3\nEasting (m)\nNorthing (m)\nZinc\n",
    ],
)
@pytest.mark.parametrize("name", ["survey.dat", "survey.gslib", "survey.out"])
def test_geoeas(save, header, name):
    layer = points(save(header + " 288.0  311.5\t.850\n285.5 288.0 0.15D+02\n", name))
    assert (xy(layer), layer.frame["Zinc"].tolist()) == ([[288, 311.5], [285.5, 288]], [0.85, 15])


def test_a_short_geoeas_row_is_named(save):
    with pytest.raises(InputError, match=r"Row 7 .* 2 values.* lists 3"):
        points(save("Survey\n3\nx\ny\nzinc\n1 2 3\n4 5\n"))


@pytest.mark.parametrize(
    "text",
    [
        "Well,Zinc,,Well,X,Y/A,1,,B,1,2/B,2,,A,3,4",
        "Well,X,Y,,,Sample ID,Zinc/A,1,2,,,B,1/B,3,4,,,A,2/,,,,,A,3",
        "Well,Zinc,Well,X,Y/A,1,B,1,2/B,2,A,3,4",
        "Well,Zinc,Site ID,X,Y/A,1,A,1,2/A,2,B,3,4/B,3,,,/B,4,,,",
        "Well,X,Y,,Well,X,Y/A,1,2,,C,5,6/B,3,4,,D,7,8",
        "Name,X,Y,,Date,Rain/A,1,2,,May,1/B,3,4,,June,2/,,,,July,3/,,,,August,4",
    ],
)
def test_tables_side_by_side_are_refused(save, text):
    with pytest.raises(InputError, match="separate tables"):
        points(save(text.replace("/", "\n")))


@pytest.mark.parametrize(
    "text",
    [
        "Well,X,Y,,Zinc,Lead/A,1,2,,5,6/B,3,4,,,",
        "Well,Zinc,,Well,X,Y/A,1,,A,1,2/B,2,,B,3,4",
        "Well,Zinc,,X,Y/A,1,,1,2/B,2,,3,4/C,3,,,",
        "Well,X,Y,Upstream ID,Distance/A,1,2,B,5/B,3,4,A,5",
    ],
)
def test_one_table_with_a_blank_column_or_a_second_name_is_read(save, text):
    assert xy(points(save(text.replace("/", "\n")))) == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    "headings",
    [
        "dec_long_va,dec_lat_va",
        "SITELONGITUDE,SITELATITUDE",
        "LongitudeMeasure,LatitudeMeasure",
        "ActivityLocation/LongitudeMeasure,ActivityLocation/LatitudeMeasure",
        "INTPTLON,INTPTLAT",
        "stnlong,stnlat",
        "LONGDD83,LATDD83",
        "Longitude_NAD83,Latitude_NAD83",
        "geoLänge,geoBreite",
        "Well longitude east,Well latitude north",
        "Stn longitude,Gauge latitude",
        "location.coordinates.lng,location.coordinates.lat",
    ],
)
def test_degrees_among_other_words(save, headings):
    others = "plate,long_term_mean,lat_error,lon_error,Max,May"
    layer = points(save(f"{others},{headings}\n1,2,3,4,5,6,-9.25,50.5\n"))
    assert (xy(layer), layer.frame.crs) == (XY[:1], "EPSG:4326")


@pytest.mark.parametrize(
    "headings", ["Xloc,Yloc", "xpos,ypos", "BNG_EASTING,BNG_NORTHING", "X_UTM33N,Y_UTM33N", "WELLX,WELLY"]
)
def test_x_and_y_among_other_words_are_announced(save, headings):
    with collect_warnings() as said:
        layer = points(save(f"year,{headings}\n2020,400,500\n"))
    assert (xy(layer), layer.frame.crs) == ([[400, 500]], None)
    assert repr(headings.split(",")[0]) in said[0]


def test_two_pairs_that_fit_are_listed_and_one_flag_settles_it(save):
    path = save("start_lon,start_lat,end_lon,end_lat\n1,2,3,4\n")
    with pytest.raises(InputError, match=r"'start_lon', 'start_lat', 'end_lon', 'end_lat'.*--x-column"):
        points(path)
    assert xy(points(path, x_column="end_lon")) == [[3, 4]]


@pytest.mark.parametrize("headings", ["Max,May", "salon,plate", "wind_x,wind_y", "lon_error,lat_error"])
def test_other_headings_are_no_coordinates(save, headings):
    with pytest.raises(InputError, match="no filled coordinate columns"):
        points(save(f"{headings}\n1,2\n"))
