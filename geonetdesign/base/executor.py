"""The one seam through which map tiles, candidate blocks and search restarts run in parallel."""

import ctypes
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from numbers import Integral
from typing import Any, Self, TypeVar

import scipy.linalg  # noqa: F401  Loads SciPy's BLAS, so that the thread limit reaches it too.
from threadpoolctl import ThreadpoolController

from geonetdesign.base.errors import InputError
from geonetdesign.base.limits import address_space_left, has_address_space
from geonetdesign.base.progress import Progress, silent

Outcome = TypeVar("Outcome")

# A thread's stack, its heap, and a buffer each in NumPy's and SciPy's BLAS.
_ADDRESS_SPACE_PER_THREAD = 140 * 2**20


@cache
def blas_threads() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def core_count(jobs: int | None) -> int:
    """The number of cores to use: `jobs`, or all that this process may run on."""
    if jobs is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(
            f"The number of jobs is {jobs!r}. Give a whole number from 1, or none for all cores."
        )
    return int(jobs)


def threads_with_room(jobs: int) -> int:
    """Under ulimit -v, threads may take a quarter of what is left."""
    if (left := address_space_left()) is None:
        return jobs
    threads = min(jobs, max(1, left // (4 * _ADDRESS_SPACE_PER_THREAD)))
    _map_blas_buffers(threads)
    return threads


@cache
def _map_blas_buffers(threads: int) -> None:
    """OpenBLAS maps a buffer at first need, and hangs or exits if there is no room by then. It keeps those freed."""
    if not has_address_space(threads * _ADDRESS_SPACE_PER_THREAD):
        raise MemoryError
    for library in (each.dynlib for each in blas_threads().lib_controllers):
        if hasattr(library, "blas_memory_alloc"):
            library.blas_memory_alloc.restype = ctypes.c_void_p
            for buffer in [library.blas_memory_alloc(0) for _ in range(threads)]:
                library.blas_memory_free(ctypes.c_void_p(buffer))


class Executor:
    """Runs tasks on threads while it is open as a context, and on the caller's thread otherwise.

    BLAS is held to one thread meanwhile. That avoids oversubscription, and it keeps results
    identical, bit for bit, whatever the number of jobs.
    """

    in_process = True
    """Whether tasks share the caller's memory, and so can see its events and caches."""

    def __init__(self, jobs: int | None = 1, progress: Progress | None = None) -> None:
        self.jobs = core_count(jobs)
        self.progress = progress or silent
        self._pool: ThreadPoolExecutor | None = None
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        threads = threads_with_room(self.jobs if self.in_process else 1)
        self._exits.enter_context(blas_threads().limit(limits=1))
        if threads > 1:
            self._pool = ThreadPoolExecutor(threads, thread_name_prefix="geonetdesign")
            self._exits.callback(self._pool.shutdown, cancel_futures=True)
        return self

    def __exit__(self, *failure: object) -> None:
        self._pool = None
        self._exits.close()

    def map(
        self,
        function: Callable[..., Outcome],
        shared: tuple[Any, ...],
        items: Iterable[Any],
        stage: str | None = None,
    ) -> Iterator[Outcome]:
        """Yield `function(*shared, item)` for each item, in order, with only a few under way at once.

        `function` is a module's own, and neither changes its arguments nor warns: on a cluster it
        runs elsewhere, and each of `shared` is sent there once. Progress is reported under `stage`.
        """
        total = len(items) if stage and isinstance(items, Sized) else 0
        for done, outcome in enumerate(self._run(function, shared, items), start=1):
            if stage and total:
                self.progress(stage, done, total)
            yield outcome

    def _run(
        self, function: Callable[..., Outcome], shared: tuple[Any, ...], items: Iterable[Any]
    ) -> Iterator[Outcome]:
        if self._pool is None:
            yield from (function(*shared, item) for item in items)
            return
        pending: deque[Future[Outcome]] = deque()
        try:
            for item in items:
                pending.append(self._pool.submit(function, *shared, item))
                if len(pending) >= 4 * self.jobs:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


SERIAL = Executor()
"""For code that is itself a task."""
