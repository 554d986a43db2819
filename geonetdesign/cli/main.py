"""The `geonetdesign` program, and its standard streams."""

import errno
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from geonetdesign._version import __version__
from geonetdesign.cli.running import BAD_INPUT

COMMANDS = ("example", "rank", "map", "design", "compare", "fit", "fill", "allocate", "satellites")
# Windows reports a pipe that has lost its reader as an invalid argument.
_NO_READER = (errno.EPIPE, errno.EINVAL)


class _Outlet(io.FileIO):
    """A pipe or a file whose failure does not stop the run. Nothing is written after it."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        if self.failure is None:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        return len(data)


@contextmanager
def _forgiving(name: str) -> Iterator[None]:
    """Let sys.stdout or sys.stderr escape what it cannot encode, and outlast its reader, as in `| head`."""
    stream = getattr(sys, name)
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")
    if stream is None or stream is not getattr(sys, f"__{name}__") or stream.isatty():
        yield
        return
    outlet = _Outlet(stream.fileno(), "w", closefd=False)
    # It is left open, since a library's logger may have taken hold of it.
    text = io.TextIOWrapper(io.BufferedWriter(outlet), stream.encoding, stream.errors, line_buffering=True)
    setattr(sys, name, text)
    try:
        yield
    finally:
        setattr(sys, name, stream)
        text.flush()
        if name == "stdout" and outlet.failure and outlet.failure.errno not in _NO_READER:
            click.echo(
                f"Error: The output cannot be printed: {outlet.failure.strerror}. Send it elsewhere. "
                "Files in --out are not affected.",
                err=True,
            )
            sys.exit(BAD_INPUT)


class _Commands(click.Group):
    """Finds each command in the module of its name."""

    def main(self, *args: Any, **keywords: Any) -> Any:
        with _forgiving("stderr"), _forgiving("stdout"):
            return super().main(*args, **keywords)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return (
            getattr(import_module(f"geonetdesign.cli.{cmd_name}"), cmd_name) if cmd_name in COMMANDS else None
        )


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="geonetdesign")
def main() -> None:
    """Find where to put the next monitoring stations, which can go, and how sure that is.

    To see it work, run: geonetdesign example acid-deposition --out study
    """
