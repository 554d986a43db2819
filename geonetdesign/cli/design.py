"""geonetdesign design"""

from typing import Any

import click

from geonetdesign.base import choices
from geonetdesign.cli import options as shared
from geonetdesign.cli.inputs import build_problem, given
from geonetdesign.cli.running import run

_QUESTION = ("add", "remove", "until", "criterion", "keep", "method", "time_limit", "bound")
_CONSTRAINTS = ("exclude", "min_spacing", "cost", "budget", "zones", "zone_min", "zone_max", "zone_counts")


def _only_one(context: click.Context, option: click.Parameter, names: tuple[str, ...]) -> str | None:
    """`rank` takes several, and click would silently keep the last."""
    if len(names) > 1:
        raise click.BadParameter("a design minimises one criterion. Give it once.")
    return names[0] if names else None


@click.command()
@click.option("--add", type=int, metavar="N", help="How many sites to add.")
@click.option(
    "--remove", type=int, metavar="N", help="How many stations to close. With --add, they are relocated."
)
@click.option(
    "--until", type=float, metavar="V", help="Add the fewest sites that bring the criterion down to this."
)
@click.option("--criterion", metavar="NAME", multiple=True, callback=_only_one, help=shared.CRITERIA_HELP)
@shared.problem
@click.option("--keep", metavar="COLUMN", help="A yes/no column of stations that may not close.")
@click.option("--exclude", metavar="FILE", help="Polygons that new sites must stay out of.")
@click.option("--min-spacing", metavar="LENGTH", help="Of new sites, from each other and from kept stations.")
@click.option("--cost", metavar="COLUMN_OR_RASTER", help="What each new site costs.")
@click.option("--budget", type=float, metavar="V", help="The most that the new sites may cost together.")
@click.option("--zones", metavar="FILE", help="Polygons with a least or greatest number of sites each.")
@click.option("--zone-min", metavar="N_OR_COLUMN", help="That least number. Default: a column named min.")
@click.option("--zone-max", metavar="N_OR_COLUMN", help="That greatest number. Default: a column named max.")
@click.option(
    "--zone-counts",
    type=shared.one_of(choices.ZONE_COUNTS),
    help="Count the whole final network, or only the added sites. Default: network.",
)
@click.option("--method", type=shared.one_of(choices.METHODS), help="How to search. Default: auto.")
@shared.time_limit
@click.option(
    "--bound/--no-bound", default=None, help="Work out a lower bound. Default: where that is quick."
)
@shared.running
def design(**options: Any) -> None:
    """Add, remove or relocate many stations at once."""
    request = given(options, *_QUESTION, *_CONSTRAINTS)
    run(options, lambda progress: build_problem(options, progress).design(**request))
