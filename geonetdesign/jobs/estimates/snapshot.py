"""What `map` predicts from a history: the readings of one time, or the usual values."""

from dataclasses import replace

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, counted
from geonetdesign.jobs.common.area_detail import with_enough_detail
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.history import readings_of, usual_values_at
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.estimates.usual import UsualValues
from geonetdesign.model.history.parts import DEPARTURE, READING, USUAL, TwoParts, as_part
from geonetdesign.model.scaled import scaled
from geonetdesign.model.sites import Sites, merge_sites, merge_values
from geonetdesign.solver.kriging.prediction import Predictor
from geonetdesign.solver.kriging.system import Kriging


class Snapshot(StudyModel):
    """A learnt model that predicts. With `readings`, its network is the stations that have one."""

    def __init__(self, learnt: StudyModel, usual: Array, readings: Array | None) -> None:
        """`usual` has a value for each of the model's stations, and `readings` for each row of the network."""
        self._copy(learnt)
        self._learnt, self._has_readings = learnt, readings is not None
        self.known = None
        surface = UsualValues(learnt, usual)
        parts = [(as_part(surface.sites, USUAL), surface.at_sites(usual))]
        if readings is not None:
            parts += self._measured(learnt, surface, usual, readings)
        self.stations = Sites.concatenate([sites for sites, _ in parts])
        self.covariance = self.for_targets(
            TwoParts(scaled(surface.covariance, 1 / self.unit), learnt.covariance, metric=self.study.metric)
        )
        self.variable = replace(learnt.variable, values=readings)
        if readings is None:
            self.variable = replace(self.variable, threshold=None)
        values, scale = np.concatenate([values for _, values in parts]), np.sqrt(self.unit)
        self.predictor = Predictor(
            Kriging(self.covariance, self.stations), values / scale, surface.mean / scale
        )

    @property
    def network(self) -> Kriging:
        assert self.predictor is not None
        return self.predictor.kriging if self._has_readings else self._learnt.network

    def rounded(self, variances: Array) -> Array:
        return self._learnt.rounded(variances)

    @staticmethod
    def _measured(
        learnt: StudyModel, surface: UsualValues, usual: Array, readings: Array
    ) -> list[tuple[Sites, Array]]:
        """The departures at stations with a record, and the plain readings at other places."""
        assert learnt.known is not None
        network, departures = learnt.study.network, readings - learnt.known.by_row(usual)
        sites = replace(surface.sites_at(network), error_variance=learnt.measured_at(network).error_variance)
        recorded = ~np.isnan(departures)
        others = ~np.isnan(readings) & ~np.isin(learnt.groups, learnt.groups[recorded])
        parts = []
        # The predictor takes a known mean off every row.
        for part, rows, values in (
            (DEPARTURE, recorded, departures + surface.mean),
            (READING, others, readings),
        ):
            if rows.any():
                groups = np.unique(learnt.groups[rows], return_inverse=True)[1]
                merged = merge_values(values[rows], sites.error_variance[rows], groups)
                parts.append((as_part(merge_sites(sites[rows], groups), part), merged))
        return parts


def with_snapshots(context: Context, time: object) -> tuple[Context, list[str]]:
    """The context to map, and notes that say what its maps are of. Without a learnt model it is the same."""
    history = context.study.history
    if time is not None and history is None:
        raise InputError(
            "--time picks one time of a history, and there is none. Give --time-column or --history."
        )
    if context.primary.known is None:
        return context, []
    if history is not None and time is not None:
        row = history.row_at(time)
        if not any(np.isnan(table[row]).any() for table in history.values.values()):
            context.warn_of_station_targets()
        models = [_at_time(each, row) for each in context.primaries]
        notes = [_note(each, f" at {history.labels[row]}") for each in models]
    elif context.primary.values is not None:
        models = [_of_survey(each) for each in context.primaries]
        notes = [_note(each, "") for each in models]
    else:
        context.warn_of_idle_threshold()
        context.warn_of_station_targets()
        models = [Snapshot(each, each.known.learnt.means, None) for each in context.primaries if each.known]
        notes = [
            "The prediction is each place's usual value, and the variance is that of a reading's departure from it. "
            "Give --time for the readings of one time, with their whole error."
        ]
    return with_enough_detail(replace(context, models=models)), notes


def _at_time(study_model: StudyModel, row: int) -> Snapshot:
    study, name = study_model.study, study_model.variable.name
    assert study_model.known is not None and study.history is not None
    readings = readings_of(study, name, study_model.model.transform)[row]
    if np.isnan(readings).all():
        raise InputError(
            f"No station has a reading of {name} at {study.history.labels[row]}. Give another --time."
        )
    return Snapshot(
        study_model, usual_values_at(study_model.known.learnt, study, np.array([row]))[0], readings
    )


def _of_survey(study_model: StudyModel) -> Snapshot:
    """A saved model, and one column of the network as the readings of some time."""
    assert study_model.known is not None
    if study_model.known.learnt.seasonal.size:
        raise InputError(
            "The model has a seasonal cycle, but these readings have no date. Give --time-column and --time."
        )
    return Snapshot(study_model, study_model.known.learnt.means, study_model.values)


def _note(snapshot: Snapshot, when: str) -> str:
    assert snapshot.values is not None
    readings = counted(int(np.isfinite(snapshot.values).sum()), "reading")
    return (
        f"The prediction of {snapshot.variable.name} rests on the {readings}{when}. Its variance includes what is "
        "unknown of each place's usual value."
    )
