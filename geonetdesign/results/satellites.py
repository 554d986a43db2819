"""The result of `Problem.satellites`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from geonetdesign.results.base import Result

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Satellites(Result):
    """What close extra measurements gain at each station. "After" means with those of the best station."""

    @property
    def sites(self) -> "GeoDataFrame":
        """The network, with `satellite_gain` (%), `satellite_azimuth`, `satellite_rank` and `new_station_gain`."""
        return self._layer("sites")

    @property
    def satellites(self) -> "GeoDataFrame":
        """Where each station's satellites would stand, best station first."""
        return self._layer("satellites")

    @property
    def new_station(self) -> "GeoDataFrame":
        """The one candidate that they are compared with."""
        return self._layer("candidates")
