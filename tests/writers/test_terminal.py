import io
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.console import Console

from geonetdesign.writers.content.parts import Story, Table
from geonetdesign.writers.formats.terminal import print_story, printable, story_text
from tests.pictures import AWKWARD, full_content


def shown(story, **options):
    page = io.StringIO()
    print_story(story, Console(file=page, **options))
    return page.getvalue()


@pytest.mark.parametrize("name", [AWKWARD, "[bold]A[/bold] [/oops] :smile:", r"C:\wells\[1]"])
def test_names_are_shown_as_written(name):
    text = story_text(full_content(name).story)
    assert text.startswith(f"The best site is {name}.")
    assert text.count(name) == 7


def test_names_cannot_send_escape_codes_to_a_terminal():
    text = shown(full_content("a\x1b]0;title\x07\x9b2J\u202e").story, force_terminal=True, color_system=None)
    assert r"a\x1b]0;title\x07\x9b2J\u202e" in text
    assert "\x1b" not in text


@settings(max_examples=100, derandomize=True)
@given(st.text(st.characters()))
def test_printable_text_has_no_control_but_the_newline(text):
    visible = printable(text)
    assert all(c == "\n" or unicodedata.category(c) not in ("Cc", "Cs") for c in visible)
    assert visible == text or not text.isprintable()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 9), st.integers(1, 90), st.integers(50, 120))
def test_every_number_survives_whole_within_the_width(columns, name_length, width):
    numbers = [[f"-{row}.{column}2345e-07 (12)" for column in range(columns)] for row in range(3)]
    heads = ["Rank", "Name", *["covariance-parameters"] * columns]
    table = Table("T", heads, [["1", "n" * name_length, *row] for row in numbers], text_columns=2)
    text = shown(Story("T", "H", tables=[table]), width=width + 10)
    assert all(number in text for row in numbers for number in row)
    assert max(map(len, text.splitlines())) <= width + 10


def test_a_long_table_is_cut_and_says_so():
    table = Table("T", ["Name", "Value"], [[f"site-{row}", "1"] for row in range(50)])
    text = story_text(Story("T", "H", tables=[table]))
    assert "site-14" in text
    assert "site-15" not in text
    assert "35 more rows" in text


def test_a_console_that_knows_only_ascii_still_gets_everything():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    print_story(full_content("Zoë").story, Console(file=stream))
    stream.seek(0)
    assert r"The best site is Zo\xeb." in stream.read()
