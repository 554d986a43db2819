"""Small random design problems, with a checker and an enumerator that share nothing with the search."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.search import Constraints, Task, TaskModel, Zones
from tests.cases import random_case


@dataclass
class Problem:
    cases: list
    task: Task

    @property
    def stations(self):
        return len(self.task.models[0].stations)

    def rows(self, added, removed):
        """The design as rows of the pool, in which the stations come first."""
        return [row for row in range(self.stations) if row not in removed] + [
            self.stations + y for y in added
        ]

    def value(self, added, removed):
        return np.mean(
            [case.expected(self.rows(added, removed))[self.task.criterion.name] for case in self.cases]
        )

    def permits(self, added, removed):
        task, given, case = self.task, self.task.constraints, self.cases[0]
        added, removed, rows = list(added), list(removed), self.rows(added, removed)
        if (len(set(added)), len(set(removed))) != (task.add, task.remove):
            return False
        if task.removable is not None and not task.removable[removed].all():
            return False
        if given.budget is not None and given.cost[added].sum() > given.budget:
            return False
        if given.zones is not None:
            counts = np.vstack([given.zones.stations, given.zones.candidates])[rows].sum(axis=0)
            if (counts < given.zones.least).any() or (counts > given.zones.most).any():
                return False
        # Spacing is over the ground, even where a smooth covariance measures chords.
        ground = replace(case.field, family="exponential")
        gaps = ground.distance(case.xy[rows], case.xy[rows]) if given.min_spacing else None
        new = range(len(rows) - len(added), len(rows))
        return gaps is None or all((gaps[site, :site] >= given.min_spacing).all() for site in new)

    def feasible_designs(self):
        closures = combinations(range(self.stations), self.task.remove)
        additions = list(combinations(range(self.task.candidate_count), self.task.add))
        return (
            (added, removed) for removed in closures for added in additions if self.permits(added, removed)
        )


def plain_problem(case, name, stations, add, remove=0, **options):
    cases = case if isinstance(case, list) else [case]
    models = [TaskModel(c.covariance, c.pool[:stations], c.pool[stations:], c.targets) for c in cases]
    return Problem(cases, Task(CRITERIA[name], models, add, remove, **options))


def random_problem(seed, name, shapes, constrained=0.5, tightness=1.0):
    """`shapes` lists (stations, candidates, add, remove). Each constraint is there with some chance."""
    rng = np.random.default_rng(seed)
    stations, count, add, remove = shapes[rng.integers(len(shapes))]
    trends = ["constant", "linear"] if stations + add - remove > 6 else ["constant"]
    family = str(rng.choice(["exponential", "exponential", "matern", "gaussian"]))
    case = random_case(
        seed,
        stations + count,
        24,
        trend=str(rng.choice(trends)),
        covariates=0,
        family=family,
        smoothness=1.5 * (family == "matern"),
    )
    case.field = replace(case.field, anisotropy=None)
    cases = [replace(case, covariance=replace(case.covariance, anisotropy=None))]
    if rng.random() < 0.25:
        changed = {
            "range": case.field.range / 2,
            "nugget": 0.1,
            "estimated": ("partial_sill", "range", "nugget"),
        }
        cases.append(
            replace(
                case, field=replace(case.field, **changed), covariance=replace(cases[0].covariance, **changed)
            )
        )
    gaps = case.field.distance(case.xy, case.xy)
    cost, inside = rng.uniform(1, 5, count), np.column_stack([axis < np.median(axis) for axis in case.xy.T])
    least = np.maximum((stations + add - remove) // 2 + rng.integers(-1, 2, 2), 0)
    zones = Zones(
        ["west", "south"], inside[:stations], inside[stations:], least, least + rng.choice([0, 1, np.inf], 2)
    )
    spaced, costed, zoned, guarded = rng.random(4) < constrained
    constraints = Constraints(
        spaced * tightness * np.quantile(gaps[gaps > 0], rng.uniform(0.03, 0.15)),
        cost if costed else None,
        add * rng.uniform(1.9, 3) / tightness if costed else None,
        zones if zoned else None,
    )
    removable = rng.random(stations) < 0.8 if guarded else None
    return plain_problem(cases, name, stations, add, remove, removable=removable, constraints=constraints)
