"""Cloud-optimised GeoTIFFs, written a strip at a time."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window

from geonetdesign.base.proj_database import require_proj_database
from geonetdesign.base.surface import Surface
from geonetdesign.writers.content.names import captioned, split_name

TITLES = {
    "variance": "Kriging variance",
    "variance_before": "Kriging variance before",
    "variance_after": "Kriging variance after",
    "variance_reduction": "Fall in kriging variance",
    "prediction": "Kriging prediction",
    "median": "Predicted median",
    "sensitivity": "Sensitivity to one more observation",
    "misclassification_chance": "Chance of misclassing",
}
_NODATA = -9999.0
_CACHE_BYTES = 96 * 2**20
_COG = {"compress": "deflate", "level": 1, "predictor": "yes", "resampling": "average", "bigtiff": "if_safer"}


@dataclass(frozen=True)
class Statistics:
    minimum: float
    maximum: float
    mean: float
    stddev: float
    valid_percent: float


def title_of(name: str) -> str:
    quantity = split_name(name)[0]
    if quantity.startswith("variance_proposal"):
        return captioned(f"Kriging variance with proposal {quantity.rpartition('_')[2]}", name)
    return captioned(TITLES.get(quantity, name), name)


def write_geotiff(surface: Surface, name: str, path: Path) -> Statistics:
    """GDAL can only copy into the cloud-optimised layout, so a plain file is written beside `path` first."""
    grid, statistics = surface.grid, _statistics(surface)
    nodata = math.nan if statistics.minimum - 1 <= _NODATA <= statistics.maximum + 1 else _NODATA
    plain = path.with_suffix(".plain")
    layout = {"width": grid.width, "height": grid.height, "transform": grid.transform, "count": 1}
    crs = None if grid.crs is None else grid.crs.to_wkt()
    require_proj_database()
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(plain, "w", "GTiff", dtype="float32", nodata=nodata, crs=crs, **layout) as raster:
            for start, rows in surface.strips():
                cells = np.where(np.isfinite(rows), rows, nodata).astype(np.float32)
                raster.write(cells, 1, window=Window(0, start, grid.width, len(rows)))
            raster.set_band_description(1, title_of(name) + (surface.scale and f" ({surface.scale})"))
            raster.update_tags(
                1, **{f"STATISTICS_{key.upper()}": value for key, value in vars(statistics).items()}
            )
        _require_whole(plain, name)
        rasterio.shutil.copy(plain, path, driver="COG", **_COG)
        rasterio.shutil.delete(plain)
        _require_whole(path, name)
    return statistics


def _statistics(surface: Surface) -> Statistics:
    low, high, count, total, squares, origin = math.inf, -math.inf, 0, 0.0, 0.0, None
    for _, rows in surface.strips():
        values = rows[np.isfinite(rows)].astype(np.float32).astype(np.float64)
        if len(values):
            origin = values[0] if origin is None else origin
            low, high, count = min(low, values.min()), max(high, values.max()), count + len(values)
            total, squares = total + (values - origin).sum(), squares + ((values - origin) ** 2).sum()
    if origin is None:
        return Statistics(0.0, 0.0, 0.0, 0.0, 0.0)
    spread = math.sqrt(max(squares / count - (total / count) ** 2, 0.0))
    share = 100 * count / (surface.grid.width * surface.grid.height)
    return Statistics(float(low), float(high), float(origin + total / count), spread, share)


def _require_whole(path: Path, name: str) -> None:
    """GDAL does not report every write that fails as a file is closed, and reads a lost block as nodata."""
    with rasterio.open(path) as raster:
        levels = [{}, *({"overview_level": level} for level in range(len(raster.overviews(1))))]
    end = path.stat().st_size
    for level in levels:
        with rasterio.open(path, **level) as raster:
            for (row, column), _ in raster.block_windows(1):
                start, size = (
                    int(raster.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", 1) or 0)
                    for item in ("OFFSET", "SIZE")
                )
                if not 0 < start < start + size <= end:
                    raise OSError(f"the raster {name} is incomplete")
