"""A finished design as layers and a summary."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.by_variable import BestAlone
from geonetdesign.jobs.common.meaning.effect import gain_split
from geonetdesign.jobs.common.meaning.typical_error import typical_errors
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.certificate import gain_share
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.jobs.design.story import design_story
from geonetdesign.solver.bounds import Bound
from geonetdesign.solver.search import Outcome
from geonetdesign.solver.search.run import Clock
from geonetdesign.writers.content.parts import Content, Layer


def design_content(
    space: DesignSpace,
    outcome: Outcome,
    found: Assessment,
    bound: Bound,
    alone: BestAlone,
    warnings: Sequence[str],
    clock: Clock,
) -> Content:
    """`warnings` must still be collecting, since making the layers can add to it."""
    context, study = space.context, space.context.study
    output = {"sites": _sites_layer(space, found), **layers.evaluated_layers(study, found.evaluation)}
    errors = typical_errors(context, found.evaluation, found.sites, clock=clock)
    record = context.record("design", space.request, warnings)
    record = replace(record, inputs={**record.inputs, **space.constraint_layers.inputs}, seed=space.seed)
    curve, costs = _curve(space, found), space.constraint_layers.costs(found.added)
    summary = record.summary(
        found.evaluation.values,
        bound.value,
        criterion=found.criterion.name,
        bound={"method": bound.method, "reason": bound.reason, "gain_share": gain_share(found, bound)},
        gain_split=gain_split(found.criterion, found.evaluation),
        method=outcome.method,
        proven_optimal=outcome.proven_optimal,
        interrupted=outcome.stopped == "interrupted",
        added=[
            {
                "name": name,
                **dict(zip("xy", layers.wrapped(study, xy), strict=True)),
                **layers.depth_entry(found.added, row),
            }
            for row, (name, xy) in enumerate(
                zip(layers.added_names(study, found.added), found.added.xy, strict=True)
            )
        ],
        removed=[
            study.network.names[row]
            for row in np.flatnonzero(np.isin(context.primary.groups, found.removed)).tolist()
        ],
        cost=None if costs is None else costs.sum(),
        curve=curve,
        deciding_cell=layers.deciding_places(study, found.evaluation),
        counts={
            "stations": len(study.network),
            "candidates": len(space.candidates),
            "targets": found.evaluation.count,
        },
    )
    story = design_story(space, record, outcome, found, bound, curve, errors)
    return layers.content(context, record, story, summary, output, found.evaluation, alone, errors)


def _sites_layer(space: DesignSpace, found: Assessment) -> Layer:
    groups, count = space.context.primary.groups, len(found.added)
    of_stations, of_added = np.full(len(groups), np.nan), np.full(count, np.nan)
    # Coincident stations close together or not at all, so each row carries the loss of the whole site.
    losses = found.closures[groups] - found.before if np.isfinite(found.before) else of_stations
    columns = {
        "status": [
            *np.where(np.isin(groups, found.removed), "removed", "existing").tolist(),
            *["added"] * count,
        ],
        "build_order": pd.array([*[None] * len(groups), *range(1, count + 1)], dtype="Int64"),
        "site_name": [*[None] * len(groups), *layers.added_names(space.context.study, found.added)],
        "criterion_after": np.concatenate([of_stations, found.steps[1:]]),
        "closing_loss": np.concatenate([losses, of_added]),
    }
    if (costs := space.constraint_layers.costs(found.added)) is not None:
        columns["site_cost"] = np.concatenate([of_stations, costs])
    return layers.sites_layer(space.context.study, found.added, columns)


def _curve(space: DesignSpace, found: Assessment) -> dict[str, list]:
    """From the stations that stay to the whole design."""
    kept, added = space.context.primary.station_count - len(found.removed), range(len(found.steps))
    return {"added": list(added), "size": [kept + count for count in added], "value": found.steps.tolist()}
