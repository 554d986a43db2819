"""Coordinate reference systems: reading them, moving points between them, and how much they distort."""

import math
from functools import lru_cache

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.crs import CoordinateOperation, ProjectedCRS
from pyproj.crs.coordinate_operation import (
    LambertAzimuthalEqualAreaConversion,
    LambertCylindricalEqualAreaConversion,
)
from pyproj.exceptions import CRSError, ProjError

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError
from geonetdesign.model.metric import EARTH_RADIUS, Metric

WGS84 = CRS.from_epsg(4326)
SPHERE = Metric(spherical=True)
_ELLIPSOID = Geod(ellps="WGS84")


def parse_crs(given: object, what: str) -> CRS:
    """The horizontal part of a CRS given in any form that PROJ knows."""
    try:
        crs = CRS.from_user_input(given)
    except (CRSError, TypeError, ValueError):
        raise InputError(
            f"The {what} {str(given)[:80]!r} is not a known CRS. Give a code such as EPSG:4326, or WKT."
        ) from None
    if crs.is_geocentric or len(crs.axis_info) < 2:
        raise InputError(
            f"The {what}, {crs_name(crs)}, has no map coordinates. Use a geographic or projected CRS."
        )
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def crs_name(crs: CRS) -> str:
    code = crs.to_authority(min_confidence=90)
    return crs.name if code is None else f"{crs.name} ({':'.join(code)})"


def in_degrees(crs: CRS | None) -> bool:
    """Whether coordinates are longitude and latitude in degrees."""
    if crs is None or not crs.is_geographic:
        return False
    return math.isclose(crs.axis_info[0].unit_conversion_factor, math.pi / 180, rel_tol=1e-6)


def on_earth(crs: CRS | None) -> bool:
    """False for plain coordinates and for local site grids."""
    return crs is not None and crs.geodetic_crs is not None


@lru_cache(maxsize=64)
def same_crs(first: CRS | None, second: CRS | None) -> bool:
    if first is None or second is None:
        return first is second
    return first.equals(second, ignore_axis_order=True)


def reproject(xy: Array, source: CRS | None, target: CRS | None) -> Array:
    """Move (n, 2) points, east before north whatever the axis order. NaN where the target has no place."""
    if source is None or target is None or len(xy) == 0 or same_crs(source, target):
        return xy
    # Lists keep pyproj from taking a one-point array for a scalar.
    x, y = xy.T.tolist() if len(xy) == 1 else xy.T
    moved = np.column_stack(_transformer(source, target).transform(x, y))
    moved[np.isinf(moved)] = np.nan
    return moved


@lru_cache(maxsize=64)
def _transformer(source: CRS, target: CRS) -> Transformer:
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(
            f"There is no transformation from {crs_name(source)} to {crs_name(target)}. "
            "Save all layers in one CRS."
        ) from None


@lru_cache(maxsize=64)
def geographic_base(crs: CRS) -> CRS:
    """Longitude and latitude in degrees, on the same datum where that is possible."""
    base = crs.geodetic_crs
    return base if base is not None and in_degrees(base) and not base.is_derived else WGS84


def ground_scales(xy: Array, crs: CRS) -> Array:
    """The greatest and least ground length of one map metre at each point, as (n, 2)."""
    metres = 10.0
    step, base = metres / crs.axis_info[0].unit_conversion_factor, geographic_base(crs)
    start = reproject(xy, crs, base)
    jacobian = np.empty((len(xy), 2, 2))
    for axis, offset in enumerate(np.eye(2) * step):
        end = reproject(xy + offset, crs, base)
        azimuth, _, length = np.array(_ELLIPSOID.inv(*start.T.tolist(), *end.T.tolist()))
        jacobian[:, 0, axis] = length * np.sin(np.radians(azimuth)) / metres
        jacobian[:, 1, axis] = length * np.cos(np.radians(azimuth)) / metres
    usable = jacobian[np.isfinite(jacobian).all(axis=(1, 2))]
    return np.asarray(np.linalg.svd(usable, compute_uv=False), dtype=float)


def middle_of(lonlat: Array) -> tuple[float, float]:
    """The longitude and latitude at the middle of some points, wherever on the globe they are."""
    position = SPHERE.position(lonlat)
    x, y, z = position.min(axis=0) + position.max(axis=0)
    return math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))


def local_equal_area(lonlat: Array, base: CRS, central_meridian: float) -> CRS:
    """An equal-area CRS for these points: azimuthal if they fit in a hemisphere, else cylindrical."""
    longitude, latitude = (round(angle, 2) + 0.0 for angle in middle_of(lonlat))
    middle = SPHERE.position(np.array([longitude, latitude]))[0]
    if (SPHERE.position(lonlat) @ middle).min() > -0.05 * EARTH_RADIUS**2:
        longitude = 0.0 if abs(latitude) == 90 else longitude
        name = f"Lambert azimuthal equal-area at {longitude:g}, {latitude:g}"
        conversion: CoordinateOperation = LambertAzimuthalEqualAreaConversion(latitude, longitude)
    else:
        name = f"Cylindrical equal-area at {central_meridian:g}"
        conversion = LambertCylindricalEqualAreaConversion(30, central_meridian)
    return CRS.from_wkt(ProjectedCRS(conversion, name=name, geodetic_crs=base).to_wkt())
