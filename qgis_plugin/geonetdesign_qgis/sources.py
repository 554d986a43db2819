"""From QGIS's layers to files that the command line can read, holding exactly what QGIS shows."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsVectorFileWriter,
)

from .compatibility import UNCHECKED_GEOMETRY

_FILE_AND_LAYER = re.compile(r"([^|]+)(\|layername=[^|]+)?")


def vector_file(source: Any, layer: Any, name: str, context: Any, feedback: Any) -> str:
    """The layer's own file if that is all there is to it, else a copy of the features as they are now."""
    match = None if layer is None else _FILE_AND_LAYER.fullmatch(layer.source())
    if match and _is_as_saved(source, layer) and _is_file(match[1]):
        return str(Path(match[1]).absolute()) + (match[2] or "")
    return _copy_features(source, name, context, feedback)


def raster_file(layer: Any, name: str) -> str:
    if layer.providerType() != "gdal":
        raise QgsProcessingException(
            f"The raster {layer.name()} comes from a {layer.providerType()} service, which geonetdesign cannot "
            "read. Save it with Export > Save As, and choose the saved file."
        )
    if _is_file(layer.source()) and layer.crs() == layer.dataProvider().crs():
        return str(Path(layer.source()).absolute())
    # Its CRS was set in QGIS alone, or it lies inside a container.
    from osgeo import gdal

    path = QgsProcessingUtils.generateTempFilename(f"{name.lower()}.tif")
    if gdal.Translate(path, layer.source(), outputSRS=layer.crs().toWkt() or None) is None:
        raise QgsProcessingException(f"The raster {layer.name()} could not be copied. Save it as a GeoTIFF.")
    return path


def _is_file(source: str) -> bool:
    return os.path.isfile(source)  # noqa: PTH113  Unlike Path, it takes a source too long to be a name.


def _is_as_saved(source: Any, layer: Any) -> bool:
    """No selection, filter, unsaved edit, join, virtual field or reassigned CRS."""
    provider = layer.dataProvider()
    return (
        layer.providerType() == "ogr"
        and not layer.subsetString()
        and not layer.isModified()
        and source.featureCount() == layer.featureCount()
        and layer.fields().names() == provider.fields().names()
        and layer.crs() == provider.crs()
    )


def _copy_features(source: Any, name: str, context: Any, feedback: Any) -> str:
    # QGIS's own export drops rows without a word where a column called fid repeats, as it does after a merge.
    taken = {field.lower() for field in source.fields().names()}
    key = next(key for key in ("fid" + "_" * count for count in range(len(taken) + 1)) if key not in taken)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding, options.layerOptions = "GPKG", "UTF-8", [f"FID={key}"]
    path = QgsProcessingUtils.generateTempFilename(f"{name.lower()}.gpkg")
    writer = QgsVectorFileWriter.create(
        path, source.fields(), source.wkbType(), source.sourceCrs(), context.transformContext(), options
    )
    features = source.getFeatures(QgsFeatureRequest(), UNCHECKED_GEOMETRY)
    copied = not writer.errorMessage() and all(
        feedback.isCanceled() or writer.addFeature(feature) for feature in features
    )
    problem = writer.errorMessage()
    del writer  # This closes the file.
    if not copied:
        raise QgsProcessingException(
            f"The layer {source.sourceName()} could not be handed to geonetdesign: {problem} Save it as a "
            "GeoPackage, and choose the saved file."
        )
    return path
