"""One of several variables that are kriged together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from geonetdesign.base.arrays import Indices
from geonetdesign.base.errors import ModelError, name_some
from geonetdesign.jobs.common.assumptions import (
    estimated_parameters,
    solver_covariance,
)
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.model.coregionalisation import Coregionalisation, joint_rows, rows_of_variable, variables_of
from geonetdesign.model.sites import Sites
from geonetdesign.model.structured import NUGGET_SHARE, Structured
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.kriging.prediction import Predictor
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.spec.model import Model

_REDUNDANT = 1e-10


def cokriged(
    model: Model,
    alone: Sequence[StudyModel],
    estimate: str | Sequence[str] | None,
    primaries: Sequence[StudyModel] = (),
) -> list[StudyModel]:
    """From each variable's own StudyModel, those that share the coregionalisation of `model`."""
    joint = _JointNetwork(model, alone, estimate)
    joint.members = [
        CokrigedModel(joint, number, primary)
        for number, primary in enumerate(primaries or [None] * len(alone))
    ]
    return list(joint.members)


class _JointNetwork:
    """What the variables have in common: one covariance, and one row for each measurement."""

    def __init__(
        self, model: Model, alone: Sequence[StudyModel], estimate: str | Sequence[str] | None
    ) -> None:
        self.alone = alone
        self.covariance = _coregionalisation(model, alone, estimate)
        self.stations = joint_rows([each.stations for each in alone])
        self.terms = [each.stations.basis.shape[1] for each in alone]
        self.members: list[CokrigedModel] = []
        self._require_distinct()
        self.for_targets = alone[0].for_targets(self.covariance)

    def _require_distinct(self) -> None:
        """Variables that add up to another cannot all be measured exactly at one place."""
        exact = [n for n, each in enumerate(self.alone) if each.model.error_variance == 0]
        sizes, axes = np.linalg.eigh(self.covariance.sills.sum(axis=0)[np.ix_(exact, exact)])
        if len(exact) and sizes[0] < _REDUNDANT:
            names = [
                self.alone[n].variable.name
                for n, part in zip(exact, axes[:, 0], strict=True)
                if abs(part) > 0.01
            ]
            raise ModelError(
                f"Under this model {name_some(names, 20)} are perfectly correlated, so one only repeats the rest. "
                "Leave one out, or give each a nugget of its own or an error variance."
            )


class CokrigedModel(StudyModel):
    """Its stations and new sites have the rows of all the variables, and its targets those of its own."""

    def __init__(self, joint: _JointNetwork, number: int, primary: StudyModel | None) -> None:
        self._joint, self._number, self._alone = joint, number, joint.alone[number]
        self._copy(self._alone)
        self.covariance, self.stations = joint.for_targets, joint.stations
        self.primary = primary or self

    @property
    def is_cokriged(self) -> bool:
        return True

    def describe(self, *, as_stated: bool) -> dict[str, str]:
        return self._alone.describe(as_stated=as_stated)

    def sites(self, places: Places, error_variance: float | str | None = None) -> Sites:
        return joint_rows([each.sites(places, error_variance) for each in self._joint.alone])

    def network_of(self, kept: Places, today: Indices, added: Places) -> Sites:
        return joint_rows([each.network_of(kept, today, added) for each in self._joint.alone])

    def target_sites(self, block: TargetBlock) -> Sites:
        return rows_of_variable(self._alone.target_sites(block), self._number, self._joint.terms)

    def row_names(self, sites: Sites, names: Sequence[str]) -> list[str]:
        variables = [self._joint.alone[number].variable.name for number in variables_of(sites)]
        return [
            f"{of} at {name}" for of, name in zip(variables, super().row_names(sites, names), strict=True)
        ]

    def require_estimable(self, sites: Sites) -> None:
        ends = np.cumsum(self._joint.terms)
        for number, (each, end) in enumerate(zip(self._joint.alone, ends, strict=True)):
            own = sites[variables_of(sites) == number]
            each.require_estimable(replace(own, basis=own.basis[:, end - self._joint.terms[number] : end]))

    @cached_property
    def _factorised(self) -> tuple[Kriging, list[str]]:
        first = self._joint.members[0]
        return super()._factorised if self is first else first._factorised

    @cached_property
    def predictor(self) -> Predictor | None:
        if self.values is None:
            return None
        sites, names, values, means = zip(*(each.measurements() for each in self._joint.alone), strict=True)
        # The predictor takes one known mean off every row.
        mean = means[self._number]
        departures = np.concatenate([each - own for each, own in zip(values, means, strict=True)])
        complete = all(each.has_every_value for each in self._joint.alone)
        kriging = self.network if complete else self.factorise(joint_rows(sites), [*chain(*names)])
        return Predictor(kriging, departures + mean, mean)


def _coregionalisation(
    model: Model, alone: Sequence[StudyModel], estimate: str | Sequence[str] | None
) -> Coregionalisation:
    """In the solver's unit, where each variable has a sill of 1."""
    first, shared = alone[0], model.coregionalisation
    shapes = Model(
        structure=[each.shape for each in shared if each.shape],
        anisotropy=first.model.anisotropy,
        vertical_range=first.model.vertical_range,
    )
    form = solver_covariance(shapes, first.study, None, first.covariance.likelihood)
    assert isinstance(form, Structured)
    nugget = sum((np.array(each.sills) for each in shared if not each.shape), np.zeros((len(alone),) * 2))
    roots = np.sqrt([each.unit for each in alone])
    sills = np.array([*(each.sills for each in shared if each.shape), nugget]) / np.outer(roots, roots)
    joint = Coregionalisation.of(form, sills)
    named = [name for name in form.scales if name != "nugget" or nugget.any()]
    if estimate is not None:
        named = list(estimated_parameters(estimate, form, form.scales))
    if NUGGET_SHARE in named:
        raise ModelError(
            "--estimate nugget-share is for one variable, and cannot be cokriged. Name the nugget instead."
        )
    # A sill stands for its whole matrix.
    matrices = {(each.kind, each.term) for each in form.parameters if each.is_variance and each.name in named}
    counted = (
        each.name for each in joint.parameters if each.name in named or (each.kind, each.term) in matrices
    )
    return replace(joint, estimated=tuple(counted))
