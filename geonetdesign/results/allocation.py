"""The result of `allocate`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from geonetdesign.results.base import Result

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame

    from geonetdesign.base.arrays import Array, Indices


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Result):
    """Observations shared among components, all in input order. "After" means with the exact weights."""

    @property
    def table(self) -> "DataFrame":
        """allocation.csv: `name`, `weight`, `observations`, `variance` and `sensitivity`."""
        return self._content.tables["allocation"].copy()

    @property
    def weights(self) -> "Array":
        """The optimal shares, which sum to 1."""
        return self._content.tables["allocation"]["weight"].to_numpy(copy=True)

    @property
    def observations(self) -> "Indices":
        """The shares as whole observations, which sum to the number asked for."""
        return self._content.tables["allocation"]["observations"].to_numpy(copy=True)

    @property
    def gap(self) -> float:
        """The most by which other weights could lower the criterion; with `rank`, that of the truncated kernel."""
        return float(self._content.summary["gap"])

    @property
    def candidates(self) -> "GeoDataFrame | None":
        """The candidates with their attributes and the columns of `table`; None without geography."""
        return self._layer("allocation") if "allocation" in self._content.layers else None
