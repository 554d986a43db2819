"""Finding the one band of a raster file that the user means, and where on the map it lies."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import ColorInterp
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.transform import Affine

from geonetdesign.base.errors import InputError, name_some
from geonetdesign.base.folders import is_named_in_utf8
from geonetdesign.base.proj_database import require_proj_database
from geonetdesign.base.surface import RasterGrid
from geonetdesign.readers.crs.overlap import Footprint, check_degrees
from geonetdesign.readers.crs.projections import WGS84, parse_crs
from geonetdesign.readers.files.locations import locate
from geonetdesign.readers.files.offline import OFFLINE
from geonetdesign.readers.rasters.netcdf import is_transposed, missing_values

RASTER_SUFFIXES = (".tif", ".tiff", ".vrt", ".nc", ".nc4", ".img", ".asc", ".grd", ".bil", ".jp2", ".grib2")


@dataclass(frozen=True)
class Band:
    """One band of a raster file. It holds no open file, so any thread or process may use it."""

    source: str
    """As the user would write it on a command line."""
    label: str
    name: str
    address: str
    """What GDAL opens."""
    index: int
    grid: RasterGrid
    block_shape: tuple[int, int]
    dtype: str
    scale: float
    offset: float
    paths: tuple[Path, ...]
    paletted: bool
    transposed: bool
    """The file's rows run along x. `grid` and `block_shape` are those of the band once turned north-up."""
    missing: tuple[float, ...]
    """Stored values that mean "none", besides nodata."""


def looks_like_raster(source: object) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    path, choices = _split(os.fspath(source))
    return path.suffix.lower() in RASTER_SUFFIXES or bool(choices.keys() & {"band", "variable"})


def names_a_file(source: str) -> bool:
    try:
        return _split(source)[0].is_file()
    except (OSError, ValueError):
        return False


@contextmanager
def open_dataset(address: str, label: str) -> Iterator[DatasetReader]:
    require_proj_database()
    try:
        with rasterio.Env(**OFFLINE), rasterio.open(address, sharing=False) as dataset:
            yield dataset
    except (RasterioError, CRSError, UnicodeError) as error:
        raise InputError(
            f"Cannot read {label}: {str(error.__cause__ or error).rstrip('.')}. "
            "Check that it is a whole, unzipped raster, or export it again as a GeoTIFF. "
            "For a grid over polygons, give --region and --spacing."
        ) from None


def find_band(source: str | os.PathLike[str], role: str, input_crs: object | None) -> Band:
    """Resolve `path`, `path|band=N` or `path|variable=NAME`."""
    text = os.fspath(source)
    path, choices = _split(text)
    label = f"the {role} raster {text}"
    if unknown := choices.keys() - {"band", "variable"}:
        raise InputError(f"In {label}, |{min(unknown)} is unknown. Use |band=N or |variable=NAME.")
    path = locate(text if not choices else text.split("|")[0], role).path
    if not is_named_in_utf8(path):
        raise InputError(
            f"GDAL cannot open {label}, since the path {path} is not in UTF-8. Rename the file or its folder."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with open_dataset(str(path), label) as container:
            address = _choose_variable(container, choices.get("variable"), label, path)
        with open_dataset(address, label) as dataset:
            index = _choose_band(dataset, choices.get("band"), label)
            transposed = is_transposed(dataset)
            rows, columns = dataset.block_shapes[index - 1]
            return Band(
                source=text,
                label=label,
                name=_name(path, choices),
                address=address,
                index=index,
                grid=_grid(dataset, label, input_crs, transposed),
                block_shape=(columns, rows) if transposed else (rows, columns),
                dtype=dataset.dtypes[index - 1],
                scale=dataset.scales[index - 1],
                offset=dataset.offsets[index - 1],
                paths=tuple(dict.fromkeys([path, *_local_files(dataset, label)])),
                paletted=dataset.colorinterp[index - 1] == ColorInterp.palette,
                transposed=transposed,
                missing=missing_values(dataset, index),
            )


def _local_files(dataset: DatasetReader, label: str) -> list[Path]:
    if any("://" in name for name in dataset.files):
        raise InputError(
            f"The cells of {label} are on a server, and only local files are read. Export it as a GeoTIFF."
        )
    return [Path(name) for name in dataset.files]


def _split(text: str) -> tuple[Path, dict[str, str]]:
    path, *options = [text] if os.path.exists(text) else text.split("|")  # noqa: PTH110
    pairs = (option.partition("=") for option in options)
    choices = {key.strip().lower(): value.strip() for key, _, value in pairs}
    return Path(os.path.expanduser(path)), choices  # noqa: PTH111 (Path.expanduser raises on unknown users)


def _name(path: Path, choices: dict[str, str]) -> str:
    name = choices.get("variable", path.stem)
    return f"{name} band {choices['band']}" if "band" in choices else name


def _choose_variable(container: DatasetReader, wanted: str | None, label: str, path: Path) -> str:
    listed = container.tags(ns="SUBDATASETS")
    addresses = [address for key, address in listed.items() if key.endswith("_NAME")]
    variables = {address.rsplit(":", 1)[-1].strip("/"): address for address in addresses}
    if container.count and (wanted is None or not variables):
        own = container.tags(1).get("NETCDF_VARNAME")
        variables = {own or "": container.name}
    if wanted is None:
        # The edges of the cells are stored as variables too, but nobody means those.
        variables = {name: at for name, at in variables.items() if not name.endswith(("_bnds", "_bounds"))}
        if len(variables) == 1:
            return next(iter(variables.values()))
    elif wanted and wanted in variables:
        return variables[wanted]
    if not any(variables):
        raise InputError(f"There are no named variables in {label}. Give a raster without |variable.")
    problem = "There are several variables" if wanted is None else f"There is no variable {wanted!r}"
    raise InputError(
        f"{problem} in {label}. Choose from {name_some(variables, 20)}, "
        f"as in '{path}|variable={next(iter(variables))}'."
    )


def _choose_band(dataset: DatasetReader, wanted: str | None, label: str) -> int:
    kinds = zip(dataset.indexes, dataset.colorinterp, strict=True)
    data = [index for index, kind in kinds if kind != ColorInterp.alpha]
    if wanted is None and len(data) == 1:
        index = data[0]
    elif wanted is not None and wanted in map(str, dataset.indexes):
        index = int(wanted)
    else:
        problem = f"There are {len(data)} bands" if wanted is None else f"There is no band {wanted!r}"
        bands = name_some((_describe_band(dataset, index) for index in data), 12)
        raise InputError(f"{problem} in {label}. Choose from {bands}, by adding |band=N after the path.")
    if "complex" in dataset.dtypes[index - 1]:
        raise InputError(f"The values of {label} are complex numbers. Export the part you need as a raster.")
    return int(index)


def _describe_band(dataset: DatasetReader, index: int) -> str:
    prefix = "NETCDF_DIM_"
    tags = dataset.tags(index).items()
    levels = ", ".join(f"{key.removeprefix(prefix)} {value}" for key, value in tags if key.startswith(prefix))
    description = dataset.descriptions[index - 1] or levels
    return f"{index} ({description})" if description else str(index)


def _grid(dataset: DatasetReader, label: str, input_crs: object | None, transposed: bool) -> RasterGrid:
    transform = dataset.transform
    unplaced = transform.is_identity and (dataset.crs is None or dataset.driver == "netCDF")
    if unplaced or transform.is_degenerate or not np.isfinite(transform[:6]).all():
        raise InputError(
            f"The cells of {label} are not placed on a regular map grid. "
            "Georeference it, or warp it to a regular grid (gdalwarp)."
        )
    grid = RasterGrid(_crs(dataset, label, input_crs), transform, dataset.width, dataset.height)
    grid = _turned(grid) if transposed else grid
    a, b, c, d, e, f = grid.transform[:6]
    corners = [(x, y, 1) for x in (0.5, grid.width - 0.5) for y in (0.5, grid.height - 0.5)]
    check_degrees(Footprint(label, np.array(corners) @ np.array([(a, d), (b, e), (c, f)]), grid.crs))
    return grid


def _turned(grid: RasterGrid) -> RasterGrid:
    """The north-up grid of a file whose columns step through y and whose rows step through x."""
    y_step, _, y_edge, _, x_step, x_edge = grid.transform[:6]
    west, north = min(x_edge, x_edge + x_step * grid.height), max(y_edge, y_edge + y_step * grid.width)
    return RasterGrid(grid.crs, Affine(abs(x_step), 0, west, 0, -abs(y_step), north), grid.height, grid.width)


def _crs(dataset: DatasetReader, label: str, input_crs: object | None) -> CRS | None:
    if dataset.crs:
        return parse_crs(dataset.crs.to_wkt(version="WKT2_2019"), f"CRS of {label}")
    if input_crs is not None and not _has_longitude_axis(dataset):
        return parse_crs(input_crs, "input CRS")
    return WGS84 if _has_longitude_axis(dataset) else None


def _has_longitude_axis(dataset: DatasetReader) -> bool:
    """NetCDF files often state no CRS beyond the units of their axes."""
    units = {value.lower() for key, value in dataset.tags().items() if key.endswith("#units")}
    east = {"degrees_east", "degree_east", "degrees_e", "degree_e"}
    return bool(units & east) and not dataset.tags(ns="GEOLOCATION")
