"""Each polygon as weighted nodes, at any level of detail.

At level 0 a node is what the polygon covers of one cell, at that piece's centroid, so a whole cell is its centre. Each
level up halves the cells, and each level down doubles them. Rasters are still read cell by cell then, and the pieces
are gathered at their centre of weight, so that no town is missed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.model.sites import Support
from geonetdesign.readers.crs.projections import in_degrees, same_crs
from geonetdesign.readers.rasters import cells
from geonetdesign.readers.rasters.outlines import Outlines
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.study.grid_targets import GridTargets, raster_spacing
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.weights import check_weights
from geonetdesign.readers.vectors.layers import InputLayer

_MOST_SQUARES = 6_000_000
"""In the boxes round one polygon, as it is cut up."""
_FEWEST_NODES, _MOST_NODES = 3, 1_200_000
_PIECES_AT_ONCE, _PIECES_KEPT = 2**17, 2**22
_LEVELS = np.arange(-30, 60)
_NOTABLE_GAP = 0.01
_STRETCHED, _CELLS_ACROSS = 3.0, 3.0


@dataclass(frozen=True, eq=False)
class AreaSummary:
    """A polygon at one level."""

    support: Support
    centre: Array
    covariates: Array
    """The mean of each of the trend's columns."""


@dataclass(frozen=True, eq=False)
class _Weighed:
    """The pieces of a polygon that count."""

    pieces: Array
    """(n, 3): column, row, and a weight. The weights sum to 1."""
    covariates: Array
    covered: float
    """The share of its area that has a value of every raster."""


class AreaNodes:
    """The lattice is that of the finest raster among the grid, the weights and the covariates, if there is any."""

    def __init__(self, layer: InputLayer, grid: GridTargets) -> None:
        self.layer, self.cells, self._space = layer, grid, grid.space
        given = [grid.raster, grid.weights, *(item.raster for item in grid.covariates.items)]
        self._rasters = [each for each in given if isinstance(each, Raster)]
        finest = min(
            self._rasters, key=lambda each: np.float32(raster_spacing(each, grid.space)), default=None
        )
        self._lattice = grid.grid if finest is None else finest.grid
        self._outlines = Outlines(layer.frame, layer.label, self._lattice, clip=finest is not None)
        self._require_some(np.flatnonzero(self._outlines.area <= 0))
        self.finest_levels = self.levels_within(_MOST_NODES)
        self.coarsest_levels = np.minimum(self.levels_within(_FEWEST_NODES) + 1, self.finest_levels - 2)
        self._made: dict[tuple[int, int], AreaSummary] = {}
        self._kept: dict[tuple[int, int], _Weighed] = {}
        self._room, self._covered = _PIECES_KEPT, np.ones(len(layer.frame))

    def count(self, levels: Indices) -> Array:
        """About how many nodes each polygon has at its level."""
        return self._outlines.met(np.exp2(-levels))

    def levels_within(self, nodes: float) -> Indices:
        """For each polygon, the finest level at which it has no more than about so many."""
        boxes = self._outlines.spanned(np.exp2(-_LEVELS[:, None]))
        fits = (self.count(_LEVELS[:, None]) <= nodes) & (boxes <= _MOST_SQUARES)
        return _LEVELS[np.maximum(fits.sum(axis=0) - 1, 0)]

    def hides_width(self, rows: Indices, levels: Indices, anisotropy: float) -> Mask:
        """Whether a polygon is only a cell or two across, where the field makes those much longer than wide.

        Halving them then adds nodes along it but hardly across it, so its variance seems settled too soon.
        `anisotropy` is the minor range over the major.
        """
        stretch, across = (
            self._elongation[rows] / anisotropy,
            self._outlines.thickness[rows] * np.exp2(levels),
        )
        return np.asarray((stretch > _STRETCHED) & (across < _CELLS_ACROSS) & (across * stretch > 1))

    @cached_property
    def _elongation(self) -> Array:
        """Of a cell in each polygon, on the ground. It grows without limit towards a pole."""
        middles = self._outlines.middles
        if not self._space.metric.spherical:
            return np.ones(len(middles))
        step = 1e-3 * self._outlines.thickness[:, None]
        maps = (cells.to_map(self._lattice, *(middles + step * way).T) for way in ((0, 0), (1, 0), (0, 1)))
        middle, *ends = (self._space.position(self._space.project(xy, self._lattice.crs)) for xy in maps)
        sides = np.linalg.norm(np.array(ends) - middle, axis=-1)
        return np.asarray(sides.max(axis=0) / np.maximum(sides.min(axis=0), 1e-30))

    def summaries(self, rows: Indices, levels: Indices) -> list[AreaSummary]:
        keys = list(zip(rows.tolist(), levels.tolist(), strict=True))
        for batch, pieces in self._batches([key for key in keys if key not in self._made]):
            self._made |= zip(batch, self._summarise(batch, pieces), strict=True)
        return [self._made[key] for key in keys]

    def raw_covariates(self) -> Iterator[Array]:
        """Their values within the polygons, before classes become columns."""
        for _, pieces in self._batches([(row, 0) for row in range(len(self._covered))]):
            xy = cells.to_map(self._lattice, *np.concatenate(pieces).T[:2])
            yield self.cells.covariates.raw(Places(xy, xy, xy[:, :0], self._lattice.crs))

    def warn_of_gaps(self) -> None:
        self.summaries(np.arange(len(self._covered)), self.coarsest_levels)
        pairs = zip(self.layer.names, 1 - self._covered, strict=True)
        if gaps := [f"{name} ({100 * gap:.0f} %)" for name, gap in pairs if gap > _NOTABLE_GAP]:
            warn(
                f"In {self.layer.label}, part of {name_some(gaps)} has no value of {self._sources}. "
                "Each mean is over the rest."
            )

    def _cut(self, row: int, level: int) -> tuple[int, int]:
        """The polygon, and the level at which it is cut up for this one."""
        return row, max(level, min(0, int(self.finest_levels[row]))) if self._rasters else level

    def _batches(
        self, keys: Sequence[tuple[int, int]]
    ) -> Iterator[tuple[list[tuple[int, int]], list[Array]]]:
        batch, pieces, count = [], [], 0
        for key in keys:
            row, level = cut = self._cut(*key)
            batch.append(key)
            pieces.append(
                self._kept[cut].pieces if cut in self._kept else self._outlines.pieces(row, 0.5**level)
            )
            count += len(pieces[-1])
            if count > _PIECES_AT_ONCE:
                yield batch, pieces
                batch, pieces, count = [], [], 0
        if batch:
            yield batch, pieces

    def _summarise(self, batch: Sequence[tuple[int, int]], pieces: Sequence[Array]) -> Iterator[AreaSummary]:
        cuts = [self._cut(*key) for key in batch]
        fresh = {cut: each for cut, each in zip(cuts, pieces, strict=True) if cut not in self._kept}
        weighed = dict(zip(fresh, self._weigh([row for row, _ in fresh], list(fresh.values())), strict=True))
        nodes = []
        for (row, level), cut in zip(batch, cuts, strict=True):
            own = weighed[cut] = weighed.get(cut) or self._kept[cut]
            self._covered[row] = own.covered
            nodes.append(own.pieces if level == cut[1] else _gathered(own.pieces, 0.5**level))
            if level < cut[1] and cut in fresh and len(own.pieces) <= self._room:
                self._kept[cut], self._room = own, self._room - len(own.pieces)
        column, line, weights = np.concatenate(nodes).T.copy()
        xy = self._space.project(cells.to_map(self._lattice, column, line), self._lattice.crs)
        position, starts = self._space.position(xy), np.cumsum([0, *map(len, nodes)])
        centres = np.add.reduceat(xy * weights[:, None], starts[:-1])
        for cut, centre, span in zip(cuts, centres, map(slice, starts[:-1], starts[1:]), strict=True):
            support = Support(cut[0] + 1, xy[span], position[span], weights[span])
            yield AreaSummary(support, centre, weighed[cut].covariates)

    def _weigh(self, polygons: Sequence[int], pieces: Sequence[Array]) -> Iterator[_Weighed]:
        if not (count := len(polygons)):
            return
        owner, together = np.repeat(np.arange(count), [len(each) for each in pieces]), np.concatenate(pieces)
        density, covariates = self._sample(cells.to_map(self._lattice, together[:, 0], together[:, 1]))
        covered = np.bincount(owner, together[:, 2] * ~np.isnan(density), count)
        together[:, 2] *= density
        if not (kept := density > 0).all():
            owner, together, covariates = owner[kept], together[kept], covariates[kept]
        totals = np.bincount(owner, together[:, 2], count)
        self._require_some(np.array(polygons)[totals <= 0])
        together[:, 2] /= totals[owner]
        sums = [np.bincount(owner, together[:, 2] * each) for each in covariates.T]
        means, starts = np.reshape(sums, (-1, count)).T, np.searchsorted(owner, np.arange(count + 1))
        for place, row in enumerate(polygons):
            share = covered[place] / self._outlines.whole_area[row]
            yield _Weighed(together[starts[place] : starts[place + 1]], means[place], float(share))

    def _sample(self, xy: Array) -> tuple[Array, Array]:
        """At points of the lattice's CRS: the weight of a cell's area, NaN if a raster has no value; and the trend."""
        source, crs = self.cells, self._lattice.crs
        places = Places(xy, xy, np.empty((len(xy), 0)), crs)
        raw, density = source.covariates.raw(places), self._ground_areas(xy)
        density[np.isnan(raw).any(axis=1)] = np.nan
        if source.raster is not None:
            density[np.isnan(source.raster.sample(xy, crs))] = np.nan
        if isinstance(source.weights, Raster):
            weights = source.weights.sample(xy, crs)
            check_weights(np.where(np.isnan(density), 0.0, weights), places.names)
            density *= weights
        covariates = source.covariates.encode(raw)
        density[np.isnan(covariates).any(axis=1)] = np.nan
        return density, covariates

    def _ground_areas(self, xy: Array) -> Array:
        """Relative. A grid that was laid for the study has equal ones."""
        if not self._rasters or (
            same_crs(self._lattice.crs, self._space.crs) and not self._space.metric.spherical
        ):
            return np.ones(len(xy))
        if in_degrees(self._lattice.crs):
            return np.cos(np.radians(xy[:, 1]))
        return cells.ground_area(self._lattice, xy)

    @property
    def _sources(self) -> str:
        return " or ".join(dict.fromkeys(each.label for each in self._rasters))

    def _require_some(self, empty: Indices) -> None:
        if len(empty):
            names = name_some((self.layer.names[row] for row in empty), 10)
            weight = ", or only weights of 0" if isinstance(self.cells.weights, Raster) else ""
            cause = f"no value of {self._sources}{weight}" if self._rasters else "no area"
            raise InputError(
                f"In {self.layer.label}, the polygon {names} is empty: it has {cause}, so it has no mean. "
                "Remove it, or give rasters that cover it."
            )


def _gathered(pieces: Array, side: float) -> Array:
    """The pieces that share a square, as one at their centre of weight."""
    columns, rows = np.floor(pieces[:, 0] / side), np.floor(pieces[:, 1] / side)
    squares = ((rows - rows.min()) * (columns.max() - columns.min() + 1) + columns - columns.min()).astype(
        np.int64
    )
    if squares.max() >= 4 * len(squares):
        squares = np.searchsorted(np.unique(squares), squares)
    weights = np.bincount(squares, pieces[:, 2])
    held = weights > 0
    centres = (np.bincount(squares, pieces[:, axis] * pieces[:, 2])[held] / weights[held] for axis in (0, 1))
    return np.column_stack([*centres, weights[held]])
