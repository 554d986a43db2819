"""Between a Model, in its user's units, and the Covariance that the solver and the fit work with."""

from collections.abc import Callable, Sequence
from typing import Any

from geonetdesign.base.units import Length
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.structured import Structured
from geonetdesign.model.term import Term
from geonetdesign.spec.structure import Structure


def size_of(length: Length) -> float:
    """Metres, or the bare number."""
    return length.value if length.metres is None else length.metres


def solver_terms(
    structure: Sequence[Structure],
    measure: Callable[[Length], float] = size_of,
    vertical_range: float | None = None,
) -> list[Term]:
    return [
        Term(
            FAMILIES[each.covariance],
            each.partial_sill,
            measure(each.range),
            each.smoothness or 0.0,
            vertical_range,
        )
        for each in structure
    ]


def stated_keywords(
    covariance: Structured, ranges: Sequence[Length], vertical_range: Length | None = None
) -> dict[str, Any]:
    """The keywords of Model that state this covariance, given its ranges in the user's unit."""
    structure = [
        Structure(term.family.name, term.partial_sill, length, term.smoothness or None)
        for term, length in zip(covariance.terms, ranges, strict=True)
    ]
    return {
        "structure": structure,
        "nugget": covariance.nugget,
        "anisotropy": covariance.anisotropy,
        "vertical_range": vertical_range,
    }
