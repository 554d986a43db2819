"""Building and improving a design in rounds. A round makes many changes, each far from the others."""

import math

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.tiled.appraisal import Appraisal
from geonetdesign.solver.tiled.ledger import Ledger

_SPARE_CLOSURES = 0.03
"""The share of the stations, beyond those that would suffice, that a round may take in place of locked ones."""
_LEAST_GAIN = 0.5
"""Of the best addition's, for the others of its round."""
_WORTH_A_MOVE = 0.005
"""Of what the change that is undone was worth. Less is within the error of a tile."""
_REPLACEMENTS_TRIED = 2000
_PRICE_STEPS = 30


def extend(ledger: Ledger, appraisal: Appraisal, closing: bool, *, hurried: bool = False) -> list[int]:
    """Make the best changes of one kind, and give them in that order. None is made only at a dead end."""
    options, missing = ledger.free(closing), ledger.missing(closing)
    options = options[ledger.welcome(options, closing) & ~appraisal.locked[options]]
    values = appraisal.values[options]
    scores = (
        values
        + _price(values, ledger.rules.cost[options], missing, ledger.money) * ledger.rules.cost[options]
    )
    order = np.argsort(scores, kind="stable")
    most = missing if closing or hurried else math.ceil(missing / 2)
    made: list[int] = []
    for rank, row in enumerate(order.tolist()):
        change = int(options[row])
        if made and not hurried:
            lagging = values[row] > _LEAST_GAIN * appraisal.values[made[0]]
            if rank > missing + min(missing, _SPARE_CLOSURES * len(options)) if closing else lagging:
                break
        if (
            not appraisal.locked[change]
            and ledger.welcome(options[[row]], closing)[0]
            and ledger.attempt(change)
        ):
            appraisal.note(change)
            made.append(change)
            if len(made) == most:
                break
    return made


def improve(ledger: Ledger, appraisal: Appraisal) -> float:
    """Replace changes by better ones, far off and then beside them. Gives what that should gain."""
    pairs, values = appraisal.swaps()
    gain = sum(_transfer(ledger, appraisal, closing) for closing in (True, False))
    worthwhile = np.flatnonzero(-values > _WORTH_A_MOVE * appraisal.worth(pairs[:, 0]))
    for row in worthwhile[np.argsort(values[worthwhile], kind="stable")]:
        former, change = pairs[row]
        if ledger.could_replace(former, pairs[row, 1:])[0] and _replace(ledger, appraisal, former, change):
            gain -= values[row]
    return gain


def _transfer(ledger: Ledger, appraisal: Appraisal, closing: bool) -> float:
    values, gain = appraisal.values, 0.0
    made = ledger.design[ledger.rules.closes[ledger.design] == closing]
    made, options = (each[np.argsort(values[each], kind="stable")] for each in (made, ledger.free(closing)))
    options = options[~appraisal.locked[options]]
    for former in made.tolist():
        if appraisal.locked[former]:
            continue
        options = options[
            : np.searchsorted(values[options], -values[former] - _WORTH_A_MOVE * appraisal.worth(former))
        ]
        options = options[~appraisal.locked[options]]
        if not len(options):
            break
        tried = options[:_REPLACEMENTS_TRIED]
        tried = tried[ledger.could_replace(former, tried) & ~appraisal.interferes(former, tried)]
        for change in tried[:3].tolist():
            if _replace(ledger, appraisal, former, change):
                gain -= values[former] + values[change]
                break
    return gain


def _replace(ledger: Ledger, appraisal: Appraisal, former: int, change: int) -> bool:
    done = (
        not appraisal.locked[[former, change]].any()
        and not ledger.taken[change]
        and ledger.attempt(former, change)
    )
    if done:
        appraisal.note(former, change)
    return done


def _price(values: Array, costs: Array, count: int, money: float) -> float:
    """The least that money must be worth for the best `count` options to be affordable."""

    def affordable(price: float) -> bool:
        best: Indices = np.argpartition(values + price * costs, count - 1)[:count]
        return bool(costs[best].sum() <= money)

    if math.isinf(money) or count >= len(values) or not costs.any() or affordable(0.0):
        return 0.0
    usual = (np.abs(values).max() or 1.0) / costs.mean()
    low, high = -20.0, 20.0
    for _ in range(_PRICE_STEPS):
        middle = (low + high) / 2
        low, high = (low, middle) if affordable(usual * 2**middle) else (middle, high)
    return float(usual * 2**high)
