"""Where sites are, in the Cartesian coordinates that distances are measured from."""

from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array

EARTH_RADIUS = 6_371_008.8
# A hair under 1 mm, so that round-off cannot make two sites exactly 1 mm apart coincide.
MILLIMETRE = 0.999_999e-3


@dataclass(frozen=True)
class Metric:
    """The plane or the sphere.

    Lengths in the solver are metres, or plain units where the layers have no CRS. Sites
    closer than `tolerance` coincide.
    """

    spherical: bool = False
    tolerance: float = MILLIMETRE

    @property
    def name(self) -> str:
        return "great-circle" if self.spherical else "planar"

    def position(self, coordinates: Array) -> Array:
        """Cartesian positions: planar (x, y) as given, or (longitude, latitude) in degrees put in 3D."""
        coordinates = np.ascontiguousarray(coordinates, dtype=float).reshape(-1, 2)
        if not self.spherical:
            return coordinates
        longitude, latitude = np.radians(coordinates).T
        ring = EARTH_RADIUS * np.cos(latitude)
        return np.column_stack(
            [ring * np.cos(longitude), ring * np.sin(longitude), EARTH_RADIUS * np.sin(latitude)]
        )

    def length(self, straight: Array | float) -> Array:
        """The distance over the ground between positions that are `straight` apart."""
        if not self.spherical:
            return np.asarray(straight, dtype=float)
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(np.asarray(straight) / (2 * EARTH_RADIUS), 1.0))

    def straight(self, length: float) -> float:
        """The inverse of `length`: a radius for searching positions with a k-d tree."""
        if not self.spherical:
            return length
        return float(2 * EARTH_RADIUS * np.sin(min(length / (2 * EARTH_RADIUS), np.pi / 2)))
