"""The working CRS, the metric that goes with it, and lengths in its terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import CRS

from geonetdesign.base.arrays import Array
from geonetdesign.base.choices import DISTANCES, choose
from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.units import METRES_PER_UNIT, Length, LengthLike, parse_length
from geonetdesign.model.metric import EARTH_RADIUS, Metric
from geonetdesign.readers.crs.longitudes import central_longitude, unwrap
from geonetdesign.readers.crs.overlap import Footprint
from geonetdesign.readers.crs.projections import (
    SPHERE,
    WGS84,
    crs_name,
    geographic_base,
    ground_scales,
    in_degrees,
    on_earth,
    parse_crs,
    reproject,
)

_SCALE_ERROR_ALLOWED = 0.02
_PLAIN_TOLERANCE = 1e-9
_POINTS_FOR_SCALE = 400


@dataclass(frozen=True, eq=False)
class Space:
    """How coordinates of the working CRS become the solver's positions and lengths."""

    crs: CRS | None
    metric: Metric
    central_meridian: float = 0.0

    @cached_property
    def geographic(self) -> bool:
        return in_degrees(self.crs)

    @cached_property
    def unit(self) -> float:
        """Solver units in one unit of a projected CRS."""
        return 1.0 if self.crs is None or self.geographic else self.crs.axis_info[0].unit_conversion_factor

    def project(self, xy: Array, crs: CRS | None) -> Array:
        """Points of any CRS in the working one, with longitudes unwrapped round the study area."""
        xy = reproject(xy, crs, self.crs)
        if not self.geographic:
            return xy
        return np.column_stack([unwrap(xy[:, 0], self.central_meridian), xy[:, 1]])

    def position(self, xy: Array) -> Array:
        if self.crs is None or self.geographic:
            return self.metric.position(xy)
        if self.metric.spherical:
            return self.metric.position(reproject(xy, self.crs, geographic_base(self.crs)))
        # Azimuths are clockwise from north, so a southing and westing must not be left mirrored.
        if [axis.direction for axis in self.crs.axis_info] == ["south", "west"]:
            xy = -xy[:, ::-1]
        return self.metric.position(xy if self.unit == 1 else xy * self.unit)

    def coordinates(self, position: Array) -> Array:
        """The inverse of `position`."""
        if not self.metric.spherical:
            return np.linalg.solve(self.position(np.eye(2)).T, position.T).T.astype(float)
        x, y, z = position.T
        degrees = np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
        return self.project(degrees, self.crs if self.geographic else geographic_base(self.crs))

    def length(self, value: LengthLike, what: str, allow_zero: bool = False) -> float:
        """A length in solver units."""
        length = parse_length(value, what, allow_zero=allow_zero)
        if length.value == 0:
            return 0.0
        if length.metres is None and self.geographic:
            raise InputError(
                f"The {what} is {length}, with no unit, but the coordinates are longitude and latitude, "
                f"and a degree is not a length. Give a unit, such as '{length} km'."
            )
        if length.metres is not None and self.crs is None:
            raise InputError(
                f"The {what} is {length}, but no layer has a CRS, so the unit of the coordinates is unknown. "
                "Give a bare number in that unit, or state the CRS with --input-crs."
            )
        return length.value * self.unit if length.metres is None else length.metres

    def show_length(self, solver_length: float, like: Length | None = None) -> str:
        """A solver length for people, in the unit of `like` if there is one."""
        if self.crs is None:
            return Length(solver_length).rounded()
        own = [unit for unit, metres in METRES_PER_UNIT.items() if abs(metres / self.unit - 1) < 1e-9]
        if like is not None and like.unit is not None:
            unit = like.unit
        elif own and self.unit != 1:
            unit = own[0]
        else:
            unit = "km" if solver_length >= 1000 else "m"
        return Length(solver_length / METRES_PER_UNIT[unit], unit).rounded()

    def cover(self, footprints: Sequence[Footprint]) -> Footprint:
        """Several footprints as one, in the working CRS."""
        xy = np.vstack([np.empty((0, 2)), *(self.project(each.xy, each.crs) for each in footprints)])
        return Footprint("the study area", xy[np.isfinite(xy).all(axis=1)], self.crs)

    def diameter(self, xy: Array) -> float:
        """Nearly the greatest distance between two of the points: the greatest from the outermost."""
        position = self.position(xy)
        position = position[np.isfinite(position).all(axis=1)]
        end = position[np.linalg.norm(position - position.mean(axis=0), axis=1).argmax()]
        return float(self.metric.length(np.linalg.norm(position - end, axis=1).max()))

    def describe(self) -> dict[str, str]:
        if self.crs is None:
            return {"Distance": "planar, in the units of the coordinates", "CRS": "none (plain coordinates)"}
        if self.metric.spherical:
            distance = f"great-circle, on a sphere of radius {EARTH_RADIUS / 1000:,.1f} km"
        else:
            distance = f"planar (map unit: {self.crs.axis_info[0].unit_name})"
        return {"Distance": distance, "CRS": crs_name(self.crs)}


def working_crs(given: object | None, stated: Sequence[CRS | None]) -> CRS | None:
    """The CRS asked for, else the first that an input states."""
    crs = next((crs for crs in stated if crs is not None), None) if given is None else given
    if crs is None:
        return None
    crs = parse_crs(crs, "working CRS")
    if crs.is_geographic and not in_degrees(crs):
        warn(f"{crs_name(crs)} does not measure angles in degrees, so the work is done in {crs_name(WGS84)}.")
        return WGS84
    return crs


def choose_space(crs: CRS | None, distance: str, footprints: Sequence[Footprint]) -> Space:
    """The space for a study whose layers cover these footprints."""
    distance = choose(distance, DISTANCES, "distance")
    xy = np.vstack([np.empty((0, 2)), *(reproject(each.xy, each.crs, crs) for each in footprints)])
    xy = xy[np.isfinite(xy).all(axis=1)]
    if crs is None or not on_earth(crs):
        if distance == "great-circle":
            raise InputError(
                "Great-circle distances need coordinates on the globe, and the layers have no such CRS. "
                "State it with --input-crs, or use --distance planar."
            )
        extent = float(np.ptp(xy, axis=0).max()) if len(xy) else 0.0
        return Space(crs, Metric(tolerance=_PLAIN_TOLERANCE * (extent or 1.0)) if crs is None else Metric())
    if in_degrees(crs) and distance == "planar":
        raise InputError(
            f"Planar distances need a projected CRS, and {crs_name(crs)} is longitude and latitude. "
            "Choose one with --crs, or use --distance great-circle."
        )
    spherical = in_degrees(crs) or distance == "great-circle" or _too_distorted(crs, xy, distance)
    if not spherical:
        return Space(crs, Metric())
    longitudes = (xy if in_degrees(crs) else reproject(xy, crs, geographic_base(crs)))[:, 0]
    return Space(crs, SPHERE, central_longitude(longitudes[np.isfinite(longitudes)]))


def _too_distorted(crs: CRS, xy: Array, distance: str) -> bool:
    """Whether `auto` should give up the plane. Says so, also when planar was asked for."""
    if len(xy) == 0:
        return False
    # Distortion peaks at the edge of the area, so take its outermost points in many directions.
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    outermost = [(xy @ (np.cos(angle), np.sin(angle))).argmax() for angle in angles]
    sample = np.vstack([xy[outermost], xy[:: 1 + len(xy) // _POINTS_FOR_SCALE]])
    scales = ground_scales(sample, crs)
    error = np.abs(1 / scales[scales > 0] - 1).max(initial=0.0)
    if error <= _SCALE_ERROR_ALLOWED:
        return False
    outcome = {
        "auto": "so distances are great-circle. Use --distance planar to measure on the map instead.",
        "planar": "and planar distances carry that error. Use --distance great-circle, or another --crs.",
    }
    warn(f"The scale of {crs_name(crs)} is off by up to {100 * error:,.1f} % here, {outcome[distance]}")
    return distance == "auto"
