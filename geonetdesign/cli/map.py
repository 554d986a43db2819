"""geonetdesign map"""

from typing import Any

import click

from geonetdesign.cli import options as shared
from geonetdesign.cli.inputs import build_problem
from geonetdesign.cli.running import run


@click.command()
@shared.network
@shared.targets
@shared.model
@shared.running
def map(**options: Any) -> None:
    """Map a network's prediction variance and, with --value, its prediction."""
    run(options, lambda progress: build_problem(options, progress).map())
