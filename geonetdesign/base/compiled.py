"""The one way in which loops are compiled: cached on disk, and free of the GIL so that threads scale."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.misc.appdirs import AppDirs

from geonetdesign.base.folders import require_writable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nsz"}}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code for later runs."""
    return cached(function, _OPTIONS)


def cached(function: Function, options: dict[str, Any]) -> Function:
    """Numba is given a folder that is known to be writable, since on Windows its own trial of any other hangs."""
    config: Any = numba.config
    asked = config.CACHE_DIR
    folder = _cache_folder(asked, Path(inspect.getfile(function)).parent)
    if folder is not None:
        config.CACHE_DIR = folder
        try:
            with suppress(RuntimeError):  # The source is no file, as in a frozen program.
                return cast(Function, numba.njit(cache=True, **options)(function))
        finally:
            config.CACHE_DIR = asked
    return cast(Function, numba.njit(**options)(function))


@cache
def _cache_folder(asked: str, source: Path) -> str | None:
    """Numba's own places in its own order, where "" is beside the source. None if none can be written."""
    users = AppDirs(appname="numba", appauthor=False).user_cache_dir
    for name in [*filter(None, [asked]), "", users]:
        folder = Path(name) if name else source / "__pycache__"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            require_writable(folder)
            return str(name)
    return None


def inlined(function: Function) -> Function:
    """Compile into each compiled caller, so that loops over it vectorise."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
