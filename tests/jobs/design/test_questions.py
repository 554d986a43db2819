import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import geonetdesign as gnd
from tests import reference
from tests.designs import (
    CANDIDATES,
    FIELD,
    KEPT,
    MODEL,
    STATIONS,
    TARGETS,
    WEIGHTS,
    after,
    choices,
    final,
    network,
    optimum,
    problem,
    values,
    xy,
)
from tests.rasters import points, shapes


@pytest.mark.parametrize("criterion", reference.CRITERIA)
@pytest.mark.parametrize("add, remove", [(3, 0), (0, 2), (2, 1)])
def test_the_design_its_steps_and_its_closing_losses_match_the_reference(criterion, add, remove):
    design = problem().design(add=add, remove=remove, criterion=criterion)
    assert design.proven_optimal and "proven optimal" in repr(design)
    assert after(design) == pytest.approx(optimum(choices(add, remove), criterion))
    assert after(design) == pytest.approx(values(final(design))[criterion])
    assert design.added.build_order.tolist() == list(range(1, add + 1))
    kept = len(STATIONS) - remove
    steps = [values(final(design)[: kept + count])[criterion] for count in range(add + 1)]
    assert design.curve.value.tolist() == pytest.approx(steps)
    assert design.curve["size"].tolist() == list(range(kept, kept + add + 1))
    assert design.added.criterion_after.tolist() == pytest.approx(steps[1:])
    losses = [values(network(removed=[row]))[criterion] - values(STATIONS)[criterion] for row in range(7)]
    assert design.sites.closing_loss[:7].tolist() == pytest.approx(losses)


def test_each_site_in_build_order_is_the_best_of_those_left():
    added = xy(problem().design(add=4).added)
    for built in range(4):
        scores = [
            values(np.vstack([STATIONS, added[:built], site]))["mean-variance"] for site in added[built:]
        ]
        assert np.argmin(scores) == 0


@pytest.mark.parametrize("criterion", ["mean-variance", "max-variance", "mean-empirical"])
def test_from_nothing_the_first_steps_cannot_estimate_the_trend(criterion):
    design = problem(MODEL.replace(trend="linear"), network=None).design(add=5, criterion=criterion)
    assert design.summary["values"][criterion]["before"] is None
    assert np.isinf(design.curve.value[:3]).all()
    expected = [values(final(design)[:count], trend="linear")[criterion] for count in (3, 4, 5)]
    assert design.curve.value[3:].tolist() == pytest.approx(expected)


def test_a_known_mean_starts_from_the_sill():
    design = problem(MODEL.replace(trend="known"), network=None).design(add=2)
    expected = [
        np.average(reference.variance(FIELD, final(design)[:count], TARGETS, "known"), weights=WEIGHTS)
        for count in (1, 2)
    ]
    assert design.curve.value.tolist() == pytest.approx([1.7, *expected])


def test_a_design_too_small_for_the_trend_is_refused():
    with pytest.raises(gnd.InfeasibleError, match=r"6 coefficients.*would have 5"):
        problem(MODEL.replace(trend="quadratic"), network=None).design(add=5)


def test_a_station_that_the_trend_needs_has_an_infinite_loss():
    design = problem(MODEL.replace(trend="linear"), network=STATIONS[:3]).design(add=1)
    assert np.isinf(design.sites.closing_loss[:3]).all()


def test_kept_stations_stay():
    design = problem().design(add=1, remove=3, keep="protected")
    assert not design.removed.protected.any()
    assert after(design) == pytest.approx(optimum(each for each in choices(1, 3) if not KEPT[each[1]].any()))
    with pytest.raises(gnd.InfeasibleError, match="keep"):
        problem().design(remove=5, keep="protected")


def test_coincident_stations_close_together_and_one_kept_protects_the_site():
    doubled = np.vstack([STATIONS, STATIONS])
    design = problem(network=doubled).design(remove=2)
    assert len(design.removed) == 4 and after(design) == pytest.approx(optimum(choices(0, 2)))
    protected = problem(network=points(doubled, None, stay=[False] * 8 + [True] * 6)).design(
        remove=1, keep="stay"
    )
    assert protected.removed.name.tolist() == ["S0", "S7"]


@pytest.mark.parametrize("criterion", ["mean-variance", "max-variance", "covariance-parameters", "entropy"])
@pytest.mark.parametrize("size", [0, 1, 3])
def test_until_finds_the_fewest_sites(criterion, size):
    goal = optimum(choices(size), criterion) + 1e-7
    fewest = next(count for count in range(4) if optimum(choices(count), criterion) <= goal)
    design = problem().design(until=goal, criterion=criterion)
    assert len(design.added) == fewest and design.curve.value.iloc[-1] <= goal
    assert f"goal of {goal:g} is reached" in repr(design)


def test_until_after_closures():
    goal = optimum(choices(2, 1)) + 1e-7
    design = problem().design(until=goal, remove=1)
    assert (len(design.added), len(design.removed)) == (2, 1)


def test_a_goal_out_of_reach_is_refused_with_the_lowest_value():
    lowest = values(network(range(8)))["mean-variance"]
    with pytest.raises(gnd.InfeasibleError, match=f"out of reach.*{lowest:#.5g}.*every candidate"):
        problem().design(until=0.01)
    with pytest.raises(gnd.InfeasibleError, match=r"out of reach.*budget"):
        problem().design(until=0.01, cost="price", budget=4)
    with pytest.raises(gnd.InfeasibleError, match="raise it again"):
        problem().design(until=-100, criterion="entropy")


@pytest.mark.parametrize("criterion", ["mean-variance", "max-empirical"])
def test_several_models_are_averaged(criterion):
    def mean(sites):
        return np.mean(
            [values(sites, reference.replace(FIELD, range=reach))[criterion] for reach in (30, 70)]
        )

    design = problem([MODEL, MODEL.replace(range=70)]).design(add=2, remove=1, criterion=criterion)
    assert after(design) == pytest.approx(min(mean(network(*each)) for each in choices(2, 1)))
    assert design.added.criterion_after[0] == pytest.approx(mean(final(design)[:-1]))
    assert design.sites.closing_loss[0] == pytest.approx(mean(STATIONS[1:]) - mean(STATIONS))


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.sampled_from(["mean-variance", "max-variance", "entropy"]),
    st.integers(1, 2),
    st.integers(0, 1),
    st.sampled_from([(30,), (10, 80)]),
    st.sampled_from([None, "protected"]),
)
def test_no_design_goes_below_the_bound(criterion, add, remove, ranges, keep):
    posed = problem([MODEL.replace(range=reach) for reach in ranges])
    request = {"add": add, "remove": remove, "criterion": criterion, "keep": keep}
    design = posed.design(**request, method="greedy", bound=True)
    assert design.lower_bound <= after(posed.design(**request, method="exhaustive", bound=False))
    assert "No design of this size from these candidates can go below" in repr(design)


def test_closing_a_station_does_not_loosen_the_bound():
    adding, moving = (problem().design(add=2, remove=count, method="greedy", bound=True) for count in (0, 1))
    assert adding.lower_bound - 1e-9 <= moving.lower_bound <= optimum(choices(2, 1), "mean-variance")


def test_a_relocation_that_makes_things_worse_says_so():
    cells = np.indices((6, 6)).reshape(2, -1).T
    posed = gnd.Problem(
        gnd.Model(partial_sill=1, range=3), network=[[1, 1], [4, 4], [1, 4], [4, 1]], targets=cells
    )
    design = posed.design(add=1, remove=1)
    assert "Today's network is better" in design.warnings[0]
    assert "if it closes 1 station" in " ".join(repr(design).split())


def test_a_goal_is_reached_by_few_dear_sites_where_many_cheap_ones_fail():
    sites = points(np.array([[50.0, 50], [0, 0], [1, 0], [0, 1], [1, 1]]), None).assign(cost=[4, 1, 1, 1, 1])
    posed = problem(network=[[0.5, 0.5]], candidates=sites)
    goal = after(posed.design(add=1)) + 1e-9
    assert xy(posed.design(until=goal, cost="cost", budget=4).added).tolist() == [[50, 50]]
    with pytest.raises(gnd.InfeasibleError, match="with 1 site added"):
        posed.design(until=goal / 2, cost="cost", budget=4)


def test_keep_must_name_a_column():
    with pytest.raises(gnd.InputError, match="name of a column"):
        problem().design(remove=1, keep=[0, 1])


def test_where_there_is_no_bound_it_is_null():
    unknown = problem().design(add=2, criterion="CP", method="greedy", bound=True)
    assert unknown.summary["lower_bound"] is None and "No lower bound is known" in repr(unknown)
    assert problem().design(add=2, bound=False).lower_bound is None


def test_without_candidates_the_targets_are_offered_and_lines_are_sampled():
    chosen = xy(problem(candidates=None).design(add=2).added)
    assert all((site == TARGETS).all(axis=1).any() for site in chosen)
    road = shapely.LineString([(0, 0), (100, 60)])
    along = problem(candidates=shapes(road, crs=None), spacing=10).design(add=2)
    assert along.added.distance(road).max() < 1e-9


def test_evaluate_takes_a_design_a_layer_or_todays_network():
    posed = problem()
    design = posed.design(add=2, remove=1)
    assert posed.evaluate(design) == pytest.approx(values(final(design)))
    assert posed.evaluate(design.sites) == pytest.approx(values(final(design)))
    assert posed.evaluate(CANDIDATES) == pytest.approx(values(CANDIDATES))
    assert posed.evaluate() == pytest.approx(values(STATIONS))


def test_evaluate_gives_infinity_for_what_cannot_be_estimated():
    one = problem().evaluate(STATIONS[:1])
    assert (
        math.isfinite(one["mean-variance"])
        and one["covariance-parameters"] == one["max-empirical"] == math.inf
    )
    two = problem(MODEL.replace(trend="linear")).evaluate(STATIONS[:2])
    assert two["mean-variance"] == two["trend-parameters"] == math.inf


@pytest.mark.parametrize(
    "request_, message",
    [
        ({}, "Nothing is to change"),
        ({"add": -1}, "-1"),
        ({"add": 2.5}, "2.5"),
        ({"add": 9}, "number only 8"),
        ({"remove": 8}, "7"),
        ({"add": 1, "until": 1}, "Give one of them"),
        ({"until": math.nan}, "finite"),
        ({"budget": 3}, "--cost"),
        ({"add": 1, "zone_min": 1}, "--zones"),
        ({"add": 1, "time_limit": 0}, "above 0"),
        ({"add": 1, "method": "luck"}, "luck"),
        ({"remove": 1, "keep": "protect"}, "protect"),
    ],
)
def test_bad_requests_are_refused(request_, message):
    with pytest.raises(gnd.GeoNetDesignError, match=message):
        problem().design(**request_)
