"""Stations, candidates or targets with everything known of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import CRS

from geonetdesign.base.arrays import Array
from geonetdesign.base.units import Length
from geonetdesign.model.sites import Selection, Sites
from geonetdesign.readers.crs.longitudes import unwrap
from geonetdesign.readers.crs.projections import in_degrees


@dataclass(frozen=True)
class DepthColumn:
    """How the user writes depths."""

    heading: str
    size: float
    """Of its unit, in the solver's."""
    unit: str | None

    def stated(self, depth: Array) -> Array:
        """Without the round-off of going to the solver's unit and back."""
        return np.round(depth / self.size, 10)

    def show(self, depth: float) -> str:
        return Length(depth / self.size + 0.0, self.unit).rounded(7)


@dataclass(frozen=True, eq=False)
class Places:
    """Points of a study, one a row. Grid cells have no attributes, and are named by where they are."""

    xy: Array
    """(n, 2) in the working CRS, with longitudes unwrapped round the study area."""
    position: Array
    """What the solver measures distances between."""
    covariates: Array
    """(n, q) raw values; a categorical covariate has a 0/1 column for each class but the first."""
    crs: CRS | None = None
    features: gpd.GeoDataFrame | None = None
    labels: Sequence[str] | None = None
    name_column: str | None = None
    support: NDArray[np.object_] | None = None
    """Where the rows are the means over polygons, a `Support` each. `features` then holds the polygons."""
    depth: Array | None = None
    """In the solver's unit."""
    depth_column: DepthColumn | None = None

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, rows: Selection) -> "Places":
        chosen = rows if isinstance(rows, slice | np.ndarray) else np.asarray(rows, dtype=np.intp)
        features = None if self.features is None else self.features.iloc[chosen].reset_index(drop=True)
        labels = None if self.labels is None else [self.labels[row] for row in np.arange(len(self))[chosen]]
        arrays = self.xy[chosen], self.position[chosen], self.covariates[chosen]
        support = None if self.support is None else self.support[chosen]
        depth = None if self.depth is None else self.depth[chosen]
        return Places(
            *arrays, self.crs, features, labels, self.name_column, support, depth, self.depth_column
        )

    @property
    def location(self) -> Array:
        return self.as_sites().location

    def as_sites(self, basis: Array | None = None, error_variance: Array | None = None) -> Sites:
        """By default with no trend and no error."""
        basis = np.zeros((len(self), 0)) if basis is None else basis
        noise = np.zeros(len(self)) if error_variance is None else error_variance
        return Sites(self.position, basis, noise, depth=self.depth, support=self.support)

    def at_depth(self, row: int) -> str:
        """Such as " at 10 m", to follow a place's name; or nothing."""
        if self.depth is None or self.depth_column is None:
            return ""
        return f" at {self.depth_column.show(float(self.depth[row]))}"

    @cached_property
    def frame(self) -> gpd.GeoDataFrame:
        """The points in the working CRS, with the user's attributes."""
        if self.features is not None:
            return self.features
        x, y = self.xy.T
        x = unwrap(x, 0.0) if in_degrees(self.crs) else x
        column = self.depth_column
        depths = {} if self.depth is None or column is None else {column.heading: column.stated(self.depth)}
        return gpd.GeoDataFrame(depths, geometry=gpd.points_from_xy(x, y), crs=self.crs)

    @property
    def names(self) -> Sequence[str]:
        return _NamesByLocation(self.xy, in_degrees(self.crs)) if self.labels is None else self.labels

    @classmethod
    def concatenate(cls, parts: Sequence["Places"]) -> "Places":
        """The rows of several sets of places from one study, in order."""
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        xy, position, covariates = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("xy", "position", "covariates")
        )
        depths = [part.depth for part in parts if part.depth is not None]
        depth, column = np.concatenate(depths) if depths else None, parts[0].depth_column
        if all(part.features is None for part in parts):
            return cls(xy, position, covariates, parts[0].crs, depth=depth, depth_column=column)
        geometry = parts[0].frame.geometry.name
        frames = [part.frame.rename(columns={part.frame.geometry.name: geometry}) for part in parts]
        features = pd.concat([frame.set_geometry(geometry) for frame in frames], ignore_index=True)
        labels = [name for part in parts for name in part.names]
        name_column = next((part.name_column for part in parts if part.name_column), None)
        return cls(
            xy,
            position,
            covariates,
            parts[0].crs,
            features,
            labels,
            name_column,
            depth=depth,
            depth_column=column,
        )


class _NamesByLocation(Sequence[str]):
    """Names made when asked for, since a grid has millions of cells."""

    def __init__(self, xy: Array, geographic: bool) -> None:
        self._xy, self._geographic = xy, geographic

    def __len__(self) -> int:
        return len(self._xy)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return _NamesByLocation(self._xy[row], self._geographic)
        x, y = self._xy[row]
        return f"({unwrap(x, 0.0):.5f}, {y:.5f})" if self._geographic else f"({x:.8g}, {y:.8g})"
