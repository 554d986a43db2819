"""A design's added sites with the rest of the design held: where one alone may go, and what that scores."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.jobs.common.measurements import stated_noise
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.readers.study.places import Places
from geonetdesign.solver.moving.swaps import Swaps

# Sites exactly the spacing apart, and costs that sum exactly to the budget, must survive round-off.
_SLACK = 1e-12


@dataclass(frozen=True, eq=False)
class Placement:
    space: DesignSpace
    added: Places
    removed: Indices
    spacing: float
    """The least distance from a moved site to any other, over the ground."""

    def swaps(self, places: Places | None = None) -> Swaps:
        offered = self.added if places is None else Places.concatenate([self.added, places])
        return Swaps(self.space.task_of(offered), len(self.added), self.removed)

    def at(self, sites: Indices, xy: Array) -> Places:
        """These sites somewhere else. They keep their columns, and read rasters afresh: NaN where those have none."""
        own, there = self.added[sites], self.space.context.study.locate(xy)
        covariates = np.where(self.from_columns, own.covariates, there.covariates)
        return replace(own, xy=there.xy, position=there.position, covariates=covariates)

    @cached_property
    def from_columns(self) -> Mask:
        """Which of the trend's covariates no raster gives."""
        return np.isnan(self.space.context.study.locate(self.added.xy[:1]).covariates[0])

    def can_score(self, places: Places) -> Mask:
        """Where the model has all that it needs."""
        known = np.asarray(np.isfinite(np.hstack([places.position, places.covariates])).all(axis=1))
        for noise in self.noise_sources:
            known &= np.isfinite(stated_noise(self.space.context.study, places, noise, allow_missing=True))
        return known

    @property
    def noise_sources(self) -> set[str]:
        """The columns and rasters that error variances come from."""
        stated = (each.model.error_variance for each in self.space.context.models)
        return {each for each in stated if isinstance(each, str)}

    @cached_property
    def everyone(self) -> Array:
        """The positions of the added sites, and then of the stations that stay."""
        stations = self.space.constraint_layers.stations.position
        return np.vstack([self.added.position, np.delete(stations, self.removed, axis=0)])

    def nearest(self, sites: Indices, position: Array) -> tuple[Array, Indices]:
        """How far each position is from the nearest of `everyone` but that site, and which that is."""
        gaps, rows = KDTree(self.everyone).query(position, [1, 2])
        pick = np.arange(len(sites)), (rows[:, 0] == sites).astype(np.intp)
        lengths = self.space.context.study.metric.length(gaps[pick])
        return np.where(np.isinf(gaps[pick]), np.inf, lengths), rows[pick]

    def allows(self, sites: Indices, places: Places, rows: Indices | None = None) -> Mask:
        """Whether the constraints hold with each site alone moved to its place, or to that row of `places`."""
        rows = np.arange(len(sites)) if rows is None else rows
        layers = self.space.constraint_layers
        gaps = self.nearest(sites, places.position[rows])[0]
        costs = layers.rating(places)[1][rows]
        allowed = (
            (gaps >= self.spacing * (1 - _SLACK))
            & np.isfinite(costs)
            & ~self._taken(sites, places.location[rows])
        )
        allowed &= costs <= self.allowances[sites]
        if self.zone_needs is not None and layers.zones is not None:
            (inside, outside), held = (
                self.zone_needs,
                self.space.context.study.inside(places, layers.zones)[rows],
            )
            allowed &= ~((inside[sites] & ~held) | (outside[sites] & held)).any(axis=1)
        return allowed

    def _taken(self, sites: Indices, location: Array) -> Mask:
        """Whether another site or a station is at that very place and depth."""
        staying = np.delete(self.space.constraint_layers.stations.location, self.removed, axis=0)
        tree = KDTree(np.vstack([self.added.location, *staying]))
        gaps, rows = tree.query(location, [1, 2])
        return np.asarray(
            ((gaps < self.space.context.study.metric.tolerance) & (rows != sites[:, None])).any(axis=1)
        )

    @cached_property
    def allowances(self) -> Array:
        """The most that each site may cost."""
        budget, costs = self.space.request.budget, self.space.constraint_layers.costs(self.added)
        if budget is None or costs is None:
            return np.full(len(self.added), np.inf)
        return budget * (1 + _SLACK) - costs.sum() + costs

    @cached_property
    def zone_needs(self) -> tuple[Mask, Mask] | None:
        """(sites, zones) twice: where a site has to be for the counts to hold, and where it must not."""
        zones = self.space.constraint_layers.constraints(self.added).zones
        if zones is None:
            return None
        counts = np.delete(zones.stations, self.removed, axis=0).sum(axis=0) + zones.candidates.sum(axis=0)
        others = counts - zones.candidates
        return others < zones.least, others >= zones.most
