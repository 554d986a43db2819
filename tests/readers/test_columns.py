import numpy as np
import pandas as pd
import pytest

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.tables.columns import find_column, flag_column, numeric_column

NAMES = ["A", "B", "C"]


def numbers(cells, **options):
    return numeric_column(
        pd.DataFrame({"v": cells}), "v", names=NAMES, what="values", options=ReadOptions(), **options
    )


@pytest.mark.parametrize(
    "cells",
    [[1500, None, 2], pd.array([1500, None, 2], "Int64"), ["1 500", "n/a", "2,0"], ["1.5e3", "", 2]],
)
def test_numbers_and_gaps(cells):
    np.testing.assert_array_equal(numbers(cells, allow_missing=True), [1500, np.nan, 2])
    with pytest.raises(InputError, match="no value at B"):
        numbers(cells)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "<0.5", "trace"], "'<0.5' at B, 'trace' at C"),
        ([1, np.inf, 2], "infinite at B"),
        (["1.5", "2,5", "3"], "decimal mark"),
        (pd.to_datetime(["2020-01-01"] * 3), "must hold numbers"),
    ],
)
def test_what_is_no_number_is_named(cells, message):
    with pytest.raises(InputError, match=message):
        numbers(cells, allow_missing=True)


@pytest.mark.parametrize("cells", [["Yes", "no", None], [1, 0, np.nan], [True, False, False], ["x", "", " "]])
def test_flags(cells):
    flags = flag_column(pd.DataFrame({"keep": cells}), "KEEP", names=NAMES, what="protection")
    assert flags.tolist() == [True, False, False]


def test_a_flag_that_is_neither_is_named():
    with pytest.raises(InputError, match="'maybe' at B"):
        flag_column(pd.DataFrame({"keep": ["y", "maybe", "n"]}), "keep", names=NAMES, what="protection")


def test_columns_are_found_loosely_but_never_by_chance():
    frame = pd.DataFrame(columns=["Zinc", "zinc", "Soil Type"])
    assert [find_column(frame, name) for name in ("zinc", "ZINC", "soil_type")] == ["zinc", None, "Soil Type"]
    with pytest.raises(InputError, match=r"no column 'lead'.*'Zinc', 'zinc', 'Soil Type'"):
        numeric_column(frame, "lead", names=[], what="values", options=ReadOptions())
