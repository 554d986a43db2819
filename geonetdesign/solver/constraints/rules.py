"""The constraints, restated for lists of changes and in a form that compiled loops can read."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.compiled import deferred
from geonetdesign.solver.scoring.kernel import LEAN, kernel, step
from geonetdesign.solver.scoring.task import Task

# Sites exactly the spacing apart, and costs that sum exactly to the budget, must survive round-off.
_SLACK = 1e-12


class Rules(NamedTuple):
    """Arrays have one row a change."""

    closes: Mask
    usable: Mask
    position: Array
    depth: Array
    """It tells sites at one place apart, and plays no part in the spacing."""
    error_free: Mask
    crowding: Indices
    """How many stations lie within the spacing of a candidate, and must all close to let it in."""
    cost: Array
    zones: Array
    """(changes, z): what the change does to each zone's count."""
    least: Array
    """With `most`: limits on the net change of each zone's count."""
    most: Array
    budget: float
    spacing: float
    """As a straight line, and 0 for none."""
    tolerance: float
    add: int
    remove: int

    def among(self, changes: Indices) -> "Rules":
        """The same rules for some of the changes, numbered afresh."""
        names = ("closes", "usable", "position", "depth", "error_free", "crowding", "cost", "zones")
        return self._replace(**{name: getattr(self, name)[changes] for name in names})


def rules_of(task: Task) -> Rules:
    first, constraints = task.models[0], task.constraints
    count, metric = task.candidate_count, first.covariance.metric
    position = np.concatenate([task.sites.candidates, task.sites.stations]).astype(float, order="C")
    closes = np.arange(len(position)) >= count
    error_free, depth = np.zeros(len(position), dtype=bool), np.zeros(len(position))
    for one in task.models:
        for rows, offset in ((one.candidates, 0), (one.stations, count)):
            error_free[offset + rows.site_numbers[rows.error_variance == 0]] = True
            if rows.depth is not None:
                depth[offset + rows.site_numbers] = rows.depth
    removable = (
        np.ones(task.station_count, bool) if task.removable is None else np.array(task.removable, bool)
    )
    removable &= task.remove > 0
    spacing = metric.straight(constraints.min_spacing) * (1 - _SLACK)
    spacing = max(spacing - 4 * float(np.spacing(np.abs(position).max(initial=0))), 0.0)

    def stations_within(which: Mask, radius: float) -> Indices:
        if not (radius and count and which.any()):
            return np.zeros(count, dtype=np.intp)
        tree = KDTree(position[count:][which])
        return tree.query_ball_point(position[:count], np.nextafter(radius, 0), return_length=True)

    crowding = stations_within(np.ones_like(removable), spacing)
    usable = ~_repeats_a_station(task, metric.tolerance) & (task.add > 0)
    usable &= (stations_within(~removable, spacing) == 0) & (crowding <= task.remove)
    cost, budget = np.zeros(len(position)), np.inf
    if constraints.cost is not None and constraints.budget is not None:
        cost[:count], budget = constraints.cost, constraints.budget + _SLACK * abs(constraints.budget)
    return Rules(
        closes,
        np.concatenate([usable, removable]),
        position,
        depth,
        error_free,
        np.concatenate([crowding, np.zeros(len(removable))]).astype(np.intp),
        cost,
        *_zone_limits(task, len(position)),
        float(budget),
        float(spacing),
        float(metric.tolerance),
        int(task.add),
        int(task.remove),
    )


def _repeats_a_station(task: Task, tolerance: float) -> Mask:
    """Measuring again what a station measures without error either adds nothing or only undoes a closure."""
    repeats = np.zeros(task.candidate_count, dtype=bool)
    for one in task.models:
        exact, rows = one.stations[one.stations.error_variance == 0], one.candidates
        if len(exact) and len(rows):
            near = KDTree(exact.identity).query_ball_point(
                rows.identity, np.nextafter(tolerance, 0), return_length=True
            )
            repeats[rows.site_numbers[near > 0]] = True
    return repeats


def _zone_limits(task: Task, changes: int) -> tuple[Array, Array, Array]:
    zones = task.constraints.zones
    if zones is None:
        return np.zeros((changes, 0)), np.zeros(0), np.zeros(0)
    present = zones.stations.sum(axis=0).astype(float)
    effect = np.concatenate([1.0 * zones.candidates, -1.0 * zones.stations])
    return np.ascontiguousarray(effect), zones.least - present, zones.most - present


@step
def _squared_distance(position: Array, first: int, second: int) -> float:
    total = 0.0
    for axis in range(position.shape[1]):
        total += (position[first, axis] - position[second, axis]) ** 2
    return total


@kernel
def _has_room(rules: Rules, design: Indices, slot: int) -> bool:
    """Whether the added site in `slot` keeps its distance from the rest of the design and the stations."""
    site, cleared = design[slot], 0
    for other in range(len(design)):
        change = design[other]
        gap = _squared_distance(rules.position, site, change)
        if other == slot or gap >= max(rules.spacing, rules.tolerance) ** 2:
            continue
        same = gap < rules.tolerance**2 and abs(rules.depth[site] - rules.depth[change]) < rules.tolerance
        if rules.closes[change]:
            if same:
                return False
            cleared += gap < rules.spacing**2
        elif (
            change == site
            or rules.spacing > 0
            or (same and (rules.error_free[site] or rules.error_free[change]))
        ):
            return False
    return cleared == rules.crowding[site]


@kernel
def _zone_holds(rules: Rules, design: Indices, zone: int) -> bool:
    count = 0.0
    for slot in range(len(design)):
        count += rules.zones[design[slot], zone]
    return rules.least[zone] <= count <= rules.most[zone]


@kernel
def allows(rules: Rules, design: Indices, slot: int, former: int) -> bool:
    """Whether the constraints that `slot` touches still hold, now that its change is no longer `former`."""
    change, spent = design[slot], 0.0
    for other in range(len(design)):
        spent += rules.cost[design[other]]
        if other != slot and design[other] == change:
            return False
    if spent > rules.budget:
        return False
    for zone in range(len(rules.least)):
        if rules.zones[change, zone] != rules.zones[former, zone] and not _zone_holds(rules, design, zone):
            return False
    for other in range(len(design)):
        affected = other == slot or rules.closes[change]
        if affected and not rules.closes[design[other]] and not _has_room(rules, design, other):
            return False
    return True


def _mark_by_numpy(rules: Rules, designs: Indices, trusted: int, feasible: Mask) -> None:
    sound = np.asarray(rules.usable[designs[:, trusted:]].all(axis=1))
    spent, counts = np.zeros(len(designs)), np.zeros((len(designs), len(rules.least)))
    closes, changes = rules.closes[designs], np.sort(designs, axis=1)
    for column in designs.T:
        spent += rules.cost[column]
        counts += rules.zones[column]
    sound &= ((rules.least <= counts) & (counts <= rules.most)).all(axis=1)
    if trusted < designs.shape[1]:
        sound &= ~(spent > rules.budget) & np.diff(changes).all(axis=1)
    reopened = closes[:, trusted:].any(axis=1)
    for slot in range(designs.shape[1]):
        rows = np.flatnonzero(sound & ~closes[:, slot] & (reopened | (slot >= trusted)))
        site, others = designs[rows, slot, None], np.delete(designs[rows], slot, axis=1)
        gaps = sum((axis[site] - axis[others]) ** 2 for axis in rules.position.T)
        near, closed = gaps < rules.spacing**2, rules.closes[others]
        touching = gaps < rules.tolerance**2
        same = touching & (abs(rules.depth[site] - rules.depth[others]) < rules.tolerance)
        clash = same & (closed | rules.error_free[site] | rules.error_free[others])
        clash |= (near | touching) & ~closed & (rules.spacing > 0)
        sound[rows] = ~clash.any(axis=1) & ((near & closed).sum(axis=1) == rules.crowding[site[:, 0]])
    feasible[:] = sound


def _marking_seconds(rules: Rules, designs: Indices, trusted: int, feasible: Mask) -> float:
    """Beyond what the compiled loop would take."""
    size = designs.shape[1]
    return size * (1e-5 + 1e-8 * len(designs) * (size - trusted + 1))


@deferred(_marking_seconds, _mark_by_numpy, LEAN)
def mark_feasible(rules: Rules, designs: Indices, trusted: int, feasible: Mask) -> None:
    for row in range(len(designs)):
        design, sound = designs[row], True
        for zone in range(len(rules.least)):
            sound = sound and _zone_holds(rules, design, zone)
        for slot in range(trusted, len(design)):
            sound = sound and rules.usable[design[slot]] and allows(rules, design, slot, design[slot])
        feasible[row] = sound


def feasible_rows(rules: Rules, designs: Indices, trusted: int = 0) -> Mask:
    """Which of some designs, each with the right numbers of additions and closures, break no constraint.

    The first `trusted` changes are known to come from a feasible design.
    """
    feasible = np.empty(len(designs), dtype=bool)
    mark_feasible(rules, np.array(designs, dtype=np.intp, order="C"), trusted, feasible)
    return feasible


def is_feasible(rules: Rules, design: Indices) -> bool:
    """Whether a design is complete and breaks no constraint."""
    complete = len(design) == rules.add + rules.remove and rules.closes[design].sum() == rules.remove
    return bool(complete and feasible_rows(rules, design[None])[0])


class Draft:
    """A design under construction, closures first, that knows which changes may come next."""

    def __init__(self, rules: Rules, changes: Indices | None = None) -> None:
        self.rules = rules
        self.design: Indices = np.zeros(0, dtype=np.intp)
        self._free = rules.usable.copy()
        self._crowding = rules.crowding.copy()
        for change in () if changes is None else changes:
            self.take(change)

    @property
    def missing(self) -> int:
        return self.rules.add + self.rules.remove - len(self.design)

    @property
    def closing(self) -> bool:
        """Whether the next change is a closure."""
        return bool(self.rules.closes[self.design].sum() < self.rules.remove)

    @property
    def counts(self) -> Array:
        return self.rules.zones[self.design].sum(axis=0)

    def take(self, change: int) -> None:
        rules = self.rules
        self.design = np.append(self.design, change)
        offsets = rules.position - rules.position[change]
        gaps = np.einsum("ij,ij->i", offsets, offsets)
        near, same = gaps < rules.spacing**2, gaps < rules.tolerance**2
        same &= np.abs(rules.depth - rules.depth[change]) < rules.tolerance
        if rules.closes[change]:
            self._crowding -= near
            self._free &= ~same | rules.closes
        else:
            clash = near | same & (rules.error_free | rules.error_free[change])
            self._free &= ~np.where(rules.closes, same, clash)
        self._free[change] = False

    def options(self) -> Indices:
        """The next changes that break nothing yet. For the last change, that is the whole test."""
        rules, closing = self.rules, self.closing
        closures = rules.remove - int(rules.closes[self.design].sum())
        additions = self.missing - closures
        options = np.flatnonzero(self._free & (rules.closes == closing) & (self._crowding <= 0))
        if len(rules.least):
            counts = self.counts + rules.zones[options]
            reachable = counts + additions - (not closing) >= rules.least
            options = options[(reachable & (counts - closures + closing <= rules.most)).all(axis=1)]
        if np.isfinite(rules.budget):
            options = options[self._affordable(options, additions - (not closing))]
        return options

    def _affordable(self, options: Indices, later: int) -> Mask:
        cost = self.rules.cost
        cheapest = np.sort(cost[self._free & ~self.rules.closes])[:later].sum() if later else 0.0
        return cost[self.design].sum() + cost[options] + cheapest <= self.rules.budget
