"""Coordinates whose parts stand in several columns, and columns that only look like such parts."""

import numpy as np
import pytest

from geonetdesign.base.errors import InputError, collect_warnings
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.vectors.layers import read_layer


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a.csv").write_text(content.replace("/", "\n"), encoding="utf-8")
        with collect_warnings() as said:
            layer = read_layer(
                tmp_path / "a.csv", role="network", kinds=("point",), options=ReadOptions(**options)
            )
        return layer.frame.get_coordinates().to_numpy().round(9).tolist(), " ".join(said), layer.frame

    return read


@pytest.mark.parametrize(
    "head",
    [
        "lat,lat_min,lat_sec,lon,lon_min,lon_sec",
        "Lat Degree,Lat Minute,Lat Second,Lon Degree,Lon Minute,Lon Second",
        "lat_deg,lat_mins,lat_secs,lon_deg,lon_mins,lon_secs",
        "deg_lat,min_lat,sec_lat,deg_lon,min_lon,sec_lon",
        "lat_dd,lat_mm,lat_ss,lon_dd,lon_mm,lon_ss",
        "Latitude,Minutes,Seconds,Longitude,Minutes,Seconds",
        "Latitude,,,Longitude,,",
        "Latitude,,,Longitude,,/deg,min,sec,deg,min,sec",
    ],
)
def test_minutes_and_seconds_in_their_own_columns(read, head):
    assert read(f"{head}/45,30,36,-94,06,18/51,15,0,-0,27,0")[0] == [[-94.105, 45.51], [-0.45, 51.25]]


def test_the_sign_may_be_on_the_minutes_of_degree_zero(read):
    assert read("lat_deg,lat_min,lon_deg,lon_min/51,15,0,-27")[0] == [[-0.45, 51.25]]


def test_doubtful_minutes(read):
    assert read("lat,lat_min,lat_max,lon/45,44,46,-94")[0] == [[-94, 45]]
    assert "whole degrees" in read("lat,a,lon,b/45,30,-94,6")[1]
    with pytest.raises(InputError, match="over 60 at row 2"):
        read("lat,lat_min,lon,lon_min/45,75,-94,6")


@pytest.mark.parametrize(
    ("content", "longitude", "said"),
    [
        ("lat,lon,lon_dir/45,94.1,West", -94.1, ""),
        ("lat,lon,EW/45,94.1,W", -94.1, ""),
        ("lat,Longitude (W)/45,94°06'", -94.1, "degrees west"),
        ("lat,Longitude (W)/45,94°06'E", 94.1, ""),
        ("lat,dir,lon,dir2/45,N,94.1,W", -94.1, "read as the coordinates' hemispheres"),
        ("lat,lon,Dir/45,-94.1,S", -94.1, ""),
        ("lat,lon,direction/45,94.1,W", 94.1, "not read as a hemisphere"),
        ("lat,lon,岸/45,94.1,S", 94.1, "not read as a hemisphere"),
    ],
)
def test_hemispheres_and_their_lookalikes(read, content, longitude, said):
    xy, warnings, _ = read(content)
    assert xy == [[longitude, 45]]
    assert said in warnings if said else not warnings


def test_a_header_written_by_numpy(read):
    assert read("# made by hand/# x y z/1.0e+02 0.0 5.0e+01/3.0 4.0 6.0")[0] == [[100, 0], [3, 4]]


def test_a_gap_among_spaces_is_refused(read):
    with pytest.raises(InputError, match=r"Row 3 .* spaces cannot show"):
        read("name elev lat lon z/a 10 42.5 8.5 3/b 42.1 8.1 4/c 12 42.7 8.6 5")


def test_a_title_that_names_geometry_is_not_the_header(read):
    assert read("Geometry,Point/name,lat,lon/a,45,-94")[0] == [[-94, 45]]


def test_one_chosen_column_takes_its_own_partner(read):
    assert read("lon,lat,x,y/-94,45,1000,2000", x_column="x")[0] == [[1000, 2000]]


def test_a_unit_in_the_heading_must_be_that_of_the_crs(read):
    table = "Easting (ft),Northing (ft)/2000000,700000"
    assert read(table, input_crs=2264)[0] == [[2e6, 7e5]]
    with pytest.raises(InputError, match="says ft"):
        read(table, input_crs=32617)


def test_codes_that_look_like_numbers_stay_text(read):
    frame = read("a,plot,b,c,lat,lon/12E3,1.10,+4412345678,1E-3,45,-94/13E1,1.1,+4412345679,2.5E3,46,-93")[2]
    assert frame[["a", "plot", "b"]].to_numpy().tolist()[0] == ["12E3", "1.10", "+4412345678"]
    np.testing.assert_array_equal(frame["c"], [0.001, 2500])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("lat_deg,lat_min,lon_deg,lon_min/50,30,10,30/51.25,,11.25,", [[10.5, 50.5], [11.25, 51.25]]),
        ("lat,lat_min,lon,lon_min/50.5,30,10.5,30/51.25,15,11,0", [[10.5, 50.5], [11, 51.25]]),
        ("lat,lon,Min,Max/50,10,3,9", [[10, 50]]),
        ("lon,lat,minutes/10,50,30", [[10, 50]]),
        ("lon,lat,LatLongAccuracy/-80.5,40.5,S", [[-80.5, 40.5]]),
        ("lon,lat,lat_flag/80.5,40.5,S", [[80.5, 40.5]]),
        ("lon,Latitude (D:M:S)/10,50:30:00", [[10, 50.5]]),
        ("Longitude (negative = west),Latitude (d m s)/10,50 30 00", [[10, 50.5]]),
        ("Longitude (-W),lat/10,50.5", [[10, 50.5]]),
    ],
)
def test_columns_and_headings_that_only_look_like_parts(read, content, expected):
    assert read(content)[0] == expected


def test_a_fraction_beside_minutes_is_refused(read):
    with pytest.raises(InputError, match="fraction as well as 'lat_min' at row 4"):
        read("lat,lat_min,lon/50,30,10/50,20,10/51.5,15,11")


@pytest.mark.parametrize(
    ("tail", "count"),
    [
        ("//Mean,11,50/Median,11,50", 2),
        ("/Min,10,50/Max,12,51/Average,11,50", 2),
        ("//SD,1,1", 2),
        ("/Max,9,49", 3),
    ],
)
def test_statistics_below_a_table_are_not_stations(read, tail, count):
    assert len(read(f"name,lon,lat/a,10,50/b,12,51{tail}")[0]) == count


def test_a_measurement_at_a_site_is_a_number(read):
    assert read("depth_at_site,lon,lat/1.5,10,50/10.25,11,51")[2].depth_at_site.tolist() == [1.5, 10.25]


@pytest.mark.parametrize("data", ["north", "East", "northing", "utm_n"])
@pytest.mark.parametrize("options", [{}, {"x_column": "x"}])
def test_data_named_like_an_axis_is_not_taken_for_it(read, data, options):
    assert read(f"x,y,{data}/1000,2000,0.5", **options)[:2] == ([[1000, 2000]], "")


def test_rival_coordinates_are_never_chosen_in_silence(read):
    with pytest.raises(InputError, match="'x', 'east'"):
        read("x,y,east,north/1000,2000,0.5,1.5")
    points, said, _ = read("x,y,easting,northing/1,2,1000.5,2000.5")
    assert points == [[1000.5, 2000.5]]
    assert "not from 'x'" in said
    assert "not from 'lon'" in read("lon,lat,long/5,50,12.5")[1]
