"""Running out of memory, disk space, threads or open files, told apart from bad input and from bugs.

Each library reports a shortage in its own way, and a reader may already have blamed the file for it. So the whole
chain of exceptions is searched, once, where a call leaves the package.
"""

import errno
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from geonetdesign.base.errors import GeoNetDesignError, InputError, OutputError
from geonetdesign.base.limits import has_address_space

_NO_MEMORY = re.compile(
    r"bad_alloc|bad allocation|out of memory|not enough memory|(cannot|failed to|unable to) allocate"
    r"|allocation failed|failed to map segment|cannot map zero-fill|paging file is too small",
    re.IGNORECASE,
)
_LAST_BYTES = 16 * 2**20
"""This near to ulimit -v, libraries fail in any way at all."""
_NO_THREAD = "can't start new thread"
_NO_FILES = "Too many open files"
_FILES_OF_ONE_LAYER = 8
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_callers_error: ContextVar[BaseException | None] = ContextVar("callers_error", default=None)
"""What was being handled when the package was called, as in a second try. Python chains it to every new error."""


class OutOfMemoryError(InputError, MemoryError):
    """The problem is too large for the memory that the process may have."""


@contextmanager
def shortages_explained() -> Iterator[None]:
    """Inside the block, or the decorated function, a shortage raises our own error."""
    token = _callers_error.set(sys.exception())
    try:
        yield
    except (OutOfMemoryError, OutputError):
        raise
    except Exception as error:
        if (shortage := process_shortage(error) or _disk_shortage(error)) is None:
            raise
        raise shortage from error
    finally:
        _callers_error.reset(token)


def process_shortage(error: BaseException) -> GeoNetDesignError | None:
    """The error to raise in place of this one, if the process lacked memory, threads or open files."""
    for cause in _foreign_causes(error):
        said = str(cause)
        if isinstance(cause, MemoryError) or _NO_MEMORY.search(said) or not has_address_space(_LAST_BYTES):
            return OutOfMemoryError(
                "The memory ran out. Use a coarser grid, fewer candidates or fewer --jobs, or raise any limit on "
                "the run's memory (ulimit -v)."
            )
        if _NO_THREAD in said:
            return OutOfMemoryError(
                "No more threads can be started. Use fewer --jobs, or raise the limits on the run's memory and "
                "processes (ulimit -v, ulimit -u)."
            )
        if _NO_FILES in said or not _can_open_files():
            return OutputError(
                "Too many files are open. Use fewer --jobs, or raise the limit on open files (ulimit -n)."
            )
    return None


def no_temporary_room(cause: str) -> OutputError:
    place = f" in {tempfile.tempdir}" if tempfile.tempdir else ""
    return OutputError(
        f"Temporary files cannot be written{place}: {cause}. "
        + (size_limit_remedy() or "Free some space, or set TMPDIR to a folder on a disk with room.")
    )


def size_limit_remedy() -> str | None:
    """Where files may only grow so large. GDAL and SQLite report that as they would a faulty disk."""
    try:
        import resource
    except ImportError:
        return None
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    if limit == resource.RLIM_INFINITY:
        return None
    return f"No file of this run may exceed {limit:,} bytes: raise that limit (ulimit -f), or free some disk space."


def _can_open_files() -> bool:
    """GDAL often leaves out why it could not open one."""
    try:
        with ExitStack() as files:
            for _ in range(_FILES_OF_ONE_LAYER):
                files.callback(os.close, os.open(os.devnull, os.O_RDONLY))
    except OSError as error:
        return error.errno != errno.EMFILE
    return True


def _disk_shortage(error: BaseException) -> OutputError | None:
    """Whatever writes results reports its own failures, so these are of temporary files."""
    for cause in _foreign_causes(error):
        if isinstance(cause, OSError) and (cause.errno in _NO_ROOM or "No usable temporary" in str(cause)):
            return no_temporary_room(str(cause.strerror))
    return None


def _foreign_causes(error: BaseException | None) -> Iterator[BaseException]:
    """Ours are left out, since they quote the user's text."""
    seen = {id(_callers_error.get())}
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        if not isinstance(error, GeoNetDesignError):
            yield error
        error = error.__cause__ or error.__context__
