"""A map's frame: coordinates along its edges, and a scale bar."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from geonetdesign.writers.drawing.text import FAINT, INK, RULE, SMALL, lettering, show_number
from geonetdesign.writers.drawing.view import View

HALO = [withStroke(linewidth=2.4, foreground="white")]
_SAMPLES = 200


def frame_map(axes: Axes, view: View) -> None:
    left, right, bottom, top = view.window
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect=view.stretch, facecolor="#f6f8fa")
    axes.grid(False)
    axes.spines[:].set(color=RULE, visible=True)
    axes.tick_params(length=2.5, pad=2, color=RULE)
    style = lettering(SMALL - 1, FAINT)
    axes.set_xticks(*_ticks(view, 0), **style)
    axes.set_yticks(*_ticks(view, 1), rotation=90, va="center", **style)


def scale_bar(axes: Axes, view: View) -> list[tuple[float, float]]:
    """Draw it, and return places along it for labels to keep clear of."""
    width = view.ground_width()
    if width is None:
        return []
    power = 10 ** math.floor(math.log10(width / 5))
    metres = max(step * power for step in (1, 2, 5) if step * power <= width / 5 * (1 + 1e-9))
    left, right, bottom, top = view.window
    start, y = left + 0.03 * (right - left), bottom + 0.03 * (top - bottom)
    end = start + metres / width * (right - left)
    axes.plot([start, end], [y, y], color=INK, linewidth=1.6, solid_capstyle="butt", zorder=8)[
        0
    ].set_path_effects([withStroke(linewidth=3.2, foreground="white")])
    axes.annotate(
        f"{show_number(metres / 1000)} km" if metres >= 1000 else f"{show_number(metres)} m",
        ((start + end) / 2, y),
        (0, 3),
        textcoords="offset points",
        ha="center",
        path_effects=HALO,
        zorder=8,
        **lettering(SMALL - 1),
    )
    return [(x, y + 0.02 * (top - bottom)) for x in np.linspace(start, end, 6)]


def _ticks(view: View, axis: int) -> tuple[list[float], list[str]]:
    """Where round values of the working CRS cross the bottom edge (axis 0) or the left one (axis 1)."""
    left, right, bottom, top = view.window
    edge = np.linspace((left, bottom), (right, bottom) if axis == 0 else (left, top), _SAMPLES)
    values = view.unproject(edge)[:, axis]
    degrees = view.working is not None and view.working.is_geographic
    if not np.isfinite(values).all():
        return [], []
    if degrees and axis == 0:
        values = np.unwrap(values, period=360)
    order = np.arange(_SAMPLES)[:: 1 if values[-1] > values[0] else -1]
    if not (np.diff(values[order]) > 0).all():
        return [], []
    low, high = values[order[[3, -4]]]
    count = 5 if axis == 0 or view.shape > 0.7 else 3
    ticks = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high)
    ticks = [tick for tick in ticks if low <= tick <= high and not (degrees and axis and abs(tick) > 90)]
    labels = [_degrees(tick, axis) if degrees else show_number(tick) for tick in ticks]
    return list(np.interp(ticks, values[order], edge[order, axis])), labels


def _degrees(value: float, axis: int) -> str:
    value = round((float(value) + 180) % 360 - 180, 8)
    side = "" if value in (0, -180) else ("WE", "SN")[axis][value > 0]
    return f"{show_number(abs(value))}°{side}"
