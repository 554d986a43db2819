"""Random and coverage designs, against enumeration and the from-scratch evaluator."""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

import geonetdesign as gnd
from geonetdesign.jobs.design import job, space
from geonetdesign.jobs.design.judging import baselines
from geonetdesign.solver.search.run import Clock
from tests import reference
from tests.pictures import points

RANDOM = np.random.default_rng(5)
NETWORK, TARGETS, CANDIDATES = (RANDOM.uniform(0, 100, (count, 2)) for count in (7, 120, 40))
COSTS = RANDOM.integers(1, 10, 40)
FIELD = reference.Field(
    partial_sill=2.0, range=30.0, nugget=0.2, estimated=("partial_sill", "range", "nugget")
)
MODEL = gnd.Model(partial_sill=2, range=30, nugget=0.2)
NAMES = [f"s{row}" for row in range(7)]


def problem(count=40, targets=TARGETS):
    network = points(NETWORK, None, name=NAMES, stays=[True] * 3 + [False] * 4)
    candidates = points(CANDIDATES[:count], None, cost=COSTS[:count])
    return gnd.Problem(MODEL, network=network, candidates=candidates, targets=targets)


def value(added, removed=(), criterion="mean-variance", targets=TARGETS):
    xy = np.vstack([np.delete(NETWORK, [NAMES.index(name) for name in removed], axis=0), added])
    return reference.evaluate(FIELD, xy, np.ones((len(xy), 1)), targets, np.ones((len(targets), 1)))[
        criterion
    ]


def changes(design):
    return np.reshape([[each["x"], each["y"]] for each in design["added"]], (-1, 2)), design["removed"]


@pytest.mark.parametrize("criterion", reference.CRITERIA)
@pytest.mark.parametrize(("add", "remove"), [(3, 0), (2, 1), (0, 2)])
def test_both_baselines_have_the_values_of_their_sites(criterion, add, remove):
    found = problem().design(
        add=add, remove=remove, criterion=criterion, method="greedy", bound=False, leeway=0
    )
    for name in ("random", "coverage"):
        added, removed = changes(found.baselines[f"{name}_design"])
        assert (len(added), len(removed)) == (add, remove)
        assert found.baselines[name] == pytest.approx(value(added, removed, criterion), rel=1e-6)


@pytest.mark.parametrize("budget", [30, 10, 6])
def test_random_designs_are_drawn_evenly_from_those_that_keep_the_constraints(budget):
    """The tighter budgets leave too few for rejection alone."""
    found = problem(16).design(add=3, min_spacing=12, cost="cost", budget=budget).baselines
    feasible = [
        CANDIDATES[list(rows)]
        for rows in combinations(range(16), 3)
        if COSTS[list(rows)].sum() <= budget
        and min(pdist(CANDIDATES[list(rows)]).min(), cdist(CANDIDATES[list(rows)], NETWORK).min()) >= 12
    ]
    values = np.array([value(each) for each in feasible])
    low, high = np.quantile(values, [0.33, 0.67], method="inverted_cdf")
    assert low - 1e-9 <= found["random"] <= high + 1e-9
    assert all(np.isclose(values, each).any() for each in (found["coverage"], *found["random_spread"]))
    distances = [(cdist(TARGETS, np.vstack([NETWORK, each])).min(axis=1) ** 2).mean() for each in feasible]
    assert distances[np.abs(values - found["coverage"]).argmin()] <= np.quantile(
        distances, 0.05, method="higher"
    )


def test_they_keep_zones_exclusions_and_protected_stations():
    halves = gpd.GeoDataFrame({"min": [3, 1]}, geometry=[shapely.box(x, 0, x + 50, 100) for x in (0, 50)])
    south = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 100, 40)])
    found = problem().design(
        add=4, remove=2, keep="stays", exclude=south, zones=halves, zone_counts="added", method="greedy"
    )
    for name in ("random_design", "coverage_design"):
        added, removed = changes(found.baselines[name])
        assert (added[:, 0] < 50).sum() == 3 and added[:, 1].min() > 40 and set(removed) <= set(NAMES[3:])


def test_so_many_random_sites_do_match_the_design():
    found, rng = problem().design(add=4, method="exchange"), np.random.default_rng(1)
    needed, after = found.baselines["random_sites_needed"], found.values["mean-variance"]["after"]

    def median(count):
        drawn = (np.vstack([NETWORK, rng.choice(CANDIDATES, count, replace=False)]) for _ in range(300))
        return np.median([reference.variance(FIELD, xy, TARGETS).mean() for xy in drawn])

    assert needed > 4 and median(needed + 1) < after < median(needed - 2)
    assert f"about {needed} sites placed at random" in " ".join(str(found).split())


def test_coverage_of_a_square_is_about_as_good_as_a_lattice():
    cells = [[x, y] for x in range(15) for y in range(15)]
    found = gnd.Problem(MODEL, targets=cells).design(add=9, method="greedy").baselines
    lattice = [[x, y] for x in (2, 7, 12) for y in (2, 7, 12)]
    own, best = (
        (cdist(cells, xy).min(axis=1) ** 2).mean() for xy in (changes(found["coverage_design"])[0], lattice)
    )
    assert own < 1.1 * best


def test_on_a_thinned_grid_the_values_are_still_those_of_every_cell(monkeypatch):
    monkeypatch.setattr(space, "WHOLE_GRID", 200)
    monkeypatch.setattr(space, "THINNED_CELLS", 100)
    grid = gnd.grid(gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 100, 100)]), spacing=4)
    found = gnd.Problem(MODEL, network=NETWORK, targets=grid).design(add=2, method="greedy", leeway=0)
    cells = np.array([[x, y] for x in range(2, 100, 4) for y in range(2, 100, 4)], float)
    assert "large" in found.warnings[0]
    assert found.baselines["random"] == pytest.approx(
        value(*changes(found.baselines["random_design"]), targets=cells)
    )


def test_they_can_be_skipped_forced_and_cut_short(monkeypatch):
    assert problem().design(add=2, baselines=False).baselines is None
    monkeypatch.setattr(baselines, "_NOMINAL_SECONDS", 0.0)
    slow = problem().design(add=2)
    assert slow.baselines is None and "--baselines" in str(slow)
    assert problem().design(add=2, baselines=True).baselines["random_sites_needed"] > 2
    monkeypatch.setattr(
        job,
        "find_baselines",
        lambda *given: baselines.find_baselines(*given[:3], Clock(0)),
    )
    late = problem().design(add=2, baselines=True)
    assert late.baselines is None and "too little time to compare" in " ".join(str(late).split())
