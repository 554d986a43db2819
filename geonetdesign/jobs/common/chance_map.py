"""The chance of misclassing each target, as a part of any result that has a threshold."""

from dataclasses import replace

from geonetdesign.base.surface import RasterGrid, Surface
from geonetdesign.jobs.common.context import Context
from geonetdesign.writers.content.columns import attach
from geonetdesign.writers.content.parts import Content, Map

_NAME = "misclassification_chance"


def with_chance_map(content: Content, context: Context) -> Content:
    """As a raster or a column of point targets, and as a figure after the other maps."""
    source = context.study.targets
    if context.threshold is None or source is None:
        return content
    if source.grid is not None:
        content = replace(content, rasters={**content.rasters, _NAME: _surface(context, source.grid)})
    elif (points := content.layers.get("targets")) is not None:
        points = replace(points, frame=attach(points.frame, {_NAME: context.chances(source.load())}))
        content = replace(content, layers={**content.layers, "targets": points})
    else:
        return content
    figures = list(content.story.figures)
    place = max((row + 1 for row, figure in enumerate(figures) if isinstance(figure, Map)), default=0)
    title = f"Chance today of misclassing, at the limit {context.options.threshold:g}"
    figures.insert(place, Map(title, _NAME, before=True))
    return replace(content, story=replace(content.story, figures=figures))


def _surface(context: Context, grid: RasterGrid) -> Surface:
    surface = Surface(grid)
    for block in context.targets.blocks():
        assert block.valid is not None
        surface.append_cells(block.valid, context.chances(block))
    return surface
