"""The means over polygons as targets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.rasters.regions import reproject_frame
from geonetdesign.readers.study.area_nodes import AreaNodes
from geonetdesign.readers.study.covariates import Covariates
from geonetdesign.readers.study.grid_targets import GridTargets
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.readers.study.weights import check_weights, require_some_weight
from geonetdesign.readers.tables.columns import numeric_column
from geonetdesign.readers.vectors.layers import InputLayer

_MOST_CANDIDATES, _THINNED_CANDIDATES = 20_000, 10_000
_CELLS_FOR_COUNTING = 40_000


@dataclass(frozen=True, eq=False)
class AreaTargets:
    """One target a polygon. Which level of detail suffices depends on the model, so a job settles that."""

    nodes: AreaNodes
    frame: gpd.GeoDataFrame
    """In the working CRS."""
    weights: Array
    levels: Indices
    depth: Array | None = None
    grid: None = None

    @classmethod
    def over(
        cls,
        layer: InputLayer,
        cells: GridTargets,
        importance: str | None,
        options: ReadOptions,
        depth: Array | None,
    ) -> "AreaTargets":
        weights = np.ones(len(layer.frame))
        if importance is not None:
            weights = numeric_column(
                layer.frame, importance, names=layer.names, what="area weights", options=options
            )
            check_weights(weights, layer.names)
            require_some_weight(bool(weights.any()))
        nodes = AreaNodes(layer, cells)
        frame = reproject_frame(layer.frame, cells.space.crs, layer.label)
        return cls(nodes, frame, weights, nodes.coarsest_levels, depth)

    def encode(self, covariates: Covariates) -> None:
        """Once the classes of the covariates are known. It brings out the polygons that lack values."""
        self.nodes.cells = replace(self.nodes.cells, covariates=covariates)
        self.nodes.warn_of_gaps()

    @property
    def size(self) -> int:
        return len(self.frame)

    @property
    def spacing(self) -> float:
        return self.nodes.cells.spacing

    @property
    def is_weighted(self) -> bool:
        """Whether the means are, by a raster."""
        return isinstance(self.nodes.cells.weights, Raster)

    @cached_property
    def points(self) -> Places:
        """Each polygon, placed at its centre of weight."""
        layer, places = self.nodes.layer, self.places_at(np.arange(self.size), self.levels)
        return replace(places, features=self.frame, labels=layer.names, name_column=layer.name_column)

    def places_at(self, rows: Indices, levels: Indices) -> Places:
        """Some of the polygons, without their attributes, at these levels of detail."""
        summaries, space = self.nodes.summaries(rows, levels), self.nodes.cells.space
        support = np.fromiter((each.support for each in summaries), object, len(summaries))
        xy = np.array([each.centre for each in summaries])
        covariates = np.array([each.covariates for each in summaries])
        depth = None if self.depth is None else self.depth[rows]
        return Places(xy, space.position(xy), covariates, space.crs, support=support, depth=depth)

    def blocks(self) -> Iterator[TargetBlock]:
        yield self.load()

    def load(self, step: int = 1) -> TargetBlock:
        return TargetBlock(self.points, self.weights, None)

    def candidates(self) -> Places:
        """The cells, for want of other candidates: on a large grid, those of every few rows and columns."""
        step, places = self._cells_as_candidates
        if step > 1:
            warn(
                f"The grid is large, so one cell in {step**2:,} is a candidate. Give --candidates for other sites."
            )
        return places

    def describe(self) -> str:
        kind = "weighted mean" if self.is_weighted else "mean"
        return f"the {kind} over {'1 polygon' if self.size == 1 else f'each of {self.size:,} polygons'}"

    @cached_property
    def _cells_as_candidates(self) -> tuple[int, Places]:
        cells = replace(self.nodes.cells, weights=None)
        sampled = max(1, math.isqrt(cells.size // _CELLS_FOR_COUNTING))
        count = len(cells.load(sampled).places) * sampled**2
        step = 1 if count <= _MOST_CANDIDATES else math.ceil(math.sqrt(count / _THINNED_CANDIDATES))
        return step, cells.load(step).places


def require_raster_weights(weights: Raster | str | None) -> None:
    if isinstance(weights, str):
        raise InputError(
            f"With --areas, --weights must be a raster, which weights each mean within its polygon, but {weights!r} "
            "is not one. For a column that says how much each polygon matters, give --area-weights."
        )
