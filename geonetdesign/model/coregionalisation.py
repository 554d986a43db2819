"""Several variables that vary together: the linear model of coregionalisation.

Variable u at x and variable v at y have the covariance Σ Bₛ[u, v] ρₛ(x, y), plus B₀[u, v] where x and y coincide.
Each ρₛ is the correlation of one structure, and each B a positive semidefinite matrix of sills, which makes the sum
valid. A row of `Sites` is one variable at one place. Each variable has a trend of its own: see `joint_rows`.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.model.covariance import Covariance, Parameter
from geonetdesign.model.nested import sum_of
from geonetdesign.model.sites import Sites
from geonetdesign.model.structured import Structured

# With fewer rows on the other side, finding the distinct places costs more than it saves.
_ROWS_WORTH_SHARING = 64


@dataclass(frozen=True)
class Coregionalisation(Covariance):
    """Make one with `of`. Its sills are the parameters sill_u_v (sill_u_v_s with several terms) and nugget_u_v."""

    form: Structured
    """The families, ranges, smoothness and anisotropy. Its own partial sills and nugget play no part."""
    entries: tuple[float, ...]
    """Those of `sills`, flattened."""

    @classmethod
    def of(cls, form: Structured, sills: Array | Sequence[Any], **settings: Any) -> Self:
        """`sills` has a matrix for each term and then the nugget's. `settings` are the fields of every Covariance.

        By default the metric and likelihood are the form's, and the terms' sills and ranges count as estimated.
        """
        given: dict[str, Any] = {"metric": form.metric, "likelihood": form.likelihood} | settings
        made = cls(
            replace(form, metric=given["metric"]), tuple(np.ravel(sills).astype(float).tolist()), **given
        )
        usual = tuple(each.name for each in made.parameters if each.kind in ("variance", "length"))
        return made if "estimated" in settings else replace(made, estimated=usual)

    @cached_property
    def sills(self) -> Array:
        """(terms + 1, q, q), the nugget's last."""
        count = math.isqrt(len(self.entries) // (len(self.form.terms) + 1))
        return np.reshape(self.entries, (-1, count, count))

    @property
    def variable_count(self) -> int:
        return self.sills.shape[1]

    def with_sills(self, sills: Array) -> Self:
        return replace(self, entries=tuple(sills.ravel().tolist()))

    def of_pair(self, first: int, second: int) -> Structured:
        """The covariance of one variable, or the cross-covariance of two, whose sills may be negative."""
        return self._weighted(self.sills[:, first, second])

    @cached_property
    def correlations(self) -> list[Structured]:
        """Each ρₛ."""
        return [
            sum_of([replace(term, partial_sill=1.0)], 0.0, self.form.anisotropy, metric=self.metric)
            for term in self.form.terms
        ]

    @cached_property
    def sill_indices(self) -> dict[str, tuple[int, int, int]]:
        """Where each sill's name points in `sills`, on or above the diagonal."""
        terms, found = len(self.form.terms), {}
        for layer in range(terms + 1):
            stem, suffix = ("nugget", "") if layer == terms else ("sill", f"_{layer + 1}" * (terms > 1))
            for u, v in combinations_with_replacement(range(self.variable_count), 2):
                found[f"{stem}_{u + 1}_{v + 1}{suffix}"] = layer, u, v
        return found

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        terms = len(self.form.terms)
        sills = (
            Parameter(
                name,
                float(self.sills[layer, u, v]),
                0.0 if u == v else -math.inf,
                kind="nugget" if layer == terms else "variance",
                term=layer + 1 if layer < terms > 1 else None,
            )
            for name, (layer, u, v) in self.sill_indices.items()
        )
        return (*(each for each in self.form.parameters if not each.is_variance), *sills)

    def with_values(self, values: Mapping[str, float]) -> Self:
        sills = self.sills.copy()
        for name in values.keys() & self.sill_indices.keys():
            layer, u, v = self.sill_indices[name]
            sills[layer, u, v] = sills[layer, v, u] = values[name]
        return replace(self.with_sills(sills), form=self.form.with_values(values))

    def layers_moved_by(self, name: str) -> list[tuple[int, str]]:
        """The terms that a parameter of the form acts on, each with that parameter's name in its correlation."""
        parameter = next(each for each in self.form.parameters if each.name == name)
        layers = range(len(self.form.terms)) if parameter.term is None else [parameter.term - 1]
        return [(layer, parameter.stem) for layer in layers]

    def between(self, first: Sites, second: Sites) -> Array:
        if not (len(first) and len(second)):
            return np.zeros((len(first), len(second)))
        rows = _RowPairs(first, second)
        total = rows.spread(self._marking.between(*rows.places))
        coincident = np.nonzero(total > 1.5)
        total *= rows.entries(self.sills[0])
        for correlation, sills in zip(self.correlations[1:], self.sills[1:-1], strict=True):
            total += rows.spread(correlation.between(*rows.places)) * rows.entries(sills)
        total[coincident] = self.sills.sum(axis=0)[rows.first[coincident[0]], rows.second[coincident[1]]]
        return total

    def correlations_between(self, first: Sites, second: Sites) -> tuple[Array, Mask]:
        """Each ρₛ, side by side; and which rows coincide with one of `second`, and are therefore not to be used."""
        marked = self._marking.between(first, second)
        others = [each.between(first, second) for each in self.correlations[1:]]
        return np.hstack([marked, *others]) if others else marked, marked.max(axis=1, initial=0.0) > 1.5

    def times(self, first: Sites, second: Sites, vector: Array) -> Array:
        if not (len(first) and len(second)):
            return np.zeros(len(first))
        places, place = distinct_places(second)
        by_variable = np.zeros((len(places), self.variable_count))
        np.add.at(by_variable, (place, variables_of(second)), vector)
        correlations, coincide = self.correlations_between(first, places)
        each = correlations @ np.vstack(list(by_variable @ self.sills[:-1]))
        product = each[np.arange(len(first)), variables_of(first)]
        product[coincide] = self.between(first[coincide], second) @ vector
        return product

    def diagonal(self, sites: Sites) -> Array:
        return self.sills.sum(axis=0).diagonal()[variables_of(sites)]

    def derivatives(self, first: Sites, second: Sites, names: Sequence[str]) -> list[Array]:
        if not (len(first) and len(second)):
            return [np.zeros((len(first), len(second))) for _ in names]
        rows, known = _RowPairs(first, second), {}

        def slope(layer: int, by: str) -> Array:
            if (layer, by) not in known:
                known[layer, by] = rows.spread(self.correlations[layer].derivatives(*rows.places, [by])[0])
            return known[layer, by]

        def derivative(name: str) -> Array:
            if name not in self.sill_indices:
                parts = (
                    slope(at, by) * rows.entries(self.sills[at]) for at, by in self.layers_moved_by(name)
                )
                return sum(parts, np.zeros((len(first), len(second))))
            layer, u, v = self.sill_indices[name]
            picked = np.zeros_like(self.sills[0])
            picked[u, v] = picked[v, u] = 1.0
            is_nugget = layer == len(self.form.terms)
            return (slope(0, "nugget") if is_nugget else slope(layer, "partial_sill")) * rows.entries(picked)

        return [derivative(name) for name in names]

    def diagonal_derivatives(self, sites: Sites, names: Sequence[str]) -> list[Array]:
        variable, indices = variables_of(sites), (self.sill_indices.get(name, (0, -1, -1)) for name in names)
        return [1.0 * ((variable == u) & (u == v)) for _, u, v in indices]

    def practical_range_of(self, name: str) -> float:
        return self.form.practical_range_of(name)

    def canonical(self, free: Collection[str]) -> Self:
        return replace(self, form=self.form.canonical(free))

    def isotropic(self, position: Array) -> Array:
        return self.form.isotropic(position)

    @property
    def elongation(self) -> float:
        return self.form.elongation

    @property
    def is_smooth(self) -> bool:
        return self.form.is_smooth

    @property
    def relative_cost(self) -> float:
        return self.form.relative_cost + len(self.form.terms)

    @cached_property
    def _marking(self) -> Structured:
        """The first correlation, but 2 where places coincide, so that the nugget needs no pass of its own."""
        return self.correlations[0].with_values({"nugget": 1.0})

    def _weighted(self, sills: Array) -> Structured:
        names = [each.name for each in self.form.parameters if each.is_variance]
        return self.form.with_values(dict(zip(names, sills.tolist(), strict=True)))


class _RowPairs:
    """Each of some rows with each of others. A correlation is needed only once for each pair of their places."""

    def __init__(self, first: Sites, second: Sites) -> None:
        self.first, self.second = variables_of(first), variables_of(second)
        (one, self._down), (other, self._across) = self._shared(first, second), self._shared(second, first)
        self.places = one, other

    def spread(self, between_places: Array) -> Array:
        matrix = between_places if self._across is None else between_places.take(self._across, axis=1)
        return matrix if self._down is None else matrix[self._down]

    def entries(self, sills: Array) -> Array:
        """sills[u, v] for each pair, in a shape that broadcasts."""
        if not np.ptp(self.first):
            return sills[self.first[0], self.second]
        return (
            sills[self.first, self.second[0], None]
            if not np.ptp(self.second)
            else sills[:, self.second][self.first]
        )

    @staticmethod
    def _shared(sites: Sites, others: Sites) -> tuple[Sites, Indices | None]:
        return (
            distinct_places(sites)
            if np.ptp(variables_of(sites)) and len(others) >= _ROWS_WORTH_SHARING
            else (sites, None)
        )


def variables_of(sites: Sites) -> Indices:
    assert sites.variable is not None or not len(sites), "Cokriging needs Sites.variable."
    return np.zeros(0, dtype=np.intp) if sites.variable is None else sites.variable


def distinct_places(sites: Sites) -> tuple[Sites, Indices]:
    """One row for each place, and the place of each row."""
    bare = replace(sites, variable=None)
    identity = bare.identity
    order = np.lexsort(identity.T)
    is_new = np.append(True, np.diff(identity[order], axis=0).any(axis=1))
    place = np.empty(len(sites), dtype=np.intp)
    place[order] = np.cumsum(is_new) - 1
    return bare[order[is_new]], place


def rows_of_variable(sites: Sites, variable: int, terms: Sequence[int]) -> Sites:
    """One variable's sites as rows of a joint system, in which the variables' trends have so many `terms` each."""
    basis, start = np.zeros((len(sites), sum(terms))), sum(terms[:variable])
    basis[:, start : start + terms[variable]] = sites.basis
    return replace(sites, basis=basis, variable=np.full(len(sites), variable))


def joint_rows(by_variable: Sequence[Sites]) -> Sites:
    """The rows of each variable in turn. They keep the numbers of their sites, which the variables share."""
    terms = [sites.basis.shape[1] for sites in by_variable]
    rows = Sites.concatenate([rows_of_variable(sites, v, terms) for v, sites in enumerate(by_variable)])
    return replace(rows, site=np.concatenate([sites.site_numbers for sites in by_variable]))
