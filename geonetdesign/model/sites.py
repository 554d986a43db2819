"""Sites as the solver sees them: each row is one quantity to measure or to predict."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask

Selection = Indices | Mask | slice | Sequence[int]

# Between the identities of rows with different labels: beyond any tolerance.
_APART = 1e12


@dataclass(frozen=True, eq=False)
class Support:
    """The weighted points whose mean stands for that of an area."""

    number: int
    """Of the area, from 1."""
    xy: Array
    """In the terms that the trend takes."""
    position: Array
    weights: Array
    """They sum to 1."""

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def key(self) -> bytes:
        """The same for the same points and weights, also in another process."""
        return hashlib.sha256(self.position.tobytes() + self.weights.tobytes()).digest()


@dataclass(frozen=True, eq=False)
class Sites:
    """Stations, candidates or targets, one a row."""

    position: Array
    """(n, 2) on the plane or (n, 3) on the sphere, from `Metric.position`."""
    basis: Array
    """(n, p) values of the trend's functions, the papers' f(x)."""
    error_variance: Array
    """(n,) noise on a measurement taken here. Not used for targets."""
    variable: Indices | None = None
    """(n,) which of several variables the row is of."""
    site: Indices | None = None
    """(n,) the number, from 0, of the site that the row opens and closes with. None if each row is its own."""
    depth: Array | None = None
    """(n,) below `position`, in the same unit. Either all the sites of a problem have one, or none."""
    support: NDArray[np.object_] | None = None
    """(n,) a `Support` where the row is an area's mean, whose `position` is then its centre; None for a point."""

    @classmethod
    def at(cls, position: Array) -> "Sites":
        """Bare places, with no trend and no error."""
        return cls(position, np.zeros((len(position), 0)), np.zeros(len(position)))

    @classmethod
    def concatenate(cls, parts: Sequence["Sites"]) -> "Sites":
        """The rows of each part in turn. Its sites are numbered on from those of the parts before it."""
        filled = [part for part in parts if len(part)] or parts[:1]
        if any(part.site is not None for part in filled):
            starts = np.cumsum([0, *(part.site_count for part in filled[:-1])])
            filled = [
                replace(p, site=p.site_numbers + start) for p, start in zip(filled, starts, strict=True)
            ]
        if any(part.support is not None for part in filled):
            filled = [replace(part, support=part.supports) for part in filled]
        return cls(
            **{name: np.concatenate([getattr(part, name) for part in filled]) for name in filled[0]._arrays}
        )

    def __len__(self) -> int:
        return len(self.position)

    def __getitem__(self, rows: Selection) -> "Sites":
        chosen = rows if isinstance(rows, slice | np.ndarray) else np.asarray(rows, dtype=np.intp)
        return Sites(**{name: _rows_of(array, chosen) for name, array in self._arrays.items()})

    def __add__(self, other: "Sites") -> "Sites":
        return Sites.concatenate([self, other])

    @property
    def identity(self) -> Array:
        """A row of numbers each. Two rows are the same quantity if these are within the metric's tolerance."""
        labels = [_APART * column for column in (self.variable,) if column is not None]
        if self.support is not None:
            labels.append(_APART * np.array([0 if each is None else each.number for each in self.support]))
        return np.column_stack([self.location, *labels]) if labels else self.location

    @property
    def location(self) -> Array:
        """The position, with any depth as one more coordinate."""
        return self.position if self.depth is None else np.column_stack([self.position, self.depth])

    @property
    def supports(self) -> NDArray[np.object_]:
        """`support`, even if every row is a point."""
        return np.full(len(self), None) if self.support is None else self.support

    @property
    def site_numbers(self) -> Indices:
        return np.arange(len(self)) if self.site is None else self.site

    @property
    def site_count(self) -> int:
        """Up to the last site that has a row."""
        return len(self) if self.site is None else int(self.site.max(initial=-1)) + 1

    def row_counts(self, count: int | None = None) -> Indices:
        """How many rows each of `count` sites has."""
        return np.bincount(self.site_numbers, minlength=count or 0)

    def rows_by_site(self, count: int | None = None, width: int = 1) -> Indices:
        """(count, at least width): the rows of each site, and then −1s."""
        counts, order = self.row_counts(count), np.argsort(self.site_numbers, kind="stable")
        table = np.full((len(counts), counts.max(initial=width)), -1, dtype=np.intp)
        table[np.arange(table.shape[1]) < counts[:, None]] = order
        return table

    def of_sites(self, numbers: Indices | Sequence[int]) -> "Sites":
        """The rows of these sites, which are numbered afresh in this order."""
        chosen = np.asarray(numbers, dtype=np.intp)
        if self.site is None and len(self):
            return self[chosen]
        rows = self.rows_by_site(int(chosen.max(initial=-1)) + 1)[chosen]
        return replace(self[rows[rows >= 0]], site=np.nonzero(rows >= 0)[0])

    def without_trend(self) -> "Sites":
        return replace(self, basis=self.basis[:, :0])

    @property
    def _arrays(self) -> dict[str, Any]:
        return {name: array for name, array in vars(self).items() if array is not None}


@dataclass(frozen=True, eq=False)
class Targets:
    """The sites where predictions matter, and how much. Weights need not sum to 1."""

    sites: Sites
    weights: Array

    def __len__(self) -> int:
        return len(self.sites)

    def __getitem__(self, rows: Selection) -> "Targets":
        chosen = rows if isinstance(rows, slice | np.ndarray) else np.asarray(rows, dtype=np.intp)
        return Targets(self.sites[chosen], self.weights[chosen])


def systematic_sample(weights: Array, count: int, rng: np.random.Generator) -> tuple[Indices, Array]:
    """Rows that stand for all, one from each of `count` equal shares of the weight, and what each then weighs."""
    ends = np.cumsum(weights)
    drawn = np.searchsorted(ends, (np.arange(count) + rng.random(count)) * ends[-1] / count)
    rows, times = np.unique(np.minimum(drawn, len(weights) - 1), return_counts=True)
    return rows, times / count


def coincident_groups(identity: Array, tolerance: float) -> Indices:
    """A number for each row of `Sites.identity`, shared by those that coincide, in order of appearance."""
    count = len(identity)
    if count == 0:
        return np.zeros(0, dtype=np.intp)
    pairs = KDTree(identity).query_pairs(tolerance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.intp)


def merge_sites(sites: Sites, groups: Indices) -> Sites:
    """One site a group. Repeated measurements pool their precision, so nothing is lost."""
    first = np.unique(groups, return_index=True)[1]
    if len(first) == len(sites):
        return sites if (np.diff(first) > 0).all() else sites[first]
    with np.errstate(divide="ignore"):
        pooled = 1 / np.bincount(groups, 1 / sites.error_variance)
    return replace(sites[first], error_variance=pooled)


def merge_values(values: Array, error_variance: Array, groups: Indices) -> Array:
    """The measurement of each merged site: the mean by precision, or of the error-free ones if any."""
    exact = error_variance == 0
    has_exact = np.bincount(groups, exact)[groups] > 0
    weights = np.where(has_exact, exact, 1 / np.where(exact, 1.0, error_variance))
    return np.bincount(groups, weights * values) / np.bincount(groups, weights)


def _rows_of(array: NDArray[Any], rows: slice | NDArray[Any]) -> NDArray[Any]:
    """`take` is several times quicker than indexing, but it would first copy all of an array that is not row-major."""
    if isinstance(rows, np.ndarray) and rows.dtype.kind == "i" and array.flags.c_contiguous:
        return array.take(rows, axis=0)
    return array[rows]
