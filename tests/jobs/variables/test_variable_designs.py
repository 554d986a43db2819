"""Several variables through the public API, against a from-scratch evaluator and enumeration."""

import math
from dataclasses import replace
from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geonetdesign as gnd
from tests.coregional import Metals

NAMES = ["Cd", "Ni", "Zn"]
WEIGHTS = {"Cd": 1, "Ni": 2, "Zn": 3}
KINDS = pytest.mark.parametrize("joint", [False, True], ids=["alone", "cokriged"])


def metals(seed, joint):
    """New sites all measure the same variables: every one, or all but one."""
    case = Metals.random(seed, joint)
    case.measured[:, case.stations :] = (np.arange(3) != seed % 4)[:, None]
    return case


def problem_of(case, factors=(1, 1, 1), **changes):
    sills = case.in_units(np.array(factors, float)).sills * (1 if case.joint else np.eye(3))
    model = gnd.Model(variables=NAMES, structure=[("exponential", sills[0], case.range)], nugget=sills[1])
    sites = pd.DataFrame(case.xy, columns=["x", "y"]).assign(name=[f"s{row}" for row in range(len(case.xy))])
    values = (
        np.where(case.measured, np.random.default_rng(0).normal(size=case.measured.shape), np.nan).T * factors
    )
    keywords = {
        "network": sites.join(pd.DataFrame(values, columns=NAMES))[: case.stations],
        "candidates": sites[case.stations :].assign(cost=1.0 + np.arange(len(case.xy) - case.stations) % 3),
        "targets": case.target_xy,
        "value": NAMES,
        "variable_weight": WEIGHTS,
        "measure": [name for name, new in zip(NAMES, case.measured[:, -1], strict=True) if new],
        "jobs": 1,
    }
    return gnd.Problem(model, **keywords | changes)


def value(case, criterion, added=(), removed=()):
    return case.value(criterion, added, removed) / sum(WEIGHTS.values())


def chosen(case, design):
    added, removed = ([int(name[1:]) for name in sites["name"]] for sites in (design.added, design.removed))
    return [row - case.stations for row in added], removed


@pytest.mark.slow
@KINDS
@pytest.mark.parametrize(
    ("seed", "criterion", "add", "remove", "method"),
    [
        (0, "mean-variance", 3, 0, "auto"),
        (1, "mean-variance", 2, 2, "exchange"),
        (2, "max-variance", 2, 1, "exchange"),
        (3, "mean-variance", 0, 3, "annealing"),
        (7, "p80-variance", 2, 0, "auto"),
    ],
)
def test_a_design_is_the_enumerated_optimum_and_reports_each_variable(
    joint, seed, criterion, add, remove, method
):
    case = metals(seed, joint)
    problem = problem_of(case)
    design = problem.design(add=add or None, remove=remove, criterion=criterion, method=method, bound=True)
    added, removed = chosen(case, design)
    best = min(value(case, criterion, *each) for each in case.designs(add, remove))
    assert design.values[criterion] == pytest.approx(
        {"before": value(case, criterion), "after": best}, rel=1e-8
    )
    assert design.lower_bound is None or design.lower_bound <= best
    steps = [value(case, criterion, added[:count], removed) for count in range(add + 1)]
    assert list(design.curve["value"]) == pytest.approx(steps, rel=1e-8)
    losses = [value(case, criterion, (), [row]) - value(case, criterion) for row in range(case.stations)]
    assert list(design.sites["closing_loss"][: case.stations]) == pytest.approx(losses, abs=1e-8)

    before, after = case.variances((), ()), case.variances(added, removed)
    evaluated = problem.evaluate(design, criterion=[criterion, "mean-variance"])
    assert evaluated[criterion] == pytest.approx(best, rel=1e-8)
    for row, name in enumerate(NAMES):
        entry = design.summary["variables"][name]
        errors = {"before": math.sqrt(before[row].mean()), "after": math.sqrt(after[row].mean())}
        assert {side: entry["standard_error"][side] for side in errors} == pytest.approx(errors, rel=1e-8)
        assert evaluated[f"mean-variance_{name.lower()}"] == pytest.approx(after[row].mean(), rel=1e-8)


@KINDS
def test_each_variables_loss_is_against_its_own_enumerated_optimum(joint):
    case = metals(3, joint)
    design = problem_of(case, variable_weight=WEIGHTS | {"Cd": 0}).design(add=2, remove=1)
    best = np.min([case.variances(*each).mean(axis=1) for each in case.designs(2, 1)], axis=0)
    got = case.variances(*chosen(case, design)).mean(axis=1)
    entries = design.summary["variables"].values()
    assert [each["alone"] for each in entries] == pytest.approx(best, rel=1e-8)
    assert [each["loss_percent"] for each in entries] == pytest.approx(100 * (got / best - 1), abs=1e-6)
    assert max(got / best) > 1.001 and "Each variable" in repr(design)


@KINDS
@pytest.mark.parametrize("seed", [0, 3])
def test_rank_and_score_match_the_evaluator(joint, seed):
    case = metals(seed, joint)
    problem = problem_of(case)
    ranking = problem.rank("mean-variance", "max-variance")
    ranked = ranking.candidates
    rows = [int(name[1:]) - case.stations for name in ranked["name"]]
    for criterion in ("mean-variance", "max-variance"):
        expected = [value(case, criterion, [row]) for row in rows]
        assert list(ranked[criterion.replace("-", "_")]) == pytest.approx(expected, rel=1e-8)
    own = np.array([case.variances([row], ()).mean(axis=1) for row in rows])
    assert ranked[[f"mean_variance_{name.lower()}" for name in NAMES]].to_numpy() == pytest.approx(
        own, rel=1e-8
    )
    assert ranked["mean_variance"].is_monotonic_increasing and "mean_variance_wins" not in ranked
    assert [each["alone"] for each in ranking.summary["variables"].values()] == pytest.approx(own.min(axis=0))
    pairs = list(combinations(range(5), 2))
    assert problem.score(pairs) == pytest.approx(
        [value(case, "mean-variance", pair) for pair in pairs], rel=1e-8
    )


@pytest.mark.slow
@KINDS
@pytest.mark.parametrize(
    "criterion", ["mean-variance", "max-variance", "entropy", "trend-parameters", "mean-empirical"]
)
def test_a_unit_changed_by_a_million_changes_no_design(joint, criterion):
    case = metals(3, joint)
    plain, rescaled = (
        problem_of(case, factors, estimate="range").design(add=2, remove=1, criterion=criterion)
        for factors in ((1, 1, 1), (1e6, 1, 1e-6))
    )
    assert chosen(case, plain) == chosen(case, rescaled)
    assert rescaled.values[criterion] == pytest.approx(plain.values[criterion], rel=1e-7)
    errors = [each.summary["variables"]["Cd"]["standard_error"]["after"] for each in (plain, rescaled)]
    assert errors[1] == pytest.approx(1e6 * errors[0])


@KINDS
def test_constraints_and_goals_count_sites_not_measurements(joint):
    case = metals(3, joint)
    problem, xy = problem_of(case), case.xy
    zones = gpd.GeoDataFrame({"min": [1]}, geometry=[shapely.box(0, 0, 0.5, 1)])

    def allowed(added):
        new = xy[case.stations :][list(added)]
        apart = np.linalg.norm(new[:, None] - np.vstack([xy[: case.stations], new]), axis=2)
        return (
            apart[apart > 0].min() >= 0.08
            and sum(1 + row % 3 for row in added) <= 4
            and (new[:, 0] < 0.5).any()
        )

    design = problem.design(add=2, min_spacing=0.08, cost="cost", budget=4, zones=zones, zone_counts="added")
    best = min(value(case, "mean-variance", added) for added, _ in case.designs(2, 0) if allowed(added))
    assert design.values["mean-variance"]["after"] == pytest.approx(best, rel=1e-8)
    three = min(value(case, "mean-variance", *each) for each in case.designs(3, 0))
    assert len(problem.design(until=three * 1.0001).added) == 3


@KINDS
def test_a_new_network_needs_no_values(joint):
    case = Metals.random(5, joint, stations=0)
    case.measured[:] = True
    design = problem_of(case, network=None, value=None).design(add=3)
    best = min(value(case, "mean-variance", *each) for each in case.designs(3, 0))
    assert design.values["mean-variance"]["after"] == pytest.approx(best, rel=1e-8)


@KINDS
def test_a_station_can_take_up_a_variable_that_it_lacks(joint):
    case = Metals.random(3, joint, candidates=3)
    case.xy[7:] = case.xy[4:7]
    case.measured[:, 4:] = np.repeat([[False, True], [True, False], [True, False]], 3, axis=1)
    design = problem_of(case).design(add=1)
    best = min(value(case, "mean-variance", [row]) for row in range(3))
    assert design.values["mean-variance"]["after"] == pytest.approx(best, rel=1e-8)


@KINDS
def test_rows_at_one_place_that_measure_different_variables_are_one_station(joint):
    case = metals(3, joint)
    network = problem_of(case).map()._content.layers["sites"].frame.drop(columns="status")
    split = pd.concat(
        [network.assign(Cd=np.nan), network.assign(Ni=np.nan, Zn=np.nan)[::-1]], ignore_index=True
    )
    split["name"] = [f"s{row}" for row in range(len(split))]
    with pytest.warns(gnd.GeoNetDesignWarning):
        problem = problem_of(case, network=split)
        design, mapped = problem.design(remove=2), problem.map()
    best = min(value(case, "mean-variance", *each) for each in case.designs(0, 2))
    assert (
        design.values["mean-variance"]["after"] == pytest.approx(best, rel=1e-8) and len(design.removed) == 4
    )
    assert list(mapped.targets["prediction_cd"]) == pytest.approx(
        list(problem_of(case).map().targets["prediction_cd"])
    )


def test_a_proposed_layer_measures_what_its_stations_do_today():
    case = metals(1, joint=True)
    proposed = case.xy[[9, 6, 5, 3, 2, 1, 0]]
    got = problem_of(case).evaluate(proposed, criterion="mean-variance")["mean-variance"]
    assert got == pytest.approx(value(case, "mean-variance", [2], [4]), rel=1e-8)
    assert got != pytest.approx(value(replace(case, joint=False), "mean-variance", [2], [4]), rel=1e-3)


@KINDS
def test_the_sites_of_an_earlier_design_count_in_the_next_though_they_have_no_values(joint):
    case = metals(1, joint)
    case.measured[2, : case.stations] = True
    problem = problem_of(case)
    design = problem.design(add=2)
    with pytest.warns(gnd.GeoNetDesignWarning, match="has a value yet at 2 stations"):
        later = problem_of(case, network=design.sites).map()
    assert later.values["mean-variance"]["before"] == pytest.approx(design.values["mean-variance"]["after"])
    assert list(later.targets["prediction_cd"]) == pytest.approx(list(problem.map().targets["prediction_cd"]))
