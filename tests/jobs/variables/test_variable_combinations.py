"""Several variables together with other features, against the same question put in a simpler way."""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geonetdesign as gnd
from tests.coregional import Metals

NAMES = ["lead", "zinc"]
SILLS, NUGGET = np.array([[1.0, 80.0], [80.0, 1e4]]), np.array([[0.1, 2.0], [2.0, 500.0]])
JOINT = gnd.Model(variables=NAMES, structure=[("exponential", SILLS, 300)], nugget=NUGGET)
APART = gnd.Model(variables=JOINT.variables)
MODELS = pytest.mark.parametrize("model", [APART, JOINT], ids=["alone", "cokriged"])
RANDOM = np.random.default_rng(2)
NETWORK = pd.DataFrame(RANDOM.uniform(0, 1000, (12, 2)), columns=["x", "y"]).assign(
    lead=np.where(np.arange(12) % 2, np.nan, RANDOM.normal(size=12)), zinc=RANDOM.normal(400, 100, 12)
)
CANDIDATES = RANDOM.uniform(0, 1000, (6, 2))
BOXES = [(100, 100, 500, 400), (450, 550, 950, 900)]
AREAS = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=[shapely.box(*box) for box in BOXES])
REGION = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 1000, 1000)])


def mean_over(box, model, sites):
    """Each variable's prediction and variance of the mean over 30 by 30 points, from the bordered system."""
    steps = (np.arange(30) + 0.5) / 30
    points = np.array(box[:2]) + np.reshape(np.meshgrid(steps, steps), (2, -1)).T * np.subtract(
        box[2:], box[:2]
    )
    link = 1 if model.coregionalisation else np.eye(2)
    u, row = np.nonzero(sites[NAMES].notna().to_numpy().T)
    xy, basis = sites[["x", "y"]].to_numpy()[row], np.eye(2)[u]

    def correlation(a, b):
        return np.exp(-np.linalg.norm(a[:, None] - b, axis=2) / 300)

    data = (SILLS * link)[np.ix_(u, u)] * correlation(xy, xy) + (NUGGET * link)[np.ix_(u, u)] * (
        row[:, None] == row
    )
    sides = np.vstack([(SILLS * link)[u] * correlation(xy, points).mean(axis=1)[:, None], np.eye(2)])
    weights = np.linalg.solve(np.block([[data, basis], [basis.T, np.zeros((2, 2))]]), sides)
    variances = SILLS.diagonal() * correlation(points, points).mean() - (weights * sides).sum(axis=0)
    return sites[NAMES].to_numpy()[row, u] @ weights[:-2], variances


@MODELS
def test_area_means_of_each_variable(model):
    problem = gnd.Problem(model, network=NETWORK, value=NAMES, areas=AREAS, spacing=20, candidates=CANDIDATES)
    areas = problem.map().areas
    for row, box in enumerate(BOXES):
        predictions, variances = mean_over(box, model, NETWORK)
        assert list(areas.loc[row, ["variance_lead", "variance_zinc"]]) == pytest.approx(variances, rel=0.01)
        gaps = areas.loc[row, ["prediction_lead", "prediction_zinc"]].to_numpy(float) - predictions
        assert (np.abs(gaps) < 0.02 * np.sqrt(variances)).all()

    def share(added):
        new = pd.DataFrame(CANDIDATES[list(added)], columns=["x", "y"]).assign(lead=0.0, zinc=0.0)
        variances = [mean_over(box, model, pd.concat([NETWORK, new]))[1] for box in BOXES]
        return np.mean(variances / (SILLS + NUGGET).diagonal())

    design, best = problem.design(add=2), min(combinations(range(6), 2), key=share)
    assert sorted(design.added.geometry.x) == sorted(CANDIDATES[list(best), 0])
    assert design.values["mean-variance"]["after"] == pytest.approx(share(best), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("link", [np.eye(2), 1], ids=["alone", "cokriged"])
def test_off_the_grid_each_variable_is_compared_with_its_own_moved_design(link):
    # Under a rough model, the best place for a site is on a target.
    model = gnd.Model(variables=NAMES, structure=[("matern", SILLS * link, 150, 2.5)])
    places = {"network": NETWORK, "value": NAMES, "targets": gnd.grid(REGION, spacing=200)}
    design = gnd.Problem(model, **places).design(add=2, off_grid=True)
    own = gnd.Problem(model, **places, variable_weight={"zinc": 0}).design(add=2, off_grid=True)
    lead, best = (each.summary["variables"]["lead"] for each in (design, own))
    moved = [each["values"]["mean-variance"]["after"] for each in (lead, best)]
    assert lead["alone"] == pytest.approx(min(moved), rel=1e-6)
    assert lead["alone"] < gnd.Problem(model, **places).design(add=2).summary["variables"]["lead"]["alone"]


@pytest.mark.slow
@MODELS
def test_on_a_thinned_grid_values_are_those_of_all_the_cells(model):
    problem = gnd.Problem(
        model, network=NETWORK, value=NAMES, targets=gnd.grid(REGION, spacing=6.5), measure="lead"
    )
    design = problem.design(add=1, method="greedy")
    assert any("one cell in" in warning for warning in design.warnings)
    evaluated = problem.evaluate(design, criterion="mean-variance")
    for name, entry in design.summary["variables"].items():
        after = entry["values"]["mean-variance"]["after"]
        assert after == pytest.approx(evaluated[f"mean-variance_{name}"])
        assert after == pytest.approx(np.nanmean(design.raster(f"variance_after_{name}")), rel=1e-5)
        assert entry["alone"] <= after


@pytest.mark.parametrize("joint", [False, True], ids=["alone", "cokriged"])
def test_wells_at_one_place_measure_their_own_variables_at_their_own_depths(joint):
    case = Metals.random(4, joint, variables=2)
    case.measured[:, 7:] = True
    # The evaluator works on the plane, so its second coordinate serves as the depth, in a unit ten times as large.
    case.xy[:, 0] = case.xy[np.arange(len(case.xy)) % 3, 0]
    wells, targets = (
        pd.DataFrame({"x": xy[:, 0], "y": 0.0, "z": xy[:, 1] / 10}) for xy in (case.xy, case.target_xy)
    )
    wells[NAMES] = np.where(case.measured.T, 1.0, np.nan)
    sills = case.sills * (1 if joint else np.eye(2))
    structure = [("exponential", sills[0], case.range)]
    model = gnd.Model(variables=NAMES, structure=structure, nugget=sills[1], vertical_range=case.range / 10)
    places = {"network": wells[:7], "candidates": wells[7:], "targets": targets}
    problem = gnd.Problem(model, **places, depth="z", value=NAMES, variable_weight={"zinc": 2})
    design = problem.design(add=2, remove=1)
    best = min(case.value("mean-variance", *each) for each in case.designs(2, 1)) / 3
    assert design.values["mean-variance"]["after"] == pytest.approx(best, rel=1e-8)
    assert problem.evaluate(design)["mean-variance"] == pytest.approx(best, rel=1e-8)
    assert problem.rank().values["mean-variance"]["after"] == pytest.approx(
        min(case.value("mean-variance", *each) for each in case.designs(1, 0)) / 3, rel=1e-8
    )
