"""geonetdesign allocate"""

from typing import TYPE_CHECKING, Any

import click

from geonetdesign.base.errors import InputError
from geonetdesign.base.progress import Progress
from geonetdesign.cli import options as shared
from geonetdesign.cli.inputs import READING, Options, build_models, build_targets, given, model_parameters
from geonetdesign.cli.running import run

if TYPE_CHECKING:
    from geonetdesign import Allocation

_FOR_ANY_COVARIANCE = ("trend", "covariates")
_PASSED_ON = (
    *("observations", "covariance_matrix", "history", "shrinkage", "name_column", "candidates", "network"),
    *(
        "network_error_variance",
        "criterion",
        "weights",
        "subset",
        "rank",
        "method",
        "tolerance",
        "time_limit",
        "value",
        "likelihood",
        "jobs",
    ),
)


@click.command()
@click.option("--observations", type=int, required=True, metavar="N", help="How many observations to share.")
@click.option(
    "--covariance-matrix", metavar="FILE", help="In place of a model: a square table, labelled or not."
)
@click.option("--history", metavar="FILE", help="In place of a model: past readings, one column a site.")
@click.option(
    "--shrinkage",
    type=float,
    metavar="V",
    help="The share to take off a history's correlations. Default: estimated.",
)
@click.option(
    "--name-column", metavar="COLUMN", help="What joins --candidates to either. Default: found by content."
)
@click.option(
    "--criterion",
    metavar="NAME",
    help="mean-variance (default), max-variance, entropy (or D), trend-parameters.",
)
@click.option(
    "--subset", metavar="NAME", multiple=True, help="Predict only the components so named. Repeatable."
)
@click.option(
    "--rank", metavar="P", help="Use P leading eigenfunctions, or auto. Default: the kernel itself."
)
@click.option("--method", type=shared.one_of(("newton", "exchange")), help="Default: newton, the faster.")
@click.option("--tolerance", type=float, metavar="V", help="The gap to stop at. Default: 1e-6.")
@shared.group(shared.time_limit, shared.candidates, shared.network)
@click.option(
    "--network-error-variance",
    metavar="V_OR_COLUMN",
    help="Noise at those stations. Default: that of --model, or 0.",
)
@shared.targets
@click.option(
    "--model", metavar="FILE", multiple=True, help="A saved model.json; flags beside it override it."
)
@shared.group(shared.model_parameters, shared.value, shared.transform, shared.likelihood)
@shared.group(shared.reading, shared.seed, shared.jobs, shared.output)
def allocate(**options: Any) -> None:
    """Share N observations among sites or components.

    Give --error-variance, and the covariance: a model with candidates, --covariance-matrix or --history.
    The mean of the last two is known unless --trend says otherwise. --error-variance is the noise of
    each new observation, and does not apply to the stations of a --network. The allocation makes no
    random choice, so --seed does not change it.
    """
    run(options, lambda progress: _allocate(options, progress))


def _allocate(options: Options, progress: Progress) -> "Allocation":
    import geonetdesign

    if len(options["model"]) > 1:
        raise InputError("allocate cannot average over models. Give one --model.")
    # This is the noise of the new observations, so it must not override the model's.
    noise, options = options["error_variance"], {**options, "error_variance": None}
    parameters = model_parameters(options)
    tabled = given(options, "covariance_matrix", "history")
    modelled = (
        options["model"] or parameters.keys() - _FOR_ANY_COVARIANCE or (options["value"] and not tabled)
    )
    return geonetdesign.allocate(
        **({"model": build_models(options)[0]} if modelled else parameters),
        **given(options, *_PASSED_ON, *READING),
        **build_targets(options),
        error_variance=noise,
        progress=progress,
    )
