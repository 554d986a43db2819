"""geonetdesign example"""

from typing import Any

import click

from geonetdesign.cli import options as shared
from geonetdesign.cli.running import check_output, messages
from geonetdesign.cli.studies import STUDIES

_SWITCHES = ("overwrite", "no_report", "quiet", "json")


@click.command(epilog=" ".join(f"{name}: {study.summary}" for name, study in STUDIES.items()))
@click.argument("name", type=shared.one_of(tuple(STUDIES)))
@shared.seed
@shared.jobs
@click.option("--out", metavar="DIR", help="The folder for inputs and results. Default: the study's name.")
@shared.output_details
@click.pass_context
def example(context: click.Context, name: str, **options: Any) -> None:
    """Copy a bundled study's inputs to the output folder and run it."""
    from geonetdesign.results.record import quote_command
    from geonetdesign.writers.formats.terminal import printable

    study = STUDIES[name]
    options["out"] = options["out"] or name
    with messages():
        check_output(options)
        words = [*study.arguments(study.copy_inputs(options["out"])), "--out", options["out"]]
    words += [word for key in ("seed", "jobs") if options[key] for word in (f"--{key}", str(options[key]))]
    if not options["quiet"]:
        equivalent = printable(quote_command(["geonetdesign", *words]))
        click.echo(f"{study.caveat}\n\nThis is the same as:\n  {equivalent}\n", err=options["json"])
    words += [f"--{switch.replace('_', '-')}" for switch in _SWITCHES if options[switch]]
    context.find_root().command.main([*words, "--progress", options["progress"]], standalone_mode=False)
