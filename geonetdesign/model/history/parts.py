"""A reading as the sum of two independent fields: the place's usual value, and the departure from it at one time.

A station with a record shows each apart. Any other place shows, or is asked for, only their sum.
"""

from dataclasses import dataclass, replace

import numpy as np

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites

USUAL, DEPARTURE, READING = 0, 1, 2


def as_part(sites: Sites, part: int) -> Sites:
    """A departure has no trend, and a usual value no measurement error."""
    return replace(
        sites,
        variable=np.full(len(sites), part),
        basis=np.zeros_like(sites.basis) if part == DEPARTURE else sites.basis,
        error_variance=sites.error_variance * (part != USUAL),
    )


@dataclass(frozen=True)
class TwoParts(Covariance):
    """`Sites.variable` says which part a row is. Without it, each is a reading."""

    usual: Covariance
    departures: Covariance

    def between(self, first: Sites, second: Sites) -> Array:
        matrix = np.zeros((len(first), len(second)))
        for part, covariance in ((USUAL, self.usual), (DEPARTURE, self.departures)):
            (rows, one), (columns, other) = _holding(first, part), _holding(second, part)
            if len(one) and len(other):
                matrix[np.ix_(rows, columns)] += covariance.between(one, other)
        return matrix

    def diagonal(self, sites: Sites) -> Array:
        variances = np.zeros(len(sites))
        for part, covariance in ((USUAL, self.usual), (DEPARTURE, self.departures)):
            rows, some = _holding(sites, part)
            variances[rows] += covariance.diagonal(some)
        return variances


def _holding(sites: Sites, part: int) -> tuple[Mask, Sites]:
    rows = np.ones(len(sites), bool) if sites.variable is None else np.isin(sites.variable, (part, READING))
    return rows, replace(sites[rows], variable=None)
