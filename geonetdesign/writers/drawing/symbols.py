"""The points of a map, with the legend entries and labels that go with them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from geonetdesign.base.arrays import Array
from geonetdesign.writers.content.parts import Layer, Map
from geonetdesign.writers.drawing import palette
from geonetdesign.writers.drawing.labels import Label
from geonetdesign.writers.drawing.text import FAINT, INK
from geonetdesign.writers.drawing.view import View

_MOST_LABELS = 12
_UNCROWDED = 80
"""Symbols shrink once a layer has more points than this."""
_MOST_CANDIDATES = 400
_BEST_OF_MANY = 100
_MOST_TARGETS = 30_000
_MOST_SITES = 5000
"""Of one status. More would hide the map."""
_STATUSES = {
    "existing": ("Existing station", "o", 5.5, 4),
    "removed": ("Removed", "X", 9.0, 6),
    "added": ("Added", "*", 14.0, 7),
}
"""Legend text, marker, size in points, and place in the stack."""


def colour_ramp(name: str, *, signed: bool = False) -> Colormap:
    return LinearSegmentedColormap.from_list(name, list(palette.ramp(name, signed=signed)))


def numbers(layer: Layer, column: str | None) -> Array | None:
    """A column as floats, NaN where it is empty; None if there is no such column."""
    if column is None or column not in layer.frame:
        return None
    return pd.to_numeric(layer.frame[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)


class Symbols:
    def __init__(self, axes: Axes, view: View, spec: Map) -> None:
        self._axes, self._view, self._spec = axes, view, spec
        self.entries: list[tuple[Artist, str]] = []
        self.labels: list[Label] = []
        """The most important first."""
        self.points: list[Array] = []
        self.grading: tuple[ScalarMappable, str] | None = None
        """The scale and the column of a layer that is coloured by value."""

    def add_layer(self, name: str, *, with_candidates: bool, may_grade: bool) -> None:
        layer, xy = self._view.content.layers[name], self._view.layer(name)
        values = numbers(layer, layer.style_column)
        if values is not None and not np.isfinite(values).any():
            values = None
        if not len(xy):
            return
        if name == "leeway":
            self._leeway(layer)
        elif name == "proposals":
            own = (layer.frame["proposal"] == self._spec.proposal).to_numpy()
            self._sites(replace(layer, frame=layer.frame[own]), xy[own], labelled=True)
        elif name == "candidates":
            self._candidates(layer, xy, values)
        elif name == "allocation" and values is not None:
            self._allocation(layer, xy, values)
        elif name == "satellites" and values is not None:
            self._satellites(layer, xy, values)
        elif values is not None and may_grade and self.grading is None:
            self._graded(name, layer, xy, values)
        elif name == "sites":
            self._sites(layer, xy, labelled=not with_candidates)
        else:
            size = _shrunk(7.0, len(xy))
            self._dots(xy, name.capitalize(), "s", size, palette.STATUS["added"], zorder=5)

    def add_targets(self, values: Array, scale: ScalarMappable) -> None:
        """Point targets in the background's colours, the highest values on top."""
        rows = np.arange(len(values))
        if len(rows) > _MOST_TARGETS:
            rows = np.random.default_rng(0).choice(rows, _MOST_TARGETS, replace=False)
        rows = rows[np.argsort(values[rows])]
        size = float(np.clip(330 / np.sqrt(max(len(rows), 1)), 2.4, 10))
        self._scatter(
            self._view.layer("targets")[rows],
            s=size**2,
            c=scale.to_rgba(values[rows]),
            marker="s",
            edgecolors=FAINT,
            linewidths=0.4 if len(rows) < 500 else 0,
            zorder=1,
        )
        self._key("Target", marker="s", markersize=6, color=scale.get_cmap()(0.5), markeredgewidth=0)

    def add_marks(self, marks: Mapping[str, tuple[float, float]]) -> None:
        for (text, place), marker in zip(marks.items(), "osD^" * len(marks), strict=False):
            xy = self._view.project(np.array(place))
            ring: dict[str, Any] = {"marker": marker, "markersize": 12, "fillstyle": "none", "zorder": 7.5}
            self._axes.plot(*xy.T, markeredgecolor="white", markeredgewidth=3.2, **ring)
            self._axes.plot(*xy.T, markeredgecolor=INK, markeredgewidth=1.3, **ring)
            self._key(text, **ring | {"markersize": 9}, markeredgecolor=INK, markeredgewidth=1.3)
            self.points.append(xy)

    def _sites(self, layer: Layer, xy: Array, labelled: bool) -> None:
        status = np.asarray(layer.frame.get("status", ["existing"] * len(xy)), dtype=str)
        if self._spec.before:
            status = np.where(status == "added", "", "existing")
        for kind, (text, marker, size, zorder) in _STATUSES.items():
            rows = np.flatnonzero(status == kind)
            if len(rows):
                shown = rows[self._view.shows(xy[rows])]
                beyond = len(rows) - len(shown)
                text += f" ({beyond:,} off the map)" if beyond else ""
                size = _shrunk(size, (len(rows) - beyond) * (1 if kind == "existing" else 3))
                if len(shown) > _MOST_SITES:
                    text += f", {_MOST_SITES:,} of {len(shown):,} drawn"
                    rows = np.random.default_rng(0).choice(shown, _MOST_SITES, replace=False)
                self._dots(xy[rows], text, marker, size, palette.STATUS[kind], zorder=zorder)
        changed = np.concatenate([np.flatnonzero(status == kind) for kind in ("added", "removed")])
        if labelled and len(changed) <= 2 * _MOST_LABELS:
            names = _site_names(layer, changed)
            for row, name in zip(changed, names, strict=True):
                number = name.removeprefix("New ")
                self._label([Label(xy[row], name, number if number.isdecimal() else None, clearance=7.5)])

    def _leeway(self, layer: Layer) -> None:
        polygons = shapely.get_parts(shapely.orient_polygons(layer.frame.geometry.to_numpy()))
        rings = (self._view.project(shapely.get_coordinates(ring)) for ring in shapely.get_rings(polygons))
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        face = to_rgba(palette.STATUS["added"], 0.25)
        self._axes.add_artist(PathPatch(path, facecolor=face, linewidth=0, zorder=2.5, in_layout=False))
        # The outline lies over the stars, which would hide a small one.
        self._axes.add_artist(
            PathPatch(path, fill=False, edgecolor=INK, linewidth=0.7, zorder=7.2, in_layout=False)
        )
        self._key("Leeway", marker="o", markersize=10, markerfacecolor=face, markeredgecolor=INK)

    def _candidates(self, layer: Layer, xy: Array, ranks: Array | None) -> None:
        if ranks is None:
            if len(xy) <= 20 * _MOST_CANDIDATES:
                self._dots(xy, "Candidate", "D", _shrunk(4.0, len(xy)), "white", edge=INK, zorder=3)
            return
        best = np.argsort(ranks, kind="stable")[: len(xy) if len(xy) <= _MOST_CANDIDATES else _BEST_OF_MANY]
        ramp, size = colour_ramp("rank"), _shrunk(6.0, 2 * len(best))
        self._scatter(
            xy[best[::-1]],
            s=size**2,
            c=ramp(np.linspace(0, 1, len(best))[::-1]),
            marker="D",
            edgecolors=INK,
            linewidths=size / 12,
            zorder=5,
        )
        text = "Candidate, by rank" if len(best) == len(xy) else f"Best {len(best)} of {len(xy):,} candidates"
        self._key(text, marker="D", markersize=5.5, color=ramp(0.2), markeredgecolor=INK, markeredgewidth=0.5)
        self.points.append(xy[best])
        top = best[: _MOST_LABELS if len(best) == len(xy) else 3]
        top = top[np.isfinite(ranks[top])]
        for row, name in zip(top, _names(layer, top), strict=True):
            rank, first = f"{ranks[row]:.0f}", row == best[0]
            self._label([Label(xy[row], f"{rank} {name}".strip(), rank, first, 8.0 if first else 6.0)])

    def _allocation(self, layer: Layer, xy: Array, weights: Array) -> None:
        """Each circle's area is its share."""
        order = np.argsort(-weights, kind="stable")
        used = order[weights[order] > 1e-3 * weights[order[0]]]
        if len(used) < len(xy):
            unused = np.delete(xy, used, axis=0)
            self._dots(
                unused, "Next to no share", "o", _shrunk(3.5, len(unused)), "white", edge=FAINT, zorder=3
            )
        if not len(used):
            return
        sizes = _shrunk(16.0, 4 * len(used)) * np.sqrt(weights[used] / weights[used[0]])
        colour = palette.ALLOCATION
        self._scatter(xy[used], s=sizes**2, c=colour, alpha=0.8, edgecolors="white", zorder=5)
        self._key("Share of the effort, by area", marker="o", markersize=9, color=colour, markeredgewidth=0)
        self.points.append(xy[used])
        top = used[:_MOST_LABELS]
        for row, name, size in zip(top, _names(layer, top), sizes, strict=False):
            share = f"{100 * weights[row] / np.nansum(weights):.2g} %".replace("1e+02", "100")
            self._label([Label(xy[row], f"{name[:18]} {share}".strip(), share, clearance=size / 2 + 2)])

    def _satellites(self, layer: Layer, xy: Array, gains: Array) -> None:
        """Only the best: at a map's scale the others would just hide their stations."""
        best = np.flatnonzero(gains == np.nanmax(gains))[:2]
        _, marker, size, zorder = _STATUSES["added"]
        self._dots(xy[best], "Best satellite", marker, size, palette.STATUS["added"], zorder=zorder)
        self._label([Label(xy[best[0]], _names(layer, best)[0], bold=True, clearance=7.5)])

    def _graded(self, name: str, layer: Layer, xy: Array, values: Array) -> None:
        column, known = str(layer.style_column), np.isfinite(values)
        low, high = values[known].min(), values[known].max()
        signed = low < 0 < high
        limits = (-max(-low, high), max(-low, high)) if signed else (low, high if high > low else low + 1)
        scale = ScalarMappable(Normalize(*limits), "RdBu_r" if signed else colour_ramp(column))
        self.grading = scale, column
        size = _shrunk(8.0, len(xy))
        if not known.all():
            self._dots(xy[~known], "No value", "o", size / 2, "white", edge=FAINT, zorder=3)
        rows = np.flatnonzero(known)[np.argsort(np.abs(values[known]), kind="stable")]
        colours = scale.to_rgba(values[rows])
        self._scatter(xy[rows], s=size**2, c=colours, edgecolors=INK, linewidths=size / 16, zorder=5)
        text = "Station" if name == "sites" else name.capitalize().removesuffix("s")
        self._key(text, marker="o", markersize=6, color=scale.get_cmap()(0.7), markeredgecolor=INK)
        self.points.append(xy)
        top = rows[:5] if column.endswith("rank") else rows[::-1][:5]
        self._label([Label(xy[row], text) for row, text in zip(top, _names(layer, top), strict=True)])

    def _dots(
        self, xy: Array, text: str, marker: str, size: float, colour: str, *, zorder: int, edge: str = "white"
    ) -> None:
        style: dict[str, Any] = {"marker": marker, "markerfacecolor": colour, "markeredgecolor": edge}
        rim = 0 if size < 2.5 and edge == "white" else min(size / 7, 0.8)
        self._axes.plot(*xy.T, linestyle="none", markersize=size, markeredgewidth=rim, zorder=zorder, **style)
        self._key(text, markersize=float(np.clip(size, 5, 12)), markeredgewidth=0.6, **style)
        self.points.append(xy)

    def _scatter(self, xy: Array, **style: Any) -> None:
        self._axes.scatter(xy[:, 0], xy[:, 1], **style)

    def _key(self, text: str, **style: Any) -> None:
        self.entries.append((Line2D([], [], linestyle="none", **style), text))

    def _label(self, labels: list[Label]) -> None:
        self.labels += [label for label in labels if label.text and self._view.shows(label.xy[None])[0]]


def _names(layer: Layer, rows: np.ndarray) -> list[str]:
    if layer.label_column is None or layer.label_column not in layer.frame:
        return [""] * len(rows)
    return ["" if pd.isna(name) else str(name) for name in layer.frame[layer.label_column].iloc[rows]]


def _site_names(layer: Layer, rows: np.ndarray) -> list[str]:
    """An added site without a name goes by the one that the tables and the crew's list give it."""
    given = _names(replace(layer, label_column="site_name"), rows)
    return [own or ours for own, ours in zip(_names(layer, rows), given, strict=True)]


def _shrunk(size: float, count: int) -> float:
    return size * float(np.clip((_UNCROWDED / max(count, 1)) ** 0.3, 0.3, 1))
