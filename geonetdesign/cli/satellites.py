"""geonetdesign satellites"""

from typing import Any

import click

from geonetdesign.cli import options as shared
from geonetdesign.cli.inputs import build_problem, given
from geonetdesign.cli.running import run


@click.command()
@click.option(
    "--offset", metavar="LENGTH", required=True, help="Distance from the station; 0 gives the limit."
)
@click.option(
    "--count", type=int, default=1, metavar="1|2", help="One satellite, or two at right angles. Default: 1."
)
@click.option(
    "--azimuth", type=float, metavar="DEGREES", help="A fixed direction. Default: each station's best."
)
@shared.problem
@shared.running
def satellites(**options: Any) -> None:
    """Compare extra measurements beside stations with a new station.

    The comparison is by mean variance, so --estimate does not change it.
    """
    placing = given(options, "count", "azimuth")
    run(options, lambda progress: build_problem(options, progress).satellites(options["offset"], **placing))
