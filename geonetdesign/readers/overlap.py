"""Checks that the layers lie where their CRS says, and in the same part of the world."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS, Proj

from geonetdesign.arrays import Array
from geonetdesign.errors import InputError, warn
from geonetdesign.model.metric import EARTH_RADIUS
from geonetdesign.readers.projections import (
    crs_name,
    geographic_base,
    in_degrees,
    middle_of,
    on_earth,
    reproject,
    same_crs,
)

# Gaps between two layers, as multiples of the size of the larger.
_NEAR, _FAR = 0.1, 5.0
_ALWAYS_PLAUSIBLE_METRES = 100e3
_MOST_POINTS = 20_000
_SLACK_DEGREES = 1e-3


@dataclass(frozen=True, eq=False)
class Footprint:
    """Points that cover a layer, in its own CRS."""

    label: str
    xy: Array
    crs: CRS | None

    def __str__(self) -> str:
        (west, south), (east, north) = self.xy.min(axis=0), self.xy.max(axis=0)
        return f"{self.label} (x {west:.7g} to {east:.7g}, y {south:.7g} to {north:.7g})"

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
        f"The CRS of {footprint} is {crs_name(footprint.crs)}, but those coordinates are not degrees. "
        "They look like metres or feet: assign the layer its true projected CRS."
    )


def check_overlap(footprints: Sequence[Footprint]) -> None:
    """Compare each layer with the last, which should be the targets if there are any."""
    present = [footprint for footprint in footprints if len(footprint.xy)]
    for footprint in present[:-1]:
        _compare(footprint, present[-1])


def _compare(layer: Footprint, anchor: Footprint) -> None:
    gap, size = _gap_and_size(layer, anchor)
    if gap <= _NEAR * size:
        return
    plain = layer.crs is None
    for suspect, other in ((layer, anchor), (anchor, layer)):
        if _overlaps_when_swapped(suspect, other):
            axes = "Latitude and longitude" if in_degrees(suspect.crs) else "X and y"
            message = (
                f"{axes} look swapped: {suspect} overlaps {other} only with its coordinates exchanged. "
                "Swap them in the layer that is wrong, with --x-column and --y-column for a table."
            )
            if plain:
                return warn(message)
            raise InputError(message)
    message = f"The layers {layer} and {anchor} do not overlap. {_likely_cause(layer, anchor)}"
    if not plain and gap > max(_FAR * size, _ALWAYS_PLAUSIBLE_METRES) and (size > 0 or np.isinf(gap)):
        raise InputError(message)
    return warn(message)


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
    first, second = _on_one_plane(layer, anchor)
    if len(first) == 0 or len(second) == 0:
        return np.inf, 0.0
    apart = np.maximum(first.min(axis=0) - second.max(axis=0), second.min(axis=0) - first.max(axis=0))
    size = max(float(np.hypot(*np.ptp(points, axis=0))) for points in (first, second))
    return float(np.hypot(*np.maximum(apart, 0))), size


def _on_one_plane(layer: Footprint, anchor: Footprint) -> tuple[Array, Array]:
    crs = anchor.crs
    if crs is None or not on_earth(crs) or (crs.is_projected and same_crs(layer.crs, crs)):
        unit = 1.0 if crs is None else crs.axis_info[0].unit_conversion_factor
        return reproject(layer.xy, layer.crs, crs) * unit, anchor.xy * unit
    first, second = (_degrees(footprint, geographic_base(crs)) for footprint in (layer, anchor))
    if len(first) == 0 or len(second) == 0:
        return first, second
    # Centred on the smaller layer, which would otherwise smear round the rim if it lay at the antipode.
    smaller = min(first, second, key=lambda lonlat: np.ptp(np.sin(np.radians(lonlat)), axis=0).sum())
    longitude, latitude = middle_of(smaller)
    plane = Proj(proj="aeqd", lon_0=longitude, lat_0=latitude, R=EARTH_RADIUS)
    first, second = (np.column_stack(plane(*lonlat.T.tolist())) for lonlat in (first, second))
    return first[np.isfinite(first).all(axis=1)], second[np.isfinite(second).all(axis=1)]


def _degrees(footprint: Footprint, base: CRS) -> Array:
    xy = footprint.xy
    sample = np.vstack([xy[:: 1 + len(xy) // _MOST_POINTS], xy[xy.argmin(axis=0)], xy[xy.argmax(axis=0)]])
    lonlat = reproject(sample, footprint.crs, base)
    return lonlat[np.isfinite(lonlat).all(axis=1)]
