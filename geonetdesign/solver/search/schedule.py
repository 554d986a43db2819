"""The cooling schedule, in terms of what the problem's own moves cost."""

from dataclasses import dataclass, field, replace

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.solver.search.moves import Moves
from geonetdesign.solver.search.walkers import KINDS, STEP, STRIDE

FINE = 0.5
"""The phase, from 0 to 1, at which a cycle turns from laying the design out to refining it."""
SETTLING = 0.65
"""The phase at which to take up a design that is well laid out already."""
# Temperatures at the start and at FINE, in typical rises of a stride; and at the end, of a step.
_HOT, _WARM, _COLD = 0.12, 0.025, 0.015
_COARSE_SQUARINGS, _LAST_SQUARINGS = 3, 10
_LEAST_SHARES = np.array([0.3, 0.06, 0.02, 0.06])
_MEMORY = 300


@dataclass(frozen=True, eq=False)
class MoveStatistics:
    """What a chain has learnt of its moves."""

    stride: float = 0.0
    """With `step`: the typical rise in energy of that kind of move."""
    step: float = 0.0
    tried: Array = field(default_factory=lambda: np.ones(len(KINDS)))
    taken: Array = field(default_factory=lambda: np.ones(len(KINDS)))

    @property
    def shares(self) -> Array:
        """How often to propose each kind of move: more often if it has been succeeding."""
        success = (self.taken + 1e-3) / (self.tried + 1.0)
        return _LEAST_SHARES + (1 - _LEAST_SHARES.sum()) * success / success.sum()

    def temperature(self, phase: Array) -> Array:
        stride = self.stride or self.step
        if not stride:
            return np.zeros_like(phase)
        cold = min(_COLD * (self.step or stride), _WARM * stride / 4)
        return np.exp(np.interp(phase, [0, FINE, 1], np.log([_HOT * stride, _WARM * stride, cold])))

    def after(self, moves: Moves, rescale: bool) -> "MoveStatistics":
        """The statistics with these moves taken into account."""
        fading = np.exp(-len(moves.kind) / (30 * _MEMORY))
        taken = np.bincount(moves.kind[moves.rise < moves.allowance], minlength=len(KINDS))
        tried = np.bincount(moves.kind, minlength=len(KINDS))
        statistics = replace(self, tried=fading * self.tried + tried, taken=fading * self.taken + taken)
        if not rescale:
            return statistics
        return replace(
            statistics, stride=_typical(self.stride, moves, STRIDE), step=_typical(self.step, moves, STEP)
        )


def _typical(former: float, moves: Moves, kind: int) -> float:
    rises = moves.rise[(moves.kind == kind) & (moves.rise > 0) & (moves.rise < np.inf)]
    if not len(rises):
        return former
    median = float(np.partition(rises, len(rises) // 2)[len(rises) // 2])
    trust = max(len(rises) / (len(rises) + _MEMORY), 0.1)
    return former ** (1 - trust) * median**trust if former else median


def squarings_at(phase: float) -> int:
    """How sharp the stand-in for a maximum or a quantile is. For a maximum, it is the 2**squarings-norm."""
    rise = max(phase - FINE, 0.0) / (1 - FINE)
    if phase < FINE:
        return _COARSE_SQUARINGS
    return min(_COARSE_SQUARINGS + 1 + int(rise * (_LAST_SQUARINGS - _COARSE_SQUARINGS)), _LAST_SQUARINGS)
