"""Compilation of the search's loops.

They allocate nothing, so reference counting is switched off: they take dozens of arrays, and
counting those would cost more than the arithmetic.
"""

from collections.abc import Callable
from typing import Any

from geonetdesign.base.compiled import OPTIONS, Answer, Arguments, Function, Loop, helper

LEAN: dict[str, Any] = OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}


def kernel(function: Function) -> Function:
    """A function that only compiled code calls."""
    return helper(function, LEAN | {"no_cpython_wrapper": True})


def step(function: Function) -> Function:
    """A kernel that is pasted into its caller. Each level of real calls compiles all below it again."""
    return helper(function, LEAN | {"inline": "always"})


def entry(function: Callable[Arguments, Answer]) -> Loop[Arguments, Answer]:
    """A function that Python calls, cached on disk."""
    return Loop(function, LEAN)
