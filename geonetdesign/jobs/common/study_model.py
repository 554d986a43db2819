"""One model, tied to the places and units of a study."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.choices import LIKELIHOODS, PARAMETERS, choose
from geonetdesign.base.errors import InputError, ModelError, collect_warnings, name_some, warn
from geonetdesign.base.limits import require_memory
from geonetdesign.jobs.common.measurements import error_variances, known_mean, require_measured_classes
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.sites import Sites, Targets, coincident_groups, merge_sites, merge_values
from geonetdesign.model.stationary import Stationary
from geonetdesign.model.trend import Trend
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.kriging.prediction import Predictor
from geonetdesign.solver.kriging.system import (
    InestimableTrendError,
    Kriging,
    SingularCovarianceError,
    closest_pair,
)
from geonetdesign.spec.model import Model

_NEARLY_SINGULAR = 1e-8
_SMOOTH_REMEDY = (
    "Give a small --nugget or --error-variance, use a rougher covariance, or drop one of the two."
)


class StudyModel:
    """Turns the study's places into the solver's sites under a complete model."""

    def __init__(
        self, model: Model, study: Study, estimate: str | Sequence[str] | None = None, likelihood: str = "ml"
    ) -> None:
        self.model = model
        self.study = study
        self.covariance = _covariance(model, study, estimate, likelihood)
        self.trend = study_trend(model.trend, study)
        self.groups: Indices = coincident_groups(study.network.position, study.metric.tolerance)
        """For each row of the network, its number among `stations`."""
        self._rows = self.sites(study.network)
        self.stations = merge_sites(self._rows, self.groups)
        self._check_coincident()

    def sites(self, places: Places, error_variance: float | str | None = None) -> Sites:
        """Places where measurements are or may be taken, by default with the model's error variance."""
        stated = self.model.error_variance if error_variance is None else error_variance
        noise = error_variances(self.study, places, stated)
        return Sites(places.position, self.trend.basis(places.xy, places.covariates), noise)

    def targets(self, block: TargetBlock, *, unweighted_too: bool = False) -> Targets:
        """The block's targets, by default only those that count for anything."""
        places = block.places
        sites = Sites(places.position, self.trend.basis(places.xy, places.covariates), np.zeros(len(places)))
        targets = Targets(sites, block.weights)
        return targets if unweighted_too or block.weights.all() else targets[block.weights > 0]

    @property
    def station_names(self) -> list[str]:
        return [self.study.network.names[row] for row in np.unique(self.groups, return_index=True)[1]]

    @property
    def network(self) -> Kriging:
        """Today's network, factorised once. Every run that uses it hears its warnings."""
        network, warnings = self._factorised
        for message in warnings:
            warn(message)
        return network

    @cached_property
    def _factorised(self) -> tuple[Kriging, list[str]]:
        if self.study.classes_without_station:
            raise InestimableTrendError(
                f"The trend cannot be estimated, because no station is in the class "
                f"{name_some(self.study.classes_without_station)}. Merge it with another class, leave its area "
                "out, or use design to add a station there."
            )
        with collect_warnings() as warnings:
            return self.factorise(self.stations, self.station_names), warnings

    def factorise(self, sites: Sites, names: Sequence[str]) -> Kriging:
        """Factorise a network, with errors that name its stations."""
        require_memory(16 * len(sites) ** 2, f"Kriging from {len(sites):,} stations", "Split the region.")
        try:
            network = Kriging(self.covariance, sites)
        except SingularCovarianceError as error:
            pair = self._describe_pair(sites, names, error.pair)
            raise ModelError(
                f"The {self.model.covariance} covariance is singular at these stations: {pair}. {_SMOOTH_REMEDY}"
            ) from None
        if network.independence < _NEARLY_SINGULAR:
            pair = self._describe_pair(sites, names, closest_pair(self.covariance, sites))
            warn(f"The covariance is nearly singular, so results may be inexact: {pair}. {_SMOOTH_REMEDY}")
        return network

    def predictor(self, values: Array) -> Predictor:
        """Predictions from one value a network row, leaving out the rows where it is NaN."""
        rows = np.flatnonzero(np.isfinite(values))
        groups = np.unique(self.groups[rows], return_inverse=True)[1]
        merged = merge_values(values[rows], self._rows.error_variance[rows], groups)
        mean = known_mean(self.model, values[rows])
        if len(rows) == len(values):
            return Predictor(self.network, merged, mean)
        require_measured_classes(self.study, rows)
        names = [self.study.network.names[row] for row in rows[np.unique(groups, return_index=True)[1]]]
        measured = self.factorise(merge_sites(self._rows[rows], groups), names)
        return Predictor(measured, merged, mean)

    def _check_coincident(self) -> None:
        shared = np.flatnonzero(np.bincount(self.groups) > 1)
        if not len(shared):
            return
        names = self.study.network.names
        described = {
            group: " = ".join(names[row] for row in np.flatnonzero(self.groups == group).tolist())
            for group in shared
        }
        differing = ~np.isclose(self._rows.basis, self.stations.basis[self.groups], atol=1e-4).all(axis=1)
        if differing.any():
            listed = name_some(described[group] for group in np.unique(self.groups[differing]))
            warn(
                f"Coincident stations have different covariate values, and the first row's are used: {listed}."
            )
        warn(
            f"Some stations coincide and count as one site each, though all stay in the output: "
            f"{name_some(described.values())}."
        )

    def _describe_pair(self, sites: Sites, names: Sequence[str], pair: tuple[int, int]) -> str:
        first, second = pair
        apart = self.study.metric.length(
            float(np.linalg.norm(sites.position[first] - sites.position[second]))
        )
        return f"the closest are {names[first]} and {names[second]}, {self.study.show_length(float(apart))} apart"


def study_trend(name: str, study: Study) -> Trend:
    """The trend of that name, scaled to the study area and to the covariates at its sites."""
    sample = study.network.covariates[np.isfinite(study.network.covariates).all(axis=1)]
    if len(sample) < 2 and study.candidates is not None:
        sample = study.candidates.covariates
    elif len(sample) < 2 and study.targets is not None and study.covariate_names:
        sample = study.targets.load(max(1, int(np.sqrt(study.targets.size / 50_000)))).places.covariates
    return Trend.over(name, study.extent, sample)


def _covariance(
    model: Model, study: Study, estimate: str | Sequence[str] | None, likelihood: str
) -> Stationary:
    if model.partial_sill is None or model.range is None or not model.is_complete:
        raise ModelError(
            "The model needs a covariance family, a partial sill and a range. Give --partial-sill and --range, "
            "or a saved --model, or measurements to fit them from with --value COLUMN."
        )
    if model.anisotropy is not None and model.anisotropy[1] != 1 and study.metric.spherical:
        raise ModelError(
            "Anisotropy needs planar distances, but these are great-circle. Give a projected --crs that suits "
            "the study area, or leave the anisotropy out."
        )
    covariance = Stationary(
        FAMILIES[model.covariance_name],
        model.partial_sill,
        study.length(model.range, "range"),
        model.nugget or 0.0,
        model.smoothness or 0.0,
        None if study.metric.spherical else model.anisotropy,
        metric=study.metric,
        estimated=tuple(name.replace("-", "_") for name in _estimated(estimate, model)),
        likelihood=choose(likelihood, LIKELIHOODS, "likelihood"),
    )
    if covariance.uses_chords:
        warn(f"This {model.covariance} covariance is not valid on great-circle arcs, so chords are used.")
    return covariance


def _estimated(estimate: str | Sequence[str] | None, model: Model) -> tuple[str, ...]:
    if estimate is None:
        return PARAMETERS if model.nugget else PARAMETERS[:2]
    listed = estimate.split(",") if isinstance(estimate, str) else estimate
    names = {choose(name, PARAMETERS, "estimated parameter") for name in listed}
    if not names:
        raise InputError(f"No parameter counts as estimated. Name some of {', '.join(PARAMETERS)}.")
    return tuple(name for name in PARAMETERS if name in names)
