"""From the shared options to the arguments of the Python API."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from geonetdesign.base.errors import InputError
from geonetdesign.base.progress import Progress

if TYPE_CHECKING:
    from geonetdesign import Model, Problem

Options = Mapping[str, Any]

READING = ("crs", "input_crs", "distance", "x_column", "y_column", "encoding", "decimal")
_PARAMETERS = (
    "covariance",
    "partial_sill",
    "range",
    "nugget",
    "error_variance",
    "smoothness",
    "anisotropy",
    "trend",
    "categorical",
    "mean",
    "transform",
)
_PASSED_ON = (
    "network",
    "candidates",
    "weights",
    "value",
    "threshold",
    "estimate",
    "likelihood",
    "seed",
    "jobs",
)


def given(options: Options, *names: str) -> dict[str, Any]:
    """Those of the named options that the user gave."""
    return {name: options[name] for name in names if options.get(name) not in (None, ())}


def model_parameters(options: Options) -> dict[str, Any]:
    """The flags that were given, as keywords of Model."""
    covariates = {"covariates": options["covariate"]} if options.get("covariate") else {}
    return given(options, *_PARAMETERS) | covariates


def build_models(options: Options) -> list["Model"]:
    from geonetdesign import Model

    flags = model_parameters(options)
    return [Model.load(path).replace(**flags) for path in options.get("model", ())] or [Model(**flags)]


def build_targets(options: Options) -> dict[str, Any]:
    """The `targets` keyword, and `spacing` for candidates that are polygons or lines."""
    from geonetdesign import grid

    region, spacing, raster, points = (options.get(name) for name in ("region", "spacing", "grid", "targets"))
    if points is not None and (region is not None or raster is not None):
        raise InputError("--targets cannot be combined with --region or --grid. Give one kind of targets.")
    between_candidates = options.get("candidate_spacing")
    if raster is not None:
        return {"targets": grid(raster, region=region), "spacing": between_candidates or spacing}
    if region is not None and spacing is None:
        raise InputError("--region needs the size of its grid's cells. Give one such as --spacing 25km.")
    if region is not None:
        return {"targets": grid(region, spacing=spacing), "spacing": between_candidates}
    return {"targets": points, "spacing": between_candidates or spacing}


def build_problem(options: Options, progress: Progress) -> "Problem":
    from geonetdesign import Problem

    return Problem(
        build_models(options),
        **given(options, *_PASSED_ON, *READING, "scheduler"),
        **build_targets(options),
        robust=options.get("robust", False) if options.get("draws") is None else options["draws"],
        progress=progress,
    )
