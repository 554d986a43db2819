"""One structure of a stationary covariance: partial_sill · ρ(distance / range), in the solver's units.

With depth, the argument is √((distance / range)² + (difference of depths / vertical_range)²). On the sphere the
distance is then always the chord, which makes that a distance in four Euclidean dimensions: with arcs no family is
known to be valid. All but the spherical family are valid in four dimensions.
"""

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
    vertical_range: float | None = None
    """None where depth plays no part."""

    @property
    def practical_range(self) -> float:
        return self.range * self.family.practical_range(self.smoothness)

    def uses_chords(self, metric: Metric) -> bool:
        """Whether arcs would make this family invalid, so that chords stand in for them."""
        on_arcs = self.vertical_range is None and self.family.valid_on_arcs(self.smoothness)
        return metric.spherical and not on_arcs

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
        elif by in ("range", "vertical_range"):
            factor, function, form = factor / getattr(self, by), self.decay, form.decay() if form else None
        elif by == "smoothness":
            factor, function, form = factor / self.smoothness, self._by_log_smoothness, None
        chords, axis = self.uses_chords(metric), {"range": 0, "vertical_range": 1}.get(by or "")
        return Radial(factor, function, self.range, chords, form, self.family.slow, self.vertical_range, axis)

    def _by_log_smoothness(self, t: Array) -> Array:
        """A central difference of the curve alone: a Bessel function has no handy derivative by its order."""
        above, below = (
            self.family.correlation(t, self.smoothness * math.exp(step))
            for step in (_SMOOTHNESS_STEP, -_SMOOTHNESS_STEP)
        )
        return (above - below) / (2 * _SMOOTHNESS_STEP)
