"""geonetdesign map"""

from typing import Any

import click

from geonetdesign.cli import options as shared
from geonetdesign.cli.inputs import build_problem
from geonetdesign.cli.running import run


@click.command()
@shared.problem
@shared.running
def map(**options: Any) -> None:
    """Map a network's prediction variance and, with --value, its prediction.

    It takes --candidates, --candidate-spacing and --estimate so that one set of flags serves several
    commands. They are read and checked, but the map is of today's network alone.
    """
    run(options, lambda progress: build_problem(options, progress).map())
