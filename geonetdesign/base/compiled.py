"""The one way in which loops are compiled: when first needed, cached on disk, and free of the GIL.

Importing Numba and loading a loop takes half a second, and compiling one takes several. So nothing here
touches Numba until a loop is called, and a `deferred` loop waits even longer. Compiled code must call its
helpers by their bare names, since those are what is swapped for their compiled forms.
"""

import inspect
import sys
import threading
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial, update_wrapper
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from geonetdesign.base.folders import require_writable
from geonetdesign.base.limits import has_address_space

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

_AS_WRITTEN: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
OPTIONS: dict[str, Any] = _AS_WRITTEN | {"fastmath": {"contract", "nsz"}}
_PATIENCE = 1.5
"""The nominal seconds that the stand-ins of one module's deferred loops may take in all: about one compilation."""
_ADDRESS_SPACE_OF_NUMBA = 200 * 2**20
_ADDRESS_SPACE_TO_COMPILE = 100 * 2**20

_helpers: dict[Callable[..., Any], dict[str, Any]] = {}
_spent: defaultdict[str, float] = defaultdict(float)
_building = threading.RLock()


class Loop(Generic[Arguments, Answer]):
    """A function that is compiled, or loaded, when it is first called."""

    def __init__(self, function: Callable[Arguments, Answer], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.function, self._options = function, options
        self._dispatcher: Callable[Arguments, Answer] | None = None

    @property
    def machine_code(self) -> Callable[Arguments, Answer]:
        if self._dispatcher is None:
            with _building:
                self._dispatcher = self._dispatcher or _cached(self.function, self._options)
        return self._dispatcher

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        return self.machine_code(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self.function.__qualname__


class DeferredLoop(Loop[Arguments, Answer]):
    """A loop that a stand-in does until the work adds up to more than compiling it would take.

    The two must agree to the last bit, so that no result depends on which of them ran.
    """

    def __init__(
        self,
        function: Callable[Arguments, Answer],
        options: dict[str, Any],
        seconds: Callable[..., float],
        stand_in: Callable[..., Any] | None,
    ) -> None:
        super().__init__(function, options | {"fastmath": False})
        self.stand_in: Callable[Arguments, Answer] = stand_in or function
        self._seconds = seconds

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        module = self.function.__module__
        if _spent[module] <= _PATIENCE:
            _spent[module] += self._seconds(*arguments, **keywords)
            if _spent[module] <= _PATIENCE:
                with np.errstate(all="ignore"):
                    return self.stand_in(*arguments, **keywords)
        return self.machine_code(*arguments, **keywords)

    def stop_deferring(self) -> None:
        """For work that is known to be long: compile this and its module's other loops when next called."""
        _spent[self.function.__module__] = np.inf


def compiled(function: Callable[Arguments, Answer]) -> Loop[Arguments, Answer]:
    """For a loop that small problems never reach."""
    return Loop(function, OPTIONS)


def deferred(
    seconds: Callable[..., float],
    stand_in: Callable[..., Any] | None = None,
    options: dict[str, Any] = _AS_WRITTEN,
) -> Callable[[Callable[Arguments, Answer]], DeferredLoop[Arguments, Answer]]:
    """`seconds` gives the stand-in's nominal time from a call's arguments. By default it is the loop, interpreted."""
    return lambda function: DeferredLoop(function, options, seconds, stand_in)


def helper(function: Function, options: dict[str, Any]) -> Function:
    """Let compiled code call the function. For Python it stays as it is."""
    _helpers[function] = options
    return function


def inlined(function: Function) -> Function:
    """Compile into each compiled caller, so that loops over it vectorise."""
    return helper(function, OPTIONS | {"inline": "always"})


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _linked(function: Callable[..., Any]) -> FunctionType:
    """A copy that calls the compiled forms of its helpers.

    Numba files its cache under the function's name, and would not notice a change in another file. So the
    copy's name ends in a checksum of the code and numbers of everything below it.
    """
    code, scope = function.__code__, dict(function.__globals__)
    contents: list[object] = [
        code.co_code,
        *(each for each in code.co_consts if isinstance(each, int | float)),
    ]
    for name in _names_in(code):
        used = function.__globals__.get(name)
        if isinstance(used, Loop) or (isinstance(used, FunctionType) and used in _helpers):
            scope[name] = used.machine_code if isinstance(used, Loop) else _compiled_helper(used)
            used = scope[name].py_func.__qualname__
        contents += [name, used] if isinstance(used, int | float | str | np.number) else [name]
    copy = FunctionType(code, scope, function.__name__, function.__defaults__, function.__closure__)
    copy.__qualname__ = f"{function.__qualname__}_{zlib.crc32(repr(contents).encode()):x}"
    return copy


@cache
def _compiled_helper(function: Callable[..., Any]) -> Any:
    import numba

    return numba.njit(**_helpers[function])(_linked(function))


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Numba is given a folder that is known to be writable, since on Windows its own trial of any other hangs."""
    if not has_address_space(
        _ADDRESS_SPACE_TO_COMPILE + _ADDRESS_SPACE_OF_NUMBA * ("numba" not in sys.modules)
    ):
        raise MemoryError  # The compiler would abort the process.
    import numba

    config: Any = numba.config
    asked, linked = config.CACHE_DIR, _linked(function)
    folder = _cache_folder(asked, Path(inspect.getfile(function)).parent)
    if folder is not None:
        config.CACHE_DIR = folder
        try:
            with suppress(RuntimeError):  # The source is no file, as in a frozen program.
                dispatcher: Any = numba.njit(cache=True, **options)(linked)
                dispatcher._cache.save_overload = partial(_save_if_possible, dispatcher._cache.save_overload)
                return dispatcher
        finally:
            config.CACHE_DIR = asked
    return numba.njit(**options)(linked)


def _save_if_possible(save: Callable[..., None], *machine_code: Any) -> None:
    with suppress(OSError):  # A full disk costs only the next run's compiling.
        save(*machine_code)


@cache
def _cache_folder(asked: str, source: Path) -> str | None:
    """Numba's own places in its own order, where "" is beside the source. None if none can be written."""
    from numba.misc.appdirs import AppDirs

    users = AppDirs(appname="numba", appauthor=False).user_cache_dir
    for name in [*filter(None, [asked]), "", users]:
        folder = Path(name) if name else source / "__pycache__"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            require_writable(folder)
            return str(name)
    return None
