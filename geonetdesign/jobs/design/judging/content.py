"""What the baselines and the close partners add to a design's summary and story."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geonetdesign.base.errors import counted
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.judging.baselines import Alternative, Baselines
from geonetdesign.jobs.design.judging.partners import Partner
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.results.phrases import gain, number, percent
from geonetdesign.solver.criteria.order import tie
from geonetdesign.writers.content.parts import Chart, Content, Series, Table

_ROWS = 100


def with_baselines(content: Content, space: DesignSpace, found: Assessment, baselines: Baselines) -> Content:
    story, notes = content.story, [baselines.note] * bool(baselines.note)
    if baselines.random is None or baselines.coverage is None or baselines.random_values is None:
        story = replace(story, notes=[*story.notes, *notes])
        return replace(content, story=story, summary={**content.summary, "baselines": None})
    spread = np.quantile(baselines.random_values, [0.05, 0.95], method="inverted_cdf").tolist()
    entry = {
        "random": baselines.random.value,
        "coverage": baselines.coverage.value,
        "random_sites_needed": baselines.sites_needed,
        "random_sites_too_few": baselines.sites_too_few,
        "random_draws": len(baselines.random_values),
        "random_spread": spread,
        "random_design": _changes(space, baselines.random),
        "coverage_design": _changes(space, baselines.coverage),
    }
    values = {
        "This design": found.after,
        "Even coverage": baselines.coverage.value,
        "At random": baselines.random.value,
    }
    story = replace(
        story,
        notes=[*story.notes, *notes],
        tables=[
            *story.tables[:1],
            _table(space, found, values, entry, _verdict(space, found, baselines)),
            *story.tables[1:],
        ],
        figures=[*story.figures, *_chart(found, values)],
    )
    return replace(content, story=story, summary={**content.summary, "baselines": entry})


def _changes(space: DesignSpace, design: Alternative) -> dict[str, Any]:
    study, added = space.context.study, design.added
    closed = np.flatnonzero(np.isin(space.context.primary.groups, design.removed))
    return {
        "added": [
            dict(zip("xy", layers.wrapped(study, xy), strict=True)) | layers.depth_entry(added, row)
            for row, xy in enumerate(added.xy)
        ],
        "removed": [study.network.names[row] for row in closed.tolist()],
    }


def _verdict(space: DesignSpace, found: Assessment, baselines: Baselines) -> list[str]:
    assert baselines.coverage is not None and baselines.random is not None
    count, notes, request = len(found.added), [], space.request
    these = "this one" if count == 1 else f"these {count:,}"
    limits = {"the budget": request.budget, "the zones' counts": request.zones}
    passed = " and ".join(name for name, limit in limits.items() if limit is not None)
    lifted = f", regardless of {passed}" * bool(passed)
    if baselines.sites_needed == count:
        notes.append(f"As many sites placed at random usually do as well as {these}.")
    elif baselines.sites_needed:
        notes.append(
            f"It would take about {baselines.sites_needed:,} sites placed at random to match {these}{lifted}."
        )
    elif (baselines.sites_too_few or 0) > count:
        notes.append(f"Even {baselines.sites_too_few:,} sites placed at random would not match {these}.")
    best = min(baselines.coverage.value, baselines.random.value)
    if best < found.after and not math.isclose(best, found.after, rel_tol=1e-7):
        notes.append(
            "A simpler design does better than this one. Give the search more time, or another --method."
        )
    return notes


def _table(
    space: DesignSpace, found: Assessment, values: dict[str, float], entry: dict[str, Any], verdict: list[str]
) -> Table:
    criterion = found.criterion
    today = math.isfinite(gain(criterion, found.before, found.before))
    heads = ["Design", criterion.name, *["Gain"] * today]
    rows = [
        [name, number(value), percent(gain(criterion, found.before, value))] for name, value in values.items()
    ]
    added, removed = counted(len(found.added), "site"), counted(len(found.removed), "station")
    changes = [f"adds {added}"] * bool(len(found.added)) + [f"closes {removed}"] * bool(len(found.removed))
    low, high = map(number, entry["random_spread"])
    note = (
        f"Each row {' and '.join(changes)}{', under the same constraints' * space.request.constrained}. Even coverage "
        f"brings sites nearest the targets (k-means). At random is the median of {entry['random_draws']} draws, nine "
        f"in ten of which lie from {low} to {high}."
    )
    note += " Both keep to the grid." * space.request.off_grid
    return Table(
        "Beside simpler designs", heads, [row[: len(heads)] for row in rows], note=" ".join([*verdict, note])
    )


def _chart(found: Assessment, values: dict[str, float]) -> list[Chart]:
    """Gains, where a change only adds, since the values themselves look alike."""
    name, heights = (
        found.criterion.name,
        [gain(found.criterion, found.before, each) for each in values.values()],
    )
    label = f"Fall in {name} (%)"
    if len(found.removed) or not np.isfinite(heights).all():
        heights, label = list(values.values()), f"{name} (lower is better)"
    if not np.isfinite(heights).all() or all(tie(each, 0.0) for each in heights):
        return []
    return [Chart("Beside simpler designs", "Design", label, [Series(name, list(values), heights, "bars")])]


def with_partners(
    content: Content, space: DesignSpace, found: Assessment, partners: Sequence[Partner]
) -> Content:
    if not space.criterion.uses_parameters:
        return content
    by_site, study, story = {each.site: each for each in partners}, space.context.study, content.story
    added = [
        {**each, "partner": _entry(by_site.get(site))} for site, each in enumerate(content.summary["added"])
    ]
    if partners:
        names = layers.added_names(study, found.added)
        rows = [
            [
                names[each.site],
                each.name,
                (each.parameter or "-").replace("_", " "),
                study.show_length(float(f"{each.distance:.2g}")),
                percent(each.fall),
            ]
            for each in partners[:_ROWS]
        ]
        heads = ["Site", "Partner of", "Tells most about", "Distance", "Fall in its standard error"]
        note = (
            f"{len(partners):,} of the {counted(len(names), 'new site')} {'stands' if len(partners) == 1 else 'stand'} "
            "close to another site, on purpose. A close pair adds little to the map, but only it shows how values "
            "differ over short distances, which the nugget and the range are estimated from. Keep each pair as close "
            "as it is."
        )
        story = replace(
            story, notes=[*story.notes, note], tables=[*story.tables, Table("Close partners", heads, rows, 3)]
        )
    return replace(content, story=story, summary={**content.summary, "added": added})


def _entry(partner: Partner | None) -> dict[str, Any] | None:
    if partner is None:
        return None
    return {
        "name": partner.name,
        "distance": partner.distance,
        "parameter": partner.parameter,
        "fall_percent": partner.fall,
    }
