"""The chance of misclassing each target, as a part of any result that has a threshold."""

from dataclasses import replace

import numpy as np

from geonetdesign.base.surface import RasterGrid, Surface
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.writers.content.columns import attach
from geonetdesign.writers.content.parts import Content, Map

_NAME = "misclassification_chance"


def with_chance_map(content: Content, context: Context) -> Content:
    """As a raster or a column of point targets, and as a figure after the other maps."""
    for study_model in context.thresholded:
        content = _with_one(content, context, study_model)
    return content


def _with_one(content: Content, context: Context, study_model: StudyModel) -> Content:
    source, variable = context.study.targets, study_model.variable
    name = _NAME + variable.suffix
    if source is None:
        return content
    names = [name + level.suffix for level in context.study.levels]
    if source.grid is not None:
        surfaces = dict(zip(names, _surfaces(context, study_model, source.grid), strict=True))
        content = replace(content, rasters={**content.rasters, **surfaces})
    elif (layer := content.targets_layer) is not None:
        points, chances = content.layers[layer], study_model.chances(context.study.at_depths(source.load()))
        points = replace(
            points, frame=attach(points.frame, dict(zip(names, np.split(chances, len(names)), strict=True)))
        )
        content = replace(content, layers={**content.layers, layer: points})
    else:
        return content
    figures = list(content.story.figures)
    place = max((row + 1 for row, figure in enumerate(figures) if isinstance(figure, Map)), default=0)
    title = f"Chance today of misclassing, at the limit {variable.threshold:g}"
    figures.insert(place, Map(variable.titled(title), name, before=True))
    return replace(content, story=replace(content.story, figures=figures))


def _surfaces(context: Context, study_model: StudyModel, grid: RasterGrid) -> list[Surface]:
    """One for each depth."""
    surfaces = [Surface(grid) for _ in context.study.levels]
    for block in map(context.study.at_depths, context.targets.blocks()):
        assert block.valid is not None
        for surface, part in zip(surfaces, np.split(study_model.chances(block), len(surfaces)), strict=True):
            surface.append_cells(block.valid, part)
    return surfaces
