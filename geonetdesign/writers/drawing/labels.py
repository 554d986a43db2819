"""Names on a map, placed where they cover neither each other nor the symbols."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.transforms import Bbox

from geonetdesign.base.arrays import Array
from geonetdesign.writers.drawing.furniture import HALO
from geonetdesign.writers.drawing.text import SMALL, drawable, lettering

_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
_SYMBOL_RADIUS = 3.5
"""In points, as are all sizes here."""


@dataclass(frozen=True)
class Label:
    xy: Array
    text: str
    short: str | None = None
    """What to show where the text does not fit, such as the rank alone."""
    bold: bool = False
    clearance: float = 6.0


class Labels(Artist):
    """Places its labels, first come first served, each time the map is drawn, since only then is its size known."""

    def __init__(self, axes: Axes, labels: Sequence[Label], symbols: Array) -> None:
        super().__init__()
        self.set(zorder=9, in_layout=False)
        self._map, self._labels, self._symbols = axes, labels, symbols
        self._texts = [
            axes.annotate(
                "",
                tuple(label.xy),
                (0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                fontweight="bold" if label.bold else "normal",
                path_effects=HALO,
                zorder=10,
                in_layout=False,
                **lettering(SMALL - 0.5),
            )
            for label in labels
        ]
        axes.add_artist(self)

    def draw(self, renderer: RendererBase) -> None:
        point = float(np.asarray(renderer.points_to_pixels(1.0)))
        symbols = self._map.transData.transform(self._symbols) / point
        anchors = self._map.transData.transform(np.reshape([label.xy for label in self._labels], (-1, 2)))
        anchors = anchors / point
        frame = Bbox(self._map.bbox.get_points() / point)
        taken: list[Bbox] = []
        for label, text, anchor in zip(self._labels, self._texts, anchors, strict=True):
            for words in filter(None, (label.text, label.short)):
                text.set(text=drawable(words, 26), position=(0, 0), visible=True)
                size = np.asarray(text.get_window_extent(renderer).size) / point
                box = _best_box(anchor, size, label.clearance, frame, taken, anchors, symbols)
                if box is not None:
                    taken.append(box.padded(1))
                    text.set_position(tuple(box.get_points().mean(axis=0) - anchor))
                    break
            else:
                text.set_visible(False)


def _best_box(
    anchor: Array,
    size: Array,
    clearance: float,
    frame: Bbox,
    taken: Sequence[Bbox],
    labelled: Array,
    symbols: Array,
) -> Bbox | None:
    """Of the free places round the anchor, the one that hides fewest symbols. It never hides a labelled one."""
    free = []
    for side in np.array(_SIDES):
        centre = anchor + side * (size / 2 + clearance / np.hypot(*side))
        box = Bbox([centre - size / 2, centre + size / 2])
        inside = frame.contains(*box.min) and frame.contains(*box.max)
        others = labelled[np.abs(labelled - anchor).max(axis=1) > 1]
        if inside and not any(map(box.overlaps, taken)) and not _covered(box, others):
            free.append((_covered(box, symbols), box))
    return min(free, key=lambda pair: pair[0])[1] if free else None


def _covered(box: Bbox, symbols: Array) -> int:
    low, high = box.padded(_SYMBOL_RADIUS).get_points()
    return int(((low < symbols) & (symbols < high)).all(axis=1).sum())
