"""The result of `Problem.design`."""

from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from geonetdesign.results.base import Result

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Design(Result):
    """A network with sites added, stations closed, or both."""

    @property
    def sites(self) -> "GeoDataFrame":
        """The stations, then the added sites, with `status`, `build_order`, `criterion_after` and `closing_loss`."""
        return self._layer("sites")

    @property
    def added(self) -> "GeoDataFrame":
        """The new sites, in the order to build them."""
        return self.sites.query("status == 'added'").reset_index(drop=True)

    @property
    def removed(self) -> "GeoDataFrame":
        """The stations to close."""
        return self.sites.query("status == 'removed'").reset_index(drop=True)

    @property
    def leeway(self) -> "GeoDataFrame | None":
        """The polygon within which each new site can move; None with listed candidates, or if none was worked out."""
        return self._layer("leeway") if "leeway" in self._content.layers else None

    @property
    def curve(self) -> "DataFrame":
        """The criterion's `value` against the number of sites `added` and the network's `size`."""
        from pandas import DataFrame

        return DataFrame(self._content.summary["curve"])

    @property
    def lower_bound(self) -> float | None:
        """A value that no design of this size from these candidates can go below, if one was worked out."""
        return self._content.summary["lower_bound"]

    @property
    def standard_error(self) -> dict[str, Any]:
        """The typical error `before` and `after`, and under a fitted model its 90 % `interval`, as in summary.json."""
        return deepcopy(self._content.summary["standard_error"])

    @property
    def baselines(self) -> dict[str, Any] | None:
        """The criterion of `random` sites and of a `coverage` design, and the `random_sites_needed`; or None."""
        return deepcopy(self._content.summary["baselines"])

    @property
    def backtest(self) -> dict[str, Any] | None:
        """The `rmse` and `bias` at closed stations on held-out times of a history, as in summary.json; or None."""
        return deepcopy(self._content.summary.get("backtest"))

    @property
    def proven_optimal(self) -> bool:
        """Whether every design that meets the request was tried, or ruled out by a bound."""
        return self._content.summary["proven_optimal"]

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the search early."""
        return self._content.summary["interrupted"]
