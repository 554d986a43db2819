"""A comparison in words, tables and figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from geonetdesign.base.errors import name_some
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation
from geonetdesign.jobs.compare.proposals import Proposal
from geonetdesign.results.phrases import change, counted, error_number, gain, number, percent
from geonetdesign.results.record import Record
from geonetdesign.solver.criteria.criterion import Criterion
from geonetdesign.solver.criteria.order import tie
from geonetdesign.writers.content.parts import Story, Table


@dataclass(frozen=True)
class Scored:
    number: int
    """In the order given, from 1."""
    proposal: Proposal
    evaluation: Evaluation
    rank: int | None = None

    def value(self, criterion: Criterion) -> float:
        return self.evaluation.values[criterion.name][1]


def compare_story(
    context: Context, record: Record, criteria: Sequence[Criterion], scored: Sequence[Scored]
) -> Story:
    """`scored` has the best first."""
    leading, best = criteria[0], scored[0]
    notes = [note for criterion in criteria[1:] for note in _other_winner(criterion, scored)]
    if len({each.proposal.size for each in scored}) > 1:
        notes.append("The proposals differ in size, and the ranking takes no account of what they cost.")
    return context.story(
        record,
        title="Which proposal is best",
        headline=_headline(leading, scored),
        notes=notes,
        figures=layers.before_and_after(
            best.evaluation, leading.name, f"With {best.proposal.name}", ("sites",)
        ),
        tables=[_table(context, criteria, scored)],
    )


def _headline(criterion: Criterion, scored: Sequence[Scored]) -> str:
    leaders = [each.proposal.name for each in scored if each.rank == 1]
    if not leaders:
        return f"No proposal can be named the best: each leaves too little to work out {criterion.meaning}."
    effect = change(criterion, *scored[0].evaluation.values[criterion.name])
    if len(scored) == 1:
        return f"The proposal {leaders[0]} {effect}."
    if len(leaders) > 1:
        return f"No one proposal is the best, since {name_some(leaders)} tie: each {effect}."
    return f"Of {counted(len(scored), 'proposal')}, {leaders[0]} is the best: it {effect}."


def _other_winner(criterion: Criterion, scored: Sequence[Scored]) -> list[str]:
    least = min(each.value(criterion) for each in scored)
    if len(scored) == 1 or math.isinf(least):
        return []
    leaders = [each.proposal.name for each in scored if tie(each.value(criterion), least)]
    verdict = f"the best is {leaders[0]}" if len(leaders) == 1 else f"{name_some(leaders)} tie"
    return [f"By {criterion.name} {verdict}."]


def _table(context: Context, criteria: Sequence[Criterion], scored: Sequence[Scored]) -> Table:
    leading, logged = criteria[0], context.primary.model.transform == "log"
    today = {name: before for name, (before, _) in scored[0].evaluation.values.items()}

    def scores(values: dict[str, float], fall: str) -> dict[str, str]:
        cells = {}
        if "mean-variance" in values and not context.has_several_variables:
            error = error_number(math.sqrt(values["mean-variance"]), logged, 4)
            cells["Error factor" if logged else "Typical error"] = error
        cells[leading.name] = number(values[leading.name])
        cells |= {"Gain": fall} if math.isfinite(gain(leading, *[today[leading.name]] * 2)) else {}
        return cells | {each.name: number(values[each.name]) for each in criteria[1:]}

    count = context.primary.station_count
    rows = [["", "(today's network)", f"{count:,}", "", *scores(today, "").values()]] if count else []
    for each in scored:
        proposal, values = each.proposal, {name: pair[1] for name, pair in each.evaluation.values.items()}
        changes = f"+{len(proposal.added):,} -{int((~proposal.kept).sum()):,}"
        cells = scores(values, percent(gain(leading, today[leading.name], values[leading.name])))
        rows.append([str(each.rank or "-"), proposal.name, f"{proposal.size:,}", changes, *cells.values()])
    heads = ["Rank", "Proposal", "Sites", "Change", *scores(today, "")]
    note = "Lower values are better. The change counts the sites added and the stations closed."
    return Table("Proposals, best first", heads, rows, text_columns=2, note=note)
