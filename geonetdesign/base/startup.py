"""What the command line settles before it loads any library. A user's own program keeps its environment."""

import atexit
import gc
import os
import sys
from importlib.util import find_spec
from pathlib import Path

from geonetdesign.base.errors import InputError
from geonetdesign.base.limits import address_space_left, show_bytes

_ADDRESS_SPACE_TO_LOAD = 750 * 10**6
_OBJECTS_TO_LOAD = 200_000
_GDAL_VARIABLES = ("GDAL_DRIVER_PATH", "GDAL_DATA")


def prepare_process() -> None:
    if "numpy" not in sys.modules:
        _fit_address_space()
        _ignore_another_gdal()
        _spare_the_collector()


def _spare_the_collector() -> None:
    """Searching the libraries' own objects for cycles, as they load and at exit, takes a fifth of a short run.

    So the first search waits until about when they have loaded, and what exists by then is never searched.
    """
    usual = gc.get_threshold()

    def before_the_first(*_: object) -> None:
        gc.freeze()
        gc.set_threshold(*usual)
        gc.callbacks.remove(before_the_first)

    gc.set_threshold(_OBJECTS_TO_LOAD)
    gc.callbacks.append(before_the_first)
    atexit.register(gc.freeze)


def _fit_address_space() -> None:
    """Libraries that find no room as they load may hang or abort."""
    if (left := address_space_left()) is None:
        return
    if left < _ADDRESS_SPACE_TO_LOAD:
        raise InputError(
            f"Loading the libraries needs about {show_bytes(_ADDRESS_SPACE_TO_LOAD)} of memory, and the run's "
            f"limit leaves {show_bytes(left)}. Raise that limit (ulimit -v)."
        )
    # BLAS would take 80 MB for each core, and the work runs on threads of our own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow, which pandas uses if it is installed, would reserve 1 GB.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def _ignore_another_gdal() -> None:
    """OSGeo4W and PostGIS point these at their own GDAL, whose plugins do not fit the one in a wheel."""
    if any(name in os.environ for name in _GDAL_VARIABLES) and all(
        map(_brings_gdal, ("rasterio", "pyogrio"))
    ):
        for name in _GDAL_VARIABLES:
            os.environ.pop(name, None)


def _brings_gdal(package: str) -> bool:
    found = find_spec(package)
    return bool(found and found.origin and Path(found.origin).with_name("gdal_data").is_dir())
