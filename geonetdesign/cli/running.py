"""What every command does around its one call to the library: check, report, write and exit."""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from geonetdesign.base.errors import GeoNetDesignError, GeoNetDesignWarning, warn
from geonetdesign.base.options.model import ModelOptions
from geonetdesign.base.options.problem import ProblemOptions
from geonetdesign.base.options.running import OutputOptions
from geonetdesign.base.progress import Progress
from geonetdesign.base.shortages import shortages_explained
from geonetdesign.base.startup import prepare_process
from geonetdesign.cli.flags import CommandLine

if TYPE_CHECKING:
    from geonetdesign.results.base import Result
    from geonetdesign.writers.ownership import Stamp

BAD_INPUT = 2
INTERRUPTED = 130


def run(line: CommandLine, work: Callable[[Progress], "Result"]) -> None:
    """Do `work`, then write and print its result. A summary with `interrupted` set ends in status 130."""
    output = line.options(OutputOptions)
    with messages():
        from geonetdesign.cli.meter import meter

        # A program that reads the progress cancels by SIGINT, even if it was itself started with that ignored.
        if output.progress == "lines" and signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        for message in line.warnings:
            warn(message)
        checked = check_output(line, output)
        with meter("none" if output.quiet and output.progress == "auto" else output.progress) as progress:
            result = _with_warnings(work(progress), line.warnings)
            written = None
            if output.out is not None:
                from geonetdesign.writers.folder import write_folder

                written = write_folder(
                    result._content,
                    output.out,
                    overwrite=output.overwrite,
                    report=not output.no_report,
                    progress=progress,
                    checked=checked,
                )
        _show(result, output, written)
    if result._content.summary.get("interrupted"):
        sys.exit(INTERRUPTED)


def check_output(line: CommandLine, output: OutputOptions) -> "Stamp | None":
    """Refuse an output folder that will not do before any time is spent."""
    if output.out is None:
        return None
    from geonetdesign.writers.ownership import check_folder, usual_files

    names = usual_files(click.get_current_context().command.name or "", report=not output.no_report)
    problem, model = line.options(ProblemOptions), line.options(ModelOptions)
    incomplete = problem.value and not model.structure and None in (model.partial_sill, model.range)
    if not problem.model and (incomplete or problem.has_history):
        names.append("model.json")
    return check_folder(output.out, overwrite=output.overwrite, input_paths=_files_named(line), names=names)


def start() -> None:
    """An error here is shown without `messages`, which needs libraries that there may be no room for."""
    try:
        prepare_process()
    except GeoNetDesignError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT)


@contextmanager
def messages() -> Iterator[None]:
    """Turn our errors into one message and an exit status, and warnings into single lines."""
    import geonetdesign.writers.formats.terminal  # noqa: F401  By the time of an error there may be no room for it.

    with warnings.catch_warnings():
        warnings.simplefilter("always", GeoNetDesignWarning)
        warnings.showwarning = _show_warning
        try:
            with shortages_explained():
                yield
        except GeoNetDesignError as error:
            _fail(f"Error: {error}", BAD_INPUT)
        except KeyboardInterrupt:
            _fail("Interrupted.", INTERRUPTED)


def _with_warnings(result: "Result", earlier: Sequence[str]) -> "Result":
    """The library never sees the command line, so its warnings join the summary and the report here."""
    content = result._content
    every = [*earlier, *content.story.warnings]
    story, summary = replace(content.story, warnings=every), {**content.summary, "warnings": every}
    return replace(result, _content=replace(content, story=story, summary=summary)) if earlier else result


def _show(result: "Result", output: OutputOptions, written: list[Path] | None) -> None:
    from rich.console import Console

    from geonetdesign.writers.formats.documents import to_json
    from geonetdesign.writers.formats.terminal import print_story, printable

    if output.json:
        saved = None if written is None else Path(str(output.out), "summary.json").read_bytes()
        click.echo((saved or to_json(result._content.summary).encode()).rstrip())
    elif not output.quiet:
        print_story(result._content.story, Console())
        if written is None:
            click.echo("\nNothing was saved. Give --out DIR for the layers, rasters and report.")
        else:
            names = [path.name for path in written if path.suffix != ".qml"]
            click.echo(printable(f"\nWrote to {output.out}: {', '.join(names)}"), file=sys.stdout)


def _files_named(line: CommandLine) -> list[Path]:
    paths = [text.partition("|")[0] for text in line.texts]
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
