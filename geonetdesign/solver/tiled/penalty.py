"""A criterion restated as a sum over the targets, so that changes far apart can be valued apart.

A mean is such a sum already. A maximum becomes a sum of exponentials, and a quantile the weight above
it, counted by a soft step. Both depend on where the criterion stands, and are set afresh as it moves.
"""

from dataclasses import dataclass, replace

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.solver.criteria.criterion import Criterion, KrigingVariance
from geonetdesign.solver.criteria.reductions import Maximum, Mean, Quantile, Reduction

_WIDTHS_TO_MEDIAN = 8
_NARROWEST = 1e-4
"""As a share of the level."""
_TIE_BREAKING = 1e-3
"""What the mean counts for beside a maximum or a quantile, to which most changes do nothing."""
_LARGEST_EXPONENT = 200.0


def has_penalty(criterion: Criterion) -> bool:
    return isinstance(criterion, KrigingVariance) and type(criterion.reduction) in (Mean, Maximum, Quantile)


@dataclass(frozen=True)
class Penalty:
    """For a maximum or a quantile. Its weighted sum changes as the criterion does, to first order."""

    peaked: bool
    level: float
    width: float
    scale: float = 1.0

    @classmethod
    def fitting(cls, reduction: Reduction, variance: Array, weights: Array, sharpness: float) -> "Penalty":
        level = float(reduction(variance, weights))
        if isinstance(reduction, Quantile):
            margin = min(reduction.level, 1 - reduction.level) / 2
            low, high = (Quantile(reduction.level + step)(variance, weights) for step in (-margin, margin))
            width = float(high - low) / 2
        else:
            width = (level - float(np.median(variance))) / _WIDTHS_TO_MEDIAN
        width = max(width / sharpness, _NARROWEST * variance.max()) or 1.0
        unscaled, step = cls(reduction.peaked, level, width), width / 2
        slope = (unscaled._curve(variance + step) - unscaled._curve(variance - step)) @ weights / width
        return replace(unscaled, scale=float(1 / slope))

    def __call__(self, variance: Array) -> Array:
        return self.scale * self._curve(variance) + _TIE_BREAKING * variance

    def suits(self, level: float) -> bool:
        return abs(level - self.level) <= self.width * (2 if self.peaked else 0.5)

    def _curve(self, variance: Array) -> Array:
        above = (variance - self.level) / self.width
        return (
            np.exp(np.clip(above, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)) if self.peaked else np.tanh(above)
        )
