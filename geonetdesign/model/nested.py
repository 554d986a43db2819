"""A covariance of several structures, such as a short range and a long one, in the solver's units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy

from geonetdesign.model.families import PRACTICAL_CORRELATION
from geonetdesign.model.stationary import Stationary
from geonetdesign.model.structured import Structured
from geonetdesign.model.term import Term


@dataclass(frozen=True)
class Nested(Structured):
    """The sum of two or more terms, plus the nugget where two sites coincide."""

    terms: tuple[Term, ...]
    nugget: float = 0.0
    anisotropy: tuple[float, float] | None = None
    """As in `Stationary`, and the same for every term."""

    @property
    def practical_range(self) -> float:
        """Where the terms together have fallen to 5 % of their sills."""
        level = PRACTICAL_CORRELATION * sum(term.partial_sill for term in self.terms)

        def excess(distance: float) -> float:
            parts = (t.partial_sill * t.correlation(np.array([distance / t.range]))[0] for t in self.terms)
            return float(sum(parts)) - level

        longest = max(term.practical_range for term in self.terms)
        if not 0 < longest < math.inf or excess(longest) >= 0:
            return longest
        return float(scipy.optimize.brentq(excess, 0.0, longest, xtol=1e-14 * longest))

    def in_order_of(self, ranges: Sequence[float]) -> Self:
        """The same covariance, with its terms arranged so that their ranges rank as these do."""
        rising = sorted(self.terms, key=lambda term: term.range)
        return self._with_terms([rising[rank] for rank in np.argsort(np.argsort(ranges, kind="stable"))])

    def _with_terms(self, terms: Sequence[Term], **changes: Any) -> Self:
        return replace(self, terms=tuple(terms), **changes)


def sum_of(
    terms: Sequence[Term], nugget: float, anisotropy: tuple[float, float] | None, **settings: Any
) -> Structured:
    """The covariance with these terms, however many. `settings` are the fields of every Covariance."""
    if len(terms) == 1:
        return Stationary(**vars(terms[0]), nugget=nugget, anisotropy=anisotropy, **settings)
    return Nested(tuple(terms), nugget, anisotropy, **settings)
