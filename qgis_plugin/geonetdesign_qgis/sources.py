"""From QGIS's vector layers to files that the command line can read, holding exactly what QGIS shows."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsFields,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from .compatibility import UNCHECKED_GEOMETRY

_FILE_AND_LAYER = re.compile(r"([^|]+)(\|layername=[^|]+)?")
_MARK = "GEONETDESIGN"
"""The metadata item by which the command line knows its own columns, and so the sites that a run removed."""
_NONE_OF_OURS = '{"columns": []}'
"""Any mark also keeps the copy's row numbers from being taken for one of the user's columns."""


def vector_file(source: Any, layer: Any, name: str, context: Any, feedback: Any) -> str:
    """The layer's own file if that is all there is to it, else a copy of the features as they are now."""
    path = None if layer is None else existing_file(layer.source())
    if path and _is_as_saved(source, layer):
        return path
    return _copy_features(source, layer, name, context, feedback)


def existing_file(given: Any) -> str | None:
    """The full path, with any layer's name, if that is all that was given."""
    match = _FILE_AND_LAYER.fullmatch(given) if isinstance(given, str) else None
    if match and os.path.isfile(match[1]):  # noqa: PTH113  Unlike Path, it takes a source of any length.
        return str(Path(match[1]).absolute()) + (match[2] or "")
    return None


def _is_as_saved(source: Any, layer: Any) -> bool:
    """No selection, filter, unsaved edit, join, virtual field, or reassigned CRS or encoding."""
    provider = layer.dataProvider()
    return (
        layer.providerType() == "ogr"
        and not layer.subsetString()
        and not layer.isModified()
        and source.featureCount() == layer.featureCount()
        and layer.fields().names() == provider.fields().names()
        and layer.crs() == provider.crs()
        and provider.encoding() == _usual_encoding(layer)
    )


def _usual_encoding(layer: Any) -> str:
    untouched = QgsVectorLayer(layer.source(), "", "ogr", QgsVectorLayer.LayerOptions(False))
    return untouched.dataProvider().encoding()


def _stored_mark(layer: Any) -> str | None:
    if layer is None or layer.providerType() != "ogr" or layer.storageType() != "GPKG":
        return None
    from osgeo import ogr

    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    package = ogr.Open(parts["path"])
    table = None if package is None else package.GetLayer(parts.get("layerName") or parts.get("layerId") or 0)
    return None if table is None else table.GetMetadataItem(_MARK)


def _store_mark(path: str, mark: str) -> None:
    from osgeo import ogr

    package = ogr.Open(path, update=1)
    package.GetLayer(0).SetMetadataItem(_MARK, mark)


def _free_name(name: str, fields: Any) -> str:
    taken = {field.lower() for field in fields.names()}
    while name in taken:
        name += "_"
    return name


def _without(feature: Any, places: list[int]) -> Any:
    for place in places:
        feature.deleteAttribute(place)
    return feature


def _copy_features(source: Any, layer: Any, name: str, context: Any, feedback: Any) -> str:
    mark = _stored_mark(layer)
    # QGIS shows a result's row numbers as a field, which the user never made.
    keys = layer.primaryKeyAttributes() if mark else []
    fields = QgsFields(source.fields())
    for place in keys:
        fields.remove(place)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    # QGIS's own export fails on a column called geom, and drops rows where one called fid repeats.
    options.layerOptions = [f"FID={_free_name('fid', fields)}", f"GEOMETRY_NAME={_free_name('geom', fields)}"]
    path = QgsProcessingUtils.generateTempFilename(f"{name}.gpkg")
    writer = QgsVectorFileWriter.create(
        path, fields, source.wkbType(), source.sourceCrs(), context.transformContext(), options
    )

    features = source.getFeatures(QgsFeatureRequest(), UNCHECKED_GEOMETRY)
    copied = not writer.errorMessage() and all(
        feedback.isCanceled() or writer.addFeature(_without(feature, keys)) for feature in features
    )
    problem = writer.errorMessage()
    del writer  # This closes the file.
    if not copied:
        raise QgsProcessingException(
            f"The layer {source.sourceName()} could not be handed to geonetdesign: {problem} Save it as a "
            "GeoPackage, and choose the saved file."
        )
    _store_mark(path, mark or _NONE_OF_OURS)
    return path
