"""Keeping rasterio to its own PROJ database where another program's would not do.

PostGIS and the OSGeo4W shell set PROJ_LIB or PROJ_DATA for everyone. pyproj and pyogrio prefer the database in
their wheels, but rasterio obeys. With one of another version, a projected GeoTIFF is read as having a local CRS.
"""

import os
from functools import cache

import rasterio
from rasterio.env import PROJDataFinder, set_proj_data_search_path
from rasterio.errors import CRSError

from geonetdesign.base.errors import InputError

_VARIABLES = ("PROJ_DATA", "PROJ_LIB")


@cache
def require_proj_database() -> None:
    """Call before rasterio reads or writes a CRS. A database that works is left in place."""
    named = next((name for name in _VARIABLES if name in os.environ), None)
    if named is None or _works():
        return
    foreign = os.environ[named]
    if own := PROJDataFinder().search_wheel() or PROJDataFinder().search_prefix():
        # rasterio reads the variable again in each of its environments, so it has to go.
        for name in _VARIABLES:
            os.environ.pop(name, None)
        set_proj_data_search_path(own)
    if not _works():
        raise InputError(
            f"The environment variable {named} is {foreign}, which has no PROJ database that rasterio can use, so "
            "rasters would lose their CRS. Another program may have set it: unset it for this run."
        )


def _works() -> bool:
    try:
        with rasterio.Env():  # In here GDAL's complaints go to the log, and not to the terminal.
            return bool(rasterio.CRS.from_string("urn:ogc:def:crs:EPSG::32631").is_projected)
    except CRSError:
        return False
