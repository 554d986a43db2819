"""One structure of a stationary covariance: partial_sill · ρ(distance / range), in the solver's units."""

import math
from dataclasses import dataclass

from geonetdesign.base.arrays import Array
from geonetdesign.model.families import Family
from geonetdesign.model.lags import Radial
from geonetdesign.model.metric import Metric

_SMOOTHNESS_STEP = 1e-4


@dataclass(frozen=True)
class Term:
    family: Family
    partial_sill: float
    range: float
    smoothness: float = 0.0

    @property
    def practical_range(self) -> float:
        return self.range * self.family.practical_range(self.smoothness)

    def uses_chords(self, metric: Metric) -> bool:
        """Whether arcs would make this family invalid, so that chords stand in for them."""
        return metric.spherical and not self.family.valid_on_arcs(self.smoothness)

    def correlation(self, t: Array) -> Array:
        return self.family.correlation(t, self.smoothness)

    def decay(self, t: Array) -> Array:
        return self.family.decay(t, self.smoothness)

    def radial(self, metric: Metric, by: str | None = None) -> Radial:
        """The term as a function of distance, or its derivative by one of its parameters."""
        factor, function = self.partial_sill, self.correlation
        form = self.family.exponential_form(self.smoothness)
        if by == "partial_sill":
            factor = 1.0
        elif by == "range":
            factor, function, form = factor / self.range, self.decay, form.decay() if form else None
        elif by == "smoothness":
            factor, function, form = factor / self.smoothness, self._by_log_smoothness, None
        return Radial(factor, function, self.range, self.uses_chords(metric), form, self.family.slow)

    def _by_log_smoothness(self, t: Array) -> Array:
        """A central difference of the curve alone: a Bessel function has no handy derivative by its order."""
        above, below = (
            self.family.correlation(t, self.smoothness * math.exp(step))
            for step in (_SMOOTHNESS_STEP, -_SMOOTHNESS_STEP)
        )
        return (above - below) / (2 * _SMOOTHNESS_STEP)
