"""geonetdesign allocate"""

from typing import TYPE_CHECKING

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.allocate import AllocateOptions
from geonetdesign.base.options.model import ModelOptions
from geonetdesign.base.options.problem import ProblemOptions
from geonetdesign.base.options.running import OutputOptions
from geonetdesign.base.progress import Progress
from geonetdesign.cli.command import command
from geonetdesign.cli.flags import CommandLine
from geonetdesign.cli.inputs import build_models, build_targets
from geonetdesign.cli.running import run

if TYPE_CHECKING:
    from geonetdesign import Allocation

_EXAMPLE = r"""
geonetdesign example acid-deposition --out study
geonetdesign allocate --candidates study/inputs/candidates.gpkg --partial-sill 0.9 --range 200mi \
  --observations 30 --error-variance 0.5 --out allocation
"""


@command(AllocateOptions, ModelOptions, OutputOptions, example=_EXAMPLE)
def allocate(line: CommandLine) -> None:
    """Share N observations among sites or components.

    Give --error-variance, and the covariance: a model with candidates, --covariance-matrix or --history.
    The mean of the last two is known unless --trend says otherwise. --error-variance is the noise of
    each new observation, and does not apply to the stations of a --network. The allocation makes no
    random choice, so --seed does not change it.
    """
    run(line, lambda progress: _allocate(line, progress))


def _allocate(line: CommandLine, progress: Progress) -> "Allocation":
    import geonetdesign

    keywords, parameters = line.keywords(AllocateOptions), line.keywords(ModelOptions)
    shared = line.options(ProblemOptions)
    if len(shared.model or ()) > 1:
        raise InputError("allocate cannot average over models. Give one --model.")
    # This is the noise of the new observations, so it must not override the model's.
    parameters.pop("error_variance", None)
    tabled = keywords.keys() & {"covariance_matrix", "history"}
    # A matrix or a history can have a trend too, so that alone does not call for a model.
    if shared.model or parameters.keys() - {"trend", "covariates"} or (shared.value and not tabled):
        keywords.update(model=build_models(shared.model, parameters)[0])
    else:
        keywords.update(parameters)
    return geonetdesign.allocate(**keywords | build_targets(shared), progress=progress)
