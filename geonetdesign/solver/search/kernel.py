"""Compilation for the search's inner loops, which allocate nothing."""

from typing import cast

import numba

from geonetdesign.compiled import Function

_O = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_O)(function))


def entry(function: Function) -> Function:
    return cast(Function, numba.njit(cache=True, **_O)(function))
