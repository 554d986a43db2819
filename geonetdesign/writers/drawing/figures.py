"""A result's maps and charts as matplotlib figures: all in one, or one at a time for the report."""

import io
import itertools
from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from geonetdesign.writers.content.parts import Chart, Content, Map
from geonetdesign.writers.drawing.charts import chart_height, draw_chart
from geonetdesign.writers.drawing.maps import draw_map, map_height, map_rectangle
from geonetdesign.writers.drawing.text import lettering, wrapped
from geonetdesign.writers.drawing.view import View

PANEL_WIDTH = 5.2
"""In inches, as are all sizes here."""
_LONE_WIDTH = 7.4
_TALLEST_MAP = 5.6
_TITLE_HEIGHT = 0.42


class ResultFigure(Figure):
    """A figure that a notebook shows even though pyplot, which would keep it alive for ever, never saw it."""

    def __init__(self, width: float, height: float, specs: Sequence[Map | Chart] = ()) -> None:
        # Maps have fixed margins, so that a pair lines up exactly. Only charts need theirs worked out.
        charts = any(isinstance(spec, Chart) for spec in specs)
        layout = ConstrainedLayoutEngine(w_pad=0.06, h_pad=0.06, hspace=0, wspace=0)
        super().__init__(figsize=(width, height), facecolor="white")
        self.set_layout_engine(layout if charts else "none")
        FigureCanvasAgg(self)

    def png(self, dpi: float) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=dpi, facecolor="white", metadata={"Software": None})
        return image.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png(110)


def draw(content: Content) -> Figure:
    """Every figure of the report, two to a row."""
    story, view = content.story, View(content)
    rows = list(in_rows([*story.figures, *story.model_figures]))
    if not rows:
        figure = ResultFigure(_LONE_WIDTH, 1.0)
        figure.text(0.5, 0.5, wrapped(story.headline, 90), ha="center", va="center", **lettering(10))
        return figure
    columns = max(map(len, rows))
    width = PANEL_WIDTH if columns == 2 else _lone_width(view, rows[0][0])
    heights = [row_height(view, row, width) + _TITLE_HEIGHT for row in rows]
    figure = ResultFigure(columns * width, sum(heights), [*story.figures, *story.model_figures])
    # Subfigures keep one panel's long labels from squeezing the panels above and below it.
    panels = figure.subfigures(len(rows), columns, squeeze=False, height_ratios=heights, wspace=0, hspace=0)
    for row, places, height in zip(rows, panels, heights, strict=True):
        for spec, place in zip(row, places, strict=False):
            axes = _draw_panel(place, (width, height), _TITLE_HEIGHT, view, spec)
            axes.set_title(wrapped(spec.title, 52), loc="left", fontweight="bold", **lettering(10))
    return figure


def draw_row(view: View, row: Sequence[Map | Chart]) -> Iterator[ResultFigure]:
    """A figure without a title for each of a row's panels, all of one size."""
    width = PANEL_WIDTH if len(row) == 2 else _lone_width(view, row[0])
    size = width, row_height(view, row, width)
    for spec in row:
        figure = ResultFigure(*size, [spec])
        _draw_panel(figure, size, 0.0, view, spec)
        yield figure


def in_rows(specs: Sequence[Map | Chart]) -> Iterator[list[Map | Chart]]:
    """In order, two maps or two charts to a row."""
    for _, group in itertools.groupby(specs, type):
        alike = list(group)
        yield from (alike[start : start + 2] for start in range(0, len(alike), 2))


def row_height(view: View, row: Sequence[Map | Chart], width: float) -> float:
    return max(map_height(view, width) if isinstance(spec, Map) else chart_height(spec) for spec in row)


def _lone_width(view: View, spec: Map | Chart) -> float:
    if isinstance(spec, Chart):
        return _LONE_WIDTH
    return max(PANEL_WIDTH, min(_LONE_WIDTH, _TALLEST_MAP / view.shape))


def _draw_panel(
    panel: Figure | SubFigure, size: tuple[float, float], headroom: float, view: View, spec: Map | Chart
) -> Axes:
    if isinstance(spec, Map):
        axes = panel.add_axes(map_rectangle(*size, headroom), anchor="NW")
        draw_map(axes, view, spec)
    else:
        axes = panel.add_subplot()
        draw_chart(axes, spec)
    return axes
