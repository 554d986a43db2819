"""Raster grids, and values on them that need not fit in memory."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

import numpy as np

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.limits import show_bytes
from geonetdesign.base.shortages import no_temporary_room

if TYPE_CHECKING:
    from affine import Affine
    from pyproj import CRS

_BYTES_KEPT_IN_MEMORY = 32 * 2**20
_CELLS_PER_STRIP = 2**20


@dataclass(frozen=True)
class RasterGrid:
    """The layout of a raster. Its CRS may differ from the working CRS."""

    crs: "CRS | None"
    transform: "Affine"
    width: int
    height: int


def scale_of(name: str, transform: str | None) -> str:
    """The `Surface.scale` of the map of this name, under a model with that transform."""
    if name == "sensitivity":
        return "on the scale of the criterion"
    if transform == "log" and name != "median":
        return "natural logarithm" if name == "prediction" else "of the natural logarithm"
    return "in the measurements' unit" + (", squared" if name.startswith("variance") else "")


class Surface:
    """A value for each cell of a grid, NaN where there is none. Large ones spill to a temporary file."""

    def __init__(self, grid: RasterGrid, scale: str = "") -> None:
        self.grid = grid
        self.scale = scale
        """What its numbers are measured in, for the band's description."""
        _require_room(8 * grid.width * grid.height)
        self._file = tempfile.SpooledTemporaryFile(max_size=_BYTES_KEPT_IN_MEMORY)  # noqa: SIM115
        self._rows = 0
        weakref.finalize(self, _discard, self._file)

    def append(self, rows: Array) -> None:
        """Add the next whole rows, from the first row down."""
        self._file.seek(8 * self._rows * self.grid.width)
        self._file.write(np.ascontiguousarray(rows, dtype=np.float64).data)
        self._file.flush()
        self._rows += len(rows)

    def append_cells(self, valid: Mask, values: Array) -> None:
        """Add the next whole rows, of which only the `valid` cells have values."""
        rows = np.full(valid.shape, np.nan)
        rows[valid] = values
        self.append(rows)

    def rows(self, start: int, stop: int) -> Array:
        """Read rows `start` to `stop`."""
        values = np.empty((stop - start, self.grid.width))
        self._file.seek(8 * start * self.grid.width)
        self._file.readinto(values.data)
        return values

    def strips(self) -> Iterator[tuple[int, Array]]:
        """Each strip of whole rows with the number of its first row, in bounded memory."""
        step = max(1, _CELLS_PER_STRIP // self.grid.width)
        for start in range(0, self.grid.height, step):
            yield start, self.rows(start, min(start + step, self.grid.height))

    def to_array(self) -> Array:
        """All the values, as (height, width)."""
        return self.rows(0, self.grid.height)

    def every(self, step: int) -> Array:
        """Every `step`-th row and column, for pictures."""
        return np.vstack(
            [self.rows(row, row + 1)[:, ::step].copy() for row in range(0, self.grid.height, step)]
        )


def _require_room(size: int) -> None:
    if size > _BYTES_KEPT_IN_MEMORY and size > (free := shutil.disk_usage(tempfile.gettempdir()).free):
        raise no_temporary_room(f"a raster needs {show_bytes(size)}, and {show_bytes(free)} is free")


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # Closing tries once more to write what a full disk refused.
        file.close()
