"""How to share a number of observations among sites or components."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from geonetdesign.base.choices import choose, criterion_name
from geonetdesign.base.errors import InputError, ModelError, collect_warnings, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.base.progress import Progress
from geonetdesign.base.units import LengthLike
from geonetdesign.jobs.allocate.content import allocation_layers, allocation_summary, allocation_table
from geonetdesign.jobs.allocate.field import field_inputs
from geonetdesign.jobs.allocate.inputs import PREDICTION_CRITERIA, AllocationInputs, Weights
from geonetdesign.jobs.allocate.maps import Maps, draw_maps
from geonetdesign.jobs.allocate.matrix import from_history, from_matrix, matrix_inputs
from geonetdesign.jobs.allocate.solution import AllocateOptions, find_shares
from geonetdesign.jobs.allocate.story import allocation_story
from geonetdesign.jobs.prepare import prepare, refuse_fit, require_whole
from geonetdesign.readers.files.locations import is_path
from geonetdesign.results.allocation import Allocation
from geonetdesign.solver.allocation.descent import METHODS
from geonetdesign.solver.allocation.task import Stopping
from geonetdesign.spec.model import Model, Name, model_document
from geonetdesign.writers.content.parts import Content

if TYPE_CHECKING:
    from geonetdesign.readers.rasters.grids import Grid

CRITERIA = ("mean-variance", "max-variance", "entropy", "trend-parameters")
_MOST_OBSERVATIONS = 10**12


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
    crs: Any = None,
    input_crs: Any = None,
    distance: str = "auto",
    x_column: str | None = None,
    y_column: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Allocation:
    """Share N noisy observations so that a criterion of the prediction errors' covariance D is least.

    Weights p sum to 1, and D = K − K(K + diag(σ²/(N·p)))⁻¹K. K comes from one of `model`,
    `covariance_matrix` and `history`. Arguments not listed here are those of `Problem`.

    Parameters
    ----------
    observations, error_variance
        N, and the σ² of one observation: a number, or a column of the candidates. By default, the model's.
    candidates
        Where observations can be made. With a matrix or a history they are optional, join to it by
        name, and may be a table without coordinates.
    covariance_matrix, history
        A square table; or past readings, one column a site, with gaps allowed.
    criterion
        mean-variance (tr AD over tr A), max-variance, entropy or D (ln det D), or trend-parameters.
    network, network_error_variance
        Stations that count as measured once already, and the noise on that measurement: a number, or a
        column of the network. By default it is the model's, whatever `error_variance` is. Needs a model.
    targets, weights, subset
        What is to be predicted; by default all the candidates alike. Without targets, `weights` may also
        be one number a component, a mapping from names, or the matrix A; and `subset` names those that count.
    trend, covariates
        These override the model's. The mean of a matrix or a history is known unless they say otherwise.
    shrinkage
        The share, from 0 to 1, to take off a history's correlations. By default it is estimated.
    name_column
        The candidates' column to join by. By default, the one that holds the components' names.
    rank
        Work with this many leading eigenfunctions of K, or "auto" for as many as σ² calls for.
    method, tolerance, time_limit
        newton or exchange, the gap to stop at, and the seconds after which to stop anyway.

    Examples
    --------
    >>> allocate(covariance_matrix=[[4, 0], [0, 1]], observations=9, error_variance=4).observations
    array([6, 3])
    """
    request = _request(observations, criterion, method, rank, tolerance, time_limit)
    chosen = _subset(subset)
    stated = _given({"trend": trend, "covariates": covariates})
    reading = {"crs": crs, "distance": distance}
    reading["options"] = options = ReadOptions(
        input_crs=input_crs, x_column=x_column, y_column=y_column, encoding=encoding, decimal=decimal
    )
    _check_sources(model, covariance_matrix, history, candidates, shrinkage, name_column)
    if network_error_variance is not None and network is None:
        raise InputError(
            "--network-error-variance is the noise at today's stations, and there are none. Give --network, "
            "or use --error-variance for the observations to be shared."
        )
    with collect_warnings() as warnings, Executor(jobs, progress) as executor:
        _check_aim(request.criterion, weights, chosen, targets)
        if model is None:
            _refuse_geography({"network": network, "targets": targets, "spacing": spacing, "value": value})
            stated |= _given({"error_variance": error_variance})
            assumed = Model(**{"trend": "constant" if covariates else "known", **stated})
            if covariance_matrix is not None:
                given = from_matrix(covariance_matrix, options)
            else:
                given = from_history(history, _shrinkage(shrinkage), options)
            inputs = matrix_inputs(
                given, assumed, request.criterion, weights, chosen, candidates, name_column, reading
            )
        elif candidates is None and targets is None:
            raise InputError(
                "A model needs places to observe. Give --candidates, or targets to choose among."
            )
        else:
            own_weights, weights = (weights, None) if targets is None else (None, weights)
            layers = {"network": network, "candidates": candidates, "targets": targets, "weights": weights}
            own = _one_model(model)
            noise = (own if error_variance is None else Model(error_variance=error_variance)).error_variance
            context = prepare(
                own.replace(**stated, **_given({"error_variance": network_error_variance})),
                {**layers, "spacing": spacing, **reading},
                value=value,
                likelihood=likelihood,
                jobs=jobs,
                progress=progress,
            )
            inputs = field_inputs(context, noise, request.criterion, own_weights, chosen)
        return _answer(
            inputs, request, {"subset": chosen or None, "shrinkage": shrinkage}, executor, warnings
        )


def _answer(
    inputs: AllocationInputs,
    request: AllocateOptions,
    flags: Mapping[str, Any],
    executor: Executor,
    warnings: Sequence[str],
) -> Allocation:
    geography, stopping = inputs.geography, request.stopping
    # The time limit is for the search, so its clock starts once the inputs are read.
    request = replace(request, stopping=Stopping(stopping.tolerance, stopping.time_limit))
    shares = find_shares(inputs, request, executor)
    maps = Maps() if geography is None else draw_maps(geography, shares, request.criterion, executor)
    table = allocation_table(inputs, shares)
    layers = allocation_layers(inputs, table, maps)
    options = {
        **inputs.record.options,
        "observations": request.observations,
        "criterion": request.criterion,
        **flags,
        "rank": request.rank,
        "method": None if request.method == "newton" else request.method,
        "tolerance": None if stopping.tolerance == Stopping.tolerance else stopping.tolerance,
        "time-limit": stopping.time_limit,
    }
    record = replace(inputs.record, options=options, warnings=list(warnings), seed=None)
    documents = {}
    if geography is not None and geography.context.fitted is not None:
        documents["model"] = model_document(geography.context.primary.model)
    story = allocation_story(inputs, request, shares, record, maps, layers)
    summary = allocation_summary(inputs, request, shares, record)
    tables = {"allocation": table}
    return Allocation(Content(story, summary, layers, maps.rasters, tables, documents, record.input_paths))


def _request(
    observations: int,
    criterion: str,
    method: str,
    rank: int | str | None,
    tolerance: float,
    time_limit: float | None,
) -> AllocateOptions:
    count = require_whole(observations, "number of observations", least=1)
    if count > _MOST_OBSERVATIONS:
        raise InputError(f"The number of observations is {count:,}. Give at most {_MOST_OBSERVATIONS:,}.")
    if (name := criterion_name(criterion)) not in CRITERIA:
        raise InputError(f"The criterion {name} cannot share observations. Use one of {', '.join(CRITERIA)}.")
    limit = None if time_limit is None else _positive(time_limit, "time limit")
    stopping = Stopping(_positive(tolerance, "tolerance"), limit)
    return AllocateOptions(count, name, choose(method, METHODS, "method"), _rank(rank), stopping)


def _rank(rank: int | str | None) -> int | str | None:
    if rank is None or (isinstance(rank, str) and rank.strip().lower() == "auto"):
        return rank and "auto"
    try:
        return require_whole(int(rank) if isinstance(rank, str) else rank, "rank", least=1)
    except ValueError:
        raise InputError(f"The rank is {rank!r}. Give a whole number from 1 up, or auto.") from None


def _positive(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"The {what} is {value!r}. Give a finite number above 0.")
    return float(value)


def _shrinkage(value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(
            f"The shrinkage is {value!r}. Give a number from 0 to 1, or none to have it estimated."
        )
    return float(value)


def _subset(subset: str | Iterable[str] | None) -> list[str]:
    if subset is None:
        return []
    names = list(subset) if isinstance(subset, Iterable) and not isinstance(subset, str) else [subset]
    if not names:
        raise InputError("The subset is empty, so nothing matters. Name some components, or leave it out.")
    return [str(name) for name in names]


def _given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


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


def _check_sources(
    model: object, matrix: object, history: object, candidates: object, shrinkage: object, name_column: object
) -> None:
    sources = list(_given({"a covariance model": model, "--covariance-matrix": matrix, "--history": history}))
    if len(sources) != 1:
        raise InputError(
            f"The covariance must come from one source, but {' and '.join(sources) or 'none'} "
            f"{'were' if sources else 'was'} given. Give a model (--partial-sill and --range, or --model), or "
            "--covariance-matrix, or --history."
        )
    if shrinkage is not None and history is None:
        raise InputError("--shrinkage applies to a --history, and there is none. Leave it out.")
    if name_column is not None and (model is not None or candidates is None):
        raise InputError(
            "--name-column joins --candidates to a matrix or a history. Give both, or leave it out."
        )


def _refuse_geography(arguments: Mapping[str, Any]) -> None:
    for name in _given(arguments):
        raise InputError(
            f"A matrix or a history says nothing of other places, so it cannot be used with {name}. Leave that "
            "out, and choose the components that matter with --subset or --weights; or give a model."
        )


def _check_aim(criterion: str, weights: object, subset: Sequence[str], targets: object) -> None:
    if weights is not None and targets is not None and not is_path(weights):
        raise InputError(
            "The weights of targets must be a raster or the name of a column. Give one of those."
        )
    if criterion not in PREDICTION_CRITERIA and (subset or weights is not None):
        raise InputError(
            f"The criterion {criterion} has no targets to weight or choose among. Use mean-variance or "
            "max-variance, or leave out --weights and --subset."
        )
    if criterion == "max-variance" and weights is not None and targets is None:
        warn("The criterion max-variance counts every target with a weight above 0 alike.")
