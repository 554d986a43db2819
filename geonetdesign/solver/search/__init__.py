"""The search for the best set of sites to add and stations to close."""

import math
import time
from itertools import combinations

import numpy as np

from geonetdesign.arrays import Indices
from geonetdesign.solver.executor import SERIAL, Executor
from geonetdesign.solver.search.feasibility import feasible_design
from geonetdesign.solver.search.rules import allows, is_feasible, rules_of
from geonetdesign.solver.search.task import Constraints, Instance, Outcome, SearchTask, Zones

__all__ = ["Constraints", "Instance", "Outcome", "SearchTask", "Zones", "build_order", "search"]


def _value(task: SearchTask, design: Indices) -> float:
    added, removed = task.split(design)
    values = []
    for one in task.instances:
        kept = one.stations[np.delete(np.arange(len(one.stations)), removed)]
        values.append(task.criterion.of_design(one.covariance, kept + one.candidates[added], one.targets))
    return float(np.mean(values))


def search(
    task: SearchTask,
    *,
    method: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    executor: Executor = SERIAL,
    start: tuple[Indices, Indices] | None = None,
) -> Outcome:
    """The best design found."""
    rules, rng = rules_of(task), np.random.default_rng(seed)
    best = feasible_design(task, rules)
    least, deadline = _value(task, best), time.monotonic() + (time_limit or math.inf)
    sites, stations = (np.flatnonzero(rules.usable & (rules.closes == kind)) for kind in (False, True))
    count = math.comb(len(sites), task.add) * math.comb(len(stations), task.remove)
    if method == "exhaustive" or (method == "auto" and count < 2000):
        for closed in combinations(stations, task.remove):
            for added in combinations(sites, task.add):
                design = np.array(closed + added, dtype=np.intp)
                if is_feasible(rules, design) and (value := _value(task, design)) < least:
                    best, least = design, value
        return Outcome(*task.split(np.sort(best)), least, "exhaustive", True)
    for _ in range(500):
        design, slot = best.copy(), int(rng.integers(len(best)))
        design[slot] = rng.choice(stations if rules.closes[best[slot]] else sites)
        if allows(rules, design, slot, best[slot]) and (value := _value(task, design)) < least:
            best, least = design, value
        if time.monotonic() > deadline:
            break
    return Outcome(*task.split(np.sort(best)), least, "annealing" if method == "auto" else method)


def build_order(task: SearchTask, outcome: Outcome, executor: Executor = SERIAL) -> Indices:
    """The added sites, most useful first."""
    order: list[int] = []
    while rest := [site for site in outcome.added if site not in order]:
        order.append(min(rest, key=lambda site: _value(task, task.join([*order, site], outcome.removed))))
    return np.array(order, dtype=np.intp)
