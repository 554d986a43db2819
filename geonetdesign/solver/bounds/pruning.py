"""An enumeration that skips every design which the local atoms prove to be too poor.

A step of the relaxation gives each design its own bound: a constant, less the gain of its pattern in every
window. The search sweeps the candidates across the region, taking or passing each. A window that the sweep
has left behind has its final pattern; any other is credited with the best pattern that it could still grow
into. Once even that cannot reach the gain of the best design known, all the completions are skipped.
"""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.compiled import deferred, inlined
from geonetdesign.base.executor import Executor
from geonetdesign.solver.bounds.patterns import PerPattern
from geonetdesign.solver.constraints.rules import feasible_rows, rules_of
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.scoring.scorers import scorer_for
from geonetdesign.solver.scoring.task import Task

MOST_SITES = 12
_MOST_SECONDS, _VISITS_A_SECOND = 30.0, 8e6
"""Nominal, for the sweep and again for scoring what it leaves."""
_OPENING_SHARE = 0.2
"""If the designs with one first site take more of the visits than this, the sweep is given up as hopeless."""
_CHUNK = 100_000
_MOST_SURVIVORS = 5_000_000
_ROUND_OFF = 1e-9
_RULED_OUT = -1e20
_STAGE = "Trying the designs that the bound leaves"


@dataclass(frozen=True, eq=False)
class Cut:
    """No design's mean variance is under `constant` less its patterns' gains. Lists go by size of window."""

    constant: float
    groups: Indices
    """`ConditionalCandidates.groups`: how the candidates are numbered in the windows."""
    position: Array
    windows: list[Indices]
    gains: list[PerPattern]
    """Hugely negative for patterns that the spacing forbids."""
    prices: list[Array]

    def survivors(self, count: int, value: float, seconds: float = _MOST_SECONDS) -> Indices | None:
        """Every design of `count` candidates that might be as good as `value`; None if they are too many.

        Candidates of group −1 are in none of them, and the others must each have their own group.
        """
        centred = self.position - self.position.mean(axis=0)
        sweep = np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1], kind="stable")
        needed = self.constant - value - _ROUND_OFF * abs(self.constant)
        found, number = np.empty((_MOST_SURVIVORS, count), dtype=np.int32), 0
        tables, visits = _tables(self, np.argsort(sweep), count), int(seconds * _VISITS_A_SECOND)
        most_each = int(_OPENING_SHARE * visits)
        for opening in range(len(sweep) - count + 1):
            more, used = _sweep(tables, opening, needed, min(visits, most_each), found[number:])
            if more < 0:
                return None
            number, visits = number + more, visits - used
        given = np.flatnonzero(self.groups >= 0)
        return given[np.argsort(self.groups[given])][sweep][found[:number]]


def pruned_optimum(
    task: Task, cut: Cut, design: Indices, executor: Executor, deadline: float = math.inf
) -> Indices | None:
    """The best of all designs, given a good one; None if too many are left to score. The task has one model."""
    rules = rules_of(task)
    usable, seconds = (
        rules.usable[: task.candidate_count],
        min(_MOST_SECONDS, (deadline - time.monotonic()) / 2),
    )
    if seconds <= 0 or usable.sum() != len(cut.position) or not np.array_equal(cut.groups >= 0, usable):
        return None
    executor.progress(_STAGE, 0, 1)
    scorer = scorer_for(task, executor)
    least = scorer.of(design, executor)
    left = cut.survivors(task.add, least / task.shares[0], seconds)
    if (
        left is None
        or scorer.costs.scan(len(left), (np.diff(left[:, -2:-1], axis=0) != 0).sum() + 1) > _MOST_SECONDS
    ):
        return None
    for block in blocks(len(left), _CHUNK):
        if time.monotonic() > deadline:
            return None
        chunk = left[block][feasible_rows(rules, left[block])]
        if len(chunk) and (scores := scorer.score(chunk, executor).order).min() < least * (1 - 1e-12):
            design, least = np.sort(chunk[scores.argmin()]), float(scores.min())
        executor.progress(_STAGE, block.stop, len(left))
    return design


class _Tables(NamedTuple):
    """A seat is one candidate's place in one window. Worth is gain less price."""

    starts: Indices
    """Where each candidate's `seats` begin. Candidates are in the order of the sweep."""
    seats: Indices
    last_starts: Indices
    """Where the windows whose last candidate is the one before begin in `by_last`."""
    by_last: Indices
    dearest: Array
    """(candidates + 1, count + 1): the most that so many candidates cost, from this one on."""
    window: Indices
    """With the next five, for each seat."""
    slot: Indices
    price: Array
    alone: Array
    """The worth of the candidate alone."""
    at_best: Array
    """The greatest worth of a pattern that holds it."""
    pair_row: Indices
    pair: Array
    """Gains, by the first seat's `pair_row` plus the second's `slot`."""
    surplus: Array
    """With the next three, for each window."""
    crowd: Array
    cheapest: Array
    rebate: Array
    """The sum of the negative prices."""


def _tables(cut: Cut, places: Indices, count: int) -> _Tables:
    parts, windows, pairs = [], 0, 0
    for members, gains, prices in zip(cut.windows, cut.gains, cut.prices, strict=True):
        (k, m), alone = members.shape, gains.single - prices
        cheapest, rebate = prices.min(axis=1).clip(0), prices.clip(None, 0).sum(axis=1)
        paired = (gains.pair - prices[:, None, :]).max(axis=2)
        at_best = np.maximum(
            alone, np.maximum(paired, (gains.crowd - 2 * cheapest - rebate)[:, None]) - prices
        )
        window, slot = np.indices((k, m))
        seats = (
            places[members],
            windows + window,
            slot,
            prices,
            alone,
            at_best,
            pairs + m * (m * window + slot),
        )
        whole = at_best.max(axis=1).clip(0), gains.crowd, cheapest, rebate, places[members].max(axis=1)
        parts.append((*seats, gains.pair, *whole))
        windows, pairs = windows + k, pairs + k * m * m
    candidate, *columns, last = (
        np.concatenate([each.ravel() for each in part]) for part in zip(*parts, strict=True)
    )
    dearest, total = np.zeros((len(places) + 1, count + 1)), np.bincount(candidate, columns[2])
    dearest[-1, 1:] = _RULED_OUT
    for place in reversed(range(len(places))):
        dearest[place, 1:] = np.maximum(dearest[place + 1, 1:], total[place] + dearest[place + 1, :-1])
    return _Tables(*_grouped(candidate, len(places)), *_grouped(last + 1, len(places) + 1), dearest, *columns)


def _grouped(keys: Indices, count: int) -> tuple[Indices, Indices]:
    order = np.argsort(keys, kind="stable")
    return np.searchsorted(keys[order], np.arange(count + 1)), order


def _sweep_seconds(t: _Tables, opening: int, needed: float, allowed: int, found: np.ndarray) -> float:
    """Interpreted, if nothing could be skipped."""
    visits = math.comb(len(t.starts) - 1 - opening, found.shape[1] - 1)
    return min(visits, allowed) * len(t.surplus) * 5e-6


@deferred(_sweep_seconds)
def _sweep(t: _Tables, opening: int, needed: float, allowed: int, found: np.ndarray) -> tuple[int, int]:
    """Fill `found` with the designs that start at `opening` and gain `needed`.

    Gives their number, or −1 if the room or the allowed visits run out, and the visits made.
    """
    count, windows, number, visits = found.shape[1], len(t.surplus), 0, 0
    # One row for each depth: every window's pattern, its worth as it is and at best, and their sums with the prices.
    held, first = np.zeros((count + 1, windows), np.intp), np.zeros((count + 1, windows), np.intp)
    paid, worth = np.zeros((count + 1, windows)), np.zeros((count + 1, windows))
    best, gain, hope = np.zeros((count + 1, windows)), np.zeros(count + 1), np.zeros(count + 1)
    best[0], hope[0] = t.surplus, t.surplus.sum()
    design, depth = np.full(count + 1, -1), 0
    while depth > 0 or (depth == 0 and design[0] < opening):
        design[depth] += 1
        site, later = design[depth], count - depth - 1
        for k in t.by_last[t.last_starts[site] : t.last_starts[site + 1]]:
            hope[depth] += worth[depth, k] - best[depth, k]
        if hope[depth] + t.dearest[site, later + 1] < needed:
            depth -= 1
            continue
        if site < opening:
            continue
        visits += 1
        below, seats = depth + 1, t.seats[t.starts[site] : t.starts[site + 1]]
        gain[below], hope[below] = gain[depth], hope[depth]
        for seat in seats:
            k = t.window[seat]
            now, at_best = _seated(t, seat, held[depth, k], first[depth, k], paid[depth, k])
            gain[below] += t.price[seat] + now - worth[depth, k]
            hope[below] += t.price[seat] + at_best - best[depth, k]
        if visits > allowed or number == len(found):
            return -1, visits
        if not later and gain[below] >= needed:
            for place in range(count):
                found[number, place] = design[place]
            number += 1
        elif later and hope[below] + t.dearest[site + 1, later] >= needed:
            visits += windows // 50
            for k in range(windows):
                held[below, k], first[below, k], paid[below, k] = (
                    held[depth, k],
                    first[depth, k],
                    paid[depth, k],
                )
                worth[below, k], best[below, k] = worth[depth, k], best[depth, k]
            for seat in seats:
                k = t.window[seat]
                worth[below, k], best[below, k] = _seated(
                    t, seat, held[depth, k], first[depth, k], paid[depth, k]
                )
                held[below, k], first[below, k], paid[below, k] = (
                    held[depth, k] + 1,
                    seat,
                    paid[depth, k] + t.price[seat],
                )
            design[below], depth = site, below
    return number, visits


@inlined
def _seated(t: _Tables, seat: int, held: int, first: int, paid: float) -> tuple[float, float]:
    """The worth of a window's pattern once this seat is taken, and the most that it could grow to."""
    if not held:
        return t.alone[seat], t.at_best[seat]
    k, paid = t.window[seat], paid + t.price[seat]
    if held > 1:
        return t.crowd[k] - paid, t.crowd[k] - paid - t.rebate[k]
    pair = t.pair[t.pair_row[first] + t.slot[seat]] - paid
    return pair, pair if pair < _RULED_OUT else max(pair, t.crowd[k] - paid - t.cheapest[k] - t.rebate[k])
