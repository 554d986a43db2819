"""The constraints as linear limits on weights 0 ≤ w ≤ 1, which every allowed design meets at 0 and 1.

By weak duality, any multipliers π ≥ 0 of the rows Aw ≤ b prove that p·w ≤ π·b + Σ max(p − A'π, 0). Solvers
only propose π here, so neither their tolerances nor their failures can spoil a bound.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import sparse
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.solver.constraints.rules import Rules

Response = Callable[[Array], tuple[float, Array]]
"""From a charge on each weight, the best surplus that the weights can make, and the weights that make it."""

_MOST_CLIQUE_ENTRIES = 60_000
_BALANCING = {"maxiter": 40, "ftol": 1e-13, "gtol": 1e-6}


@dataclass(frozen=True, eq=False)
class Limits:
    """A weight of 1 is a candidate that is built, or a station that stays."""

    rows: sparse.csr_array
    most: Array
    usable: Mask
    """Where this is false the weight is 0."""
    new: Mask
    """Candidates, which must keep the spacing from every other site."""
    spacing: float = 0.0
    """As a straight line."""

    @classmethod
    def counting(cls, size: int, count: int) -> "Limits":
        """Any `count` of `size` candidates."""
        everywhere = np.ones(size, dtype=bool)
        rows = sparse.csr_array(np.outer([1.0, -1.0], everywhere))
        return cls(rows, np.array([count, -count], dtype=float), everywhere, everywhere)

    @classmethod
    def of(cls, rules: Rules) -> "Limits":
        """With a weight for each change of the search: the candidates, and then the stations."""
        counted = np.vstack([~rules.closes, rules.closes, rules.zones.T])
        counts, dearest = [rules.add, rules.remove], float(rules.cost.max(initial=0.0)) or 1.0
        rows = np.vstack([counted, -counted, rules.cost / dearest]) * rules.usable
        most = np.concatenate(
            [counts, rules.most, np.negative(counts), -rules.least, [rules.budget / dearest]]
        )
        most = most - rows[:, rules.closes].sum(axis=1)
        rows[:, rules.closes] *= -1
        binding = np.maximum(rows, 0).sum(axis=1) > most
        # Sites within the tolerance of each other are merged, which can move each by as much.
        spacing = max(rules.spacing - 2 * rules.tolerance, 0.0) if rules.spacing else 0.0
        cliques = _cliques(rules.position, rules.usable & ~rules.closes, spacing)
        return cls(
            sparse.vstack([sparse.csr_array(rows[binding]), cliques], format="csr"),
            np.append(most[binding], np.ones(cliques.shape[0])),
            rules.usable,
            ~rules.closes,
            spacing,
        )

    def onto(self, groups: Indices, size: int) -> "Limits":
        """For `size` weights, each of which is 1 if any of its group is. Those of group −1 are left free."""
        grouped = np.flatnonzero((groups >= 0) & self.usable)
        leaders = grouped[np.unique(groups[grouped], return_index=True)[1]]
        others = np.setdiff1d(np.arange(len(groups)), leaders)
        placed = sparse.csr_array((np.ones(len(leaders)), (leaders, groups[leaders])), (len(groups), size))
        rows = sparse.lil_array(self.rows @ placed)
        for repeat in np.intersect1d(grouped, others):
            column = [groups[repeat]]
            rows[:, column] = np.minimum(rows[:, column].toarray(), self.rows[:, [repeat]].toarray())
        most = self.most - self.rows[:, others].minimum(0).sum(axis=1)
        usable = np.bincount(groups[grouped], minlength=size) > 0
        new = np.bincount(groups[grouped], ~self.new[grouped], size) == 0
        return Limits(sparse.csr_array(rows), most, usable, new, self.spacing)

    def among(self, rows: Mask) -> "Limits":
        """For these weights, where the others are 0."""
        return Limits(
            self.rows[:, np.flatnonzero(rows)], self.most, self.usable[rows], self.new[rows], self.spacing
        )

    def eased(self, above_zero: float, below_one: float) -> "Limits":
        """With room for weights that keep so far from 0 and from 1."""
        room = above_zero * self.rows.maximum(0).sum(axis=1) - below_one * self.rows.minimum(0).sum(axis=1)
        return replace(self, most=self.most + room)

    def allow(self, weights: Array) -> bool:
        return bool((self.rows @ weights <= self.most + 1e-6).all() and not weights[~self.usable].any())

    def ceiling(self, prices: Array, multipliers: Array | None = None) -> float:
        """A number that prices·w cannot pass. Without `multipliers`, the linear programme's are taken."""
        if multipliers is None:
            multipliers = self._multipliers(prices)
        charges = self.rows.T @ multipliers
        sizes = (
            np.abs(self.most) @ multipliers + (abs(self.rows).T @ multipliers).sum() + np.abs(prices).sum()
        )
        surplus = np.maximum(prices - charges, 0)[self.usable].sum()
        return float(self.most @ multipliers + surplus + len(prices) * np.finfo(float).eps * sizes)

    def balance(self, respond: Response, pliancy: Array, start: Array | None = None) -> Array:
        """Multipliers under whose charges the weights nearly meet the limits.

        `pliancy` is roughly how fast each weight falls with its charge.
        """
        if not len(self.most):
            return np.zeros(0)
        unit, transposed = 1 / np.sqrt(self.rows.power(2) @ pliancy + 1e-9 * pliancy.max()), self.rows.T

        def dual(scaled: Array) -> tuple[float, Array]:
            surplus, weights = respond(transposed @ (unit * scaled))
            return surplus + self.most @ (unit * scaled), unit * (self.most - self.rows @ weights)

        first = np.zeros(len(unit)) if start is None else start / unit
        found = scipy.optimize.minimize(
            dual,
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=scipy.optimize.Bounds(0, np.inf),
            options=_BALANCING,
        )
        return unit * np.maximum(found.x, 0)

    def nearest(self, point: Array) -> Array:
        """The closest weights that meet the limits, or nearly do."""

        def respond(charges: Array) -> tuple[float, Array]:
            weights = np.clip(point - charges, 0, self.usable)
            return float(weights @ (point - charges - weights / 2)), weights

        return respond(self.rows.T @ self.balance(respond, np.ones(len(point))))[1]

    def _multipliers(self, prices: Array) -> Array:
        scale = float(np.abs(prices).max(initial=0.0)) or 1.0
        box = np.column_stack([np.zeros(len(prices)), self.usable])
        answer = scipy.optimize.linprog(-prices / scale, self.rows, self.most, bounds=box)
        return (
            scale * np.maximum(-answer.ineqlin.marginals, 0) if answer.success else np.zeros(len(self.most))
        )


def _cliques(position: Array, among: Mask, spacing: float) -> sparse.csr_array:
    """A row for each disc as wide as the spacing, which holds one new site at most."""
    sites = np.flatnonzero(among)
    if not (spacing and len(sites)):
        return sparse.csr_array((0, len(position)))
    tree, radius = KDTree(position[sites]), np.nextafter(spacing / 2, 0)
    sizes = tree.query_ball_point(position[sites], radius, return_length=True)
    centres = np.random.default_rng(0).permutation(np.flatnonzero(sizes > 1))
    centres = centres[np.cumsum(sizes[centres]) <= _MOST_CLIQUE_ENTRIES]
    members = [sites[tree.query_ball_point(position[sites[centre]], radius)] for centre in centres]
    columns, starts = np.concatenate([sites[:0], *members]), np.cumsum([0, *map(len, members)])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), (len(members), len(position)))
