"""A model learnt from a history, tied to the stations and the readings of a study."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, ModelError, counted, name_some, warn
from geonetdesign.base.options.problem import ProblemOptions
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.history.extended import Extended
from geonetdesign.model.history.learnt import Learnt
from geonetdesign.model.sites import coincident_groups
from geonetdesign.readers.crs.projections import reproject
from geonetdesign.readers.study.study import Study
from geonetdesign.spec.model import Model

# Metres by which a change of datum or rounded coordinates may move a station; and, of the study area's size, the most
# that one may have moved while keeping its name.
_SAME_PLACE, _MOVED = 3.0, 0.01
_LARGEST = 1e40
_SAMPLED_TIMES = 200
_FAR, _SHRUNK = 5.0, 100.0
COKRIGED_HISTORY = (
    "--cokriging, or a model with cross sills, cannot be used with a history. Drop it, so that each variable is "
    "learnt from its own readings; or keep one time with --where, and leave out --time-column."
)


class KnownStations:
    """Which of the network's stations a model has learnt from. It may know others, such as closed ones."""

    def __init__(self, learnt: Learnt, study: Study) -> None:
        self.learnt, self._study = learnt, study
        if (learnt.depths is None) != (study.network.depth is None):
            learnt_with = "without" if learnt.depths is None else "with"
            raise ModelError(
                f"The model's history was learnt {learnt_with} --depth. Use it so too, or fit again."
            )
        depth = None if learnt.depths is None else learnt.depths.copy()
        self.places = replace(study.locate(_positions(learnt, study)), depth=depth)
        self.rows: Indices = self._matched()
        """For each of the model's stations, its row of the network, or −1."""
        present = self.rows >= 0
        for name in ("xy", "position", "covariates", *["depth"] * (depth is not None)):
            getattr(self.places, name)[present] = getattr(study.network, name)[self.rows[present]]

    @property
    def names(self) -> list[str]:
        """As the network has them today."""
        today = self._study.network
        return [
            today.names[row] if row >= 0 and today.name_column else name
            for name, row in zip(self.learnt.stations, self.rows.tolist(), strict=True)
        ]

    def extend(self, stationary: Covariance) -> Extended:
        sites = self.places.as_sites()
        first = np.unique(coincident_groups(sites.identity, stationary.metric.tolerance), return_index=True)[
            1
        ]
        among = self.learnt.covariance[np.ix_(first, first)]
        return Extended(stationary, sites[first], among, metric=stationary.metric)

    def columns(self, by_row: Array, gap: float = np.nan) -> Array:
        """A last axis of the network's rows as one of the model's stations."""
        if np.array_equal(self.rows, np.arange(by_row.shape[-1])):
            return by_row
        return np.where(self.rows >= 0, by_row[..., self.rows], gap)

    def by_row(self, by_station: Array) -> Array:
        """The reverse, with NaN for the rows that the model does not know."""
        spread = np.full((*by_station.shape[:-1], len(self._study.network)), np.nan)
        spread[..., self.rows[self.rows >= 0]] = by_station[..., self.rows >= 0]
        return spread

    def check_strangers(self, rows: Indices) -> None:
        """`rows` are those of the network that the model has no record of."""
        names = self._study.network.names
        if len(names) and (self.rows < 0).all():
            raise ModelError(
                f"The model was learnt at {name_some(self.learnt.stations, 3)}, but none of those is in the network, "
                "by name or by place. Give the network that it was fitted to, or leave out --model."
            )
        if strangers := [names[row] for row in rows]:
            warn(
                f"The model has learnt from no readings at {counted(len(strangers), 'station')}: "
                f"{name_some(strangers)}. Each counts like a new site."
            )

    def check_levels(self, value: str | None, transform: str | None) -> None:
        """Readings in another unit, or on another datum, would be taken for vast departures."""
        study, learnt = self._study, self.learnt
        if study.history is None:
            return
        table = study.history.values[variable_name(study, value)]
        readings = self.columns(table[:: 1 + len(table) // _SAMPLED_TIMES])
        if not (read := readings > (0 if transform else -np.inf)).any():
            return
        stations, readings = np.nonzero(read)[1], readings[read]
        means = learnt.means[stations]
        spreads = np.sqrt(learnt.of_readings.diagonal() + (learnt.seasonal**2).sum(axis=1) / 2)[stations]
        far = np.median(np.abs((np.log(readings) if transform else readings) - means) / spreads)
        now, then = np.median(readings), np.median(np.exp(means) if transform else means)
        # Readings that are far too small are only as many deviations off as the mean is from 0.
        tiny = readings.any() and _SHRUNK * np.median(np.abs(readings[readings != 0])) < abs(then)
        if far > _FAR or (tiny and not transform):
            warn(
                f"These readings are typically {now:.4g}, but those that the model learnt from were {then:.4g} at the "
                "same stations. Check that the unit and the datum are the same, or leave out --model."
            )

    def _matched(self) -> Indices:
        """By name where there are names, and otherwise by place."""
        study, network = self._study, self._study.network
        rows = np.full(len(self.places), -1)
        if not len(network):
            return rows
        close = study.metric.tolerance if study.crs is None else _SAME_PLACE
        if network.name_column and len(set(network.names)) == len(network):
            row_of = {name: row for row, name in enumerate(network.names)}
            rows = np.array([row_of.pop(name, -1) for name in self.learnt.stations])
            self._check_moves(rows, close)
        tree, taken = KDTree(network.location), set(rows.tolist())
        for station in np.flatnonzero(rows < 0):
            place = self.places.location[station]
            if free := sorted(set(tree.query_ball_point(place, close)) - taken):
                rows[station] = min(
                    free, key=lambda row: float(np.linalg.norm(network.location[row] - place))
                )
                taken.add(int(rows[station]))
        return rows

    def _check_moves(self, rows: Indices, close: float) -> None:
        study = self._study
        straight = np.linalg.norm(study.network.location[rows] - self.places.location, axis=1)
        apart = np.where(rows >= 0, study.metric.length(straight), 0.0)
        moved = [each for each in np.argsort(-apart) if apart[each] > close]
        listed = name_some(
            f"{self.learnt.stations[each]} by {study.show_length(apart[each])}" for each in moved
        )
        if apart.max() > max(_MOVED * study.diameter, close):
            raise ModelError(
                f"Stations are far from where the model learnt from them: {listed}. Check the coordinates and "
                "their CRS, give a station that moved a new name, or fit again."
            )
        if moved:
            warn(f"Stations have moved since the model learnt from them, and keep their record: {listed}.")


def _positions(learnt: Learnt, study: Study) -> Array:
    if (learnt.crs is None) != (study.crs is None):
        has, lacks = ("The layers have", "the model's") if learnt.crs is None else ("The model has", "these")
        raise ModelError(
            f"{has} a CRS, but {lacks} stations have none, so the two cannot be matched. Give --input-crs as when "
            "the model was fitted, or fit again."
        )
    try:
        return reproject(learnt.positions.copy(), CRS(learnt.crs) if learnt.crs else None, study.crs)
    except CRSError:
        raise ModelError(f"The CRS of the model's history, {learnt.crs!r}, is unknown. Fit again.") from None


def require_history_for(seasonal: bool, study: Study) -> None:
    if seasonal and study.history is None:
        raise InputError(
            "--seasonal takes a cycle out of a history, and there is none. Give --time-column or --history."
        )


def check_models(models: Sequence[Model], options: ProblemOptions) -> None:
    """Refuse what means nothing with a history, before any is read. `models` are all of one variable."""
    if not (options.has_history or any(each.history for each in models)):
        return
    for flag, given in (("--robust", options.draw_count), ("--estimate", options.estimate is not None)):
        if given:
            raise ModelError(
                f"{flag} is about the uncertainty of a fit to one survey, and cannot be used with a history. Leave "
                "it out: the backtest shows how far the model can be trusted."
            )
    if len(models) > 1:
        raise ModelError(
            "Several models cannot be averaged with a history. Give --model once, or not at all."
        )
    if not isinstance(models[0].covariance, str):
        raise ModelError(
            f"The covariance {models[0].covariance_name} cannot be blended with a history, which needs the built-in "
            "families. Give one of those by name, or leave the history out."
        )
    if options.seasonal and models[0].history is not None and not models[0].history.seasonal.size:
        raise ModelError(
            "The model was learnt without --seasonal. Fit it again with that flag, or leave it out."
        )


def variable_name(study: Study, value: str | None) -> str:
    """The entry of the history that a --value, or the lack of one, stands for."""
    assert study.history is not None
    names = list(study.history.values)
    if value not in names and len(names) > 1:
        raise InputError(
            f"The history holds {name_some(names)}, and one is needed here. Choose it with --where."
        )
    return value if value is not None and value in names else names[0]


def readings_of(study: Study, value: str | None, transform: str | None) -> Array:
    """(times, rows of the network), on the model's scale."""
    assert study.history is not None
    name = variable_name(study, value)
    values = study.history.values[name]
    wrong = values <= 0 if transform == "log" else np.abs(values) > _LARGEST
    if wrong.any():
        time, row = np.argwhere(wrong)[0]
        rule = (
            "a logarithm needs values above 0. Replace them (half the detection limit is usual), give them as "
            "--missing, or drop --transform"
            if transform
            else "that is too large to compute with. Rescale them, or give --missing if it stands for a gap"
        )
        raise InputError(
            f"The history of {name} has {counted(int(wrong.sum()), 'reading')} such as {values[time, row]:g} at "
            f"{study.network.names[row]} on {study.history.labels[time]}, but {rule}."
        )
    return np.log(values) if transform == "log" else values


def usual_values_at(learnt: Learnt, study: Study, rows: Indices | slice = slice(None)) -> Array:
    """The model's means and cycle at these times of the study's history."""
    history = study.history
    assert history is not None
    if learnt.seasonal.size and not history.dated:
        raise InputError(
            "The model has a seasonal cycle, but these readings have no dates. Give --time-column."
        )
    if history.period != learnt.period:
        then, now = (
            f"--period {each}" if each else "no --period" for each in (learnt.period, history.period)
        )
        warn(
            f"The model was fitted with {then}, but is used with {now}. Its errors hold for the same period only."
        )
    return learnt.usual(history.times[rows])
