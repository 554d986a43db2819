"""A finished design as layers and a summary."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geonetdesign.jobs.common import layers
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.space import Arena
from geonetdesign.jobs.design.story import design_story
from geonetdesign.jobs.rank.story import site_name
from geonetdesign.solver.bounds import Bound
from geonetdesign.solver.search import Outcome
from geonetdesign.writers.content.parts import Content, Layer


def design_content(
    arena: Arena, outcome: Outcome, found: Assessment, bound: Bound, warnings: Sequence[str]
) -> Content:
    """`warnings` must still be collecting, since making the layers can add to it."""
    setting, study = arena.setting, arena.setting.study
    output = {"sites": _sites_layer(arena, found), **layers.surveyed_layers(study, found.surveyed)}
    record = setting.record("design", arena.request.options, warnings)
    record = replace(record, inputs={**record.inputs, **arena.siting.inputs})
    curve, costs = _curve(arena, found), arena.siting.costs(found.added)
    summary = record.summary(
        found.surveyed.values,
        bound.value,
        criterion=found.criterion.name,
        bound={"method": bound.method, "reason": bound.reason},
        method=outcome.method,
        proven_optimal=outcome.proven_optimal,
        interrupted=outcome.stopped == "interrupted",
        added=[
            {
                "name": site_name(study, found.added, row),
                **dict(zip("xy", layers.wrapped(study, xy), strict=True)),
            }
            for row, xy in enumerate(found.added.xy)
        ],
        removed=[
            study.network.names[row]
            for row in np.flatnonzero(np.isin(setting.primary.groups, found.removed)).tolist()
        ],
        cost=None if costs is None else costs.sum(),
        curve=curve,
        deciding_cell=layers.deciding_places(study, found.surveyed),
        counts={
            "stations": len(study.network),
            "candidates": len(arena.candidates),
            "targets": found.surveyed.count,
        },
    )
    story = design_story(arena, record, outcome, found, bound, curve)
    return layers.content(setting, record, story, summary, output, found.surveyed)


def _sites_layer(arena: Arena, found: Assessment) -> Layer:
    groups, count = arena.setting.primary.groups, len(found.added)
    of_stations, of_added = np.full(len(groups), np.nan), np.full(count, np.nan)
    # Coincident stations close together or not at all, so each row carries the loss of the whole site.
    losses = found.closures[groups] - found.before if np.isfinite(found.before) else of_stations
    columns = {
        "status": [
            *np.where(np.isin(groups, found.removed), "removed", "existing").tolist(),
            *["added"] * count,
        ],
        "build_order": pd.array([*[None] * len(groups), *range(1, count + 1)], dtype="Int64"),
        "criterion_after": np.concatenate([of_stations, found.steps[1:]]),
        "closing_loss": np.concatenate([losses, of_added]),
    }
    if (costs := arena.siting.costs(found.added)) is not None:
        columns["site_cost"] = np.concatenate([of_stations, costs])
    return layers.sites_layer(arena.setting.study, found.added, columns)


def _curve(arena: Arena, found: Assessment) -> dict[str, list]:
    """From the stations that stay to the whole design."""
    kept, added = len(arena.setting.primary.stations) - len(found.removed), range(len(found.steps))
    return {"added": list(added), "size": [kept + count for count in added], "value": found.steps.tolist()}
