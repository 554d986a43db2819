"""Lowering a criterion by moving all the added sites continuously.

Two methods take turns. The first follows each site's gradient, found by central differences. A site has its own
step length, which grows while it keeps its course and halves when it turns back, since a design for the variogram has
distances of metres beside distances of kilometres. The second needs no gradient. It tries a ring of places round each
site, and places close beside other sites. That copes with maxima, covariates that jump, and the edges of rasters.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.solver.moving.contour import COMPASS

_GROWTH, _FINEST = 1.25, 2e-3
_PATIENCE = 12
_NEGLIGIBLE = 1e-9


class Terrain(Protocol):
    """Coordinates are (sites, 2) in any CRS. Lengths are over the ground."""

    cell: float
    separation: float

    def per_length(self, xy: Array) -> Array:
        """The change of each coordinate over a unit of length."""

    def scores(
        self, xy: Array, sites: Indices, places: Array, *, smooth: bool = False
    ) -> tuple[float, Array]:
        """Of the design, and with each site at its place alone. `smooth` may stand in for a criterion with kinks."""

    def allows(self, xy: Array, sites: Indices, places: Array) -> Mask:
        """Which of these moves, made alone, keep the constraints."""

    def towards(self, xy: Array, wanted: Array) -> Array:
        """The design nearest `wanted` that was found to keep the constraints."""

    def touching(self, xy: Array) -> Indices:
        """A number for each site, shared by those that are about the least separation apart."""

    def partners(self, xy: Array, rng: np.random.Generator) -> tuple[Indices, Array]:
        """Sites, each with a place close beside another site or a station; none if that cannot help."""


class Descent:
    """`best` keeps the constraints, and is no worse than the start, at every moment."""

    def __init__(self, terrain: Terrain, xy: Array, seed: int, proceed: Callable[[], bool]) -> None:
        """`proceed` is asked before each batch of scores."""
        self._terrain, self._rng, self._proceed = terrain, np.random.default_rng(seed), proceed
        self.best, self._least = xy, self._value(xy)

    def run(self, batches: int) -> None:
        """In about so many batches at most."""
        turns = max(batches // 100, 1)
        for turn in range(turns):
            start, reach = self._least, self._terrain.cell / (4 if turn == 0 else 16)
            share = batches // (3 * turns)
            self._follow_gradients(reach, share, np.arange(len(self.best)))
            # Partners at the least separation pull at each other so hard that they would barely move as a pair.
            if (groups := self._terrain.touching(self.best)).max() + 1 < len(groups):
                self._follow_gradients(reach, share, groups)
            self._try_rings(reach, share)
            if start - self._least <= 1e-5 * abs(start):
                return

    def _follow_gradients(self, reach: float, batches: int, groups: Indices) -> None:
        """The sites of a group move as one."""
        terrain, xy, count = self._terrain, self.best, len(self.best)
        steps, course = np.full(count, reach), np.zeros((count, 2))
        sites, record, stale = np.repeat(np.arange(count), 4), (np.inf, xy), 0
        for _ in range(batches):
            if stale > _PATIENCE or steps.max() < _FINEST * terrain.separation or not self._proceed():
                break
            scale, nudge = terrain.per_length(xy), terrain.separation / 4
            places = xy[:, None] + nudge * COMPASS[::2] * scale[:, None]
            value, around = terrain.scores(xy, sites, places.reshape(-1, 2), smooth=True)
            record, stale = ((value, xy), 0) if value < record[0] else (record, stale + 1)
            around = np.where(np.isfinite(around), around, np.nan).reshape(count, 2, 2)
            downhill = _unit((groups[:, None] == groups) @ np.nan_to_num(around[:, 1] - around[:, 0]))
            turn = np.vecdot(downhill, course)
            steps = np.minimum(
                steps * np.where(turn < 0, 0.5, np.where(turn > 0.5, _GROWTH, 1.0)), terrain.cell
            )
            moved = terrain.towards(xy, xy + steps[:, None] * downhill * scale)
            # A site that is held back must not gather speed.
            gone = np.linalg.norm((moved - xy) / scale, axis=1)
            steps = np.where(gone < steps / 4, steps / 2, steps)
            xy, course = moved, downhill
        if record[1] is not self.best:
            self._offer(record[1])

    def _try_rings(self, reach: float, batches: int) -> None:
        terrain, count = self._terrain, len(self.best)
        radii = np.full(count, reach)
        for _ in range(batches // 2):
            if radii.max() < _FINEST * terrain.cell or not self._proceed():
                return
            xy, (sites, places) = self.best, self._options(radii)
            gains = self._least - terrain.scores(xy, sites, places)[1] if len(sites) else np.zeros(0)
            order = np.argsort(-gains, kind="stable")[: (gains > _NEGLIGIBLE * abs(self._least)).sum()]
            chosen = order[np.sort(np.unique(sites[order], return_index=True)[1])]
            radii *= np.where(np.isin(np.arange(count), sites[chosen]), _GROWTH, 0.5)
            # Moves that each help may not help together, so ever fewer are tried, down to the best alone.
            while len(chosen) and self._proceed():
                wanted = xy.copy()
                wanted[sites[chosen]] = places[chosen]
                if self._offer(terrain.towards(xy, wanted), gains[chosen[0]] / 2):
                    break
                chosen = chosen[: (len(chosen) + 2) // 4]

    def _options(self, radii: Array) -> tuple[Indices, Array]:
        terrain, xy = self._terrain, self.best
        angle = self._rng.uniform(0, np.pi / 4)
        ring = COMPASS @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        rings = xy[:, None] + radii[:, None, None] * ring * terrain.per_length(xy)[:, None]
        jumpers, beside = terrain.partners(xy, self._rng)
        sites = np.append(np.repeat(np.arange(len(xy)), len(ring)), jumpers)
        places = np.vstack([rings.reshape(-1, 2), beside])
        kept = np.flatnonzero(terrain.allows(xy, sites, places))
        kept = kept[np.argsort(sites[kept], kind="stable")]
        return sites[kept], places[kept]

    def _offer(self, xy: Array, by: float = 0.0) -> bool:
        value = self._value(xy)
        if better := value < self._least - by:
            self.best, self._least = xy, value
        return better

    def _value(self, xy: Array) -> float:
        return self._terrain.scores(xy, np.zeros(0, dtype=np.intp), xy[:0])[0]


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.divide(vectors, lengths, out=np.zeros_like(vectors), where=lengths > 0)
