"""geonetdesign example"""

import sys

import click

from geonetdesign.base.options.running import ExampleOptions, OutputOptions, RunOptions
from geonetdesign.cli.command import command
from geonetdesign.cli.flags import CommandLine
from geonetdesign.cli.running import check_output, messages
from geonetdesign.cli.studies import STUDIES, study_named


@command(
    ExampleOptions,
    arguments=[click.Argument(["name"], type=click.Choice(tuple(STUDIES), case_sensitive=False))],
    epilog=" ".join(f"{name}: {study.summary}" for name, study in STUDIES.items()),
    example="geonetdesign example acid-deposition --out study",
)
def example(line: CommandLine, name: str) -> None:
    """Copy a bundled study's inputs to the output folder and run it."""
    from geonetdesign.results.record import quote_command
    from geonetdesign.writers.formats.terminal import printable

    (study, warnings), output = study_named(name), line.options(OutputOptions)
    out = output.out or name
    with messages():
        check_output(line, output.part(OutputOptions, out=out))
        words = [*study.arguments(study.copy_inputs(out)), "--out", out, *line.words(RunOptions)]
    if not output.quiet:
        equivalent = printable(quote_command(["geonetdesign", *words]))
        click.echo(
            f"{study.caveat}\n\nThis is the same as:\n  {equivalent}\n",
            file=sys.stderr if output.json else sys.stdout,
        )
    words += line.words(OutputOptions, without="out")
    click.get_current_context().find_root().command.main(
        words, standalone_mode=False, obj=[*line.warnings, *warnings]
    )
