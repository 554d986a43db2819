"""What is known at the maximum: the uncertainty, the trend, and the errors of cross-validation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.fitting.climb import Peak
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.space import ParameterSpace, parameters_of
from geonetdesign.model.stationary import Stationary

# A standard error this many times the parameter's size is round-off, and means that nothing is known.
_UNKNOWN = 1e5


@dataclass(frozen=True, eq=False)
class Estimate:
    peak: Peak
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

    @property
    def covariance(self) -> Stationary:
        return self.peak.covariance

    @property
    def standard_errors(self) -> dict[str, float]:
        return dict(zip(self.names, np.sqrt(self.uncertainty.diagonal()).tolist(), strict=True))

    @property
    def barely_identified(self) -> list[str]:
        """Those inside their limits whose standard error is as large as the values that they could take."""
        values, sill = parameters_of(self.covariance), self.covariance.sill
        telling = values | {"nugget": max(values["nugget"], sill / 3), "azimuth": 30.0}
        return [
            name
            for name, error in self.standard_errors.items()
            if name not in self.boundaries and not error < telling[name]
        ]


def estimate_at(sample: Sample, space: ParameterSpace, peak: Peak) -> Estimate:
    evaluation = sample.evaluate(peak.covariance)
    if evaluation is None:
        raise np.linalg.LinAlgError("The covariance matrix is singular at a peak where it was factorised.")
    values = parameters_of(peak.covariance)
    # In these units the information is of order 1 for any parameter that the data speak to.
    units = np.array(
        [(values | {"nugget": peak.covariance.sill, "azimuth": math.degrees(1)})[n] for n in space.names]
    )
    rescale = np.array([peak.covariance.sill if name == "nugget" else 1.0 for name in space.names])
    information = evaluation.information(space.names) * np.outer(rescale, rescale)
    return Estimate(
        peak,
        space.names,
        _invert(information) * np.outer(units, units),
        _boundaries(space, peak.covariance),
        *evaluation.coefficients(),
        *evaluation.leave_one_out(),
    )


def _invert(information: Array) -> Array:
    roots = np.sqrt(np.maximum(information.diagonal(), _UNKNOWN**-4))
    sizes, axes = np.linalg.eigh(information / np.outer(roots, roots))
    inverse = (axes / np.maximum(sizes, 1e-15)) @ axes.T / np.outer(roots, roots)
    unknown = (inverse.diagonal() > _UNKNOWN**2) | (inverse.diagonal() * roots**2 > 1e13)
    return np.where(unknown[:, None] | unknown, np.nan, (inverse + inverse.T) / 2)


def _boundaries(space: ParameterSpace, covariance: Stationary) -> dict[str, str]:
    point, (lower, upper) = space.point(covariance), space.bounds
    found = {}
    for name, below, above in zip(space.names, point - lower, upper - point, strict=True):
        if min(below, above) < 1e-6:
            found[name] = "lower" if below < above else "upper"
    if found.get("nugget") == "upper":
        # The limit is on the nugget's share: it is the partial sill that has vanished.
        del found["nugget"]
        found["partial_sill"] = "lower"
    return found
