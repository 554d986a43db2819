"""What every command does around its one call to the library: check, report, write and exit."""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from geonetdesign.base.errors import GeoNetDesignError, GeoNetDesignWarning
from geonetdesign.base.progress import Progress
from geonetdesign.cli.inputs import Options

if TYPE_CHECKING:
    from geonetdesign.results.base import Result

BAD_INPUT = 2
INTERRUPTED = 130


def run(options: Options, work: Callable[[Progress], "Result"]) -> None:
    """Do `work`, then write and print its result. A summary with `interrupted` set ends in status 130."""
    with messages():
        from geonetdesign.cli.meter import meter

        # A program that reads the progress cancels by SIGINT, even if it was itself started with that ignored.
        if options["progress"] == "lines" and signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        check_output(options)
        with meter(
            "none" if options["quiet"] and options["progress"] == "auto" else options["progress"]
        ) as progress:
            result = work(progress)
            written = None
            if options["out"] is not None:
                flags = {"overwrite": options["overwrite"], "report": not options["no_report"]}
                written = result.write(options["out"], **flags, progress=progress)
        _show(result, options, written)
    if result._content.summary.get("interrupted"):
        sys.exit(INTERRUPTED)


def check_output(options: Options) -> None:
    """Refuse an output folder that will not do before any time is spent."""
    if options["out"] is None:
        return
    from geonetdesign.writers.ownership import check_folder, usual_files

    names = usual_files(click.get_current_context().command.name or "", report=not options["no_report"])
    if (
        options.get("value")
        and not options.get("model")
        and None in (options["partial_sill"], options["range"])
    ):
        names.append("model.json")
    check_folder(
        options["out"], overwrite=options["overwrite"], input_paths=_files_named(options), names=names
    )


@contextmanager
def messages() -> Iterator[None]:
    """Turn our errors into one message and an exit status, and warnings into single lines."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", GeoNetDesignWarning)
        warnings.showwarning = _show_warning
        try:
            yield
        except GeoNetDesignError as error:
            _fail(f"Error: {error}", BAD_INPUT)
        except MemoryError:
            _fail(
                "Error: The memory ran out. Use a coarser grid, fewer candidates or fewer --jobs.", BAD_INPUT
            )
        except KeyboardInterrupt:
            _fail("Interrupted.", INTERRUPTED)


def _show(result: "Result", options: Options, written: list[Path] | None) -> None:
    from rich.console import Console

    from geonetdesign.writers.formats.documents import to_json
    from geonetdesign.writers.formats.terminal import print_story, printable

    if options["json"]:
        saved = None if written is None else Path(options["out"], "summary.json").read_bytes()
        click.echo((saved or to_json(result._content.summary).encode()).rstrip())
    elif not options["quiet"]:
        print_story(result._content.story, Console())
        if written is None:
            click.echo("\nNothing was saved. Give --out DIR for the layers, rasters and report.")
        else:
            names = [path.name for path in written if path.suffix != ".qml"]
            click.echo(printable(f"\nWrote to {options['out']}: {', '.join(names)}"))


def _files_named(options: Options) -> list[Path]:
    values = [v for value in options.values() for v in (value if isinstance(value, tuple) else [value])]
    paths = [value.partition("|")[0] for value in values if isinstance(value, str)]
    return [Path(path) for path in paths if os.path.isfile(path)]  # noqa: PTH113  Never raises.


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    _say(f"Warning: {message}")


def _fail(message: str, status: int) -> None:
    _say(message)
    sys.exit(status)


def _say(message: str) -> None:
    from geonetdesign.writers.formats.terminal import printable

    # Looked up now, so that a progress bar that has taken over stderr can print above itself.
    click.echo(printable(message), file=sys.stderr)
