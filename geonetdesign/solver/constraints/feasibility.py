"""Finding a design that meets the constraints, or saying which of them rule one out."""

import time
from dataclasses import replace
from itertools import combinations

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InfeasibleError, name_some
from geonetdesign.solver.constraints.rules import Draft, Rules, is_feasible, rules_of
from geonetdesign.solver.scoring.task import Task

_ATTEMPTS = 12
_PROOF_SECONDS = 15.0
_BLAME_SECONDS = 3.0


def complete(rules: Rules, partial: Indices, preference: Array) -> Indices | None:
    """Fill a design with the changes of least `preference`, zones in need first. None at a dead end."""
    if not (len(partial) or rules.remove or len(rules.least)):
        # Most often the favourites break no rule, and are what the slow way would take.
        usable = np.flatnonzero(rules.usable & ~rules.closes)
        favourites = usable[np.argsort(preference[usable], kind="stable")[: rules.add]]
        if is_feasible(rules, favourites):
            return favourites
    draft = Draft(rules, partial)
    while draft.missing:
        options = draft.options()
        if not len(options):
            return None
        counts = draft.counts
        need = (counts < rules.least) * 1.0 - (counts > rules.most) + draft.closing * (counts == rules.least)
        relief = rules.zones[options] @ need
        options = options[relief == relief.max()]
        draft.take(options[np.argmin(preference[options])])
    return draft.design if is_feasible(rules, draft.design) else None


def try_to_complete(
    rules: Rules, partial: Indices, rng: np.random.Generator, attempts: int
) -> Indices | None:
    """`complete` by cost, at random, and by sweeps across the region, which pack sites tightly."""
    for attempt in range(attempts):
        if attempt % 3 == 1:
            preference = rules.position @ rng.normal(size=rules.position.shape[1])
        elif attempt % 3 == 0 and np.isfinite(rules.budget):
            preference = np.argsort(np.lexsort((rng.random(len(rules.cost)), rules.cost))).astype(float)
        else:
            preference = rng.random(len(rules.cost))
        if (design := complete(rules, partial, preference)) is not None:
            return design
    return None


def feasible_design(task: Task, rules: Rules) -> Indices:
    """Some design that meets every constraint; InfeasibleError if there is none."""
    require_possible(task, rules)
    design, proven = _find(rules, _PROOF_SECONDS)
    if design is None:
        raise InfeasibleError(_blame(task, proven))
    return design


def require_possible(task: Task, rules: Rules) -> None:
    """The refusals that take only counting."""
    _require_enough(task, rules)
    _require_zones(task, rules)


def _find(rules: Rules, seconds: float) -> tuple[Indices | None, bool]:
    """A design or None, and whether that answer is certain."""
    design = try_to_complete(rules, np.zeros(0, dtype=np.intp), np.random.default_rng(0), _ATTEMPTS)
    if design is not None:
        return design, True
    from geonetdesign.solver.constraints.programme import solve

    return solve(rules, time.monotonic() + seconds)


def _spacing(task: Task) -> str:
    return f"the minimum spacing of {task.constraints.spacing_text or f'{task.constraints.min_spacing:g}'}"


def _require_enough(task: Task, rules: Rules) -> None:
    removable, usable = (rules.usable & rules.closes).sum(), rules.usable & ~rules.closes
    if removable < task.remove:
        raise InfeasibleError(
            f"Of the stations, only {removable:,} may close, but --remove is {task.remove:,}. "
            "Remove fewer, or keep fewer."
        )
    if usable.sum() < task.add:
        unspaced = rules_of(_with_only(task, ())).usable[: task.candidate_count].sum()
        if unspaced >= task.add:
            raise InfeasibleError(
                f"Only {usable.sum():,} of the candidates can keep {_spacing(task)} from the stations, too few to "
                f"add {task.add:,}. Lower the minimum spacing, or add fewer sites."
            )
        apart = " that do not coincide with a station" if unspaced < task.candidate_count else ""
        raise InfeasibleError(
            f"The candidates{apart} number only {unspaced:,}, too few to add {task.add:,}. "
            "Add fewer sites, or give more candidates."
        )
    least = np.sort(rules.cost[usable])[: task.add].sum()
    if least > rules.budget:
        spaced = f" that keep {_spacing(task)}" if rules.spacing and rules.crowding.any() else ""
        raise InfeasibleError(
            f"The budget is {task.constraints.budget:.10g}, but the {task.add:,} cheapest candidates{spaced} "
            f"cost {least:.10g}. Raise the budget, or add fewer sites."
        )


def _require_zones(task: Task, rules: Rules) -> None:
    zones = task.constraints.zones
    if zones is None:
        return
    unspaced = rules_of(_with_only(task, ("zones",)))
    additions, closures = (rules.zones[unspaced.usable & (rules.closes == kind)] for kind in (False, True))
    additions, closures = np.sort(additions, axis=0), np.sort(closures, axis=0)
    present = zones.stations.sum(axis=0)
    fewest = present + additions[: task.add].sum(axis=0) + closures[: task.remove].sum(axis=0)
    most = present + additions[::-1][: task.add].sum(axis=0) + closures[::-1][: task.remove].sum(axis=0)
    for zone, name in enumerate(zones.names):
        if most[zone] < zones.least[zone]:
            inside = int((additions[:, zone] > 0).sum())
            limit = f"usable candidates in it number {inside:,}. Give more there"
            raise InfeasibleError(
                f"The zone {name} has a least count of {zones.least[zone]:g}, but can have only {most[zone]:g}, kept "
                f"stations included: the {limit if inside <= task.add else 'additions are too few. Add more'}, or "
                "lower its least count."
            )
        if fewest[zone] > zones.most[zone]:
            raise InfeasibleError(
                f"The zone {name} has a greatest count of {zones.most[zone]:g}, but cannot have fewer than "
                f"{fewest[zone]:g}, kept stations included. Raise its greatest count."
            )


def _with_only(task: Task, kinds: tuple[str, ...]) -> Task:
    given = task.constraints
    kept = replace(
        given,
        min_spacing=given.min_spacing if "spacing" in kinds else 0.0,
        budget=given.budget if "budget" in kinds else None,
        zones=given.zones if "zones" in kinds else None,
    )
    return replace(task, constraints=kept)


def _blame(task: Task, proven: bool) -> str:
    """Name the smallest set of constraints that still rules every design out."""
    given = task.constraints
    phrases = {}
    if given.min_spacing:
        phrases["spacing"] = _spacing(task), "lower the minimum spacing"
    if given.budget is not None:
        phrases["budget"] = f"the budget of {given.budget:.10g}", "raise the budget"
    if given.zones is not None:
        phrases["zones"] = (
            f"the counts of the zones ({name_some(given.zones.names)})",
            "loosen the zones' counts",
        )
    binding = tuple(phrases)
    for kinds in (kinds for size in range(len(phrases)) for kinds in combinations(phrases, size)):
        design, certain = _find(rules_of(_with_only(task, kinds)), _BLAME_SECONDS)
        if design is None and (certain or not proven):
            binding, proven = kinds, proven or certain
            break
    counts = (("adds", task.add), ("removes", task.remove))
    request = " and ".join(f"{verb} {count:,}" for verb, count in counts if count)
    request += " site" if (task.remove or task.add) == 1 else " sites"
    if not binding:
        return (
            f"No design {request}: too many candidates coincide with each other or with a station. "
            "Add fewer sites, or give more candidates."
        )
    broken = " together with ".join(phrases[kind][0] for kind in binding)
    remedy = ", ".join(phrases[kind][1] for kind in binding).capitalize()
    if proven:
        return f"No design that {request} can meet {broken}. {remedy}, or change the number of sites."
    return (
        f"No design was found that {request} and meets {broken}, though none is proven impossible. "
        f"{remedy}, or change the number of sites."
    )
