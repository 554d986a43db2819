"""Options that name either a raster or a column: weights, covariates and costs."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from geonetdesign.base.errors import InputError
from geonetdesign.readers.files.locations import is_path
from geonetdesign.readers.rasters.raster_files import looks_like_raster, names_a_file
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.tables.columns import find_column

RasterOrColumn: TypeAlias = str | os.PathLike[str]


class RasterShelf:
    """The rasters of one study, each opened once however many roles it has."""

    def __init__(self, input_crs: object | None) -> None:
        self._input_crs = input_crs
        self.rasters: dict[str, Raster] = {}

    @property
    def paths(self) -> list[Path]:
        return [path for raster in self.rasters.values() for path in raster.band.paths]

    def open(self, source: RasterOrColumn, role: str) -> Raster:
        text = os.fspath(source)
        if text not in self.rasters:
            self.rasters[text] = Raster.open(text, role, self._input_crs)
        return self.rasters[text]

    def resolve(self, given: object, role: str, frames: Sequence[pd.DataFrame]) -> Raster | str:
        """The raster that `given` names, or else its text as a column's name. A column of `frames` wins."""
        if not is_path(given):
            raise InputError(
                f"The {role} is given as {type(given).__name__}, but must be the path of a raster or the "
                "name of a column. Put the values in a column of the layer, and name that."
            )
        if isinstance(given, str):
            is_file = looks_like_raster(given) or names_a_file(given)
            if not is_file or any(find_column(frame, given) is not None for frame in frames):
                return given
        return self.open(given, role)
