"""The options that commands share, each defined once. Commands receive them as one dictionary."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from geonetdesign.base import choices

Command = TypeVar("Command", bound=Callable[..., Any])
Decorator = Callable[[Any], Any]


def group(*options: Decorator) -> Callable[[Command], Command]:
    """One decorator for several options, which keep their order in --help."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def one_of(names: tuple[str, ...]) -> click.Choice:
    return click.Choice(names, case_sensitive=False)


CRITERIA_HELP = f"{', '.join(choices.CRITERIA)}; or K, CP, EK, D. Default: mean-variance."

network = click.option("--network", metavar="FILE", help="Today's stations: a path, or path|layername=NAME.")
candidates = group(
    click.option(
        "--candidates",
        metavar="FILE",
        help="Points, polygons or lines where stations could go. Default: every target.",
    ),
    click.option(
        "--candidate-spacing",
        metavar="LENGTH",
        help="Between candidates laid in polygons or along lines. Default: --spacing.",
    ),
)
targets = group(
    click.option("--region", metavar="FILE", help="Polygons to lay a grid over, or to clip --grid with."),
    click.option("--spacing", metavar="LENGTH", help="Cell size of that grid, such as 25mi or '40 km'."),
    click.option("--grid", metavar="RASTER", help="A raster whose valid cells are the targets."),
    click.option("--targets", metavar="FILE", help="Points where predictions matter."),
    click.option("--weights", metavar="RASTER_OR_COLUMN", help="The importance of each target."),
)
model_file = click.option(
    "--model",
    metavar="FILE",
    multiple=True,
    help="A saved model.json; flags beside it override it. Repeat it to average over models.",
)
model_parameters = group(
    click.option(
        "--covariance",
        type=one_of((*choices.COVARIANCES, "auto")),
        metavar="NAME",
        help=f"{', '.join(choices.COVARIANCES)}; or auto, when fitting. Default: exponential.",
    ),
    click.option(
        "--partial-sill", type=float, metavar="V", help="Variance of the correlated part of the field."
    ),
    click.option("--range", metavar="LENGTH", help="Scale of the correlation, as in gstat."),
    click.option(
        "--nugget", type=float, metavar="V", help="Variance at the smallest scale; part of the field."
    ),
    click.option(
        "--error-variance", metavar="V_OR_COLUMN", help="Noise on measurements; not part of the field."
    ),
    click.option("--smoothness", type=float, metavar="V", help="For matern and powered-exponential."),
    click.option(
        "--anisotropy", metavar="AZIMUTH,RATIO", help="Major axis from north, and minor over major range."
    ),
    click.option("--trend", type=one_of(choices.TRENDS), help="The form of the mean. Default: constant."),
    click.option(
        "--covariate", metavar="RASTER_OR_COLUMN", multiple=True, help="A term of the trend. Repeatable."
    ),
    click.option(
        "--categorical",
        metavar="RASTER_OR_COLUMN",
        multiple=True,
        help="A covariate of class codes. Repeatable.",
    ),
    click.option(
        "--mean",
        type=float,
        metavar="V",
        help="The value of a known mean. Under --transform log, that of the logarithms.",
    ),
)
value = click.option(
    "--value", metavar="COLUMN", help="The measurements. Parameters not given are fitted to them."
)
transform = click.option(
    "--transform", type=one_of(choices.TRANSFORMS), help="Model the measurements' logarithm."
)
likelihood = click.option(
    "--likelihood",
    type=one_of(choices.LIKELIHOODS),
    help="How parameters are estimated. Default: ml.",
)
estimate = click.option(
    "--estimate",
    metavar="NAMES",
    help="Which of partial-sill,range,nugget count as estimated. Default: the nugget too if it is above 0.",
)
uncertainty = group(
    click.option(
        "--threshold", type=float, metavar="V", help="Weight targets by the chance of misjudging this limit."
    ),
    click.option("--robust", is_flag=True, help="Average over models drawn from the fit's uncertainty."),
    click.option("--draws", type=int, metavar="N", help="How many models --robust draws. Default: 20."),
)
reading = group(
    click.option("--crs", metavar="CRS", help="The working CRS. Default: that of the first layer."),
    click.option("--input-crs", metavar="CRS", help="The CRS of inputs that state none."),
    click.option(
        "--distance", type=one_of(choices.DISTANCES), default="auto", help="The metric. Default: auto."
    ),
    click.option("--x-column", metavar="COLUMN", help="A table's x or longitude, if its name is unusual."),
    click.option("--y-column", metavar="COLUMN", help="A table's y or latitude, if its name is unusual."),
    click.option("--encoding", metavar="NAME", help="The text encoding of files that do not show theirs."),
    click.option(
        "--decimal", metavar="MARK", help="The decimal mark of tables, . or , where it is ambiguous."
    ),
)
seed = click.option(
    "--seed", type=int, default=0, metavar="N", help="Seed of all random choices. Default: 0."
)
jobs = click.option("--jobs", type=int, metavar="N", help="Cores to use. Default: all.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
time_limit = click.option("--time-limit", type=float, metavar="SECONDS", help="How long the search may take.")
output_details = group(
    click.option("--overwrite", is_flag=True, help="Replace the results of an earlier run in that folder."),
    click.option("--no-report", is_flag=True, help="Skip report.html."),
    click.option("--quiet", is_flag=True, help="Print only warnings and errors."),
    click.option("--json", is_flag=True, help="Print summary.json and nothing else on stdout."),
    click.option(
        "--progress",
        type=one_of(("auto", "lines", "none")),
        default="auto",
        help="A bar in a terminal, or 'PROGRESS percent stage' lines for programs. Default: auto.",
    ),
)
output = group(
    click.option("--out", metavar="DIR", help="The folder for results. Without it they are only printed."),
    output_details,
)

model = group(model_file, model_parameters, value, transform, likelihood, uncertainty)
running = group(reading, seed, jobs, scheduler, output)
problem = group(network, candidates, targets, model, estimate)
"""With `running`, everything that `inputs.build_problem` reads."""
