"""The result of `Problem.rank`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from geonetdesign.results.base import Result

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Result):
    """Every candidate scored as the one addition to the network. "After" means with the winner added."""

    @property
    def candidates(self) -> "GeoDataFrame":
        """Best first, with columns such as `max_variance`, `max_variance_rank` and `max_variance_gain`."""
        return self._layer("candidates")

    @property
    def sites(self) -> "GeoDataFrame":
        """The network and the winner, told apart by `status`."""
        return self._layer("sites")

    @property
    def targets(self) -> "GeoDataFrame | None":
        """Point targets or areas with `variance_before` and `variance_after`; None for a grid."""
        return self._targets()
