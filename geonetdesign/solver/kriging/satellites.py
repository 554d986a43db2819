"""Extra measurements close beside a station: Cabannes' theorem 3.1.

A satellite enters as the difference between its measurement and the station's. That holds the
same information, stays accurate as the offset shrinks, and turns into a derivative in the limit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.blas import add_product
from geonetdesign.base.executor import Executor
from geonetdesign.model.differences import difference_covariances, semivariances
from geonetdesign.model.metric import EARTH_RADIUS, Metric
from geonetdesign.model.sites import Targets
from geonetdesign.model.structured import Structured
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import REDUNDANT, Kriging, Projection

VANISHING = 1e-20
"""The offset, over the shortest range, that stands for the limit: its square is lost beside it in round-off."""
_DIRECTIONS = 24
_REFINEMENTS = (15.0, 4.0, 0.5, 0.02)
_GROUPS_PER_TASK = 256
_TARGETS_PER_TILE = 256
# Under this share of the distance over which covariances change, a second difference is interpolated.
_SHORT_STEP = 1e-3
_STEP_MULTIPLES = np.array([0.0, -2.0, -1.0, 1.0, 2.0])
# Interpolated covariances are good to about this share, so a smaller surprise cannot be told from 0.
_JOINTLY_REDUNDANT = 1e-9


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
        self._prior = prior = _among_differences(kriging, probes, steps)
        explained, trend = (
            part.reshape(groups, self._count, part.shape[1]) for part in (self._explained, self._trend)
        )
        values, vectors = np.linalg.eigh(prior - explained @ explained.mT + trend @ trend.mT)
        useful = values > REDUNDANT * np.trace(prior, axis1=1, axis2=2)[:, None]
        self._standardise = vectors.mT / np.sqrt(np.where(useful, values, np.inf))[:, :, None]

    def reductions(self, targets: Projection) -> Array:
        """(groups, targets): the fall in the kriging variance."""
        errors = self._error_covariances(targets)
        responses = self._standardise @ errors.reshape(len(self._standardise), self._count, len(targets))
        return np.minimum((responses**2).sum(axis=1), targets.variance)

    def variances(self, targets: Projection) -> Array:
        """(targets, groups): the kriging variance with the satellites."""
        return targets.variance[:, None] - self.reductions(targets).T

    def _error_covariances(self, targets: Projection) -> Array:
        errors = difference_covariances(
            _structured(self.kriging), self._origins, self._steps, targets.sites.position
        )
        add_product(errors, targets.matching(self._explained), targets.explained, -1.0)
        return add_product(errors, self._trend, targets.trend)


class JointAddition(SatelliteAddition):
    """All the groups at once, as one addition: Cabannes' closing advice. No two may share a station."""

    def __init__(self, kriging: Kriging, probes: Probes) -> None:
        super().__init__(kriging, probes)
        matrix = _between_differences(kriging, self._origins, self._steps)
        for own, prior in zip(blocks(len(matrix), self._count), self._prior, strict=True):
            matrix[own, own] = prior
        scale = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf))
        add_product(matrix, self._explained, self._explained, -1.0)
        add_product(matrix, self._trend, self._trend)
        matrix /= np.outer(scale, scale)
        factor, order, rank, _ = lapack.dpstrf(matrix, tol=_JOINTLY_REDUNDANT, lower=True)
        # LAPACK takes the first pivot however small it is.
        rank *= bool(matrix.diagonal().max() > _JOINTLY_REDUNDANT)
        self._useful = order[:rank] - 1
        self._factor = np.tril(factor[:rank, :rank]) * scale[self._useful, None]

    def reductions(self, targets: Projection) -> Array:
        """(1, targets)."""
        if not len(self._useful):
            return np.zeros((1, len(targets)))
        responses = solve_triangular(self._factor, self._error_covariances(targets)[self._useful], lower=True)
        return np.minimum((responses**2).sum(axis=0), targets.variance)[None]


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


def summed_joint_reduction(addition: JointAddition, targets: Targets, executor: Executor) -> float:
    """The same with all the groups at once."""
    pieces = (targets[block] for block in blocks(len(targets), addition.kriging.task_size))
    return float(np.sum(list(executor.map(_summed, (addition,), pieces, "Satellites at every station"))))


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
    return np.zeros(len(probes.stations)) + _summed(SatelliteAddition(kriging, probes), targets)


def _summed(addition: SatelliteAddition, targets: Targets) -> Array | float:
    tiles = (targets[block] for block in blocks(len(targets), _TARGETS_PER_TILE))
    return sum(addition.reductions(addition.kriging.project(tile.sites)) @ tile.weights for tile in tiles)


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


def _between_differences(kriging: Kriging, origins: Array, steps: Array) -> Array:
    """The covariances of differences at distinct stations. Entries within one station mean nothing.

    One of the two differences is exact. Where subtracting would lose the other's digits, it is read off
    a quartic through longer steps in the same direction.
    """
    covariance, lengths = _structured(kriging), np.linalg.norm(steps, axis=1)

    def towards(multiples: Array | float) -> Array:
        return difference_covariances(covariance, origins, steps, origins + (multiples * steps.T).T)

    neighbour = KDTree(kriging.sites.position).query(origins, [2])[0][:, 0]
    share = lengths / (_SHORT_STEP * np.minimum(neighbour, covariance.shortest_range / covariance.elongation))
    short, start = (share > 0) & (share < 1), towards(0.0)
    matrix = np.where(short, 0.0, towards(1.0) - start)
    if short.any():
        share = np.where(short, share, 1.0)
        weights = (
            share[:, None] ** np.arange(1, 5) @ np.linalg.inv(np.vander(_STEP_MULTIPLES, increasing=True))[1:]
        )
        for multiple, weight in zip(_STEP_MULTIPLES[1:], weights.T[1:], strict=True):
            matrix += short * weight * (towards(multiple / share) - start)
    return (matrix + matrix.T) / 2
