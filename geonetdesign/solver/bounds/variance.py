"""Bounds on the mean and the largest kriging variance.

Two arguments are made here. First, n measurements can explain no more than the n largest eigenvalues of the
targets' covariance. Second, choosing sites can be relaxed to weights from 0 to 1, with noise on each
candidate that is infinite at 0 and nothing at 1. The variance is convex in those weights, so any
tangent plane lies under every true design. A maximum is at least any weighted mean of the targets.
The bounds from `closures` and `local` join them. Each is given as soon as it is known.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.special import logsumexp, softmax

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import ModelError
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.bounds.closures import closure_bound
from geonetdesign.solver.bounds.conditional import ConditionalCandidates, solve_trend
from geonetdesign.solver.bounds.limits import Limits
from geonetdesign.solver.bounds.local import local_bounds
from geonetdesign.solver.bounds.relaxation import Proof, Tangent, WorkLimit, descend
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import Kriging

MAXIMUM_TARGETS = 1200
"""A bound on the maximum over some of the targets holds for all of them."""
_EIGENVALUE_TARGETS = 4000
_USABLE_NOISE = 1e-7
_TOLERANCE = 5e-4
_SHARPNESS = (15.0, 60.0, 240.0)


class VirtualNoise:
    """Pázman and Müller's relaxation: weight w adds noise κ(1/w − 1) to a candidate.

    The variance is then convex in w, provided that the candidates' covariance less diag(κ) stays
    positive semidefinite. That is their covariance given the kept stations, whose eigenvalues are
    smaller than those of their plain covariance. Rows are scaled here so that κ is 1.
    """

    def __init__(self, conditional: ConditionalCandidates, noise: Array) -> None:
        self._scale = 1 / np.sqrt(noise)
        self._shared = conditional.covariance * np.outer(self._scale, self._scale) - np.eye(len(noise))
        self._basis = conditional.basis * self._scale[:, None]
        self._information = conditional.trend_information

    @classmethod
    def of(cls, conditional: ConditionalCandidates) -> "VirtualNoise | None":
        """With κ equal everywhere or in proportion to each leave-one-out variance, whichever is larger overall."""
        if not len(conditional):
            return None
        values, vectors = np.linalg.eigh(conditional.covariance)
        if values[0] < _USABLE_NOISE * conditional.scale:
            return None
        alone = 1 / (vectors**2 @ (1 / values))
        share = eigh(
            conditional.covariance / np.sqrt(np.outer(alone, alone)),
            eigvals_only=True,
            subset_by_index=(0, 0),
        )
        noise = max(np.full(len(values), values[0]), share * alone, key=lambda each: np.log(each).sum())
        return cls(conditional, 0.999 * noise)

    def solve(self, weights: Array, columns: Array) -> tuple[Array, Array]:
        """For each column: the variance explained, and λᵢ/wᵢ, whose square is minus the variance's slope in wᵢ."""
        root, size = np.sqrt(weights), len(weights)
        covariances, trend = columns[:size] * self._scale[:, None], columns[size:]
        factor = cho_factor(
            self._shared * np.outer(root, root) + np.eye(size), lower=True, check_finite=False
        )
        sides = root[:, None] * np.hstack([self._basis, covariances])
        spread, simple = np.hsplit(root[:, None] * cho_solve(factor, sides, check_finite=False), [len(trend)])
        missed = trend - self._basis.T @ simple
        multipliers = solve_trend(self._information + self._basis.T @ spread, missed)
        explained = (simple * covariances).sum(axis=0) - (missed * multipliers).sum(axis=0)
        return explained, covariances + self._basis @ multipliers - self._shared @ (
            simple + spread @ multipliers
        )


def mean_variance_bounds(
    conditional: ConditionalCandidates, targets: Targets, design: Sites, limits: Limits, limit: WorkLimit
) -> Iterator[Proof]:
    """For designs with as many candidates as `design`."""
    count, shares = min(len(design), len(conditional)), targets.weights / targets.weights.sum()
    relaxed = VirtualNoise.of(conditional)
    if relaxed is None:
        yield from _spectrum_of_targets(conditional, targets.sites, shares, count)
        if limit.effort and len(conditional):
            yield from local_bounds(
                conditional, *_summed_columns(conditional, targets.sites, shares), design, limits, limit
            )
        return
    present, columns = _summed_columns(conditional, targets.sites, shares)

    def tangent(weights: Array) -> Tangent:
        explained, slopes = relaxed.solve(weights, columns)
        return Tangent(present - explained.sum(), present - explained.sum(), -np.vecdot(slopes, slopes))

    spectral = present - _explainable(conditional, columns, count)
    yield Proof("eigenvalues", spectral)
    if count < len(conditional) <= 2 * count:
        with suppress(np.linalg.LinAlgError):
            yield Proof("closures", closure_bound(conditional, present, columns, count, limits))
    tolerance = _TOLERANCE * max(spectral, 1e-6 * present)
    yield Proof("convex relaxation", _relax([tangent], conditional, columns, count, tolerance, limit))
    yield from local_bounds(conditional, present, columns, design, limits, limit)


def max_variance_bounds(
    conditional: ConditionalCandidates, targets: Targets, design: Sites, limits: Limits, limit: WorkLimit
) -> Iterator[Proof]:
    """Every weighting of the targets gives a mean that the maximum cannot be under."""
    count, sites = min(len(design), len(conditional)), _witnesses(conditional, targets.sites, design)
    present, columns = conditional.towards(sites)
    if (relaxed := VirtualNoise.of(conditional)) is None:
        yield from _spectrum_of_targets(conditional, sites, np.full(len(sites), 1 / len(sites)), count)
    else:
        yield from _smoothed_maximum(conditional, relaxed, present, columns, count, limit)
    yield from local_bounds(conditional, present, columns, design, limits, limit)


def _smoothed_maximum(
    conditional: ConditionalCandidates,
    relaxed: VirtualNoise,
    present: Array,
    columns: Array,
    count: int,
    limit: WorkLimit,
) -> Iterator[Proof]:
    spectral = present.mean() - _explainable(conditional, columns / math.sqrt(len(present)), count)
    yield Proof("eigenvalues", spectral)
    try:
        everything = float((present - relaxed.solve(np.ones(len(conditional)), columns)[0]).max())
    except np.linalg.LinAlgError:
        return
    yield Proof("all candidates", everything)
    size = max(spectral, everything, 1e-6 * conditional.scale)

    def tangent(sharpness: float, weights: Array) -> Tangent:
        explained, slopes = relaxed.solve(weights, columns)
        variance = present - explained
        emphasis = softmax(sharpness * variance)
        return Tangent(
            logsumexp(sharpness * variance) / sharpness, emphasis @ variance, -(slopes**2) @ emphasis
        )

    stages = [partial(tangent, sharpness / size) for sharpness in _SHARPNESS]
    yield Proof(
        "convex relaxation", _relax(stages, conditional, columns, count, 10 * _TOLERANCE * size, limit)
    )


def _relax(
    stages: Sequence[Callable[[Array], Tangent]],
    conditional: ConditionalCandidates,
    columns: Array,
    count: int,
    tolerance: float,
    limit: WorkLimit,
) -> float:
    size, best = len(conditional), -math.inf
    steps = limit.steps(size**2 * (size / 3 + 4 * columns.shape[1])) // len(stages)
    weights = np.full(size, count / size)
    for stage in stages:
        bound, weights = descend(stage, weights, count, tolerance, steps, limit)
        best = max(best, bound)
    return best


def _summed_columns(conditional: ConditionalCandidates, sites: Sites, shares: Array) -> tuple[float, Array]:
    """The mean variance, and at most a square of columns with the same weighted products as all the targets'."""
    present, columns = 0.0, np.zeros((len(conditional) + conditional.basis.shape[1], 0))
    for block in blocks(len(sites), max(4096, 2 * len(columns))):
        variance, more = conditional.towards(sites[block])
        present += float(shares[block] @ variance)
        columns = np.hstack([columns, more * np.sqrt(shares[block])])
        if columns.shape[1] > len(columns):
            columns = np.transpose(np.linalg.qr(columns.T, mode="r"))
    return present, columns


def _explainable(conditional: ConditionalCandidates, columns: Array, count: int) -> float:
    """n measurements explain at most the n largest eigenvalues of what all the candidates explain."""
    whitened = np.linalg.solve(np.linalg.cholesky(conditional.covariance), columns[: len(conditional)])
    return float(np.linalg.eigvalsh(whitened @ whitened.T)[::-1][:count].sum())


def _spectrum_of_targets(
    conditional: ConditionalCandidates, sites: Sites, shares: Array, count: int
) -> Iterator[Proof]:
    """The same from the targets' own covariance, which needs no inverse of the candidates'."""
    if len(sites) > _EIGENVALUE_TARGETS:
        return
    projected = conditional.kept.project(sites)
    weighted = conditional.kept.error_covariance(projected, projected) * np.sqrt(np.outer(shares, shares))
    yield Proof("eigenvalues", float(np.linalg.eigvalsh(weighted)[::-1][count:].sum()))


def _witnesses(conditional: ConditionalCandidates, sites: Sites, design: Sites) -> Sites:
    """An even spread of the targets, and those where a good design is weakest."""
    if len(sites) <= MAXIMUM_TARGETS:
        return sites
    spread = np.random.default_rng(0).choice(len(sites), 2 * MAXIMUM_TARGETS // 3, replace=False)
    try:
        variance = Kriging(conditional.kept.covariance, conditional.stations + design).variance(sites)
    except ModelError:
        variance = conditional.kept.variance(sites)
    return sites[np.union1d(spread, np.argsort(variance)[-MAXIMUM_TARGETS // 3 :])]
