"""The stations' covariance as a blend, K = sP + (1 − s)S, of a stationary one and their own second moment.

S alone is singular with fewer times than stations, and noisy long after that; P alone cannot know that two near
stations differ. The share s is the one under which blocks of consecutive times are most likely when S is taken from
the other blocks. Blocks, because neighbouring times are alike and would flatter S. Gaps are filled by EM: conditional
means, plus their covariance. That also corrects the mean of a station which reported only in high or low spells.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.history.gaps import Gaps, affordable_times, work_of

SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
_BLOCKS = 5
_SETTLED = 2e-3
# In the units of `work_of`: for a pass that is repeated, for judging one share, and for the last pass.
_PILOT_WORK, _JUDGING_WORK, _FINAL_WORK = 0.15, 0.008, 1.5
_MOST_STEPS, _MOST_BLOCK_STEPS = 30, 3


@dataclass(frozen=True, eq=False)
class Fold:
    """What is learnt without one block of times."""

    start: int
    """The block's first row. It lasts until the next block's."""
    means: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Blend:
    share: float
    covariance: Array
    means: Array
    """What to add to the means that the anomalies were taken from."""
    folds: Sequence[Fold]
    times: int
    """How many the second moment rests on."""


def pilot_times(anomalies: Array) -> Indices:
    """As many times as the steps that are repeated can afford."""
    return affordable_times(np.isnan(anomalies), _PILOT_WORK)


def affordable_steps(gaps: Gaps, most: int, passes: float = 2.0) -> int:
    """How many steps of EM cost no more than so many passes over the largest pilot."""
    return min(most, int(passes * _PILOT_WORK / work_of(gaps.missing))) if gaps.missing.any() else 0


def pairwise_moment(gaps: Gaps) -> Array:
    """Each pair's mean product over the times that it shares. A start only: it need not be a covariance."""
    present = (~gaps.missing).astype(float)
    return gaps.values.T @ gaps.values / np.maximum(present.T @ present, 1.0)


def root_of(moment: Array) -> Array:
    """A thin R whose RR' is the positive semidefinite part of a symmetric matrix."""
    sizes, axes = np.linalg.eigh(moment)
    positive = sizes > 1e-13 * max(sizes[-1], 0.0)
    return axes[:, positive] * np.sqrt(sizes[positive])


def blend(anomalies: Array, stationary: Array) -> Blend:
    """`anomalies` are about each station's plain mean. There must be readings at two times or more."""
    rows = pilot_times(anomalies)
    centre = np.nanmean(anomalies[rows], axis=0)
    pilot = anomalies[rows] - centre
    blocks = np.array_split(np.arange(len(rows)), min(_BLOCKS, len(rows)))
    validation = _Validation(pilot, blocks, stationary)
    share = validation.best_share(0.5)
    if steps := affordable_steps(Gaps(pilot), _MOST_BLOCK_STEPS, passes=1.0):
        validation.refine(share, steps)
        share = validation.best_share(share)
    means, covariance = _settled(pilot, validation.moment, stationary, share)
    final = affordable_times(np.isnan(anomalies), _FINAL_WORK)
    if len(final) > len(rows):
        covariance = _mixed(share, stationary, Gaps(anomalies[final] - means).moment(covariance), len(final))
    folds = [
        Fold(int(rows[block[0]]), centre + shift, validation.covariance(number, share))
        for number, (block, shift) in enumerate(zip(blocks, validation.shifts, strict=True))
    ]
    return Blend(share, covariance, means, folds, max(len(final), len(rows)))


def _mixed(share: float, stationary: Array, moment: Array, times: int) -> Array:
    """One time is spent on the means."""
    return share * stationary + (1 - share) * times / max(times - 1, 1) * moment


def _settled(anomalies: Array, moment: Array, stationary: Array, share: float) -> tuple[Array, Array]:
    """The means and the blend, by turns. The means are the generalised least-squares ones."""
    count, gaps, means = len(anomalies), Gaps(anomalies), np.zeros(anomalies.shape[1])
    covariance = _mixed(share, stationary, moment, count)
    for _ in range(max(affordable_steps(gaps, _MOST_STEPS), 1) if gaps.missing.any() else 0):
        gaps.values = np.where(gaps.missing, 0.0, anomalies - means)
        filled, unknown = gaps.completed(covariance)
        step = covariance @ np.linalg.solve(count * covariance - unknown, filled.sum(axis=0))
        filled = np.where(gaps.missing, filled, filled - step)
        last, means = covariance, means + step
        covariance = _mixed(share, stationary, (filled.T @ filled + unknown) / count, count)
        if np.abs(covariance - last).max() < _SETTLED * last.diagonal().mean():
            break
    return means, covariance


class _Validation:
    """For each block, the means and the moment of the other blocks, and some of its own times to judge them on."""

    def __init__(self, anomalies: Array, blocks: Sequence[Indices], stationary: Array) -> None:
        self._anomalies, self._blocks, self._stationary = anomalies, blocks, stationary
        # Filled under the stationary covariance, no block learns of another.
        parts = [Gaps(anomalies[block]).completed(stationary) for block in blocks]
        sums = np.array([filled.sum(axis=0) for filled, _ in parts])
        squares = [filled.T @ filled + unknown for filled, unknown in parts]
        self.moment: Array = np.sum(squares, axis=0) / len(anomalies)
        self._counts = [len(anomalies) - len(block) for block in blocks]
        self.shifts = (sums.sum(axis=0) - sums) / np.array(self._counts)[:, None]
        self._moments = [
            (len(anomalies) * self.moment - own) / count - np.outer(shift, shift)
            for own, count, shift in zip(squares, self._counts, self.shifts, strict=True)
        ]
        self._judges = [
            Gaps(anomalies[_thinned(block, anomalies)] - shift)
            for block, shift in zip(blocks, self.shifts, strict=True)
        ]

    def covariance(self, block: int, share: float) -> Array:
        return _mixed(share, self._stationary, self._moments[block], self._counts[block])

    def refine(self, share: float, steps: int) -> None:
        for number, block in enumerate(self._blocks):
            gaps = Gaps(np.delete(self._anomalies, block, axis=0) - self.shifts[number])
            for _ in range(steps):
                self._moments[number] = gaps.moment(self.covariance(number, share))

    def best_share(self, start: float) -> float:
        # The moment of one time is 0, and would only rescale the stationary covariance.
        return 1.0 if min(self._counts) < 2 else _summit(self._score, SHARES, SHARES.index(start))

    def _score(self, share: float) -> float:
        return sum(each.log_density(self.covariance(block, share)) for block, each in enumerate(self._judges))


def _thinned(block: Indices, anomalies: Array) -> Indices:
    count = max(int(len(block) * _JUDGING_WORK / work_of(np.isnan(anomalies[block]))), 30)
    return np.sort(np.random.default_rng(0).permutation(block)[:count])


def _summit(score: Callable[[float], float], places: Sequence[float], at: int) -> float:
    """Uphill along `places`, for a score with one peak."""
    best = score(places[at])
    for step in (-1, 1):
        start = at
        while 0 <= at + step < len(places) and (trial := score(places[at + step])) > best:
            at, best = at + step, trial
        if at != start:
            break
    return places[at]
