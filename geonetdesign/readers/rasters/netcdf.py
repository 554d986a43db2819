"""What GDAL leaves unsaid about a NetCDF variable: the order of its axes, and further missing values."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from geonetdesign.base.arrays import Array

_NORTHWARD = re.compile(
    r"units=degrees?_?n(orth)?|axis=y|(standard|long)_name=((grid_)?latitude|projection_y_coordinate)",
    re.IGNORECASE,
)


def missing_values(dataset: DatasetReader, index: int) -> tuple[float, ...]:
    """The `missing_value` attribute. GDAL has room for one nodata value, and `_FillValue` takes it."""
    stated = dataset.tags(index).get("missing_value", "") if dataset.driver == "netCDF" else ""
    try:
        return tuple(map(float, stated.strip("{}").split(",")))
    except ValueError:
        return ()


def is_transposed(dataset: DatasetReader) -> bool:
    """Whether the variable is stored as (x, y). GDAL takes the last dimension for x, whatever it is."""
    if dataset.driver != "netCDF" or not dataset.transform.is_rectilinear:
        return False
    attributes = ((*key.rpartition("#"), value) for key, value in dataset.tags().items())
    northward = {name for name, _, key, value in attributes if _NORTHWARD.fullmatch(f"{key}={value.strip()}")}
    a, _, c, _, e, f = dataset.transform[:6]
    for name in sorted(northward):
        y = _axis(dataset.files[0], name)
        if len(y) == dataset.width != dataset.height:
            return True
        if _runs_along(y, c, a, dataset.width):
            return not _runs_along(y, f, e, dataset.height) or _is_last_dimension(dataset, name)
    return False


def _axis(path: str, name: str) -> Array:
    """A coordinate variable's values. Nothing, if it is not a line of them."""
    with suppress(RasterioError), rasterio.open(f'NETCDF:"{path}":{name}', sharing=False) as axis:
        if axis.height == axis.count == 1:
            return np.asarray(axis.read(1)[0], dtype=float) * float(axis.scales[0]) + float(axis.offsets[0])
    return np.empty(0)


def _runs_along(values: Array, edge: float, step: float, count: int) -> bool:
    centres = np.sort(edge + step * (np.arange(count) + 0.5))
    # GDAL may have turned kilometres into metres.
    return len(values) == count and any(
        np.allclose(unit * np.sort(values), centres, rtol=0, atol=abs(step) / 4) for unit in (1, 1000)
    )


def _is_last_dimension(dataset: DatasetReader, name: str) -> bool:
    """Axes with the same values differ only in name, which can be had from a classic file's header."""
    from scipy.io import netcdf_file

    with Path(dataset.files[0]).open("rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return False
    with suppress(KeyError, ValueError, TypeError), netcdf_file(dataset.files[0], mmap=True) as classic:
        return bool(classic.variables[dataset.tags(1)["NETCDF_VARNAME"]].dimensions[-1] == name)
    return False
