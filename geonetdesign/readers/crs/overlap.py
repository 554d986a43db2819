"""Checks that the layers lie where their CRS says, and in the same part of the world."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS, Proj

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, warn
from geonetdesign.model.metric import EARTH_RADIUS
from geonetdesign.readers.crs.projections import (
    SPHERE,
    crs_name,
    geographic_base,
    in_degrees,
    middle_of,
    on_earth,
    reproject,
    same_crs,
)
from geonetdesign.readers.crs.strays import ALWAYS_PLAUSIBLE_METRES, warn_of_strays

# Gaps between two layers, as multiples of the size of the larger.
_NEAR, _FAR = 0.1, 5.0
_MOST_POINTS = 20_000
_SLACK_DEGREES = 1e-3


@dataclass(frozen=True, eq=False)
class Footprint:
    """Points that cover a layer, in its own CRS."""

    label: str
    xy: Array
    crs: CRS | None
    names: Sequence[str] | None = None
    """Of the points, where they are the layer's own."""

    def __str__(self) -> str:
        (west, south), (east, north) = self.xy.min(axis=0), self.xy.max(axis=0)
        system = "" if self.crs is None else f", in {crs_name(self.crs)}"
        return f"{self.label} (x {west:.7g} to {east:.7g}, y {south:.7g} to {north:.7g}{system})"

    def swapped(self) -> "Footprint":
        return replace(self, xy=self.xy[:, ::-1])

    @property
    def fits_degrees(self) -> bool:
        return bool((np.abs(self.xy) <= np.array([540, 90]) + _SLACK_DEGREES).all())


def check_degrees(footprint: Footprint) -> None:
    """Refuse longitudes and latitudes that cannot be such."""
    if footprint.crs is None or not in_degrees(footprint.crs) or footprint.fits_degrees:
        return
    if footprint.swapped().fits_degrees:
        raise InputError(
            f"Latitude and longitude look swapped in {footprint}: a latitude lies between -90 and 90. "
            "Swap them, with --x-column and --y-column for a table."
        )
    raise InputError(
        f"The coordinates of {footprint} are not degrees, though its CRS says so. "
        "They look like metres or feet: assign the layer its true projected CRS."
    )


def check_overlap(footprints: Sequence[Footprint]) -> None:
    """Compare each layer with the last, which should be the targets if there are any."""
    present = [footprint for footprint in footprints if len(footprint.xy)]
    for footprint in present[:-1]:
        message, certain = _diagnose(footprint, present[-1])
        if message is not None and certain:
            raise InputError(message)
        if message is not None:
            warn(message)
    for footprint in present:
        _warn_of_strays(footprint, present[-1])


def warn_if_apart(layer: Footprint, area: Footprint) -> None:
    """For a layer that does no harm by missing the study area, such as exclusions."""
    message = _diagnose(layer, area)[0] if len(layer.xy) and len(area.xy) else None
    if message is not None:
        warn(message)


def _diagnose(layer: Footprint, anchor: Footprint) -> tuple[str | None, bool]:
    """What is wrong with two layers, if anything, and whether it can only be a mistake."""
    gap, size = _gap_and_size(layer, anchor)
    if gap <= _NEAR * size:
        return None, False
    remote = layer.crs is not None and gap > ALWAYS_PLAUSIBLE_METRES and (size > 0 or np.isinf(gap))
    for suspect, other in ((layer, anchor), (anchor, layer)):
        if _overlaps_when_swapped(suspect, other):
            axes = "Latitude and longitude" if in_degrees(suspect.crs) else "X and y"
            message = (
                f"{axes} look swapped: {suspect} overlaps {other} only with its coordinates exchanged. "
                "Swap them in the layer that is wrong, with --x-column and --y-column for a table."
            )
            return message, remote and gap > size
    message = f"Two layers do not overlap: {layer} and {anchor}. {_likely_cause(layer, anchor)}"
    return message, remote and gap > _FAR * size


def _warn_of_strays(layer: Footprint, anchor: Footprint) -> None:
    def extent() -> float:
        if layer.crs is not None and on_earth(layer.crs):
            return _size_on_sphere(_degrees(anchor, geographic_base(layer.crs)))
        return float(np.hypot(*np.ptp(anchor.xy, axis=0)))

    if layer.names is not None:
        warn_of_strays(layer.label, layer.names, layer.xy, layer.crs, None if layer is anchor else extent)


def _overlaps_when_swapped(suspect: Footprint, other: Footprint) -> bool:
    if in_degrees(suspect.crs) and not suspect.swapped().fits_degrees:
        return False
    gap, size = _gap_and_size(suspect.swapped(), other)
    return gap <= 1e-9 * size


def _likely_cause(*pair: Footprint) -> str:
    for footprint in pair:
        if footprint.crs is not None and footprint.crs.is_projected and footprint.fits_degrees:
            return (
                f"The coordinates of {footprint.label} look like degrees, but its CRS is "
                f"{crs_name(footprint.crs)}: assign it a geographic CRS."
            )
    return "Check the CRS of each, and the signs of the coordinates: west and south are negative."


def _gap_and_size(layer: Footprint, anchor: Footprint) -> tuple[float, float]:
    """The distance between two layers' bounding boxes, and the longer of their diagonals."""
    crs = anchor.crs
    if crs is None or not on_earth(crs) or (crs.is_projected and same_crs(layer.crs, crs)):
        unit = 1.0 if crs is None else crs.axis_info[0].unit_conversion_factor
        pair = reproject(layer.xy, layer.crs, crs) * unit, anchor.xy * unit
        return _gap(*pair), max(float(np.hypot(*np.ptp(xy, axis=0))) for xy in pair)
    pair = _degrees(layer, geographic_base(crs)), _degrees(anchor, geographic_base(crs))
    if not all(map(len, pair)):
        return np.inf, 0.0
    smaller, larger = sorted(pair, key=_size_on_sphere)
    longitude, latitude = middle_of(smaller)
    plane = Proj(proj="aeqd", lon_0=longitude, lat_0=latitude, R=EARTH_RADIUS)
    inner, outer = (np.column_stack(plane(*lonlat.T.tolist())) for lonlat in (smaller, larger))
    outer = np.nan_to_num(outer, posinf=np.pi * EARTH_RADIUS)
    # A layer at the antipode is smeared round the rim of this plane, where its box would hold everything.
    beyond = np.hypot(*outer.T).min() - np.hypot(*inner.T).max()
    size = _size_on_sphere(larger)
    return (float(beyond) if beyond > size else _gap(inner, outer)), size


def _gap(first: Array, second: Array) -> float:
    apart = np.maximum(first.min(axis=0) - second.max(axis=0), second.min(axis=0) - first.max(axis=0))
    return float(np.hypot(*np.maximum(apart, 0)))


def _size_on_sphere(lonlat: Array) -> float:
    return float(np.linalg.norm(np.ptp(SPHERE.position(lonlat), axis=0))) if len(lonlat) else 0.0


def _degrees(footprint: Footprint, base: CRS) -> Array:
    xy = footprint.xy
    sample = np.vstack([xy[:: 1 + len(xy) // _MOST_POINTS], xy[xy.argmin(axis=0)], xy[xy.argmax(axis=0)]])
    lonlat = reproject(sample, footprint.crs, base)
    return lonlat[np.isfinite(lonlat).all(axis=1)]
