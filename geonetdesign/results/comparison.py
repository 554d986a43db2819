"""The result of `Problem.compare`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from geonetdesign.results.base import Result

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class ProposalRanking(Result):
    """Proposed networks beside today's. "After" means with the first of `table`."""

    @property
    def table(self) -> "DataFrame":
        """A row a proposal, best first: `name`, `rank`, `sites`, `added`, `removed` and each criterion.

        It also has the typical error as `standard_error`, and `gain_percent` under the first criterion.
        """
        return self._content.tables["comparison"].copy()

    @property
    def winner(self) -> str | None:
        """The best proposal's name; None if several tie for first place, or none can be scored."""
        return self._content.summary["winner"]

    @property
    def proposals(self) -> "GeoDataFrame":
        """Today's stations and the added sites of every proposal, told apart by `proposal` and `status`."""
        return self._layer("proposals")

    @property
    def sites(self) -> "GeoDataFrame":
        """The rows of `proposals` for the best alone."""
        return self._layer("sites")

    @property
    def targets(self) -> "GeoDataFrame | None":
        """Point targets or areas with `variance_before` and `variance_after`; None for a grid."""
        return self._targets()
