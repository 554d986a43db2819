"""Any covariance, extended to rows that are the means over areas.

A mean is one more linear functional of the field, so kriging, every criterion and the bounds hold for it as they stand.
All the sums run over the same nodes, which keeps the whole positive semidefinite however coarse those are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.model.areas.memory import AverageMemory, Names, area_keys
from geonetdesign.model.areas.nodes import Nodes
from geonetdesign.model.areas.within import variances_within
from geonetdesign.model.covariance import Covariance, Parameter
from geonetdesign.model.sites import Sites

_COST_OF_RECALLING = 8.0
_NODES_AT_ONCE = 1024


@dataclass(frozen=True)
class Averaged(Covariance):
    """Between points it is `of_points` itself."""

    of_points: Covariance
    memory: AverageMemory = field(default_factory=AverageMemory, init=False, compare=False, repr=False)

    @classmethod
    def of(cls, covariance: Covariance) -> "Averaged":
        settings = {name: getattr(covariance, name) for name in ("metric", "estimated", "likelihood")}
        return cls(covariance, **settings)

    def between(self, first: Sites, second: Sites) -> Array:
        return self._between((), first, second)[0]

    def derivatives(self, first: Sites, second: Sites, names: Sequence[str]) -> list[Array]:
        return list(self._between(tuple(names), first, second)) if names else []

    def diagonal(self, sites: Sites) -> Array:
        return self._diagonal((), sites)[0]

    def diagonal_derivatives(self, sites: Sites, names: Sequence[str]) -> list[Array]:
        return list(self._diagonal(tuple(names), sites)) if names else []

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.of_points.parameters

    def with_values(self, values: Mapping[str, float]) -> Self:
        return replace(self, of_points=self.of_points.with_values(values))

    def practical_range_of(self, name: str) -> float:
        return self.of_points.practical_range_of(name)

    def isotropic(self, position: Array) -> Array:
        return self.of_points.isotropic(position)

    @property
    def elongation(self) -> float:
        return self.of_points.elongation

    @property
    def relative_cost(self) -> float:
        """That of an entry already averaged: each is averaged once, however the search goes."""
        return max(self.of_points.relative_cost, _COST_OF_RECALLING)

    def _matrices(self, names: Names, first: Sites, second: Sites) -> Sequence[Array]:
        if names:
            return self.of_points.derivatives(first, second, names)
        return [self.of_points.between(first, second)]

    def _between(self, names: Names, first: Sites, second: Sites) -> Sequence[Array] | Array:
        if first.support is None and second.support is None:
            return self._matrices(names, first, second)
        out = np.empty((len(names) or 1, len(first), len(second)))
        for rows, one in _by_kind(first):
            for columns, other in _by_kind(second):
                block = self._block(names, one, other)
                if rows.all() and columns.all():
                    return np.ascontiguousarray(block)
                out[:, rows[:, None] & columns] = block.reshape(len(out), -1)
        return out

    def _block(self, names: Names, first: Sites, second: Sites) -> Array:
        """Each side is all points or all areas."""
        if first.support is None and second.support is None:
            return np.array(self._matrices(names, first, second))
        if first.support is None:
            return self._towards(names, first, second)
        if second.support is None:
            return self._towards(names, second, first).mT
        mine, theirs = Nodes(first, self.metric), Nodes(second, self.metric)
        out = np.zeros((len(first), len(names) or 1, len(second)))
        for start in range(0, len(mine.weights), _NODES_AT_ONCE):
            part = slice(start, start + _NODES_AT_ONCE)
            block = theirs.towards(partial(self._matrices, names), out.shape[1], mine.sites[part])
            np.add.at(out, mine.owner[part], (block * mine.weights[part, None]).swapaxes(0, 1))
        return out.swapaxes(0, 1)

    def _towards(self, names: Names, points: Sites, areas: Sites) -> Array:
        known = self.memory.recall(names, points, areas)
        unknown = np.isnan(known[0])
        if unknown.any():
            rows, columns = unknown.any(axis=1), unknown.any(axis=0)
            nodes = self.memory.nodes(areas[columns], self.metric)
            fresh = nodes.towards(partial(self._matrices, names), len(known), points[rows])
            self.memory.store(names, points[rows], areas[columns], fresh)
            known[:, rows[:, None] & columns] = fresh.reshape(len(known), -1)
        return known

    def _diagonal(self, names: Names, sites: Sites) -> Array:
        out = np.empty((len(names) or 1, len(sites)))
        for rows, alike in _by_kind(sites):
            if alike.support is not None:
                out[:, rows] = self._within(names, alike)
            elif names:
                out[:, rows] = self.of_points.diagonal_derivatives(alike, names)
            else:
                out[0, rows] = self.of_points.diagonal(alike)
        return out

    def _within(self, names: Names, areas: Sites) -> Array:
        keys, known = [(names, key) for key in area_keys(areas)], self.memory.variances
        if rows := [row for row, key in enumerate(keys) if key not in known]:
            found = variances_within(partial(self._matrices, names), Nodes(areas[rows], self.metric))
            known.update(zip((keys[row] for row in rows), found, strict=True))
        return np.array([known[key] for key in keys]).T


def _by_kind(sites: Sites) -> list[tuple[Mask, Sites]]:
    """The points and the areas, if there are any, each with their rows."""
    is_area = np.zeros(len(sites), dtype=bool) if sites.support is None else np.not_equal(sites.support, None)  # type: ignore[call-overload]
    kinds = (~is_area, replace(sites[~is_area], support=None)), (is_area, sites[is_area])
    return [kind for kind in kinds if len(kind[1])]
