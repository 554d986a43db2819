"""How each layer and raster looks. A style is the list of elements that a .qml and a project share."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from geonetdesign.base.surface import Surface
from geonetdesign.writers.content.parts import Layer
from geonetdesign.writers.drawing import palette, scales
from geonetdesign.writers.formats.geotiff import Statistics
from geonetdesign.writers.formats.markup import node
from geonetdesign.writers.qgis.markup import (
    QGIS_VERSION,
    document,
    field,
    fill,
    labels,
    marker,
    outline,
    wash,
)

Style = list[Element]

_STATUSES = {
    "existing": ("Existing station", "circle", 2.6),
    "added": ("Added", "star", 7.5),
    "removed": ("Removed", "cross_fill", 6.0),
}
_LABELLED = 15
_CROWDED = 150


@dataclass(frozen=True)
class _Grade:
    low: float
    high: float
    label: str
    symbol: Element


def layer_style(name: str, layer: Layer) -> Style:
    frame, column = layer.frame, layer.style_column
    shrink = float(np.clip((_CROWDED / max(len(frame), 1)) ** 0.3, 0.4, 1))
    if name == "region":
        return [_single(outline(palette.OUTLINE))]
    if name == "leeway":
        return [_single(wash(palette.STATUS["added"]))]
    if name in ("sites", "proposals"):
        return _sites(layer, shrink)
    values = pd.Series(dtype=float) if column is None else pd.to_numeric(frame[column]).dropna()
    values = values[np.isfinite(values)]
    if column is None or values.empty:
        return [_single(marker("square", 2 * shrink, "#ffffff", palette.OUTLINE))]
    if name == "candidates":
        few = len(frame) <= _CROWDED
        caption = f"if({field(column)} <= {_LABELLED if few else 1}, {_caption(layer, field(column))}, NULL)"
        return [_graded(column, _ranks(len(frame), shrink), high_on_top=False), labels(caption, priority=8)]
    if name == "allocation":
        share = f"round(100 * {field(column)}, 1) || ' %'"
        least = max(float(values.nlargest(_LABELLED).min()), 1e-3)
        caption = f"if({field(column)} >= {least!r}, {_caption(layer, share)}, NULL)"
        return [
            _graded(column, _shares(float(values.max()), shrink), high_on_top=False),
            labels(caption, gap=4.2),
        ]
    # Before and after share a scale, as their rasters do.
    family = scales.sharing(column, map(str, frame.columns))
    both = frame[family].to_numpy(float) if len(family) > 1 else values.to_numpy()
    low, high = np.nanmin(both), np.nanmax(both)
    if name == "areas":
        # The largest are drawn first, so that one which lies within another still shows.
        return [_graded(column, _steps(column, low, high, fill), high_on_top=False, by="area($geometry)")]
    shape = "triangle" if name == "satellites" else "square"
    return [_graded(column, _steps(column, low, high, partial(marker, shape, 3 * shrink)))]


def raster_styles(rasters: Mapping[str, Surface], statistics: Mapping[str, Statistics]) -> dict[str, Style]:
    styles = {}
    for name in rasters:
        family = scales.sharing(name, rasters)
        low = min(statistics[other].minimum for other in family)
        high = max(statistics[other].maximum for other in family)
        cap = scales.cap(scales.finite_values(scales.thinned(rasters[other])[0] for other in family))
        high = high if cap is None else cap
        if scales.is_loss(name, low, high):
            low, high, _ = scales.span(
                name, np.append(scales.finite_values([scales.thinned(rasters[name])[0]]), low)
            )
            cap = None
        styles[name] = [_shaded(name, low, high if high > low else low + 1, capped=cap is not None)]
    return styles


def style_file(style: Style) -> str:
    return document(node("qgis", *style, version=QGIS_VERSION, labelsEnabled=has_labels(style)))


def has_labels(style: Style) -> int:
    return int(any(part.tag == "labeling" for part in style))


def _sites(layer: Layer, shrink: float) -> Style:
    present = set(layer.frame.get("status", ["existing"]))
    kinds = [kind for kind in _STATUSES if kind in present] or ["existing"]
    symbols = [
        marker(
            _STATUSES[kind][1],
            _STATUSES[kind][2] * (shrink if kind == "existing" else 1),
            palette.STATUS[kind],
        )
        for kind in kinds
    ]
    if "status" not in layer.frame:
        return [_single(symbols[0])]
    categories = (
        node("category", value=kind, label=_STATUSES[kind][0], symbol=number, render="true")
        for number, kind in enumerate(kinds)
    )
    renderer = node(
        "renderer-v2",
        node("categories", *categories),
        _symbols(symbols),
        _order("\"status\" <> 'existing'", ascending=True),
        type="categorizedSymbol",
        attr="status",
        enableorderby=1,
    )
    if "build_order" not in layer.frame and "removed" not in present:
        return [renderer]
    caption = _caption(layer, '"build_order"' if "build_order" in layer.frame else "''")
    return [renderer, labels(f"if(\"status\" = 'existing', NULL, {caption})", priority=9)]


def _caption(layer: Layer, lead: str) -> str:
    return lead if layer.label_column is None else f"trim(concat({lead}, ' ', {field(layer.label_column)}))"


def _ranks(count: int, shrink: float) -> list[_Grade]:
    """The best alone, and then classes that widen geometrically."""
    edges = [0, *sorted({math.ceil(count**power - 1e-9) for power in np.linspace(0, 1, 5)})]
    return [
        _Grade(
            low + 0.5,
            high + 0.5,
            f"Rank {high:,}" if high == low + 1 else f"Ranks {low + 1:,} to {high:,}",
            marker(
                "diamond", (4.4 - 0.4 * place) * (shrink if place else 1), colour, palette.STATUS["existing"]
            ),
        )
        for place, ((low, high), colour) in enumerate(
            zip(pairwise(edges), palette.ramp("rank"), strict=False)
        )
    ]


def _shares(largest: float, shrink: float) -> list[_Grade]:
    """Circles whose area follows the weight."""
    edges = largest * np.array([1e-3, 0.1, 0.25, 0.5, 0.75, 1 + 1e-9])
    unused = _Grade(0, edges[0], "Next to none", marker("circle", 1.6 * shrink, "#ffffff", palette.OUTLINE))
    return [unused] + [
        _Grade(
            low,
            high,
            f"Up to {100 * high:.3g} %",
            marker("circle", 8 * shrink * math.sqrt(high / largest), palette.ALLOCATION),
        )
        for low, high in pairwise(edges)
    ]


def _steps(column: str, low: float, high: float, symbol: Callable[[str, str], Element]) -> list[_Grade]:
    colours = palette.ramp(column)
    pad = 1e-9 * (abs(high) + abs(low)) or 1e-9
    edges = np.linspace(low - pad, high + pad, len(colours) + 1)
    shown = np.linspace(low, high, len(colours) + 1)
    return [
        _Grade(*limits, "{:.3g} to {:.3g}".format(*text), symbol(colour, palette.OUTLINE))
        for limits, text, colour in zip(pairwise(edges), pairwise(shown), colours, strict=True)
    ]


def _graded(column: str, grades: Sequence[_Grade], *, high_on_top: bool = True, by: str = "") -> Element:
    ranges = (
        node(
            "range",
            lower=float(grade.low),
            upper=float(grade.high),
            label=grade.label,
            symbol=number,
            render="true",
        )
        for number, grade in enumerate(grades)
    )
    parts = (
        node("ranges", *ranges),
        _symbols([grade.symbol for grade in grades]),
        _order(by or field(column), high_on_top),
    )
    return node("renderer-v2", *parts, type="graduatedSymbol", attr=column, enableorderby=1)


def _single(symbol: Element) -> Element:
    return node("renderer-v2", _symbols([symbol]), type="singleSymbol")


def _symbols(symbols: Sequence[Element]) -> Element:
    for number, symbol in enumerate(symbols):
        symbol.set("name", str(number))
    return node("symbols", *symbols)


def _order(expression: str, ascending: bool) -> Element:
    return node("orderby", node("orderByClause", expression, asc=int(ascending), nullsFirst=1))


def _shaded(name: str, low: float, high: float, *, capped: bool) -> Element:
    colours = palette.ramp(name, signed=scales.is_loss(name, low, high))
    items = (
        node("item", value=float(value), color=colour, alpha=255, label=f"{value:.3g}")
        for value, colour in zip(np.linspace(low, high, len(colours)), colours, strict=True)
    )
    shader = node(
        "colorrampshader", *items, colorRampType="INTERPOLATED", clip=0, minimumValue=low, maximumValue=high
    )
    if capped:
        shader.append(_legend(top=f"{high:.3g} or more", bottom=f"{low:.3g}"))
    limits = {"classificationMin": low, "classificationMax": high}
    renderer = node(
        "rasterrenderer",
        node("rastershader", shader),
        type="singlebandpseudocolor",
        band=1,
        opacity=1,
        **limits,
    )
    return node("pipe", renderer)


def _legend(top: str, bottom: str) -> Element:
    upright = {"useContinuousLegend": 1, "orientation": 2, "direction": 0}
    return node("rampLegendSettings", minimumLabel=bottom, maximumLabel=top, **upright)
