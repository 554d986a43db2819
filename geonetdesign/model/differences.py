"""Covariances of differences Z(s + δ) − Z(s), without the cancellation of subtracting two covariances."""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.metric import EARTH_RADIUS
from geonetdesign.model.stationary import Stationary

_NARROW = 1e-3
_NEAR = 1e-2
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANELS = 24


def semivariance(covariance: Stationary, scaled: Array) -> Array:
    """1 − ρ(t), with full relative accuracy however small t is."""
    family, smoothness = covariance.family, covariance.smoothness
    values = 1 - family.correlation(scaled, smoothness)
    near = (scaled > 0) & (scaled < _NEAR)
    if near.any():
        # The integral of −t·ρ'(t) over ln t, in panels two wide.
        offsets = (_NODES - 1 - 2 * np.arange(_PANELS)[:, None]).ravel()
        integral = family.decay(scaled[near, None] * np.exp(offsets), smoothness) @ np.tile(
            _NODE_WEIGHTS, _PANELS
        )
        rest = 1 - family.correlation(scaled[near] * np.exp(-2 * _PANELS), smoothness)
        values[near] = integral + np.where(rest > 1e-12, rest, 0.0)
    return values


def scaled_lengths(covariance: Stationary, steps: Array) -> Array:
    """The distance, over the range, that each row of `steps` spans."""
    straight = np.linalg.norm(covariance.isotropic(steps), axis=1)
    return (straight if covariance.uses_chords else covariance.metric.length(straight)) / covariance.range


def difference_covariances(covariance: Stationary, origins: Array, steps: Array, others: Array) -> Array:
    """(m, n): the covariance of Z(origin + step) − Z(origin) with Z(other), nugget included."""
    origins, steps, others = (covariance.isotropic(each) for each in (origins, steps, others))
    squares, change = np.zeros((2, len(origins), len(others)))
    for origin, step, other in zip(origins.T, steps.T, others.T, strict=True):
        apart = other - origin[:, None]
        squares += apart**2
        change += step[:, None] * (step[:, None] - 2 * apart)
    tolerance = covariance.metric.tolerance
    on_origin = squares < tolerance**2
    squares[on_origin] = 0.0
    change = np.where(on_origin, np.vecdot(steps, steps)[:, None], change)
    moved = np.maximum(squares + change, 0.0)
    # The second test allows for the round-off of the sum above.
    on_step = ((moved < tolerance**2) | (moved < 1e-14 * squares)) & ~on_origin
    change = np.where(on_step, -squares, change)
    start, growth = _distances(covariance, np.sqrt(squares), np.sqrt(np.where(on_step, 0.0, moved)), change)
    jumps = on_step.astype(float) - on_origin
    return (
        covariance.partial_sill * _correlation_change(covariance, start, growth) + covariance.nugget * jumps
    )


def _distances(
    covariance: Stationary, before: Array, after: Array, squares_change: Array
) -> tuple[Array, Array]:
    """The scaled distance and its growth, from two chords and the exact change of their squares."""
    if covariance.metric.spherical and not covariance.uses_chords:
        diameter = 2 * EARTH_RADIUS
        first, second = np.minimum(before / diameter, 1.0), np.minimum(after / diameter, 1.0)
        first_cosine, second_cosine = np.sqrt(1 - first**2), np.sqrt(1 - second**2)
        sine = _ratio(squares_change / diameter**2, second * first_cosine + first * second_cosine)
        scale = diameter / covariance.range
        return scale * np.arcsin(first), scale * np.arcsin(np.clip(sine, -1.0, 1.0))
    return before / covariance.range, _ratio(squares_change, before + after) / covariance.range


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _correlation_change(covariance: Stationary, start: Array, growth: Array) -> Array:
    """ρ(start + growth) − ρ(start)."""
    family, smoothness = covariance.family, covariance.smoothness
    end = np.maximum(start + growth, 0.0)
    narrow = np.abs(growth) < _NARROW * np.minimum(start, 1.0)
    near = ~narrow & (np.maximum(start, end) < _NEAR)
    wide = ~(narrow | near)
    change = np.empty_like(start)
    change[wide] = family.correlation(end[wide], smoothness) - family.correlation(start[wide], smoothness)
    change[near] = semivariance(covariance, start[near]) - semivariance(covariance, end[near])
    first, half = start[narrow], growth[narrow] / 2
    nodes = (first + half * (1 + side / np.sqrt(3)) for side in (-1, 1))
    change[narrow] = -half * sum(family.decay(node, smoothness) / node for node in nodes)
    return change
