"""Every station at every time: its reading, or an estimate of it from the other stations."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.errors import InputError, collect_warnings, counted, warn
from geonetdesign.base.limits import require_memory
from geonetdesign.base.options.declaration import Options
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation
from geonetdesign.jobs.common.history import readings_of, usual_values_at
from geonetdesign.jobs.common.meaning.plausible import warn_of_strays
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.estimates.usual import UsualValues
from geonetdesign.model.history.gaps import estimate_gaps
from geonetdesign.model.history.scores import in_own_unit
from geonetdesign.results.filling import Filling
from geonetdesign.results.phrases import number
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.writers.content.parts import Chart, Map, Series, Table

_CHARTED_TIMES = 90
_ROWS = 20
_BYTES_A_CELL = 120
_TRACE = 1e-6


@dataclass(frozen=True, eq=False)
class Completed:
    """One variable as (times, stations), in the measurements' unit."""

    study_model: StudyModel
    stations: list[str]
    values: Array
    estimated: Mask
    standard_errors: Array

    @property
    def typical_error(self) -> float | None:
        return (
            float(np.sqrt(np.mean(self.standard_errors[self.estimated] ** 2)))
            if self.estimated.any()
            else None
        )


def fill(context: Context, progress: Progress | None) -> Filling:
    study = context.study
    if study.history is None:
        raise InputError("There are no readings to fill. Give --time-column for a long table, or --history.")
    labels, parts = study.history.labels, []
    with collect_warnings(context.warnings) as warnings, context.executor(progress) as executor:
        context.warn_of_idle_threshold()
        for done, each in enumerate(context.primaries):
            executor.progress("Estimating the gaps", done, len(context.primaries))
            parts.append(_completed(each))
        sites = layers.sites_layer(study)
        if not any(each.estimated.any() for each in parts):
            warn("Nothing was estimated: every station of the model has a reading at every time.")
    record = context.record("fill", Options(), warnings)
    counts = {
        "stations": len({name for each in parts for name in each.stations}),
        "times": len(labels),
        "readings": sum(int((~each.estimated).sum()) for each in parts),
        "estimated": sum(int(each.estimated.sum()) for each in parts),
    }
    story = context.story(
        record,
        title="Gaps and closed stations, estimated",
        headline=f"Of {counted(counts['readings'] + counts['estimated'], 'value')} at "
        f"{counted(counts['stations'], 'station')} and {counted(len(labels), 'time')}, {counts['estimated']:,} are "
        "estimated from the other stations.",
        notes=[note for each in parts for note in _notes(each)],
        figures=[Map("The stations"), *(_chart(each, labels) for each in parts if each.estimated.any())],
        tables=[_most_estimated(each) for each in parts if each.estimated.any()],
    )
    nothing = Evaluation({}, {}, {}, {}, 0)
    content = layers.content(
        context, record, story, record.summary({}, counts=counts), {"sites": sites}, nothing
    )
    return Filling(replace(content, tables={"readings": _long_table(parts, labels)}))


def _completed(study_model: StudyModel) -> Completed:
    study, known, transform = study_model.study, study_model.known, study_model.model.transform
    assert known is not None and study.history is not None
    learnt, name, strangers = known.learnt, study_model.variable.name, study_model.strangers
    stations = [*known.names, *(study.network.names[row] for row in strangers)]
    cells = len(stations) * len(study.history.times)
    require_memory(
        _BYTES_A_CELL * cells, f"Filling {cells:,} values", "Take a part with --where, or give --period."
    )

    def table(transform: str | None) -> Array:
        by_row = readings_of(study, name, transform)
        return np.hstack([known.columns(by_row), by_row[:, strangers]])

    usual, covariance = usual_values_at(learnt, study), learnt.of_readings
    if len(strangers):
        usual, covariance = _with_strangers(study_model, usual)
    readings = table(None)
    departures, variances = estimate_gaps(covariance, (table(transform) if transform else readings) - usual)
    estimates, squares = in_own_unit(departures + usual, variances, transform)
    gaps = np.isnan(readings)
    warn_of_strays(name, readings, [estimates[gaps]])
    return Completed(study_model, stations, np.where(gaps, estimates, readings), gaps, np.sqrt(squares))


def _with_strangers(study_model: StudyModel, usual: Array) -> tuple[Array, Array]:
    """The usual values and the readings' covariance, with the stations that have no record after the others."""
    known = study_model.known
    assert known is not None
    places, count = study_model.study.network[study_model.strangers], len(known.places)
    surface = UsualValues(study_model, known.learnt.means)
    kriging = Kriging(surface.covariance, surface.sites)
    projected = kriging.project(surface.sites_at(places))
    guessed = surface.mean + (surface.at_sites(usual) - surface.mean) @ kriging.weights(projected).T
    sites = known.places.as_sites() + places.as_sites()
    covariance = study_model.unit * study_model.covariance.between(sites, sites)
    covariance[:count, :count] = known.learnt.of_readings
    # A trace of noise, since one of them may stand on another station.
    noise = study_model.unit * study_model.measured_at(places).error_variance
    noise += _TRACE * covariance.diagonal()[count:]
    covariance[count:, count:] += kriging.error_covariance(projected, projected) + np.diag(noise)
    return np.hstack([usual, guessed]), covariance


def _long_table(parts: list[Completed], labels: list[str]) -> pd.DataFrame:
    """Station by station. Names and times are categories, which keeps millions of rows small."""
    tables = []
    for each in parts:
        times, count = each.values.shape
        columns: dict[str, Any] = {
            "station": pd.Categorical(each.stations).repeat(times),
            "time": pd.Categorical.from_codes(np.tile(np.arange(times), count), labels, ordered=True),
            "value": each.values.T.ravel(),
            "estimated": each.estimated.T.ravel(),
            "standard_error": each.standard_errors.T.ravel(),
        }
        if len(parts) > 1:
            columns["variable"] = pd.Categorical([each.study_model.variable.name]).repeat(times * count)
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _notes(completed: Completed) -> list[str]:
    if completed.typical_error is None:
        return []
    study_model = completed.study_model
    median = " Under the log, each estimate is a median." if study_model.model.transform else ""
    return [
        f"The estimates of {study_model.variable.name} have a typical standard error of "
        f"{number(completed.typical_error, 3)}, in its own unit. That is the model's figure: at times unlike those "
        f"it learnt from, the true error can be larger.{median}"
    ]


def _most_estimated(completed: Completed) -> Table:
    counts = completed.estimated.sum(axis=0)
    errors = np.sqrt((completed.standard_errors**2).sum(axis=0) / np.maximum(counts, 1))
    rows = [
        [completed.stations[each], f"{counts[each]:,}", number(errors[each], 3)]
        for each in np.lexsort((-errors, -counts))[:_ROWS]
        if counts[each]
    ]
    title = completed.study_model.variable.titled("The stations with the most estimates")
    return Table(
        title, ["Station", "Estimates", "Standard error"], rows, note="readings.csv holds every value."
    )


def _chart(completed: Completed, labels: list[str]) -> Chart:
    """The station with the most gaps, up to the last of them."""
    station = int(completed.estimated.sum(axis=0).argmax())
    end = int(np.flatnonzero(completed.estimated[:, station])[-1]) + 1
    rows = slice(max(end - _CHARTED_TIMES, 0), max(end, _CHARTED_TIMES))
    values, gaps = completed.values[rows, station], completed.estimated[rows, station]
    series = [
        Series(label, labels[rows], np.where(shown, values, np.nan), "points")
        for label, shown in (("Read", ~gaps), ("Estimated", gaps))
        if shown.any()
    ]
    title = f"{completed.stations[station]}, the station with the most estimates"
    return Chart(title, "Time", str(completed.study_model.variable.name), series)
