"""From QGIS's raster layers to files that the command line can read, holding exactly what QGIS shows."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingUtils

_CELLS_PER_STRIP = 2**20


def raster_file(layer: Any, name: str) -> str:
    """The layer's own file, unless it lies in a container, or its CRS or no-data was set in QGIS alone."""
    if layer.providerType() != "gdal":
        raise QgsProcessingException(
            f"The raster {layer.name()} comes from a {layer.providerType()} service, which geonetdesign cannot "
            "read. Save it with Export > Save As, and choose the saved file."
        )
    provider, bands = layer.dataProvider(), range(1, layer.bandCount() + 1)
    regapped = any(provider.userNoDataValues(band) or _ignores_no_data(provider, band) for band in bands)
    is_file = os.path.isfile(layer.source())  # noqa: PTH113  Unlike Path, it takes a source of any length.
    if is_file and layer.crs() == provider.crs() and not regapped:
        return str(Path(layer.source()).absolute())
    from osgeo import gdal

    # A covariate is known by its file's name.
    path = QgsProcessingUtils.generateTempFilename(
        f"{Path(layer.source()).stem if is_file else name.lower()}.tif"
    )
    floats = {"outputType": gdal.GDT_Float64} if regapped else {}
    copy = gdal.Translate(path, layer.source(), outputSRS=layer.crs().toWkt() or None, **floats)
    if copy is None:
        raise QgsProcessingException(f"The raster {layer.name()} could not be copied. Save it as a GeoTIFF.")
    if regapped:
        _blank(copy, provider)
    del copy  # This closes the file.
    return path


def _ignores_no_data(provider: Any, band: int) -> bool:
    return bool(provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band))


def _blank(copy: Any, provider: Any) -> None:
    """Put NaN in the cells that QGIS takes for no data, and declare no other value."""
    bands = {number: copy.GetRasterBand(number) for number in range(1, copy.RasterCount + 1)}
    step = max(1, _CELLS_PER_STRIP // copy.RasterXSize)
    for number, band in bands.items():
        declared = None if _ignores_no_data(provider, number) else band.GetNoDataValue()
        for row in range(0, copy.RasterYSize, step):
            cells = band.ReadAsArray(0, row, copy.RasterXSize, min(step, copy.RasterYSize - row))
            shown = cells * provider.bandScale(number) + provider.bandOffset(number)
            if declared is not None:
                cells[cells == declared] = math.nan
            for gap in provider.userNoDataValues(number):
                cells[_within(shown, gap)] = math.nan
            band.WriteArray(cells, 0, row)
    # Last, since a GeoTIFF's bands share the one value.
    for band in bands.values():
        band.SetNoDataValue(math.nan)


def _within(values: Any, gap: Any) -> Any:
    """A limit of NaN is no limit."""
    kinds = type(gap).BoundsType
    with_min = gap.bounds() in (kinds.IncludeMinAndMax, kinds.IncludeMin)
    with_max = gap.bounds() in (kinds.IncludeMinAndMax, kinds.IncludeMax)
    below = values < gap.min() if with_min else values <= gap.min()
    above = values > gap.max() if with_max else values >= gap.max()
    return ~(below | above)
