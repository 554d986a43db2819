"""The result of `Problem.map`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geonetdesign.base.errors import InputError, name_some
from geonetdesign.results.base import Result
from geonetdesign.writers.content.columns import MARK

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from geonetdesign.base.arrays import Array
    from geonetdesign.base.surface import RasterGrid


@dataclass(frozen=True, eq=False, repr=False)
class VarianceMap(Result):
    """The kriging variance of a network and, given measurements, its prediction.

    With several variables, use `raster("variance_zn")` and the like, or those columns of `targets`.
    With several `depths`, each array has one more axis in front, for those.
    """

    _predicted: bool = False

    @property
    def variance(self) -> "Array":
        """(height, width) for a grid, with NaN outside it; one value a row for point targets or areas."""
        return self._field("variance")

    @property
    def prediction(self) -> "Array | None":
        """Shaped like `variance`, on the model's scale; None without measurements."""
        return self._field("prediction") if self._predicted else None

    @property
    def median(self) -> "Array | None":
        """Under a log, `prediction` back in the measurements' unit; otherwise None."""
        targets = self.targets
        ours = self._content.rasters if targets is None else targets.attrs[MARK]["columns"]
        return self._field("median") if any(name.startswith("median") for name in ours) else None

    @property
    def grid(self) -> "RasterGrid | None":
        """The `crs`, `transform`, `width` and `height` of the arrays; None for point targets or areas."""
        return next((raster.grid for raster in self._content.rasters.values()), None)

    @property
    def targets(self) -> "GeoDataFrame | None":
        """Point targets or areas with their `variance` and any `prediction`; None for a grid."""
        return self._targets()

    def _field(self, name: str) -> "Array":
        if variables := self._content.summary.get("variables"):
            names = name_some(name + each["suffix"] for each in variables.values())
            how = "Give raster()" if self._content.rasters else "Take from targets"
            raise InputError(f"There is a {name} for each variable. {how} one of {names}.")
        targets, depths = self.targets, self._content.summary.get("depths", [{"suffix": ""}])
        each = [name + depth["suffix"] for depth in depths]
        fields = [self.raster(one) if targets is None else targets[one].to_numpy() for one in each]
        return fields[0] if len(fields) == 1 else np.stack(fields)
