"""How each of several variables fares, as a part of any result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from geonetdesign.base.arrays import Array
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.results.phrases import gain, number, on_scale, percent
from geonetdesign.solver.criteria.criterion import Criterion
from geonetdesign.solver.scoring.comparison import SIDES
from geonetdesign.writers.content.parts import Content, Table

_NEGLIGIBLE = 0.005


@dataclass(frozen=True)
class BestAlone:
    """What each variable could have had, if the choice had been made for it alone."""

    criterion: Criterion
    values: Array
    """One a variable, in the solver's unit; NaN where it was not worked out."""
    noun: str = "design"


def with_variables(
    content: Content, context: Context, evaluation: Evaluation, alone: BestAlone | None
) -> Content:
    """A table, a note and the summary's `variables`. Without `alone`, nothing was chosen, and so nothing changed."""
    if not (context.has_several_variables and evaluation.criteria):
        return content
    entries = {
        str(each.variable.name): _entry(each, row, evaluation, alone)
        for row, each in enumerate(context.primaries)
    }
    story = replace(
        content.story,
        notes=[*_notes(entries, alone), *content.story.notes],
        tables=[_table(entries, alone), *content.story.tables],
    )
    summary = {**content.summary, "variables": entries, "cokriging": context.primary.is_cokriged}
    return replace(content, story=story, summary=summary)


def _entry(each: StudyModel, row: int, evaluation: Evaluation, alone: BestAlone | None) -> dict[str, Any]:
    variable, sides = each.variable, [0, 0 if alone is None else 1]
    values = {
        c.name: dict(
            zip(SIDES, (each.unit_of(c) * evaluation.by_variable[c.name][row, sides]).tolist(), strict=True)
        )
        for c in evaluation.criteria
    }
    mean = values.get("mean-variance")
    entry = {
        "suffix": variable.suffix,
        "weight": variable.weight,
        "sill": each.unit,
        "transform": each.model.transform,
        "threshold": variable.threshold,
        "stations": len(each.measuring),
        "at_new_sites": variable.at_new_sites,
        "values": values,
        "standard_error": mean and {side: math.sqrt(value) for side, value in mean.items()},
    }
    if alone is None:
        return entry
    best = each.unit_of(alone.criterion) * float(alone.values[row])
    loss = 0.0 - gain(alone.criterion, best, values[alone.criterion.name]["after"])
    return entry | {"alone": best, "loss_percent": 0.0 if abs(loss) < 1e-7 else loss}


def _notes(entries: Mapping[str, Mapping[str, Any]], alone: BestAlone | None) -> list[str]:
    losses = {
        name: each["loss_percent"]
        for name, each in entries.items()
        if each["weight"] and math.isfinite(each.get("loss_percent", math.nan))
    }
    if alone is None or not losses:
        return []
    name = max(losses, key=losses.__getitem__)
    if losses[name] < _NEGLIGIBLE:
        return [f"No variable was found to do better with a {alone.noun} chosen for it alone."]
    return [
        f"The variable that gives up most is {name}: its {alone.criterion.name} is {percent(losses[name])} higher "
        f"than with a {alone.noun} chosen for it alone."
    ]


def _table(entries: Mapping[str, Mapping[str, Any]], alone: BestAlone | None) -> Table:
    rows = [_cells(name, each, alone) for name, each in entries.items()]
    notes = ["Errors are typical standard errors, in each variable's own unit and under its own weights."] * (
        "Error today" in rows[0]
    )
    if "Loss" in rows[0] and alone is not None:
        notes.append(
            f"The loss is in {alone.criterion.name}, against a {alone.noun} chosen for that variable alone."
        )
    return Table("Each variable", list(rows[0]), [list(row.values()) for row in rows], note=" ".join(notes))


def _cells(name: str, entry: Mapping[str, Any], alone: BestAlone | None) -> dict[str, str]:
    cells = {"Variable": on_scale(name, entry["transform"]), "Stations": f"{entry['stations']:,}"}
    if errors := entry["standard_error"]:
        cells["Error today"] = number(errors["before"], 4)
    if alone is None:
        largest = entry["values"].get("max-variance")
        return cells | ({"Largest error": number(math.sqrt(largest["before"]), 4)} if largest else {})
    if errors:
        cells["Error after"] = number(errors["after"], 4)
    return cells | {
        alone.criterion.name: number(entry["values"][alone.criterion.name]["after"], 4),
        "Alone": number(entry["alone"], 4),
        "Loss": percent(entry["loss_percent"]),
    }
