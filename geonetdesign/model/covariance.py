"""What the solver and the fit ask of a covariance function.

A covariance gives the matrix between two sets of sites, and each site's own variance, which need not
be the same everywhere. Kriging, ranking and searching need nothing else. Fitting and the estimation
criteria also need its parameters, and the derivatives by them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.lags import Pairs
from geonetdesign.model.metric import Metric
from geonetdesign.model.sites import Sites

_DIFFERENCE_STEP = 1e-5
_MOST_AT_ONCE, _ROWS_IN_A_STRIP = 1024, 64


@dataclass(frozen=True)
class Parameter:
    """A number that a covariance depends on, and the bounds within which it stays valid."""

    name: str
    value: float
    lower: float = 0.0
    upper: float = math.inf
    kind: Literal["variance", "nugget", "length", "angle", "shape", "plain"] = "plain"
    """Tells a fit on what scale to move it. Multiplying every variance and nugget by a number multiplies the
    covariance by it. An angle is in degrees, a shape is above 0, and a plain number may have either sign."""
    term: int | None = None
    """The structure that it belongs to, if there are several. Its name then ends in this number."""
    guesses: tuple[float, ...] = ()
    """Values from which a fit should start."""
    breaks: tuple[float, ...] = ()
    """Values just above which the covariance jumps."""
    vertical: bool = False
    """Whether it is a length along the depth, and not over the ground."""

    @property
    def stem(self) -> str:
        """The name without the number of its term."""
        return self.name.removesuffix(f"_{self.term}")

    @property
    def is_variance(self) -> bool:
        return self.kind in ("variance", "nugget")


@dataclass(frozen=True, kw_only=True)
class Covariance(ABC):
    """How alike the field is at two sites. A subclass is a frozen dataclass with `between` and `diagonal`."""

    metric: Metric = Metric()  # noqa: RUF009
    estimated: tuple[str, ...] = ()
    """The parameters whose uncertainty the criteria count."""
    likelihood: str = "ml"
    """How they are taken to be estimated: ml or reml."""

    @abstractmethod
    def between(self, first: Sites, second: Sites) -> Array:
        """A new (m, n) array of the field's covariances, without measurement error."""

    @abstractmethod
    def diagonal(self, sites: Sites) -> Array:
        """The field's variance at each site: the diagonal of `between(sites, sites)`."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return ()

    @property
    def parameter_values(self) -> dict[str, float]:
        return {each.name: float(each.value) for each in self.parameters}

    def with_values(self, values: Mapping[str, float]) -> Self:
        """A copy with some parameters changed. By default each is the field of its name."""
        return replace(self, **values)  # type: ignore[arg-type]

    def derivatives(self, first: Sites, second: Sites, names: Sequence[str]) -> list[Array]:
        """The derivative of `between` by each named parameter; by default, from differences."""
        return [self._difference(name, lambda other: other.between(first, second)) for name in names]

    def diagonal_derivatives(self, sites: Sites, names: Sequence[str]) -> list[Array]:
        """The same for `diagonal`."""
        return [self._difference(name, lambda other: other.diagonal(sites)) for name in names]

    def times(self, first: Sites, second: Sites, vector: Array) -> Array:
        """`between` @ `vector`, which some covariances can give without the matrix."""
        return self.between(first, second) @ vector

    def among(self, sites: Sites) -> Array:
        """The covariance of measurements at `sites`, error variance included: the papers' Σ."""
        if len(sites) <= _MOST_AT_ONCE:
            matrix = self.between(sites, sites)
        else:
            # Most families need several temporary arrays as large as their answer.
            matrix = np.empty((len(sites), len(sites)))
            for start in range(0, len(sites), _ROWS_IN_A_STRIP):
                rows = slice(start, start + _ROWS_IN_A_STRIP)
                matrix[rows] = self.between(sites[rows], sites)
        matrix.flat[:: len(sites) + 1] += sites.error_variance
        return matrix

    def over_pairs(self, pairs: Pairs) -> Array:
        """The upper triangle of `between` for distinct sites, which a fit asks for many times."""
        return pairs.condensed(lambda sites: self.between(sites, sites))

    def pair_derivatives(self, pairs: Pairs, names: Sequence[str]) -> Iterator[tuple[str, Array | None]]:
        """Each name with the derivative of `over_pairs`, one at a time and in any order. None stands for 0."""
        for name in names:
            yield name, pairs.condensed(partial(self._derivative_among, name))

    def practical_range_of(self, name: str) -> float:
        """How far the correlation that this length governs reaches."""
        return self.parameter_values[name]

    def canonical(self, free: Collection[str]) -> Self:
        """The same function, with the usual values for free parameters where several would give it."""
        return self

    def isotropic(self, position: Array) -> Array:
        """Positions turned and stretched so that the nearest sites are the most correlated."""
        return position

    @property
    def elongation(self) -> float:
        """The most by which `isotropic` stretches one direction over another."""
        return 1.0

    @property
    def is_smooth(self) -> bool:
        """Whether the covariance to a distant site is an analytic function of position alone, as patches need."""
        return False

    @property
    def relative_cost(self) -> float:
        """The work of one entry, where that of an exponential covariance is 1. The search plans by it."""
        return 10.0

    def _derivative_among(self, name: str, sites: Sites) -> Array:
        return self.derivatives(sites, sites, [name])[0]

    def _difference(self, name: str, evaluate: Callable[["Covariance"], Array]) -> Array:
        """Central, or one-sided at a bound."""
        parameter = next(each for each in self.parameters if each.name == name)
        step = _DIFFERENCE_STEP * (abs(parameter.value) or 1.0)
        low, high = max(parameter.value - step, parameter.lower), min(parameter.value + step, parameter.upper)
        below, above = (evaluate(self.with_values({name: value})) for value in (low, high))
        return (above - below) / (high - low)
