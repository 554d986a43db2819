"""A design in words, tables and figures."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from geonetdesign.base.errors import counted
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.meaning.effect import effect, split_notes
from geonetdesign.jobs.common.meaning.typical_error import TypicalError
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.certificate import ENUMERATION, PRUNED, gain_share
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.results.phrases import gain, number, percent
from geonetdesign.results.record import Record
from geonetdesign.solver.bounds import Bound
from geonetdesign.solver.search import Outcome
from geonetdesign.writers.content.parts import Chart, Map, Series, Story, Table

_ROWS = 100
_MOST_BARS = 15
_NAMED = 3
_WIDE_GAP = 0.05
_TITLES = {
    (False, False): "Where to add stations",
    (True, False): "Where to add stations",
    (False, True): "Which stations can go",
    (True, True): "Which stations can go, and where to add others",
}
_ENDINGS = {
    None: "",
    "time-limit": ", within the time limit",
    "interrupted": ", and then interrupted: this is the best design so far",
}


def design_story(
    space: DesignSpace,
    record: Record,
    outcome: Outcome,
    found: Assessment,
    bound: Bound,
    curve: Mapping[str, list],
    errors: Sequence[TypicalError],
) -> Story:
    context, study, criterion = space.context, space.context.study, found.criterion
    names = layers.added_names(study, found.added)
    places = (
        []
        if found.added.name_column
        else [layers.site_name(study, found.added, row) for row in range(len(names[:_ROWS]))]
    )
    notes = [
        *_goal_note(space, found),
        *split_notes(criterion, found.evaluation),
        _search_note(space, outcome),
        *["The time limit cut short the ordering of the sites, so the build order is rough."]
        * found.roughly_ordered,
        *_bound_note(space, found, bound),
    ]
    figures: list[Map | Chart] = [
        *layers.before_and_after(found.evaluation, criterion.name, "With the new design", ("sites",)),
        *_charts(space, found, bound, curve, names),
    ]
    costs = space.constraint_layers.costs(found.added)
    budget = "" if space.request.budget is None else f" of a budget of {space.request.budget:,.10g}"
    return context.story(
        record,
        title=_TITLES[bool(names), bool(len(found.removed))],
        headline=_headline(space, found, names, errors),
        notes=[*notes, *layers.deciding_note(study, found.evaluation, criterion.name)],
        figures=figures,
        tables=[
            table
            for table in (_added_table(found, names, places), _closing_table(space, found))
            if table.rows
        ],
        facts={} if costs is None else {"Cost": f"{costs.sum():,.10g}{budget}"},
    )


def _headline(space: DesignSpace, found: Assessment, names: list[str], errors: Sequence[TypicalError]) -> str:
    if not names and not len(found.removed):
        return f"No station needs to be added: {found.criterion.meaning} is {number(found.after, 4)} already."
    return f"{_action(space, found, names)} {effect(found.criterion, found.evaluation, errors)}."


def _action(space: DesignSpace, found: Assessment, names: list[str]) -> str:
    def listed(count: int, noun: str, each: list[str], named: str | None) -> str:
        return counted(count, noun) + (f" ({', '.join(each)})" if named and count <= _NAMED else "")

    stations = space.context.primary.station_names
    adding = listed(len(names), "station", names, found.added.name_column)
    closed = [stations[row] for row in found.removed]
    closing = listed(len(closed), "station", closed, space.context.study.network.name_column)
    if not stations:
        return f"A new network of {adding}"
    if closed:
        return f"Closing {closing} and adding {adding}" if names else f"Closing {closing}"
    return f"Adding {adding}"


def _goal_note(space: DesignSpace, found: Assessment) -> list[str]:
    goal = space.request.until
    if goal is None:
        return []
    if found.after > goal:
        return [f"The goal of {goal:g} is not reached."]
    fewer = " No design with fewer sites was found that reaches it." if len(found.added) else ""
    return [f"The goal of {goal:g} is reached, at {number(found.after)}.{fewer}"]


def _search_note(space: DesignSpace, outcome: Outcome) -> str:
    if outcome.proven_optimal:
        which = "that meets the request" if space.request.until is None else "of this size"
        tried = "tried or ruled out by a lower bound" if outcome.method == PRUNED else "tried"
        return f"Every design {which} was {tried}, so this one is proven optimal."
    on_grid = " on the grid" if space.request.off_grid else ""
    return f"The design{on_grid} was found by {outcome.method} search{_ENDINGS[outcome.stopped]}."


def _bound_note(space: DesignSpace, found: Assessment, bound: Bound) -> list[str]:
    if bound.value is None:
        return [bound.reason] if bound.reason else []
    gap = max(found.after - bound.value, 0.0)
    closing = (
        f" if it closes {counted(len(found.removed), 'station')}"
        if len(found.removed) and len(found.added)
        else ""
    )
    claim = f"No design of this size from these candidates can go below {number(bound.value)}{closing}"
    if space.request.constrained and (bound.method == ENUMERATION or space.request.bound):
        claim += " under the constraints"
    if bound.method == ENUMERATION:
        return [f"{claim}, which is this one's value."]
    if found.criterion.name == "entropy" or bound.value <= max(1e-9 * found.after, 0) or found.after == 0:
        within = number(gap, 3)
    else:
        within = percent(100 * gap / bound.value)
    sentences, share = (
        [f"{claim}; this one is within {within}, at {number(found.after)}."],
        gain_share(found, bound),
    )
    if share is not None:
        least = math.floor(1000 * share) / 10
        # A budget or a goal leaves the size open, and the bound says nothing of other sizes.
        rivals = "any of this size" if space.request.add is None and len(found.added) else "any"
        sentences.append(
            f"It gets at least {least:g} % of the most that {rivals} could gain over today's network."
        )
    if bound.hurried:
        sentences.append(
            "The time limit cut short the work on this bound. It holds, but more time may tighten it."
        )
    elif space.request.bound is None and found.criterion.name != "entropy" and gap > _WIDE_GAP * bound.value:
        sentences.append("Give --bound for a tighter bound, which takes longer.")
    return [" ".join(sentences)]


def _step_gains(found: Assessment) -> list[float]:
    """What each site gains over the network just before it."""
    return [gain(found.criterion, *pair) for pair in pairwise(found.steps)]


def _added_table(found: Assessment, names: list[str], places: list[str]) -> Table:
    """`places` are for sites whose names say nothing of where they are."""
    rows = [
        [str(order), name, number(value), percent(own), percent(gain(found.criterion, found.before, value))]
        for order, (name, value, own) in enumerate(
            zip(names[:_ROWS], found.steps[1:], _step_gains(found), strict=False), 1
        )
    ]
    heads = ["Order", "Site", found.criterion.name, "Its gain", "Gain so far"]
    if math.isinf(found.before):
        heads, rows = heads[:-1], [row[:-1] for row in rows]
    elif rows:
        start = [["", "(today's network)", number(found.before), "", ""]]
        if len(found.removed):
            fall = percent(gain(found.criterion, found.before, found.steps[0]))
            start.append(["", "(after the closures)", number(found.steps[0]), "", fall])
        rows = start + rows
    note = "Each value is with that site and those above it built." + _rest_note(len(names))
    if found.criterion.name == "entropy":
        heads, rows = heads[:3], [row[:3] for row in rows]
        note += " Lower is better among networks of one size; between sizes, entropy depends on the unit."
    return layers.with_places(Table("Sites to add, in build order", heads, rows, 2, note), places)


def _closing_table(space: DesignSpace, found: Assessment) -> Table:
    """Only where stations are closed: those first, then the others that would be missed least."""
    # The review has a fuller table, and no loss can be a percentage of 0.
    reviewed = space.context.study.history is not None and found.before == 0
    names, closed = (
        space.context.primary.station_names,
        np.isin(np.arange(len(found.closures)), found.removed),
    )
    order = np.lexsort((found.closures, ~closed))[: _ROWS if len(found.removed) and not reviewed else 0]
    rows = [
        [
            names[row],
            "close" if closed[row] else "stays" if space.constraint_layers.removable[row] else "protected",
            number(found.closures[row]),
            percent(-gain(found.criterion, found.before, found.closures[row])),
        ]
        for row in order
    ]
    note = f"Each value is with that one station closed; today's is {number(found.before)}."
    note += _rest_note(len(names))
    heads = ["Station", "Verdict", found.criterion.name, "Loss"][
        : 3 if found.criterion.name == "entropy" else 4
    ]
    return Table("Today's stations", heads, [row[: len(heads)] for row in rows], 2, note)


def _rest_note(count: int) -> str:
    return f" The layer sites holds all {count:,}." if count > _ROWS else ""


def _charts(
    space: DesignSpace, found: Assessment, bound: Bound, curve: Mapping[str, list], names: list[str]
) -> list[Chart]:
    charts, name = [], found.criterion.name
    sizes, values = np.array(curve["size"], float), np.array(curve["value"], float)
    finite = np.isfinite(values)
    if finite.sum() > 1:
        levels = {"Goal": space.request.until, "Lower bound at the final size": bound.value}
        shown = {label: level for label, level in levels.items() if level is not None}
        line = Series(name, sizes[finite], values[finite], "line-points")
        charts.append(Chart("As the network grows", "Stations", name, [line], shown))
    gains = np.array(_step_gains(found))
    known = np.flatnonzero(np.isfinite(gains))
    if len(known) > 1:
        few = len(names) <= _MOST_BARS
        where = (
            [f"{row + 1}. " * bool(found.added.name_column) + names[row] for row in known]
            if few
            else (known + 1).tolist()
        )
        bars = Series(name, where, gains[known], "bars")
        charts.append(Chart("What each added site gains", "Build order", f"Fall in {name} (%)", [bars]))
    return charts
