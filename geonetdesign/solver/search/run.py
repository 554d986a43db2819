"""The state of one search: its clock, and the best design so far."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from geonetdesign.base.arrays import Indices
from geonetdesign.base.executor import Executor
from geonetdesign.solver.constraints.rules import Rules
from geonetdesign.solver.scoring.scorers import Scorer
from geonetdesign.solver.search.sampling import ChangeSampler


class OutOfTimeError(Exception):
    """Leaves work that cannot stop by itself. Whoever started the work catches it."""


class Clock:
    """The time limit, if there is one."""

    _paused_for: ClassVar[float] = 0.0

    def __init__(self, limit: float | None, *, interrupted: bool = False) -> None:
        self.limited = limit is not None
        self.interrupted = interrupted
        """Whether the user had stopped the run before this stage began."""
        self.has_cut = False
        """Whether the limit has changed what the search did."""
        self._deadline = time.monotonic() - Clock._paused_for + (math.inf if limit is None else limit)

    @property
    def left(self) -> float:
        return self._deadline + Clock._paused_for - time.monotonic()

    def seconds(self, share: float = 1.0) -> float | None:
        """That share of the time left; None without a limit."""
        return share * max(self.left, 0.0) if self.limited else None

    def part(self, share: float) -> "Clock":
        return Clock(self.seconds(share))

    def check(self) -> None:
        if self.is_up():
            raise OutOfTimeError

    def is_up(self) -> bool:
        up = self.left <= 0
        self.has_cut |= up
        return up

    def allow(self, seconds: float, share: float = 1.0) -> float:
        """`seconds`, or that share of the time left if it is less."""
        self.has_cut |= share * self.left < seconds
        return min(seconds, share * self.left)

    @staticmethod
    @contextmanager
    def paused() -> Iterator[None]:
        """Stop every clock, the whole run's too, while loops are compiled."""
        began = time.monotonic()
        yield
        Clock._paused_for += time.monotonic() - began


@dataclass(eq=False)
class Run:
    """What the methods share. `best` is feasible at every moment, so a search can stop at any."""

    scorer: Scorer
    sampler: ChangeSampler
    executor: Executor
    clock: Clock
    seed: int
    record: tuple[float, Indices]
    """The best design's `Scores.order`, and the design."""
    rng: np.random.Generator = field(init=False)

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.seed)

    @property
    def rules(self) -> Rules:
        return self.sampler.rules

    @property
    def least(self) -> float:
        return self.record[0]

    @property
    def best(self) -> Indices:
        return self.record[1]

    def offer(self, design: Indices, score: float | None = None) -> None:
        """Keep a feasible design if it is the best yet."""
        score = self.scorer.of(design, self.executor) if score is None else score
        if score < self.least:
            self.record = score, np.sort(design)
