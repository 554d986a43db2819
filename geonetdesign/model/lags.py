"""The steps between sites, measured once, and sums of functions of their length.

A stationary covariance, and nearly every derivative of one, is a sum of terms factor · f(distance / range).
Kriging wants such sums between two sets of sites, a `Block` at a time, and gets them from compiled loops.
Fitting wants them hundreds of times over the same stations, so `Pairs` keeps the distances, works on one
triangle only, and replaces a slow f by a spline in ln t.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.model import kernels
from geonetdesign.model.families import ExponentialForm
from geonetdesign.model.metric import EARTH_RADIUS, Metric
from geonetdesign.model.sites import Sites

# Smaller correlations are flushed to 0, since their products turn subnormal and stall LAPACK.
_NEGLIGIBLE = 1e-40
# Knots this far apart in ln t give the Matern correlation to 1e-10.
_KNOT_SPACING = 0.004
_CHUNK = 2**15


class Radial(NamedTuple):
    """factor · function(distance / range)."""

    factor: float
    function: Callable[[Array], Array]
    range: float
    chords: bool
    """Whether distances on the sphere are chords, and not arcs."""
    form: ExponentialForm | None
    """The same function, where compiled code can evaluate it."""
    slow: bool
    vertical_range: float | None = None
    """If set, the argument t also counts the difference of depths over this."""
    share_of: int | None = None
    """With depth, the value is multiplied by the share of t² that lies over the ground (0) or along the depth (1)."""


class Lags(ABC):
    """Some pairs of positions. Every array has one entry a pair."""

    drops: Array | None = None
    """The differences of depth, not signed, where the sites have depths."""

    @abstractmethod
    def total(self, parts: Sequence[Radial]) -> Array:
        """Their sum, as a new array."""

    @abstractmethod
    def component(self, axis: int) -> Array:
        """The steps along one axis, as a new array."""

    @abstractmethod
    def coincident(self) -> Mask | None:
        """None if no pair can coincide."""

    def _with_depth(self, part: Radial, ground: Array) -> Array:
        assert self.drops is not None and part.vertical_range is not None, "the sites have no depths"
        axes = (ground * (1 / part.range)) ** 2, (self.drops * (1 / part.vertical_range)) ** 2
        squares = axes[0] + axes[1]
        scaled = np.sqrt(squares)
        tabulate = part.slow and part.form is None and isinstance(self, Pairs)
        if part.form is not None:
            values, shape = scaled, (_polynomial(part.form, 1.0), part.form.squared)
            kernels.apply_exponential_form(values.reshape(-1), *shape, 0.0)
        else:
            values = (_tabulated(part._replace(range=1.0), scaled) if tabulate else part.function)(scaled)
        if part.share_of is not None:
            values *= axes[part.share_of] / np.maximum(squares, np.finfo(float).tiny)
        values[np.abs(values) < _NEGLIGIBLE] = 0.0
        return part.factor * values


class Block(Lags):
    """Each of m positions with each of n others."""

    def __init__(
        self,
        first: Array,
        second: Array,
        metric: Metric,
        depths: tuple[Array | None, Array | None] = (None, None),
    ) -> None:
        self._first, self._second, self._metric = first, second, metric
        self._measured: dict[bool, Array] = {}
        if depths[0] is not None and depths[1] is not None:
            self.drops = np.abs(np.subtract.outer(depths[0], depths[1]))
            self.drops[self.drops < metric.tolerance] = 0.0

    def scaled(self, chords: bool, length: float) -> Array:
        """A new array of the distances over `length`, exactly 0 between sites that coincide."""
        out = np.empty((len(self._first), len(self._second)))
        kernels.fill_distances(
            _compiled_layout(self._first),
            _compiled_layout(self._second.T),
            float(self._metric.tolerance),
            2 * EARTH_RADIUS if self._metric.spherical and not chords else 0.0,
            1 / length,
            out,
        )
        return out

    def distances(self, chords: bool) -> Array:
        if chords not in self._measured:
            self._measured[chords] = self.scaled(chords, 1.0)
        return self._measured[chords]

    def total(self, parts: Sequence[Radial], jump: float = 0.0) -> Array:
        """`jump` is added where two sites coincide."""
        out = np.zeros((len(self._first), len(self._second)))
        for part in parts if out.size else ():
            distances = self.distances(part.chords)
            if part.vertical_range is not None:
                out += self._with_depth(part, distances)
            elif part.form is None:
                out += part.factor * part.function(distances * (1 / part.range))
            else:
                shape = _polynomial(part.form, part.factor), part.form.squared
                kernels.add_exponential_form(distances.reshape(-1), 1 / part.range, *shape, out.reshape(-1))
        if jump:
            out[self.coincident()] += jump
        return out

    def only(self, part: Radial, jump: float) -> Array:
        """`total` for a block that is needed for nothing else, written over its distances."""
        if part.vertical_range is not None:
            return self.total([part], jump)
        scaled = self.scaled(part.chords, part.range)
        if part.form is not None:
            shape = _polynomial(part.form, part.factor), part.form.squared
            kernels.apply_exponential_form(scaled.reshape(-1), *shape, float(jump))
            return scaled
        values = part.factor * part.function(scaled)
        if jump:
            values[scaled == 0] += jump
        return values

    def component(self, axis: int) -> Array:
        return np.subtract.outer(self._first[:, axis], self._second[:, axis], dtype=float)

    def coincident(self) -> Mask:
        over_ground = self.distances(next(iter(self._measured), True)) == 0
        return over_ground if self.drops is None else over_ground & (self.drops == 0)


class Pairs(Lags):
    """Every pair of a set of distinct sites, in SciPy's condensed order.

    With `sizes`, the sites come in runs of so many, and only those of one run are paired.
    """

    def __init__(self, sites: Sites, metric: Metric, sizes: Sequence[int] | None = None) -> None:
        self.sites = sites
        self._metric = metric
        self._sizes = sizes or [len(sites)]
        self._runs = [slice(*ends) for ends in pairwise(accumulate(self._sizes, initial=0))]
        self._straight = self.apart(sites.position)
        if sites.depth is not None:
            self.drops = self.apart(sites.depth[:, None])

    def apart(self, points: Array, measure: str = "euclidean") -> Array:
        """The distances between any `points`, of which there is one a site."""
        return self._joined(lambda run: pdist(points[run], measure))

    def condensed(self, matrix_of: Callable[[Sites], Array]) -> Array:
        """The entry for each pair, from a function that gives a matrix over some sites."""
        return self._joined(lambda run: squareform(matrix_of(self.sites[run]), checks=False))

    def matrices(self, entries: Array | None, diagonal: Array) -> Iterator[Array]:
        """A symmetric matrix for each run, from an entry for each pair (None for 0) and one for each site."""
        ends = pairwise(accumulate((size * (size - 1) // 2 for size in self._sizes), initial=0))
        for run, (start, end) in zip(self._runs, ends, strict=True):
            yield np.diag(diagonal[run]) if entries is None else expanded(entries[start:end], diagonal[run])

    @cached_property
    def lengths(self) -> Array:
        """Distances over the ground."""
        return self._metric.length(self._straight)

    def spans(self, vertical: bool = False) -> Array:
        """The distances over the ground, or along the depth, that a range can be measured against: none is 0."""
        if self.drops is None:
            return self.lengths
        steps = self.drops if vertical else self.lengths
        apart = steps[steps >= self._metric.tolerance]
        return apart if len(apart) else np.ones(1)

    def distances(self, chords: bool) -> Array:
        return self._straight if chords else self.lengths

    def moved_to(self, position: Array) -> "Pairs":
        if position is self.sites.position:
            return self
        return Pairs(replace(self.sites, position=position), self._metric, self._sizes)

    def total(self, parts: Sequence[Radial]) -> Array:
        """In pieces that stay in the cache."""
        out = np.zeros(len(self._straight))
        for part in parts:
            distances = self.distances(part.chords)
            if part.vertical_range is not None:
                out += self._with_depth(part, distances)
                continue
            function = _tabulated(part, distances) if part.slow else part.function
            for start in range(0, len(out), _CHUNK):
                piece = function(distances[start : start + _CHUNK] / part.range)
                piece[np.abs(piece) < _NEGLIGIBLE] = 0.0
                piece *= part.factor
                out[start : start + _CHUNK] += piece
        return out

    def component(self, axis: int) -> Array:
        coordinate = self.sites.position[:, axis]
        return self._joined(
            lambda run: squareform(np.subtract.outer(coordinate[run], coordinate[run]), checks=False)
        )

    def coincident(self) -> None:
        return None

    def _joined(self, of_run: Callable[[slice], Array]) -> Array:
        parts = [of_run(run) for run in self._runs]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def expanded(pairs: Array, diagonal: Array) -> Array:
    matrix = squareform(pairs, checks=False)
    np.fill_diagonal(matrix, diagonal)
    return matrix


def _polynomial(form: ExponentialForm, factor: float) -> Array:
    polynomial = np.zeros(kernels.POLYNOMIAL_TERMS)
    polynomial[: len(form.polynomial)] = form.polynomial
    return factor * polynomial


def _compiled_layout(array: Array) -> Array:
    """One memory layout for the compiled loops, since each other one would be compiled afresh."""
    if array.flags.c_contiguous and array.flags.writeable and array.dtype == np.float64:
        return array
    return np.array(array, dtype=np.float64, order="C")


def _tabulated(part: Radial, distances: Array) -> Callable[[Array], Array]:
    """A spline that stands in for the function, if it has far fewer knots than there are distances."""
    from scipy.interpolate import CubicSpline  # Slow to import, and only a fit needs it.

    low, high = (math.log(end / part.range) for end in (distances.min(), distances.max()))
    first, numbers = low - _KNOT_SPACING, np.arange(int((high - low) / _KNOT_SPACING) + 4)
    if len(distances) <= 2 * len(numbers):
        return part.function
    spline = CubicSpline(numbers, part.function(np.exp(first + _KNOT_SPACING * numbers)))
    cubic, *lower_powers = np.ascontiguousarray(spline.c)

    def interpolate(t: Array) -> Array:
        # Even knots need no search.
        place = (np.log(t) - first) / _KNOT_SPACING
        knot = place.astype(np.intp)
        place -= knot
        values = cubic.take(knot)
        for coefficients in lower_powers:
            values *= place
            values += coefficients.take(knot)
        return values

    return interpolate
