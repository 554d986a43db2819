"""Line, point and bar charts."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator

from geonetdesign.writers.content.parts import Chart, Series
from geonetdesign.writers.drawing.text import (
    FAINT,
    RULE,
    SMALL,
    drawable,
    legend_below,
    lettering,
    show_number,
    wrapped,
)

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
"""Okabe and Ito's, which colour-blind readers can tell apart."""
_MARKERS = "os^Dv"
_DASHES = ("--", ":", "-.")
_MOST_NAMES = 30
_MOST_MARKERS = 60
_MOST_BARS = 300

Entries = list[tuple[Artist, str]]


def chart_height(chart: Chart) -> float:
    """In inches: more for a long list of named bars."""
    rows = min(len(_names(chart)), _MOST_NAMES) if _sideways(chart) else 0
    return max(3.3 if not rows else 2.2, 1.0 + 0.2 * rows) + 0.16 * (len(chart.series) // 3)


def draw_chart(axes: Axes, chart: Chart) -> None:
    names, sideways = _names(chart), _sideways(chart)
    along, up = (axes.yaxis, axes.xaxis) if sideways else (axes.xaxis, axes.yaxis)
    entries: Entries = []
    for index, series in enumerate(chart.series):
        x = np.array([names[str(name)] for name in series.x] if names else series.x, dtype=float)
        y = np.array(series.y, dtype=float)
        y[~np.isfinite(y)] = np.nan
        if series.kind == "bars":
            handle = _bars(axes, chart, index, x, y, sideways)
        else:
            handle = _line(axes, series, index, x, y)
        entries.append((handle, series.label))
    levels = _levels(axes, chart, sideways)
    _number_ticks(up, whole=False)
    if names:
        _name_ticks(axes, along, list(names), sideways)
    else:
        _number_ticks(along, whole=all(np.all(np.mod(np.asarray(s.x, float), 1) == 0) for s in chart.series))
    if not sideways:
        along.set_label_text(wrapped(chart.x_label, 70), **lettering(SMALL + 0.5))
    up.set_label_text(wrapped(chart.y_label, 50 if sideways else 40), **lettering(SMALL + 0.5))
    _frame(axes, up)
    shown = [entry for entry in entries if entry[1]] if len(entries) > 1 or levels else []
    longest = max((len(label) for _, label in (*shown, *levels)), default=0)
    legend_below(axes, [*shown, *levels], 36, 3 if longest < 18 else 2 if longest < 32 else 1)


def _names(chart: Chart) -> dict[str, int]:
    """The place of each name along the axis; empty where x is a number."""
    if not any(len(series.x) and isinstance(next(iter(series.x)), str) for series in chart.series):
        return {}
    names = dict.fromkeys(str(name) for series in chart.series for name in series.x)
    return {name: place for place, name in enumerate(names)}


def _sideways(chart: Chart) -> bool:
    return bool(_names(chart)) and all(series.kind == "bars" for series in chart.series)


def _line(axes: Axes, series: Series, index: int, x: np.ndarray, y: np.ndarray) -> Artist:
    crowded = len(x) > _MOST_MARKERS
    marked = series.kind == "points" or (series.kind == "line-points" and not crowded) or len(x) == 1
    [line] = axes.plot(
        x,
        y,
        color=_COLOURS[index % len(_COLOURS)],
        linestyle="none" if series.kind == "points" else "-",
        linewidth=1.6,
        marker=_MARKERS[index % len(_MARKERS)] if marked else "none",
        markersize=3 if crowded else 9 if len(x) == 1 else 5,
        markeredgewidth=0,
        alpha=0.6 if crowded and marked else 1,
        zorder=3 if marked else 2,
    )
    return line


def _bars(axes: Axes, chart: Chart, index: int, x: np.ndarray, y: np.ndarray, sideways: bool) -> Artist:
    colour = _COLOURS[index % len(_COLOURS)]
    if len(x) > _MOST_BARS:
        return (axes.hlines if sideways else axes.vlines)(x, 0, y, color=colour, linewidth=1)
    siblings = [place for place, series in enumerate(chart.series) if series.kind == "bars"]
    gaps = np.diff(np.unique(x))
    width = 0.72 * (gaps.min() if len(gaps) else 1) / len(siblings)
    centres = x + width * (siblings.index(index) - (len(siblings) - 1) / 2)
    bars = (axes.barh if sideways else axes.bar)(centres, y, width, color=colour, zorder=2)
    if len(x) * len(siblings) <= (_MOST_NAMES if sideways else 12):
        figures = ["" if np.isnan(value) else show_number(float(f"{value:.3g}")) for value in y]
        axes.bar_label(bars, figures, padding=2, **lettering(SMALL - 0.5, FAINT))
        (axes.set_xmargin if sideways else axes.set_ymargin)(0.12)
    return bars[0] if len(bars) else axes.plot([], [], color=colour)[0]


def _levels(axes: Axes, chart: Chart, sideways: bool) -> Entries:
    rule = axes.axvline if sideways else axes.axhline
    finite = [(label, value) for label, value in chart.levels.items() if math.isfinite(value)]
    entries: Entries = [
        (rule(value, color=FAINT, linestyle=dashes, linewidth=1.1), label)
        for (label, value), dashes in zip(finite, itertools.cycle(_DASHES))
    ]
    axes.autoscale()
    return entries


def _number_ticks(axis: Axis, whole: bool) -> None:
    axis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter(FuncFormatter(lambda value, _: show_number(value)))


def _name_ticks(axes: Axes, axis: Axis, names: Sequence[str], sideways: bool) -> None:
    step = math.ceil(len(names) / (_MOST_NAMES if sideways else 6 if max(map(len, names)) < 9 else 4))
    labels = [drawable(name, 28 if sideways else 16) for name in names[::step]]
    axis.set_ticks(range(0, len(names), step), labels, **lettering())
    if sideways:
        axes.set_ylim(len(names) - 0.4, -0.6)
        axis.set_tick_params(length=0)


def _frame(axes: Axes, values: Axis) -> None:
    axes.set_facecolor("white")
    axes.grid(False)
    values.grid(True, color="#e8ecf0", linewidth=0.8)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(RULE)
    axes.tick_params(labelsize=SMALL, color=RULE, labelcolor=FAINT)
