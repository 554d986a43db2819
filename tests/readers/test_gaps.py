"""Codes for no value, and results below a limit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geonetdesign.base.errors import InputError, collect_warnings
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.tables.columns import measured_values
from geonetdesign.readers.tables.gap_codes import suspected_codes
from geonetdesign.readers.tables.matrices import read_matrix
from geonetdesign.readers.vectors.layers import read_layer

NAN = np.nan


def measured(cells, beside=None, **options):
    frame = pd.DataFrame({"zinc": cells, **(beside or {})})
    with collect_warnings() as said:
        values = measured_values(
            frame, "zinc", ReadOptions(**options), names=[f"S{row}" for row in frame.index]
        )
    return values, " ".join(said)


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        ("MM", "mm"),
        ("no data", "No Data"),
        ("***", "***"),
        (-999.0, "-999"),
        ("-999.00", -999),
        (-99.9, "-99,9"),
        (float(np.float32(-999.9)), "-999.9"),
        (9.969209968386869e36, "9.97e36"),
        ("ND", "ND"),
    ],
)
def test_a_named_code_is_a_gap_however_it_is_written(cell, code):
    values, said = measured([1.5, cell, 2], missing=[code], non_detects="half")
    np.testing.assert_array_equal(values, [1.5, NAN, 2])
    assert "1 cell" in said


@pytest.mark.parametrize(
    "cell", ["<0.5", "< 0,5", "ND<0.5", "ND (0.5)", "0.5 U", "0.5U", "≤0.5", "<.5", "BDL(<0.5)"]
)
@pytest.mark.parametrize(("rule", "value"), [("half", 0.25), ("limit", 0.5), ("drop", NAN)])
def test_non_detects_in_the_cell(cell, rule, value):
    values, said = measured(["3", cell], non_detects=rule)
    np.testing.assert_array_equal(values, [3, value])
    assert "1 non-detect" in said


@pytest.mark.parametrize(("cell", "message"), [(">5", "'>5' at S1"), ("ND", "no limit above 0 at S1")])
def test_what_no_rule_can_value_is_refused(cell, message):
    with pytest.raises(InputError, match=message):
        measured(["3", cell], non_detects="half")


def test_a_bare_non_detect_takes_its_limit_from_the_column_of_limits():
    values, said = measured(["3", "ND"], {"Detection limit": [0.1, 0.4]}, non_detects="half")
    assert values.tolist() == [3, 0.2]
    assert "'Detection limit'" in said


@pytest.mark.parametrize(
    "beside",
    [
        {"remark_cd": [None, "<", "E"]},
        {"Qualifier": ["J", "U", None]},
        {"lab_flags": ["", "U,H", "H"]},
        {"ResultDetectionConditionText": [None, "Not Detected", None]},
        {"censored": [False, True, False]},
        {"Detected": ["Y", "N", "Y"]},
        {"column_4": ["=", "<", "="]},
        {"lead": [1, 2, 3], "lead_flag": ["<", "", "<"], "zinc_flag": ["", "<", ""]},
    ],
)
def test_limits_flagged_in_another_column(beside):
    values, said = measured([3, 0.5, 4], beside)
    assert values.tolist() == [3, 0.5, 4]
    assert "1 non-detect" in said
    assert "--non-detects" in said
    for flags in (None, list(beside)[-1]):
        assert measured([3, 0.5, 4], beside, non_detects="half", flag_column=flags)[0].tolist() == [
            3,
            0.25,
            4,
        ]


def test_a_named_column_of_flags_needs_a_rule_and_must_exist():
    with pytest.raises(InputError, match=r"flagged in 'c': S1\. Give --non-detects"):
        measured([3, 0.5], {"c": [0, 1]}, flag_column="c")
    with pytest.raises(InputError, match="no column 'd'"):
        measured([3, 0.5], {"c": [0, 1]}, flag_column="d")


def test_flags_of_other_things_are_left_alone():
    assert measured([3, 0.5], {"land_use": ["U", "R"], "lead": [1, 2], "lead_flag": ["<", ""]})[1] == ""


@pytest.mark.parametrize(
    ("others", "code"),
    [
        ([5, 12, 9], -9999),
        ([5, 12, 9], 1e31),
        ([5, 12, 9], -3.4028235e38),
        ([5, 12, 9], 999.9),
        ([5, 12, 9], -9),
        ([-30, 5, 40], -99.9),
        ([-60, 300, 4400], -999.9),
        ([0, 300, 4400], 9999),
        ([20, 45, 60, 99.9, 99.9], 99.9),
    ],
)
def test_suspected_codes(others, code):
    values = np.array([*others, code, NAN])
    assert suspected_codes(values).tolist() == (values == code).tolist()


@pytest.mark.parametrize(
    "values",
    [[60, 80, 99], [-12, -9, 3], [700, 999, 1013], [-120, -99, -80], [1e20, 3e21, 5e19], [99, 99, 99, 97]],
)
def test_true_values_are_not_suspected(values):
    assert not suspected_codes(np.array(values, dtype=float)).any()


@given(
    st.lists(st.tuples(st.integers(1, 10**6), st.sampled_from(["{}", "<{}", "MM", "", "-999"])), min_size=1)
)
def test_each_cell_is_read_on_its_own_terms(cells):
    texts = [form.format(number / 100) for number, form in cells]
    expected = [number / 100 * {"{}": 1, "<{}": 0.5}.get(form, NAN) for number, form in cells]
    for column in (texts, pd.Categorical(texts)):
        np.testing.assert_array_equal(measured(column, missing=["MM", -999], non_detects="half")[0], expected)


def located(headings, rows, **options):
    frame = pd.DataFrame(
        [[f"S{place}", *row] for place, row in enumerate(rows)], columns=["name", *headings.split()]
    )
    with collect_warnings() as said:
        layer = read_layer(frame, role="network", kinds=("point",), options=ReadOptions(**options))
    return layer.names, " ".join(said)


@pytest.mark.parametrize("headings", ["lon lat", "x y"])
@pytest.mark.parametrize(
    ("row", "code"), [((0, 0), 0), ((-999, -999), -999), ((10.5, -99.9), -99.9), (("MM", "MM"), "MM")]
)
def test_a_row_with_a_code_for_its_place_is_left_out(headings, row, code):
    names, said = located(headings, [(10, 50), row, (11, 51)], missing=[code])
    assert names == ["S0", "S2"]
    assert "(S1) had no location" in said


def test_a_true_coordinate_that_equals_a_code_stays():
    assert len(located("lon lat", [(-100, 40), (-99, 41), (-97, 42)], missing=[-99])[0]) == 3
    assert len(located("x y", [(0, 0), (0, 10), (10, 10), (20, 30)], missing=[0])[0]) == 4


def test_codes_among_coordinates_are_pointed_out():
    assert "--missing -9999" in located("x y", [(10, 50), (-9999, 50), (11, 51)])[1]
    assert "--missing -99.9" in located("lon lat", [(10, 50), (-99.9, 50), (11, 51)])[1]
    with pytest.raises(InputError, match="--missing"):
        located("lon lat", [(10, 50), (-999, -999), (11, 51)])


def test_a_code_may_fill_the_empty_triangle_of_a_matrix():
    frame = pd.DataFrame([[4, -999], [1, 5]])
    with collect_warnings() as said:
        read_matrix(frame, ReadOptions())
    assert "-999 at row 1, entry 2" in said[0]
    assert read_matrix(frame, ReadOptions(missing=[-999]))[0].tolist() == [[4, 1], [1, 5]]
