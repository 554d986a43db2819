"""geonetdesign satellites"""

from geonetdesign.base.options.problem import SatelliteOptions
from geonetdesign.cli.command import command
from geonetdesign.cli.flags import CommandLine
from geonetdesign.cli.inputs import PROBLEM, build_problem
from geonetdesign.cli.running import run

_EXAMPLE = r"""
geonetdesign example acid-deposition --out study
geonetdesign satellites --network study/inputs/stations.shp --region study/inputs/region.geojson \
  --spacing 50mi --partial-sill 0.9 --range 200mi --nugget 0.1 --offset 1km --out satellites
"""


@command(SatelliteOptions, *PROBLEM, example=_EXAMPLE)
def satellites(line: CommandLine) -> None:
    """Compare extra measurements beside stations with a new station.

    The comparison is by mean variance, so --estimate does not change it.
    """
    run(line, lambda progress: build_problem(line, progress).satellites(**line.keywords(SatelliteOptions)))
