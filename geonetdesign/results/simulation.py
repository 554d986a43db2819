"""The result of `simulate`."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array
from geonetdesign.results.phrases import number
from geonetdesign.writers.content.parts import Story, Table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """The true errors of a network's estimates and predictions, beside the approximations that designs use."""

    estimates: pd.DataFrame
    """One row a field, and one column a refitted parameter; the range in metres."""
    mean_squared_error: pd.DataFrame
    """The error matrix of those estimates: Zimmerman's M."""
    inverse_information: pd.DataFrame
    """Its large-sample approximation, his B."""
    targets: "GeoDataFrame | None"
    """Each target with its kriging `variance`, the approximate `empirical_variance`, and the `simulated_variance`."""
    _weights: Array | None

    @property
    def values(self) -> dict[str, dict[str, float]]:
        """The `approximate` and the `simulated` value of each criterion that rests on an approximation."""
        pairs = {
            "covariance-parameters": [
                _log_determinant(self.inverse_information),
                _log_determinant(self.mean_squared_error),
            ]
        }
        if self.targets is not None and self._weights is not None:
            counted = self._weights > 0
            variances = self.targets[["empirical_variance", "simulated_variance"]].to_numpy()[counted]
            pairs["max-empirical"] = variances.max(axis=0).tolist()
            pairs["mean-empirical"] = np.average(variances, axis=0, weights=self._weights[counted]).tolist()
        return {name: {"approximate": first, "simulated": second} for name, (first, second) in pairs.items()}

    def __repr__(self) -> str:
        from geonetdesign.writers.formats.terminal import story_text

        return story_text(self._story())

    def _repr_html_(self) -> str:
        from geonetdesign.writers.report import render_fragment

        return render_fragment(self._story())

    def _story(self) -> Story:
        criteria = [[name, *map(number, pair.values())] for name, pair in self.values.items()]
        matrices = self.inverse_information, self.mean_squared_error
        errors = [
            [name, *(number(math.sqrt(matrix.loc[name, name]), 4) for matrix in matrices)]
            for name in self.estimates
        ]
        return Story(
            "Check by simulation",
            f"The model was refitted to {len(self.estimates):,} simulated fields.",
            tables=[
                Table("Criteria", ["Criterion", "Approximate", "Simulated"], criteria),
                Table(
                    "Root mean squared error of the estimates",
                    ["Parameter", "Approximate", "Simulated"],
                    errors,
                ),
            ],
        )


def _log_determinant(matrix: pd.DataFrame) -> float:
    entries = matrix.to_numpy()
    return float(np.linalg.slogdet(entries)[1]) if np.isfinite(entries).all() else math.inf
