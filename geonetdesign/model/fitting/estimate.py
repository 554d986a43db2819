"""What is known at the maximum: the uncertainty, the trend, and the errors of cross-validation.

The estimates' covariance is the inverse of the Fisher information. That is inverted with every parameter in a unit
of its own size, so that a direction about which the data say nothing can be told from a parameter that is just small.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.fitting.climb import Peak
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.space import Fitted, ParameterSpace, unit_of

# A standard error this many times the parameter's size is round-off, and means that nothing is known.
_UNKNOWN = 1e5


@dataclass(frozen=True, eq=False)
class Estimate(Generic[Fitted]):
    peak: Peak[Fitted]
    names: Sequence[str]
    """The parameters that were estimated."""
    uncertainty: Array
    """Their inverse Fisher information; NaN in the row and column of one that the data cannot identify."""
    boundaries: Mapping[str, str]
    """Those that ended on a limit: "lower" or "upper"."""
    coefficients: Array
    coefficient_covariance: Array
    errors: Array
    """Each measurement less its prediction from the other stations."""
    error_variances: Array
    sill: float

    @property
    def covariance(self) -> Fitted:
        return self.peak.covariance

    @property
    def standard_errors(self) -> dict[str, float]:
        return dict(zip(self.names, np.sqrt(self.uncertainty.diagonal()).tolist(), strict=True))

    @property
    def barely_identified(self) -> list[str]:
        """Those inside their limits whose standard error is as large as the values that they could take."""
        telling = {
            each.name: {"nugget": max(each.value, self.sill / 3), "angle": 30.0}.get(
                each.kind, abs(each.value)
            )
            for each in self.covariance.parameters
        }
        return [
            name
            for name, error in self.standard_errors.items()
            if name not in self.boundaries and not error < telling[name]
        ]


def estimate_at(sample: Sample, space: ParameterSpace[Fitted], peak: Peak[Fitted]) -> Estimate[Fitted]:
    evaluation = sample.evaluate(peak.covariance)
    if evaluation is None:
        raise np.linalg.LinAlgError("The covariance matrix is singular at a peak where it was factorised.")
    values, sill = peak.covariance.parameter_values, sample.sill(peak.covariance)
    # In these units the information is of order 1 for any parameter that the data speak to.
    units = np.array(
        [sill if each.kind == "nugget" else unit_of(each, values[each.name]) for each in space.free]
    )
    information = evaluation.information(space.names) * np.outer(units, units)
    return Estimate(
        peak,
        space.names,
        invert_information(information) * np.outer(units, units),
        boundaries(space, peak.covariance),
        *evaluation.coefficients(),
        *evaluation.leave_one_out(),
        sill,
    )


def invert_information(information: Array) -> Array:
    """For parameters in units of their own size. NaN in the row and column of one that cannot be identified."""
    roots = np.sqrt(np.maximum(information.diagonal(), _UNKNOWN**-4))
    sizes, axes = np.linalg.eigh(information / np.outer(roots, roots))
    inverse = (axes / np.maximum(sizes, 1e-15)) @ axes.T / np.outer(roots, roots)
    unknown = (inverse.diagonal() > _UNKNOWN**2) | (inverse.diagonal() * roots**2 > 1e13)
    return np.where(unknown[:, None] | unknown, np.nan, (inverse + inverse.T) / 2)


def boundaries(space: ParameterSpace[Fitted], covariance: Fitted) -> dict[str, str]:
    point, (lower, upper) = space.point(covariance), space.bounds
    found = {}
    for name, below, above in zip(space.names, point - lower, upper - point, strict=True):
        if min(below, above) < 1e-6:
            found[name] = "lower" if below < above else "upper"
    for nugget in space.of_kind("nugget"):
        if found.get(nugget) == "upper":
            # The limit is on the nugget's share: it is the other variances that have vanished.
            del found[nugget]
            found |= {each.name: "lower" for each in covariance.parameters if each.kind == "variance"}
    return found
