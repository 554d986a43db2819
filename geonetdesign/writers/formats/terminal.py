"""A story as text. Users' text reaches rich only as `Text`, which it never reads as markup."""

import io
import re
import textwrap
from collections.abc import Iterator, Sequence

from rich import box
from rich import table as rich_table
from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from geonetdesign.writers.content.parts import Story, Table

_ROWS = 15
_SPARE_ROWS = 5
"""A table that is only this much too long is shown whole."""
_GAP = 2
_NARROWEST_WORDS = 22
_PLAIN_WIDTH = 80
_WIDEST_PROSE = 100

# Controls, overrides of the writing direction, and the surrogates that undecodable file names leave.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    r"""The text with every control character but the newline spelt out.

    >>> print(printable("Zoë\x1b[2J"))
    Zoë\x1b[2J
    """
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def story_text(story: Story) -> str:
    """What `print_story` shows, without colour."""
    page = io.StringIO()
    console = Console(
        file=page,
        width=_PLAIN_WIDTH,
        color_system=None,
        force_terminal=False,
        force_jupyter=False,
        legacy_windows=False,
    )
    print_story(story, console)
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def print_story(story: Story, console: Console) -> None:
    """Print the answer, its tables and the set-up. Warnings were already given as they arose."""
    _prose(console, story.headline, "bold")
    for table in (*story.tables, *story.model_tables):
        _print_table(console, table)
    if story.notes:
        console.print()
    for note in story.notes:
        _prose(console, note)
    if story.facts:
        facts = rich_table.Table.grid(padding=(0, _GAP))
        facts.add_column(style="dim", overflow="fold")
        facts.add_column(overflow="fold")
        for label, fact in story.facts.items():
            facts.add_row(_text(console, label), _text(console, fact))
        console.print(Padding(facts, (1, 0, 0, 0), expand=False), width=min(console.width, _WIDEST_PROSE))


def _text(console: Console, words: str, style: str = "") -> Text:
    """One run of literal text, in characters that the console can encode."""
    shown = printable(words.replace("\n", " "))
    return Text(shown.encode(console.encoding, "backslashreplace").decode(console.encoding), style)


def _prose(console: Console, words: str, style: str = "") -> None:
    text = _text(console, words, style)
    # A file or a pipe gets whole sentences, which can be searched; a screen gets them wrapped at words.
    wrap = console.is_terminal or isinstance(console.file, io.StringIO)
    console.print(text, width=min(console.width, _WIDEST_PROSE), soft_wrap=not wrap)


def _print_table(console: Console, table: Table) -> None:
    rows = table.rows if len(table.rows) <= _ROWS + _SPARE_ROWS else table.rows[:_ROWS]
    columns = [
        [_text(console, head), *(_text(console, row[index] if index < len(row) else "") for row in rows)]
        for index, head in enumerate(table.columns)
    ]
    words, numbers = columns[: table.text_columns], columns[table.text_columns :]
    console.print()
    _prose(console, table.title, "bold")
    for part, group in enumerate(_groups(words, numbers, console.width)):
        if part:
            console.print()
        _print_columns(console, words, group)
    if len(rows) < len(table.rows):
        _prose(
            console, f"... and {len(table.rows) - len(rows):,} more rows, which a saved report lists.", "dim"
        )
    if table.note:
        _prose(console, table.note, "dim")


Column = list[Text]
"""The heading, then the cells."""


def _full_width(column: Column) -> int:
    return max(1, *(cell.cell_len for cell in column))


def _number_width(column: Column) -> int:
    """The heading may wrap at its spaces and hyphens; the numbers may not."""
    head, *cells = column
    return max(
        [
            1,
            *(cell_len(word) for word in head.plain.replace("-", "- ").split()),
            *(cell.cell_len for cell in cells),
        ]
    )


def _groups(words: Sequence[Column], numbers: Sequence[Column], width: int) -> Iterator[list[Column]]:
    """Split the columns of numbers into as many tables as it takes to fit them beside the words."""
    room = width + _GAP - sum(min(_full_width(column), _NARROWEST_WORDS) + _GAP for column in words)
    group: list[Column] = []
    for column in numbers:
        if group and sum(_number_width(each) + _GAP for each in (*group, column)) > room:
            yield group
            group = []
        group.append(column)
    yield group


def _widths(words: Sequence[Column], numbers: Sequence[Column], room: int) -> list[int]:
    """Every column whole if there is room. If not, wrap the headings, then the widest words."""
    widths = [_full_width(column) for column in (*words, *numbers)]
    room -= _GAP * (len(widths) - 1)
    if sum(widths) > room:
        widths[len(words) :] = [_number_width(column) for column in numbers]
    while words and sum(widths) > room:
        widest = max(range(len(words)), key=widths.__getitem__)
        if widths[widest] <= _NARROWEST_WORDS // 2:
            break
        widths[widest] -= 1
    return widths


def _print_columns(console: Console, words: Sequence[Column], numbers: Sequence[Column]) -> None:
    widths = _widths(words, numbers, console.width)
    grid = rich_table.Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        padding=(0, _GAP - 1, 0, 0),
        pad_edge=False,
        header_style="",
        width=sum(widths) + _GAP * (len(widths) - 1),
    )
    for index, (column, width) in enumerate(zip((*words, *numbers), widths, strict=True)):
        head = column[0] if column[0].cell_len <= width else Text(textwrap.fill(column[0].plain, width))
        grid.add_column(head, justify="left" if index < len(words) else "right", width=width, overflow="fold")
    for row in zip(*(column[1:] for column in (*words, *numbers)), strict=True):
        grid.add_row(*row)
    console.print(grid, crop=False)
