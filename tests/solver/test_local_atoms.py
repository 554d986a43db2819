"""The slow bounds: every step is a proof, the constraints count, and pruning loses no good design."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import expit

from geonetdesign.base.executor import SERIAL
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.bounds import Limits, lower_bound, pruned_optimum
from geonetdesign.solver.bounds.closures import closure_bound
from geonetdesign.solver.bounds.conditional import ConditionalCandidates
from geonetdesign.solver.bounds.patterns import Patterns
from geonetdesign.solver.bounds.remainder import Remainder
from geonetdesign.solver.bounds.windows import lay_windows
from geonetdesign.solver.constraints.rules import feasible_rows, rules_of
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.scoring.task import Constraints, Task, TaskModel, Zones
from tests import reference
from tests.cases import covariance_of, random_case

MEAN = CRITERIA["mean-variance"]
FIELD = reference.Field(partial_sill=1.0, range=2.0, nugget=0.02)
XY = np.indices((5, 4)).reshape(2, -1).T + np.random.default_rng(0).uniform(-0.2, 0.2, (20, 2))
CELLS = Sites(XY, np.ones((20, 1)), np.zeros(20))
MODEL = TaskModel(covariance_of(FIELD), CELLS[:0], CELLS, Targets(CELLS, np.ones(20)))
DESIGNS = np.array(list(combinations(range(20), 3)))
WEST = Zones(["west"], np.zeros((0, 1), bool), XY[:, :1] < 1.5, np.array([3]), np.array([np.inf]))
CONSTRAINTS = {
    "budget": Constraints(cost=XY[:, 0] + 1, budget=4.5),
    "zone": Constraints(zones=WEST),
    "spacing": Constraints(min_spacing=2.2),
}


@pytest.fixture(scope="module")
def variances():
    return np.array([reference.variance(FIELD, XY[rows], XY) for rows in DESIGNS])


@pytest.fixture(scope="module")
def free():
    return bound(effort=1)


def bound(criterion=MEAN, **options):
    return lower_bound(criterion, MODEL.covariance, CELLS[:0], CELLS, MODEL.targets, 3, jobs=1, **options)


@pytest.mark.parametrize(
    "name, reduce, least", [("mean-variance", np.mean, 0.9), ("max-variance", np.max, 0.7)]
)
def test_the_bound_climbs_towards_the_optimum_and_never_passes_it(variances, name, reduce, least):
    seen, optimum = [], reduce(variances, axis=1).min()
    found = bound(CRITERIA[name], effort=1, watch=lambda best, done: seen.append(best.value))
    assert found.method == "local atoms" and seen == sorted(seen) and len(set(seen)) > 10
    assert bound(CRITERIA[name]).value < least * optimum < found.value <= optimum


def test_the_steps_are_counted_so_that_a_run_repeats_and_a_deadline_cuts_them(free):
    assert free.value == bound(effort=1, time_limit=1e6).value
    assert 0 < bound(effort=1, time_limit=0).value <= bound().value


@pytest.mark.parametrize("name", ["budget", "zone"])
def test_a_constraint_lifts_the_bound(variances, free, name):
    rules = rules_of(Task(MEAN, [MODEL], 3, constraints=CONSTRAINTS[name]))
    means = variances.mean(axis=1)
    assert (
        1.01 * free.value
        < bound(effort=1, limits=Limits.of(rules)).value
        <= means[feasible_rows(rules, DESIGNS)].min()
    )


def test_a_spacing_that_forbids_most_patterns_does_not_upset_the_steps():
    xy = np.indices((12, 10)).reshape(2, -1).T.astype(float)
    cells = Sites(xy, np.ones((120, 1)), np.zeros(120))
    model = TaskModel(MODEL.covariance, cells[:0], cells, Targets(cells, np.ones(120)))
    limits = Limits.of(rules_of(Task(MEAN, [model], 8, constraints=Constraints(min_spacing=3.1))))
    problem = MEAN, model.covariance, cells[:0], cells, model.targets, 8
    free, spaced = (lower_bound(*problem, limits=each, effort=0.01, jobs=1) for each in (None, limits))
    assert spaced.value > free.value


def test_a_zone_lifts_the_bound_on_entropy():
    zone = Zones(["west"], WEST.stations, WEST.candidates, np.array([7]), WEST.most)
    limits = Limits.of(rules_of(Task(MEAN, [MODEL], 8, constraints=Constraints(zones=zone))))
    problem = CRITERIA["entropy"], MODEL.covariance, CELLS[:0], CELLS, MODEL.targets, 8
    allowed = [
        [*west, other] for west in combinations(range(8), 7) for other in range(20) if other not in west
    ]
    optimum = min(-np.linalg.slogdet(FIELD.covariance(XY[rows], XY[rows]))[1] for rows in allowed)
    assert 1.1 * lower_bound(*problem).value < lower_bound(*problem, effort=1, limits=limits).value <= optimum


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_limits_admit_every_allowed_design_also_once_candidates_are_merged_or_dropped(name):
    rules, rng = rules_of(Task(MEAN, [MODEL], 3, constraints=CONSTRAINTS[name])), np.random.default_rng(1)
    limits, groups, prices = Limits.of(rules), rng.integers(-1, 14, 20), rng.normal(size=20)
    merged = limits.onto(groups, 14)
    for rows in DESIGNS[feasible_rows(rules, DESIGNS)]:
        assert limits.allow(1.0 * np.isin(np.arange(20), rows))
        assert merged.allow(1.0 * np.isin(np.arange(14), groups[rows]))
    best = -linprog(-prices, limits.rows, limits.most, bounds=(0, 1)).fun
    assert limits.ceiling(prices) == pytest.approx(best)
    assert limits.ceiling(prices, rng.random(len(limits.most))) >= best


@pytest.mark.slow
@pytest.mark.parametrize("name", [None, "spacing"])
def test_pruning_keeps_every_design_that_is_good_enough(variances, name):
    rules = rules_of(Task(MEAN, [MODEL], 3, constraints=CONSTRAINTS.get(name, Constraints())))
    allowed = feasible_rows(rules, DESIGNS)
    means = variances.mean(axis=1)[allowed]
    cut = bound(effort=1, limits=Limits.of(rules)).cut
    floors = np.array([floor_of(cut, rows) for rows in DESIGNS[allowed]])
    assert (floors <= means).all()
    for value in np.quantile(floors, [0.01, 0.2, 0.7]) + 1e-7:
        left = {tuple(rows) for rows in np.sort(cut.survivors(3, value))}
        assert left & set(map(tuple, DESIGNS[allowed])) == set(map(tuple, DESIGNS[allowed][floors <= value]))


def floor_of(cut, rows):
    """A design's own bound, window by window."""
    total = 0.0
    for windows, gains in zip(cut.windows, cut.gains, strict=True):
        for window, inside in enumerate(np.isin(windows, rows)):
            slots = np.flatnonzero(inside)
            total += gains[len(slots) - 1][window, *slots[: 2 * (len(slots) < 3)]] if len(slots) else 0.0
    return cut.constant - total


def test_pruning_finds_the_optimum_from_a_poor_design_or_says_that_it_cannot(variances, free):
    task, cut = Task(MEAN, [MODEL], 3), free.cut
    assert (
        pruned_optimum(task, cut, DESIGNS[0], SERIAL).tolist()
        == DESIGNS[variances.mean(axis=1).argmin()].tolist()
    )
    assert pruned_optimum(task, cut, DESIGNS[0], SERIAL, deadline=0.0) is None
    assert cut.survivors(3, 10.0, seconds=1e-6) is None


@pytest.mark.parametrize("seed", range(8))
def test_the_closure_bound_is_exact_for_one_station_and_holds_for_more(seed):
    case = random_case(seed, sites=11, trend="linear")
    conditional = ConditionalCandidates(case.covariance, case.pool[:2], case.pool[2:])
    shares = case.targets.weights / case.targets.weights.sum()
    present, columns = conditional.towards(case.targets.sites)
    for count in (8, 6):
        found = closure_bound(
            conditional, shares @ present, columns * np.sqrt(shares), count, Limits.counting(9, count)
        )
        networks = (case.pool[[0, 1, *rows]] for rows in combinations(range(2, 11), count))
        optimum = min(MEAN.of_design(case.covariance, sites, case.targets) for sites in networks)
        assert found <= optimum + 1e-12
        assert count < 8 or found == pytest.approx(optimum)


def test_patterns_start_as_independent_candidates():
    weights = np.random.default_rng(2).uniform(0.01, 0.9, (4, 6))
    patterns = Patterns(weights, np.tile(np.eye(6, dtype=bool), (4, 1, 1)))
    assert expit(patterns.presence) == pytest.approx(weights)
    assert patterns.chances.single == pytest.approx(
        weights / (1 - weights) * (1 - weights).prod(axis=1)[:, None]
    )


def test_windows_hold_more_candidates_where_those_are_dense():
    rng = np.random.default_rng(3)
    position = np.vstack([rng.random((400, 2)), rng.random((50, 2)) + np.array([3, 0])])
    centres = np.array([[0.25, 0.25], [0.25, 0.75], [0.75, 0.25], [0.75, 0.75]])
    windows = lay_windows(position, np.vstack([centres, centres + np.array([3, 0])]), position[:0])
    dense, sparse = (
        max(each.shape[1] for each in windows if side(each).all(axis=1).any())
        for side in (lambda rows: rows < 400, lambda rows: rows >= 400)
    )
    assert dense >= 100 and 13 <= sparse <= 30


def test_the_remainder_and_the_atoms_never_add_up_to_more_than_the_covariance():
    covariance, windows = FIELD.covariance(XY, XY), lay_windows(XY, XY[[0, 9, 19]], XY[:0])
    remainder, total = Remainder(covariance, windows), np.zeros((20, 20))
    for atoms in remainder.atoms:
        for members, block in zip(atoms.members, atoms.matrix, strict=True):
            total[np.ix_(members, members)] += block
    assert np.linalg.eigvalsh(covariance - total)[0] >= remainder.reserve > 0
    with pytest.raises(np.linalg.LinAlgError):
        Remainder(reference.Field("gaussian", range=20.0).covariance(XY, XY), windows)
