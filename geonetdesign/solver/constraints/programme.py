"""The constraints as an integer programme, for when plain construction finds no design."""

import time

import numpy as np
import scipy
from scipy import sparse
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.constraints.rules import Rules, is_feasible

_INFEASIBLE = 2
_MOST_ENTRIES = 300_000


def solve(rules: Rules, deadline: float) -> tuple[Indices | None, bool]:
    """A feasible design or None, and whether that answer is certain.

    Spacing can forbid millions of pairs, so most of its rows are added only once a solution breaks them.
    """
    changes = np.flatnonzero(rules.usable)
    if not len(changes):
        return None, True
    rules = rules.among(changes)
    rows = _Rows(rules)
    while (seconds := deadline - time.monotonic()) > 0:
        answer = scipy.optimize.milp(
            np.zeros(len(changes)),
            integrality=np.ones(len(changes)),
            bounds=scipy.optimize.Bounds(0, 1),
            constraints=[*_totals(rules), rows.constraint()],
            options={"time_limit": seconds, "presolve": len(changes) < 500},
        )
        if answer.x is None:
            return None, answer.status == _INFEASIBLE
        design = np.flatnonzero(answer.x > 0.5)
        if is_feasible(rules, design):
            return changes[design], True
        rows.forbid(design)
    return None, False


def _totals(rules: Rules) -> list["scipy.optimize.LinearConstraint"]:
    counts = [rules.add, rules.remove]
    totals = [
        scipy.optimize.LinearConstraint(np.array([~rules.closes, rules.closes], dtype=float), counts, counts)
    ]
    if np.isfinite(rules.budget):
        scale = np.abs(rules.cost).max() or 1.0
        totals.append(
            scipy.optimize.LinearConstraint(rules.cost[None] / scale, -np.inf, rules.budget / scale)
        )
    if len(rules.least):
        totals.append(
            scipy.optimize.LinearConstraint(sparse.csr_array(rules.zones.T), rules.least, rules.most)
        )
    return totals


class _Rows:
    """Rows that say: of these changes at most so many, or this one only with that one."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._tree = KDTree(rules.position)
        self._rows: list[tuple[Indices, Array, float]] = []
        sites = np.flatnonzero(~rules.closes)
        entries = 0
        for site in np.random.default_rng(0).permutation(sites):
            if entries > _MOST_ENTRIES:
                break
            before = len(self._rows)
            self._separate(site, sites if len(sites) <= 100 else sites[:0])
            self._crowd(rules.position[site])
            entries += sum(len(row[0]) for row in self._rows[before:])

    def constraint(self) -> "scipy.optimize.LinearConstraint":
        rows = self._rows or [(np.zeros(1, dtype=np.intp), np.zeros(1), 0.0)]
        columns, values, limits = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        parts = np.concatenate(values), np.concatenate(columns).astype(np.int32), starts.astype(np.int32)
        matrix = sparse.csr_array(parts, shape=(len(rows), len(self._rules.cost)))
        return scipy.optimize.LinearConstraint(matrix, -np.inf, np.array(limits))

    def forbid(self, design: Indices) -> None:
        """Rule out this design, and the clashes in it wherever else they turn up."""
        self._at_most(design, len(design) - 1)
        for site in design[~self._rules.closes[design]]:
            self._separate(site, design)

    def _at_most(self, changes: Indices, count: int) -> None:
        if len(changes) > count:
            self._rows.append((changes, np.ones(len(changes)), count))

    def _within(self, centre: Array, radius: float) -> Indices:
        return np.array(self._tree.query_ball_point(centre, np.nextafter(radius, 0)), dtype=np.intp)

    def _crowd(self, centre: Array) -> None:
        """A disc as wide as the spacing holds one new site at most."""
        inside = self._within(centre, self._rules.spacing / 2)
        inside = inside[~self._rules.closes[inside]]
        if self._rules.spacing:
            self._at_most(inside, 1)
            return
        exact = inside[self._rules.error_free[inside]]
        for depth in np.unique(self._rules.depth[exact]):
            self._at_most(exact[self._rules.depth[exact] == depth], 1)

    def _separate(self, site: int, others: Indices) -> None:
        rules = self._rules
        near = self._within(rules.position[site], max(rules.spacing, rules.tolerance))
        for other in near[rules.closes[near] | np.isin(near, others) & (near > site)]:
            pair = np.array([site, other])
            level = np.ptp(rules.depth[pair]) < rules.tolerance
            if rules.closes[other]:
                if level and np.linalg.norm(rules.position[site] - rules.position[other]) < rules.tolerance:
                    self._at_most(pair, 1)
                if rules.spacing:
                    self._rows.append((pair, np.array([1.0, -1.0]), 0))
            elif rules.spacing or (level and rules.error_free[pair].any()):
                self._at_most(pair, 1)
                self._crowd(rules.position[pair].mean(axis=0))
