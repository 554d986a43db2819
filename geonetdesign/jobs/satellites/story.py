"""What was found about satellites, in words, a table and figures."""

from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import counted
from geonetdesign.base.units import Length
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation
from geonetdesign.jobs.satellites.probes import Layout
from geonetdesign.model.differences import semivariances
from geonetdesign.results.phrases import number, percent
from geonetdesign.results.record import Record
from geonetdesign.solver.kriging.satellites import field_kind, steps_towards
from geonetdesign.writers.content.parts import Chart, Series, Story, Table

_ROWS = 50
_BARS = 12
_REASONS = {
    "smooth": "The field is smooth, so a close pair measures its slope, and the gain stays however small the offset. "
    "That needs measurements with no error at all: give --error-variance to see what is left with some.",
    "smooth with error": "The field is smooth, and at this offset it varies more than the measurement error, so a "
    "close pair measures its slope. The gain fades at offsets where the error is the larger.",
    "rough": "The field is rough, so a close measurement mostly repeats the station's, and the gain vanishes with "
    "the offset.",
    "nugget": "The field has a nugget, so a close measurement gains mainly by averaging out small-scale variation.",
    "noisy": "Measurement error drowns the small difference between close measurements, so no slope can be read "
    "from them. At small offsets the gain is only that of repeating a noisy measurement.",
}


@dataclass(frozen=True)
class Findings:
    """One entry a distinct station, best first."""

    layout: Layout
    offset: Length
    rows: Indices
    """Its first row in the network."""
    azimuths: Array
    """NaN where the direction makes no difference."""
    reductions: Array
    before: float
    new_station: str
    new_station_value: float
    joint_reduction: float
    """With satellites at every station at once."""

    @property
    def measurements(self) -> int:
        return len(self.rows) * self.layout.count

    @property
    def joint_gain(self) -> float:
        return 100 * self.joint_reduction / (self.before or np.nan)

    @property
    def gains(self) -> Array:
        return 100 * self.reductions / (self.before or np.nan)

    @property
    def new_station_gain(self) -> float:
        return 100 * (self.before - self.new_station_value) / (self.before or np.nan)


def satellites_story(context: Context, record: Record, findings: Findings, evaluation: Evaluation) -> Story:
    names = [context.study.network.names[row] for row in findings.rows[:_ROWS]]
    extra = "One extra measurement" if findings.layout.count == 1 else "Two extra measurements"
    where = f"{findings.offset} from" if findings.offset.value else "right beside"
    effect = (
        f"{where} {names[0]} would lower the average prediction variance by {percent(findings.gains[0])}"
        if findings.gains[0] > 1e-6
        else f"{where} a station would gain nothing"
    )
    rows = [
        [str(place), name, _direction(findings, place - 1), number(findings.before - fall), percent(gain)]
        for place, (name, fall, gain) in enumerate(
            zip(names, findings.reductions, findings.gains, strict=False), 1
        )
    ]
    rival = [
        "",
        f"New: {findings.new_station}",
        "",
        number(findings.new_station_value),
        percent(findings.new_station_gain),
    ]
    table = Table(
        "Satellites, best station first",
        ["Rank", "Station", "Direction", "mean-variance", "Gain"],
        [["", "(today's network)", "", number(findings.before), ""], rival, *rows],
        text_columns=2,
        note="Each row is one change to today's network. Directions are clockwise from north.",
    )
    bars = Series("Satellites", names[:_BARS], findings.gains[:_BARS], "bars")
    levels = {"Best new station": findings.new_station_gain}
    maps = layers.before_and_after(
        evaluation, "mean-variance", f"With satellites at {names[0]}", ("sites", "satellites")
    )
    return context.story(
        record,
        title="Extra measurements beside the stations",
        headline=f"{extra} {effect}, against {percent(findings.new_station_gain)} for the best new station "
        f"({findings.new_station})."
        if findings.before
        else "The average prediction variance is 0 already, so no measurement can lower it.",
        notes=[_reason(context, findings), *_whole_network(findings)],
        figures=[
            *maps,
            *(
                [Chart("What satellites would gain", "Station", "Fall in mean-variance (%)", [bars], levels)]
                if findings.before
                else []
            ),
        ],
        tables=[table],
    )


def _whole_network(findings: Findings) -> list[str]:
    if len(findings.rows) == 1 or not findings.joint_gain > 1e-6:
        return []
    return [
        f"Satellites at all {counted(len(findings.rows), 'station')} at once, {findings.measurements:,} extra "
        f"measurements, would lower the average variance by {percent(findings.joint_gain)}."
    ]


def _direction(findings: Findings, place: int) -> str:
    azimuths = findings.layout.azimuths(findings.azimuths[place : place + 1])[0]
    return "any" if np.isnan(azimuths[0]) else " and ".join(f"{round(each) % 360}°" for each in azimuths)


def _reason(context: Context, findings: Findings) -> str:
    """Why the best station gains what it does."""
    study_model, station = context.primary, context.primary.groups[findings.rows[:1]]
    covariance, noise = study_model.structured("satellites"), study_model.stations.error_variance[station[0]]
    kind = field_kind(covariance)
    if not noise:
        return _REASONS[kind]
    azimuths = findings.layout.azimuths(np.nan_to_num(findings.azimuths[:1]))
    steps = steps_towards(
        covariance.metric, study_model.stations.position[station], azimuths, findings.layout.offset
    )[0]
    signal = covariance.nugget + semivariances(covariance, steps).max()
    reason = "noisy" if noise >= signal else "smooth with error" if kind == "smooth" else kind
    return f"{_REASONS[reason]} The error variance is {noise:.3g}, and the semivariance at this offset {signal:.3g}."
