"""The design criteria. Lower is better for all of them, and targets all have weights above 0."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.choices import criterion_name
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.criteria import ranking
from geonetdesign.solver.kriging.empirical import empirical_variance
from geonetdesign.solver.kriging.information import information_of, invert_information
from geonetdesign.solver.kriging.system import InestimableTrendError, Kriging, SingularCovarianceError, blocks

_CANDIDATES_PER_TASK = 1024


@dataclass(frozen=True)
class Criterion(ABC):
    """A search needs only `value` and `after_adding`; anything faster is an optimisation."""

    name: str
    meaning: str
    """What is minimised, in words that fit after "lowers"."""

    @property
    def uses_parameters(self) -> bool:
        """Whether it needs `Kriging.information`."""
        return False

    @property
    def tie_breaker(self) -> "Criterion | None":
        return None

    @abstractmethod
    def value(self, network: Kriging, targets: Targets, executor: Executor = SERIAL) -> float:
        """The criterion of the network as it is."""

    @abstractmethod
    def after_adding(
        self, network: Kriging, candidates: Sites, targets: Targets, executor: Executor = SERIAL
    ) -> Array:
        """The criterion with each candidate added alone, with no system solved for any of them."""

    def of_design(
        self, covariance: Covariance, sites: Sites, targets: Targets, executor: Executor = SERIAL
    ) -> float:
        """The criterion from scratch: infinite if the design is singular or cannot estimate the trend."""
        try:
            return self.value(Kriging(covariance, sites), targets, executor)
        except (SingularCovarianceError, InestimableTrendError):
            return math.inf


@dataclass(frozen=True)
class PredictionCriterion(Criterion):
    """The maximum or the weighted mean, over the targets, of a variance of prediction."""

    maximum: bool

    @abstractmethod
    def variance(self, network: Kriging, sites: Sites) -> Array:
        """That variance at each site, in bounded memory."""

    def value(self, network: Kriging, targets: Targets, executor: Executor = SERIAL) -> float:
        if self.uses_parameters and np.isinf(information_of(network).log_determinant):
            return math.inf
        pieces = (targets.sites[block] for block in blocks(len(targets), network.task_size))
        variance = np.concatenate(list(executor.map(type(self).variance, (self, network), pieces)))
        return float(variance.max() if self.maximum else np.average(variance, weights=targets.weights))


@dataclass(frozen=True)
class KrigingVariance(PredictionCriterion):
    """Its maximum is Zimmerman's K, his (3)."""

    @property
    def tie_breaker(self) -> Criterion | None:
        return CRITERIA["mean-variance"] if self.maximum else None

    def variance(self, network: Kriging, sites: Sites) -> Array:
        return network.variance(sites)

    def after_adding(
        self, network: Kriging, candidates: Sites, targets: Targets, executor: Executor = SERIAL
    ) -> Array:
        score = ranking.max_variance_after_adding if self.maximum else ranking.mean_variance_after_adding
        return score(network, candidates, targets, executor)


@dataclass(frozen=True)
class EmpiricalVariance(PredictionCriterion):
    """Its maximum is Zimmerman's EK, his (5)."""

    adjusted: bool = False

    @property
    def uses_parameters(self) -> bool:
        return True

    @property
    def tie_breaker(self) -> Criterion | None:
        return CRITERIA["mean-empirical"] if self.maximum else None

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
            information_of(network),
            candidates,
            targets,
            executor,
            adjusted=self.adjusted,
            maximum=self.maximum,
        )


@dataclass(frozen=True)
class DeterminantCriterion(Criterion):
    """The logarithm of a determinant. It takes no notice of the targets."""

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

    @property
    def uses_parameters(self) -> bool:
        return True

    def value(self, network: Kriging, targets: Targets, executor: Executor = SERIAL) -> float:
        return information_of(network).log_determinant

    def score_block(self, network: Kriging, candidates: Sites) -> Array:
        return invert_information(information_of(network).after_adding(candidates))[1]


@dataclass(frozen=True)
class TrendParameters(DeterminantCriterion):
    """ln det (F'S⁻¹F)⁻¹."""

    def value(self, network: Kriging, targets: Targets, executor: Executor = SERIAL) -> float:
        return network.trend_log_determinant

    def score_block(self, network: Kriging, candidates: Sites) -> Array:
        projected = network.project(candidates)
        useful = network.innovation_precision(projected) > 0
        noise = np.where(useful, projected.simple_variance + candidates.error_variance, np.inf)
        return network.trend_log_determinant - np.log1p(np.vecdot(projected.trend, projected.trend) / noise)


@dataclass(frozen=True)
class Entropy(DeterminantCriterion):
    """−ln det S."""

    def value(self, network: Kriging, targets: Targets, executor: Executor = SERIAL) -> float:
        return -network.log_determinant

    def score_block(self, network: Kriging, candidates: Sites) -> Array:
        simple = network.with_known_mean()
        innovation_precision = simple.innovation_precision(simple.project(candidates))
        return (
            np.log(np.where(innovation_precision > 0, innovation_precision, np.inf)) - network.log_determinant
        )


_DEFINITIONS = (
    KrigingVariance("max-variance", "the largest prediction variance", maximum=True),
    KrigingVariance("mean-variance", "the average prediction variance", maximum=False),
    CovarianceParameters("covariance-parameters", "the uncertainty of the covariance parameters"),
    EmpiricalVariance(
        "max-empirical", "the largest prediction variance under an estimated model", maximum=True
    ),
    EmpiricalVariance(
        "mean-empirical", "the average prediction variance under an estimated model", maximum=False
    ),
    EmpiricalVariance(
        "mean-adjusted", "the average estimation-adjusted prediction variance", maximum=False, adjusted=True
    ),
    TrendParameters("trend-parameters", "the uncertainty of the trend"),
    Entropy("entropy", "the redundancy among the stations"),
)
CRITERIA: dict[str, Criterion] = {criterion.name: criterion for criterion in _DEFINITIONS}


def get_criterion(name: str) -> Criterion:
    """The criterion of that name or alias."""
    return CRITERIA[criterion_name(name)]
