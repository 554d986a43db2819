"""geonetdesign fit"""

from typing import TYPE_CHECKING

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.fit import FitOptions
from geonetdesign.base.options.running import OutputOptions
from geonetdesign.base.progress import Progress
from geonetdesign.cli.command import command
from geonetdesign.cli.flags import CommandLine
from geonetdesign.cli.running import run

if TYPE_CHECKING:
    from geonetdesign import Fit

_EXAMPLE = r"""
geonetdesign example simulated-soil --out soil
geonetdesign fit --network soil/inputs/simulated_samples.csv --input-crs EPSG:32625 \
  --value zinc --transform log --out fit
"""


@command(FitOptions, OutputOptions, example=_EXAMPLE)
def fit(line: CommandLine) -> None:
    """Estimate the model from measurements, and check it.

    Any parameter that is given is held at that value, and the others are estimated. The fit makes
    no random choice, so --seed does not change it.
    """
    run(line, lambda progress: _fit(line, progress))


def _fit(line: CommandLine, progress: Progress) -> "Fit":
    options = line.options(FitOptions)
    if options.network is None or (options.value is None and not options.has_history):
        raise InputError(
            "A fit needs stations and their measurements. Give --network FILE and --value COLUMN."
        )
    from geonetdesign import fit as fit_model

    return fit_model(**line.keywords(FitOptions), progress=progress)
