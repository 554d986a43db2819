"""The compiled loop of swaps, each accepted if it raises the energy by less than its allowance."""

import math
from typing import NamedTuple, cast

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.solver.constraints.rules import Rules, allows
from geonetdesign.solver.scoring.jets import clear
from geonetdesign.solver.scoring.kernel import entry, kernel, step
from geonetdesign.solver.scoring.measures import assess, measure, quantile, target_values
from geonetdesign.solver.scoring.pivots import commit, enter, leave, place, settle, try_targets
from geonetdesign.solver.scoring.tables import (
    MAXIMUM,
    MEAN,
    PRESENT,
    QUANTILE,
    TIE_WEIGHT,
    TRIAL,
    ZERO,
    System,
    Tables,
)

TILE = 32
"""Targets come in compact tiles of this many."""
TRIALS, COMMITS, TARGETS = range(3)
_FAR = cast(bool, np.False_)
# The step that stands in for a quantile: its width over the mean deviation of the values, and how
# much each squaring narrows it.
_WIDEST_STEP, _NARROWING = 1.0, 0.7
_REPAIRS = 12
_REPAIR_EVERY = 4
_AUDIT_EVERY = 64


class Moves(NamedTuple):
    """Proposals, one a row."""

    slot: Indices
    anchor: Indices
    """The slot beside whose change the new one is sought, or −1 if `choice` names it outright."""
    choice: Indices
    """Otherwise, the rank of the anchor's neighbour."""
    kind: Indices
    allowance: Array
    rise: Array
    """Written by the walk: the change in energy, and NaN where the rules forbade the move."""


class Walk(NamedTuple):
    """What a walk needs beside the system, and what it leaves behind."""

    neighbours: Indices
    near: Indices
    """(changes, t): the tiles nearest each change. With t = 0, trials are not screened."""
    marked: Mask
    screening_error: Array
    """For each kind of move, the typical error of judging it by the near tiles alone."""
    sums: Array
    """(4, models): the present sum over targets, the trial's, and the scale and width of `measure`."""
    values: Array
    """Room for one model's values at the targets."""
    best: Indices
    levels: Array
    """The present energy, and the score of `best`."""
    work: Array
    """Counts of TRIALS, COMMITS and TARGETS tried."""


@kernel
def _try_tiles(tables: Tables, system: System, walk: Walk, model: int, marked: bool, squarings: int) -> float:
    """Try the marked tiles and return the change in their sum, or try the others."""
    change, start, count = 0.0, 0, len(walk.marked)
    for tile in range(count + 1):
        if tile == count or walk.marked[tile] != marked:
            first, last = start * TILE, tile * TILE
            if last > first:
                try_targets(tables, system, model, first, last)
            walk.work[TARGETS] += last - first
            for side in range(2 if marked and last > first else 0):
                jets, scale, width = system.variance[side, model], walk.sums[2, model], walk.sums[3, model]
                change += (2 * side - 1) * measure(
                    tables, system, model, jets, first, last, squarings, scale, width
                )[0]
            start = tile + 1
    return change


@step
def _whole(
    tables: Tables, system: System, walk: Walk, model: int, side: int, squarings: int
) -> tuple[float, float]:
    jets, scale, width = system.variance[side, model], walk.sums[2, model], walk.sums[3, model]
    return measure(tables, system, model, jets, ZERO, jets.shape[1], squarings, scale, width)


@step
def _energy(tables: Tables, walk: Walk, model: int, total: float, squarings: int) -> float:
    is_norm = squarings > 0 and tables.reduction == MAXIMUM
    value = walk.sums[2, model] * max(total, 0.0) ** (1 / (1 << squarings)) if is_norm else total
    return value * tables.shares[1 if squarings > 0 and tables.reduction == QUANTILE else 0, model]


@kernel
def _swap(
    tables: Tables,
    system: System,
    walk: Walk,
    slot: int,
    change: int,
    limit: float,
    kind: int,
    squarings: int,
) -> float:
    """The energy with `change` in `slot`, and make the swap if that is under `limit`.

    Most swaps are hopeless, and the tiles round the two places show it at a fraction of the cost.
    """
    models, screened = len(tables.prior), walk.near.shape[1] > 0
    place(tables, system, system.size, change)
    walk.work[TRIALS] += 1
    for tile in range(len(walk.marked)):
        walk.marked[tile] = False
    for rank in range(walk.near.shape[1]):
        walk.marked[walk.near[change, rank]] = walk.marked[walk.near[system.design[slot], rank]] = True
    estimate = 0.0
    for model in range(models):
        sound = enter(tables, system, model, system.size * tables.width, tables.width)
        sound = sound and leave(tables, system, model, slot * tables.width)
        total = assess(tables, system, model) if sound else math.inf
        if not total < math.inf:
            return math.inf
        if screened:
            # A new B changes the value at far targets too, but needs no update of their jets.
            present = walk.sums[0, model]
            total = (
                _whole(tables, system, walk, model, PRESENT, squarings)[0] if len(tables.pairs) else present
            )
            total += _try_tiles(tables, system, walk, model, screened, squarings)
        estimate += _energy(tables, walk, model, total, squarings)
    if screened and estimate - 2 * walk.screening_error[kind] > limit and walk.work[TRIALS] % _AUDIT_EVERY:
        return estimate
    energy = 0.0 if len(walk.marked) else estimate
    for model in range(models if len(walk.marked) else 0):
        _try_tiles(tables, system, walk, model, _FAR, squarings)
        walk.sums[1, model] = _whole(tables, system, walk, model, TRIAL, squarings)[0]
        energy += _energy(tables, walk, model, walk.sums[1, model], squarings)
    if screened and abs(energy - estimate) < math.inf:
        walk.screening_error[kind] += (abs(energy - estimate) - walk.screening_error[kind]) / 16
    if energy < limit:
        walk.work[COMMITS] += 1
        walk.levels[0] = energy
        for model in range(models):
            walk.sums[0, model] = walk.sums[1, model]
            commit(tables, system, model)
        settle(tables, system, slot)
    return energy


@kernel
def _exact(tables: Tables, system: System, walk: Walk, model: int) -> tuple[float, float]:
    """The present mean, and the maximum or quantile itself."""
    mean, largest = _whole(tables, system, walk, model, PRESENT, ZERO)
    if tables.reduction != QUANTILE:
        return mean, largest
    target_values(tables, system, model, system.variance[PRESENT, model], ZERO, walk.values)
    return mean, quantile(walk.values, tables.weights[model], tables.level)


@kernel
def _keep_if_best(tables: Tables, system: System, walk: Walk) -> None:
    score = walk.levels[0] if tables.reduction == MEAN else 0.0
    for model in range(0 if tables.reduction == MEAN else len(tables.prior)):
        mean, value = _exact(tables, system, walk, model)
        score += (value + TIE_WEIGHT * mean) * tables.shares[0, model]
    if score < walk.levels[1]:
        walk.levels[1] = score
        for slot in range(system.size):
            walk.best[slot] = system.design[slot]


@kernel
def _take_stock(tables: Tables, system: System, walk: Walk, squarings: int) -> None:
    """Set the present energy, for a power that may be new."""
    walk.levels[0] = 0.0
    for model in range(len(tables.prior)):
        clear(system.signs[model])
        for part in range(system.log_determinant.shape[2]):
            system.log_determinant[1, model, part] = system.log_determinant[0, model, part]
        total = assess(tables, system, model)
        if len(walk.marked):
            mean, walk.sums[2, model] = _exact(tables, system, walk, model)
            deviation = 0.0
            for x in range(len(walk.values) if tables.reduction == QUANTILE else 0):
                deviation += tables.weights[model, x] * abs(walk.values[x] - mean)
            walk.sums[3, model] = (deviation + 1e-12 * mean) * _WIDEST_STEP * _NARROWING**squarings
            total = walk.sums[0, model] = _whole(tables, system, walk, model, PRESENT, squarings)[0]
        walk.levels[0] += _energy(tables, walk, model, total, squarings)


@step
def _proposed(moves: Moves, neighbours: Indices, design: Indices, move: int) -> int:
    anchor = moves.anchor[move]
    return moves.choice[move] if anchor < 0 else neighbours[design[anchor], moves.choice[move]]


@kernel
def _plan_move(
    rules: Rules, moves: Moves, neighbours: Indices, design: Indices, move: int
) -> tuple[int, int, int]:
    """The new change (−1 if the rules forbid it), and the slot and change of any second swap.

    Under a tight budget or exact counts, some designs can only be reached by two swaps at once.
    So a forbidden swap is now and then paired with a later proposal that mends it.
    """
    slot, change = moves.slot[move], _proposed(moves, neighbours, design, move)
    former = design[slot]
    for other in range(len(design)):
        if design[other] == change:
            return -1, -1, -1
    design[slot] = change
    answer = (change if allows(rules, design, slot, former) else -1, -1, -1)
    for attempt in range(_REPAIRS if answer[0] < 0 and move % _REPAIR_EVERY == 0 else 0):
        later = (move + 1 + attempt) % len(moves.slot)
        second, mend = moves.slot[later], _proposed(moves, neighbours, design, later)
        replaced, design[second] = design[second], mend
        if second != slot and allows(rules, design, slot, former) and allows(rules, design, second, replaced):
            answer = (change, second, mend)
        design[second] = replaced
        if answer[0] >= 0:
            break
    design[slot] = former
    return answer


@entry
def plan_move(
    rules: Rules, moves: Moves, neighbours: Indices, design: Indices, move: int
) -> tuple[int, int, int]:
    """For a walk that is not compiled."""
    return _plan_move(rules, moves, neighbours, design, move)


@kernel
def _make_move(
    tables: Tables, system: System, rules: Rules, walk: Walk, moves: Moves, move: int, squarings: int
) -> bool:
    """Of a pair of swaps, the first is made regardless, the second tried, and if that fails the first undone."""
    design = system.design[: system.size]
    change, second, mend = _plan_move(rules, moves, walk.neighbours, design, move)
    first, kind, before = moves.slot[move], moves.kind[move], walk.levels[0]
    former, limit, sound = design[first], before + moves.allowance[move], True
    moves.rise[move] = math.nan
    for stage in range(0 if change < 0 else 1 if second < 0 else 3):
        slot, entrant = (second, mend) if stage == 1 else (first, former if stage else change)
        deciding = second < 0 or stage == 1
        energy = _swap(tables, system, walk, slot, entrant, limit if deciding else math.inf, kind, squarings)
        if deciding:
            moves.rise[move] = energy - before
            if energy < limit:
                _keep_if_best(tables, system, walk)
                break
        elif not energy < math.inf:
            sound = stage == 0
            break
    return sound


@entry
def make_moves(
    tables: Tables, system: System, rules: Rules, walk: Walk, moves: Moves, squarings: int
) -> bool:
    """Try each move on a solved system. False if round-off left it in a state that breaks the rules."""
    _take_stock(tables, system, walk, squarings)
    sound = True
    for move in range(len(moves.slot)):
        if sound:
            sound = _make_move(tables, system, rules, walk, moves, move, squarings)
    return sound
