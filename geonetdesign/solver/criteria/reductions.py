"""How the variances at many targets become one number."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geonetdesign.base.arrays import Array

Part = tuple[Array, Array]
"""Values whose last axis runs over some targets, and the weights of those."""

NUMBERS_HELD = 2**26
"""How many values may wait at once for a reduction that has to see all the targets together."""
SHARE_SLACK = 1e-11
"""Weights that sum exactly to a quantile's level must reach it in spite of round-off."""


class Reduction(ABC):
    """How the targets' values become one number. A subclass needs only `of`.

    The class attributes let jobs and searches save work.
    """

    decomposes: ClassVar[bool] = False
    """Whether reducing the results of parts, each with its total weight, gives the result of the whole."""
    stalls: ClassVar[bool] = True
    """Whether many designs tie, so that a search can make no progress for a while and then go on."""
    peaked: ClassVar[bool] = False
    """Whether the worst target alone decides it, whatever its weight."""

    @abstractmethod
    def of(self, values: Array, weights: Array) -> Array:
        """Reduce the last axis of `values`. The weights are above 0, and sum to 1."""

    def __call__(self, values: Array, weights: Array) -> Array:
        """`of` for any weights from 0 up. Where a value is infinite, so is the result."""
        values, weights = _counted(values, weights)
        if self.decomposes or np.isfinite(values).all():
            return self.of(values, weights / weights.sum())
        known = np.asarray(np.isfinite(values).all(axis=-1))
        return np.where(
            known, self.of(np.where(known[..., None], values, 1.0), weights / weights.sum()), np.inf
        )

    def rows_at_once(self, targets: int, wanted: int) -> int:
        """How many of the `wanted` rows of values can be tallied together in bounded memory."""
        return max(wanted if self.decomposes else min(NUMBERS_HELD // (4 * max(targets, 1)), wanted), 1)


@dataclass(frozen=True)
class Mean(Reduction):
    decomposes = True
    stalls = False

    def of(self, values: Array, weights: Array) -> Array:
        return values @ weights


@dataclass(frozen=True)
class Maximum(Reduction):
    decomposes = True
    peaked = True

    def of(self, values: Array, weights: Array) -> Array:
        return values.max(axis=-1)


@dataclass(frozen=True)
class PowerMean(Reduction):
    """The 128th root of the mean 128th power: near the maximum, but with a gradient."""

    decomposes = True
    stalls = False

    def of(self, values: Array, weights: Array) -> Array:
        largest = values.max(axis=-1, keepdims=True)
        usable = (largest > 0) & np.isfinite(largest)
        ratios = np.maximum(np.divide(values, largest, out=np.ones(values.shape), where=usable), 0.01)
        for _ in range(7):
            np.square(ratios, out=ratios)
        return largest[..., 0] * (ratios @ weights) ** (1 / 128)


@dataclass(frozen=True)
class Quantile(Reduction):
    """The least value that targets with `level` of the weight do not exceed. It is always some target's own.

    >>> float(Quantile(0.75)(np.array([4.0, 1.0, 3.0, 2.0]), np.ones(4)))
    3.0
    """

    level: float

    def of(self, values: Array, weights: Array) -> Array:
        spare = 1 - self.level + SHARE_SLACK
        # Even the lightest targets use up the spare weight within this many, so only they need sorting.
        count = min(int(np.searchsorted(np.cumsum(np.sort(weights)), spare, side="right")) + 1, len(weights))
        top = np.argpartition(values, -count, axis=-1)[..., -count:]
        falling = np.take_along_axis(top, np.argsort(-np.take_along_axis(values, top, -1), axis=-1), -1)
        passed = np.minimum(
            (np.cumsum(weights[falling], axis=-1) <= spare).sum(axis=-1, keepdims=True), count - 1
        )
        return np.take_along_axis(values, np.take_along_axis(falling, passed, -1), -1)[..., 0]


class Tally:
    """A reduction over targets that come a part at a time. It keeps their values only if it must."""

    def __init__(self, reduction: Reduction) -> None:
        self._reduction = reduction
        self._parts: list[Part] = []

    def __bool__(self) -> bool:
        return bool(self._parts)

    def add(self, values: Array, weights: Array) -> None:
        if not weights.any():
            return
        if self._reduction.decomposes:
            values, weights = as_one_target(self._reduction(values, weights), weights)
        self._parts.append((values, weights))
        if self._reduction.decomposes and len(self._parts) > 1:
            self._parts = [as_one_target(self.value, self.part[1])]

    @property
    def part(self) -> Part:
        """All so far, to add to another tally. There must be something."""
        if len(self._parts) > 1:
            values, weights = zip(*self._parts, strict=True)
            self._parts = [(np.concatenate(values, axis=-1), np.concatenate(weights))]
        return self._parts[0]

    @property
    def value(self) -> Array:
        return self._reduction(*self.part)


def as_one_target(values: Array, weights: Array) -> Part:
    """The part in which values that are already reduced stand for targets with these weights."""
    return np.asarray(values)[..., None], weights.sum(keepdims=True)


def _counted(values: Array, weights: Array) -> Part:
    counts = weights > 0
    return (values, weights) if counts.all() else (values[..., counts], weights[counts])
