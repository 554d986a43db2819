import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from shapely import box

import geonetdesign as gnd
from tests.designs import CANDIDATES, COSTS, MODEL, after, choices, final, network, optimum, problem, xy
from tests.rasters import NORTH_UP, cell_centres, shapes, write_raster

HALVES = box(0, 0, 50, 100), box(50, 0, 100, 100)


@settings(max_examples=40)
@given(
    add=st.integers(1, 3),
    remove=st.integers(0, 1),
    excluded_below=st.sampled_from([1, 30]),
    spacing=st.sampled_from([0, 12, 25]),
    budget=st.sampled_from([3, 7, 100]),
    least=st.integers(0, 2),
    most=st.integers(2, 7),
    counts=st.sampled_from(["network", "added"]),
)
def test_any_combination_gives_the_enumerated_optimum_or_a_refusal(
    add, remove, excluded_below, spacing, budget, least, most, counts
):
    def allowed(added, removed):
        whole, new = network(added, removed), CANDIDATES[added]
        west = (whole if counts == "network" else new)[:, 0] < 50
        return (
            (new[:, 1] > excluded_below).all()
            and np.sort(cdist(new, whole))[:, 1].min() >= spacing
            and COSTS[added].sum() <= budget
            and least <= west.sum() <= most
            and (~west).sum() <= most
        )

    request = {
        "exclude": shapes(box(0, 0, 100, excluded_below), crs=None),
        "min_spacing": spacing,
        "cost": "price",
        "budget": budget,
        "zones": shapes(*HALVES, crs=None, wanted=[least, None]),
        "zone_min": "wanted",
        "zone_max": most,
        "zone_counts": counts,
    }
    feasible = [choice for choice in choices(add, remove) if allowed(*choice)]
    if feasible:
        assert after(problem().design(add=add, remove=remove, **request)) == pytest.approx(optimum(feasible))
    else:
        with pytest.raises(gnd.InfeasibleError):
            problem().design(add=add, remove=remove, **request)


@pytest.mark.parametrize("budget", [1, 5, 9, 50])
def test_a_budget_alone_buys_the_best_design_of_any_size(budget):
    design = problem().design(cost="price", budget=budget)
    affordable = (each for size in range(1, 9) for each in choices(size) if COSTS[each[0]].sum() <= budget)
    assert after(design) == pytest.approx(optimum(affordable))
    assert design.summary["cost"] == design.added.price.sum() == design.added.site_cost.sum() <= budget


def test_under_entropy_a_budget_buys_as_many_as_it_can():
    assert len(problem().design(cost="price", budget=6, criterion="entropy").added) == 4


def test_a_cost_raster_leaves_no_money_for_another_site_and_skips_its_gaps(tmp_path):
    prices = np.random.default_rng(0).uniform(1, 4, (8, 8))
    prices[:2] = np.nan
    cost = write_raster(tmp_path / "cost.tif", prices)
    cells = gnd.grid(write_raster(tmp_path / "grid.tif", np.ones((8, 8))))
    design = gnd.Problem(MODEL.replace(range=300), targets=cells).design(
        cost=cost, budget=12, method="greedy"
    )
    bought = cdist(final(design), cell_centres(NORTH_UP, (8, 8))).argmin(axis=1)
    assert 0 <= 12 - prices.ravel()[bought].sum() < np.nanmin(np.delete(prices, bought))
    assert any("no value" in warning for warning in design.warnings)


def test_zone_columns_named_min_and_max_are_found():
    zones = shapes(*HALVES, crs=None, min=[0, 2], max=[0, None])
    assert (xy(problem().design(add=2, zones=zones, zone_counts="added").added)[:, 0] > 50).all()


@pytest.mark.parametrize(
    "constraint, message",
    [
        ({"exclude": shapes(box(0, 0, 100, 100), crs=None)}, "--exclude"),
        ({"min_spacing": 90}, "spacing"),
        ({"cost": "price", "budget": 1.5}, "budget"),
        ({"zones": shapes(*HALVES, crs=None, name=["West", "East"], min=[9, 0])}, "West"),
        ({"zones": shapes(*HALVES, crs=None), "zone_max": 1}, "zone"),
        ({"zones": shapes(*HALVES, crs=None)}, "--zone-min"),
        ({"zones": shapes(*HALVES, crs=None), "zone_min": 3, "zone_max": 2}, "above the greatest"),
        ({"zones": shapes(*HALVES, crs=None), "zone_min": "1.5"}, "whole numbers"),
    ],
)
def test_a_refusal_names_the_constraint(constraint, message):
    with pytest.raises(gnd.GeoNetDesignError, match=message):
        problem().design(add=2, **constraint)
