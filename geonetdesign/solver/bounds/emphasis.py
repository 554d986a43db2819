"""Weightings of the targets, under which a mean variance is a bound on the criterion.

A maximum is at least any weighted mean, but a mean wastes weight on the targets beside a site. So tie each
target to the candidate that would serve it best alone, leaving it the variance v. If t is already known
to be under the maximum, then so is that target's variance plus t − v wherever that candidate is chosen.
The weighted sum of these amounts is the candidate's due.
"""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.solver.bounds.conditional import ConditionalCandidates, solve_trend

_RATE = 0.4
_ROUND_OFF = 1e-6


class Emphasis:
    """For the mean, whose `columns` of `ConditionalCandidates.towards` are weighted already."""

    def __init__(self, conditional: ConditionalCandidates, present: float, columns: Array) -> None:
        self.columns, self.shares = columns, np.ones(columns.shape[1])
        self.present, self.dues = present, np.zeros(len(conditional))
        """The weighted variance before any candidate is chosen."""

    def shift(self, explained: Array, weights: Array, proven: float, pace: float) -> None:
        """Adapt to the variance that a relaxed design explains in each column, and to the best bound so far."""


class PeakEmphasis(Emphasis):
    """For the maximum. Weight flows to the targets that the relaxed design serves worst."""

    def __init__(self, conditional: ConditionalCandidates, variances: Array, columns: Array) -> None:
        super().__init__(conditional, float(variances.mean()), columns)
        self.shares /= len(variances)
        alone = _served_alone(conditional, variances, columns)
        self._variances, self._servers, self._served = variances, alone.argmin(axis=0), alone.min(axis=0)

    def shift(self, explained: Array, weights: Array, proven: float, pace: float) -> None:
        spare = np.maximum(proven - self._served, 0)
        need = self._variances - explained + weights[self._servers] * spare
        shares = self.shares * np.exp(pace * _RATE * np.clip(need / (self.shares @ need) - 1, -1, 1))
        self.shares = shares / shares.sum()
        self.present = float(self.shares @ self._variances)
        self.dues = np.bincount(self._servers, self.shares * spare, len(weights)).astype(float)


def _served_alone(conditional: ConditionalCandidates, variances: Array, columns: Array) -> Array:
    """(candidates, targets): a variance that the target cannot exceed once the candidate is chosen."""
    size, basis = len(conditional), conditional.basis
    own, covariances, trend = np.diag(conditional.covariance), columns[:size], columns[size:]
    try:
        spread, towards = (solve_trend(conditional.trend_information, each) for each in (basis.T, trend))
    except np.linalg.LinAlgError:
        # The measurement itself is an unbiased prediction wherever the trend is the same.
        alone = (1 + _ROUND_OFF) * (variances + own[:, None]) - 2 * covariances
        for at_candidates, at_targets in zip(basis.T, trend, strict=True):
            alone[np.abs(at_candidates[:, None] - at_targets) > 1e-12 * np.abs(at_candidates).max()] = np.inf
        return alone
    own, variances = own + np.vecdot(basis, spread.T), variances + np.vecdot(trend.T, towards.T)
    return (1 + _ROUND_OFF) * variances - (covariances + basis @ towards) ** 2 / own[:, None]
