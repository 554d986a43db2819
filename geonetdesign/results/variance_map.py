"""The result of `Problem.map`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from geonetdesign.results.base import Result
from geonetdesign.writers.content.columns import MARK

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from geonetdesign.base.arrays import Array
    from geonetdesign.base.surface import RasterGrid


@dataclass(frozen=True, eq=False, repr=False)
class VarianceMap(Result):
    """The kriging variance of a network and, given measurements, its prediction."""

    _predicted: bool = False

    @property
    def variance(self) -> "Array":
        """(height, width) for a grid, with NaN outside it; one value a row for point targets."""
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
        return self._field("median") if "median" in ours else None

    @property
    def grid(self) -> "RasterGrid | None":
        """The `crs`, `transform`, `width` and `height` of the arrays; None for point targets."""
        return self._content.rasters["variance"].grid if self._content.rasters else None

    @property
    def targets(self) -> "GeoDataFrame | None":
        """Point targets with their `variance` and any `prediction`; None for a grid."""
        return self._layer("targets") if "targets" in self._content.layers else None

    def _field(self, name: str) -> "Array":
        return self.raster(name) if self._content.rasters else self._layer("targets")[name].to_numpy()
