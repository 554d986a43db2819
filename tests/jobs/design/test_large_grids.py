"""The limits are lowered, so that a small raster takes the path of a large one."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from shapely import box

import geonetdesign as gnd
from geonetdesign.jobs.design import sizing, space
from geonetdesign.jobs.rank import scoring
from geonetdesign.solver.kriging import patches
from tests import reference
from tests.designs import after, final, xy
from tests.rasters import NORTH_UP, cell_centres, points, shapes, write_raster

CELLS = cell_centres(NORTH_UP, (40, 40))
STATIONS, CANDIDATES = (np.random.default_rng(n).uniform(CELLS.min(0), CELLS.max(0), (n, 2)) for n in (6, 12))
MODEL = gnd.Model(partial_sill=1, range=1200, nugget=0.1)
FIELD = reference.Field(range=1200, nugget=0.1, estimated=("partial_sill", "range", "nugget"))


@pytest.fixture
def posed(tmp_path, monkeypatch):
    monkeypatch.setattr(space, "WHOLE_GRID", 200)
    monkeypatch.setattr(space, "THINNED_CELLS", 100)
    cells = gnd.grid(write_raster(tmp_path / "grid.tif", np.ones((40, 40))))
    return lambda **more: gnd.Problem(
        MODEL, **{"network": points(STATIONS), "targets": cells, "jobs": 1} | more
    )


def on_full_grid(sites):
    return reference.evaluate(FIELD, sites, np.ones((len(sites), 1)), CELLS, np.ones((len(CELLS), 1)))


@pytest.mark.parametrize(
    "criterion", ["mean-variance", "max-variance", "mean-empirical", "covariance-parameters"]
)
def test_thinning_is_announced_and_values_are_on_the_full_grid(posed, criterion):
    design = posed().design(add=2, remove=1, criterion=criterion, method="greedy", time_limit=1, bound=True)
    assert any("one cell in 16" in warning for warning in design.warnings)
    assert not design.proven_optimal and design.lower_bound is None
    steps = [on_full_grid(final(design)[:size])[criterion] for size in (5, 6, 7)]
    assert design.curve.value.tolist() == pytest.approx(steps)
    assert np.nanmean(design.raster("variance_after")) == pytest.approx(
        on_full_grid(final(design))["mean-variance"]
    )


def test_refining_comes_close_to_the_best_cell_of_the_full_grid(posed):
    design = posed().design(add=1)
    ranked = posed().rank("mean-variance").candidates.mean_variance
    assert after(design) <= ranked.iloc[5]


def test_a_bound_for_given_candidates_holds_on_the_full_grid(posed):
    design = posed(candidates=points(CANDIDATES)).design(add=1, bound=True)
    assert not design.proven_optimal
    assert design.lower_bound <= min(
        on_full_grid(np.vstack([STATIONS, c]))["mean-variance"] for c in CANDIDATES
    )


@pytest.mark.parametrize("question", [{"add": 2}, {"until": 0.8}])
def test_a_zone_of_one_cell_is_served(posed, question):
    x, y = CELLS[40 * 11 + 7]
    zone = box(x - 20, y - 20, x + 20, y + 20)
    design = posed().design(**question, zones=shapes(zone), zone_min=1, zone_counts="added", time_limit=0.3)
    assert design.added.within(zone).any()


def test_more_cells_are_tried_where_the_thinned_ones_are_too_few(posed):
    design = posed().design(add=120, min_spacing=150, method="greedy", time_limit=0.3)
    assert len(design.added) == 120 and pdist(xy(design.added)).min() >= 150


@pytest.mark.parametrize("cell", [(11, 7), (20, 20), (39, 38)])
def test_the_weight_of_one_cell_is_not_missed(posed, tmp_path, monkeypatch, cell):
    monkeypatch.setattr(scoring, "ALL_CELLS_AS_CANDIDATES", 200)
    monkeypatch.setattr(scoring, "THINNED_CELLS", 100)
    weights = np.ones((40, 40))
    weights[cell] = 5000
    problem = posed(weights=write_raster(tmp_path / "weights.tif", weights))
    for chosen in (problem.design(add=1).added, problem.rank().candidates[:1]):
        assert xy(chosen)[0] == pytest.approx(CELLS[40 * cell[0] + cell[1]])


def test_an_island_of_one_cell_is_a_candidate(posed, tmp_path):
    land = np.zeros((40, 80))
    land[:, :40] = land[21, 79] = 1
    cells = gnd.grid(write_raster(tmp_path / "land.tif", land, nodata=0))
    design = posed(targets=cells, network=points(CELLS[::37])).design(add=1, criterion="K")
    assert xy(design.added)[0] == pytest.approx(cell_centres(NORTH_UP, land.shape)[80 * 21 + 79])


def test_a_cheap_road_one_cell_wide_is_used(posed, tmp_path):
    cost = np.full((40, 40), 100.0)
    cost[23] = cost[1, 1] = cost[1, 5] = 1
    design = posed().design(add=2, cost=write_raster(tmp_path / "cost.tif", cost), budget=10)
    affordable = posed(candidates=points(CELLS[cost.ravel() == 1])).design(add=2)
    assert after(design) == pytest.approx(after(affordable), rel=2e-3)


def test_sizes_sketched_on_a_sample_of_candidates_give_the_same_count(monkeypatch):
    cells = CELLS[::37]
    posed = gnd.Problem(MODEL, network=STATIONS, targets=cells, jobs=1)
    goal = after(posed.design(add=2)) + 1e-9
    monkeypatch.setattr(sizing, "_SAMPLED", 5)
    design = posed.design(until=goal, bound=False)
    assert len(design.added) == 2 and reference.variance(FIELD, final(design), cells).mean() <= goal


def test_a_hopeless_goal_is_refused_before_the_largest_sizes(monkeypatch):
    monkeypatch.setattr(sizing, "_MOST_GREEDY", 2)
    monkeypatch.setattr(sizing, "MOST_ADDED", 10)
    with pytest.raises(gnd.InfeasibleError, match=r"with 3 sites added.*At that pace 10 sites"):
        gnd.Problem(MODEL, network=STATIONS, targets=CELLS[::7]).design(until=0.05)


def test_a_goal_is_met_on_the_full_grid(posed):
    design = posed().design(until=0.7, method="greedy", time_limit=1)
    assert on_full_grid(final(design))["mean-variance"] <= 0.7


@pytest.mark.parametrize("criterion", ["mean-variance", "max-variance"])
def test_closing_losses_hold_where_distant_stations_are_compressed(tmp_path, monkeypatch, criterion):
    monkeypatch.setattr(patches, "FEWEST_STATIONS", 100)
    cells = cell_centres(NORTH_UP, (100, 100))
    stations = np.random.default_rng(0).uniform(cells.min(0) - 30_000, cells.max(0) + 30_000, (400, 2))
    grid = gnd.grid(write_raster(tmp_path / "grid.tif", np.ones((100, 100))))
    posed = gnd.Problem(
        MODEL.replace(range=9000), network=points(stations), candidates=points(CANDIDATES), targets=grid
    )
    design = posed.design(add=1, criterion=criterion, bound=False)
    row = design.sites.closing_loss.idxmax()
    reduce, field = np.mean if criterion == "mean-variance" else np.max, reference.replace(FIELD, range=9000)
    without = reduce(reference.variance(field, np.delete(stations, row, axis=0), cells))
    assert design.values[criterion]["before"] + design.sites.closing_loss[row] == pytest.approx(without)


@pytest.fixture
def summit(posed, tmp_path, monkeypatch):
    """One cell stands far above the rest."""
    monkeypatch.setattr(scoring, "ALL_CELLS_AS_CANDIDATES", 200)
    monkeypatch.setattr(scoring, "THINNED_CELLS", 100)
    height = np.random.default_rng(0).random((40, 40))
    height[11, 7] = 30
    model = MODEL.replace(covariates=[write_raster(tmp_path / "height.tif", height)])
    return gnd.Problem(model, network=points(STATIONS), targets=gnd.grid(tmp_path / "grid.tif"), jobs=1)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["max-variance", "trend-parameters"])
def test_an_extreme_covariate_is_not_missed(summit, criterion):
    for chosen in (summit.design(add=1, criterion=criterion).added, summit.rank(criterion).candidates[:1]):
        assert xy(chosen)[0] == pytest.approx(CELLS[40 * 11 + 7])


@pytest.mark.slow
def test_a_goal_under_a_summit_takes_no_more_sites_than_it_needs(summit):
    goal = after(summit.design(add=1, criterion="K")) * 1.001
    assert len(summit.design(until=goal, criterion="K").added) == 1


def test_thinned_ranks_follow_their_values(summit):
    ranked = summit.rank(["mean-variance", "max-variance"]).candidates
    assert (
        ranked.full_grid[0]
        and (np.diff(ranked.mean_variance[1:].clip(ranked.mean_variance[0])) > -1e-9).all()
    )


@pytest.mark.parametrize("rare", [1, 3])
def test_a_class_of_one_cell_gets_its_station(posed, tmp_path, rare):
    classes = np.full((40, 40), 2)
    classes[20:], classes[11, 7] = 4 - rare, rare
    model = MODEL.replace(categorical=[write_raster(tmp_path / "classes.tif", classes.astype("uint8"))])
    design = gnd.Problem(model, targets=gnd.grid(tmp_path / "grid.tif")).design(add=3, time_limit=0.3)
    assert (xy(design.added) == CELLS[40 * 11 + 7]).all(axis=1).any()


@pytest.mark.parametrize("criterion, goal", [("max-variance", 0.95), ("mean-variance", 0.6)])
def test_no_earlier_site_of_the_build_order_reaches_the_goal(posed, criterion, goal):
    curve = posed().design(until=goal, criterion=criterion, time_limit=0.1).curve.value.to_numpy()
    assert curve[-1] <= goal < curve[:-1].min()


@pytest.mark.slow
def test_a_sampled_search_still_finds_a_narrow_peak(tmp_path):
    height = np.random.default_rng(0).random((100, 100))
    height[11, 7] = 30
    path = write_raster(tmp_path / "height.tif", height)
    stations = points(cell_centres(NORTH_UP, height.shape)[50::331])
    posed = gnd.Problem(MODEL.replace(covariates=[path]), network=stations, targets=gnd.grid(path))
    design = posed.design(add=3, criterion="K", method="exchange", bound=False)
    assert (xy(design.added) == cell_centres(NORTH_UP, height.shape)[1107]).all(axis=1).any()
