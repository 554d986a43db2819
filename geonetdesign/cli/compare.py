"""geonetdesign compare"""

from geonetdesign.base.options.problem import CompareOptions
from geonetdesign.cli.command import command
from geonetdesign.cli.flags import CommandLine
from geonetdesign.cli.inputs import PROBLEM, build_problem
from geonetdesign.cli.running import run

_EXAMPLE = r"""
geonetdesign example acid-deposition --out study
geonetdesign compare --network study/inputs/stations.shp --region study/inputs/region.geojson \
  --spacing 50mi --partial-sill 0.9 --range 200mi --keep-network \
  --design "study/design.gpkg|layername=sites" --design study/inputs/candidates.gpkg --out comparison
"""


@command(CompareOptions, *PROBLEM, example=_EXAMPLE)
def compare(line: CommandLine) -> None:
    """Score your own proposed networks side by side."""
    run(line, lambda progress: build_problem(line, progress).compare(**line.keywords(CompareOptions)))
