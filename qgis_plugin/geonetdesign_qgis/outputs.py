"""What a run leaves in its folder, as Processing outputs and as styled layers in the project."""

from __future__ import annotations

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis import core

LAYERS = {
    "SATELLITES": "Satellites",
    "ALLOCATION": "Allocation",
    "SITES": "Sites",
    "CANDIDATES": "Candidates",
    "TARGETS": "Targets",
    "REGION": "Region",
}
RASTERS = {
    "VARIANCE": "Variance",
    "VARIANCE_AFTER": "Variance after",
    "VARIANCE_BEFORE": "Variance before",
    "VARIANCE_REDUCTION": "Variance reduction",
    "SENSITIVITY": "Sensitivity",
    "PREDICTION": "Prediction",
    "MISCLASSIFICATION_CHANCE": "Chance of misclassing",
}
"""Both from the top of the map down."""
FILES = {
    "REPORT": ("Report", "report.html"),
    "SUMMARY": ("Summary", "summary.json"),
    "PROJECT": ("QGIS project", "project.qgz"),
    "MODEL": ("Fitted model", "model.json"),
    "TABLE": ("Allocation table", "allocation.csv"),
}
NUMBERS = {"BEFORE": "Criterion before", "AFTER": "Criterion after", "LOWER_BOUND": "Lower bound"}

_stylists: list[Any] = []
"""QGIS calls these after the algorithm has gone, and does not itself keep their Python side alive."""


def output_name(name: str) -> str:
    """Layers get a suffix, since an input may have the same name."""
    return f"{name}_LAYER" if name in LAYERS else f"{name}_FILE" if name in FILES else name


def definition(name: str) -> Any:
    if name in LAYERS:
        return core.QgsProcessingOutputVectorLayer(output_name(name), LAYERS[name])
    if name in RASTERS:
        return core.QgsProcessingOutputRasterLayer(name, RASTERS[name])
    if name in NUMBERS:
        return core.QgsProcessingOutputNumber(name, NUMBERS[name])
    kind = core.QgsProcessingOutputHtml if name == "REPORT" else core.QgsProcessingOutputFile
    return kind(output_name(name), FILES[name][0])


def collect(folder: Path) -> dict[str, Any]:
    """Everything that is there, by the names above."""
    package = folder / "design.gpkg"
    tables = _tables(package) if package.is_file() else set()
    found: dict[str, Any] = {
        name: f"{package}|layername={name.lower()}" for name in LAYERS if name.lower() in tables
    }
    paths = {name: folder / f"{name.lower()}.tif" for name in RASTERS}
    paths.update({name: folder / file for name, (_, file) in FILES.items()})
    found.update({name: str(path) for name, path in paths.items() if path.is_file()})
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    leading: dict[str, Any] = next(iter(summary.get("values", {}).values()), {})
    numbers = {"BEFORE": leading.get("before"), "AFTER": leading.get("after")}
    return {**found, **numbers, "LOWER_BOUND": summary.get("lower_bound")}


def load_on_completion(found: dict[str, Any], group: str, context: Any) -> None:
    """Ask Processing to add the layers when it is safe to, with only the top raster showing."""
    titles = {name: title for name, title in {**LAYERS, **RASTERS}.items() if name in found}
    covered = [name for name in titles if name in RASTERS][1:]
    shelf = _Shelf(group)
    for depth, (name, title) in enumerate(titles.items()):
        details = core.QgsProcessingContext.LayerDetails(title, context.project(), output_name(name))
        details.forceName = True
        _stylists.append(_Stylist(shelf, depth, visible=name not in covered))
        details.setPostProcessor(_stylists[-1])
        context.addLayerToLoadOnCompletion(found[name], details)


def _tables(package: Path) -> set[str]:
    with closing(sqlite3.connect(package)) as database:
        return {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}


class _Shelf:
    """One run's group in the Layers panel. Processing adds layers in no useful order, so this sorts them."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._group: Any = None
        self._depths: dict[str, int] = {}

    def put(self, project: Any, layer: Any, depth: int, visible: bool) -> None:
        root = project.layerTreeRoot()
        loose = root.findLayer(layer.id())
        if loose is None:
            return
        if self._group is None:
            self._group = root.insertGroup(0, self._title)
        # The desktop may have put the loose node in this very group, so places are counted among its children.
        depths = [self._depths.get(child.layerId(), -1) for child in self._group.findLayers()]
        place = next((place for place, other in enumerate(depths) if other > depth), len(depths))
        node = self._group.insertLayer(place, layer)
        self._depths[layer.id()] = depth
        node.setItemVisibilityChecked(visible)
        node.setExpanded(visible)
        loose.parent().removeChildNode(loose)


class _Stylist(core.QgsProcessingLayerPostProcessorInterface):
    def __init__(self, shelf: _Shelf, depth: int, visible: bool) -> None:
        super().__init__()
        self._shelf, self._depth, self._visible = shelf, depth, visible

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        if context.project() is not None:
            self._shelf.put(context.project(), layer, self._depth, self._visible)
        layer.triggerRepaint()
