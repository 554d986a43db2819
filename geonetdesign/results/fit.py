"""The result of `fit`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from geonetdesign.results.base import Result
from geonetdesign.spec.model import Model

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A model estimated from measurements, with the evidence for it."""

    model: Model
    """Ready for a `Problem`. It carries the uncertainty that `robust` draws from."""

    @property
    def parameters(self) -> pd.DataFrame:
        """The `estimate` and `standard_error` of each covariance parameter that was not held.

        Ranges are in metres. Those of several structures are numbered: `partial_sill_1`, `range_1`, and so on.
        """
        columns = {"estimate": self._fit["parameters"], "standard_error": self._fit["standard_errors"]}
        return pd.DataFrame(columns, dtype=float).rename_axis("parameter")

    @property
    def coefficients(self) -> pd.DataFrame:
        """The `estimate` and `standard_error` of each term of the trend, in the user's own units."""
        table = pd.DataFrame(self._fit["coefficients"], columns=["term", "estimate", "standard_error"])
        return table.set_index("term").astype(float)

    @property
    def log_likelihood(self) -> float:
        return self._fit["log_likelihood"]

    @property
    def aic(self) -> float:
        return self._fit["aic"]

    @property
    def leave_one_out(self) -> dict[str, float]:
        """The `rmse`, `mean_error` and `mean_squared_standardised_error` of cross-validation."""
        return dict(self._fit["leave_one_out"])

    @property
    def families(self) -> pd.DataFrame:
        """Each family that was tried, best first, with its `log_likelihood` and `aic`.

        A sum is named as in "spherical + spherical". Under auto it is listed only if it was chosen.
        """
        return pd.DataFrame(self._content.summary["families"]).set_index("covariance")

    @property
    def variogram(self) -> pd.DataFrame:
        """The empirical variogram: each bin's mean `distance` in metres, `semivariance` and number of `pairs`."""
        return self._content.tables["variogram"].copy()

    @property
    def sites(self) -> "GeoDataFrame":
        """The network, with `loo_prediction`, `loo_variance`, `loo_error` and `loo_standardised`."""
        return self._layer("sites")

    @property
    def _fit(self) -> dict[str, Any]:
        return self._content.summary["fit"]
