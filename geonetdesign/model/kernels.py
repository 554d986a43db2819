"""Compiled loops that fill covariance blocks.

They carry their own exp and arcsin because calls into the C library stop the compiler from
vectorising, which would make these loops several times slower. Both are good to about 2 ulp. The formulas take
numbers or arrays alike, so NumPy gives the very same bits while the work is too little to compile for.
"""

import math
from typing import Any

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.compiled import deferred, inlined

POLYNOMIAL_TERMS = 6

_EXP_SERIES = np.array([1 / math.factorial(power) for power in range(13, -1, -1)])
_ARCSIN_SERIES = np.array([math.comb(2 * k, k) / (4**k * (2 * k + 1)) for k in range(23, -1, -1)])
_SHORT_ARCSIN_SERIES = _ARCSIN_SERIES[-12:].copy()
_SHORT_ARCSIN_LIMIT = 0.25
_LOG2_E = 1 / math.log(2)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a double to a whole number, which its low bits then hold.
_ROUNDER = 1.5 * 2.0**52
# Beyond this exp(−s) is flushed to 0: products of such numbers turn subnormal and stall BLAS.
_NEGLIGIBLE = 230.0
_CHUNK = 8192
"""NumPy makes dozens of passes, over this many entries so that they stay in the cache."""
_MANY = 2 * 10**7
_CALL_SECONDS, _ENTRY_SECONDS = 5e-5, 2e-8


@inlined
def _series(coefficients: Array, x: Any) -> Any:
    """Highest power first, and an even number of them: odd and even powers are summed side by side."""
    square = x * x
    odd, even = coefficients[0] * square + coefficients[2], coefficients[1] * square + coefficients[3]
    for pair in range(2, len(coefficients) // 2):
        odd *= square
        odd += coefficients[2 * pair]
        even *= square
        even += coefficients[2 * pair + 1]
    return odd * x + even


@inlined
def _exp_of_minus(s: Any) -> Any:
    """For s up to `_NEGLIGIBLE`."""
    x = -s
    shifted = x * _LOG2_E + _ROUNDER
    doublings = shifted - _ROUNDER
    rest = (x - doublings * _LN2_HIGH) - doublings * _LN2_LOW
    power_of_two = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return _series(_EXP_SERIES, rest) * power_of_two * (s < _NEGLIGIBLE)


@inlined
def _arcsin(x: Any) -> Any:
    folded = 1.0 * (x > 0.5)
    square = folded * np.maximum(1.0 - x, 0.0) / 2 + (1.0 - folded) * x * x
    angle = _series(_ARCSIN_SERIES, square) * np.sqrt(square)
    return folded * (math.pi / 2) + (1.0 - 3.0 * folded) * angle


@inlined
def _short_arcsin(x: Any) -> Any:
    return _series(_SHORT_ARCSIN_SERIES, x * x) * x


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


def _fill_by_numpy(
    points: Array, columns: Array, tolerance: float, arc_diameter: float, scale: float, out: Array
) -> None:
    step = max(_CHUNK // max(out.shape[1], 1), 1)
    for start in range(0, len(points), step):
        rows, lot = out[start : start + step], points[start : start + step]
        straight = np.sqrt(sum((columns[axis] - lot[:, axis, None]) ** 2 for axis in range(len(columns))))
        rows[:] = np.where(
            straight >= tolerance, straight * (1 / arc_diameter if arc_diameter else scale), 0.0
        )
        if arc_diameter:
            long = (rows > _SHORT_ARCSIN_LIMIT).any(axis=1)
            for which, arcsin in ((long, _arcsin), (~long, _short_arcsin)):
                if which.any():
                    rows[which] = arcsin(rows[which]) * (arc_diameter * scale)


@deferred(lambda *given: _CALL_SECONDS + _ENTRY_SECONDS * given[-1].size, _fill_by_numpy)
def fill_distances(
    points: Array, columns: Array, tolerance: float, arc_diameter: float, scale: float, out: Array
) -> None:
    """Scaled distances from `points` (m, d) to `columns` (d, n): arcs if `arc_diameter` is above 0."""
    for i in range(len(points)):
        _straight_row(points[i], columns, tolerance, 1 / arc_diameter if arc_diameter else scale, out[i])
        if arc_diameter:
            _bend_row(out[i], arc_diameter * scale)


@inlined
def _exponential_form(t: Any, c: tuple[float, ...], squared: bool, constant: bool) -> Any:
    s = np.minimum(t * t if squared else t, _NEGLIGIBLE)
    if constant:
        return c[0] * _exp_of_minus(s)
    return (c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * c[5]))))) * _exp_of_minus(s)


def _form_seconds(values: Array, *_: object) -> float:
    return _CALL_SECONDS + _ENTRY_SECONDS * len(values)


def _apply_by_numpy(values: Array, polynomial: Array, squared: bool, jump: float) -> None:
    for start in range(0, len(values), _CHUNK):
        t = values[start : start + _CHUNK]
        t[:] = _exponential_form(t, tuple(polynomial), squared, not polynomial[1:].any()) + jump * (t == 0.0)


def _add_by_numpy(distances: Array, scale: float, polynomial: Array, squared: bool, out: Array) -> None:
    values = distances * scale
    _apply_by_numpy(values, polynomial, squared, 0.0)
    out += values


@deferred(_form_seconds, _apply_by_numpy)
def apply_exponential_form(values: Array, polynomial: Array, squared: bool, jump: float) -> None:
    """Replace each t of a flat array by polynomial(s)·exp(−s), plus `jump` where t is 0."""
    c0, c1, c2, c3, c4, c5 = polynomial
    constant = c1 == c2 == c3 == c4 == c5 == 0
    for j in range(len(values)):
        t = values[j]
        values[j] = _exponential_form(t, (c0, c1, c2, c3, c4, c5), squared, constant) + (
            jump if t == 0.0 else 0.0
        )


@deferred(_form_seconds, _add_by_numpy)
def add_exponential_form(
    distances: Array, scale: float, polynomial: Array, squared: bool, out: Array
) -> None:
    """Add the same function of t = scale · distance to `out`, and leave the distances for other terms."""
    c0, c1, c2, c3, c4, c5 = polynomial
    constant = c1 == c2 == c3 == c4 == c5 == 0
    for j in range(len(out)):
        out[j] += _exponential_form(distances[j] * scale, (c0, c1, c2, c3, c4, c5), squared, constant)


def expect_covariances(count: int) -> None:
    """Spare a job that will need many the slow start in NumPy."""
    if count > _MANY:
        fill_distances.stop_deferring()
