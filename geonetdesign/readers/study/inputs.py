"""The layers of a study as read, each still in its own CRS."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
from pyproj import CRS

from geonetdesign.base.errors import InputError
from geonetdesign.base.limits import MAX_CANDIDATES, MAX_STATIONS, require_count
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.base.units import Length
from geonetdesign.readers.crs.overlap import Footprint, check_degrees, check_overlap
from geonetdesign.readers.crs.projections import crs_name, reproject
from geonetdesign.readers.files.locations import is_path, sentence
from geonetdesign.readers.rasters.fields import RasterShelf
from geonetdesign.readers.rasters.grids import Grid, check_size
from geonetdesign.readers.rasters.raster_files import looks_like_raster
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.rasters.regions import Region, footprint_of, reproject_frame
from geonetdesign.readers.readings.network import read_sites
from geonetdesign.readers.readings.quantities import Wanted
from geonetdesign.readers.vectors.layers import InputLayer, read_layer


@dataclass(frozen=True, eq=False)
class StudyInputs:
    network: InputLayer | None
    candidates: InputLayer | None
    points: InputLayer | None
    """The targets, if they are points."""
    raster: Raster | None
    polygons: InputLayer | None
    """The region."""
    spacing: Length | None
    """Of a grid laid over the region."""
    areas: InputLayer | None = None
    """The polygons whose means are the targets. They are the region too, unless another is given."""

    @property
    def layers(self) -> dict[str, InputLayer]:
        """By flag, in the order in which they decide the working CRS."""
        layers = self.network, self.candidates, self.points, self.areas, self._own_region
        by_flag = zip(("network", "candidates", "targets", "areas", "region"), layers, strict=True)
        return {flag: layer for flag, layer in by_flag if layer is not None}

    @property
    def _own_region(self) -> InputLayer | None:
        return None if self.polygons is self.areas else self.polygons

    @property
    def stated_crs(self) -> list[CRS | None]:
        stated = [layer.frame.crs for layer in self.layers.values() if layer is not self.polygons]
        return stated + [each.crs for each in (self.raster and self.raster.grid, self.region) if each]

    @cached_property
    def region(self) -> Region | None:
        return None if self.polygons is None else Region(self.polygons.frame, self.polygons.label)

    def checked_footprints(self, crs: CRS | None) -> list[Footprint]:
        """The study area, layer by layer, once the layers are known to belong together."""
        points = [layer for layer in self.layers.values() if layer is not self.polygons]
        sites = [_footprint(layer) for layer in points]
        areas = [each.footprint for each in (self.raster, self.region) if each is not None]
        for footprint in (*sites, *areas):
            require_crs(footprint.crs, crs, footprint.label)
            check_degrees(footprint)
        check_overlap(areas)
        if self.raster is not None and self.region is not None:
            areas = [self.region.shared_with(self.raster.grid, self.raster.footprint)]
        check_overlap(sites + areas)
        return sites + areas

    def region_in(self, crs: CRS | None) -> gpd.GeoDataFrame | None:
        """The region in the working CRS; but in its own if it only clips a raster and reaches beyond that."""
        if self._own_region is None:
            return None
        frame, label = self._own_region.frame, self._own_region.label
        if (
            self.raster is not None
            and np.isnan(reproject(footprint_of(frame, label).xy, frame.crs, crs)).any()
        ):
            return frame
        return reproject_frame(frame, crs, label)

    @property
    def flags(self) -> dict[str, Any]:
        flags: dict[str, Any] = {flag: layer.source for flag, layer in self.layers.items()}
        if self.raster is not None:
            flags["grid"] = self.raster.band.source
        if self.spacing is not None:
            flags["spacing"] = str(self.spacing)
        return flags


def read_inputs(
    stations: InputLayer | None,
    candidates: Source | None,
    targets: Grid | Source | None,
    options: ReadOptions,
    shelf: RasterShelf,
    wanted: Wanted,
    areas: Source | None = None,
) -> StudyInputs:
    def read(source: Source | None, role: str, *kinds: str) -> InputLayer | None:
        return None if source is None else read_layer(source, role=role, kinds=kinds, options=options)

    def sites(source: Source | None, role: str, *kinds: str) -> InputLayer | None:
        return None if source is None else read_sites(source, role, kinds, wanted, options)

    choices = sites(candidates, "candidates", "point", "line", "polygon")
    _check_count(stations, MAX_STATIONS, "stations", "Split the study into regions, or thin the network.")
    _check_count(choices, MAX_CANDIDATES, "candidates", "Thin them.")
    if is_path(targets) and looks_like_raster(targets):
        targets = Grid(targets)
    means = None
    if areas is not None:
        _require_cells(targets)
        means = read(areas, "areas", "polygon")
    if not isinstance(targets, Grid):
        return StudyInputs(stations, choices, sites(targets, "targets", "point"), None, None, None)
    if targets.spacing is not None:
        polygons = means if targets.source is areas else read(targets.source, "region", "polygon")
        return StudyInputs(stations, choices, None, None, polygons, targets.spacing, means)
    assert isinstance(targets.source, str | os.PathLike)
    raster = shelf.open(targets.source, "grid")
    opening = f"{sentence(raster.label)} has"
    check_size(raster.grid.width, raster.grid.height, opening, "Crop it, or resample it to larger cells.")
    polygons = read(targets.region, "region", "polygon") or means
    return StudyInputs(stations, choices, None, raster, polygons, None, means)


def _require_cells(targets: Grid | Source | None) -> None:
    if targets is None:
        raise InputError(
            "--areas needs cells to average over. Give --spacing, such as --spacing 1km, or --grid."
        )
    if not isinstance(targets, Grid):
        raise InputError("--areas cannot be combined with point --targets. Give one kind of targets.")


def require_crs(own: CRS | None, working: CRS | None, label: str) -> None:
    """Coordinates with a CRS and coordinates without one cannot be compared."""
    if own is None and working is not None:
        raise InputError(
            f"{sentence(label)} states no CRS, so it cannot be placed in {crs_name(working)}, the working "
            "CRS. State its CRS with --input-crs, such as --input-crs EPSG:4326 for longitude and latitude."
        )
    if own is not None and working is None:
        raise InputError(
            f"{sentence(label)} is in {crs_name(own)}, but the other layers state no CRS. "
            "State theirs with --input-crs."
        )


def _footprint(layer: InputLayer) -> Footprint:
    footprint = footprint_of(layer.frame, layer.label)
    return replace(footprint, names=layer.names) if layer.kind == "point" else footprint


def _check_count(layer: InputLayer | None, limit: int, what: str, remedy: str) -> None:
    if layer is not None:
        require_count(len(layer.frame), limit, f"{sentence(layer.label)} has {{}} {what}", remedy)
