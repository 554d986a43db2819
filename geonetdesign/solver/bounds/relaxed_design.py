"""A design relaxed to chances of the patterns in every window.

Each step favours the patterns that gain more than their price, which is mirror descent on the variance.
Windows that share a candidate must give it the same chance, its weight. So each then moves its price for
that candidate, until their odds agree and the weights meet the limits.
"""

import numpy as np
from scipy.special import expit, logit

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.solver.bounds.limits import Limits
from geonetdesign.solver.bounds.patterns import Patterns, PerPattern

_EPSILON = float(np.finfo(float).eps)
_RATE = 0.8
_CROWD_SHARE = 0.5
_QUICKENING = 1.1
"""The most by which a window's step grows from one to the next."""
_FIRST_PRICE = 0.7
_DAMPING = 0.3
"""A crowd's odds move with all its members' prices at once, so they would swing at much more than this."""
_FIRST_SWEEPS = 8
_EDGE = 3e-3
"""How near to 0 or 1 a weight may go, as a share of the way from the mean. Gains stop responding beyond it."""


def _longest_rate(patterns: Patterns, gains: PerPattern) -> Array:
    """Gains fall with the square of the chances, so a step much beyond their inverse overshoots."""
    allowed = patterns.allowed(gains)
    # Even a crowd that the spacing forbids shows how sharply the other gains respond.
    greatest = np.max([allowed.crowd, allowed.pair.max(axis=(1, 2)), gains.crowd / 2], axis=0)
    usual = np.maximum(gains.single.mean(axis=1), _CROWD_SHARE * greatest)
    return _RATE / (usual + 0.1 * gains.single.mean())


class RelaxedDesign:
    """Lists have an entry for each size of window. `dues` are what each candidate loses by being chosen."""

    def __init__(self, windows: list[Indices], position: Array, count: int, limits: Limits) -> None:
        self.windows, self._limits, self.count = windows, limits, count
        mean = min(count / len(position), 0.99)
        self._range = logit([_EDGE * mean, 1 - _EDGE * (1 - mean)])
        self.weights = np.full(len(position), mean)
        self.patterns = [Patterns(self.weights[each], _clashes(each, position, limits)) for each in windows]
        self._eased = limits.eased(_EDGE * mean, _EDGE * (1 - mean))
        self._multipliers = np.zeros(len(limits.most))
        self._rates = [np.full(len(each), np.inf) for each in windows]
        self._begun = False

    def improve(self, gains: list[PerPattern], dues: Array, memory: float) -> None:
        first, self._begun = not self._begun, True
        for patterns, rate, gain in zip(self.patterns, self._rates, gains, strict=True):
            if first:
                patterns.prices = _FIRST_PRICE * gain.single
            rate[:] = np.minimum(_longest_rate(patterns, gain), _QUICKENING * rate)
            patterns.favour(gain, rate, memory)
        for _ in range(_FIRST_SWEEPS if first else 1):
            self._agree(dues)

    def most_gained(self, gains: list[PerPattern], dues: Array) -> float:
        """A number that no allowed design's gains, summed over the windows and less its dues, can pass."""
        surplus = sum(each.surplus(gain).sum() for each, gain in zip(self.patterns, gains, strict=True))
        prices = self._summed([each.prices for each in self.patterns]) - dues
        dearest = np.maximum(np.sort(prices)[::-1][: self.count], 0).sum()
        paid = min(dearest, self._limits.ceiling(prices, self._multipliers))
        sizes = surplus + sum(np.abs(each.prices).sum() for each in self.patterns)
        return float(surplus + paid + len(prices) * _EPSILON * sizes)

    def _agree(self, dues: Array) -> None:
        """Move every window's log odds of each candidate part of the way to a mean that meets the limits."""
        pulls = [
            (each, _DAMPING / rate[:, None]) for each, rate in zip(self.patterns, self._rates, strict=True)
        ]
        stiffness = self._summed([np.broadcast_to(pull, each.prices.shape) for each, pull in pulls])
        worth = self._summed([pull * each.presence + each.prices for each, pull in pulls]) - dues
        unit = stiffness.mean()

        def respond(charges: Array) -> tuple[float, Array]:
            wanted = (worth - unit * charges) / stiffness
            odds = np.clip(wanted, *self._range)
            weights = expit(odds)
            return float(stiffness @ (np.logaddexp(0, odds) + weights * (wanted - odds)) / unit), weights

        pliancy = (self.weights * (1 - self.weights) + 1e-3) * unit / stiffness
        self._multipliers = unit * self._eased.balance(respond, pliancy, self._multipliers / unit)
        self.weights = respond(self._limits.rows.T @ self._multipliers / unit)[1]
        odds = logit(self.weights)
        for patterns, rate, members in zip(self.patterns, self._rates, self.windows, strict=True):
            patterns.charge(_DAMPING * (patterns.presence - odds[members]), rate)

    def _summed(self, parts: list[Array]) -> Array:
        """For each candidate, over the windows that hold it."""
        members = np.concatenate([each.ravel() for each in self.windows])
        return np.bincount(members, np.concatenate([part.ravel() for part in parts])).astype(float)


def _clashes(members: Indices, position: Array, limits: Limits) -> Mask:
    clashes = np.tile(np.eye(members.shape[1], dtype=bool), (len(members), 1, 1))
    if limits.spacing:
        gaps = sum((axis[:, :, None] - axis[:, None, :]) ** 2 for axis in position.T[:, members])
        new = limits.new[members]
        clashes |= (gaps < limits.spacing**2) & (new[:, :, None] | new[:, None, :])
    return clashes
