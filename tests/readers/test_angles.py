import pytest
from hypothesis import given
from hypothesis import strategies as st

from geonetdesign.base.errors import InputError
from geonetdesign.readers.vectors.angles import parse_angle

SPELLINGS = [
    "{d}°{m}'{s}\"{letter}",
    "{d}° {m}′ {s}″ {letter}",
    "{d}º{m}’{s}’’{letter}",
    "{letter} {d} {m} {s}",
    "{letter}{d:03}°{m:02}'{s}",
    "{d}-{m}-{s}{letter}",
    "{d}d{m}m{s}s{letter}",
    "{sign}{d}d {m}m {s}s",
    "{sign}{d}:{m}:{s}",
    "{sign}{d} {m} {s}",
    "{d} deg {m} min {s} sec {letter}",
]


@given(
    st.sampled_from(SPELLINGS),
    st.integers(0, 89),
    st.integers(0, 59),
    st.integers(0, 599),
    st.booleans(),
    st.sampled_from(".,"),
)
def test_every_spelling_gives_the_angle(spelling, degrees, minutes, tenths, south, mark):
    seconds = f"{tenths // 10}{mark}{tenths % 10}"
    text = spelling.format(d=degrees, m=minutes, s=seconds, letter="NS"[south], sign="-" * south)
    expected = (degrees * 36000 + minutes * 600 + tenths) / 36000 * (-1 if south else 1)
    assert parse_angle(text, "latitude") == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("12.5S", -12.5),
        ("12°30.0' south", -12.5),
        ("12 30 0 s", -12.5),
        ("-12,5°", -12.5),
        ("12°29'60\"", 12.5),
    ],
)
def test_shorter_forms(text, expected):
    assert parse_angle(text, "latitude") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("12°75'", "too many minutes"),
        ("12.5°30'", "fraction"),
        ("-12 E", "disagree"),
        ("12 N", "not a longitude"),
        ("E 12 W", "not an angle"),
        ("12 O", "not an angle"),  # East in German, west in French.
    ],
)
def test_doubtful_angles_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_angle(text, "longitude")
