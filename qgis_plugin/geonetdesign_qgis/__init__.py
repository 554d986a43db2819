"""geonetdesign in QGIS's Processing toolbox.

The plugin holds no numerics, and must never import the package: its wheels would bind to QGIS's own GDAL, GEOS
and PROJ and crash it. The code keeps to Python 3.8, which some builds of QGIS 3.22 have.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin(iface)
