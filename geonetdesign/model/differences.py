"""Covariances of differences Z(s + δ) − Z(s), without the cancellation of subtracting two covariances.

For a small step δ the two covariances agree in nearly every digit, so their difference is computed directly. The
change in a squared distance is exact algebra in δ; the change in the distance follows by dividing by the sum of the
two; and the change in the correlation is the integral of its slope over that short interval. Each term of a sum is
treated alike, on its own arcs or chords.
"""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.metric import EARTH_RADIUS, Metric
from geonetdesign.model.structured import Structured
from geonetdesign.model.term import Term

_NARROW = 1e-3
_NEAR = 1e-2
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANELS = 24


def semivariances(covariance: Structured, steps: Array, *, leading: bool = False) -> Array:
    """Half the variance of the difference over each row of `steps`, less the nugget.

    With `leading`, only the quadratic that this tends to in a differentiable field.
    """
    straight, total = np.linalg.norm(covariance.isotropic(steps), axis=1), np.zeros(len(steps))
    for term in covariance.terms:
        scaled = (
            straight if term.uses_chords(covariance.metric) else covariance.metric.length(straight)
        ) / term.range
        unit = (
            term.family.curvature(term.smoothness) * scaled**2 / 2 if leading else _semivariance(term, scaled)
        )
        total += term.partial_sill * unit
    return total


def _semivariance(term: Term, scaled: Array) -> Array:
    """1 − ρ(t), with full relative accuracy however small t is."""
    family, smoothness = term.family, term.smoothness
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


def difference_covariances(covariance: Structured, origins: Array, steps: Array, others: Array) -> Array:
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
    before, after = np.sqrt(squares), np.sqrt(np.where(on_step, 0.0, moved))
    total = covariance.nugget * (on_step.astype(float) - on_origin)
    for term in covariance.terms:
        start, growth = _distances(term, covariance.metric, before, after, change)
        total += term.partial_sill * _correlation_change(term, start, growth)
    return total


def _distances(
    term: Term, metric: Metric, before: Array, after: Array, squares_change: Array
) -> tuple[Array, Array]:
    """The scaled distance and its growth, from two chords and the exact change of their squares."""
    if metric.spherical and not term.uses_chords(metric):
        diameter = 2 * EARTH_RADIUS
        first, second = np.minimum(before / diameter, 1.0), np.minimum(after / diameter, 1.0)
        first_cosine, second_cosine = np.sqrt(1 - first**2), np.sqrt(1 - second**2)
        sine = _ratio(squares_change / diameter**2, second * first_cosine + first * second_cosine)
        scale = diameter / term.range
        return scale * np.arcsin(first), scale * np.arcsin(np.clip(sine, -1.0, 1.0))
    return before / term.range, _ratio(squares_change, before + after) / term.range


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _correlation_change(term: Term, start: Array, growth: Array) -> Array:
    """ρ(start + growth) − ρ(start)."""
    family, smoothness = term.family, term.smoothness
    end = np.maximum(start + growth, 0.0)
    narrow = np.abs(growth) < _NARROW * np.minimum(start, 1.0)
    near = ~narrow & (np.maximum(start, end) < _NEAR)
    wide = ~(narrow | near)
    change = np.empty_like(start)
    change[wide] = family.correlation(end[wide], smoothness) - family.correlation(start[wide], smoothness)
    change[near] = _semivariance(term, start[near]) - _semivariance(term, end[near])
    first, half = start[narrow], growth[narrow] / 2
    nodes = (first + half * (1 + side / np.sqrt(3)) for side in (-1, 1))
    change[narrow] = -half * sum(family.decay(node, smoothness) / node for node in nodes)
    return change
