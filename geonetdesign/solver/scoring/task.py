"""What a search is asked, and what it answers.

A search opens and closes sites, and a model sees rows. Usually each row is a site. Otherwise number the
stations from 0, and the candidates from 0, and give each row its number in `Sites.site`. Under one model
a site may then have several rows, one or none, in any order. Outcomes, constraints and `removable` are by site.

- Independent variables: a `TaskModel` each, with its own covariance and only the rows that measure it.
  If new sites do not measure it, its candidates are `candidates[:0]`.
- Cokriging: a `TaskModel` each, all with the same covariance, stations, candidates and factor. Their
  rows have `Sites.variable`, and each model's targets are rows of its own variable.

Outside a search, these go by site too. Each takes the `count` of sites, since some may have no row:
`Addition`, `Closures`, and `after_adding` and `after_removing` of `scoring/removal.py`.
`Sites.of_sites` selects and renumbers sites.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.criteria.criterion import Criterion
from geonetdesign.solver.kriging.system import Kriging


@dataclass(frozen=True, eq=False)
class TaskModel:
    """The problem under one model. All models of a task have their targets at the same places, in one order."""

    covariance: Covariance
    stations: Sites
    candidates: Sites
    targets: Targets
    factor: Kriging | None = None
    """The stations' system, if the caller has already factorised it."""
    share: float | None = None
    """What multiplies this model's value in the criterion, such as a weight over a sill. Above 0, and not
    rescaled. By default, one over the number of models."""


@dataclass(frozen=True, eq=False)
class SitePositions:
    """Where the sites are, whatever each measures: one row a site, as in `Sites.position`."""

    stations: Array
    candidates: Array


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
    """Choose `add` candidates and `remove` stations so as to minimise the models' criteria, summed by share."""

    criterion: Criterion
    models: Sequence[TaskModel]
    add: int
    remove: int = 0
    removable: Mask | None = None
    constraints: Constraints = Constraints()
    positions: SitePositions | None = None
    """Needed only if some site has no row under any model."""
    brief: bool = False
    """Whether to search no longer than a small problem gets, unless there is a time limit."""

    @cached_property
    def sites(self) -> SitePositions:
        """`positions`, or else those of the models' rows."""
        return self.positions or SitePositions(
            _positions([one.stations for one in self.models]),
            _positions([one.candidates for one in self.models]),
        )

    @property
    def candidate_count(self) -> int:
        return len(self.sites.candidates)

    @property
    def station_count(self) -> int:
        return len(self.sites.stations)

    @cached_property
    def shares(self) -> Array:
        return np.array([1 / len(self.models) if one.share is None else one.share for one in self.models])

    @cached_property
    def row_counts(self) -> Indices:
        """(models, changes): how many rows each change opens or closes."""
        return np.array(
            [
                np.append(
                    one.candidates.row_counts(self.candidate_count),
                    one.stations.row_counts(self.station_count),
                )
                for one in self.models
            ]
        )

    def network(self, task_model: TaskModel, design: Indices) -> Sites:
        """The rows that a design leaves under one model."""
        added, removed = self.split(design)
        stations = task_model.stations
        return stations[~np.isin(stations.site_numbers, removed)] + task_model.candidates.of_sites(added)

    def with_candidates(self, chosen: Indices) -> "Task":
        """The task of adding just these, numbered afresh and without constraints."""
        return replace(
            self,
            models=[replace(one, candidates=one.candidates.of_sites(chosen)) for one in self.models],
            add=len(chosen),
            constraints=Constraints(),
            positions=SitePositions(self.sites.stations, self.sites.candidates[chosen]),
        )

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

    def partial_design(self, start: tuple[Indices, Indices] | None) -> Indices | None:
        """The changes of an (added, removed) pair, closures first. None if it has more than are asked for."""
        if start is None or len(start[0]) > self.add or len(start[1]) > self.remove:
            return None
        return self.join(*start)[::-1]


def _positions(under_each_model: Sequence[Sites]) -> Array:
    for rows in under_each_model:
        if len(rows) and rows.site is None:
            return rows.position
    count = max(rows.site_count for rows in under_each_model)
    position = np.full((count, under_each_model[0].position.shape[1]), np.nan)
    for rows in under_each_model:
        position[rows.site_numbers] = rows.position
    assert not np.isnan(position).any(), "A site without rows needs Task.positions."
    return position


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
