"""Kriging dense targets from many stations at less than n² a target.

Over a small patch, the covariance to a distant station is so smooth that a Chebyshev series
holds it. All the distant stations together then act as about a hundred, and the n-by-n factor
is applied to those series once a patch instead of once a target.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.metric import EARTH_RADIUS
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.by_place import by_place
from geonetdesign.solver.kriging.parts import blocks, compact_parts, halves
from geonetdesign.solver.kriging.system import Kriging, Projection

TOLERANCE = 5e-9
"""The share of the variance by which a patch may miss the dense result at its check points."""
FEWEST_STATIONS = 500
LARGEST_PATCH = 2**14
_DEGREE = 15
_TERMS = (_DEGREE + 1) * (_DEGREE + 2) // 2
_MARGINS = (1.25, 2.25)
"""Stations within this many half-widths of a patch are near, and enter exactly."""
_CHECKS = 16
_SMALLEST_PATCH = 400
_WIDEST_ON_SPHERE = 0.3 * EARTH_RADIUS
# What one covariance or series term costs, in floating-point operations of a matrix product.
_ENTRY_COST = 120
_WORTHWHILE = 0.75


def compresses(kriging: Kriging) -> bool:
    """Whether patches can pay."""
    return len(kriging.sites) >= FEWEST_STATIONS and kriging.covariance.is_smooth


def tasks(kriging: Kriging, position: Array) -> Sequence[slice | Indices]:
    """The rows to hand to each worker: compact neighbourhoods where that helps, else runs."""
    if not compresses(kriging) or not len(position):
        return blocks(len(position), kriging.task_size)
    return compact_parts(position, LARGEST_PATCH)


def projections(kriging: Kriging, sites: Sites) -> Iterator[tuple[slice | Indices, Projection]]:
    """Projections that together cover `sites`, each with its rows; compressed where that pays and is accurate."""
    cokriged, left = by_place(kriging, sites), np.ones(len(sites), dtype=bool)
    width = len(kriging.sites if cokriged is None else cokriged.span)
    plain = min(width**2, kriging.operations) + width * _ENTRY_COST
    if compresses(kriging) and _differ_only_in_position(sites):
        for rows, patch in _patches(kriging, sites.position, np.arange(len(sites))):
            if patch and (compressed := _compress_if_accurate(kriging, sites[rows], patch, plain)):
                left[rows] = False
                yield rows, compressed
    rest = np.flatnonzero(left)
    if cokriged is not None:
        yield from ((rest[rows], each) for rows, each in cokriged.projections(kriging, sites[rest]))
        return
    if kriging.operations < len(kriging.sites) ** 2 and len(rest):
        # A factor that is held as a tree is quickest for targets that lie together.
        for part in compact_parts(sites.position[rest], kriging.block_size):
            yield rest[part], kriging.project(sites[rest[part]])
        return
    for block in blocks(len(rest), kriging.block_size):
        run = block if len(rest) == len(sites) else rest[block]
        yield run, kriging.project(sites[run])


def patched_variance(kriging: Kriging, sites: Sites) -> Array:
    """`Kriging.variance`, by way of patches."""
    variance = np.empty(len(sites))
    for rows, projected in projections(kriging, sites):
        variance[rows] = projected.variance
    return variance


class _Patch:
    """A box round some positions: on the plane, or on the plane that touches the sphere at their middle."""

    def __init__(self, covariance: Covariance, position: Array) -> None:
        self._spherical = covariance.metric.spherical
        self._covariance = covariance
        self._axes = np.eye(2)
        if self._spherical:
            self._axes = np.linalg.svd(position.mean(axis=0)[None])[2][1:]
            self._normal = np.cross(*self._axes)
            self._normal *= np.copysign(1.0, self._normal @ position[0])
        flat = position @ self._axes.T
        # Along its own principal axes the box is tight, however the grid is turned.
        self._axes = np.linalg.eigh(np.cov(flat[:: 1 + len(flat) // 512].T))[1].T @ self._axes
        if not self._spherical:
            self._axes = min(self._axes, np.eye(2), key=lambda axes: np.ptp(position @ axes.T, axis=0).prod())
        flat = position @ self._axes.T
        low, high = flat.min(axis=0), flat.max(axis=0)
        self._centre = (low + high) / 2
        self._half = np.maximum((high - low) / 2, max(1e-3 * (high - low).max(), covariance.metric.tolerance))
        self.unit = (flat - self._centre) / self._half
        """The positions, between −1 and 1."""
        self.is_flat = not self._spherical or bool(
            np.abs(flat).max() < _WIDEST_ON_SPHERE and (position @ self._normal).min() > 0
        )

    def near(self, stations: Array, margin: float) -> Indices:
        beyond = np.maximum(np.abs(stations @ self._axes.T - self._centre) - self._half, 0.0)
        near = np.hypot(*beyond.T) < margin * self._covariance.elongation * self._half.max()
        return np.flatnonzero(near & (stations @ self._normal > 0) if self._spherical else near)

    def nodes(self) -> Array:
        flat = self._centre + _fitting()[0] * self._half
        if not self._spherical:
            return flat @ self._axes
        return flat @ self._axes + np.sqrt(EARTH_RADIUS**2 - (flat**2).sum(axis=1))[:, None] * self._normal

    def checks(self) -> Indices:
        """Positions on the rim, where distant stations come closest and the series errs most."""
        angles = np.arange(_CHECKS) * 2 * np.pi / _CHECKS
        rim = np.column_stack([np.cos(angles), np.sin(angles)])
        rim /= np.abs(rim).max(axis=1, keepdims=True)
        return np.unique((2 * rim @ self.unit.T - (self.unit**2).sum(axis=1)).argmax(axis=1))


def _differ_only_in_position(sites: Sites) -> bool:
    """A series holds one variable at one depth."""
    others = sites.identity[:, sites.position.shape[1] :]
    return bool((others == others[:1]).all())


def _patches(kriging: Kriging, position: Array, rows: Indices) -> Iterator[tuple[Indices, _Patch | None]]:
    """Halve the rows for as long as that saves work: smaller patches have fewer near stations."""
    if len(rows) < _SMALLEST_PATCH:
        yield rows, None
        return
    patch = _Patch(kriging.covariance, position[rows])
    near = len(patch.near(kriging.sites.position, _MARGINS[0]))
    whole, halved = (_cost(kriging, near / parts, len(rows) / parts) for parts in (1, 2))
    if len(rows) >= 2 * _SMALLEST_PATCH and (
        halved < whole or len(rows) > LARGEST_PATCH or not patch.is_flat
    ):
        for half in halves(position[rows]):
            yield from _patches(kriging, position, rows[half])
    else:
        yield rows, patch if patch.is_flat else None


def _compress_if_accurate(kriging: Kriging, sites: Sites, patch: _Patch, plain: float) -> Projection | None:
    """Counting more stations as near if need be. None where that misses the checks, or hardly beats `plain`."""
    checks, exact = patch.checks(), None
    for margin in _MARGINS:
        near = patch.near(kriging.sites.position, margin)
        if _cost(kriging, len(near), len(sites)) > _WORTHWHILE * plain:
            break
        exact = kriging.variance(sites[checks]) if exact is None else exact
        compressed = _compress(kriging, sites, patch, near)
        if (
            np.abs(compressed.variance[checks] - exact) <= TOLERANCE * compressed.prior_variance[checks]
        ).all():
            return compressed
    return None


def _compress(kriging: Kriging, sites: Sites, patch: _Patch, near: Indices) -> Projection:
    position = patch.nodes()
    nodes = replace(sites[np.zeros(len(position), dtype=np.intp)], position=position)
    series = _fitting()[1] @ kriging.covariance.between(nodes, kriging.sites)
    return kriging.project_compressed(sites, _series_terms(patch.unit), series, near)


def _cost(kriging: Kriging, near: float, targets: float) -> float:
    """Operations a target."""
    terms = _TERMS + near
    once = (_TERMS + _CHECKS) * kriging.operations
    once += len(kriging.sites) * (terms**2 + (_DEGREE + 1) ** 2 * (_ENTRY_COST + 2 * _TERMS))
    return once / targets + terms * (terms + _ENTRY_COST)


def _series_terms(unit: Array) -> Array:
    """Tᵢ(u)·Tⱼ(v) for i + j up to the degree."""
    first, second = (np.ascontiguousarray(chebvander(axis, _DEGREE)) for axis in unit.T)
    out, start = np.empty((len(unit), _TERMS)), 0
    for degree in range(_DEGREE + 1):
        count = _DEGREE + 1 - degree
        np.multiply(first[:, degree, None], second[:, :count], out=out[:, start : start + count])
        start += count
    return out


@cache
def _fitting() -> tuple[Array, Array]:
    """Chebyshev nodes in the unit box, and the matrix that takes values there to a series' coefficients."""
    nodes = np.stack(np.meshgrid(chebpts1(_DEGREE + 1), chebpts1(_DEGREE + 1)), axis=-1).reshape(-1, 2)
    terms = _series_terms(nodes)
    return nodes, terms.T / (terms**2).sum(axis=0)[:, None]
