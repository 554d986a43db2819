"""The arguments of the Python API that several flags make up together."""

from typing import TYPE_CHECKING, Any

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.model import ModelOptions
from geonetdesign.base.options.places import LayerOptions, Source
from geonetdesign.base.options.problem import ProblemOptions
from geonetdesign.base.options.running import OutputOptions
from geonetdesign.base.progress import Progress
from geonetdesign.cli.flags import CommandLine

if TYPE_CHECKING:
    from geonetdesign import Model, Problem

PROBLEM = (ProblemOptions, ModelOptions, OutputOptions)
"""What a command takes if it puts a question to a `Problem`."""


def build_models(files: tuple[str, ...] | None, parameters: dict[str, Any]) -> list["Model"]:
    from geonetdesign import Model

    return [Model.load(path).replace(**parameters) for path in files or ()] or [Model(**parameters)]


def build_targets(layers: LayerOptions, areas: Source | None = None) -> dict[str, Any]:
    """The `targets` keyword, and `spacing` for candidates that are polygons or lines."""
    from geonetdesign import grid

    region, spacing, between_candidates = layers.region, layers.spacing, layers.candidate_spacing
    if layers.targets is not None and (region is not None or layers.grid is not None):
        raise InputError("--targets cannot be combined with --region or --grid. Give one kind of targets.")
    if layers.grid is not None:
        return {"targets": grid(layers.grid, region=region), "spacing": between_candidates or spacing}
    if region is not None and spacing is None:
        raise InputError("--region needs the size of its grid's cells. Give one such as --spacing 25km.")
    covered = region or (areas if layers.targets is None and spacing is not None else None)
    if covered is not None:
        return {"targets": grid(covered, spacing=spacing), "spacing": between_candidates}
    return {"targets": layers.targets, "spacing": between_candidates or spacing}


def build_problem(line: CommandLine, progress: Progress) -> "Problem":
    from geonetdesign import Problem

    options, keywords = line.options(ProblemOptions), line.keywords(ProblemOptions)
    keywords.update(
        model=build_models(options.model, line.keywords(ModelOptions)),
        robust=options.robust if options.draws is None else options.draws,
        **build_targets(options, options.areas),
    )
    return Problem(**keywords, progress=progress)
