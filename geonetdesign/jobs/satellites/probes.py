"""Placing satellites beside a study's stations."""

from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import name_some, warn
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.readers.study.study import Study
from geonetdesign.solver.kriging.satellites import VANISHING, Probes, steps_towards

# Under this share of the study area, a change in the trend comes from its Taylor series, not a subtraction.
_TAYLOR_STEP = 1e-4


@dataclass(frozen=True)
class Layout:
    """One satellite at `offset` from a station, or two at right angles."""

    offset: float
    count: int

    def azimuths(self, first: Array) -> Array:
        return (first[:, None] + 90.0 * np.arange(self.count)) % 360

    def probes(self, study_model: StudyModel, stations: Indices, first_azimuths: Array) -> Probes:
        study = study_model.study
        rows = np.unique(study_model.groups, return_index=True)[1][stations]
        azimuths = self.azimuths(first_azimuths)
        length = self.offset or VANISHING * study_model.structured("satellites").shortest_range
        steps = steps_towards(study.metric, study.network.position[rows], azimuths, length)
        changes = self._basis_changes(study_model, rows, azimuths, length)
        noise = study_model.sites(study.network).error_variance[rows]
        return Probes(stations, steps, changes, noise, limit=self.offset == 0)

    def coordinates(self, study: Study, rows: Indices, first_azimuths: Array) -> Array:
        """Where the satellites of these network rows stand, in the working CRS."""
        if self.offset == 0:
            return np.repeat(study.network.xy[rows], self.count, axis=0)
        return _moved(study, rows, self.azimuths(first_azimuths), self.offset)

    def _basis_changes(self, study_model: StudyModel, rows: Indices, azimuths: Array, length: float) -> Array:
        study, repeated = study_model.study, np.repeat(rows, self.count)
        origin, covariates = study.network.xy[repeated], study.network.covariates[repeated]

        def change(xy: Array, at: Array = covariates) -> Array:
            return study_model.trend.basis(xy, at) - study_model.trend.basis(origin, covariates)

        reach = _TAYLOR_STEP * max(study.diameter, study_model.structured("satellites").shortest_range)
        if length >= reach:
            changes = change(_moved(study, rows, azimuths, length))
        else:
            ahead, behind = (change(_moved(study, rows, azimuths, side * reach)) for side in (1, -1))
            changes = (ahead - behind) / 2 * (length / reach) + (ahead + behind) / 2 * (length / reach) ** 2
        if covariates.size and self.offset:
            changes += change(origin, _covariates_at(study, repeated, _moved(study, rows, azimuths, length)))
        return changes.reshape(len(rows), self.count, changes.shape[1])


def _covariates_at(study: Study, rows: Indices, xy: Array) -> Array:
    sampled = study.locate(xy).covariates
    unknown = np.isnan(sampled)
    if unknown.any():
        names = name_some(study.covariate_names[column] for column in np.flatnonzero(unknown.any(axis=0)))
        warn(
            f"Where {names} has no value at a satellite, as with a column, the satellite shares its station's."
        )
    return np.where(unknown, study.network.covariates[rows], sampled)


def _moved(study: Study, rows: Indices, azimuths: Array, length: float) -> Array:
    """Working-CRS coordinates `length` away from the stations."""
    position = study.network.position[rows]
    ends = position[:, None] + steps_towards(study.metric, position, azimuths, length)
    return study.space.coordinates(ends.reshape(-1, position.shape[1]))
