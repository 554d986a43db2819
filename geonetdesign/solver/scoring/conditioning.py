"""The field given the existing stations, worked out once for the whole search.

Each row of a change is a column that borders the stations' kriging system. An added site is an ordinary
column. A trend term borders it as in universal kriging. So does a closure: closing a station is
the same as giving it a trend term of its own. K, the Schur complement of the stations' covariance,
links these columns to each other and to the targets, and a design is a small system in K alone.
"""

from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.blas import add_product
from geonetdesign.base.executor import Executor
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.scoring.jets import monomials
from geonetdesign.solver.scoring.task import Task, TaskModel

_ROWS_PER_TASK = 512
_CACHED_NUMBERS = 2**15


@dataclass(frozen=True, eq=False)
class Columns:
    """Sites first, then any closures, then any trend terms."""

    sites: Sites
    parts: Array
    """(1 + 2k, columns, n): e = L⁻¹c; each hᵢ = L⁻¹(∂ᵢc − ½ ∂ᵢS S⁻¹c); each L⁻¹rᵢ."""

    def __len__(self) -> int:
        return self.parts.shape[1]


class SchurComplement:
    """K under one model, as jets in its estimated parameters if the criterion counts them."""

    def __init__(self, task: Task, task_model: TaskModel, cache_bytes: float, executor: Executor) -> None:
        self.task_model = task_model
        self.candidate_count = task.candidate_count
        width = int(task.row_counts.max(initial=1))
        self._rows = np.vstack(
            [
                task_model.candidates.rows_by_site(task.candidate_count, width),
                task_model.stations.rows_by_site(task.station_count, width),
            ]
        )
        self.covariance = covariance = task_model.covariance
        self.parameters = len(covariance.estimated) if task.criterion.uses_parameters else 0
        stations = task_model.stations
        # The trend is left to the design, because the stations alone may be too few for it.
        self._kriging = factor = task_model.factor or Kriging(covariance, stations.without_trend())
        slopes = self._derivatives(stations, stations)
        self._slopes = list(executor.map(_whiten_both_sides, (factor,), slopes))
        self.log_determinant: dict[tuple[int, ...], float] = {(): factor.log_determinant}
        """The components of ln det S that criteria read."""
        for i, j in monomials(self.parameters)[1 + self.parameters :]:
            self.log_determinant[i, j] = -float(np.vdot(self._slopes[i], self._slopes[j])) / (1 + (i == j))
        self.typical_variance = float(
            covariance.diagonal(stations[:1] + task_model.candidates[:1]).max(initial=0.0)
        )
        self._trend = self._parts([factor.whiten_columns(stations.basis).T])
        self._cache: tuple[Array, Indices] | None = None
        self._remember(cache_bytes, executor)
        self.send_once = True
        """Tells a cluster that this is large, and will not change again."""

    def changes(self, changes: Indices) -> Columns:
        """The columns of the rows of changes in rising order, and of the trend."""
        added, closed = self._rows_of(changes)
        sites = self.task_model.candidates[added]
        parts = (
            self._recall(sites, added),
            self._parts([self._kriging.whitened_stations(closed)]),
            self._trend,
        )
        return Columns(sites, np.concatenate(parts, axis=1))

    def prior_variances(self, changes: Indices) -> Array:
        """C(x, x) at each of those rows."""
        added, closed = self._rows_of(changes)
        return self.covariance.diagonal(self.task_model.candidates[added] + self.task_model.stations[closed])

    def row_counts(self, changes: Indices) -> Indices:
        return (self._rows[changes] >= 0).sum(axis=1)

    def _rows_of(self, changes: Indices) -> tuple[Indices, Indices]:
        adds = changes < self.candidate_count
        added, closed = self._rows[changes[adds]], self._rows[changes[~adds]]
        return added[added >= 0], closed[closed >= 0]

    def targets(self, rows: Indices) -> Columns:
        sites = self.task_model.targets.sites[rows]
        return Columns(sites, self._recall(sites, rows + len(self.task_model.candidates)))

    def fill(
        self, out: Array, changes: Columns, others: Columns, components: dict[tuple[int, ...], int]
    ) -> None:
        """Write K(changes, others) into the zeros of `out`, whose first axis is numbered by `components`."""
        self._fill_prior(out, changes.sites, others.sites)
        terms = changes.sites.basis.shape[1]
        out[0, len(changes) - terms : len(changes), : len(others.sites)] = others.sites.basis.T
        if changes is others:
            sites = np.arange(len(changes.sites))
            out[0, sites, len(changes) - terms : len(changes)] = changes.sites.basis
            out[0, sites, sites] += changes.sites.error_variance
        for term, a, b in self._products():
            block = out[components[term], : len(changes), : len(others)]
            if block.flags.c_contiguous:
                add_product(block, changes.parts[a], others.parts[b], -1.0)
            else:
                block -= changes.parts[a] @ others.parts[b].T

    def fill_variances(self, out: Array, targets: Columns, components: dict[tuple[int, ...], int]) -> None:
        """Write K(x, x) into the zeros of `out`."""
        out[0] = self.covariance.diagonal(targets.sites)
        names = self.covariance.estimated[: self.parameters]
        for i, slope in enumerate(self.covariance.diagonal_derivatives(targets.sites, names)):
            out[1 + i] = slope
        for term, a, b in self._products():
            out[components[term]] -= np.vecdot(targets.parts[a], targets.parts[b])

    def _fill_prior(self, out: Array, first: Sites, second: Sites) -> None:
        for rows in blocks(len(first), max(_CACHED_NUMBERS // max(len(second), 1), 16)):
            out[0, rows, : len(second)] = self.covariance.between(first[rows], second)
            for i, slope in enumerate(self._derivatives(first[rows], second)):
                out[1 + i, rows, : len(second)] = slope

    def _products(self) -> list[tuple[tuple[int, ...], int, int]]:
        """Each component of K, with two parts whose inner product the stations take from it."""
        if not len(self._kriging.sites):
            return []
        k = self.parameters
        slopes = [((i,), a, b) for i in range(k) for a, b in ((0, 1 + i), (1 + i, 0))]
        curves = [((min(i, j), max(i, j)), 1 + k + i, 1 + k + j) for i in range(k) for j in range(k)]
        return [((), 0, 0), *slopes, *curves]

    def _parts(self, whitened: list[Array]) -> Array:
        """`Columns.parts` from L⁻¹c and, unless they are 0, each L⁻¹∂ᵢc."""
        explained, *slopes = whitened
        parts = np.empty((1 + 2 * self.parameters, *explained.shape))
        parts[0] = explained
        for i, matrix in enumerate(self._slopes):
            own, induced = slopes[i] if slopes else 0.0, explained @ matrix
            parts[1 + i], parts[1 + self.parameters + i] = own - induced / 2, own - induced
        return parts

    def _derivatives(self, first: Sites, second: Sites) -> list[Array]:
        return (
            self.covariance.derivatives(first, second, self.covariance.estimated) if self.parameters else []
        )

    def _project(self, sites: Sites) -> Array:
        stations = self.task_model.stations
        rows = [self.covariance.between(sites, stations), *self._derivatives(sites, stations)]
        return self._parts([self._kriging.whiten(part) for part in rows])

    def _remember(self, cache_bytes: float, executor: Executor) -> None:
        """Project every candidate and target now, each quantity once, if memory allows."""
        if not (cache_bytes and len(self._kriging.sites)):
            return
        everywhere = self.task_model.candidates + self.task_model.targets.sites
        _, first, rows = np.unique(everywhere.identity, axis=0, return_index=True, return_inverse=True)
        places = everywhere[first]
        shape = (1 + 2 * self.parameters, len(places), len(self._kriging.sites))
        if 8 * np.prod(shape, dtype=float) <= cache_bytes:
            parts, groups = np.empty(shape), blocks(len(places), _ROWS_PER_TASK)
            pieces = [places[group] for group in groups]
            projected = executor.map(
                SchurComplement._project, (self,), pieces, "Conditioning on the stations"
            )
            for group, piece in zip(groups, projected, strict=True):
                parts[:, group] = piece
            self._cache = parts, rows.ravel()

    @property
    def is_cached(self) -> bool:
        return self._cache is not None

    def _recall(self, sites: Sites, rows: Indices) -> Array:
        if not len(self._kriging.sites):
            return np.zeros((1 + 2 * self.parameters, len(sites), 0))
        if self._cache is None:
            return self._project(sites)
        parts, place = self._cache
        return parts.take(place[rows], axis=1)


def _whiten_both_sides(kriging: Kriging, matrix: Array) -> Array:
    return kriging.whiten(np.ascontiguousarray(kriging.whiten(matrix.copy()).T))
