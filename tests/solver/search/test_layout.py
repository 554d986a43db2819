from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geonetdesign.base.executor import Executor
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.model.stationary import Stationary
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.search import Constraints, Task, TaskModel, methods, planning, search
from geonetdesign.solver.search.layout import Points, covering_centres, move_centres

CELLS = np.mgrid[:30, :30].reshape(2, -1).T.astype(float)


@pytest.mark.parametrize("seed", range(4))
def test_a_round_is_a_weighted_step_of_k_means_among_fixed_stations(seed):
    rng = np.random.default_rng(seed)
    places, weights, centres, stations = (rng.random(shape) for shape in ((90, 3), 90, (6, 3), (2, 3)))
    centres[5] = 50.0
    lot, expected = slice(7, 68), centres.copy()
    nearest = cdist(places[lot], np.vstack([centres, stations])).argmin(axis=1)
    for centre in set(nearest) - {6, 7}:
        own = nearest == centre
        expected[centre] += 1.5 * (np.average(places[lot][own], 0, weights[lot][own]) - centres[centre])
    gaps = cdist(places, stations, "sqeuclidean").min(axis=1)
    points = Points(places.T.copy(), weights, gaps, np.empty(61), np.empty(61, dtype=np.intp))
    move_centres(points, np.array([7]), np.array([1.5]), centres, np.empty((4, 7)))
    assert centres == pytest.approx(expected)


def test_three_centres_take_the_quarters_of_a_square_that_a_station_leaves():
    rng = np.random.default_rng(0)
    centres = covering_centres(CELLS, np.ones(900), np.array([[7.0, 7.0]]), 3, 500, rng)
    assert cdist([[7, 22], [22, 7], [22, 22]], centres).min(axis=1).max() < 2.5


def square(add, basis=None, **more):
    sites = Sites(CELLS, np.ones((900, 1)) if basis is None else basis, np.zeros(900))
    covariance = Stationary(FAMILIES["exponential"], 1.0, 8.0)
    one = TaskModel(covariance, sites[:0], sites, Targets(sites, np.ones(900)))
    return Task(CRITERIA["mean-variance"], [one], add, **more)


@pytest.fixture
def layouts(monkeypatch):
    """Each layout that a search is given. The effort is enough to settle one, and not to melt it."""
    given, lay_out = [], methods.lay_out
    monkeypatch.setattr(methods, "lay_out", lambda *words: given.append(lay_out(*words)) or given[-1])
    for name in ("_USUAL_SECONDS", "_MOST_SECONDS"):
        monkeypatch.setattr(planning, name, 0.04)
    monkeypatch.setattr(methods, "_POLISH", 0.0)
    return given


def test_a_settled_layout_beats_greedy_and_is_the_same_on_any_number_of_cores(layouts):
    task = square(16)
    with Executor(3) as executor:
        outcome, again = search(task), search(task, executor=executor)
    assert outcome.added.tolist() == again.added.tolist() and layouts[0] is not None
    assert outcome.value < 0.99 * search(task, method="greedy").value


def test_a_layout_keeps_to_a_budget_that_its_nearest_cells_would_break(layouts):
    cost = np.where(CELLS.sum(axis=1) % 2, 1.0, 3.0)
    outcome = search(square(16, constraints=Constraints(5.0, cost, 18.0)))
    for design in (layouts[0], outcome.added):
        assert len(design) == 16 and cost[design].sum() <= 18
        assert np.sort(cdist(CELLS[design], CELLS[design]))[:, 1].min() >= 5


def test_a_layout_that_cannot_estimate_the_trend_gives_way_to_another_start(layouts):
    task = square(16, np.column_stack([np.ones(900), np.arange(900) == 0]))
    outcome = search(task)
    assert 0 not in layouts[0] and 0 in outcome.added and np.isfinite(outcome.value)


def test_a_start_that_is_given_is_not_laid_out_again(layouts):
    start = np.arange(16) * 55, np.zeros(0, dtype=np.intp)
    search(replace(square(16), brief=True), start=start)
    assert not layouts
