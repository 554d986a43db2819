"""Simulated histories, and a plain evaluator of a learnt model that shares no code with the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import geonetdesign as gnd
from tests import reference


@dataclass
class Network:
    stations: pd.DataFrame
    readings: pd.DataFrame
    """One row a date, and one column a station."""

    @property
    def xy(self):
        return self.stations[["x", "y"]].to_numpy()

    def inputs(self, times=slice(None), stations=slice(None)):
        table = self.readings.iloc[times, stations]
        return {"network": self.stations.iloc[stations], "history": table.reset_index()}

    def problem(self, model=None, **keywords):
        return gnd.Problem(model, **self.inputs() | {"jobs": 1} | keywords)

    def long(self):
        rows = self.readings.reset_index().melt("date", var_name="station", value_name="level").dropna()
        return rows.merge(self.stations)


def network(count=12, times=60, gaps=0.1, seed=0, step="D"):
    """Stations differ in their mean and their spread, and the first two share a source that distance cannot explain."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 100, (count, 2))
    root = np.linalg.cholesky(reference.Field(range=60.0, nugget=0.1).covariance(xy, xy))
    values = rng.normal(size=(times, count)) @ root.T * rng.uniform(2, 4, count) + rng.normal(40, 3, count)
    values[:, :2] += 3 * rng.normal(size=(times, 1))
    values[rng.random(values.shape) < gaps] = np.nan
    names = [f"s{each}" for each in range(count)]
    dates = pd.Index(pd.date_range("2020-01-01", periods=times, freq=step).strftime("%Y-%m-%d"), name="date")
    stations = pd.DataFrame({"station": names, "x": xy[:, 0], "y": xy[:, 1]})
    return Network(stations, pd.DataFrame(values, dates, names))


def field_of(model):
    return reference.Field(model.covariance, model.partial_sill, model.range.value, model.nugget)


def extended(field, stations, among, first, second):
    """Nott and Dunsmuir's formula as it is written."""
    stationary = field.covariance(stations, stations)
    left, right = (np.linalg.solve(stationary, field.covariance(stations, each)) for each in (first, second))
    return field.covariance(first, second) + left.T @ (among - stationary) @ right


def covariance_of(model, first, second):
    return extended(field_of(model), model.history.positions, model.history.covariance, first, second)


def variances(model, sites, targets):
    """Of simple kriging."""
    among = covariance_of(model, sites, sites) + model.error_variance * np.eye(len(sites))
    towards = covariance_of(model, sites, targets)
    return covariance_of(model, targets, targets).diagonal() - (
        towards * np.linalg.solve(among, towards)
    ).sum(0)


def conditioned(covariance, row):
    """One time's departures with the gaps estimated, and the covariance of their errors."""
    seen = ~np.isnan(row)
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen])
    return row[seen] @ weights, covariance - covariance[:, seen] @ weights


def estimates(model, values, hidden):
    """On the model's scale, from all but the `hidden` stations; and the variances."""
    means, covariance = model.history.means, model.history.covariance + np.diag(model.history.noise)
    rows = [conditioned(covariance, row) for row in np.where(hidden, np.nan, values - means)]
    return means + np.array([mean for mean, _ in rows]), np.array([errors.diagonal() for _, errors in rows])
