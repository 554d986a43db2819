"""Compilation of the search's loops.

They allocate nothing, so reference counting is switched off: they take dozens of arrays, and
counting those would cost more than the arithmetic.
"""

import zlib
from typing import Any, cast

import numba

from geonetdesign.base.compiled import _OPTIONS, Function, cached

_LEAN: dict[str, Any] = _OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
_fingerprints: list[int] = []


def _note(function: Function) -> None:
    code, names = function.__code__, function.__globals__
    constants = [*code.co_consts, *map(names.get, code.co_names)]
    numbers = [value for value in constants if isinstance(value, int | float)]
    _fingerprints.append(zlib.crc32(code.co_code + repr((code.co_names, numbers)).encode()))


def kernel(function: Function) -> Function:
    """A function that only compiled code calls."""
    _note(function)
    options = _LEAN | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def step(function: Function) -> Function:
    """A kernel that is pasted into its caller. Each level of real calls compiles all below it again."""
    _note(function)
    return cast(Function, numba.njit(inline="always", **_LEAN)(function))


def entry(function: Function) -> Function:
    """A function that Python calls, cached on disk."""
    # Numba names its cache after the function, and would not notice a change to a kernel in another file.
    function.__qualname__ += f"_{sum(_fingerprints):x}"
    _note(function)
    return cached(function, _LEAN)
