"""The cells of a grid as targets, streamed by strips."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.limits import require_memory
from geonetdesign.base.surface import RasterGrid
from geonetdesign.model.metric import EARTH_RADIUS
from geonetdesign.readers.crs.longitudes import unwrap
from geonetdesign.readers.crs.projections import in_degrees, same_crs
from geonetdesign.readers.crs.space import Space
from geonetdesign.readers.rasters import cells
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.rasters.regions import Region
from geonetdesign.readers.study.covariates import Covariates
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.readers.study.weights import check_weights, require_some_weight

_WEIGHTS = "the weights"
_CELLS_FOR_ESTIMATES = 50_000
_BYTES_WORTH_AN_ESTIMATE = 2**28


@dataclass(frozen=True, eq=False)
class GridTargets:
    """The cells that have a value in `raster`, lie in `region`, and have a weight and every covariate."""

    grid: RasterGrid
    spacing: float
    space: Space
    raster: Raster | None
    region: Region | None
    weights: Raster | Array | None = None
    """A raster, or one number for each polygon of the region."""
    covariates: Covariates = field(default_factory=Covariates)
    points: None = None
    _counts: list[int] = field(default_factory=list, init=False)
    """The number of targets, once a pass has counted them."""

    @property
    def size(self) -> int:
        return self.grid.width * self.grid.height

    def blocks(self) -> Iterator[TargetBlock]:
        return iter(self._kept) if self._kept else self._stream(1)

    def load(self, step: int = 1) -> TargetBlock:
        self._require_room(step)
        parts = list(self.blocks() if step == 1 else self._stream(step))
        return TargetBlock(
            Places.concatenate([part.places for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.vstack([part.valid for part in parts if part.valid is not None]),
        )

    def describe(self) -> str:
        shape = f"{self.grid.width:,} columns and {self.grid.height:,} rows"
        count = f"{self._counts[0]:,}" if self._counts else "the valid"
        return f"{count} cells, {self.space.show_length(self.spacing)} apart, in {shape}"

    def check(self) -> None:
        """Bring out a grid's faults before any work: all of them if it is small, else most."""
        if not self._kept and self._fields:
            self.load(self._coarse_step)

    @cached_property
    def _kept(self) -> list[TargetBlock]:
        """A small grid is read once."""
        return list(self._stream(1)) if self.size <= cells.CELLS_PER_STRIP else []

    @property
    def _coarse_step(self) -> int:
        return 1 + math.isqrt(self.size // _CELLS_FOR_ESTIMATES)

    def _require_room(self, step: int) -> None:
        count = self.size / step**2
        # Coordinates, position, weight and covariates, held twice while the strips are joined.
        bytes_each = 2 * 8 * (6 + len(self.covariates.names))
        if count * bytes_each > _BYTES_WORTH_AN_ESTIMATE and step < self._coarse_step:
            count = len(self.load(self._coarse_step).places) * (self._coarse_step / step) ** 2
        remedy = "Use a coarser grid, or a smaller --region."
        require_memory(count * bytes_each, f"Holding about {count:,.0f} cells at once", remedy)

    def _stream(self, step: int) -> Iterator[TargetBlock]:
        lacking: Counter[str] = Counter()
        found, weighted = 0, False
        for rows in cells.strips(self.grid, step):
            block = self._block(rows, step, lacking)
            found += len(block.places)
            weighted = weighted or bool(block.weights.any())
            yield block
        if step == 1:
            self._report(found, +lacking)
            require_some_weight(weighted)
            self._counts[:] = [found]

    def _report(self, found: int, lacking: Counter[str]) -> None:
        if not found and lacking:
            raise InputError(
                f"No target cell has a value of {' and of '.join(lacking)}. "
                "Check that it covers the targets, and the CRS of both."
            )
        if not found and self.region is not None:
            remedy = (
                "Use a smaller spacing." if self.raster is None else "Check that the raster has values there."
            )
            raise InputError(
                f"No cell of the grid has its centre in {self.region.label}: the cells are "
                f"{self.space.show_length(self.spacing)} wide. {remedy}"
            )
        for what, count in lacking.items():
            warn(
                f"Of the {found + lacking.total():,} target cells, {count:,} have no value of {what} "
                "and are left out."
            )

    def _block(self, rows: range, step: int, lacking: Counter[str]) -> TargetBlock:
        valid = self._inside(rows, step)
        xy, position = self._locate(rows, step, valid)
        known = np.isfinite(xy[:, 0]) if not self._in_working_crs else np.ones(len(xy), dtype=bool)
        lacking["x and y in the working CRS"] += int(np.count_nonzero(~known))
        columns = {what: self._values(source, rows, step, valid, xy) for what, source in self._fields.items()}
        for what, values in columns.items():
            # An infinite weight is a mistake to refuse; an infinite covariate is only no value.
            missing = known & (np.isnan(values) if what == _WEIGHTS else ~np.isfinite(values))
            lacking[what] += int(np.count_nonzero(missing))
            known &= ~missing
            if isinstance(source := self._fields[what], Raster) and what != _WEIGHTS:
                source.warn_of_fill_values(values[:: 1 + len(values) // 4096])
        weights, areas = columns.pop(_WEIGHTS, None), self._areas(rows, step, valid)
        raw = np.column_stack([np.empty((len(xy), 0)), *columns.values()])
        places = Places(xy, position, self.covariates.encode(raw), self.space.crs)
        if weights is not None:
            check_weights(np.where(known, weights, 0.0), places.names)
            areas *= weights
        if not known.all():
            places, areas = places[known], areas[known]
            valid[valid.copy()] = known
        return TargetBlock(places, areas, valid)

    @cached_property
    def _fields(self) -> dict[str, Raster | Array]:
        weights = {} if self.weights is None else {_WEIGHTS: self.weights}
        rasters = ((item.source, item.raster) for item in self.covariates.items)
        return weights | {
            f"the covariate {source}": raster for source, raster in rasters if raster is not None
        }

    @cached_property
    def _in_working_crs(self) -> bool:
        return same_crs(self.grid.crs, self.space.crs)

    @cached_property
    def _window(self) -> tuple[slice, slice]:
        return self.region.window(self.grid) if self.region else (slice(0, self.grid.height), slice(0, None))

    def _inside(self, rows: range, step: int) -> Mask:
        shape = len(rows), -(-self.grid.width // step)
        wanted_rows, wanted_columns = self._window
        if rows.stop <= wanted_rows.start or rows.start >= wanted_rows.stop:
            return np.zeros(shape, dtype=bool)
        valid = np.ones(shape, dtype=bool) if self.raster is None else ~np.isnan(self.raster.read(rows, step))
        if self.region is None:
            return valid
        valid[:, : wanted_columns.start // step] = valid[:, wanted_columns.stop // step + 1 :] = False
        return self.region.clip(self.grid, rows, step, valid)

    def _locate(self, rows: range, step: int, valid: Mask) -> tuple[Array, Array]:
        if not (self._in_working_crs and self.space.geographic and cells.is_upright(self.grid)):
            xy = cells.centres(self.grid, rows, step, valid)
            if self.space.geographic or not self._in_working_crs:
                xy = self.space.project(xy, self.grid.crs)
            return xy, self.space.position(xy)
        # Sines and cosines are taken once a row and once a column, not once a cell.
        longitude, latitude = cells.axes(self.grid, rows, step)
        longitude = unwrap(longitude, self.space.central_meridian)
        xy = np.column_stack([cells.by_column(longitude, valid), cells.by_row(latitude, valid)])
        longitude, latitude = np.radians(longitude), np.radians(latitude)
        ring = EARTH_RADIUS * np.cos(latitude)[:, None]
        x, y = ((ring * function(longitude))[valid] for function in (np.cos, np.sin))
        return xy, np.column_stack([x, y, cells.by_row(EARTH_RADIUS * np.sin(latitude), valid)])

    def _values(self, source: Raster | Array, rows: range, step: int, valid: Mask, xy: Array) -> Array:
        if not len(xy):
            return np.empty(0)
        if not isinstance(source, Raster):
            assert self.region is not None
            owners = self.region.owners(cells.centres(self.grid, rows, step, valid), self.grid.crs)
            return np.append(source, np.nan)[owners]
        if cells.same_grid(source.grid, self.grid):
            return source.read(rows, step)[valid]
        if not self._in_working_crs and same_crs(source.grid.crs, self.grid.crs):
            return source.sample(cells.centres(self.grid, rows, step, valid), self.grid.crs)
        return source.sample(xy, self.space.crs)

    def _areas(self, rows: range, step: int, valid: Mask) -> Array:
        """Relative areas on the ground. They differ only among a raster's cells, on the sphere."""
        if self.raster is not None and in_degrees(self.grid.crs):
            height = abs(self.grid.transform.d) + abs(self.grid.transform.e)
            if cells.is_upright(self.grid):
                return cells.by_row(cells.band_area(cells.axes(self.grid, rows, step)[1], height), valid)
            return cells.band_area(cells.centres(self.grid, rows, step, valid)[:, 1], height)
        if self._areas_differ:
            return cells.ground_area(self.grid, cells.centres(self.grid, rows, step, valid)) / self.spacing**2
        return np.ones(np.count_nonzero(valid))

    @cached_property
    def _areas_differ(self) -> bool:
        """Whether a projected raster, as in Web Mercator, has cells of clearly unequal ground area."""
        if self.raster is None or (self._in_working_crs and not self.space.metric.spherical):
            return False
        return cells.area_spread(self.grid, self.raster.footprint.xy) > 1.04


def raster_spacing(raster: Raster, space: Space) -> float:
    """The side of a square as large as a typical cell, in solver units."""
    grid = raster.grid
    if space.metric.spherical or not same_crs(grid.crs, space.crs):
        return math.sqrt(np.nanmedian(cells.ground_area(grid, raster.footprint.xy)))
    return math.sqrt(abs(grid.transform.determinant)) * space.unit
