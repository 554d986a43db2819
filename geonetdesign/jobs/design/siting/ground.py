"""Where sites may stand, as shapes in the working CRS and not as candidates."""

import os
from collections.abc import Iterator
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely
from affine import Affine
from pyproj import CRS
from rasterio import features
from shapely.affinity import translate

from geonetdesign.base.arrays import Array
from geonetdesign.jobs.design.siting.placement import Placement
from geonetdesign.readers.crs.projections import reproject
from geonetdesign.readers.rasters import cells
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.rasters.regions import densified, reproject_frame
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.tables.columns import numeric_column
from geonetdesign.solver.kriging.satellites import steps_towards

_HAIR = 1e-6
"""Of a cell: what is kept clear of an edge that is itself forbidden."""
_DISC_SIDES = 64
_CELLS_EACH_WAY = 500


def has_ground(study: Study) -> bool:
    """Whether the candidates were laid over an area or along lines, and not listed."""
    if study.candidates is not None:
        return study.laid_in is not None
    return study.cells is not None


class Ground:
    def __init__(self, placement: Placement) -> None:
        self._placement, self._study = placement, placement.space.context.study
        self._layer = self._study.laid_in
        self.cell = self._study.candidate_spacing
        """The distance between candidates."""
        self.is_lines = self._layer is not None and self._layer.kind == "line"

    def per_length(self, xy: Array) -> Array:
        """The change of x and of y over a unit of length on the ground."""
        space, step = self._study.space, 1e-5 if self._study.space.geographic else self.cell / 100
        moved = (space.position(xy + step * axis) - space.position(xy - step * axis) for axis in np.eye(2))
        lengths = np.column_stack([np.linalg.norm(each, axis=1) for each in moved])
        # At a pole, longitude has no length.
        return 2 * step / np.maximum(lengths, 1e-6 * lengths.max(axis=1, keepdims=True))

    def units(self, length: float) -> float:
        """At most so long a distance, in the CRS's units."""
        return length * self._least_per_length

    def area(self, site: int, *, own_feature: bool = False) -> shapely.Geometry:
        """What the polygons and lines allow this site, the others staying."""
        if self._layer is not None and (own_feature or self._features_differ):
            gaps = shapely.distance(self._features, shapely.Point(self._placement.added.xy[site]))
            area = (
                self._features[np.argmax(gaps <= gaps.min() + self.units(_HAIR * self.cell))] - self._excluded
            )
        else:
            area = self._whole
        if (dear := ~(self._feature_costs <= self._placement.allowances[site])).any() and not own_feature:
            area = area - self._with_edge(self._features[dear])
        if self._placement.zone_needs is not None:
            inside, outside = (needs[site] for needs in self._placement.zone_needs)
            area = shapely.intersection_all([area, *self._zones[inside]]) - self._with_edge(
                self._zones[outside]
            )
        return area

    def clip(self, site: int, shape: shapely.Geometry) -> shapely.Geometry:
        """What the spacing and the rasters leave of an area for this site."""
        for raster, most in self._rasters(site):
            shape = _polygons(shape & self._cells(raster, most, shape, site)) if shape.area else shape
        return _polygons(shape - self._discs(site, shape) if shape.area else shape)

    @cached_property
    def _least_per_length(self) -> float:
        return float(self.per_length(self._placement.added.xy).min())

    @property
    def _frame(self) -> gpd.GeoDataFrame | None:
        if self._layer is not None:
            return self._layer.frame
        region, areas = self._study.region, self._study.areas
        return areas.frame if region is None and areas is not None else region

    @cached_property
    def _features(self) -> np.ndarray:
        """Of the candidates' layer or of the region; failing both, a box round the raster's cells."""
        frame = self._frame
        low, high = np.reshape(self._study.extent, (2, 2))
        # The extent is that of a sample of a raster's rows.
        pad = 0.05 * (high - low) + self.cell * self.per_length(self._placement.added.xy).max(axis=0)
        box = shapely.box(*(low - pad), *(high + pad))
        if self._study.space.geographic:
            box &= shapely.box(-720, -90, 720, 90)
        if frame is None:
            return np.array([box])
        if self._layer is None and frame.crs != self._study.crs:
            frame = frame.set_geometry(frame.intersection(self._in_crs(box, frame.crs)))
        return self._shapes(frame)

    @cached_property
    def _feature_costs(self) -> Array:
        """0 where the features have no say in the cost."""
        cost, frame = (
            self._placement.space.request.cost,
            self._frame,
        )
        if cost is None or frame is None or os.fspath(cost) in self._study.rasters:
            return np.zeros(len(self._features))
        return numeric_column(
            frame,
            str(cost),
            names=frame.index.astype(str).tolist(),
            what="cost",
            allow_missing=True,
            options=self._study.read_options,
        )

    @property
    def _features_differ(self) -> bool:
        """Whether the model reads a column of the candidates, so that a site would be another in the next polygon."""
        return bool(
            self._placement.from_columns.any() or self._placement.noise_sources - self._study.rasters.keys()
        )

    @cached_property
    def _whole(self) -> shapely.Geometry:
        return shapely.union_all(self._features) - self._excluded

    @cached_property
    def _excluded(self) -> shapely.Geometry:
        layer = self._placement.space.constraint_layers.excluded
        return shapely.Polygon() if layer is None else self._with_edge(self._shapes(layer.frame))

    @cached_property
    def _zones(self) -> np.ndarray:
        layer = self._placement.space.constraint_layers.zones
        assert layer is not None
        return self._shapes(layer.frame)

    def _with_edge(self, shapes: np.ndarray) -> shapely.Geometry:
        return shapely.union_all(shapes).buffer(self.units(_HAIR * self.cell), join_style="mitre")

    def _shapes(self, frame: gpd.GeoDataFrame) -> np.ndarray:
        """In the working CRS, with longitudes counted round the study area as the sites' are."""
        shapes = reproject_frame(frame, self._study.crs, "a layer").geometry.force_2d().to_numpy()
        if not self._study.space.geographic:
            return shapes
        middle = self._study.space.central_meridian
        world = shapely.box(middle - 180, -90, middle + 180, 90)
        for row in np.flatnonzero((np.abs(shapely.bounds(shapes)[:, ::2] - middle) > 180).any(axis=1)):
            shapes[row] = shapely.union_all([translate(shapes[row], turn) & world for turn in (-360, 0, 360)])
        return shapes

    def _in_crs(self, shape: shapely.Geometry, crs: CRS | None) -> shapely.Geometry:
        moved = shapely.transform(
            densified(np.array([shape]))[0], lambda xy: reproject(xy, self._study.crs, crs)
        )
        return shapely.make_valid(moved)

    def _rasters(self, site: int) -> Iterator[tuple[Raster, float]]:
        """Each raster that must have a value at a site, with the most that this may be."""
        request, opened = self._placement.space.request, self._study.rasters
        needed = [
            *self.masks,
            *self._study.covariate_rasters,
            *map(opened.get, self._placement.noise_sources),
        ]
        yield from ((raster, np.inf) for raster in dict.fromkeys(needed) if raster is not None)
        if request.cost is not None and os.fspath(request.cost) in opened:
            yield opened[os.fspath(request.cost)], float(self._placement.allowances[site])

    @property
    def masks(self) -> list[Raster]:
        """Where the cells are the candidates, the rasters whose gaps are not."""
        targets = self._study.cells
        if self._layer is not None or targets is None:
            return []
        return [each for each in (targets.raster, targets.weights) if isinstance(each, Raster)]

    def _cells(self, raster: Raster, most: float, shape: shapely.Geometry, site: int) -> shapely.Geometry:
        """Those under the shape that have a value up to `most`, as far as some hundreds of cells from the site."""
        grid, crs = raster.grid, self._study.crs
        rim = np.column_stack(
            cells.to_cell(grid, shapely.get_coordinates(densified(np.array([shape.envelope]))), crs)
        )
        own = np.ravel(cells.to_cell(grid, self._placement.added.xy[site : site + 1], crs))
        left, top = np.maximum(np.fmax(np.nanmin(rim, axis=0), own - _CELLS_EACH_WAY) - 1, 0).astype(int)
        right, bottom = (np.fmin(np.nanmax(rim, axis=0), own + _CELLS_EACH_WAY) + 2).astype(int)
        rows, columns = np.mgrid[top:bottom, left:right] + 0.5
        values = raster.sample(cells.to_map(grid, columns, rows).reshape(-1, 2), grid.crs).reshape(rows.shape)
        usable = np.isfinite(values) & (values <= most)
        if usable.all() and np.abs(rim - own).max() < _CELLS_EACH_WAY:
            return shape.envelope
        found = features.shapes(usable.astype(np.uint8), usable, transform=Affine.translation(left, top))
        in_cells = shapely.union_all([shapely.geometry.shape(each) for each, _ in found])
        in_cells = shapely.segmentize(in_cells.buffer(-10 * _HAIR, join_style="mitre"), 1.0)
        project = self._study.space.project
        return shapely.make_valid(
            shapely.transform(in_cells, lambda at: project(cells.to_map(grid, *at.T), grid.crs))
        )

    def _discs(self, site: int, shape: shapely.Geometry) -> shapely.Geometry:
        """Polygons round the circles of the least spacing, each with a side facing the site so as not to cover it."""
        space, placement = self._study.space, self._placement
        own, others = placement.everyone[site], np.delete(placement.everyone, site, axis=0)
        reach = np.linalg.norm(space.position(shapely.get_coordinates(shape)) - own, axis=1).max()
        others = others[np.linalg.norm(others - own, axis=1) < 1.1 * (reach + placement.spacing)]
        if not (placement.spacing and len(others)):
            return shapely.Polygon()
        axes = steps_towards(space.metric, others, np.tile([90.0, 0.0], (len(others), 1)), 1.0)
        facing = np.degrees(np.arctan2(*np.vecdot(axes, (own - others)[:, None]).T))
        corners = facing[:, None] + (np.arange(_DISC_SIDES) + 0.5) * 360 / _DISC_SIDES
        radius = placement.spacing / np.cos(np.pi / _DISC_SIDES)
        ends = others[:, None] + steps_towards(space.metric, others, corners, radius)
        rings = space.coordinates(ends.reshape(-1, len(own))).reshape(len(others), _DISC_SIDES, 2)
        return shapely.union_all(shapely.make_valid(shapely.polygons(rings)))


def _polygons(shape: shapely.Geometry) -> shapely.Geometry:
    """Without the points and lines that an overlay leaves where edges touch."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
