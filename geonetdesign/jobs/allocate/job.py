"""How to share a number of observations among sites or components."""

# mypy: disable-error-code="empty-body"

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from geonetdesign.base.errors import InputError, ModelError, collect_warnings, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.allocate import AllocateOptions
from geonetdesign.base.options.binding import forwarded
from geonetdesign.base.options.model import ModelOptions
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.base.options.problem import ProblemOptions
from geonetdesign.base.options.readings import ReadingsOptions
from geonetdesign.base.progress import Progress
from geonetdesign.base.units import LengthLike
from geonetdesign.jobs.allocate.content import allocation_layers, allocation_summary, allocation_table
from geonetdesign.jobs.allocate.field import field_inputs
from geonetdesign.jobs.allocate.inputs import PREDICTION_CRITERIA, AllocationInputs, Weights
from geonetdesign.jobs.allocate.maps import Maps, draw_maps
from geonetdesign.jobs.allocate.matrix import from_history, from_matrix, matrix_inputs
from geonetdesign.jobs.allocate.solution import find_shares
from geonetdesign.jobs.allocate.story import allocation_story
from geonetdesign.jobs.prepare import prepare, refuse_fit
from geonetdesign.readers.files.locations import is_path
from geonetdesign.readers.readings.network import column_names
from geonetdesign.readers.readings.quantities import Wanted
from geonetdesign.results.allocation import Allocation
from geonetdesign.spec.model import Model, Name, model_document
from geonetdesign.writers.content.parts import Content

if TYPE_CHECKING:
    from geonetdesign.readers.rasters.grids import Grid


def _allocate(options: AllocateOptions, progress: Progress | None) -> Allocation:
    with collect_warnings() as warnings, Executor(options.jobs, progress) as executor:
        _check_aim(options)
        inputs = _without_model(options) if options.model is None else _under_model(options, progress)
        return _answer(inputs, options, executor, warnings)


@forwarded(AllocateOptions, to=_allocate)
def allocate(
    model: Model | Name | None = None,
    *,
    observations: int,
    error_variance: float | str | None = None,
    candidates: Source | None = None,
    covariance_matrix: Source | None = None,
    history: Source | None = None,
    criterion: str = "mean-variance",
    network: Source | None = None,
    network_error_variance: float | str | None = None,
    targets: "Grid | Source | None" = None,
    weights: "Weights | None" = None,
    subset: str | Iterable[str] | None = None,
    trend: str | None = None,
    covariates: Name | Sequence[Name] | None = None,
    shrinkage: float | None = None,
    name_column: str | None = None,
    rank: int | str | None = None,
    method: str = "newton",
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    spacing: LengthLike | None = None,
    value: str | None = None,
    likelihood: str | None = None,
    time_column: str | Sequence[str] | None = None,
    station_column: str | Sequence[str] | None = None,
    variable_column: str | None = None,
    where: str | Sequence[str] | None = None,
    period: str | None = None,
    date_order: str | None = None,
    crs: Any = None,
    input_crs: Any = None,
    distance: str = "auto",
    x_column: str | None = None,
    y_column: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    non_detects: str | None = None,
    flag_column: str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Allocation:
    """Share N noisy observations among sites or components, so that a criterion of the prediction errors is least.

    The covariance comes from one of `model`, `covariance_matrix` and `history`. Arguments take the same forms as in
    `Problem`.

    Parameters
    ----------
    weights
        Without targets, also one number a component, a mapping from names, or a positive semidefinite matrix.
    trend, covariates
        These override the model's. The mean of a matrix or a history is known unless they say otherwise.

    Examples
    --------
    >>> allocate(covariance_matrix=[[4, 0], [0, 1]], observations=9, error_variance=4).observations
    array([6, 3])
    """


def _refuse_depth(model: Model) -> None:
    if model.vertical_range is not None:
        raise InputError(
            "allocate does not work with depth, and the model has a --vertical-range. Use design, or leave it out."
        )


def _without_model(options: AllocateOptions) -> AllocationInputs:
    for name in ("network", "targets", "spacing", "value"):
        if getattr(options, name) is not None and (name != "value" or options.history is None):
            raise InputError(
                f"A matrix or a history says nothing of other places, so it cannot be used with {name}. Leave "
                "that out, and choose the components that matter with --subset or --weights; or give a model."
            )
    assumed = Model(
        **{"trend": "constant" if options.covariates else "known"} | options.keywords(ModelOptions)
    )
    _refuse_depth(assumed)
    reading = options.part(ReadOptions)
    if options.covariance_matrix is not None:
        given = from_matrix(options.covariance_matrix, reading)
    else:
        wanted = Wanted(options.part(ReadingsOptions), column_names(options.value))
        given = from_history(options.history, options.shrinkage, reading, wanted)
    return matrix_inputs(given, assumed, options)


def _under_model(options: AllocateOptions, progress: Progress | None) -> AllocationInputs:
    if options.candidates is None and options.targets is None:
        raise InputError("A model needs places to observe. Give --candidates, or targets to choose among.")
    own, stated = _one_model(options.model), options.error_variance
    noise = (own if stated is None else Model(error_variance=stated)).error_variance
    at_stations = replace(options, error_variance=options.network_error_variance)
    # Without targets, the weights are those of the candidates.
    of_candidates, of_targets = (
        (options.weights, None) if options.targets is None else (None, options.weights)
    )
    model = own.replace(**at_stations.keywords(ModelOptions))
    _refuse_depth(model)
    context = prepare(options.part(ProblemOptions, model=model, weights=of_targets), progress)
    return field_inputs(context, noise, options.criterion, of_candidates, options.subset or ())


def _answer(
    inputs: AllocationInputs, request: AllocateOptions, executor: Executor, warnings: Sequence[str]
) -> Allocation:
    geography = inputs.geography
    shares = find_shares(inputs, request, executor)
    maps = Maps() if geography is None else draw_maps(geography, shares, request.criterion, executor)
    table = allocation_table(inputs, shares)
    layers = allocation_layers(inputs, table, maps)
    record = replace(
        inputs.record,
        inputs={**request.files(), **inputs.record.inputs},
        options={**inputs.record.options, **request.flags()},
        warnings=list(warnings),
        seed=None,
    )
    documents = {}
    if geography is not None and geography.context.fitted is not None:
        documents["model"] = model_document(geography.context.primary.model)
    story = allocation_story(inputs, request, shares, record, maps, layers)
    summary = allocation_summary(inputs, request, shares, record)
    tables = {"allocation": table}
    return Allocation(Content(story, summary, layers, maps.rasters, tables, documents, record.input_paths))


def _one_model(model: object) -> Model:
    if is_path(model):
        return Model.load(model)
    refuse_fit(model)
    if not isinstance(model, Model):
        raise ModelError(
            f"The model is a {type(model).__name__}. Give one Model or the path of a model.json; a matrix goes "
            "in covariance_matrix."
        )
    return model


def _check_aim(options: AllocateOptions) -> None:
    criterion, weights, targets = options.criterion, options.weights, options.targets
    if weights is not None and targets is not None and not is_path(weights):
        raise InputError(
            "The weights of targets must be a raster or the name of a column. Give one of those."
        )
    if criterion not in PREDICTION_CRITERIA and (options.subset or weights is not None):
        raise InputError(
            f"The criterion {criterion} has no targets to weight or choose among. Use mean-variance or "
            "max-variance, or leave out --weights and --subset."
        )
    if criterion == "max-variance" and weights is not None and targets is None:
        warn("The criterion max-variance counts every target with a weight above 0 alike.")
