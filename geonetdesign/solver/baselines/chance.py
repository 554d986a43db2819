"""Designs drawn at random, each as likely as any other that keeps the constraints.

Whole designs are drawn, and those that break a rule are thrown away. Where hardly any survive, a feasible design is
shuffled instead: one change at a time is swapped for another at random, unless that breaks a rule. Such swaps are
symmetric, so they too tend to the uniform law.
"""

from collections.abc import Callable

import numpy as np

from geonetdesign.base.arrays import Indices
from geonetdesign.solver.constraints.feasibility import try_to_complete
from geonetdesign.solver.constraints.rules import Rules, feasible_rows

Tick = Callable[[], None]
"""Called between steps. It may raise, to stop the work."""

_ROUNDS = 8
_SWAPS_A_CHANGE, _TRIES_A_CHANGE = 6, 150
_TRIES_AT_ONCE = 16


def random_designs(rules: Rules, count: int, rng: np.random.Generator, tick: Tick) -> Indices | None:
    """(count, changes), closures first. None if no feasible design is easily found."""
    kinds = [(np.flatnonzero(rules.usable & rules.closes), rules.remove)]
    kinds.append((np.flatnonzero(rules.usable & ~rules.closes), rules.add))
    if any(len(options) < size for options, size in kinds):
        return None
    kept = np.zeros((0, rules.add + rules.remove), dtype=np.intp)
    for _ in range(_ROUNDS):
        tick()
        drawn = np.hstack(
            [[rng.choice(options, size, replace=False) for _ in range(count)] for options, size in kinds]
        )
        kept = np.vstack([kept, drawn[feasible_rows(rules, drawn)]])
        if len(kept) >= count:
            return kept[:count]
        if len(kept) < 2:
            break
    if not len(kept):
        if (start := try_to_complete(rules, np.zeros(0, dtype=np.intp), rng, 12)) is None:
            return None
        kept = start[np.argsort(~rules.closes[start], kind="stable")][None]
    return _shuffled(rules, np.resize(kept, (count, kept.shape[1])), [each for each, _ in kinds], rng, tick)


def _shuffled(
    rules: Rules, designs: Indices, options: list[Indices], rng: np.random.Generator, tick: Tick
) -> Indices:
    count, size = designs.shape
    swaps = 0.0
    for _ in range(_TRIES_A_CHANGE):
        for slot in range(size):
            proposed = rng.choice(options[slot >= rules.remove], count)
            others = np.delete(designs, slot, axis=1)
            allowed = feasible_rows(rules, np.column_stack([others, proposed]), size - 1)
            designs[allowed, slot] = proposed[allowed]
            swaps += allowed.mean()
        tick()
        if swaps >= _SWAPS_A_CHANGE * size:
            break
    return designs


def grown(rules: Rules, designs: Indices, size: int, rng: np.random.Generator, tick: Tick) -> Indices:
    """With more random sites, up to `size` changes or until one design has no room.

    These keep their spacing. A budget and the zones' counts were set for fewer sites, and do not bind them.
    """
    free = rules._replace(
        budget=np.inf, zones=np.zeros((len(rules.cost), 0)), least=np.zeros(0), most=np.zeros(0)
    )
    options, rows = np.flatnonzero(rules.usable & ~rules.closes), np.arange(len(designs))
    while (held := designs.shape[1]) < size:
        tick()
        tried = rng.choice(options, (len(designs), _TRIES_AT_ONCE))
        longer = np.column_stack([designs.repeat(_TRIES_AT_ONCE, axis=0), tried.ravel()])
        fits = feasible_rows(free, longer, held).reshape(tried.shape)
        chosen = tried[rows, fits.argmax(axis=1)]
        for row in np.flatnonzero(~fits.any(axis=1)):
            every = np.column_stack([np.tile(designs[row], (len(options), 1)), options])
            if not len(room := options[feasible_rows(free, every, held)]):
                return designs
            chosen[row] = rng.choice(room)
        designs = np.column_stack([designs, chosen])
    return designs
