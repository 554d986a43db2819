"""The functions whose unknown combination is the mean of the field."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.sites import Support

POWERS: dict[str, tuple[tuple[int, int], ...]] = {
    "known": (),
    "constant": ((0, 0),),
    "linear": ((0, 0), (1, 0), (0, 1)),
    "quadratic": ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)),
}
_TERM_NAMES = {(0, 0): "intercept", (1, 0): "x", (0, 1): "y", (2, 0): "x^2", (1, 1): "x*y", (0, 2): "y^2"}

POLYNOMIAL_TERMS = frozenset(_TERM_NAMES.values())


@dataclass(frozen=True, eq=False)
class Trend:
    """A polynomial in the coordinates plus covariates, all centred and scaled to keep it well conditioned."""

    name: str
    centre: Array
    scale: Array
    """With `centre`: x, y, then each covariate."""

    @classmethod
    def over(cls, name: str, extent: Sequence[float], covariates: Array) -> "Trend":
        """Scale coordinates to ±1 over `extent`, and covariates by the mean and spread of a sample."""
        west, south, east, north = extent
        sample = covariates if len(covariates) else np.zeros((1, covariates.shape[1]))
        centre = np.array([(west + east) / 2, (south + north) / 2, *sample.mean(axis=0)])
        scale = np.array([(east - west) / 2, (north - south) / 2, *sample.std(axis=0)])
        # A spread that is only round-off must not be blown up into a real term.
        return cls(name, centre, np.where(scale > 1e-12 * np.abs(centre), scale, np.abs(centre) + 1.0))

    def basis(self, coordinates: Array, covariates: Array) -> Array:
        """The (n, p) matrix of the trend's functions: Zimmerman's X, Cabannes' F'."""
        powers = POWERS[self.name]
        basis = np.ones((len(coordinates), len(powers) + covariates.shape[1]))
        if len(powers) > 1:
            x, y = ((coordinates - self.centre[:2]) / self.scale[:2]).T
            for column, (x_power, y_power) in enumerate(powers[1:], start=1):
                basis[:, column] = x**x_power * y**y_power
        basis[:, len(powers) :] = (covariates - self.centre[2:]) / self.scale[2:]
        return basis

    def mean_basis(self, supports: Iterable[Support], covariates: Array) -> Array:
        """The same averaged over areas, given the means of their covariates."""
        basis, terms = self.basis(np.zeros((len(covariates), 2)), covariates), len(POWERS[self.name])
        polynomial = Trend(self.name, self.centre[:2], self.scale[:2])
        for row, each in enumerate(supports if terms > 1 else ()):
            basis[row, :terms] = each.weights @ polynomial.basis(each.xy, each.xy[:, :0])
        return basis

    def term_names(self, covariate_names: Sequence[str]) -> list[str]:
        return [*(_TERM_NAMES[power] for power in POWERS[self.name]), *covariate_names]
