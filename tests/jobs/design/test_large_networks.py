"""`design` with a search in tiles, and with approximate kriging, against the from-scratch evaluator."""

import numpy as np
import pytest

import geonetdesign as gnd
from geonetdesign.jobs.design import large
from tests import reference
from tests.designs import after, final, xy
from tests.rasters import points

_RNG = np.random.default_rng(3)
STATIONS, CANDIDATES = _RNG.uniform(0, 100, (320, 2)), _RNG.uniform(0, 100, (200, 2))
CELLS = (np.indices((25, 25)).reshape(2, -1).T + 0.5) * 4
KEPT = STATIONS[:, 0] < 20
MODEL = gnd.Model(partial_sill=1, range=40, nugget=0.1, trend="linear")
FIELD = reference.Field(range=40, nugget=0.1)


@pytest.fixture(autouse=True)
def few_are_many(monkeypatch):
    monkeypatch.setattr(large, "MANY_SITES", 300)
    monkeypatch.setattr(large, "MANY_CHANGES", 20)


def problem(stations=320, **options):
    network = points(STATIONS[:stations], None, protected=KEPT[:stations])
    return gnd.Problem(MODEL, network=network, candidates=CANDIDATES, targets=CELLS, jobs=1, **options)


def variance(network):
    return reference.variance(FIELD, network, CELLS, "linear")


def test_many_changes_are_searched_in_tiles_and_their_values_are_exact():
    design = problem().design(add=5, remove=40, keep="protected", baselines=False, leeway=0)
    assert design.summary["method"] == "tiled exchange" and "approximation" not in design.summary
    assert after(design) == pytest.approx(variance(final(design)).mean(), rel=1e-9)
    assert (xy(design.removed)[:, 0] >= 20).all()


@pytest.mark.parametrize(("criterion", "reduce"), [("mean-variance", np.mean), ("max-variance", np.max)])
@pytest.mark.parametrize("remove", [0, 40])
def test_an_approximate_design_states_every_value_closely_and_proves_nothing(criterion, reduce, remove):
    design = problem(approximate=True).design(add=6, remove=remove, criterion=criterion)
    summary, network = design.summary, final(design)
    assert summary["method"] == "tiled exchange" and summary["approximation"]["largest_error"] < 0.01
    assert not summary["proven_optimal"] and summary["lower_bound"] is None
    steps = [reduce(variance(network[: len(network) - 6 + built])) for built in range(7)]
    np.testing.assert_allclose(summary["curve"]["value"], steps, rtol=2e-3)
    np.testing.assert_allclose(np.diff(summary["curve"]["value"]), np.diff(steps), atol=0.02 * np.ptp(steps))
    losses = design.sites.closing_loss.to_numpy()[:320]
    rows, today = np.argsort(losses)[[0, 160, -2, -1]], reduce(variance(STATIONS))
    exact = [reduce(variance(np.delete(STATIONS, row, axis=0))) - today for row in rows]
    np.testing.assert_allclose(losses[rows], exact, rtol=0.05, atol=1e-3 * max(exact))


def test_a_percentile_leaves_its_itemised_columns_empty_and_says_so(tmp_path):
    with pytest.warns(UserWarning, match="closing_loss and criterion_after are left empty"):
        design = problem(approximate=True).design(add=3, remove=10, criterion="p90-variance")
    assert design.sites.closing_loss.isna().all() and "nan" not in str(design)
    assert after(design) == pytest.approx(np.quantile(variance(final(design)), 0.9), rel=0.01)


def test_a_goal_is_reached_with_no_site_to_spare():
    goal = 0.985 * variance(STATIONS).mean()
    design = problem(approximate=True).design(until=goal)
    assert after(design) <= goal < variance(final(design)[:-1]).mean()


def test_a_small_approximate_design_is_searched_as_usual_but_is_not_called_proven():
    exact, rough = (problem(40, approximate=each).design(add=1) for each in (False, True))
    assert exact.summary["proven_optimal"] and not rough.summary["proven_optimal"]
    assert xy(rough.added).tolist() == xy(exact.added).tolist() and "proven" not in str(rough)


@pytest.mark.parametrize(
    ("asked", "named"),
    [
        ({"bound": True}, "--bound"),
        ({"baselines": True}, "--baselines"),
        ({"leeway": 10}, "--leeway"),
        ({"method": "exhaustive"}, "--method exhaustive"),
        ({"method": "annealing"}, "--method annealing"),
        ({"criterion": "entropy"}, "entropy"),
    ],
)
def test_what_needs_the_whole_factor_is_refused_by_name(asked, named):
    with pytest.raises(gnd.GeoNetDesignError, match=named):
        problem(approximate=True).design(add=2, **asked)
