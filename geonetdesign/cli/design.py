"""geonetdesign design"""

from geonetdesign.base.options.design import DesignOptions
from geonetdesign.cli.command import command
from geonetdesign.cli.flags import CommandLine
from geonetdesign.cli.inputs import PROBLEM, build_problem
from geonetdesign.cli.running import run

_EXAMPLE = r"""
geonetdesign example acid-deposition --out study
geonetdesign design --network study/inputs/stations.shp --region study/inputs/region.geojson \
  --spacing 50mi --partial-sill 0.9 --range 200mi --add 3 --out design
"""


@command(DesignOptions, *PROBLEM, example=_EXAMPLE)
def design(line: CommandLine) -> None:
    """Add, remove or relocate many stations at once."""
    run(line, lambda progress: build_problem(line, progress).design(**line.keywords(DesignOptions)))
