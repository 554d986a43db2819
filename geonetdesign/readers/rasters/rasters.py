"""The values of a raster band, by rows or at points, in bounded memory."""

import os
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.enums import MaskFlags
from rasterio.io import DatasetReader
from rasterio.windows import Window

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, warn
from geonetdesign.readers.crs.overlap import Footprint
from geonetdesign.readers.rasters.cells import strips, to_cell, to_map
from geonetdesign.readers.rasters.raster_files import Band, find_band, open_dataset

_CELLS_PER_CHUNK = 2**20
_LEAST_CACHE, _MOST_CACHE = 32 * 2**20, 256 * 2**20
_FOOTPRINT_SIDE = 64
_EDGE = 1e-6
_USUAL_FILL_VALUES = (-999, -9999, -99999, -32768, -32767)
# In a raster of any other type, these are numbers like the rest.
_ENDS_OF_TYPE = {
    "int16": (32767,),
    "uint16": (65535,),
    "int32": (2147483647, -2147483647, -2147483648),
    "uint32": (2147483647, 4294967295),
}
_HUGE = 1e30


class Raster:
    """A band with scale and offset applied, and NaN wherever it has no value.

    The file is opened for each chunk of whole blocks and closed again. That empties GDAL's block
    cache, which would otherwise grow to a twentieth of the machine's memory, and changes no global setting.
    """

    def __init__(self, band: Band) -> None:
        self.band, self.grid, self.label = band, band.grid, band.label
        self._dtype = np.result_type(band.dtype, np.float32)
        block_rows, block_columns = band.block_shape
        self._columns = min(self.grid.width, block_columns * max(1, 4096 // block_columns))
        rows = max(1, _CELLS_PER_CHUNK // self._columns)
        self._rows = min(block_rows * max(1, rows // block_rows), 32 * rows)
        self._across = -(-self.grid.width // self._columns)
        size = self._rows * self._columns * self._dtype.itemsize
        budget = np.clip(2 * self._across * size, _LEAST_CACHE, _MOST_CACHE)
        self._chunk = lru_cache(maxsize=max(1, int(budget // size)))(self._read_chunk)

    @classmethod
    def open(cls, source: str | os.PathLike[str], role: str, input_crs: object | None = None) -> "Raster":
        return cls(find_band(source, role, input_crs))

    def __reduce__(self) -> tuple[type["Raster"], tuple[Band]]:
        return Raster, (self.band,)

    def read(self, rows: range, step: int = 1) -> Array:
        """These rows, at every `step`-th column."""
        values = np.empty((len(rows), -(-self.grid.width // step)))
        numbers = np.array(rows)
        for down in np.unique(numbers // self._rows).tolist():
            first, stop = np.searchsorted(numbers, [down * self._rows, (down + 1) * self._rows])
            inside = slice(rows[first] % self._rows, rows[stop - 1] % self._rows + 1, rows.step)
            for across in range(self._across):
                left = across * self._columns
                piece = self._chunk(down, across)[inside, -left % step :: step]
                start = -(-left // step)
                values[first:stop, start : start + piece.shape[1]] = piece
        return self._scaled(values)

    def sample(self, xy: Array, crs: CRS | None) -> Array:
        """The value of the cell that holds each point. The raster's outer edge counts as inside."""
        column, row = to_cell(self.grid, xy, crs)
        width, height = self.grid.width, self.grid.height
        inside = (column >= -_EDGE) & (column <= width + _EDGE) & (row >= -_EDGE) & (row <= height + _EDGE)
        values = np.full(len(xy), np.nan)
        # Round-off must not decide the cell of a point that lies on a line between two.
        columns = np.minimum((column[inside] + _EDGE).astype(np.intp), width - 1)
        rows = np.minimum((row[inside] + _EDGE).astype(np.intp), height - 1)
        values[inside] = self._at(rows, columns)
        return self._scaled(values)

    @cached_property
    def footprint(self) -> Footprint:
        """Cell centres spread over the part that has values, its left and right edges included."""
        rows = np.unique(np.linspace(0, self.grid.height - 1, _FOOTPRINT_SIDE).astype(int)).tolist()
        found = [points for row in rows if len(points := self._valid_in_row(row))]
        if not found:
            for strip in strips(self.grid):
                filled = np.array(strip)[~np.isnan(self.read(strip)).all(axis=1)]
                found += [self._valid_in_row(int(row)) for row in (*filled[:1], *filled[-1:])]
        if not found:
            raise InputError(f"Every cell of {self.label} is nodata. Check its nodata value, or use another.")
        return Footprint(self.label, np.vstack(found), self.grid.crs)

    def warn_of_fill_values(self, values: Array) -> None:
        """Point out values that nearly always mean "none" but that the file does not declare so."""
        stored = ((values - self.band.offset) / (self.band.scale or 1.0)).round(3)
        usual = _USUAL_FILL_VALUES + _ENDS_OF_TYPE.get(self.band.dtype, ())
        suspect = values[np.isin(stored, usual) | (np.abs(values) > _HUGE)]
        # On a sea floor, -999 is one depth among others.
        if ((values < -500) & (stored != -999)).any():
            suspect = suspect[suspect.round(3) != -999]
        if len(suspect):
            warn(
                f"The value {suspect[0]:.10g} in {self.label} is taken as data. If it marks empty cells, "
                "set it as the raster's nodata value."
            )

    def _valid_in_row(self, row: int) -> Array:
        values = self.read(range(row, row + 1))[0]
        self.warn_of_fill_values(values)
        columns = np.flatnonzero(~np.isnan(values))
        columns = np.r_[columns[:: 1 + len(columns) // _FOOTPRINT_SIDE], columns[-1:]]
        return to_map(self.grid, columns + 0.5, np.full(len(columns), row + 0.5))

    def _scaled(self, values: Array) -> Array:
        if (self.band.scale, self.band.offset) != (1, 0):
            values *= self.band.scale
            values += self.band.offset
        return values

    def _at(self, rows: Indices, columns: Indices) -> Array:
        values = np.empty(len(rows))
        chunks = rows // self._rows * self._across + columns // self._columns
        order = np.argsort(chunks, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1) if len(rows) else ():
            down, across = divmod(int(chunks[members[0]]), self._across)
            within = rows[members] - down * self._rows, columns[members] - across * self._columns
            values[members] = self._chunk(down, across)[within]
        return values

    def _read_chunk(self, down: int, across: int) -> NDArray[np.floating[Any]]:
        left, top = across * self._columns, down * self._rows
        window = Window(left, top, self._columns, self._rows).crop(self.grid.height, self.grid.width)
        with open_dataset(self.band.address, self.label) as dataset:
            return self._turned(dataset, window) if self.band.transposed else self._masked(dataset, window)

    def _turned(self, dataset: DatasetReader, window: Window) -> NDArray[np.floating[Any]]:
        """A window of the north-up grid, from a file whose rows run along x."""
        northward, westward = dataset.transform.a > 0, dataset.transform.e < 0
        left = dataset.width - window.row_off - window.height if northward else window.row_off
        top = dataset.height - window.col_off - window.width if westward else window.col_off
        values = self._masked(dataset, Window(left, top, window.height, window.width))
        return values.T[:: -1 if northward else 1, :: -1 if westward else 1]

    def _masked(self, dataset: DatasetReader, window: Window) -> NDArray[np.floating[Any]]:
        index = self.band.index
        values = dataset.read(index, window=window).astype(self._dtype, copy=False)
        flags, nodata = dataset.mask_flag_enums[index - 1], dataset.nodatavals[index - 1]
        if MaskFlags.all_valid not in flags:
            np.putmask(values, dataset.read_masks(index, window=window) == 0, np.nan)
        # GDAL ignores the nodata value of a file that also has a mask.
        if nodata is not None and MaskFlags.nodata not in flags:
            np.putmask(values, values == nodata, np.nan)
        # GDAL gives the attribute as text, to fewer digits than a float has.
        slack = 2e-7 if np.dtype(self.band.dtype).kind == "f" else 0
        for missing in self.band.missing:
            np.putmask(values, np.isclose(values, np.float64(missing), rtol=slack, atol=0), np.nan)
        return values
