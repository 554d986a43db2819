"""A covariance function with all its parameters, in the solver's units."""

import math
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model import kernels
from geonetdesign.model.families import Curve, ExponentialForm, Family
from geonetdesign.model.metric import EARTH_RADIUS, Metric
from geonetdesign.model.sites import Sites


@dataclass(frozen=True)
class Covariance:
    """C(h) = partial_sill · ρ(h / range), plus the nugget where two sites coincide."""

    family: Family
    partial_sill: float
    range: float
    nugget: float = 0.0
    smoothness: float = 0.0
    anisotropy: tuple[float, float] | None = None
    """Azimuth of the major axis in degrees clockwise from north, and minor over major range."""
    metric: Metric = Metric()  # noqa: RUF009
    estimated: tuple[str, ...] = ("partial-sill", "range")
    """The parameters whose uncertainty the criteria count, in the order of `derivatives`."""
    likelihood: str = "ml"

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

    def between(self, first: Array, second: Array) -> Array:
        """The (m, n) covariances of the field between two sets of positions."""
        form = self.family.exponential_form(self.smoothness)
        distances = self.scaled_distances(first, second)
        return self._evaluate(distances, self.family.correlation, form, self.partial_sill, self.nugget)

    def among(self, sites: Sites) -> Array:
        """The covariance of measurements at `sites`, error variance included: the papers' Σ."""
        matrix = self.between(sites.position, sites.position)
        matrix.flat[:: len(sites) + 1] += sites.error_variance
        return matrix

    def derivatives(self, first: Array, second: Array) -> list[Array]:
        """The derivative of `between` by each estimated parameter."""
        distances = self.scaled_distances(first, second)
        return [self._derivative(parameter, distances) for parameter in self.estimated]

    @property
    def sill_derivatives(self) -> Array:
        return np.array([0.0 if parameter == "range" else 1.0 for parameter in self.estimated])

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
        if parameter == "partial-sill":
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
