"""Workbooks that show something other than what their cells hold."""

import openpyxl
import pytest

from geonetdesign.errors import collect_warnings
from geonetdesign.readers.layers import read_layer
from geonetdesign.readers.options import ReadOptions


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
