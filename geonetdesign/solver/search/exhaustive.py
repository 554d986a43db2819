"""Every feasible design, scored."""

import math
from collections.abc import Iterator
from itertools import chain, combinations, islice

import numpy as np

from geonetdesign.base.arrays import Indices
from geonetdesign.solver.constraints.rules import Rules, feasible_rows
from geonetdesign.solver.scoring.costs import CostModel
from geonetdesign.solver.search.run import Run

_CHUNK_SECONDS = 0.3
_MOST_PER_CHUNK = 100_000
_LISTING_SECONDS = 1e-7
COUNTLESS = 10**100


def _options(rules: Rules) -> list[Indices]:
    return [np.flatnonzero(rules.usable & (rules.closes == closes)) for closes in (False, True)]


def design_count(rules: Rules) -> int:
    """The number of designs, counting those that break a constraint."""
    sites, stations = _options(rules)
    return math.comb(len(sites), rules.add) * math.comb(len(stations), rules.remove)


def enumeration_seconds(rules: Rules, costs: CostModel) -> float:
    sites, stations = _options(rules)
    count, changes = min(design_count(rules), COUNTLESS), len(sites) + len(stations)
    runs = count * (rules.add / len(sites) if rules.add else rules.remove / max(len(stations), 1))
    tables = count * costs.fresh_scan(256) / 256 if costs.size == 1 or changes > 1000 else 0.0
    return max(tables, costs.scan(count, math.ceil(runs))) + count * costs.size * _LISTING_SECONDS


def _designs(rules: Rules) -> Iterator[tuple[int, ...]]:
    sites, stations = (options.tolist() for options in _options(rules))
    for closed in combinations(stations, rules.remove):
        for added in combinations(sites, rules.add):
            yield closed + added


def enumerate_designs(run: Run) -> bool:
    """Offer the best of all designs. False if the time limit came first."""
    rules, costs = run.rules, run.scorer.costs
    total, done, designs = min(design_count(rules), COUNTLESS), 0, _designs(rules)
    each = enumeration_seconds(rules, costs) / total
    fewest = 256 if costs.size == 1 and costs.compiled else 1
    step = int(np.clip(_CHUNK_SECONDS / each, fewest, _MOST_PER_CHUNK))
    while done < total:
        if run.clock.is_up():
            return False
        chunk = np.fromiter(chain.from_iterable(islice(designs, step)), dtype=np.intp).reshape(-1, costs.size)
        done += len(chunk)
        chunk = chunk[feasible_rows(rules, chunk)]
        if len(chunk):
            scores = run.scorer.score(chunk, run.executor).order
            run.offer(chunk[scores.argmin()], float(scores.min()))
        run.executor.progress("Trying every design", done, total)
    return True
