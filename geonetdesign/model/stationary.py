"""A covariance that depends only on the step between two sites, in the solver's units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model import kernels
from geonetdesign.model.covariance import Covariance, Parameter
from geonetdesign.model.families import Curve, ExponentialForm, Family
from geonetdesign.model.metric import EARTH_RADIUS
from geonetdesign.model.sites import Sites


@dataclass(frozen=True)
class Stationary(Covariance):
    """C(h) = partial_sill · ρ(h / range), plus the nugget where two sites coincide."""

    family: Family
    partial_sill: float
    range: float
    nugget: float = 0.0
    smoothness: float = 0.0
    anisotropy: tuple[float, float] | None = None
    """Azimuth of the major axis in degrees clockwise from north, and minor over major range."""
    estimated: tuple[str, ...] = field(default=("partial_sill", "range"), kw_only=True)

    @property
    def sill(self) -> float:
        return self.partial_sill + self.nugget

    @property
    def practical_range(self) -> float:
        return self.range * self.family.practical_range(self.smoothness)

    @property
    def uses_chords(self) -> bool:
        """Whether arcs would make this family invalid, so that chords stand in for them."""
        return self.metric.spherical and not self.family.valid_on_arcs(self.smoothness)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(name, getattr(self, name)) for name in ("partial_sill", "range", "nugget"))

    def between(self, first: Sites, second: Sites) -> Array:
        form = self.family.exponential_form(self.smoothness)
        distances = self.scaled_distances(first.position, second.position)
        return self._evaluate(distances, self.family.correlation, form, self.partial_sill, self.nugget)

    def diagonal(self, sites: Sites) -> Array:
        return np.full(len(sites), self.sill)

    def derivatives(self, first: Sites, second: Sites, names: Sequence[str]) -> list[Array]:
        distances = self.scaled_distances(first.position, second.position)
        return [self._derivative(name, distances) for name in names]

    def diagonal_derivatives(self, sites: Sites, names: Sequence[str]) -> list[Array]:
        return [np.full(len(sites), float(name != "range")) for name in names]

    @property
    def elongation(self) -> float:
        return 1 / self.anisotropy[1] if self.anisotropy else 1.0

    @property
    def is_smooth(self) -> bool:
        """A compact family has a kink at its range."""
        return not self.family.compact

    @property
    def relative_cost(self) -> float:
        return 10.0 if self.family.exponential_form(self.smoothness) is None else 1.0

    def isotropic(self, position: Array) -> Array:
        """Positions turned and stretched so that the correlation is the same in all directions."""
        if self.anisotropy is None:
            return position
        azimuth, ratio = self.anisotropy
        east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
        x, y = position.T
        return np.column_stack([x * east + y * north, (x * north - y * east) / ratio])

    def scaled_distances(self, first: Array, second: Array) -> Array:
        """Distances over the range, exactly 0 between sites that coincide."""
        out = np.empty((len(first), len(second)))
        arcs = self.metric.spherical and not self.uses_chords
        kernels.fill_distances(
            _compiled_layout(self.isotropic(first)),
            _compiled_layout(self.isotropic(second).T),
            float(self.metric.tolerance),
            2 * EARTH_RADIUS if arcs else 0.0,
            1 / self.range,
            out,
        )
        return out

    def _derivative(self, parameter: str, distances: Array) -> Array:
        if parameter == "nugget":
            return (distances == 0).astype(float)
        form = self.family.exponential_form(self.smoothness)
        if parameter == "partial_sill":
            return self._evaluate(distances.copy(), self.family.correlation, form, 1.0, 0.0)
        decay = form.decay() if form else None
        return self._evaluate(distances.copy(), self.family.decay, decay, self.partial_sill / self.range, 0.0)

    def _evaluate(
        self, distances: Array, curve: Curve, form: ExponentialForm | None, factor: float, jump: float
    ) -> Array:
        """factor · curve, plus `jump` at distance 0. May overwrite `distances`."""
        if form is None:
            values = factor * curve(distances, self.smoothness)
            if jump:
                values[distances == 0] += jump
            return values
        polynomial = np.zeros(kernels.POLYNOMIAL_TERMS)
        polynomial[: len(form.polynomial)] = form.polynomial
        kernels.apply_exponential_form(distances.reshape(-1), factor * polynomial, form.squared, float(jump))
        return distances


def _compiled_layout(array: Array) -> Array:
    """One memory layout for the compiled loops, since each other one would be compiled afresh."""
    if array.flags.c_contiguous and array.flags.writeable and array.dtype == np.float64:
        return array
    return np.array(array, dtype=np.float64, order="C")
