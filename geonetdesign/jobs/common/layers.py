"""The layers and sentences that the results of rank, map and design share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geonetdesign.jobs.common.area_story import with_areas
from geonetdesign.jobs.common.by_variable import BestAlone, with_variables
from geonetdesign.jobs.common.chance_map import with_chance_map
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation
from geonetdesign.jobs.common.meaning.typical_error import TypicalError, error_entry, error_notes
from geonetdesign.jobs.common.study_model.approximation import with_accuracy
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study
from geonetdesign.results.record import Record
from geonetdesign.spec.model import model_document
from geonetdesign.writers.content.columns import attach, stack
from geonetdesign.writers.content.parts import Chart, Content, Layer, Map, Story, Table

_MOST_DEPTHS_DRAWN = 4


def sites_layer(study: Study, added: Places | None = None, columns: Mapping[str, Any] | None = None) -> Layer:
    """The network's rows, then any added ones, told apart by `status`. `columns` adds to ours, or replaces it."""
    parts = [places for places in (study.network, added) if places is not None and len(places)]
    frame = stack([places.frame for places in parts]) if parts else study.network.frame
    status = np.repeat(["existing", "added"], [len(study.network), len(frame) - len(study.network)])
    label = next((places.name_column for places in parts if places.name_column), None)
    return Layer(attach(frame, {"status": status, **(columns or {})}), label_column=label)


def content(
    context: Context,
    record: Record,
    story: Story,
    summary: Mapping[str, Any],
    layers: Mapping[str, Layer],
    evaluation: Evaluation,
    alone: BestAlone | None = None,
    errors: Sequence[TypicalError] | None = None,
) -> Content:
    """A command's own parts with the maps, the region, and the model if it was fitted."""
    documents = {} if context.fitted is None else {"model": model_document(context.model)}
    story = with_areas(story, context, evaluation)
    whole = Content(
        story, summary, layers, evaluation.rasters, documents=documents, input_paths=record.input_paths
    )
    whole = _with_depths(with_chance_map(whole, context), context.study)
    whole = with_accuracy(with_variables(whole, context, evaluation, alone), evaluation.accuracies)
    return whole if errors is None else _with_errors(whole, errors)


def _with_errors(content: Content, errors: Sequence[TypicalError]) -> Content:
    summary = {**content.summary, "standard_error": error_entry(errors)}
    if len(errors) > 1:
        pairs = zip(summary["variables"].items(), errors, strict=True)
        summary["variables"] = {name: own | {"standard_error": each.entry} for (name, own), each in pairs}
    story = replace(content.story, notes=[*content.story.notes, *error_notes(errors)])
    return replace(content, story=story, summary=summary)


def _with_depths(content: Content, study: Study) -> Content:
    """Each map once for each depth, or for some of them if there are many; and the summary's `depths`."""
    levels = study.levels
    if study.vertical is None or not levels[0].label:
        return content
    rows = np.unique(np.linspace(0, len(levels) - 1, _MOST_DEPTHS_DRAWN).round().astype(int))
    figures: list[Map | Chart] = []
    for figure in content.story.figures:
        if not isinstance(figure, Map) or figure.background is None:
            figures.append(figure)
            continue
        marks = figure.marks if len(levels) == 1 else {}
        figures += [
            replace(
                figure,
                title=each.titled(figure.title),
                background=figure.background + each.suffix,
                marks=marks,
            )
            for each in (levels[row] for row in rows)
        ]
    stated = study.vertical.column.stated(np.array([each.depth for each in levels])).tolist()
    listed = [{"depth": depth, "suffix": each.suffix} for depth, each in zip(stated, levels, strict=True)]
    story = replace(content.story, figures=figures)
    return replace(content, story=story, summary={**content.summary, "depths": listed})


def evaluated_layers(study: Study, evaluation: Evaluation) -> dict[str, Layer]:
    """The point targets or the areas with their variances, and the region."""
    layers = {}
    if evaluation.columns and study.targets is not None and study.targets.points is not None:
        points = study.targets.points
        names = (
            name + evaluation.variables[0].suffix + study.levels[0].suffix
            for name in ("variance_after", "variance")
        )
        style = next((name for name in names if name in evaluation.columns), None)
        name = "targets" if study.areas is None else "areas"
        layers[name] = Layer(attach(points.frame, evaluation.columns), points.name_column, style)
    if study.region is not None:
        layers["region"] = Layer(study.region)
    return layers


def before_and_after(
    evaluation: Evaluation, criterion: str, after_title: str, layers: Sequence[str]
) -> list[Map]:
    """Each variable's pair of variance maps, with any deciding cell marked; and then their differences."""
    maps: list[Map] = []
    differences = []
    for variable in evaluation.variables:
        sides = len(maps)
        for side, title in (("before", "Prediction variance today"), ("after", after_title)):
            name, worst = (
                f"variance_{side}{variable.suffix}",
                evaluation.worst.get((criterion + variable.suffix, side)),
            )
            if any(each.startswith(name) for each in (*evaluation.rasters, *evaluation.columns)):
                shown, marks = (
                    layers if side == "after" else ("sites",),
                    {"Worst cell": worst} if worst else {},
                )
                maps.append(Map(variable.titled(title), name, shown, side == "before", marks))
        if len(maps) == sides + 2 and evaluation.values.get("mean-variance", (1.0,))[0]:
            name = f"variance_reduction{variable.suffix}"
            differences.append(Map(variable.titled("Where the variance changes"), name, layers))
    maps += differences
    return maps if any(not each.before for each in maps) else [*maps, Map("Sites", None, layers)]


def deciding_note(study: Study, evaluation: Evaluation, criterion: str, *alike: str) -> list[str]:
    """Where the one target lies that decides a maximum criterion (and those `alike`), before and after."""
    keys = [(criterion, side) for side in ("before", "after") if (criterion, side) in evaluation.worst]
    if not keys:
        return []
    where, *later = (show_worst(study, evaluation, key) for key in keys)
    if later:
        where += " both today and afterwards" if later == [where] else f" today, and {later[0]} afterwards"
    names = " and ".join([criterion, *alike])
    if study.areas is not None:
        return [f"One area decides {names}: the variance is largest {where}."]
    unit = "target" if evaluation.columns else "cell"
    return [f"One {unit} decides {names}, so the answer hangs on the study area's outline. It lies {where}."]


def show_worst(study: Study, evaluation: Evaluation, key: tuple[str, str]) -> str:
    """Where the target that decides a criterion is: at a place, or in an area."""
    place = evaluation.worst_places[key]
    if study.areas is not None:
        return f"in {place.names[0]}"
    return f"at {show_place(study, evaluation.worst[key])}{place.at_depth(0)}"


def deciding_places(study: Study, evaluation: Evaluation) -> dict[str, dict[str, list[float]]]:
    """The same for summary.json: criterion, then side, then (x, y)."""
    places: dict[str, dict[str, list[float]]] = {}
    for (criterion, side), place in evaluation.worst.items():
        places.setdefault(criterion, {})[side] = list(wrapped(study, place))
    return places


def wrapped(study: Study, xy: Sequence[float]) -> tuple[float, float]:
    """Coordinates as users write them, with longitudes back between −180 and 180."""
    x, y = float(xy[0]), float(xy[1])
    geographic = study.crs is not None and study.crs.is_geographic
    return ((x + 180) % 360 - 180 if geographic and abs(x) > 180 else x), y


def site_name(study: Study, places: Places, row: int) -> str:
    """A site's own name or, for one without, where it is."""
    return (
        places.names[row] if places.name_column else show_place(study, places.xy[row]) + places.at_depth(row)
    )


def depth_entry(places: Places, row: int) -> dict[str, float]:
    """For summary.json, beside a site's x and y."""
    if places.depth is None or places.depth_column is None:
        return {}
    return {"depth": float(places.depth_column.stated(places.depth)[row])}


def added_names(study: Study, added: Places) -> list[str]:
    """Their own names or else New 1, New 2 and so on, passing over any that a station has."""
    if added.name_column:
        return list(added.names)
    taken = set(study.network.labels or ())
    names = (f"New {number}" for number in range(1, len(added) + len(taken) + 1))
    return [name for name in names if name not in taken][: len(added)]


def with_places(table: Table, places: Sequence[str]) -> Table:
    """With a column after the names that says where the sites of the last rows are, if any `places` are given."""
    if not places:
        return table
    cells, at = ["Place", *[""] * (len(table.rows) - len(places)), *places], table.text_columns
    heads, *rows = (
        [*row[:at], cell, *row[at:]] for row, cell in zip([table.columns, *table.rows], cells, strict=True)
    )
    return replace(table, columns=heads, rows=rows, text_columns=at + 1)


def show_place(study: Study, xy: Sequence[float]) -> str:
    x, y = wrapped(study, xy)
    if study.crs is not None and study.crs.is_geographic:
        return f"{abs(y):.3f}° {'N' if y >= 0 else 'S'}, {abs(x):.3f}° {'E' if x >= 0 else 'W'}"
    return f"x {x:.7g}, y {y:.7g}"
