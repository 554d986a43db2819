"""A covariance matrix, or a history to estimate one from, as the inputs of an allocation."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, counted, name_some, warn
from geonetdesign.base.options.allocate import AllocateOptions
from geonetdesign.base.options.declaration import as_flags
from geonetdesign.base.options.model import ModelOptions
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.jobs.allocate.inputs import (
    AllocationInputs,
    aim_at_components,
    importance,
    require_noise,
    require_room,
)
from geonetdesign.jobs.allocate.join import Joined, join, require_no_coordinates
from geonetdesign.readers.files.locations import is_path, locate, sentence
from geonetdesign.readers.readings.past import read_history
from geonetdesign.readers.readings.quantities import Wanted
from geonetdesign.readers.tables.matrices import read_matrix
from geonetdesign.results.phrases import percent
from geonetdesign.results.record import Record
from geonetdesign.solver.allocation.matrices import FEWEST_SHARED_READINGS, shrunk_covariance, valid_matrix
from geonetdesign.solver.allocation.prior import Prior, Quantities
from geonetdesign.spec.model import Model


@dataclass(frozen=True, eq=False)
class Given:
    """A valid covariance, and where it came from."""

    flag: str
    source: Source
    matrix: Array
    names: Sequence[str]
    labelled: bool
    facts: Mapping[str, str]
    summary: Mapping[str, Any] = field(default_factory=dict)


def from_matrix(source: Source, options: ReadOptions) -> Given:
    matrix, labels = read_matrix(source, options)
    require_room(len(matrix))
    names = labels or _numbered(len(matrix))
    label = locate(source, "covariance matrix").label if is_path(source) else "the covariance matrix"
    facts = {"Covariance": f"a matrix of {counted(len(matrix), 'component')}"}
    return Given(
        "covariance-matrix", source, valid_matrix(matrix, names, sentence(label)), names, bool(labels), facts
    )


def from_history(source: Source, shrinkage: float | None, options: ReadOptions, wanted: Wanted) -> Given:
    history = read_history(source, options, wanted).dropna(how="all")
    names = list(history.columns)
    require_room(len(names))
    if (sparse := history.count() < FEWEST_SHARED_READINGS).any():
        raise InputError(
            f"The history has fewer than {FEWEST_SHARED_READINGS} readings for {name_some(history.columns[sparse])}, "
            "too few for a covariance. Remove those columns, or give more rows."
        )
    if (constant := history.nunique() == 1).all():
        raise InputError("No site's readings vary, so there is nothing to predict. Give another history.")
    if constant.any():
        warn(
            f"The readings never vary at {name_some(history.columns[constant])}, so the variance there is 0."
        )
    estimate = shrunk_covariance(history.to_numpy(), shrinkage)
    if estimate.unpaired:
        warn(
            f"Sites with fewer than {FEWEST_SHARED_READINGS} readings in common start from a correlation of 0: "
            f"{counted(estimate.unpaired, 'pair')}."
        )
    gaps = float(history.isna().to_numpy().mean())
    shrunk = (
        f"{estimate.shrinkage:.3g} of each correlation ({'estimated' if shrinkage is None else 'as given'})"
    )
    if estimate.removed:
        shrunk += (
            f", after removing negative eigenvalues worth {percent(100 * estimate.removed)} of the total"
        )
    facts = {
        "Covariance": f"from {counted(len(history), 'time')} at {len(names):,} sites, {percent(100 * gaps)} gaps",
        "Shrinkage": shrunk,
    }
    found = {"times": len(history), "gaps": gaps, "negative_eigenvalues_removed": estimate.removed}
    summary = {"shrinkage": estimate.shrinkage, "history": found}
    return Given(
        "history", source, estimate.covariance, names, names != _numbered(len(names)), facts, summary
    )


def matrix_inputs(given: Given, assumed: Model, options: AllocateOptions) -> AllocationInputs:
    """Of the `assumed` model only the error variance, the trend and the covariates count."""
    criterion, weights, subset = options.criterion, options.weights, options.subset or ()
    if criterion.startswith("trend") and assumed.trend == "known":
        raise InputError("A known mean has no trend parameters. Give a --trend such as constant.")
    joined, names = None, list(given.names)
    if options.candidates is not None:
        joined = join(options, names, given.labelled, assumed.covariates)
        for row, name in zip(joined.components, joined.names, strict=True):
            names[row] = name
    error_variance = _per_component(assumed.error_variance, "error variance", joined, len(names), np.inf)
    require_noise(error_variance, names)
    basis = _basis(assumed, joined, len(names))
    components = Quantities(given.matrix, basis, np.diag(given.matrix).copy())
    stated = _per_component(weights, "weights", joined, len(names), 0.0) if is_path(weights) else weights
    prior = Prior(components, components, basis[:0])
    prior, target_weights = aim_at_components(prior, importance(stated, subset, names), criterion)
    record = _record(given, assumed, joined, options)
    inputs = AllocationInputs(
        prior, target_weights, error_variance, names, "component", record, _facts(given, assumed)
    )
    if joined is not None and joined.places is not None:
        places = replace(joined.places, name_column=joined.name_column)
        inputs = replace(inputs, noun="site", places=places, placed=joined.components)
    return replace(inputs, summary=given.summary)


def _numbered(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)]


def _per_component(stated: Any, what: str, joined: Joined | None, count: int, unobserved: float) -> Array:
    if joined is None and is_path(stated):
        raise InputError(
            f"The column {os.fspath(stated)!r} for the {what} needs a table to come from. Give --candidates: "
            "a table with the components' names and that column is enough."
        )
    if joined is None:
        return np.full(count, float(stated))
    values = np.full(count, unobserved)
    values[joined.components] = joined.numbers(stated, what) if is_path(stated) else stated
    return values


def _basis(assumed: Model, joined: Joined | None, count: int) -> Array:
    if assumed.trend in ("known", "constant") and not assumed.covariates:
        return np.ones((count, int(assumed.trend == "constant")))
    if joined is None:
        require_no_coordinates(assumed.trend)
    if joined is None or len(joined.components) < count:
        raise InputError(
            "This trend needs coordinates or covariates for every component. Give --candidates with one row "
            "each, or use --trend constant alone."
        )
    return joined.basis(assumed.trend)


def _facts(given: Given, assumed: Model) -> dict[str, str]:
    noise, trend = assumed.error_variance, "known mean" if assumed.trend == "known" else assumed.trend
    return {
        **given.facts,
        "Error variance": f"from {noise}" if isinstance(noise, str) else f"{noise:.4g}",
        "Trend": f"{trend}, with {', '.join(assumed.covariates)}" if assumed.covariates else trend,
    }


def _record(given: Given, assumed: Model, joined: Joined | None, options: AllocateOptions) -> Record:
    location = locate(given.source, given.flag) if is_path(given.source) else None
    inputs = {given.flag: location and location.text, **(joined.inputs if joined else {})}
    flags = as_flags(
        ModelOptions,
        error_variance=assumed.error_variance,
        trend=assumed.trend,
        covariates=list(assumed.covariates) or None,
    )
    # Only candidates with coordinates have recorded how they were read.
    flags |= {flag: text for flag, text in options.settings().items() if flag not in inputs}
    paths = [*([location.path] if location else []), *(joined.input_paths if joined else [])]
    crs = joined.places.crs if joined and joined.places else None
    return Record("allocate", inputs, flags, crs=crs.to_string() if crs else None, input_paths=paths)
