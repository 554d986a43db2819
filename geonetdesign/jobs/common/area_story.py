"""What any result says of area means: which mean it is, and each area's figures."""

from dataclasses import replace

import numpy as np

from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.readers.study.area_targets import AreaTargets
from geonetdesign.readers.study.vertical import Level
from geonetdesign.results.phrases import number, percent
from geonetdesign.writers.content.parts import Map, Story, Table

_ROWS = 25
_HEADS = {
    "prediction": "Predicted mean",
    "median": "Geometric mean",
    "variance": "Standard error",
    "variance_before": "Standard error today",
    "variance_after": "Standard error after",
}


def with_areas(story: Story, context: Context, evaluation: Evaluation) -> Story:
    areas = context.study.areas
    if areas is None or not evaluation.columns:
        return story
    notes = [f"Errors are those of {areas.describe()}, not of the value at a point."]
    logged = [each for each in context.primaries if each.model.transform == "log"]
    if logged:
        notes.append(
            "Under the log, the mean is that of the logarithms. In the unit of the measurements that is the "
            "geometric mean, which is below the arithmetic mean, so it does not give a total."
        )
    tables = [
        _table(areas, evaluation, each, level) for each in context.primaries for level in context.study.levels
    ]
    figures = [
        replace(each, marks={text.replace("cell", "area"): xy for text, xy in each.marks.items()})
        if isinstance(each, Map)
        else each
        for each in story.figures
    ]
    return replace(story, figures=figures, notes=[*story.notes, *notes], tables=[*story.tables, *tables])


def _table(areas: AreaTargets, evaluation: Evaluation, of: StudyModel, level: Level) -> Table:
    suffix, logged = of.variable.suffix + level.suffix, of.model.transform == "log"
    found = {
        name: evaluation.columns[name + suffix] for name in _HEADS if name + suffix in evaluation.columns
    }
    variances = [values for name, values in found.items() if name.startswith("variance")]
    order, names = np.argsort(-variances[0], kind="stable")[:_ROWS], areas.nodes.layer.names
    heads = _HEADS | {"prediction": "Mean of the log"} if logged else _HEADS
    columns = {
        heads[name]: [number(each, 4) for each in values[order] ** (0.5 if "variance" in name else 1)]
        for name, values in found.items()
    }
    if len(variances) == 2:
        before, after = (each[order] for each in variances)
        falls = 100 * np.divide(before - after, before, out=np.full(len(order), np.nan), where=before > 0)
        columns["Fall in variance"] = [percent(each) for each in falls]
    rows = [[names[row], *cells] for row, *cells in zip(order, *columns.values(), strict=True)]
    title = level.titled(of.variable.titled("Areas, least certain first"))
    note = f"The layer areas holds all {areas.size:,}." if areas.size > _ROWS else ""
    return Table(title, ["Area", *columns], rows, note=note)
