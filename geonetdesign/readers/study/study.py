"""All the geographic inputs of a problem, in one CRS and ready for the solver."""

import copy
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.places import LayerOptions, ReadOptions, Source, SpaceOptions
from geonetdesign.base.options.readings import ReadingsOptions
from geonetdesign.base.options.support import AreaOptions, LevelOptions
from geonetdesign.base.units import Length, LengthLike, parse_length
from geonetdesign.model.metric import Metric
from geonetdesign.readers.crs.overlap import check_degrees, warn_if_apart
from geonetdesign.readers.crs.projections import in_degrees, reproject
from geonetdesign.readers.crs.space import choose_space, working_crs
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.rasters.fields import RasterOrColumn, RasterShelf
from geonetdesign.readers.rasters.grids import Grid
from geonetdesign.readers.rasters.grids import grid as grid_over
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.rasters.regions import footprint_of, members, reproject_frame
from geonetdesign.readers.readings.network import column_names, read_network
from geonetdesign.readers.readings.quantities import Wanted
from geonetdesign.readers.study.area_targets import AreaTargets, require_raster_weights
from geonetdesign.readers.study.candidates import lay_candidates
from geonetdesign.readers.study.cells import lay_cells
from geonetdesign.readers.study.covariates import read_covariates
from geonetdesign.readers.study.grid_targets import GridTargets
from geonetdesign.readers.study.inputs import read_inputs, require_crs
from geonetdesign.readers.study.numbers import numbers_at
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.ranges import warn_of_range
from geonetdesign.readers.study.targets import PointTargets, TargetBlock, TargetSource
from geonetdesign.readers.study.vertical import Level, Vertical
from geonetdesign.readers.study.weights import point_weights
from geonetdesign.readers.tables.columns import measured_values
from geonetdesign.readers.vectors.layers import InputLayer, read_layer

_DEFAULT_OPTIONS = ReadOptions()
_NO_READINGS = Wanted()
_NO_AREAS = AreaOptions()


class Study:
    """Stations, candidates and targets with their covariates. Any of the three may be left out.

    `spacing` is for candidates given as polygons or lines, and defaults to that of the targets' grid.
    With `measured`, columns of the network, stations that have no value there may have NaN for covariates.
    """

    def __init__(
        self,
        *,
        network: Source | None = None,
        candidates: Source | None = None,
        targets: Grid | Source | None = None,
        weights: RasterOrColumn | None = None,
        covariates: Sequence[RasterOrColumn] = (),
        categorical: Sequence[RasterOrColumn] = (),
        measured: str | Sequence[str] | None = None,
        spacing: LengthLike | None = None,
        crs: object | None = None,
        distance: str = "auto",
        options: ReadOptions = _DEFAULT_OPTIONS,
        wanted: Wanted = _NO_READINGS,
        stations_as_targets: bool = False,
        means: AreaOptions = _NO_AREAS,
        depths: str | None = None,
    ) -> None:
        if means.areas is not None and targets is None and spacing is not None:
            targets, spacing = grid_over(means.areas, spacing=spacing), None
        self.read_options, self._shelf = options, RasterShelf(options.input_crs)
        self._monitored = read_network(network, wanted, options)
        self.history = self._monitored.history
        self.variables = list(self._monitored.variables)
        """Those of --variable-column. Each is a column of the network's frame."""
        self._read = read_inputs(
            self._monitored.stations, candidates, targets, options, self._shelf, wanted, means.areas
        )
        self._layers = list(self._read.layers.values())
        self._as_read: dict[InputLayer, InputLayer] = {}
        frames = [layer.frame for layer in self._layers]
        self._covariates = read_covariates(covariates, categorical, frames, self._shelf, options)
        weighting = None if weights is None else self._shelf.resolve(weights, "weights", frames)
        self._settle_space(crs, distance)
        self.vertical = Vertical(options, depths, self.space) if options.depth or depths else None

        self.region = self._read.region_in(self.crs)
        self.network = self._sites(
            self._read.network, column_names(measured and (self.variables or measured))
        )
        self._require_depths(self.network, self._read.network)
        self._raw_network = self.network.covariates
        self.network_is_a_result = self._read.network is not None and self._read.network.is_a_result
        self.targets_are_stations = stations_as_targets and targets is None and len(self.network) > 0
        cells_or_points = self._targets(weighting) if means.areas is None else self._areas(weighting, means)
        self.candidate_spacing = (cells_or_points and cells_or_points.spacing) or 0.0
        """Where candidates are laid, or are the cells of a grid."""
        self.candidates = self._candidates(spacing, cells_or_points)
        self.levels = (
            self.vertical.levels_of(cells_or_points, self.candidates) if self.vertical else [Level()]
        )
        """The depths at which each target is taken; or one that is blank, if they have their own or none."""
        if self.vertical and self.candidates is not None and self._read.candidates:
            self.candidates = self.vertical.at_levels(self.candidates, self._read.candidates.label)
        self.classes_without_station: list[str] = []
        """As 'covariate=class'. While there are any, today's network cannot estimate the trend."""
        self.targets: TargetSource | None = self._encode_classes(cells_or_points)
        self.weighted = (weights if means.areas is None else means.area_weights) is not None
        """Whether some targets matter more than others."""
        settings = SpaceOptions(crs=crs, distance=distance).settings() | options.settings()
        self.inputs = self._flags(weights, spacing) | settings
        """What was read and how, for the run's record alone."""

    @classmethod
    def read(
        cls,
        layers: LayerOptions,
        covariates: Sequence[RasterOrColumn] = (),
        categorical: Sequence[RasterOrColumn] = (),
        measured: str | Sequence[str] | None = None,
        value: str | Sequence[str] | None = None,
        stations_as_targets: bool = False,
        error_variance: float | str = 0.0,
    ) -> "Study":
        """The study that a job's options describe, with the columns that its model names."""
        attributes = column_names([*covariates, *categorical, layers.weights, layers.depth])
        noise = error_variance if isinstance(error_variance, str) else None
        return cls(
            network=layers.network,
            candidates=layers.candidates,
            targets=layers.targets,
            weights=layers.weights,
            covariates=covariates,
            categorical=categorical,
            measured=measured,
            spacing=layers.spacing,
            crs=layers.crs,
            distance=layers.distance,
            options=layers.part(ReadOptions),
            wanted=Wanted(layers.part(ReadingsOptions), column_names(value), attributes, noise),
            stations_as_targets=stations_as_targets,
            means=layers.part(AreaOptions),
            depths=layers.part(LevelOptions).depths,
        )

    @property
    def crs(self) -> CRS | None:
        return self.space.crs

    @property
    def metric(self) -> Metric:
        return self.space.metric

    @property
    def areas(self) -> AreaTargets | None:
        return self.targets if isinstance(self.targets, AreaTargets) else None

    @property
    def cells(self) -> GridTargets | None:
        """The grid of the targets, or the one that their areas are laid on."""
        source = self.targets if self.areas is None else replace(self.areas.nodes.cells, weights=None)
        return source if isinstance(source, GridTargets) else None

    def at_depths(self, block: TargetBlock) -> TargetBlock:
        """Targets that have no depths, at each of `levels` in turn. `valid` stays that of one level."""
        if self.vertical is None or block.places.depth is not None:
            return block
        places = self.vertical.at_levels(block.places, "the cells")
        return TargetBlock(places, np.tile(block.weights, len(self.vertical.levels)), block.valid)

    def cells_at_depths(self, cells: Places) -> Places:
        return cells if self.vertical is None else self.vertical.at_levels(cells, "the cells")

    def with_targets(self, targets: TargetSource) -> "Study":
        other = copy.copy(self)
        other.targets = targets
        return other

    @property
    def covariate_names(self) -> list[str]:
        return self._covariates.names

    @property
    def input_paths(self) -> tuple[Path, ...]:
        """Every file read so far, those given to `polygons`, `places` and `numbers` included."""
        paths = [path for layer in self._layers for path in layer.paths]
        return tuple(dict.fromkeys([*paths, *self._monitored.history_paths, *self._shelf.paths]))

    @property
    def rasters(self) -> dict[str, Raster]:
        """Those opened so far, by the path that was given."""
        return self._shelf.rasters

    @property
    def covariate_rasters(self) -> list[Raster]:
        return [item.raster for item in self._covariates.items if item.raster is not None]

    @property
    def laid_in(self) -> InputLayer | None:
        """The polygons or lines that the candidates were laid in, in their own CRS."""
        layer = self._read.candidates
        return None if layer is None or layer.kind == "point" else layer

    def describe(self) -> dict[str, str]:
        """Lines for people."""
        lines = self.space.describe() | (self.vertical.describe() if self.vertical else {})
        if self.targets_are_stations:
            return lines | {"Targets": "the stations"}
        return lines | ({} if self.targets is None else {"Targets": self.targets.describe()})

    def length(self, value: LengthLike, what: str, allow_zero: bool = False) -> float:
        """A length in solver units."""
        return self.space.length(value, what, allow_zero)

    def vertical_length(self, value: LengthLike | None) -> float | None:
        """A vertical range in solver units. It is refused if the sites have no depths."""
        if value is not None and self.vertical is None:
            raise InputError(
                f"The model has a vertical range, {value}, but the sites have no depths. Give --depth."
            )
        return (
            None if value is None or self.vertical is None else self.vertical.length(value, "vertical range")
        )

    def show_length(self, solver_length: float, like: Length | None = None) -> str:
        return self.space.show_length(solver_length, like)

    def check_range(self, solver_length: float, structure: int | None = None) -> None:
        """Warn of a range that is out of all proportion to the study area: the model's, or that of one term."""
        warn_of_range(solver_length, self.diameter, self.space, structure)

    def numbers(
        self, places: Places, column_or_raster: RasterOrColumn, *, what: str, allow_missing: bool = False
    ) -> Array:
        """One number a place, from a raster or from a column; grid cells take their region's columns."""
        return numbers_at(
            places, column_or_raster, self._read, self._shelf, self.read_options, what, allow_missing
        )

    def repeats(self, column: str | None) -> Indices:
        """How many measurements each station stands for: 1, unless the rows of a long table were averaged."""
        return self._monitored.repeats(column)

    def measured(self, places: Places, column: str, *, geometric: bool = False) -> Array:
        """A column of the whole network, with gap codes and non-detects dealt with as the user asked.

        A station with several readings has their mean.
        """
        if (mean := self._monitored.mean(column)) is not None:
            return (mean.geometric if geometric else mean.arithmetic).copy()
        heading = places.name_column
        names = [f"{heading} {name}" if heading and name.isdecimal() else name for name in places.names]
        return measured_values(places.frame, column, self.read_options, names=names)

    def classes_without(self, rows: Indices) -> list[str]:
        """The classes that none of these rows of the network is in, as 'covariate=class'."""
        return self._covariates.classes_without(self._raw_network[rows])

    def polygons(self, source: Source, role: str) -> InputLayer:
        """Another polygon layer, in the working CRS."""
        layer = self._another(source, role, "polygon")
        moved = replace(layer, frame=reproject_frame(layer.frame, self.crs, layer.label))
        self._as_read[moved] = layer
        return moved

    def inside(self, places: Places, polygon_layer: InputLayer) -> Mask:
        """Whether each place (row) is in each polygon (column), or on its edge."""
        # Edges are straight only in the layer's own CRS.
        frame = self._as_read.get(polygon_layer, polygon_layer).frame
        xy = reproject(places.xy, self.crs, frame.crs)
        inside = np.zeros((len(places), len(frame)), dtype=bool)
        for column, rows in enumerate(members(frame.geometry.to_numpy(), xy, in_degrees(frame.crs))):
            inside[rows, column] = True
        return inside

    def places(self, source: Source, role: str) -> Places:
        """Another point layer, with its covariates."""
        places = self._sites(layer := self._another(source, role, "point"))
        self._require_depths(places, layer)
        return self._encoded(places)

    def locate(self, xy: Array) -> Places:
        """Places at bare coordinates of the working CRS. Covariates are NaN where no raster gives them."""
        bare = self._bare(xy)
        return self._encoded(replace(bare, covariates=self._covariates.raw(bare)))

    def _settle_space(self, crs: object | None, distance: str) -> None:
        rasters = self._shelf.rasters.values()
        working = working_crs(crs, [*self._read.stated_crs, *(raster.grid.crs for raster in rasters)])
        footprints = self._read.checked_footprints(working)
        for raster in rasters:
            require_crs(raster.grid.crs, working, raster.label)
        self.space = choose_space(working, distance, footprints)
        self._area = self.space.cover(footprints)
        xy = self._area.xy if len(self._area.xy) else np.zeros((1, 2))
        self.extent = (*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist())
        """West, south, east and north, in the terms of `Places.xy`."""
        self.diameter = self.space.diameter(xy)

    def _another(self, source: Source, role: str, kind: str) -> InputLayer:
        layer = read_layer(source, role=role, kinds=(kind,), options=self.read_options)
        require_crs(layer.frame.crs, self.crs, layer.label)
        footprint = footprint_of(layer.frame, layer.label)
        check_degrees(footprint)
        warn_if_apart(footprint, self._area)
        self._layers.append(layer)
        return layer

    def _bare(self, xy: Array) -> Places:
        xy = self.space.project(np.asarray(xy, dtype=float).reshape(-1, 2), self.crs)
        return Places(xy, self.space.position(xy), np.empty((len(xy), 0)), self.crs)

    def _sites(self, layer: InputLayer | None, measured: Sequence[str] = ()) -> Places:
        """A point layer with raw covariates."""
        if layer is None:
            none = self._covariates.require(self._bare(np.empty((0, 2))), "")
            return (
                replace(none, depth=np.empty(0), depth_column=self.vertical.column) if self.vertical else none
            )
        frame = reproject_frame(layer.frame, self.crs, layer.label)
        bare = self._bare(shapely.get_coordinates(frame.geometry.to_numpy()))
        named = replace(bare, features=frame, labels=layer.names, name_column=layer.name_column)
        named = self.vertical.read(named, layer) if self.vertical else named
        needed = None
        if measured:
            needed = np.logical_or.reduce([~np.isnan(self.measured(named, column)) for column in measured])
        return self._covariates.require(named, layer.label, needed)

    def _targets(self, weights: Raster | str | None) -> GridTargets | PointTargets | None:
        layer, options = self._read.points, self.read_options
        if self.targets_are_stations:
            return PointTargets(self.network, point_weights(weights, self.network, "the network", options))
        if layer is not None:
            points = self._sites(layer)
            return PointTargets(points, point_weights(weights, points, layer.label, options))
        return lay_cells(self._read, self.space, weights, self._covariates, options)

    def _areas(self, weights: Raster | str | None, means: AreaOptions) -> AreaTargets:
        require_raster_weights(weights)
        cells = self._targets(weights)
        assert isinstance(cells, GridTargets) and self._read.areas is not None
        depth = self.vertical.of_layer(self._read.areas) if self.vertical else None
        return AreaTargets.over(self._read.areas, cells, means.area_weights, self.read_options, depth)

    def _candidates(self, spacing: LengthLike | None, targets: TargetSource | None) -> Places | None:
        layer = self._read.candidates
        if layer is None or layer.kind == "point":
            if spacing is not None:
                warn(
                    f"The spacing {spacing} is not used: it applies to a region, or to candidate polygons or lines."
                )
            return None if layer is None else self._sites(layer)
        step = (targets and targets.spacing) if spacing is None else self.length(spacing, "spacing")
        if not isinstance(step, float):
            raise InputError(
                f"{sentence(layer.label)} holds {layer.kind}s, so candidates must be laid in them at some "
                "spacing. Give one, such as --spacing '1 km'."
            )
        self.candidate_spacing = step
        laid = self._covariates.where_known(lay_candidates(layer, step, self.space), layer.label)
        return (
            self.vertical.read(laid, replace(layer, frame=laid.frame, names=list(laid.names)))
            if self.vertical
            else laid
        )

    def _require_depths(self, stations: Places, layer: InputLayer | None) -> None:
        if self.vertical is not None and layer is not None:
            self.vertical.require(stations, layer.label)

    def _encode_classes(
        self, targets: GridTargets | PointTargets | AreaTargets | None
    ) -> TargetSource | None:
        """Find the classes of categorical covariates, and turn raw values into the trend's columns."""
        self._covariates = self._covariates.with_classes(self._raw_values(targets))
        if len(self.network):
            self.classes_without_station = self._covariates.classes_without(self.network.covariates)
        if self.classes_without_station:
            warn(
                f"No station is in the class {name_some(self.classes_without_station, 10)}, so the network "
                "cannot estimate the mean there. Merge it with another class, or add a station in it."
            )
        self.network = self._encoded(self.network)
        self.candidates = None if self.candidates is None else self._encoded(self.candidates)
        if isinstance(targets, GridTargets):
            targets = replace(targets, covariates=self._covariates)
            targets.check()
        elif isinstance(targets, AreaTargets):
            targets.encode(self._covariates)
        elif targets is not None:
            targets = replace(targets, points=self._encoded(targets.points))
        return targets

    def _raw_values(self, targets: TargetSource | None) -> Iterator[Array]:
        yield from (places.covariates for places in (self.network, self.candidates) if places is not None)
        if isinstance(targets, AreaTargets):
            yield from targets.nodes.raw_covariates()
        elif targets is not None:
            yield from (block.places.covariates for block in targets.blocks())

    def _encoded(self, places: Places) -> Places:
        return replace(places, covariates=self._covariates.encode(places.covariates))

    def _flags(self, weights: RasterOrColumn | None, spacing: LengthLike | None) -> dict[str, Any]:
        flags = self._read.flags
        if weights is not None:
            flags["weights"] = os.fspath(weights)
        if spacing is not None:
            text = str(parse_length(spacing, "spacing"))
            flags["spacing" if flags.get("spacing", text) == text else "candidate-spacing"] = text
        return flags
