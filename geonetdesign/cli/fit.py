"""geonetdesign fit"""

from typing import TYPE_CHECKING, Any

import click

from geonetdesign.base.errors import InputError
from geonetdesign.base.progress import Progress
from geonetdesign.cli import options as shared
from geonetdesign.cli.inputs import READING, Options, given, model_parameters
from geonetdesign.cli.running import run

if TYPE_CHECKING:
    from geonetdesign import Fit


@click.command()
@shared.group(shared.network, shared.value, shared.transform, shared.model_parameters)
@click.option("--fit-anisotropy", is_flag=True, help="Estimate the azimuth and the ratio too.")
@shared.group(shared.likelihood, shared.reading, shared.seed, shared.jobs, shared.output)
def fit(**options: Any) -> None:
    """Estimate the model from measurements, and check it.

    Any parameter that is given is held at that value, and the others are estimated. The fit makes
    no random choice, so --seed does not change it.
    """
    run(options, lambda progress: _fit(options, progress))


def _fit(options: Options, progress: Progress) -> "Fit":
    if options["network"] is None or options["value"] is None:
        raise InputError(
            "A fit needs stations and their measurements. Give --network FILE and --value COLUMN."
        )
    from geonetdesign import fit as fit_model

    passed_on = given(options, "value", "fit_anisotropy", "likelihood", "jobs", *READING)
    return fit_model(options["network"], **model_parameters(options), **passed_on, progress=progress)
