"""What a design can put in a window: nothing, one site, a pair, or a crowd of three or more.

A relaxed design gives each pattern of each window a chance. The chances are held as log odds against the
empty window, in which every candidate of a pattern adds its `tilt`. Crowds are never listed: their chances
are products over their members, and are summed by running totals.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from geonetdesign.base.arrays import Array, Mask

_NEVER = -1e30
_FAINTEST = -60.0
_SUREST = 1e-10


class PerPattern(NamedTuple):
    """A number for each pattern but the empty one, in k windows of m candidates."""

    single: Array
    """(k, m)"""
    pair: Array
    """(k, m, m), symmetric. The diagonal means nothing."""
    crowd: Array
    """(k,)"""


class Patterns:
    """The chances of the patterns in windows of one size, and each window's price for each of its candidates."""

    def __init__(self, weights: Array, clashes: Mask) -> None:
        """`clashes` marks the pairs that no design may hold, and the diagonal."""
        fits = (~clashes).astype(np.float32)
        crowds = ((fits @ fits) * fits).any(axis=(1, 2))
        self._barred = PerPattern(0 * weights, np.where(clashes, _NEVER, 0.0), np.where(crowds, 0.0, _NEVER))
        self._odds = PerPattern(*(part.copy() for part in self._barred))
        self._tilt, self._first_tilt = logit(weights), logit(weights)
        self.prices = np.zeros(weights.shape)
        self._settle()

    def favour(self, gains: PerPattern, rate: Array, memory: float) -> None:
        """Shift each window's chances towards the patterns that gain more than their price.

        Only the share `memory` of all earlier shifts is kept.
        """
        for odds, gain in zip(self._odds, gains, strict=True):
            odds *= memory
            odds += rate.reshape(-1, *[1] * (gain.ndim - 1)) * gain
        self._tilt = memory * self._tilt + (1 - memory) * self._first_tilt - rate[:, None] * self.prices
        self._settle()

    def charge(self, fall: Array, rate: Array) -> None:
        """Raise the prices by enough to lower the candidates' tilts by `fall`."""
        self.prices += fall / rate[:, None]
        self._tilt -= fall
        self._settle()

    def allowed(self, gains: PerPattern) -> PerPattern:
        """Hugely negative for the patterns that no design may hold."""
        return PerPattern(*(gain + barred for gain, barred in zip(gains, self._barred, strict=True)))

    def surplus(self, gains: PerPattern) -> Array:
        """For each window, the most by which any allowed pattern's gain exceeds its price."""
        gains, prices, ordered = self.allowed(gains), self.prices, np.sort(self.prices, axis=1)
        pairs = (gains.pair - prices[:, None, :]).max(axis=2) - prices
        cheapest_crowd = ordered[:, :3].sum(axis=1) + np.minimum(ordered[:, 3:], 0).sum(axis=1)
        best = np.maximum(gains.single - prices, pairs).max(axis=1, initial=0.0)
        return np.maximum(best, gains.crowd - cheapest_crowd)

    def _settle(self) -> None:
        """Set `chances`, and `presence`: the log odds that each candidate is in its window's pattern."""
        tilt = self._tilt
        crowds, members = _crowds(tilt)
        single, crowd = self._odds.single + tilt, self._odds.crowd + crowds
        pair = self._odds.pair + tilt[:, :, None]
        pair += tilt[:, None, :]
        top = np.maximum(np.maximum(single.max(axis=1), pair.max(axis=(1, 2))), np.maximum(crowd, 0))
        pair -= top[:, None, None]
        np.exp(np.maximum(pair, _FAINTEST, out=pair), out=pair)
        single, crowd, paired = np.exp(single - top[:, None]), np.exp(crowd - top), pair.sum(axis=2)
        total = np.exp(-top) + (single + paired / 2).sum(axis=1) + crowd
        pair /= total[:, None, None]
        self.chances = PerPattern(single / total[:, None], pair, crowd / total)
        present = (single + paired + crowd[:, None] * members) / total[:, None]
        self.presence = logit(np.clip(present, _SUREST, 1 - _SUREST))


def _crowds(tilt: Array) -> tuple[Array, Array]:
    """The log of the sum over all crowds of exp(their tilts), and each candidate's share of that sum."""
    if tilt.shape[1] < 3:
        return np.zeros(len(tilt)), np.zeros(tilt.shape)
    any_size, one, _, two_up, three_up = _subsets(tilt)
    _, _, one_up_after, two_up_after, _ = (part[:, -2::-1] for part in _subsets(tilt[:, ::-1]))
    after = any_size[:, -1:] - any_size[:, 1:]
    ways = two_up[:, :-1] + after, one[:, :-1] + one_up_after, two_up_after
    total = three_up[:, -1]
    return total, np.exp(np.minimum(np.array(ways) + tilt - total[:, None], 0)).sum(axis=0)


def _subsets(tilt: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Log sums over the subsets of the first 0 to m candidates: of any size, of 1, and of 1, 2 or 3 and up."""
    nothing = np.full((len(tilt), 1), _NEVER)
    any_size = np.cumsum(np.hstack([0 * nothing, np.logaddexp(0, tilt)]), axis=1)

    def running(terms: Array) -> Array:
        return np.logaddexp.accumulate(np.hstack([nothing, terms]), axis=1)

    def from_each(terms: Array) -> Array:
        return any_size + running(terms - any_size[:, 1:])

    one = running(tilt)
    last_of_two = tilt + one[:, :-1]
    last_of_three = tilt + running(last_of_two)[:, :-1]
    return any_size, one, from_each(tilt), from_each(last_of_two), from_each(last_of_three)
