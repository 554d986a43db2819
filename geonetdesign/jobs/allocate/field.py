"""Candidates under a covariance model, as the subject of an allocation."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError
from geonetdesign.base.limits import require_memory
from geonetdesign.jobs.allocate.inputs import (
    PREDICTION_CRITERIA,
    Subject,
    Weights,
    aim_at_components,
    importance,
    require_noise,
    require_room,
)
from geonetdesign.jobs.common.context import Setting
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.readers.files.locations import is_path
from geonetdesign.solver.allocation.field import Field, without_trend
from geonetdesign.solver.allocation.prior import Quantities
from geonetdesign.solver.allocation.targets import condense
from geonetdesign.solver.criteria.criterion import get_criterion
from geonetdesign.solver.kriging.system import blocks

_TARGETS_PER_PART = 2048


@dataclass(frozen=True, eq=False)
class Geography:
    setting: Setting
    field: Field
    candidates: Sites
    matrix: Array | None
    """A over the candidates, or its diagonal; None where the targets are other places."""

    def targets(self) -> Iterator[Targets]:
        """Those that count, in parts of bounded size."""
        if self.matrix is not None:
            yield Targets(self.candidates, self.matrix)[self.matrix > 0]
            return
        for targets in map(self.setting.primary.targets, self.setting.target_blocks()):
            yield from (targets[part] for part in blocks(len(targets), _TARGETS_PER_PART))


def field_subject(
    setting: Setting,
    error_variance: float | str,
    criterion: str,
    weights: "Weights | None",
    subset: Sequence[str],
) -> Subject:
    """`error_variance` and `weights` are those of the candidates. Stations and other targets have the setting's."""
    scenario, places = setting.primary, setting.candidates()
    setting.check(get_criterion(criterion))
    require_room(len(places))
    sites = scenario.sites(places, error_variance)
    require_noise(sites.error_variance, places.names)
    simple = scenario.factorise(without_trend(scenario.stations), scenario.station_names)
    field = Field(simple, scenario.stations.basis, sites)
    geography = Geography(setting, field, sites, _candidates_importance(setting, weights, subset))
    if criterion not in PREDICTION_CRITERIA:
        prior, target_weights = field.prior(), np.ones(len(sites))
    elif geography.matrix is not None:
        prior, target_weights = aim_at_components(field.prior(), geography.matrix, criterion)
    else:
        targets, target_weights = _other_targets(geography, criterion)
        prior = field.prior(targets)
    at_stations = scenario.model.error_variance if len(scenario.stations) else None
    # Beside a model file, even 0 must be stated, as it may override the file's.
    stated = at_stations if at_stations or "model" in setting.inputs else None
    flags = {"error-variance": error_variance, "network-error-variance": stated}
    record = setting.record("allocate", flags, ())
    if weights is not None:
        record = replace(
            record, inputs={**record.inputs, "weights": os.fspath(weights) if is_path(weights) else None}
        )
    facts = setting.facts()
    facts.setdefault("Targets", "the candidates")
    facts["Error variance"] = f"{_noise(error_variance)} for each observation" + (
        "" if at_stations is None else f", and {_noise(at_stations)} at today's stations"
    )
    return Subject(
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
    setting: Setting, weights: "Weights | None", subset: Sequence[str]
) -> Array | None:
    study = setting.study
    if study.targets is not None and subset:
        raise InputError(
            "--subset picks the targets among the candidates, but targets are given. Give one of the two."
        )
    if study.candidates is None:
        return setting.load_targets().weights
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
    position, basis = (
        np.concatenate([getattr(part.sites, name) for part in parts]) for name in ("position", "basis")
    )
    return field.quantities(Sites(position, basis, np.zeros(count))), np.concatenate(
        [part.weights for part in parts]
    )


def _described(geography: Geography, count: int) -> Iterator[tuple[Quantities, Array]]:
    done = 0
    for targets in geography.targets():
        yield geography.field.quantities(targets.sites), targets.weights
        done += len(targets)
        if geography.setting.progress:
            geography.setting.progress("Summing over the targets", done, count)
