"""Fitting many simulated fields that share their stations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import squareform

from geonetdesign.base.arrays import Array
from geonetdesign.model.fitting.likelihood import LEAST_INDEPENDENCE, Sample
from geonetdesign.model.fitting.maximise import maximise
from geonetdesign.model.fitting.pairs import Pairs
from geonetdesign.model.fitting.space import parameters_of, range_limits, whole_space
from geonetdesign.model.sites import Sites
from geonetdesign.model.stationary import Stationary

PARAMETERS = ("partial_sill", "range", "nugget")
_GRID_STEP, _RIPPLED_GRID_STEP = 0.05, 0.01
_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Refitter:
    """The estimator of `fit`, with the parameters that are not `free` held at the truth."""

    truth: Stationary
    stations: Sites
    free: Sequence[str]
    largest_range: float | None = None

    @property
    def shares_work(self) -> bool:
        """Whether the sill drops out, leaving the range: then one factorisation serves every field."""
        noisy = self.truth.nugget or self.stations.error_variance.any()
        return set(self.free) == {"partial_sill", "range"} and not noisy

    def refit(self, fields: Array) -> Array:
        """(fields, 3) estimates of PARAMETERS from (fields, stations) values."""
        if self.shares_work:
            return self._refit_together(fields)
        return np.array([self._refit_one(values) for values in fields])

    def _refit_one(self, values: Array) -> list[float]:
        sample = Sample(self.stations, values, self.truth.metric)
        peak = maximise(sample, whole_space(sample, self.truth, self.free, self.largest_range))
        return [math.nan if peak is None else parameters_of(peak.covariance)[name] for name in PARAMETERS]

    def _refit_together(self, fields: Array) -> Array:
        """The top of each profile likelihood on a fine grid of ranges, refined by a parabola."""
        pairs = Pairs(self.stations.position, self.truth.metric)
        low, high = np.log(range_limits(pairs.lengths, self.largest_range))
        steps = math.ceil((high - low) / (_RIPPLED_GRID_STEP if self.truth.family.compact else _GRID_STEP))
        grid = np.linspace(low, high, steps + 1)
        correlations = _correlations(self.truth, squareform(pairs.distances(self.truth)))
        at_once = max(_NUMBERS_AT_ONCE // max(fields.size, len(self.stations) ** 2), 1)
        pieces = np.array_split(grid, math.ceil(len(grid) / at_once))
        profiles = [self._profile(correlations(np.exp(piece)), fields) for piece in pieces]
        heights, log_sills = (np.concatenate(parts) for parts in zip(*profiles, strict=True))
        # Rounding makes the flat end of the profile a tie, which the shortest range wins.
        best, each = heights.round(10).argmax(axis=0), np.arange(len(fields))
        around = np.clip(best + np.array([[-1], [0], [1]]), 0, steps), each
        inside = (best > 0) & (best < steps) & np.isfinite(heights[around]).all(axis=0)
        below, top, above = np.where(inside, heights[around], 0.0)
        bend = 2 * top - below - above
        shift = np.clip(
            np.divide(above - below, 2 * bend, out=np.zeros(len(fields)), where=bend > 0), -0.5, 0.5
        )
        below, top, above = log_sills[around]
        log_sill = top + shift * (above - below) / 2 + shift**2 * (above + below - 2 * top) / 2
        ranges = np.exp(grid[best] + shift * (grid[1] - grid[0]))
        return np.column_stack([np.exp(log_sill), ranges, np.zeros(len(fields))])

    def _profile(self, correlations: Array, fields: Array) -> tuple[Array, Array]:
        """(ranges, fields): twice the profile log-likelihood less a constant, and the log of the best sill."""
        sizes, axes = np.linalg.eigh(correlations)
        regular = sizes[:, :1] > LEAST_INDEPENDENCE
        sizes = np.where(regular, sizes, 1.0)
        whitener = axes.mT / np.sqrt(sizes)[:, :, None]
        span, factor = np.linalg.qr(whitener @ self.stations.basis)
        errors = (whitener - span @ (span.mT @ whitener)) @ fields.T
        log_determinant, freedom = np.log(sizes).sum(axis=1), len(self.stations)
        if self.truth.likelihood == "reml":
            log_determinant += 2 * np.log(np.abs(np.diagonal(factor, axis1=1, axis2=2))).sum(axis=1)
            freedom -= span.shape[2]
        log_sills = np.log(np.einsum("rsf,rsf->rf", errors, errors) / freedom)
        return np.where(regular, -freedom * log_sills - log_determinant[:, None], -np.inf), log_sills


def predictions(truth: Stationary, stations: Sites, targets: Sites, fields: Array, estimates: Array) -> Array:
    """(fields, targets): each field kriged with its own row of `estimates`."""
    unit = replace(truth, range=1.0)
    among, towards = (
        unit.scaled_distances(sites.position, stations.position) for sites in (stations, targets)
    )
    count, terms = stations.basis.shape
    sills, ranges, nuggets = estimates.T
    # Dividing by the partial sill keeps the two parts of the bordered matrix alike in size.
    shares = (nuggets / sills)[:, None, None]
    bordered = np.zeros((len(fields), count + terms, count + terms))
    bordered[:, :count, :count] = _correlations(truth, among)(ranges) + shares * (among == 0)
    bordered[:, range(count), range(count)] += stations.error_variance / sills[:, None]
    bordered[:, :count, count:], bordered[:, count:, :count] = stations.basis, stations.basis.T
    dual = np.linalg.solve(bordered, np.pad(fields, ((0, 0), (0, terms)))[:, :, None])
    correlations = _correlations(truth, towards)(ranges) + shares * (towards == 0)
    return (correlations @ dual[:, :count] + targets.basis @ dual[:, count:])[:, :, 0]


def _correlations(truth: Stationary, distances: Array) -> Callable[[Array], Array]:
    """From ranges to a stack of correlation matrices at these distances."""
    return lambda ranges: truth.family.correlation(distances / ranges[:, None, None], truth.smoothness)
