"""Compiled loops that fill covariance blocks.

They carry their own exp and arcsin because calls into the C library stop the compiler from
vectorising, which would make these loops several times slower. Both are good to about 2 ulp.
"""

import math

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.compiled import compiled, inlined

POLYNOMIAL_TERMS = 6

_EXP_SERIES = np.array([1 / math.factorial(power) for power in range(13, -1, -1)])
_ARCSIN_SERIES = np.array([math.comb(2 * k, k) / (4**k * (2 * k + 1)) for k in range(22, -1, -1)])
_SHORT_ARCSIN_SERIES = _ARCSIN_SERIES[-12:].copy()
_SHORT_ARCSIN_LIMIT = 0.25
_LOG2_E = 1 / math.log(2)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a double to a whole number, which its low bits then hold.
_ROUNDER = 1.5 * 2.0**52
# Beyond this exp(−s) is flushed to 0: products of such numbers turn subnormal and stall BLAS.
_NEGLIGIBLE = 230.0


@inlined
def _exp_of_minus(s: float) -> float:
    x = -min(s, _NEGLIGIBLE)
    shifted = x * _LOG2_E + _ROUNDER
    doublings = shifted - _ROUNDER
    rest = (x - doublings * _LN2_HIGH) - doublings * _LN2_LOW
    total = 0.0
    for index in range(14):
        total = total * rest + _EXP_SERIES[index]
    power_of_two = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return total * power_of_two if s < _NEGLIGIBLE else 0.0


@inlined
def _arcsin(x: float) -> float:
    folded = x > 0.5
    square = max(1.0 - x, 0.0) / 2 if folded else x * x
    total = 0.0
    for index in range(23):
        total = total * square + _ARCSIN_SERIES[index]
    angle = total * math.sqrt(square)
    return math.pi / 2 - 2 * angle if folded else angle


@inlined
def _short_arcsin(x: float) -> float:
    square = x * x
    total = 0.0
    for index in range(12):
        total = total * square + _SHORT_ARCSIN_SERIES[index]
    return total * x


@inlined
def _straight_row(point: Array, columns: Array, tolerance: float, scale: float, row: Array) -> None:
    x, y = point[0], point[1]
    xs, ys = columns[0], columns[1]
    if len(point) == 2:
        for j in range(len(row)):
            straight = math.sqrt((xs[j] - x) ** 2 + (ys[j] - y) ** 2)
            row[j] = straight * scale if straight >= tolerance else 0.0
    else:
        z, zs = point[2], columns[2]
        for j in range(len(row)):
            straight = math.sqrt((xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2)
            row[j] = straight * scale if straight >= tolerance else 0.0


@inlined
def _bend_row(row: Array, scale: float) -> None:
    """Turn chords, in diameters, into scaled arcs."""
    long_chords = 0
    for j in range(len(row)):
        long_chords += row[j] > _SHORT_ARCSIN_LIMIT
    if long_chords:
        for j in range(len(row)):
            row[j] = _arcsin(row[j]) * scale
    else:
        for j in range(len(row)):
            row[j] = _short_arcsin(row[j]) * scale


@compiled
def fill_distances(
    points: Array, columns: Array, tolerance: float, arc_diameter: float, scale: float, out: Array
) -> None:
    """Scaled distances from `points` (m, d) to `columns` (d, n): arcs if `arc_diameter` is above 0."""
    for i in range(len(points)):
        _straight_row(points[i], columns, tolerance, 1 / arc_diameter if arc_diameter else scale, out[i])
        if arc_diameter:
            _bend_row(out[i], arc_diameter * scale)


@inlined
def _exponential_form(t: float, c: tuple[float, ...], squared: bool) -> float:
    s = min(t * t if squared else t, _NEGLIGIBLE)
    return (c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * c[5]))))) * _exp_of_minus(s)


@compiled
def apply_exponential_form(values: Array, polynomial: Array, squared: bool, jump: float) -> None:
    """Replace each t of a flat array by polynomial(s)·exp(−s), plus `jump` where t is 0."""
    c0, c1, c2, c3, c4, c5 = polynomial
    for j in range(len(values)):
        t = values[j]
        values[j] = _exponential_form(t, (c0, c1, c2, c3, c4, c5), squared) + (jump if t == 0.0 else 0.0)


@compiled
def add_exponential_form(
    distances: Array, scale: float, polynomial: Array, squared: bool, out: Array
) -> None:
    """Add the same function of t = scale · distance to `out`, and leave the distances for other terms."""
    c0, c1, c2, c3, c4, c5 = polynomial
    for j in range(len(out)):
        out[j] += _exponential_form(distances[j] * scale, (c0, c1, c2, c3, c4, c5), squared)
