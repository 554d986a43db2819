"""Fitting many simulated fields that share their stations.

In general each field is fitted on its own. But where only one sill and one range are free and there is no noise, the
sill has a closed form given the range. One decomposition of the correlations at each range of a fine grid then gives
the profile likelihood of every field at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.fitting.likelihood import LEAST_INDEPENDENCE, Sample
from geonetdesign.model.fitting.maximise import maximise
from geonetdesign.model.fitting.space import range_limits, whole_space
from geonetdesign.model.lags import Pairs
from geonetdesign.model.nested import Nested
from geonetdesign.model.sites import Sites
from geonetdesign.model.structured import Structured

_GRID_STEP, _RIPPLED_GRID_STEP = 0.05, 0.01
_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Refitter:
    """The estimator of `fit`, with the parameters that are not `free` held at the truth."""

    truth: Structured
    stations: Sites
    free: Sequence[str]
    largest_range: float | None = None

    @property
    def shares_work(self) -> bool:
        """Whether the sill drops out, leaving the range: then one factorisation serves every field."""
        noisy = self.truth.nugget or self.stations.error_variance.any()
        return set(self.free) == {"partial_sill", "range"} and not noisy

    def refit(self, fields: Array) -> Array:
        """(fields, parameters) estimates of `truth.scales` from (fields, stations) values."""
        if self.shares_work:
            return self._refit_together(fields)
        return np.array([self._refit_one(values) for values in fields])

    def _refit_one(self, values: Array) -> list[float]:
        sample = Sample(self.stations, values, self.truth.metric)
        peak = maximise(sample, whole_space(sample, self.truth, self.free, self.largest_range))
        if peak is None:
            return [math.nan] * len(self.truth.scales)
        found = peak.covariance
        if isinstance(found, Nested) and self._terms_can_swap:
            found = found.in_order_of([term.range for term in self.truth.terms])
        return [found.parameter_values[name] for name in self.truth.scales]

    @property
    def _terms_can_swap(self) -> bool:
        """Whether only their ranges tell which estimated term stands for which true one."""
        shapes = {(term.family.name, term.smoothness) for term in self.truth.terms}
        return len(shapes) == 1 and set(self.truth.scales) - {"nugget"} <= set(self.free)

    def _refit_together(self, fields: Array) -> Array:
        """The top of each profile likelihood on a fine grid of ranges, refined by a parabola."""
        pairs = Pairs(self.stations, self.truth.metric)
        low, high = np.log(range_limits(pairs.lengths, self.largest_range))
        steps = math.ceil((high - low) / (_GRID_STEP if self.truth.is_smooth else _RIPPLED_GRID_STEP))
        grid = np.linspace(low, high, steps + 1)
        at_once = max(_NUMBERS_AT_ONCE // max(fields.size, len(self.stations) ** 2), 1)
        pieces = np.array_split(grid, math.ceil(len(grid) / at_once))
        profiles = [self._profile(self._correlations(np.exp(piece)), fields) for piece in pieces]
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

    def _correlations(self, ranges: Array) -> Array:
        values = {"partial_sill": np.ones(len(ranges)), "range": ranges, "nugget": np.zeros(len(ranges))}
        return self.truth.stacked(self.stations, self.stations, values)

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


def predictions(truth: Structured, stations: Sites, targets: Sites, fields: Array, estimates: Array) -> Array:
    """(fields, targets): each field kriged with its own row of `estimates`."""
    values = dict(zip(truth.scales, estimates.T, strict=True))
    variances = [each.name for each in truth.parameters if each.is_variance]
    # Dividing by the sill keeps the two parts of the bordered matrix alike in size.
    sills = np.sum([values[name] for name in variances], axis=0)
    values |= {name: values[name] / sills for name in variances}
    count, terms = stations.basis.shape
    bordered = np.zeros((len(fields), count + terms, count + terms))
    bordered[:, :count, :count] = truth.stacked(stations, stations, values)
    bordered[:, range(count), range(count)] += stations.error_variance / sills[:, None]
    bordered[:, :count, count:], bordered[:, count:, :count] = stations.basis, stations.basis.T
    dual = np.linalg.solve(bordered, np.pad(fields, ((0, 0), (0, terms)))[:, :, None])
    return (truth.stacked(targets, stations, values) @ dual[:, :count] + targets.basis @ dual[:, count:])[
        :, :, 0
    ]
