"""Runs inside QGIS: opens each output folder given, renders its project to render.png, and prints what it saw."""

import json
import os
import sys
from pathlib import Path

from osgeo_utils.samples import validate_cloud_optimized_geotiff, validate_gpkg
from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize


def look(layer):
    """What matters of a layer's style."""
    renderer = layer.renderer()
    seen = {"name": layer.name(), "valid": layer.isValid(), "renderer": renderer.type()}
    if isinstance(layer, QgsRasterLayer):
        return seen | {"scale": [renderer.classificationMin(), renderer.classificationMax()]}
    symbols = [item.symbol().clone() for item in renderer.legendSymbolItems()]
    if layer.geometryType() == 0:
        seen["symbols"] = [
            [s.symbolLayer(0).properties()["name"], s.color().name(), s.size()] for s in symbols
        ]
    if layer.labelsEnabled():
        settings, context = layer.labeling().settings(), QgsExpressionContext()
        texts = [
            context.setFeature(f) or QgsExpression(settings.fieldName).evaluate(context)
            for f in layer.getFeatures()
        ]
        seen |= {
            "labels": [str(text) for text in texts if text],
            "html": settings.format().allowHtmlFormatting(),
        }
    return seen


def render(project, path):
    settings = QgsMapSettings()
    settings.setLayers(project.layerTreeRoot().checkedLayers())
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(800, 700))
    settings.setExtent(project.viewSettings().defaultViewExtent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(path))
    extent = settings.visibleExtent()
    return [extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()]


def inspect(folder):
    package, rasters = folder / "design.gpkg", sorted(folder.glob("*.tif"))
    problems = list(validate_gpkg.check(str(package), abort_at_first_error=False))
    for raster in rasters:
        warnings, errors, _ = validate_cloud_optimized_geotiff.validate(str(raster), full_check=True)
        problems += warnings + errors
    project = QgsProject()
    assert project.read(str(folder / "project.qgz"))
    layers = project.layerTreeRoot().layerOrder()
    alone = [type(layer)(layer.source(), layer.name()) for layer in layers]
    assert all(isinstance(layer, QgsRasterLayer | QgsVectorLayer) for layer in alone)
    return {
        "problems": problems,
        "project": [look(layer) for layer in layers],
        "alone": [look(layer) for layer in alone],
        "sources": [layer.source() for layer in layers],
        "abstract": project.metadata().abstract(),
        "extent": render(project, folder / "render.png"),
    }


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    print(json.dumps([inspect(Path(folder)) for folder in sys.argv[1:]]), flush=True)
    os._exit(0)  # QGIS can crash while Python takes it apart.
