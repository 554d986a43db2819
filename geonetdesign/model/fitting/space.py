"""The parameters that a fit may move, their limits, and the coordinates in which it moves them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.stationary import Stationary

NAMES = ("partial_sill", "range", "nugget", "smoothness", "azimuth", "ratio")
LEAST_SMOOTHNESS = 0.1
LEAST_RATIO = 0.02
LEAST_NUGGET_SHARE = 1e-7
"""Of the partial sill. It keeps every step well conditioned; a nugget of exactly 0 is tried afterwards."""
RANGE_MARGIN = 100.0
"""How many times the range may fall short of the shortest distance, or exceed the longest."""


@dataclass(frozen=True)
class ParameterSpace:
    """A point holds the azimuth in radians, ln(nugget / partial sill), and the logarithms of the others."""

    template: Stationary
    """The family, the metric, the kind of likelihood and the parameters that are held."""
    limits: Mapping[str, tuple[float, float]]
    """For each free parameter; the nugget's are shares of the partial sill."""

    @property
    def names(self) -> list[str]:
        return [name for name in NAMES if name in self.limits]

    @property
    def bounds(self) -> tuple[Array, Array]:
        ends = [_coordinate(name, np.array(self.limits[name])) for name in self.names]
        lower, upper = np.reshape(ends, (-1, 2)).T
        return lower, upper

    def covariance(self, point: Array) -> Stationary:
        values = parameters_of(self.template)
        for name, coordinate in zip(self.names, point, strict=True):
            value = math.degrees(coordinate) if name == "azimuth" else math.exp(coordinate)
            values[name] = min(max(value, self.limits[name][0]), self.limits[name][1])
        if "nugget" in self.limits:
            values["nugget"] *= values["partial_sill"]
        return with_parameters(self.template, values)

    def point(self, covariance: Stationary) -> Array:
        """The point within the limits that is nearest to these parameters."""
        values = parameters_of(covariance) | {"nugget": covariance.nugget / covariance.partial_sill}
        return np.array([_coordinate(name, np.clip(values[name], *self.limits[name])) for name in self.names])

    def jacobian(self, covariance: Stationary) -> Array:
        """How the quantities that `Pairs.slopes` differentiates by (rows) move with the point (columns)."""
        jacobian = np.eye(len(self.names))
        if "nugget" in self.limits:
            jacobian[self.names.index("nugget")] = [
                covariance.nugget if name in ("partial_sill", "nugget") else 0.0 for name in self.names
            ]
        return jacobian

    def holding(self, covariance: Stationary, names: Collection[str]) -> "ParameterSpace":
        """The space left when `names` are held as in `covariance`."""
        return ParameterSpace(
            covariance, {name: ends for name, ends in self.limits.items() if name not in names}
        )


def parameters_of(covariance: Stationary) -> dict[str, float]:
    shape = covariance.anisotropy or (0.0, 1.0)
    values = (covariance.partial_sill, covariance.range, covariance.nugget, covariance.smoothness, *shape)
    return dict(zip(NAMES, map(float, values), strict=True))


def with_parameters(covariance: Stationary, values: Mapping[str, float]) -> Stationary:
    new = parameters_of(covariance) | dict(values)
    return replace(
        covariance,
        partial_sill=new["partial_sill"],
        range=new["range"],
        nugget=new["nugget"],
        smoothness=new["smoothness"],
        anisotropy=None if covariance.anisotropy is None else (new["azimuth"], new["ratio"]),
    )


def whole_space(
    sample: Sample, template: Stationary, free: Collection[str], largest_range: float | None = None
) -> ParameterSpace:
    """Limits wide enough that an estimate on one says that the data cannot place the parameter."""
    variance = sample.variance
    limits = {
        "partial_sill": (1e-6 * variance, 1e10 * variance),
        "range": range_limits(sample.pairs.lengths, largest_range),
        "nugget": (
            LEAST_NUGGET_SHARE,
            1e4 if "partial_sill" in free else max(1e4, 100 * variance / template.partial_sill),
        ),
        "smoothness": (LEAST_SMOOTHNESS, template.family.largest_smoothness or 0.0),
        "azimuth": (-math.inf, math.inf),
        "ratio": (LEAST_RATIO, 1.0),
    }
    return ParameterSpace(template, {name: limits[name] for name in free})


def range_limits(lengths: Array, largest_range: float | None) -> tuple[float, float]:
    largest = largest_range or float(lengths.max()) * RANGE_MARGIN
    return min(float(lengths.min()), largest) / RANGE_MARGIN, largest


def smooth_pieces(space: ParameterSpace) -> list[ParameterSpace]:
    """On the sphere the likelihood jumps at the smoothness where chords replace arcs, so split it there."""
    if "smoothness" not in space.limits or not space.template.metric.spherical:
        return [space]
    least, largest = space.limits["smoothness"]
    last_arc = max(filter(space.template.family.valid_on_arcs, np.arange(0.5, largest + 0.5, 0.5).tolist()))
    pieces = ((least, last_arc), (last_arc * (1 + 1e-6), largest))
    return [ParameterSpace(space.template, {**space.limits, "smoothness": piece}) for piece in pieces]


def _coordinate(name: str, value: Array) -> Array:
    return np.radians(value) if name == "azimuth" else np.log(value)
