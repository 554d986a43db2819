"""An allocation problem, a design under way, and when to stop."""

import math
import time
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.solver.allocation.criteria import ConvexCriterion, Smooth
from geonetdesign.solver.allocation.prior import Posterior, Prior
from geonetdesign.solver.kriging.system import InestimableTrendError


@dataclass(frozen=True, eq=False)
class AllocationTask:
    prior: Prior
    criterion: ConvexCriterion
    rate: Array
    """N/σᵢ², the precision that each component would have with all the weight; 0 if it cannot be observed."""
    executor: Executor = SERIAL

    def observe(self, weights: Array) -> Posterior:
        return self.prior.observe(self.rate * weights, self.executor)

    def value(self, weights: Array) -> float:
        """Infinite for a design that cannot estimate the trend."""
        try:
            return self.criterion.value(self.observe(weights))
        except InestimableTrendError:
            return math.inf


class Iterate:
    """A design, with its distance from the optimum by the equivalence theorem.

    `smooth` is the task's criterion or, for the minimax, the stand-in that weights its targets.
    """

    def __init__(self, task: AllocationTask, smooth: Smooth, weights: Array, steps: int = 0) -> None:
        self.task, self.smooth, self.weights, self.steps = task, smooth, weights, steps
        self.posterior = task.observe(weights)
        self.value = smooth.value(self.posterior)

    @cached_property
    def sensitivity(self) -> Array:
        return self.smooth.sensitivity(self.posterior)

    @cached_property
    def pull(self) -> Array:
        """Minus the derivative by each weight."""
        return self.task.rate * self.sensitivity

    @property
    def level(self) -> float:
        """At the optimum, the pull of every component that has weight; no other has more."""
        return float(self.weights @ self.pull)

    @property
    def gap(self) -> float:
        return max(float(self.pull.max()) - self.level, 0.0)

    @cached_property
    def noise(self) -> float:
        """How much of `value` may be round-off, most of it from subtracting nearly all of K."""
        prior = self.task.prior
        if self.smooth.uses_targets:
            cancelled = prior.targets.variance.max()
        else:
            cancelled = (
                np.count_nonzero(self.weights) + (self.task.rate * self.weights) @ prior.components.variance
            ) * (self.value if self.smooth.has_unit else 1.0)
        return 1e-14 * (abs(self.value) + float(cancelled))


@dataclass(frozen=True)
class Stopping:
    tolerance: float = 1e-6
    time_limit: float | None = None
    began: float = field(default_factory=time.monotonic)

    def allowed(self, criterion: ConvexCriterion, value: float) -> float:
        """The gap to stop at. A variance has a unit, so its gap must also be that small a share of it."""
        return self.tolerance * (min(abs(value), 1.0) if criterion.has_unit else 1.0)

    @property
    def timed_out(self) -> bool:
        return self.time_limit is not None and time.monotonic() - self.began >= self.time_limit
