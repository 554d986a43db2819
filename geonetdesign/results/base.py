"""What every result can do."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geonetdesign.base.progress import Progress, silent
from geonetdesign.base.shortages import shortages_explained
from geonetdesign.writers.content.parts import Content

if TYPE_CHECKING:
    import folium
    from geopandas import GeoDataFrame
    from matplotlib.figure import Figure

    from geonetdesign.base.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A finished answer is frozen. It prints as text in a terminal and as a table in a notebook.

    All but a `Simulation` have these members.
    """

    _content: Content

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        from geonetdesign.writers.formats.documents import to_json

        return json.loads(to_json(self._content.summary))

    @property
    def values(self) -> dict[str, dict[str, float]]:
        """Each criterion's value `before` and `after`; infinite where it cannot be estimated."""
        return {name: dict(pair) for name, pair in self._content.summary["values"].items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning of the run."""
        return tuple(self._content.story.warnings)

    @property
    def areas(self) -> "GeoDataFrame | None":
        """The polygons whose means were the targets, with the columns that point targets get; otherwise None."""
        return self._layer("areas") if "areas" in self._content.layers else None

    @shortages_explained()
    def raster(self, name: str) -> "Array":
        """The values of one of the rasters that `write` saves, such as "variance_after"; NaN for nodata."""
        from geonetdesign.base.errors import InputError

        if name not in self._content.rasters:
            known = ", ".join(self._content.rasters) or "none, since its targets are not a grid"
            raise InputError(f"This result has no raster {name!r}. It has {known}.")
        return self._content.rasters[name].to_array()

    @shortages_explained()
    def write(
        self,
        folder: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        report: bool = True,
        progress: Progress | None = None,
    ) -> list[Path]:
        """Save the GeoPackage, rasters, QGIS project, summary and report, and list the files."""
        from geonetdesign.writers.folder import write_folder

        return write_folder(
            self._content, folder, overwrite=overwrite, report=report, progress=progress or silent
        )

    @shortages_explained()
    def plot(self) -> "Figure":
        """The report's figures, as one matplotlib figure."""
        from geonetdesign.writers.drawing.figures import draw

        return draw(self._content)

    @shortages_explained()
    def explore(self, *, tiles: str | None = "OpenStreetMap") -> "folium.Map":
        """A map to pan and click in a notebook; `.save("map.html")` keeps it. It needs the extra `explore`.

        `tiles` names the background, which the browser fetches. Give None for none.
        """
        from geonetdesign.writers.explorer import explorer

        return explorer(self._content, tiles)

    def __repr__(self) -> str:
        from geonetdesign.writers.formats.terminal import story_text

        return story_text(self._content.story)

    def _repr_html_(self) -> str:
        from geonetdesign.writers.report import render_fragment

        return render_fragment(self._content.story)

    def _targets(self) -> "GeoDataFrame | None":
        return None if (name := self._content.targets_layer) is None else self._layer(name)

    def _layer(self, name: str) -> "GeoDataFrame":
        """A copy of a layer, so that changing it cannot change what `write` saves."""
        return self._content.layers[name].frame.copy()
