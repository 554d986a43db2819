"""The design criteria. Lower is better for all of them, and targets all have weights above 0."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, final

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.choices import criterion_name
from geonetdesign.base.errors import InputError
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.criteria import ranking
from geonetdesign.solver.criteria.reductions import Maximum, Mean, Quantile, Reduction
from geonetdesign.solver.kriging.empirical import empirical_variance
from geonetdesign.solver.kriging.information import information_of, invert_information
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import InestimableTrendError, Kriging, SingularCovarianceError

_CANDIDATES_PER_TASK = 1024


@dataclass(frozen=True)
class Criterion(ABC):
    """The number that a design minimises. A subclass needs only `value`; anything faster is an optimisation."""

    name: str
    meaning: str
    """What is minimised, in words that fit after "lowers"."""

    uses_targets: ClassVar[bool] = True
    uses_parameters: ClassVar[bool] = False
    """Whether it counts the uncertainty of the covariance's estimated parameters."""

    @property
    def peaked(self) -> bool:
        """Whether one target decides it."""
        return False

    @property
    def tie_breaker(self) -> "Criterion | None":
        """What to go by among designs that tie. Only a criterion that can stall has one."""
        return None

    @abstractmethod
    def value(self, network: Kriging, targets: Targets) -> float:
        """The criterion of the network as it is."""

    def after_adding(
        self, network: Kriging, candidates: Sites, targets: Targets, executor: Executor = SERIAL
    ) -> Array:
        """The criterion with each row of `candidates` added alone. By default each network is solved afresh."""
        alone = replace(candidates, site=None)
        return self._afresh(network, alone, len(alone), targets)

    @final
    def after_adding_sites(
        self, network: Kriging, candidates: Sites, count: int, targets: Targets, executor: Executor = SERIAL
    ) -> Array:
        """The same for each of `count` sites, which may have several rows or none."""
        if candidates.row_counts(count).max(initial=0) > 1:
            return self._afresh(network, candidates, count, targets)
        values = np.full(count, self.value(network, targets) if len(candidates) < count else np.nan)
        if len(candidates):
            alone = replace(candidates, site=None)
            values[candidates.site_numbers] = self.after_adding(network, alone, targets, executor)
        return values

    def _afresh(self, network: Kriging, candidates: Sites, count: int, targets: Targets) -> Array:
        useful = network.informative(candidates)
        designs = (network.sites + useful[rows[rows >= 0]] for rows in useful.rows_by_site(count))
        return np.array([self.of_design(network.covariance, sites, targets) for sites in designs])

    def of_design(self, covariance: Covariance, sites: Sites, targets: Targets) -> float:
        """The criterion from scratch: infinite if the design is singular or cannot estimate the trend."""
        try:
            return float(self.value(Kriging(covariance, sites), targets))
        except (SingularCovarianceError, InestimableTrendError):
            return math.inf

    def gain(self, before: float, after: float) -> float:
        """The fall between two finite values in percent; NaN if a percentage of it means nothing."""
        return 100 * (1 - after / before) if before > 0 else math.nan


@dataclass(frozen=True)
class PredictionCriterion(Criterion):
    """A variance of prediction at each target, reduced to one number."""

    reduction: Reduction

    @property
    def peaked(self) -> bool:
        return self.reduction.peaked

    @property
    def tie_breaker(self) -> Criterion | None:
        return (
            replace(self, name=f"mean for {self.name}", reduction=Mean()) if self.reduction.stalls else None
        )

    @abstractmethod
    def variance(self, network: Kriging, sites: Sites) -> Array:
        """That variance at each site, in bounded memory."""

    def value(self, network: Kriging, targets: Targets) -> float:
        return float(self.reduction(self.variance(network, targets.sites), targets.weights))


@final
@dataclass(frozen=True)
class KrigingVariance(PredictionCriterion):
    """The kriging variance under any reduction. Its maximum is Zimmerman's K, his (3)."""

    def variance(self, network: Kriging, sites: Sites) -> Array:
        return network.variance(sites)

    def after_adding(
        self, network: Kriging, candidates: Sites, targets: Targets, executor: Executor = SERIAL
    ) -> Array:
        return ranking.variance_after_adding(network, candidates, targets, self.reduction, executor)


@final
@dataclass(frozen=True)
class EmpiricalVariance(PredictionCriterion):
    """The same with the cost of estimating the model. Its maximum is Zimmerman's EK, his (5)."""

    adjusted: bool = False

    uses_parameters = True

    def variance(self, network: Kriging, sites: Sites) -> Array:
        variance = np.empty(len(sites))
        for block in blocks(len(sites), network.block_size):
            variance[block] = empirical_variance(
                information_of(network), sites[block], adjusted=self.adjusted
            )
        return variance

    def after_adding(
        self, network: Kriging, candidates: Sites, targets: Targets, executor: Executor = SERIAL
    ) -> Array:
        return ranking.empirical_after_adding(
            information_of(network), candidates, targets, self.reduction, executor, adjusted=self.adjusted
        )


@dataclass(frozen=True)
class DeterminantCriterion(Criterion):
    """The logarithm of a determinant. It takes no notice of the targets."""

    uses_targets = False

    def gain(self, before: float, after: float) -> float:
        """Of the determinant itself."""
        return -100 * math.expm1(min(after - before, 700))

    @abstractmethod
    def score_block(self, network: Kriging, candidates: Sites) -> Array:
        """`after_adding` for candidates few enough to hold at once."""

    def after_adding(
        self, network: Kriging, candidates: Sites, targets: Targets, executor: Executor = SERIAL
    ) -> Array:
        if self.uses_parameters:
            information_of(network)  # Made once here, not by each task.
        pieces = [candidates[block] for block in blocks(len(candidates), _CANDIDATES_PER_TASK)]
        scores = executor.map(type(self).score_block, (self, network), pieces, "Scoring candidates")
        return np.concatenate([np.zeros(0), *scores])


@dataclass(frozen=True)
class CovarianceParameters(DeterminantCriterion):
    """ln det B, Zimmerman's CP."""

    uses_parameters = True

    def value(self, network: Kriging, targets: Targets) -> float:
        return information_of(network).log_determinant

    def score_block(self, network: Kriging, candidates: Sites) -> Array:
        return invert_information(information_of(network).after_adding(candidates))[1]


@dataclass(frozen=True)
class TrendParameters(DeterminantCriterion):
    """ln det (F'S⁻¹F)⁻¹."""

    def value(self, network: Kriging, targets: Targets) -> float:
        return network.trend_log_determinant

    def score_block(self, network: Kriging, candidates: Sites) -> Array:
        projected = network.project(candidates)
        useful = network.innovation_precision(projected) > 0
        noise = np.where(useful, projected.simple_variance + candidates.error_variance, np.inf)
        return network.trend_log_determinant - np.log1p(np.vecdot(projected.trend, projected.trend) / noise)


@dataclass(frozen=True)
class Entropy(DeterminantCriterion):
    """−ln det S."""

    def gain(self, before: float, after: float) -> float:
        """Its change depends on the unit of the measurements."""
        return math.nan

    def value(self, network: Kriging, targets: Targets) -> float:
        return -network.log_determinant

    def score_block(self, network: Kriging, candidates: Sites) -> Array:
        simple = network.with_known_mean()
        innovation_precision = simple.innovation_precision(simple.project(candidates))
        return (
            np.log(np.where(innovation_precision > 0, innovation_precision, np.inf)) - network.log_determinant
        )


_DEFINITIONS = (
    KrigingVariance("max-variance", "the largest prediction variance", Maximum()),
    KrigingVariance("mean-variance", "the average prediction variance", Mean()),
    CovarianceParameters("covariance-parameters", "the uncertainty of the covariance parameters"),
    EmpiricalVariance("max-empirical", "the largest prediction variance under an estimated model", Maximum()),
    EmpiricalVariance("mean-empirical", "the average prediction variance under an estimated model", Mean()),
    EmpiricalVariance(
        "mean-adjusted", "the average estimation-adjusted prediction variance", Mean(), adjusted=True
    ),
    TrendParameters("trend-parameters", "the uncertainty of the trend"),
    Entropy("entropy", "the redundancy among the stations"),
)
CRITERIA: dict[str, Criterion] = {criterion.name: criterion for criterion in _DEFINITIONS}


_QUANTITIES: dict[str, tuple[type[KrigingVariance | EmpiricalVariance], str]] = {
    "variance": (KrigingVariance, "the prediction variance"),
    "empirical": (EmpiricalVariance, "the prediction variance under an estimated model"),
}


def get_criterion(given: str | Criterion) -> Criterion:
    """The criterion of that name or alias. One of the user's own comes back as it is."""
    if isinstance(given, Criterion):
        return _with_own_name(given)
    name = criterion_name(given)
    if name in CRITERIA:
        return CRITERIA[name]
    percent, quantity = name.removeprefix("p").split("-")
    kind, words = _QUANTITIES[quantity]
    return kind(name, f"the {_ordinal(int(percent))} percentile of {words}", Quantile(int(percent) / 100))


def _with_own_name(criterion: Criterion) -> Criterion:
    """Results are filed by name, so a name may not mean two things."""
    try:
        clashes = get_criterion(criterion.name) != criterion
    except InputError:
        clashes = False
    if clashes:
        raise InputError(f"The name {criterion.name!r} belongs to a built-in criterion. Give yours another.")
    return criterion


def _ordinal(number: int) -> str:
    return f"{number}{'th' if number // 10 == 1 else {1: 'st', 2: 'nd', 3: 'rd'}.get(number % 10, 'th')}"
