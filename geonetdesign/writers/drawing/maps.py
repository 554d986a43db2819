"""A map: the background with its colour bar, the region's outline, the sites, and a legend."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Affine2D

from geonetdesign.base.arrays import Array
from geonetdesign.writers.content.names import split_name
from geonetdesign.writers.content.parts import Map
from geonetdesign.writers.drawing import palette, scales
from geonetdesign.writers.drawing.choropleth import fill_areas
from geonetdesign.writers.drawing.furniture import frame_map, scale_bar
from geonetdesign.writers.drawing.labels import Labels
from geonetdesign.writers.drawing.symbols import Symbols, colour_ramp, numbers
from geonetdesign.writers.drawing.text import (
    FAINT,
    RULE,
    SMALL,
    drawable,
    legend_below,
    lettering,
    show_number,
)
from geonetdesign.writers.drawing.view import View

_LEFT, _RIGHT, _ABOVE, _BELOW = 0.22, 0.88, 0.08, 0.62
"""Margins in inches, for the coordinates, the colour bar and the legend."""
_CAPTIONS = {
    "variance": "Variance (lower is better)",
    "variance_reduction": "Fall in prediction variance",
    "loo_standardised": "Standardised error",
}


def map_height(view: View, width: float) -> float:
    """In inches, with the legend, for a figure of this width."""
    return (width - _LEFT - _RIGHT) * view.shape + _ABOVE + _BELOW


def map_rectangle(width: float, height: float, headroom: float) -> tuple[float, float, float, float]:
    """The axes' place in a panel of this size, as fractions of it."""
    across, up = width - _LEFT - _RIGHT, height - _ABOVE - _BELOW - headroom
    return _LEFT / width, _BELOW / height, across / width, up / height


def draw_map(axes: Axes, view: View, spec: Map) -> None:
    symbols = Symbols(axes, view, spec)
    scale = _background(axes, view, spec.background, symbols)
    if "region" in view.content.layers:
        axes.plot(*view.layer("region").T, color=palette.OUTLINE, linewidth=0.55, alpha=0.8, zorder=2)
    # The sites come first, so that they lead the legend and get the best places for their labels.
    for name in sorted(spec.layers, key=lambda name: name != "sites"):
        drawn = name == "region" or (name == "targets" and scale is not None)
        if name in view.content.layers and not drawn:
            symbols.add_layer(name, with_candidates="candidates" in spec.layers, may_grade=scale is None)
    symbols.add_marks(spec.marks)
    frame_map(axes, view)
    keep_clear = [*symbols.points, np.reshape(scale_bar(axes, view) * 5, (-1, 2))]
    Labels(axes, symbols.labels, np.vstack(keep_clear))
    if scale is not None:
        _colour_bar(axes, scale, spec.background or "")
    elif symbols.grading is not None:
        _colour_bar(axes, *symbols.grading)
    count = len(symbols.entries)
    legend_below(axes, symbols.entries, 17, count if count <= 3 else 2 if count == 4 else 3)


def _background(axes: Axes, view: View, name: str | None, symbols: Symbols) -> ScalarMappable | None:
    values = None if name is None else _values(view, name)
    if name is None or values is None:
        return None
    targets = view.content.targets_layer
    known = view.content.rasters if targets is None else map(str, view.content.layers[targets].frame)
    family = [_values(view, other) for other in scales.sharing(name, known)]
    finite = scales.finite_values(each for each in family if each is not None)
    if not len(finite):
        return None
    low, high, capped = scales.span(name, finite)
    signed = scales.is_loss(name, low, high)
    if high - low <= 1e-7 * abs(high):
        low, high = low - (0.05 * abs(low)), high + (0.05 * abs(high) or 1.0)
    scale = ScalarMappable(Normalize(low, high), colour_ramp(name, signed=signed))
    scale.get_cmap().colorbar_extend = capped and ("both" if signed else "max")  # type: ignore[assignment]
    if name not in view.content.rasters:
        if view.content.targets_layer == "areas":
            fill_areas(axes, view, values, scale)
        else:
            symbols.add_targets(values, scale)
        return scale
    height, width = values.shape
    axes.imshow(
        scale.to_rgba(np.ma.masked_invalid(values), bytes=True),
        extent=(0, width, height, 0),
        origin="upper",
        interpolation="nearest",
        transform=Affine2D(view.picture(name).to_view) + axes.transData,
        zorder=1,
        in_layout=False,
    )
    return scale


def _values(view: View, name: str) -> Array | None:
    if name in view.content.rasters:
        return view.picture(name).values
    targets = view.content.targets_layer
    if targets is None:
        return None
    if name.startswith("variance_reduction"):
        before, after = (_values(view, name.replace("reduction", side, 1)) for side in ("before", "after"))
        return None if before is None or after is None else before - after
    return numbers(view.content.layers[targets], name)


def _colour_bar(axes: Axes, scale: ScalarMappable, name: str) -> None:
    bar = axes.figure.colorbar(scale, cax=axes.inset_axes((1.02, 0, 0.025, 1)))
    bar.set_ticks(MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=4))
    bar.formatter = FuncFormatter(lambda value, _: show_number(value))
    name = split_name(name)[0]
    name = "variance" if name.startswith("variance") and name not in _CAPTIONS else name
    bar.set_label(drawable(_CAPTIONS.get(name, name.replace("_", " ").capitalize()), 40), **lettering())
    bar.ax.tick_params(labelsize=SMALL - 0.5, length=2.5, color=RULE, labelcolor=FAINT)
    bar.ax.spines[:].set_visible(False)
