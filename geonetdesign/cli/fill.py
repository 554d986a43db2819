"""geonetdesign fill"""

from geonetdesign.cli.command import command
from geonetdesign.cli.flags import CommandLine
from geonetdesign.cli.inputs import PROBLEM, build_problem
from geonetdesign.cli.running import run

_EXAMPLE = r"""
geonetdesign example simulated-air --out air
geonetdesign fill --network air/inputs/simulated_stations.csv \
  --history air/inputs/simulated_readings.csv --out filled
"""


@command(*PROBLEM, example=_EXAMPLE)
def fill(line: CommandLine) -> None:
    """Estimate the gaps in a history, and the readings of closed stations.

    The model is learnt from the readings, unless --model gives one that was learnt before. It takes
    the flags for targets and candidates so that one set serves several commands, but uses none of them.
    """
    run(line, lambda progress: build_problem(line, progress).fill())
