"""Lettering that shows users' text as it was written."""

import textwrap
from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from geonetdesign.writers.formats.terminal import printable

INK = "#1f2933"
FAINT = "#5f6b7a"
RULE = "#c9d1d9"
SMALL = 8.0

_BUNDLED_FONT = "DejaVu Sans"
_OTHER_SCRIPTS = (
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Nirmala UI",
    "Leelawadee UI",
    "Arial Unicode MS",
    "WenQuanYi Zen Hei",
)


def lettering(size: float = SMALL, color: str = INK) -> dict[str, Any]:
    """Keywords for any text, which keep dollar signs and backslashes from being read as mathematics."""
    return {
        "fontsize": size,
        "color": color,
        "fontfamily": list(_families()),
        "parse_math": False,
        "usetex": False,
    }


def drawable(text: str, most: int | None = None) -> str:
    """One line of at most `most` characters, with a box for each one that no installed font has."""
    line = printable(text.replace("\n", " "))
    if most is not None and len(line) > most:
        line = line[: most - 1].rstrip() + "…"
    return line if line.isascii() else "".join(c if ord(c) in _characters() else "□" for c in line)


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(drawable(text), width, max_lines=3, placeholder="…")


def legend_below(axes: Axes, entries: Sequence[tuple[Artist, str]], clearance: float, columns: int) -> None:
    """A legend that starts `clearance` points under the axes."""
    if not entries:
        return
    legend = axes.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=clearance / SMALL,
        borderpad=0,
        ncols=columns,
        frameon=False,
        fontsize=SMALL,
        handlelength=1.6,
        handletextpad=0.4,
        columnspacing=1.2,
    )
    # Set afterwards, since a legend drops labels that start with an underscore.
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=drawable(label, 44), **lettering())


def show_number(value: float) -> str:
    """A tick's value in full, with no offset or shared exponent to look for elsewhere."""
    rounded = float(f"{value:.10g}") + 0.0
    plain = rounded == 0 or 1e-4 <= abs(rounded) < 1e9
    return (f"{rounded:,.10g}" if plain else f"{rounded:.4g}").replace("-", "−")


@cache
def _families() -> tuple[str, ...]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return (_BUNDLED_FONT, *(name for name in _OTHER_SCRIPTS if name in installed))


@cache
def _characters() -> frozenset[int]:
    paths = [font_manager.findfont(font_manager.FontProperties(family=[name])) for name in _families()]
    return frozenset(code for path in paths for code in font_manager.get_font(path).get_charmap())
