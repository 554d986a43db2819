"""What a run leaves in its folder, as Processing outputs and as layers for the project."""

from __future__ import annotations

import json
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from qgis import core

from . import tables

LAYERS = {
    name: name.capitalize()
    for name in (
        "SITES",
        "PROPOSALS",
        "SATELLITES",
        "ALLOCATION",
        "CANDIDATES",
        "LEEWAY",
        "REGION",
        "TARGETS",
        "AREAS",
    )
}
RASTERS = {
    "VARIANCE": "Variance",
    "VARIANCE_AFTER": "Variance after",
    "VARIANCE_BEFORE": "Variance before",
    "VARIANCE_REDUCTION": "Variance reduction",
    "SENSITIVITY": "Sensitivity",
    "PREDICTION": "Prediction",
    "MEDIAN": "Median",
}
FILES = {
    "REPORT": ("Report", "report.html"),
    "SUMMARY": ("Summary", "summary.json"),
    "PROJECT": ("QGIS project", "project.qgz"),
    "MODEL": ("Fitted model", "model.json"),
    "TABLE": ("Allocation table", "allocation.csv"),
    "READINGS": ("Filled readings", "readings.csv"),
    "COMPARISON": ("Comparison", "comparison.csv"),
    "CREW": ("Crew's list", "sites.csv"),
    "WAYPOINTS": ("Waypoints", "sites.gpx"),
}
NUMBERS = {
    "BEFORE": "Criterion before",
    "AFTER": "Criterion after",
    "LOWER_BOUND": "Lower bound",
    "BACKTEST_RMSE": "Error in the backtest",
}
ALL_RASTERS = "RASTERS"
"""With several variables or depths each raster has a suffix, and only this output lists them."""
WAYPOINTS = "|layername=waypoints"
_TABLES = ("READINGS", "COMPARISON", "CREW")


@dataclass(frozen=True)
class Layer:
    title: str
    source: str
    visible: bool = True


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
    if name == ALL_RASTERS:
        return core.QgsProcessingOutputMultipleLayers(name, "All rasters")
    kind = core.QgsProcessingOutputHtml if name == "REPORT" else core.QgsProcessingOutputFile
    return kind(output_name(name), FILES[name][0])


def collect(folder: Path) -> dict[str, Any]:
    """What this run wrote, by the names above. The folder may hold its inputs too."""
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    written, package = summary["files"], folder / "design.gpkg"
    stored = _layer_names(package) if package.name in written else set()
    found: dict[str, Any] = {
        name: f"{package}|layername={name.lower()}" for name in LAYERS if name.lower() in stored
    }
    files = {name: f"{name.lower()}.tif" for name in RASTERS}
    files.update({name: file for name, (_, file) in FILES.items()})
    found.update({name: str(folder / file) for name, file in files.items() if file in written})
    leading: dict[str, Any] = next(iter(summary.get("values", {}).values()), {})
    return {
        **found,
        ALL_RASTERS: [str(folder / file) for file in written if file.endswith(".tif")],
        "VERSION": summary["versions"]["geonetdesign"],
        "BEFORE": leading.get("before"),
        "AFTER": leading.get("after"),
        "LOWER_BOUND": summary.get("lower_bound"),
        "BACKTEST_RMSE": (summary.get("backtest") or {}).get("rmse"),
    }


def layers(folder: Path) -> list[Layer]:
    """From the top down: the tables, and then the map as the run's own project has it."""
    found = collect(folder)
    listed = [Layer(FILES[name][0], found[name]) for name in _TABLES if name in found]
    for table in listed:
        tables.declare_types(Path(table.source))
    if "WAYPOINTS" in found:
        listed.append(Layer(FILES["WAYPOINTS"][0], found["WAYPOINTS"] + WAYPOINTS, visible=False))
    if "PROJECT" in found:
        return listed + _in_project(folder)
    listed += [Layer(title, found[name]) for name, title in LAYERS.items() if name in found]
    return listed + [Layer(Path(path).stem, path, visible=False) for path in found[ALL_RASTERS]]


def _in_project(folder: Path) -> list[Layer]:
    with zipfile.ZipFile(folder / FILES["PROJECT"][1]) as archive:
        nodes = [
            node.attrib
            for node in ElementTree.fromstring(archive.read("project.qgs")).iter("layer-tree-layer")
        ]
    return [
        Layer(node["name"], str(folder / node["source"]), node["checked"] == "Qt::Checked") for node in nodes
    ]


def _layer_names(package: Path) -> set[str]:
    with closing(sqlite3.connect(package)) as database:
        return {name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}
