"""project.qgz: every output in order, with relative paths, so that the folder can move."""

import re
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from pyproj import CRS

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import warn
from geonetdesign.base.folders import is_named_in_utf8
from geonetdesign.base.surface import RasterGrid
from geonetdesign.writers.content.names import split_name
from geonetdesign.writers.content.parts import Content
from geonetdesign.writers.formats.geotiff import title_of
from geonetdesign.writers.formats.longitudes import middle_longitude
from geonetdesign.writers.formats.markup import node
from geonetdesign.writers.qgis.markup import QGIS_VERSION, document
from geonetdesign.writers.qgis.styles import Style, has_labels

_TOP_DOWN = (
    "sites",
    "proposals",
    "satellites",
    "allocation",
    "candidates",
    "leeway",
    "region",
    "targets",
    "areas",
)
_RASTERS_TOP_DOWN = (
    "sensitivity",
    "variance",
    "variance_after",
    "variance_before",
    "variance_reduction",
    "variance_proposal",
    "median",
    "prediction",
    "misclassification_chance",
)
_MARGIN = 0.04


@dataclass(frozen=True)
class _Entry:
    name: str
    title: str
    source: str
    provider: str
    crs: CRS | None
    style: Style
    shown: bool
    kind: Mapping[str, str]


def warn_if_qgis_misreads(folder: Path) -> None:
    """Its GDAL takes %20 for an escape, and .zip! for the way into an archive."""
    path = folder.absolute()
    if re.search(r"%[0-9a-f]{2}|\.zip!", str(path), re.IGNORECASE) or not is_named_in_utf8(path):
        warn(
            f"QGIS may misread the path {path}. If project.qgz or its layers do not open, move the folder to a "
            "path in UTF-8 that has no % or !."
        )


def write_project(
    content: Content, vectors: Mapping[str, Style], rasters: Mapping[str, Style], path: Path
) -> None:
    """Styles go inline, since a project ignores both a GeoPackage's own styles and .qml files."""
    entries = [_vector(content, name, vectors[name]) for name in _TOP_DOWN if name in vectors]
    stacked = (
        name
        for quantity in _RASTERS_TOP_DOWN
        for name in rasters
        if split_name(name)[0].rstrip("_0123456789") == quantity
    )
    for place, name in enumerate(stacked):
        crs, kind = _raster_crs(content, content.rasters[name].grid), {"type": "raster"}
        entries.append(
            _Entry(name, title_of(name), f"./{name}.tif", "gdal", crs, rasters[name], place == 0, kind)
        )
    crs, extent = _view(content)
    corners = dict(zip(("xmin", "ymin", "xmax", "ymax"), map(str, extent), strict=True))
    root = node(
        "qgis",
        node("title", content.story.title),
        node("projectCrs", _reference(crs)),
        node("layer-tree-group", *map(_tree_item, entries)),
        node(
            "mapcanvas",
            node("extent", *(node(key, value) for key, value in corners.items())),
            node("destinationsrs", _reference(crs)),
            name="theMapCanvas",
        ),
        node("projectlayers", *map(_map_layer, entries)),
        node(
            "properties",
            node("SpatialRefSys", node("ProjectionsEnabled", "1", type="int")),
            node("Paths", node("Absolute", "false", type="bool")),
        ),
        node("projectMetadata", node("title", content.story.title), node("abstract", content.story.headline)),
        node("ProjectViewSettings", node("DefaultViewExtent", _reference(crs), **corners)),
        version=QGIS_VERSION,
        projectname=content.story.title,
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("project.qgs", document(root))


def _vector(content: Content, name: str, style: Style) -> _Entry:
    frame = content.layers[name].frame
    kind = {"type": "vector", "geometry": "Polygon" if name in ("region", "leeway", "areas") else "Point"}
    # A candidate on every cell would hide the raster, and the proposals the best of them.
    shown = name != "proposals" and not (name == "candidates" and content.rasters and len(frame) > 500)
    return _Entry(
        name, name.capitalize(), f"./design.gpkg|layername={name}", "ogr", frame.crs, style, shown, kind
    )


def _tree_item(entry: _Entry) -> Element:
    return node(
        "layer-tree-layer",
        id=f"geonetdesign_{entry.name}",
        name=entry.title,
        source=entry.source,
        providerKey=entry.provider,
        checked="Qt::Checked" if entry.shown else "Qt::Unchecked",
        expanded=int(entry.shown),
    )


def _map_layer(entry: _Entry) -> Element:
    return node(
        "maplayer",
        node("id", f"geonetdesign_{entry.name}"),
        node("datasource", entry.source),
        node("layername", entry.title),
        node("srs", _reference(entry.crs)),
        node("provider", entry.provider),
        *entry.style,
        labelsEnabled=has_labels(entry.style),
        **entry.kind,
    )


def _reference(crs: CRS | None) -> Element:
    if crs is None:
        return node("spatialrefsys")
    return node("spatialrefsys", node("wkt", crs.to_wkt()), node("authid", _authority_code(crs)))


@lru_cache(maxsize=8)
def _authority_code(crs: CRS) -> str:
    """A CRS that has none sends PROJ through its whole database, so the layers share one search."""
    return ":".join(crs.to_authority(min_confidence=100) or ())


def _raster_crs(content: Content, grid: RasterGrid) -> CRS | None:
    """QGIS brings projected layers to within ±180°, unless the CRS says to count as the grid does."""
    middle = middle_longitude(grid)
    systems = [layer.frame.crs for layer in content.layers.values()]
    if grid.crs is None or not middle or not any(crs is not None and crs.is_projected for crs in systems):
        return grid.crs
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You will likely lose important projection information")
        return CRS.from_dict({**grid.crs.to_dict(), "lon_wrap": middle})


def _view(content: Content) -> tuple[CRS | None, list[float]]:
    """The rasters' CRS, which is undistorted and has no seam in the study area, or else the layers'."""
    if content.rasters:
        grid = next(iter(content.rasters.values())).grid
        crs, points = _raster_crs(content, grid), _corners(grid)
        sites = content.layers.get("sites")
        if sites is not None and "status" in sites.frame:
            changed = sites.frame.geometry[sites.frame["status"] != "existing"]
            changed = changed if crs is None or changed.crs is None else changed.to_crs(crs)
            points = np.vstack([points, changed.get_coordinates().to_numpy()])
    else:
        frames = [layer.frame for layer in content.layers.values() if len(layer.frame)]
        crs, points = frames[0].crs, np.vstack([frame.total_bounds.reshape(2, 2) for frame in frames])
    points = points[np.isfinite(points).all(axis=1)]
    low, high = points.min(axis=0), points.max(axis=0)
    margin = _MARGIN * (float((high - low).max()) or 1.0)
    return crs, [*(low - margin).tolist(), *(high + margin).tolist()]


def _corners(grid: RasterGrid) -> Array:
    cells = np.array([[0, 0, 1], [grid.width, 0, 1], [0, grid.height, 1], [grid.width, grid.height, 1]])
    return cells @ np.reshape(tuple(grid.transform)[:6], (2, 3)).T
