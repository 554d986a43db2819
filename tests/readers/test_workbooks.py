"""Workbooks that show something other than what their cells hold."""

import openpyxl
import pytest

from geonetdesign.base.errors import collect_warnings
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.vectors.layers import read_layer


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def read(tmp_path):
    def read(book, choice=""):
        book.save(tmp_path / "book.xlsx")
        source = f"{tmp_path}/book.xlsx{choice}"
        return read_layer(source, role="network", kinds=("point",), options=ReadOptions()).frame

    return read


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_visible_sheet_comes_before_a_hidden_one(read, state):
    book = book_of(New=[["x", "y"], [3, 4]], Old=[["x", "y"], [1, 2]])
    book["Old"].sheet_state = state
    with collect_warnings() as said:
        assert read(book).geometry.x.tolist() == [3]
        assert read(book, "|layername=Old").geometry.x.tolist() == [1]
    assert not said
    book["New"]["A1"] = "along"
    with collect_warnings() as said:
        assert read(book).geometry.x.tolist() == [1]
    assert "hidden sheet 'Old'" in said[0]


def test_a_value_merged_down_belongs_to_each_row_and_titles_to_none(read):
    rows = [
        ["The network"],
        [None, None, None, None, "2020"],
        ["name", "Position", None, "keep", "depth"],
        [None, "lon", "lat"],
        ["a", 10, 50, "yes", 1],
        ["b", 11, 51, None, 2],
        ["c", 12, 52, None, None],
        ["tall", 13, 53, "no", 4],
        [],
        ["e", 14, 54, None, 5],
    ]
    book = book_of(Notes=[["About us"]], Sites=rows)
    book["Notes"].merge_cells("D8:D10")
    above = "A1:D2", "A3:A4", "B3:C3", "D3:D4", "E3:E4"
    for cells in (*above, "D5:D7", "E6:E7", "A8:A9", "B8:B9", "C8:C9", "H5:H6"):
        book["Sites"].merge_cells(cells)
    frame = read(book)
    assert frame["name"].tolist() == ["a", "b", "c", "tall", "e"]
    assert frame["keep"].fillna("").tolist() == ["yes", "yes", "yes", "no", ""]
    assert frame["depth"].tolist() == [1, 2, 2, 4, 5]


def test_a_heading_merged_over_a_row_of_units_is_no_value(read):
    book = book_of(Sites=[["site 12", "lon", "lat"], [None, "deg", "deg"], ["a", 10, 50]])
    book["Sites"].merge_cells("A1:A2")
    with collect_warnings() as said:
        assert read(book)["site 12"].tolist() == ["a"]
    assert "units" in said[0]


@pytest.mark.parametrize(
    ("number_format", "stored", "meant"),
    [
        ('0.00"°W"', [93.25, -80], [-93.25, -80]),
        ("0.00\\°\\ \\W", [93.25, 80], [-93.25, -80]),
        ('"W "General', [93.25, 80], [-93.25, -80]),
        ('0.00"°E"', [93.25, -80], [93.25, -80]),
        ('0.00"°E";0.00"°W"', [93.25, -80], [93.25, -80]),
        ('0.00"°W";[Red]0.00"°E";0"°"', [93.25, -80], [-93.25, 80]),
        ('[<0]0.00"°W";0.00"°E"', [93.25, -80], [93.25, -80]),
        ("0.00E+00;-0.00E+00", [93.25, -80], [93.25, -80]),
    ],
)
def test_a_hemisphere_in_the_number_format(read, number_format, stored, meant):
    book = book_of(Sites=[["lon", "lat", "power"], *([lon, 30.5, 60] for lon in stored)])
    for cells in book["Sites"]["A2:C3"]:
        for cell, shown in zip(cells, [number_format, '0.0"°S"', '0" W"'], strict=True):
            cell.number_format = shown
    frame = read(book)
    assert frame.get_coordinates().to_numpy().tolist() == [[lon, -30.5] for lon in meant]
    assert frame["power"].tolist() == [60, 60]
