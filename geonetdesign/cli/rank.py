"""geonetdesign rank"""

from geonetdesign.base.options.problem import RankOptions
from geonetdesign.cli.command import command
from geonetdesign.cli.flags import CommandLine
from geonetdesign.cli.inputs import PROBLEM, build_problem
from geonetdesign.cli.running import run

_EXAMPLE = r"""
geonetdesign example acid-deposition --out study
geonetdesign rank --network study/inputs/stations.shp --region study/inputs/region.geojson \
  --spacing 50mi --partial-sill 0.9 --range 200mi --candidates study/inputs/candidates.gpkg \
  --criterion mean-variance --criterion max-variance --out ranking
"""


@command(RankOptions, *PROBLEM, example=_EXAMPLE)
def rank(line: CommandLine) -> None:
    """Score every candidate as the one addition to the network."""
    run(line, lambda progress: build_problem(line, progress).rank(**line.keywords(RankOptions)))
