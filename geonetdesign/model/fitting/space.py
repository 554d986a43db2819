"""The parameters that a fit may move, their limits, and the coordinates in which it moves them.

The Covariance lists its parameters, and the kind of each decides the rest. Variances, lengths and shapes move by
their logarithms, so that a step means the same at any scale. A nugget moves by the logarithm of its share of the
variances, which keeps the matrix well conditioned however they move. Angles move in radians.
"""

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.covariance import Covariance, Parameter
from geonetdesign.model.fitting.likelihood import Likelihood, Sample

Fitted = TypeVar("Fitted", bound=Covariance)
"""A fit returns a covariance of the class that it was given."""

LEAST_NUGGET_SHARE = 1e-7
"""Of the variances. It keeps every step well conditioned; a nugget of exactly 0 is tried afterwards."""
RANGE_MARGIN = 100.0
"""How many times a length may fall short of the shortest distance, or exceed the longest."""


@dataclass(frozen=True)
class ParameterSpace(Generic[Fitted]):
    """A point has one coordinate for each free parameter."""

    template: Fitted
    """The form of the covariance, the metric, the kind of likelihood and the parameters that are held."""
    limits: Mapping[str, tuple[float, float]]
    """For each free parameter; a nugget's are shares of the variances."""

    @cached_property
    def free(self) -> list[Parameter]:
        return [each for each in self.template.parameters if each.name in self.limits]

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.free]

    def of_kind(self, *kinds: str) -> list[str]:
        return [each.name for each in self.free if each.kind in kinds]

    @property
    def bounds(self) -> tuple[Array, Array]:
        ends = [[_coordinate(each, end) for end in self.limits[each.name]] for each in self.free]
        lower, upper = np.reshape(ends, (-1, 2)).T
        return lower, upper

    def covariance(self, point: Array) -> Fitted:
        values = {
            each.name: self._within(each, _value(each, coordinate))
            for each, coordinate in zip(self.free, point.tolist(), strict=True)
        }
        total = _total_variance(self.template, values)
        return self.template.with_values(
            values | {name: values[name] * total for name in self.of_kind("nugget")}
        )

    def point(self, covariance: Fitted) -> Array:
        """The point within the limits that is nearest to these parameters."""
        values, total = covariance.parameter_values, _total_variance(covariance, {})
        values |= {name: values[name] / total for name in self.of_kind("nugget")}
        return np.array([_coordinate(each, self._within(each, values[each.name])) for each in self.free])

    def jacobian(self, covariance: Fitted) -> Array:
        """How the parameters (rows) move with the point (columns)."""
        values = covariance.parameter_values
        rates = np.array([unit_of(each, values[each.name]) for each in self.free])
        nuggets, variances = (
            np.array([each.kind == kind for each in self.free]) for kind in ("nugget", "variance")
        )
        return np.diag(rates) + np.outer(rates * nuggets, rates * variances / _total_variance(covariance, {}))

    def derivatives(self, evaluation: Likelihood, point: Array) -> tuple[Array, Array]:
        """The log-likelihood's gradient and its downward curvature, in the coordinates of the point evaluated."""
        gradient, information = evaluation.derivatives(self.names)
        jacobian = self.jacobian(evaluation.covariance)  # type: ignore[arg-type]
        return jacobian.T @ gradient, jacobian.T @ information @ jacobian

    def holding(self, covariance: Fitted, names: Collection[str]) -> "ParameterSpace[Fitted]":
        """The space left when `names` are held as in `covariance`."""
        return ParameterSpace(
            covariance, {name: ends for name, ends in self.limits.items() if name not in names}
        )

    def _within(self, parameter: Parameter, value: float) -> float:
        lower, upper = self.limits[parameter.name]
        return min(max(value, lower), upper)


def whole_space(
    sample: Sample, template: Fitted, free: Collection[str], largest_range: float | None = None
) -> ParameterSpace[Fitted]:
    """Limits wide enough that an estimate on one says that the data cannot place the parameter."""
    variance, chosen = sample.variance, [each for each in template.parameters if each.name in free]
    scalable = any(each.kind == "variance" for each in chosen)
    by_kind = {
        "variance": (1e-6 * variance, 1e10 * variance),
        "length": range_limits(sample.pairs.spans(), largest_range),
        "nugget": (
            LEAST_NUGGET_SHARE,
            1e4 if scalable else max(1e4, 100 * variance / _total_variance(template, {})),
        ),
    }
    limits = {}
    for each in chosen:
        lower, upper = by_kind.get(each.kind, (-math.inf, math.inf))
        if each.vertical:
            lower, upper = range_limits(sample.pairs.spans(vertical=True), None)
        limits[each.name] = (
            (lower, upper) if each.kind == "nugget" else (max(lower, each.lower), min(upper, each.upper))
        )
    return ParameterSpace(template, limits)


def range_limits(lengths: Array, largest_range: float | None) -> tuple[float, float]:
    largest = largest_range or float(lengths.max()) * RANGE_MARGIN
    return min(float(lengths.min()), largest) / RANGE_MARGIN, largest


def smooth_pieces(space: ParameterSpace[Fitted]) -> list[ParameterSpace[Fitted]]:
    """The space cut wherever the likelihood jumps, as it does at the smoothness where chords replace arcs."""
    choices = []
    for each in space.free:
        least, largest = space.limits[each.name]
        cuts = [cut for cut in each.breaks if least < cut < largest]
        choices.append(list(zip([least, *(cut * (1 + 1e-6) for cut in cuts)], [*cuts, largest], strict=True)))
    return [
        replace(space, limits=dict(zip(space.names, ends, strict=True)))
        for ends in itertools.product(*choices)
    ]


def unit_of(parameter: Parameter, value: float) -> float:
    """By how much the parameter moves, near this value, for one unit of its coordinate."""
    return {"angle": math.degrees(1), "plain": 1.0}.get(parameter.kind, value)


def _total_variance(covariance: Covariance, changed: Mapping[str, float]) -> float:
    variances = (each for each in covariance.parameters if each.kind == "variance")
    return sum(changed.get(each.name, each.value) for each in variances) or 1.0


def _coordinate(parameter: Parameter, value: float) -> float:
    if parameter.kind in ("angle", "plain"):
        return value / unit_of(parameter, value)
    return math.log(value) if value > 0 else -math.inf


def _value(parameter: Parameter, coordinate: float) -> float:
    if parameter.kind in ("angle", "plain"):
        return coordinate * unit_of(parameter, coordinate)
    return math.exp(coordinate)
