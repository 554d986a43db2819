"""A fit to a history in words, tables and charts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geonetdesign.base.errors import counted
from geonetdesign.jobs.fit.cautions import spoken
from geonetdesign.jobs.fit.families import Contender
from geonetdesign.jobs.fit.learning import Lesson
from geonetdesign.jobs.fit.story import family_table, variogram_chart
from geonetdesign.model.fitting.variogram import Variogram
from geonetdesign.readers.study.study import Study
from geonetdesign.results.phrases import describe_model, number, on_scale
from geonetdesign.results.record import Record
from geonetdesign.spec.model import Model
from geonetdesign.writers.content.parts import Chart, Map, Series, Story, Table

_MOST_PAIRS = 3000
_ROWS = 20


def history_story(
    study: Study,
    model: Model,
    lesson: Lesson,
    columns: Mapping[str, Any],
    contenders: Sequence[Contender],
    variogram: Variogram,
    record: Record,
) -> Story:
    fit, covariance = model.fit or {}, lesson.stationary
    subject = on_scale(fit["value"], model.transform)
    ranges = [study.show_length(term.range) for term in covariance.terms]
    tables = [_parameters(study, lesson, fit), _hardest(study, columns), family_table(contenders)]
    return Story(
        title="The model learnt from the history",
        headline=f"Predicting a reading of {subject} from the other stations is typically off by "
        f"{number(fit['leave_one_out']['rmse'], 3)}, at times left out of the stations' covariance.",
        notes=_notes(model, lesson),
        figures=[
            variogram_chart(study, lesson.sample, covariance, variogram, f"the anomalies of {subject}"),
            _pairs(lesson),
            Map("The stations"),
        ],
        tables=[table for table in tables if table.rows],
        facts={
            "Network": counted(len(study.network), "station"),
            **describe_model(model, ranges, study.show_length(covariance.practical_range)),
            **study.describe(),
        },
        warnings=record.warnings,
        command=record.command_line,
    )


def _notes(model: Model, lesson: Lesson) -> list[str]:
    fit, share = model.fit or {}, 100 * lesson.learnt.share
    notes = [
        f"The covariance is {share:.0f} % the stationary fit and {100 - share:.0f} % the stations' own record: the "
        "blend under which held-out blocks of times were most likely.",
        f"The errors' mean squared standardised size is {fit['leave_one_out']['mean_squared_standardised_error']:.2f}, "
        "where 1 is ideal.",
    ]
    if lesson.times < (with_readings := int((~np.isnan(lesson.anomalies)).any(axis=1).sum())):
        notes.append(
            f"For speed the covariance rests on {lesson.times:,} of the {with_readings:,} times, drawn at random."
        )
    if model.transform:
        notes.append("Variances and errors are on the scale of the natural logarithm.")
    return notes


def _parameters(study: Study, lesson: Lesson, fit: Mapping[str, Any]) -> Table:
    rows = [
        [
            spoken(each),
            "estimated" if each.name in fit["estimated"] else "held",
            study.show_length(each.value) if each.kind == "length" else number(each.value, 4),
        ]
        for each in lesson.stationary.parameters
    ]
    rows.append(["share in the blend", "cross-validated", f"{lesson.learnt.share:g}"])
    return Table(f"The stationary part: {lesson.stationary.name}", ["Parameter", "Status", "Value"], rows, 2)


def _hardest(study: Study, columns: Mapping[str, Any]) -> Table:
    errors = columns["loo_rmse"]
    rows = [
        [
            study.network.names[row],
            neighbour if isinstance(neighbour := columns["neighbour"][row], str) else "-",
            number(columns["correlation"][row], 3),
            f"{columns['readings'][row]:,}",
            number(errors[row], 3),
        ]
        for row in np.argsort(-errors, kind="stable")[:_ROWS]
        if np.isfinite(errors[row])
    ]
    heads = ["Station", "Best neighbour", "Correlation", "Readings", "Error"]
    return Table(
        "The stations hardest to predict from the others", heads, rows, 2, "The layer sites holds them all."
    )


def _pairs(lesson: Lesson) -> Chart:
    """How much the record has to add: pairs off the line differ from what their distance suggests."""
    sample = lesson.sample
    own, assumed = (
        (matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal())))[np.triu_indices(len(sample), 1)]
        for matrix in (
            sample.columns @ sample.columns.T + 1e-12 * sample.variance * np.eye(len(sample)),
            lesson.stationary.among(sample.sites),
        )
    )
    shown, ends = np.random.default_rng(0).permutation(len(own))[:_MOST_PAIRS], np.array([assumed.min(), 1.0])
    series = [
        Series("Pairs of stations", assumed[shown], own[shown], "points"),
        Series("As fitted", ends, ends),
    ]
    return Chart("Correlations between stations", "Under the stationary fit", "In the record", series)
