"""Headlines in the user's unit, the interval on them, and what is left unsaid when nothing can be said."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import geonetdesign as gnd
from geonetdesign.jobs.common.meaning import interval
from geonetdesign.results.phrases import shown_alike
from tests import reference

CELLS = np.array([[x, y] for x in range(50, 1000, 100) for y in range(50, 1000, 100)], float)
FIELD = reference.Field(
    partial_sill=0.8, range=200.0, nugget=0.2, estimated=("partial_sill", "range", "nugget")
)
STATED = gnd.Model(partial_sill=0.8, range=200, nugget=0.2)
QUICK = {"method": "greedy", "bound": False, "leeway": 0, "baselines": False}


def survey(count, seed=0):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 1000, (count, 2))
    z, other = (np.linalg.cholesky(FIELD.covariance(xy, xy)) @ rng.normal(size=(count, 2))).T
    return pd.DataFrame(
        {"x": xy[:, 0], "y": xy[:, 1], "z": z, "zinc": np.exp(z), "other": 1000 * (z + other)}
    )


def sites(result):
    return result.sites.get_coordinates().to_numpy()


def headline(result):
    return result._content.story.headline


def test_the_headline_is_the_root_of_the_mean_variance_under_any_criterion():
    problem = gnd.Problem(STATED, network=survey(10), targets=CELLS)
    for found in (problem.design(add=3, criterion="entropy", **QUICK), problem.rank("max-variance")):
        before, after = (
            reference.variance(FIELD, xy, CELLS).mean() ** 0.5 for xy in (sites(found)[:10], sites(found))
        )
        expected = {"before": before, "after": after, "interval": None, "factor": None}
        assert found.summary["standard_error"] == pytest.approx(expected)
        assert f"takes the typical error from {before:.3f} to {after:.3f}. It " in headline(found)


def test_under_a_log_it_is_a_factor():
    problem = gnd.Problem(STATED.replace(transform="log"), network=survey(10), value="zinc", targets=CELLS)
    found = problem.design(add=3, **QUICK)
    before, after = (math.exp(found.standard_error[side]) for side in ("before", "after"))
    assert found.standard_error["factor"]["after"] == pytest.approx(after)
    assert f"of zinc from a factor of {before:.2f} to {after:.2f}" in headline(found)
    assert f"off by a factor of {before:.2f}" in headline(problem.map())


def test_where_only_the_scale_is_fitted_the_interval_is_the_exact_one():
    fit = gnd.fit(
        survey(30),
        value="z",
        covariance="exponential",
        range=200,
        nugget=0,
        trend="linear",
        likelihood="reml",
    )
    error = gnd.Problem(fit.model, network=survey(30), targets=CELLS).design(add=3, **QUICK).standard_error
    assert error["interval"] == pytest.approx(error["after"] * np.sqrt(27 / chi2.ppf([0.95, 0.05], 27)))


def test_the_interval_agrees_with_differences_of_the_from_scratch_evaluator():
    fit = gnd.fit(survey(80, 2), value="z", covariance="exponential", likelihood="reml").model
    found = gnd.Problem(fit, network=survey(80, 2), targets=CELLS).design(add=3, **QUICK)
    field, xy = replace(FIELD, **fit.fit["parameters"]), sites(found)

    def true_error(other):
        weights = reference.solve(field, xy, np.ones((83, 1)), CELLS, np.ones((100, 1)))[1][:83]
        spread = other.covariance(xy, xy) @ weights - 2 * other.covariance(xy, CELLS)
        return other.partial_sill + other.nugget + (weights * spread).sum(axis=0).mean()

    def moved(step):
        return replace(
            field, **{name: getattr(field, name) + by for name, by in zip(field.estimated, step, strict=True)}
        )

    steps, promised = 1e-3 * np.linalg.cholesky(fit.fit["covariance"]).T, true_error(field)
    slopes = np.array([true_error(moved(step)) - true_error(moved(-step)) for step in steps]) / 2e-3
    cost = (
        sum(true_error(moved(step)) - reference.variance(moved(step), xy, CELLS).mean() for step in steps)
        / 1e-6
    )
    freedom = 2 * promised**2 / (slopes @ slopes)
    expected = np.sqrt((promised + 2 * cost) * freedom / chi2.ppf([0.95, 0.05], freedom))
    assert found.standard_error["interval"] == pytest.approx(expected, rel=1e-3)


def test_with_the_measurements_it_is_the_posterior_of_the_true_error():
    """By importance sampling from the prior, and with each covariance solved from scratch."""
    stations, rng = survey(25, 1), np.random.default_rng(0)
    problem = gnd.Problem(gnd.Model(), network=stations, value="z", targets=CELLS[::4])
    found = problem.design(add=2, **QUICK)
    xy, z, ones = sites(found), stations["z"].to_numpy(), np.ones(25)
    fitted = replace(FIELD, **problem.model.fit["parameters"])
    weights = reference.solve(fitted, xy, np.ones((27, 1)), CELLS[::4], np.ones((25, 1)))[1][:27]
    gaps = np.sort(FIELD.distance(xy[:25], xy[:25]))[:, 1]
    ends = np.log([np.median(gaps), 3 * np.hypot(*np.ptp(xy[:25], axis=0))])
    chances, errors = [], []
    for family, reach in [("exponential", 3), ("spherical", 1), ("gaussian", 3**0.5)] * 1000:
        share = rng.random() ** 2
        field = reference.Field(family, 1 - share, np.exp(rng.uniform(*ends)) / reach, share)
        among = field.covariance(xy, xy)
        inverse = np.linalg.inv(among[:25, :25])
        squares = z @ inverse @ z - (ones @ inverse @ z) ** 2 / inverse.sum()
        chances.append(np.sqrt(np.linalg.det(inverse) / inverse.sum() / squares**24))
        error = 1 + (weights * (among @ weights - 2 * field.covariance(xy, CELLS[::4]))).sum(axis=0).mean()
        errors.append(np.sqrt(error * squares / rng.chisquare(24, 20)))
    expected = np.quantile(
        np.ravel(errors), [0.05, 0.95], weights=np.repeat(chances, 20), method="inverted_cdf"
    )
    assert found.standard_error["interval"] == pytest.approx(expected, rel=0.02)


def test_a_saved_fit_and_the_nearest_stations_give_the_same_interval(tmp_path, monkeypatch):
    def limits(model, **more):
        found = gnd.Problem(model, network=survey(150), targets=CELLS, **more)
        return found, found.map().summary["standard_error"]["interval"]

    problem, fresh = limits(gnd.Model("exponential"), value="z")
    problem.model.save(tmp_path / "model.json")
    assert limits(tmp_path / "model.json", value="z")[1] == pytest.approx(fresh)
    by_moments = limits(tmp_path / "model.json")[1]
    assert by_moments == pytest.approx(fresh, rel=0.06)
    assert limits(problem.model.replace(range=150))[1] is None
    monkeypatch.setattr(interval, "_LARGE_NETWORK", 100)
    assert limits(problem.model)[1] == pytest.approx(by_moments, rel=0.02)


@pytest.mark.parametrize("cokriging", [False, True])
def test_each_variable_has_an_interval_in_its_own_unit(cokriging):
    def design(**more):
        return gnd.Problem(gnd.Model("exponential"), network=survey(60, 2), targets=CELLS, **more).map()

    both = design(value=["z", "other"], cokriging=cokriging).summary
    assert both["standard_error"]["after"] is None
    for name in ("z", "other"):
        alone = design(value=name).summary["standard_error"]["interval"]
        assert both["variables"][name]["standard_error"]["interval"] == pytest.approx(
            alone, rel=0.1 if cokriging else 1e-4
        )


@pytest.mark.parametrize(("count", "few"), [(15, True), (150, False)])
def test_it_says_when_the_stations_are_too_few(count, few):
    found = gnd.Problem(gnd.Model("exponential"), network=survey(count), value="z", targets=CELLS).design(
        add=2, **QUICK
    )
    assert any("too few to promise much" in each for each in found.warnings) == few
    assert "90 % interval" in headline(found)


def test_digits_follow_the_width_of_the_interval():
    assert shown_alike([1234.5], [900, 1700]) == ["1,200"]
    assert shown_alike([1234.5], [1200, 1270]) == ["1,230"]
    assert shown_alike([0.412, 0.3], [0.3, 40]) == ["0.4", "0.3"]
    assert shown_alike([1.04321], [1.036, 1.052], origin=1) == ["1.043"]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([0, 1, 2, 30, 60, 90], "is below 0"),
        ([100, 99, 98, 70, 40, 10], "is above 100"),
        ([-9, 1, 2, 30, 60, 90], None),
    ],
)
def test_predictions_beyond_what_the_data_keep_to_are_warned_of(values, words):
    network = pd.DataFrame({"x": np.arange(400, 700, 50), "y": [400, 600] * 3, "v": values})
    found = gnd.Problem(STATED.replace(trend="linear"), network=network, value="v", targets=CELLS).map()
    strays = [each for each in found.warnings if each.startswith("No measurement")]
    assert any(words in each for each in strays) if words else not strays
    if words == "is below 0":
        assert f"but {(found.prediction < 0).sum()} of the 100" in strays[0]


def test_no_winner_is_named_when_all_tie_or_are_infinite():
    ring = [[0, 90], [90, 0], [0, -90], [-90, 0]]
    tied = gnd.Problem(STATED, network=[[0, 0]], candidates=ring, targets=ring).rank()
    hopeless = gnd.Problem(STATED, network=[[0, 0]], candidates=[[5, 0], [90, 9]], targets=ring).rank("CP")
    known = gnd.Problem(STATED, network=ring, candidates=[[5, 0], [90, 9]], targets=ring).rank()
    for found in (tied, hopeless, known):
        assert [each["name"] for each in found.summary["winners"].values()] == [None]
        assert headline(found).startswith("No candidate is the best")
        assert set(found.sites["status"]) == {"existing"}
    assert "%" not in str(known)


def test_the_bound_stands_beside_the_value_of_a_design_with_closures():
    found = gnd.Problem(STATED, network=survey(12), targets=CELLS).design(add=4, remove=3, method="greedy")
    [note] = (each for each in found._content.story.notes if "can go below" in each)
    assert f"{found.values['mean-variance']['after']:#.5g}" in note


@pytest.mark.parametrize(
    ("criterion", "part"), [("mean-empirical", "mean-variance"), ("max-empirical", "max-variance")]
)
def test_the_gain_splits_into_kriging_and_estimation(criterion, part):
    found = gnd.Problem(STATED, network=survey(10), targets=CELLS).design(add=4, criterion=criterion, **QUICK)
    before, after = (
        reference.evaluate(FIELD, xy, np.ones((len(xy), 1)), CELLS, np.ones((100, 1)))
        for xy in (sites(found)[:10], sites(found))
    )
    kriging, whole = (100 * (before[name] - after[name]) / before[criterion] for name in (part, criterion))
    assert found.summary["gain_split"] == pytest.approx(
        {"kriging_percent": kriging, "estimation_percent": whole - kriging}
    )
    assert "through kriging" in headline(found)


def test_close_partners_are_named_with_what_they_teach():
    lattice = pd.DataFrame(CELLS[(CELLS % 300 == 150).all(axis=1)], columns=["x", "y"]).assign(
        name=list("abcdefghi")
    )
    new = pd.DataFrame({"x": [455, 300], "y": [450, 300], "name": ["beside", "between"]})
    found = gnd.Problem(STATED, network=lattice, candidates=new, targets=CELLS).design(
        add=2, criterion="CP", **QUICK
    )
    partners = {each["name"]: each["partner"] for each in found.summary["added"]}
    assert partners["between"] is None
    assert [partners["beside"][key] for key in ("name", "distance", "parameter")] == ["e", 5, "nugget"]
    assert "Close partners" in str(found)
