"""The names that moved between QGIS 3.22 and QGIS 4."""

from typing import Any

from qgis import core


def _member(enum: str, name: str, old_class: Any, old_name: str) -> Any:
    moved = getattr(core.Qgis, enum, None)
    return getattr(moved, name) if hasattr(moved, name) else getattr(old_class, old_name)


def _source_type(name: str) -> Any:
    return _member("ProcessingSourceType", name, core.QgsProcessing, f"Type{name}")


POINTS = _source_type("VectorPoint")
POLYGONS = _source_type("VectorPolygon")
ANY_GEOMETRY = _source_type("VectorAnyGeometry")
TABLES = _source_type("Vector")
"""Any vector layer, with geometry or without."""
RASTERS = _source_type("Raster")
FILES = _source_type("File")
ADVANCED = _member(
    "ProcessingParameterFlag", "Advanced", core.QgsProcessingParameterDefinition, "FlagAdvanced"
)
INTEGER = _member("ProcessingNumberParameterType", "Integer", core.QgsProcessingParameterNumber, "Integer")
DOUBLE = _member("ProcessingNumberParameterType", "Double", core.QgsProcessingParameterNumber, "Double")
FOLDER = _member("ProcessingFileParameterBehavior", "Folder", core.QgsProcessingParameterFile, "Folder")
UNCHECKED_GEOMETRY = _member(
    "ProcessingFeatureSourceFlag",
    "SkipGeometryValidityChecks",
    core.QgsProcessingFeatureSource,
    "FlagSkipGeometryValidityChecks",
)
