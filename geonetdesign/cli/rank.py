"""geonetdesign rank"""

from typing import Any

import click

from geonetdesign.cli import options as shared
from geonetdesign.cli.inputs import build_problem
from geonetdesign.cli.running import run


@click.command()
@shared.problem
@click.option(
    "--criterion",
    metavar="NAME",
    multiple=True,
    help=f"{shared.CRITERIA_HELP} Repeatable; the first sets the order.",
)
@shared.running
def rank(**options: Any) -> None:
    """Score every candidate as the one addition to the network."""
    run(options, lambda progress: build_problem(options, progress).rank(options["criterion"]))
