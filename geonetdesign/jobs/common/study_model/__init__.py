"""One model, tied to the places and units of a study."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import ModelError, about, collect_warnings, name_some, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.limits import require_memory
from geonetdesign.base.options.problem import ProblemOptions
from geonetdesign.jobs.common.assumptions import (
    check_ranges,
    describe_assumptions,
    require_structured,
    solver_covariance,
    study_trend,
)
from geonetdesign.jobs.common.history import KnownStations
from geonetdesign.jobs.common.measurements import error_variances, known_mean, require_measured_classes
from geonetdesign.jobs.common.study_model.approximation import sample_targets, warn_if_inaccurate
from geonetdesign.jobs.common.study_model.factorising import factorise
from geonetdesign.jobs.common.study_model.station_rows import StationRows
from geonetdesign.jobs.common.variable import Variable
from geonetdesign.model.areas.averaged import Averaged
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.scaled import scaled
from geonetdesign.model.sites import Sites, Targets, coincident_groups, merge_sites
from geonetdesign.model.structured import Structured
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.criteria.criterion import Criterion, PredictionCriterion
from geonetdesign.solver.kriging.local.checking import WIDTHS, checked_kriging
from geonetdesign.solver.kriging.local.network import LocalKriging
from geonetdesign.solver.kriging.local.prediction import LocalPredictor
from geonetdesign.solver.kriging.prediction import Predictor
from geonetdesign.solver.kriging.system import (
    ROUND_OFF,
    InestimableTrendError,
    Kriging,
    require_estimable,
)
from geonetdesign.spec.model import Model, structures_of

_LEAST_WEIGHT = 1e-100


class StudyModel:
    """Turns the study's places into the solver's sites under a complete model of one variable."""

    def __init__(
        self,
        model: Model,
        study: Study,
        estimate: str | Sequence[str] | None = None,
        likelihood: str = "ml",
        variable: Variable | None = None,
        primary: "StudyModel | None" = None,
        options: ProblemOptions | None = None,
    ) -> None:
        self.model = model
        self.study = study
        self.primary: StudyModel = primary or self
        """The variable's first model, or its fitted one. Predictions and the chances of misclassing come from it."""
        self.variable: Variable = primary.variable if primary else variable or Variable()
        self._options: ProblemOptions = primary._options if primary else options or ProblemOptions()
        self._chances: WeakKeyDictionary[Places, Array] = WeakKeyDictionary()
        self.trend = study_trend(model.trend, study)
        self._set_covariance(estimate, likelihood)
        self._rows = StationRows(study, self.variable, self.measured_at)
        self.groups: Indices = self._rows.groups
        """For each row of the network, the number of its station. Coincident rows share one."""
        self.measuring: Indices = self._rows.measuring
        """The rows of the network that measure this variable."""
        self.stations = self._rows.stations
        """One row for each station that measures it. So there may be fewer than `station_count`."""

    def _set_covariance(self, estimate: str | Sequence[str] | None = None, likelihood: str = "ml") -> None:
        self.stationary = solver_covariance(self.model, self.study, estimate, likelihood)
        """In the model's own unit, and before any history is blended in."""
        self.known = KnownStations(self.model.history, self.study) if self.model.history else None
        """The stations that the model has learnt from. The solver then works on departures from usual values."""
        whole = self.known.extend(self.stationary) if self.known else self.stationary
        self.sill = self._mean_variance(whole)
        self.unit: float = (
            self.primary.unit if self.primary is not self else 1.0 if self.variable.is_alone else self.sill
        )
        """What the solver's variances are multiplied by to be in the model's own unit."""
        self.covariance: Covariance = self.for_targets(scaled(whole, 1 / self.unit))

    def for_targets(self, covariance: Covariance) -> Covariance:
        """Extended to the means over areas, if those are the targets."""
        return covariance if self.study.areas is None else Averaged.of(covariance)

    def _copy(self, other: "StudyModel") -> None:
        """Become a primary like `other`, without what that has worked out."""
        cached = {name for name, each in vars(StudyModel).items() if isinstance(each, cached_property)}
        vars(self).update({name: each for name, each in vars(other).items() if name not in cached})
        self.primary, self._chances = self, WeakKeyDictionary()

    def with_model(self, model: Model) -> "StudyModel":
        """The same sites under another covariance."""
        other = object.__new__(StudyModel)
        other._copy(self)
        # The stations' errors are in this one's unit, so it stays.
        other.model, other.primary = model, self
        other._set_covariance()
        other.primary = other
        return other

    @property
    def station_count(self) -> int:
        """How many distinct stations there are, whatever each measures."""
        return int(self.groups.max(initial=-1)) + 1

    @property
    def station_places(self) -> Places:
        return self.study.network[np.unique(self.groups, return_index=True)[1]]

    @property
    def strangers(self) -> Indices:
        """The rows of the network that measure this variable, but that no history has taught the model."""
        return self.measuring if self.known is None else np.setdiff1d(self.measuring, self.known.rows)

    @property
    def is_cokriged(self) -> bool:
        return False

    def unit_of(self, criterion: Criterion) -> float:
        """What puts the criterion in the variable's own unit. Only a variance has one."""
        return self.unit if isinstance(criterion, PredictionCriterion) else 1.0

    @property
    def values(self) -> Array | None:
        return self.variable.values

    @property
    def threshold(self) -> float | None:
        """On the model's scale, in the solver's unit. A history has no one map whose classes could be in doubt."""
        if (stated := self.variable.threshold) is None or self.known:
            return None
        return (math.log(stated) if self.model.transform == "log" else stated) / math.sqrt(self.unit)

    def structured(self, job: str) -> Structured:
        """The covariance, for a job that works only with the built-in families."""
        self.refuse_history(job, "needs a stationary covariance")
        return require_structured(self.model, self.covariance, self.study, job)

    def refuse_history(self, subject: str, reason: str) -> None:
        if self.model.history is not None:
            raise ModelError(
                f"A model that is learnt from a history cannot be used with {subject}, which {reason}. Leave out "
                "that, or the history."
            )

    def require_parameters(self, criterion: str) -> None:
        """Refuse a criterion about estimating the covariance, if that has nothing to estimate."""
        if not self.covariance.estimated:
            raise ModelError(
                f"The criterion {criterion} counts the cost of estimating parameters, but the covariance "
                f"{self.model.covariance_name} lists none. Give it `parameters`, or use another criterion."
            )

    def check_ranges(self) -> None:
        """Warn of each range that is out of all proportion to the study area."""
        check_ranges(structures_of(self.model), self.study)

    def describe(self, *, as_stated: bool) -> dict[str, str]:
        return describe_assumptions(self.model, self.stationary, self.study, as_stated=as_stated)

    def sites(self, places: Places, error_variance: float | str | None = None) -> Sites:
        """The rows that new sites at these places would measure, by default with the model's error variance."""
        return self.measured_at(places if self.variable.at_new_sites else places[:0], error_variance)

    def network_of(self, kept: Places, today: Indices, added: Places) -> Sites:
        """The rows of a whole network. Those `kept` measure what their rows `today` do, and as often."""
        measures = np.isin(today, self.measuring)
        rows = self.measured_at(kept if measures.all() else kept[measures])
        repeats = self.study.repeats(self.variable.name)[today[measures]]
        rows = replace(rows, error_variance=rows.error_variance / repeats) + self.sites(added)
        return merge_sites(rows, coincident_groups(rows.identity, self.study.metric.tolerance))

    def measured_at(self, places: Places, error_variance: float | str | None = None) -> Sites:
        stated = self.model.error_variance if error_variance is None else error_variance
        noise = error_variances(self.study, places, stated) / self.unit
        return places.as_sites(self._basis(places), noise)

    def _mean_variance(self, covariance: Covariance) -> float:
        """The sill or, where the variance differs from place to place, its mean over the stations."""
        study = self.study
        if isinstance(covariance, Structured):
            return covariance.sill
        places = (
            study.network
            or study.candidates
            or (study.targets and study.at_depths(study.targets.load()).places)
        )
        return (
            float(
                covariance.diagonal(self.target_sites(TargetBlock(places, np.ones(len(places)), None))).mean()
            )
            if places
            else 1.0
        )

    def targets(self, block: TargetBlock, *, unweighted_too: bool = False) -> Targets:
        """The block's targets, by default only those that count for anything."""
        targets = Targets(self.target_sites(block), self.weights(block))
        return targets if unweighted_too or targets.weights.all() else targets[targets.weights > 0]

    def target_sites(self, block: TargetBlock) -> Sites:
        return block.places.as_sites(self._basis(block.places))

    def _basis(self, places: Places) -> Array:
        """Departures from usual values have a known mean."""
        if self.known:
            return np.zeros((len(places), 0))
        if places.support is not None:
            return self.trend.mean_basis(places.support, places.covariates)
        return self.trend.basis(places.xy, places.covariates)

    def weights(self, block: TargetBlock) -> Array:
        """The block's own, times the chance of misclassing each target if there is a threshold.

        Where the targets are the stations, only those that measure this variable count.
        """
        if self.study.targets_are_stations and len(self.measuring) < len(block.weights) == len(self.groups):
            measures = np.isin(np.arange(len(self.groups)), self.measuring)
            return block.weights * np.where(measures, 1.0, _LEAST_WEIGHT)
        if self.threshold is None:
            return block.weights
        # The search needs the same targets for every variable, so no threshold may drop one.
        return block.weights * np.maximum(
            self.chances(block), 0.0 if self.variable.is_alone else _LEAST_WEIGHT
        )

    def chances(self, block: TargetBlock) -> Array:
        """That today's network classes each target on the wrong side of the threshold, which must be set."""
        primary = self.primary
        assert primary.predictor is not None and self.threshold is not None
        if block.places not in primary._chances:
            with Executor(self._options.jobs) as executor:
                primary._chances[block.places] = primary.predictor.chance_misclassified(
                    self.threshold, primary.target_sites(block), executor
                )
        return primary._chances[block.places]

    @property
    def station_names(self) -> list[str]:
        return [self.study.network.names[row] for row in np.unique(self.groups, return_index=True)[1]]

    def row_names(self, sites: Sites, names: Sequence[str]) -> list[str]:
        """From a name for each site, one for each of their rows."""
        return [names[number] for number in sites.site_numbers.tolist()]

    @property
    def network(self) -> Kriging:
        """Today's network, factorised once. Every run that uses it hears its warnings."""
        network, warnings = self._factorised
        for message in warnings:
            warn(message)
        return network

    @cached_property
    def _factorised(self) -> tuple[Kriging, list[str]]:
        if self.study.classes_without_station and not self.known:
            raise InestimableTrendError(
                f"The trend cannot be estimated, because no station is in the class "
                f"{name_some(self.study.classes_without_station)}. Merge it with another class, leave its area "
                "out, or use design to add a station there."
            )
        with collect_warnings() as warnings:
            return self.factorise(self.stations, self.row_names(self.stations, self.station_names)), warnings

    def rounded(self, variances: Array) -> Array:
        """With 0 for what is only round-off beside the field's variance, so that no percentage is taken of it."""
        field = self.covariance.diagonal(self.stations).max(initial=0.0)
        return np.where(np.abs(variances) < ROUND_OFF * field, 0.0, variances)

    def require_estimable(self, sites: Sites) -> None:
        """Refuse sites that cannot estimate the trend, naming the term at fault."""
        with about(self.variable.subject):
            require_estimable(sites.basis, self.trend.term_names(self.study.covariate_names))

    def kriging(self, sites: Sites) -> Kriging:
        """Of any network."""
        if not self._is_large(sites):
            what = f"Exact kriging from {len(sites):,} stations"
            require_memory(16 * len(sites) ** 2, what, "Use --approximate, or split the region.")
            return Kriging(self.covariance, sites)
        widths = WIDTHS if sites is self.stations else self._widths_beside_today()
        with Executor(self._options.jobs) as executor:
            local = checked_kriging(self.covariance, sites, self.sample_sites, widths, executor)
        warn_if_inaccurate(local.accuracy)
        return local

    def _is_large(self, sites: Sites) -> bool:
        """If today's network is, or the new sites alone are many enough; and only where there is a local form."""
        if not len(sites) or self.is_cokriged or self.known or self.study.areas is not None:
            return False
        today = len(self.study.network)
        return self._options.approximates(max(today, len(sites) - today))

    def _widths_beside_today(self) -> tuple[float, ...]:
        """Other networks are compared with today's, so they take its width."""
        with suppress(ModelError):
            if self._is_large(self.stations) and isinstance(today := self._factorised[0], LocalKriging):
                return (today.width,)
        return WIDTHS

    @cached_property
    def sample_sites(self) -> Sites:
        """Some of the targets, spread over them all."""
        block = sample_targets(self.study)
        return self.stations[:0] if block is None else self.target_sites(block)

    def factorise(self, sites: Sites, names: Sequence[str]) -> Kriging:
        """Factorise a network, with errors that give the `names` of its rows."""
        try:
            return factorise(
                self.kriging, self.covariance, sites, names, self.study, self.model.covariance_name
            )
        except InestimableTrendError:
            self.require_estimable(sites)
            raise

    @cached_property
    def predictor(self) -> Predictor | None:
        """Predictions from the rows that have a value; None without measurements."""
        if self.values is None or self.known:
            return None
        sites, names, values, mean = self.measurements()
        kriging = self.network if self.has_every_value else self.factorise(sites, names)
        if isinstance(kriging, LocalKriging):
            with Executor(self._options.jobs) as executor:
                return LocalPredictor(kriging, values, mean, executor)
        return Predictor(kriging, values, mean)

    @property
    def has_every_value(self) -> bool:
        return self.values is not None and bool(np.isfinite(self.values[self.measuring]).all())

    def measurements(self) -> tuple[Sites, Sequence[str], Array, float]:
        """The stations that have a value, and their names; then in the solver's unit the values, and any known mean."""
        assert self.values is not None
        rows = self.measuring[np.isfinite(self.values[self.measuring])]
        largest, scale = (
            self.unit * float(self.covariance.diagonal(self.stations).max()),
            math.sqrt(self.unit),
        )
        with about(self.variable.subject):
            mean = known_mean(self.model, self.values[rows], largest)
            if not self.has_every_value:
                require_measured_classes(self.study, rows)
        sites, names, values = self._rows.with_values(self.values)
        return sites, names, values / scale, mean / scale
