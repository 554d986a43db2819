"""Candidates under a covariance model, as the inputs of an allocation."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError
from geonetdesign.base.limits import require_memory
from geonetdesign.base.options.allocate import AllocateOptions
from geonetdesign.base.options.declaration import Options, as_flags
from geonetdesign.jobs.allocate.inputs import (
    PREDICTION_CRITERIA,
    AllocationInputs,
    Geography,
    Weights,
    aim_at_components,
    importance,
    require_noise,
    require_room,
)
from geonetdesign.jobs.common.context import Context
from geonetdesign.model.sites import Sites
from geonetdesign.readers.files.locations import is_path
from geonetdesign.solver.allocation.field import ConditionalField
from geonetdesign.solver.allocation.prior import Quantities
from geonetdesign.solver.allocation.targets import condense
from geonetdesign.solver.criteria.criterion import get_criterion


def field_inputs(
    context: Context,
    error_variance: float | str,
    criterion: str,
    weights: "Weights | None",
    subset: Sequence[str],
) -> AllocationInputs:
    """`error_variance` and `weights` are those of the candidates. Stations and other targets have the context's."""
    context.require_one_variable("allocate")
    context.require_exact("allocate")
    study_model, places = context.primary, context.candidates()
    context.check(get_criterion("trend-parameters" if criterion == "trend-trace" else criterion))
    require_room(len(places))
    sites = study_model.sites(places, error_variance)
    require_noise(sites.error_variance, places.names)
    study_model.require_estimable(study_model.stations + sites)
    simple = study_model.factorise(study_model.stations.without_trend(), study_model.station_names)
    field = ConditionalField(simple, study_model.stations.basis, sites)
    geography = Geography(context, field, sites, _candidates_importance(context, weights, subset))
    if criterion not in PREDICTION_CRITERIA:
        prior, target_weights = field.prior(), np.ones(len(sites))
    elif geography.matrix is not None:
        prior, target_weights = aim_at_components(field.prior(), geography.matrix, criterion)
    else:
        targets, target_weights = _other_targets(geography, criterion)
        prior = field.prior(targets)
    at_stations = study_model.model.error_variance if len(study_model.stations) else None
    # Beside a model file, even 0 must be stated, as it may override the file's.
    stated = at_stations if at_stations or context.names_model_file else None
    noises = as_flags(AllocateOptions, error_variance=error_variance, network_error_variance=stated)
    record = context.record("allocate", Options(), ())
    record = replace(record, options={**record.options, **noises})
    facts = context.facts()
    facts.setdefault("Targets", "the candidates")
    facts["Error variance"] = f"{_noise(error_variance)} for each observation" + (
        "" if at_stations is None else f", and {_noise(at_stations)} at today's stations"
    )
    return AllocationInputs(
        prior,
        target_weights,
        sites.error_variance,
        places.names,
        "candidate",
        record,
        facts,
        places,
        None,
        geography,
    )


def _noise(stated: float | str) -> str:
    return f"from {stated}" if isinstance(stated, str) else f"{stated:.4g}"


def _candidates_importance(
    context: Context, weights: "Weights | None", subset: Sequence[str]
) -> Array | None:
    study = context.study
    if study.targets is not None and subset:
        raise InputError(
            "--subset picks the targets among the candidates, but targets are given. Give one of the two."
        )
    if study.candidates is None:
        return context.primary.weights(context.load_targets())
    if study.targets is not None:
        return None
    given = study.numbers(study.candidates, weights, what="weights") if is_path(weights) else weights
    return importance(given, subset, study.candidates.names)


def _other_targets(geography: Geography, criterion: str) -> tuple[Quantities, Array]:
    """A mean needs no more targets than there are candidates; a maximum needs them all."""
    field, candidates = geography.field, geography.candidates
    count, terms = sum(map(len, geography.targets())), candidates.basis.shape[1]
    if criterion == "mean-variance" and count > 2 * (len(candidates) + terms):
        return condense(_described(geography, count), len(candidates), terms)
    require_memory(
        8 * 5 * count * len(candidates),
        f"Sharing observations among {len(candidates):,} candidates for {count:,} targets",
        "Use a coarser grid or fewer candidates, or the criterion mean-variance.",
    )
    parts = list(geography.targets())
    sites = Sites.concatenate([part.sites for part in parts])
    return field.quantities(sites), np.concatenate([part.weights for part in parts])


def _described(geography: Geography, count: int) -> Iterator[tuple[Quantities, Array]]:
    done = 0
    for targets in geography.targets():
        yield geography.field.quantities(targets.sites), targets.weights
        done += len(targets)
        if geography.context.progress:
            geography.context.progress("Summing over the targets", done, count)
