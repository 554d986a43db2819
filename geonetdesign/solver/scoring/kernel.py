"""Compilation of the search's loops.

They allocate nothing, so reference counting is switched off: they take dozens of arrays, and counting those would
cost more than the arithmetic. `pointers.py` says what they may do with an array. Private names of Numba are
used here, there, in `lowering.py` and in `base/compiled.py`.
"""

from collections.abc import Callable
from typing import Any

from geonetdesign.base.compiled import OPTIONS, Answer, Arguments, Function, Loop, helper


def _pipeline(*arguments: Any) -> Any:
    from geonetdesign.solver.scoring.lowering import Pipeline

    return Pipeline(*arguments)


LEAN: dict[str, Any] = OPTIONS | {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "pipeline_class": _pipeline,
}


def kernel(function: Function) -> Function:
    """A function that only compiled code calls."""
    return helper(function, LEAN | {"no_cpython_wrapper": True})


def step(function: Function) -> Function:
    """A kernel of a few lines, which is pasted into its callers."""
    return helper(function, LEAN | {"no_cpython_wrapper": True, "forceinline": True})


def entry(function: Callable[Arguments, Answer]) -> Loop[Arguments, Answer]:
    """A function that Python calls, cached on disk."""
    return Loop(function, LEAN)
