"""A comparison in words, tables and figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from geonetdesign.base.errors import counted, name_some
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation
from geonetdesign.jobs.common.meaning.effect import effect, split_notes
from geonetdesign.jobs.common.meaning.typical_error import TypicalError
from geonetdesign.jobs.compare.proposals import Proposal
from geonetdesign.results.phrases import as_factor, change, gain, number, shown_alike, shown_gain
from geonetdesign.results.record import Record
from geonetdesign.solver.criteria.criterion import Criterion
from geonetdesign.solver.criteria.order import tie
from geonetdesign.writers.content.parts import Map, Story, Table

_MOST_MAPS = 7


@dataclass(frozen=True)
class Scored:
    number: int
    """In the order given, from 1."""
    proposal: Proposal
    evaluation: Evaluation
    rank: int | None = None

    @property
    def raster(self) -> str:
        return f"variance_proposal_{self.number}"

    def value(self, criterion: Criterion) -> float:
        return self.evaluation.values[criterion.name][1]


def compare_story(
    context: Context,
    record: Record,
    criteria: Sequence[Criterion],
    scored: Sequence[Scored],
    errors: Sequence[TypicalError],
) -> Story:
    """`scored` has the best first."""
    leading, best = criteria[0], scored[0]
    notes = split_notes(leading, best.evaluation)
    notes += [note for criterion in criteria[1:] for note in _other_winner(criterion, scored)]
    if len({each.proposal.size for each in scored}) > 1:
        notes.append("The proposals differ in size, and the ranking takes no account of what they cost.")
    return context.story(
        record,
        title="Which proposal is best",
        headline=_headline(leading, scored, errors),
        notes=notes,
        figures=_maps(leading, scored),
        tables=[_table(context, criteria, scored)],
    )


def _maps(criterion: Criterion, scored: Sequence[Scored]) -> list[Map]:
    """Today's network and the proposals on one colour scale, and then what the best of them changes."""
    best = scored[0]
    maps = layers.before_and_after(best.evaluation, criterion.name, f"With {best.proposal.name}", ("sites",))
    others = []
    for each in scored[1:_MOST_MAPS]:
        own, mapped = (
            each.proposal.name,
            any(name.startswith("variance_after") for name in each.evaluation.rasters),
        )
        others += [
            Map(variable.titled(f"With {own}"), each.raster + variable.suffix, ("proposals",), proposal=own)
            for variable in each.evaluation.variables
            if mapped
        ] or [Map(f"With {own}", None, ("proposals",), proposal=own)]
    changes = [each for each in maps if (each.background or "").startswith("variance_reduction")]
    titled = [replace(each, title=f"{each.title} with {best.proposal.name}") for each in changes]
    return [*maps[: len(maps) - len(changes)], *others, *titled]


def _headline(criterion: Criterion, scored: Sequence[Scored], errors: Sequence[TypicalError]) -> str:
    leaders = [each.proposal.name for each in scored if each.rank == 1]
    if not leaders:
        return f"No proposal can be named the best: each leaves too little to work out {criterion.meaning}."
    if len(leaders) > 1:
        words = change(criterion, *scored[0].evaluation.values[criterion.name])
        return f"No one proposal is the best, since {name_some(leaders)} tie: each {words}."
    words = effect(criterion, scored[0].evaluation, errors)
    if len(scored) == 1:
        return f"The proposal {leaders[0]} {words}."
    return f"Of {counted(len(scored), 'proposal')}, {leaders[0]} is the best: it {words}."


def _other_winner(criterion: Criterion, scored: Sequence[Scored]) -> list[str]:
    least = min(each.value(criterion) for each in scored)
    if len(scored) == 1 or math.isinf(least):
        return []
    if criterion.name == "entropy" and len({each.proposal.size for each in scored}) > 1:
        return ["By entropy none is the best: between sizes, it depends on the unit."]
    leaders = [each.proposal.name for each in scored if tie(each.value(criterion), least)]
    verdict = f"the best is {leaders[0]}" if len(leaders) == 1 else f"{name_some(leaders)} tie"
    return [f"By {criterion.name} {verdict}."]


def _table(context: Context, criteria: Sequence[Criterion], scored: Sequence[Scored]) -> Table:
    leading, logged = criteria[0], context.primary.model.transform == "log"
    today = {name: before for name, (before, _) in scored[0].evaluation.values.items()}

    def scores(values: dict[str, float], fall: str) -> dict[str, str]:
        cells = {}
        if "mean-variance" in values and not context.has_several_variables:
            error = math.sqrt(values["mean-variance"])
            [shown] = shown_alike([as_factor(error) if logged else error], origin=logged)
            cells["Error factor" if logged else "Typical error"] = shown
        cells[leading.name] = number(values[leading.name])
        cells |= {"Gain": fall} if math.isfinite(gain(leading, *[today[leading.name]] * 2)) else {}
        return cells | {each.name: number(values[each.name]) for each in criteria[1:]}

    count = context.primary.station_count
    rows = [["", "(today's network)", f"{count:,}", "", *scores(today, "").values()]] if count else []
    for each in scored:
        proposal, values = each.proposal, {name: pair[1] for name, pair in each.evaluation.values.items()}
        changes = f"+{len(proposal.added):,} -{int((~proposal.kept).sum()):,}"
        cells = scores(values, shown_gain(gain(leading, today[leading.name], values[leading.name])))
        rows.append([str(each.rank or "-"), proposal.name, f"{proposal.size:,}", changes, *cells.values()])
    heads = ["Rank", "Proposal", "Sites", "Change", *scores(today, "")]
    note = "Lower values are better. The change counts the sites added and the stations closed."
    return Table("Proposals, best first", heads, rows, text_columns=2, note=note)
