"""Fitting to a history, and saving what was learnt."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize

import geonetdesign as gnd
from tests import histories, reference
from tests.conftest import ROOT

NETWORK = histories.network()


@pytest.fixture(scope="module")
def model():
    return gnd.fit(**NETWORK.inputs()).model


def test_the_stationary_part_maximises_the_likelihood_of_the_departures():
    network = histories.network(gaps=0.0)
    fitted, moment = gnd.fit(**network.inputs()).model, network.readings.cov().to_numpy()

    def deviance(parameters):
        matrix = reference.Field("exponential", *parameters).covariance(network.xy, network.xy)
        return np.linalg.slogdet(matrix)[1] + np.trace(np.linalg.solve(matrix, moment))

    best = minimize(lambda logs: deviance(np.exp(logs)), np.log([9, 50, 1]), method="Nelder-Mead")
    assert deviance([fitted.partial_sill, fitted.range.value, fitted.nugget]) <= best.fun + 1e-6
    share, stationary = fitted.history.share, histories.field_of(fitted).covariance(network.xy, network.xy)
    np.testing.assert_allclose(fitted.history.covariance, share * stationary + (1 - share) * moment)
    np.testing.assert_allclose(fitted.history.means, network.readings.mean())


def test_long_and_wide_tables_give_one_model(model):
    long = gnd.fit(NETWORK.long(), value="level", time_column="date", station_column="station").model
    assert long.history.stations == model.history.stations
    np.testing.assert_allclose(long.history.covariance, model.history.covariance, rtol=1e-6)


def test_a_model_is_saved_and_reloaded_whole(model, tmp_path):
    model.save(tmp_path / "model.json")
    again = gnd.Model.load(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["format"] == 2
    assert again == model and again.fit == model.fit and again != model.replace(history=None)
    designs = [gnd.Problem(each, network=NETWORK.stations).design(remove=3) for each in (model, again)]
    assert designs[0].values == designs[1].values == NETWORK.problem().design(remove=3).values


def test_a_model_that_was_saved_in_format_2_still_opens(tmp_path):
    path = ROOT / "tests" / "data" / "format-2" / "history.json"
    gnd.Model.load(path).save(tmp_path / "again.json")
    saved, again = (json.loads(each.read_text()) for each in (path, tmp_path / "again.json"))
    assert {key: again[key] for key in saved} == saved and saved["history"]["seasonal"][0]


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("means", [1.0], '"means"'),
        ("covariance", [[1.0] * count for count in range(1, 13)], "not positive definite"),
        ("covariance", "none", '"covariance"'),
        ("stations", [1, 2], '"stations"'),
        ("extra", 1, "must be an object with the keys"),
    ],
)
def test_a_damaged_history_is_refused(model, tmp_path, key, value, said):
    model.save(tmp_path / "model.json")
    document = json.loads((tmp_path / "model.json").read_text())
    document["history"][key] = value
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(gnd.ModelError, match=said):
        gnd.Model.load(tmp_path / "model.json")


def test_what_is_stated_is_held_and_still_blended():
    for stated in (
        gnd.Model(partial_sill=9, range=60, nugget=1),
        gnd.Model(structure=["spherical,4,30", "exponential,5,90"]),
    ):
        learnt = NETWORK.problem(stated).model
        assert learnt.history.share < 1 and learnt.replace(history=None) == stated


def test_a_learnt_model_cannot_be_overridden_in_part(model):
    with pytest.raises(gnd.ModelError, match="--nugget cannot override"):
        model.replace(nugget=5)
    assert model.replace(trend="linear").history == model.history


@pytest.mark.parametrize(
    ("count", "times", "gaps"), [(40, 6, 0.0), (10, 2, 0.0), (15, 40, 0.7), (4, 30, 0.1)]
)
def test_short_wide_and_broken_records_all_give_a_design(count, times, gaps):
    network = histories.network(count, times, gaps)
    problem = network.problem()
    design = problem.design(remove=2)
    kept = network.xy[design.sites["status"] == "existing"]
    expected = histories.variances(problem.model, kept, network.xy).mean()
    assert design.values["mean-variance"]["after"] == pytest.approx(expected) and expected > 0
    assert (design.backtest is None) == any("no backtest" in each for each in design.warnings) == (times == 2)


def test_empty_stuck_and_coincident_stations_are_named():
    network = histories.network()
    network.readings["s3"], network.readings["s4"] = np.nan, 7.0
    network.stations.loc[6, ["x", "y"]] = network.xy[5]
    design = network.problem().design(remove=2)
    said = " ".join(design.warnings)
    assert "no readings at 1 station: s3" in said and "never change at s4" in said and "s5 = s6" in said
    assert "s4" in set(design.removed["station"])


def seasonal_network():
    network = histories.network(times=150, step="7D")
    angle = 2 * np.pi * 7 * np.arange(150) / 365.2425
    network.readings += 10 * np.outer(np.sin(angle), np.linspace(0.5, 1.5, 12))
    return network


def test_a_cycle_is_pointed_out_and_removed():
    inputs = seasonal_network().inputs()
    plain, seasonal = gnd.fit(**inputs), gnd.fit(**inputs, seasonal=True)
    assert any("--seasonal" in each for each in plain.warnings) and not seasonal.warnings
    assert not gnd.fit(**histories.network(times=150, step="7D").inputs()).warnings
    amplitudes = np.hypot(*seasonal.model.history.seasonal[:, :2].T)
    np.testing.assert_allclose(amplitudes, 10 * np.linspace(0.5, 1.5, 12), atol=1.3)
    assert np.trace(seasonal.model.history.covariance) < np.trace(plain.model.history.covariance) / 3


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"robust": True}, "--robust"),
        ({"estimate": "range"}, "--estimate"),
        ({"cokriging": True}, "--cokriging"),
        ({"seasonal": True}, "--seasonal needs a year"),
        (
            {"seasonal": True, "history": None, "model": gnd.Model(partial_sill=1, range=9)},
            "--seasonal takes",
        ),
        ({"model": [gnd.Model(partial_sill=1, range=9)] * 2}, "Several models"),
        ({"history": NETWORK.inputs(times=slice(1))["history"]}, "two times"),
        (
            {"model": gnd.Model(transform="log"), "history": (NETWORK.readings - 40).reset_index()},
            "logarithm",
        ),
    ],
)
def test_what_means_nothing_with_a_history_is_refused_by_name(keywords, said):
    with pytest.raises(gnd.InputError, match=said):
        NETWORK.problem(**keywords)


def test_a_model_knows_its_stations_by_name_or_place_and_refuses_others(model):
    def after(stations):
        return gnd.Problem(model, network=stations).design(remove=3).values["mean-variance"]["after"]

    stations = NETWORK.stations
    assert after(stations[::-1]) == pytest.approx(after(stations)) == after(NETWORK.xy)
    with pytest.raises(gnd.ModelError, match="far from where"):
        after(stations.assign(x=stations["x"] + 20))
    with pytest.raises(gnd.ModelError, match="none of those is in the network"):
        after(NETWORK.xy + 20)
