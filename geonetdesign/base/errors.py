"""The errors and warnings that the package raises."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class GeoNetDesignError(Exception):
    """Root of every error raised on purpose. The message names the cause and the remedy."""


class InputError(GeoNetDesignError, ValueError):
    """A file, layer, column or option cannot be used as given."""


class ModelError(InputError):
    """The model's parameters are impossible, or the stations cannot support them."""


class InfeasibleError(InputError):
    """No design meets the constraints or the goal."""


class OutputError(GeoNetDesignError):
    """The results cannot be written."""


class GeoNetDesignWarning(UserWarning):
    """The run went on, but something about it deserves a look."""


_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_subject: ContextVar[str | None] = ContextVar("subject", default=None)


def warn(message: str) -> None:
    """Warn the user, once a run, and keep the message for the run's summary."""
    message, collectors = _with_subject(message), _collectors.get()
    repeated = any(message in collected for collected in collectors)
    for collected in collectors:
        if message not in collected:
            collected.append(message)
    if not repeated:
        warnings.warn(message, GeoNetDesignWarning, stacklevel=2)


@contextmanager
def collect_warnings(earlier: Iterable[str] = ()) -> Iterator[list[str]]:
    """Gather what `warn` says inside the block, on this thread, after the `earlier` messages."""
    collected = list(earlier)
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


@contextmanager
def about(subject: str | None) -> Iterator[None]:
    """Inside the block, warnings and errors name `subject`, such as one variable among several."""
    token = _subject.set(subject)
    try:
        yield
    except InputError as error:
        if error.args and isinstance(error.args[0], str):
            error.args = (_with_subject(error.args[0]), *error.args[1:])
        raise
    finally:
        _subject.reset(token)


def _with_subject(message: str) -> str:
    subject = _subject.get()
    named = subject is None or repr(subject) in message or message.startswith(f"{subject}: ")
    return message if named else f"{subject}: {message}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def name_some(items: Iterable[object], most: int = 5) -> str:
    """List the first few items for a message.

    >>> name_some("abcdefg", most=3)
    'a, b, c and 4 more'
    """
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
