"""Extra measurements close beside a station: Cabannes' theorem 3.1.

A satellite enters as the difference between its measurement and the station's. That holds the
same information, stays accurate as the offset shrinks, and turns into a derivative in the limit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.blas import add_product
from geonetdesign.base.executor import Executor
from geonetdesign.model.differences import difference_covariances, semivariances
from geonetdesign.model.metric import EARTH_RADIUS, Metric
from geonetdesign.model.sites import Targets
from geonetdesign.model.structured import Structured
from geonetdesign.solver.kriging.system import REDUNDANT, Kriging, Projection, blocks

VANISHING = 1e-20
"""The offset, over the shortest range, that stands for the limit: its square is lost beside it in round-off."""
_DIRECTIONS = 24
_REFINEMENTS = (15.0, 4.0, 0.5, 0.02)
_GROUPS_PER_TASK = 256
_TARGETS_PER_TILE = 256


@dataclass(frozen=True, eq=False)
class Probes:
    """m groups of k satellites, each group beside one station."""

    stations: Indices
    steps: Array
    """(m, k, d): from the station's position to each satellite's."""
    basis_changes: Array
    """(m, k, p): the same for the trend's functions."""
    error_variance: Array
    """(m,): of each satellite's measurement."""
    limit: bool
    """Whether the steps give only directions, and the offset is taken to 0."""

    def __getitem__(self, rows: slice) -> "Probes":
        parts = (self.stations, self.steps, self.basis_changes, self.error_variance)
        return Probes(*(part[rows] for part in parts), limit=self.limit)  # type: ignore[arg-type, misc]


class SatelliteAddition:
    """What each group of satellites would do to the variance, added to the network alone."""

    def __init__(self, kriging: Kriging, probes: Probes) -> None:
        self.kriging = kriging
        covariance = _structured(kriging)
        groups, self._count, dimension = probes.steps.shape
        steps, basis_changes = _effective_steps(kriging, probes)
        stations = np.repeat(probes.stations, self._count)
        self._origins, self._steps = kriging.sites.position[stations], steps.reshape(-1, dimension)
        towards = difference_covariances(covariance, self._origins, self._steps, kriging.sites.position)
        towards[np.arange(len(stations)), stations] -= kriging.sites.error_variance[stations]
        self._explained = kriging.whiten(towards)
        changes = basis_changes.reshape(len(stations), basis_changes.shape[2])
        self._trend = kriging.missed_trend(changes, self._explained)
        prior = _among_differences(kriging, probes, steps)
        explained, trend = (
            part.reshape(groups, self._count, part.shape[1]) for part in (self._explained, self._trend)
        )
        values, vectors = np.linalg.eigh(prior - explained @ explained.mT + trend @ trend.mT)
        useful = values > REDUNDANT * np.trace(prior, axis1=1, axis2=2)[:, None]
        self._standardise = vectors.mT / np.sqrt(np.where(useful, values, np.inf))[:, :, None]

    def reductions(self, targets: Projection) -> Array:
        """(groups, targets): the fall in the kriging variance."""
        errors = difference_covariances(
            _structured(self.kriging), self._origins, self._steps, targets.sites.position
        )
        add_product(errors, targets.matching(self._explained), targets.explained, -1.0)
        add_product(errors, self._trend, targets.trend)
        responses = self._standardise @ errors.reshape(len(self._standardise), self._count, len(targets))
        return np.minimum((responses**2).sum(axis=1), targets.variance)

    def variances(self, targets: Projection) -> Array:
        """(targets, groups): the kriging variance with the satellites."""
        return targets.variance[:, None] - self.reductions(targets).T


def field_kind(covariance: Structured) -> str:
    """Which of Cabannes' three cases this is: nugget, smooth or rough. One rough term makes a sum rough."""
    if covariance.nugget:
        return "nugget"
    curvatures = (term.family.curvature(term.smoothness) for term in covariance.terms)
    return "smooth" if all(map(math.isfinite, curvatures)) else "rough"


def steps_towards(metric: Metric, position: Array, azimuths: Array, length: float) -> Array:
    """(m, k, d) steps of `length` over the ground from m positions, in degrees clockwise from north."""
    east, north = np.sin(np.radians(azimuths))[..., None], np.cos(np.radians(azimuths))[..., None]
    if not metric.spherical:
        return length * np.concatenate([east, north], axis=-1)
    longitude = np.arctan2(position[:, 1], position[:, 0])
    eastward = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(position))])
    northward = np.cross(position / EARTH_RADIUS, eastward)
    angle = length / EARTH_RADIUS
    along = EARTH_RADIUS * math.sin(angle) * (east * eastward[:, None] + north * northward[:, None])
    return along - 2 * math.sin(angle / 2) ** 2 * position[:, None]


def summed_reductions(kriging: Kriging, probes: Probes, targets: Targets, executor: Executor) -> Array:
    """For each group, the fall in variance summed over the targets with their weights."""
    pieces = [probes[block] for block in blocks(len(probes.stations), _GROUPS_PER_TASK)]
    return np.concatenate(
        list(executor.map(_summed_reductions, (kriging, targets), pieces, "Trying directions"))
    )


def best_azimuths(gains: Callable[[Array], Array], stations: int) -> Array:
    """Each station's best direction: a sweep of the compass, then parabolas through ever closer points.

    `gains` takes (stations, trials) azimuths and returns as many gains.
    """
    rows = np.arange(stations)
    trials = np.tile(np.arange(_DIRECTIONS) * 360 / _DIRECTIONS, (stations, 1))
    scores = gains(trials)
    centre = trials[rows, scores.argmax(axis=1)]
    for width in (*_REFINEMENTS, 0.0):
        three = centre[:, None] + np.array([0.0, -width, width] if width else [0.0])
        found = gains(three)
        trials, scores = np.hstack([trials, three]), np.hstack([scores, found])
        if width:
            bend = 2 * found[:, 0] - found[:, 1] - found[:, 2]
            shift = np.divide(found[:, 2] - found[:, 1], 2 * bend, out=np.zeros(stations), where=bend > 0)
            centre = centre + width * np.clip(shift, -1.0, 1.0)
    return trials[rows, scores.argmax(axis=1)] % 360


def _structured(kriging: Kriging) -> Structured:
    assert isinstance(kriging.covariance, Structured)
    return kriging.covariance


def _summed_reductions(kriging: Kriging, targets: Targets, probes: Probes) -> Array:
    addition = SatelliteAddition(kriging, probes)
    total = np.zeros(len(probes.stations))
    for block in blocks(len(targets), _TARGETS_PER_TILE):
        total += addition.reductions(kriging.project(targets.sites[block])) @ targets.weights[block]
    return total


def _effective_steps(kriging: Kriging, probes: Probes) -> tuple[Array, Array]:
    """In the limit only a smooth field shows a derivative. Any other shows nothing but nugget and noise."""
    if not probes.limit or field_kind(_structured(kriging)) == "smooth":
        return probes.steps, probes.basis_changes
    return np.zeros_like(probes.steps), np.zeros_like(probes.basis_changes)


def _among_differences(kriging: Kriging, probes: Probes, steps: Array) -> Array:
    """(m, k, k) covariances of the measured differences: γ(a) + γ(b) − γ(a − b), plus nugget and noise."""
    covariance = _structured(kriging)

    def variogram(spans: Array) -> Array:
        return semivariances(covariance, spans, leading=probes.limit and field_kind(covariance) == "smooth")

    count = steps.shape[1]
    matrix = np.empty((len(steps), count, count))
    for a, b in product(range(count), repeat=2):
        smooth = variogram(steps[:, a]) + variogram(steps[:, b]) - variogram(steps[:, a] - steps[:, b])
        shared = covariance.nugget + kriging.sites.error_variance[probes.stations]
        matrix[:, a, b] = smooth + shared + (covariance.nugget + probes.error_variance if a == b else 0.0)
    return matrix
