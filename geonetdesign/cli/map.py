"""geonetdesign map"""

from geonetdesign.base.options.problem import MapOptions
from geonetdesign.cli.command import command
from geonetdesign.cli.flags import CommandLine
from geonetdesign.cli.inputs import PROBLEM, build_problem
from geonetdesign.cli.running import run

_EXAMPLE = r"""
geonetdesign example acid-deposition --out study
geonetdesign map --network study/inputs/stations.shp --region study/inputs/region.geojson \
  --spacing 50mi --partial-sill 0.9 --range 200mi --out map
"""


@command(MapOptions, *PROBLEM, example=_EXAMPLE)
def map(line: CommandLine) -> None:
    """Map a network's prediction variance and, with --value, its prediction.

    It takes --candidates, --candidate-spacing and --estimate so that one set of flags serves several
    commands. They are read and checked, but the map is of today's network alone.
    """
    run(line, lambda progress: build_problem(line, progress).map(**line.keywords(MapOptions)))
