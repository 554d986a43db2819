"""A ranking in words, tables and figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import counted
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation
from geonetdesign.jobs.common.meaning.effect import effect, split_notes
from geonetdesign.jobs.common.meaning.typical_error import TypicalError
from geonetdesign.jobs.rank.scoring import CandidateScores
from geonetdesign.readers.study.study import Study
from geonetdesign.results.phrases import change, column_name, number, percent
from geonetdesign.results.record import Record
from geonetdesign.solver.criteria.criterion import Criterion
from geonetdesign.solver.scoring.comparison import SIDES
from geonetdesign.writers.content.parts import Chart, Map, Series, Story, Table

_ROWS = 50
_BARS = 12


def rank_story(
    context: Context,
    record: Record,
    criteria: Sequence[Criterion],
    scores: CandidateScores,
    names: Sequence[str],
    columns: Mapping[str, Array],
    evaluation: Evaluation,
    errors: Sequence[TypicalError],
    decided: Mapping[str, bool],
) -> Story:
    """`names` has one for each candidate. `decided` says by which criteria there is a winner."""
    study, leading = context.study, criteria[0]
    order = scores.order[leading.name]
    best = [names[row] for row in order[:_ROWS]]
    unnamed = order[: 0 if scores.candidates.name_column else _ROWS]
    places = [layers.site_name(study, scores.candidates, row) for row in unnamed]
    winner = best[0] + (f" ({places[0]})" if places else "")
    headline = (
        f"Of {counted(len(order), 'candidate')}, {winner} is the best: a station there "
        f"{effect(leading, evaluation, errors)}."
    )
    notes = [
        _other_winner(study, each, scores, names, columns, evaluation)
        if decided[each.name]
        else f"By {each.name} no candidate is the best: {_stalemate(each, columns, evaluation)}."
        for each in criteria[1:]
    ]
    if not decided[leading.name]:
        headline = f"No candidate is the best: {_stalemate(leading, columns, evaluation)}."
        if leading.tie_breaker and math.isfinite(evaluation.values[leading.name][1]):
            notes.insert(0, "They are listed by the mean instead. To choose by that, give a mean criterion.")
    elif (wins := columns.get(f"{column_name(leading)}_wins")) is not None:
        models = len(context.models) // len(context.primaries)
        notes.insert(
            0, f"It is the best choice under {round(wins[order[0]] * models)} of the {models} models."
        )
    by_cells: dict[tuple, list[str]] = {}
    for criterion in criteria:
        cells = tuple(evaluation.worst.get((criterion.name, side)) for side in SIDES)
        by_cells.setdefault(cells, []).append(criterion.name)
    deciding = [
        note for alike in by_cells.values() for note in layers.deciding_note(study, evaluation, *alike)
    ]
    figures: list[Map | Chart] = [
        *layers.before_and_after(
            evaluation, leading.name, "With the best candidate added", ("sites", "candidates")
        )
    ]
    if not decided[leading.name]:
        today = [each for each in figures if isinstance(each, Map) and each.before] or [Map("Sites")]
        figures = [replace(each, layers=("sites", "candidates")) for each in today]
    gains = columns[f"{column_name(leading)}_gain"][order[:_BARS]]
    if decided[leading.name] and len(gains) > 1 and np.isfinite(gains).all():
        bars = Series(leading.name, best[:_BARS], gains, "bars")
        figures.append(
            Chart("What each candidate would gain", "Candidate", f"Fall in {leading.name} (%)", [bars])
        )
    return context.story(
        record,
        title="Where to add a station",
        headline=headline,
        notes=[*(split_notes(leading, evaluation) if decided[leading.name] else ()), *notes, *deciding],
        figures=figures,
        tables=[_table(criteria, best, places, order, columns, evaluation, decided)],
    )


def _stalemate(criterion: Criterion, columns: Mapping[str, Array], evaluation: Evaluation) -> str:
    values, before = columns[column_name(criterion)], evaluation.values[criterion.name][0]
    if math.isinf(values.min()):
        return f"each leaves too little to work out {criterion.meaning}"
    return f"all {len(values):,} tie, since each {change(criterion, before, float(values.min()))}"


def _other_winner(
    study: Study,
    criterion: Criterion,
    scores: CandidateScores,
    names: Sequence[str],
    columns: Mapping[str, Array],
    evaluation: Evaluation,
) -> str:
    row = int(scores.order[criterion.name][0])
    words = change(criterion, evaluation.values[criterion.name][0], columns[column_name(criterion)][row])
    place = "" if scores.candidates.name_column else f" ({layers.site_name(study, scores.candidates, row)})"
    return f"By {criterion.name} the best is {names[row]}{place}, which {words}."


def _table(
    criteria: Sequence[Criterion],
    names: Sequence[str],
    places: Sequence[str],
    order: np.ndarray,
    columns: Mapping[str, Array],
    evaluation: Evaluation,
    decided: Mapping[str, bool],
) -> Table:
    leading, *others = (column_name(criterion) for criterion in criteria)
    wins = columns.get(f"{leading}_wins")
    heads = ["Rank", "Candidate", criteria[0].name, "Gain", *(["Wins"] if wins is not None else [])]
    before = [number(evaluation.values[criterion.name][0]) for criterion in criteria]
    rows = [["", "(today's network)", before[0], *[""] * (len(heads) - 3), *before[1:]]]
    for place, (name, row) in enumerate(zip(names, order, strict=False), start=1):
        cells = [
            str(place) if decided[criteria[0].name] else "-",
            name,
            number(columns[leading][row]),
            percent(columns[f"{leading}_gain"][row]),
        ]
        cells += [] if wins is None else [f"{100 * wins[row]:.0f} %"]
        for other, criterion in zip(others, criteria[1:], strict=True):
            cells.append(
                number(columns[other][row]) + f" ({columns[f'{other}_rank'][row]})" * decided[criterion.name]
            )
        rows.append(cells)
    note = "Lower values are better." + (" Brackets give the rank by that criterion." if others else "")
    if len(order) > len(names):
        note += f" The layer candidates holds all {len(order):,}."
    heads += [criterion.name for criterion in criteria[1:]]
    table = Table("Candidates" + ", best first" * decided[criteria[0].name], heads, rows, 2, note)
    return layers.with_places(table, places)
