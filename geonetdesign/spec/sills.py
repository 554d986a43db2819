"""Structures that several variables share, each with a matrix of sills in place of one number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import ModelError, name_some
from geonetdesign.base.options.variables import for_each
from geonetdesign.spec.structure import Structure, parse_structures

# On the scale of correlations: what rounding the sills to some eight digits can do.
_ROUND_OFF = 1e-7
_LEAST_SHARE = 1e-12


@dataclass(frozen=True)
class SharedStructure:
    """One term of a linear model of coregionalisation."""

    shape: Structure | None
    """The correlation, as a structure whose sill is 1. None for the nugget."""
    sills: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, shape: Structure | None, sills: Array) -> "SharedStructure":
        return cls(shape and replace(shape, partial_sill=1.0), tuple(map(tuple, sills.tolist())))

    @property
    def name(self) -> str:
        return "nugget" if self.shape is None else self.shape.covariance

    @property
    def links(self) -> bool:
        """Whether it correlates any two variables."""
        return bool(np.triu(self.sills, 1).any())

    def among(self, rows: Sequence[int]) -> "SharedStructure":
        return self.of(self.shape, np.array(self.sills)[np.ix_(rows, rows)])


def variable_names(given: Any) -> list[str]:
    names = list(given) if isinstance(given, list | tuple | Mapping) else []
    if len(names) < 2 or not all(isinstance(name, str) and name.strip() for name in names):
        raise ModelError(f'The variables are {given!r}. Give two names or more, such as ["lead", "zinc"].')
    if repeated := {name for name in names if names.count(name) > 1}:
        raise ModelError(f"The variables name {name_some(sorted(repeated))} twice. Name each once.")
    return names


def shared_structures(names: Sequence[str], structure: Any, nugget: Any) -> tuple[SharedStructure, ...]:
    """From the keywords of Model: (family, sills, range[, smoothness]) for each term, and the nugget's sills."""
    terms = (
        [structure]
        if isinstance(structure, list | tuple) and structure[:1] and isinstance(structure[0], str)
        else structure
    )
    if (
        not isinstance(terms, list | tuple)
        or not terms
        or not all(isinstance(t, list | tuple) and len(t) > 2 for t in terms)
    ):
        raise ModelError(
            f"A model of {name_some(names)} needs structures with a family, a matrix of sills and a range, such as "
            '("spherical", [[0.5, 0.4], [0.4, 0.6]], "900 m"); or a Model for each variable, by name.'
        )
    shared = [] if nugget is None else [SharedStructure.of(None, _checked(nugget, names, "the nugget"))]
    for number, (family, sills, *rest) in enumerate(terms, 1):
        shape = parse_structures((family, 1.0, *rest))[0]
        which = f"the {shape.covariance} structure of range {shape.range}" + f" (term {number})" * (
            len(terms) > 1
        )
        shared.append(SharedStructure.of(shape, _checked(sills, names, which)))
    return tuple(shared)


def own_keywords(
    names: Sequence[str], shared: Sequence[SharedStructure], others: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """For each variable, the keywords of its own Model. Any of `others` may be a mapping by name."""
    keywords: dict[str, dict[str, Any]] = {
        name: _own_terms(name, row, shared) for row, name in enumerate(names)
    }
    for key, given in others.items():
        named = isinstance(given, Mapping) or key == "transform"
        for name, value in (
            for_each(given, names, f"The {key}") if named else dict.fromkeys(names, given)
        ).items():
            if value is not None:
                keywords[name][key] = value
    return keywords


def side_by_side(
    structures: Sequence[Sequence[Structure]], nuggets: Sequence[float]
) -> list[SharedStructure]:
    """Unrelated variables in the same form: each term has a sill for its own variable alone."""
    shared = [SharedStructure.of(None, np.diag(nuggets))]
    for own, terms in zip(np.eye(len(nuggets)), structures, strict=True):
        shared += [SharedStructure.of(term, np.diag(term.partial_sill * own)) for term in terms]
    return shared


def _own_terms(name: str, row: int, shared: Sequence[SharedStructure]) -> dict[str, Any]:
    nugget = sum(each.sills[row][row] for each in shared if each.shape is None)
    terms = [replace(each.shape, partial_sill=each.sills[row][row]) for each in shared if each.shape]
    if not (nugget or any(term.partial_sill for term in terms)):
        raise ModelError(
            f"Every sill of {name} is 0, so it does not vary. Give it a sill above 0, or leave it out."
        )
    # A Model needs a structure, even for a variable that is all nugget.
    kept = [term for term in terms if term.partial_sill] or [
        replace(terms[0], partial_sill=_LEAST_SHARE * nugget)
    ]
    return {"structure": kept, "nugget": nugget}


def _checked(given: Any, names: Sequence[str], which: str) -> Array:
    try:
        sills = np.array(given, dtype=float)
    except (TypeError, ValueError):
        sills = np.zeros(0)
    count = len(names)
    if sills.shape != (count, count) or not np.isfinite(sills).all():
        raise ModelError(
            f"The sills of {which} are {given!r}. Give {count} rows of {count} numbers, for the "
            f"variables {name_some(names, 20)}."
        )
    roots = np.sqrt(np.abs(sills.diagonal()))
    refusal = f"The sill matrix of {which} is not positive semidefinite:"
    if (row := int(sills.diagonal().argmin())) >= 0 and sills[row, row] < 0:
        raise ModelError(f"{refusal} the sill of {names[row]} is {sills[row, row]:g}. Give 0 or more.")
    for row, column in combinations(range(count), 2):
        pair, most = f"{names[row]} and {names[column]}", roots[row] * roots[column]
        if abs(sills[row, column] - sills[column, row]) > _ROUND_OFF * most:
            raise ModelError(
                f"The sill matrix of {which} is not symmetric: {pair} have {sills[row, column]:g} and "
                f"{sills[column, row]:g}. Give the same number in both places."
            )
        if abs(sills[row, column]) > (1 + _ROUND_OFF) * most:
            raise ModelError(
                f"{refusal} {pair} have the cross sill {sills[row, column]:g}, a correlation beyond 1. Give one "
                f"between {-most:.6g} and {most:.6g}."
            )
    scale = np.where(roots > 0, roots, 1.0)
    sizes, axes = np.linalg.eigh(sills / np.outer(scale, scale))
    if sizes[0] < -_ROUND_OFF:
        involved = [name for name, part in zip(names, axes[:, 0], strict=True) if abs(part) > 0.05]
        raise ModelError(
            f"{refusal} the correlations among {name_some(involved, 20)} contradict each other. Make the cross sills "
            "smaller, or fit them with --cokriging."
        )
    return (sills + sills.T) / 2
