"""The result of `fit`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from geonetdesign.results.base import Result
from geonetdesign.spec.model import Model
from geonetdesign.writers.content.names import suffixes

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A model estimated from measurements, with the evidence for it.

    With several variables, each table says which one a row is of, and names gain a suffix, as in `rmse_zn`.
    """

    model: Model
    """The fitted `Model`, ready for a `Problem`. It carries the uncertainty that `robust` draws from."""

    @property
    def parameters(self) -> pd.DataFrame:
        """The `estimate` and `standard_error` of each covariance parameter that was not held.

        Ranges are in metres. Those of several structures are numbered: `partial_sill_1`, `range_1`, and so on.
        """
        return self._table(_parameters)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The `estimate` and `standard_error` of each term of the trend, in the user's own units."""
        return self._table(_coefficients)

    @property
    def log_likelihood(self) -> float:
        """As nlme defines it; under a log, that of the logarithms."""
        return self._total("log_likelihood")

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Lower is better."""
        return self._total("aic")

    @property
    def leave_one_out(self) -> dict[str, float]:
        """The `rmse`, `mean_error` and `mean_squared_standardised_error` of cross-validation."""
        fits = zip(suffixes(list(self._each)), self._each.values(), strict=True)
        return {name + suffix: value for suffix, fit in fits for name, value in fit["leave_one_out"].items()}

    @property
    def families(self) -> pd.DataFrame:
        """Each family that was tried, best first, with its `log_likelihood` and `aic`.

        A sum is named as in "spherical + spherical". Under auto it is listed only if it was chosen.
        """
        table = pd.DataFrame(self._content.summary["families"])
        return table.set_index([name for name in ("variable", "covariance") if name in table])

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

    @property
    def _each(self) -> dict[str, dict[str, Any]]:
        return self._fit.get("variables") or {self._fit["value"]: self._fit}

    def _total(self, key: str) -> float:
        """Cokriged variables have one for all."""
        return self._fit[key] if key in self._fit else sum(fit[key] for fit in self._each.values())

    def _table(self, of_one: Callable[[dict[str, Any]], pd.DataFrame]) -> pd.DataFrame:
        if "variables" not in self._fit:
            return of_one(self._fit)
        return pd.concat({name: of_one(fit) for name, fit in self._each.items()}, names=["variable"])


def _parameters(fit: dict[str, Any]) -> pd.DataFrame:
    columns = {"estimate": fit["parameters"], "standard_error": fit["standard_errors"]}
    return pd.DataFrame(columns, dtype=float).rename_axis("parameter")


def _coefficients(fit: dict[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame(fit["coefficients"], columns=["term", "estimate", "standard_error"])
    return table.set_index("term").astype(float)
