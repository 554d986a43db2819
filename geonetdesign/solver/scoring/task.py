"""What a search is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.criteria.criterion import Criterion
from geonetdesign.solver.kriging.system import Kriging


@dataclass(frozen=True, eq=False)
class TaskModel:
    """The problem under one model. All models of a task list the same places in the same order."""

    covariance: Covariance
    stations: Sites
    candidates: Sites
    targets: Targets
    factor: Kriging | None = None
    """The stations' system, if the caller has already factorised it."""


@dataclass(frozen=True, eq=False)
class Zones:
    """Limits on the number of sites, kept and added, in each of z areas that may overlap."""

    names: Sequence[str]
    stations: Mask
    """(n, z): which stations lie in which zone."""
    candidates: Mask
    least: Array | Indices
    most: Array | Indices
    """Infinity where there is no greatest count."""


@dataclass(frozen=True, eq=False)
class Constraints:
    """What a design must respect."""

    min_spacing: float = 0.0
    """Over the ground, of added sites from each other and from kept stations."""
    cost: Array | None = None
    """One a candidate."""
    budget: float | None = None
    zones: Zones | None = None
    spacing_text: str = ""
    """`min_spacing` as the user wrote it, for messages."""


@dataclass(frozen=True, eq=False)
class Task:
    """Choose `add` candidates and `remove` stations so as to minimise the criterion's mean over the models."""

    criterion: Criterion
    models: Sequence[TaskModel]
    add: int
    remove: int = 0
    removable: Mask | None = None
    constraints: Constraints = Constraints()

    @property
    def candidate_count(self) -> int:
        return len(self.models[0].candidates)

    def split(self, design: Indices) -> tuple[Indices, Indices]:
        """The added candidates and the removed stations of a design.

        Inside the search a design is a list of changes: y adds candidate y, and
        `candidate_count` + i closes station i.
        """
        closes = design >= self.candidate_count
        return design[~closes], design[closes] - self.candidate_count

    def join(self, added: Indices | Sequence[int], removed: Indices | Sequence[int]) -> Indices:
        """The inverse of `split`."""
        closures = np.asarray(removed, dtype=np.intp) + self.candidate_count
        return np.concatenate([np.asarray(added, dtype=np.intp), closures])


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best design found."""

    added: Indices
    removed: Indices
    value: float
    """Infinite if no design was found that can estimate what the criterion needs."""
    method: str
    proven_optimal: bool = False
    stopped: str | None = None
    """Either "time-limit" or "interrupted", if that is what ended the search."""
