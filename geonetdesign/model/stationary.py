"""A covariance of one structure, in the solver's units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from geonetdesign.model.families import Family
from geonetdesign.model.structured import Structured
from geonetdesign.model.term import Term


@dataclass(frozen=True)
class Stationary(Structured):
    """C(h) = partial_sill · ρ(h / range), plus the nugget where two sites coincide."""

    family: Family
    partial_sill: float
    range: float
    nugget: float = 0.0
    smoothness: float = 0.0
    anisotropy: tuple[float, float] | None = None
    """Azimuth of the major axis in degrees clockwise from north, and minor over major range."""
    vertical_range: float | None = None
    estimated: tuple[str, ...] = field(default=("partial_sill", "range"), kw_only=True)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return (Term(self.family, self.partial_sill, self.range, self.smoothness, self.vertical_range),)

    @property
    def practical_range(self) -> float:
        return self.terms[0].practical_range

    def _with_terms(self, terms: Sequence[Term], **changes: Any) -> Self:
        return replace(self, **vars(terms[0]), **changes)
