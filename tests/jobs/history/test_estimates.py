"""fill, and the map of one time."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.special import ndtr

import geonetdesign as gnd
from geonetdesign.cli.main import main
from tests import histories, reference

NETWORK = histories.network()
CELLS = np.array([[x, y] for x in range(5, 100, 30) for y in range(5, 100, 30)], float)


@pytest.fixture(scope="module")
def model():
    return gnd.fit(**NETWORK.inputs()).model


def wide(readings, column):
    table = readings.astype({"station": str, "time": str}).pivot(
        index="time", columns="station", values=column
    )
    return table[NETWORK.readings.columns].to_numpy()


@pytest.mark.parametrize("transform", [None, "log"])
def test_gaps_and_closed_stations_are_estimated_and_readings_kept(transform):
    model = gnd.fit(**NETWORK.inputs(times=slice(40)), transform=transform).model
    readings = (
        gnd.Problem(model, **NETWORK.inputs(times=slice(40, None), stations=slice(3, None))).fill().readings
    )
    later, closed = NETWORK.readings.to_numpy()[40:], np.arange(12) < 3
    means, variances = histories.estimates(model, np.log(later) if transform else later, closed)
    if transform:
        means = np.exp(means)
        variances = means**2 * (np.exp(2 * variances) - 2 * np.exp(variances / 2) + 1)
    gaps = np.isnan(later) | closed
    assert list(readings) == ["station", "time", "value", "estimated", "standard_error"]
    assert (wide(readings, "estimated") == gaps).all() and (
        wide(readings, "value")[~gaps] == later[~gaps]
    ).all()
    np.testing.assert_allclose(wide(readings, "value"), means)
    np.testing.assert_allclose(wide(readings, "standard_error") ** 2, variances, atol=1e-8)


def test_standard_errors_cover_the_hidden_readings():
    whole, holed = (histories.network(20, 200, gaps) for gaps in (0.0, 0.2))
    readings = holed.problem().fill().readings
    errors = (readings["value"] - whole.readings.to_numpy().T.ravel()) / readings["standard_error"]
    assert errors[readings["estimated"]].std() == pytest.approx(1, abs=0.12)


def test_a_station_that_the_model_never_saw_keeps_its_readings_and_is_less_certain(model):
    fewer = gnd.fit(**NETWORK.inputs(stations=slice(11))).model
    result, gaps = NETWORK.problem(fewer).fill(), NETWORK.readings["s11"].isna()
    values, errors = (wide(result.readings, column)[:, 11] for column in ("value", "standard_error"))
    assert "s11" in result.warnings[0] and (values[~gaps] == NETWORK.readings["s11"][~gaps]).all()
    assert (errors[gaps] > wide(NETWORK.problem(model).fill().readings, "standard_error")[gaps, 11]).all()
    time = NETWORK.readings.index[gaps][0]
    mapped = NETWORK.problem(fewer).map(time=time)
    assert mapped.prediction[11] == pytest.approx(values[gaps][0])
    assert mapped.variance[11] == pytest.approx(errors[gaps][0] ** 2, rel=1e-4)


def test_a_closed_station_follows_its_own_season():
    network = histories.network(times=150, gaps=0.0, step="7D")
    network.readings["s0"] += 30 * np.sin(2 * np.pi * 7 * np.arange(150) / 365.2425)
    model = gnd.fit(**network.inputs(times=slice(105)), seasonal=True).model
    readings = (
        gnd.Problem(model, **network.inputs(times=slice(105, None), stations=slice(1, None))).fill().readings
    )
    assert np.std(wide(readings, "value")[:, 0] - network.readings["s0"][105:]) < 5


def test_the_map_of_one_time_adds_the_usual_values_to_the_departures(model):
    row = int(NETWORK.readings.isna().sum(axis=1).argmax())
    readings, targets = NETWORK.readings.to_numpy()[row], np.vstack([CELLS, NETWORK.xy])
    mapped = NETWORK.problem(model, targets=targets, threshold=41).map(time=NETWORK.readings.index[row])
    seen, means = ~np.isnan(readings), model.history.means
    survey = gnd.fit(NETWORK.stations.assign(mean=means), value="mean", likelihood="reml").model
    basis = np.ones((len(targets), 1))
    _, weights, unknown = reference.solve(histories.field_of(survey), NETWORK.xy, basis[:12], targets, basis)
    loadings = np.linalg.solve(model.history.covariance[np.ix_(seen, seen)], (readings - means)[seen])
    expected = means @ weights[:12] + histories.covariance_of(model, targets, NETWORK.xy[seen]) @ loadings
    variance = unknown + histories.variances(model, NETWORK.xy[seen], targets)
    np.testing.assert_allclose(mapped.prediction, expected, atol=0.01)
    np.testing.assert_allclose(mapped.variance, variance, rtol=0.01, atol=1e-8)
    np.testing.assert_allclose(mapped.prediction[len(CELLS) :][seen], readings[seen])
    chances = ndtr(-np.abs(expected - 41)[: len(CELLS)] / np.sqrt(variance[: len(CELLS)]))
    np.testing.assert_allclose(mapped.targets["misclassification_chance"][: len(CELLS)], chances, atol=0.005)
    column = gnd.Problem(
        model, network=NETWORK.stations.assign(value=readings), value="value", targets=targets
    )
    np.testing.assert_allclose(column.map().prediction, mapped.prediction)


def test_a_covariate_shapes_the_usual_values():
    network, heights = histories.network(), np.arange(12) % 4 * 100.0
    network.stations["height"] = heights
    network.readings += heights
    targets = pd.DataFrame({"x": 50, "y": 50, "height": [0.0, 1000]})
    low, high = network.problem(gnd.Model(covariates="height"), targets=targets).map().prediction
    assert high - low == pytest.approx(1000, rel=0.03)


def test_questions_without_readings_or_with_an_unknown_time_are_refused(model):
    bare = NETWORK.problem(model, history=None)
    for question, said in [
        (bare.fill, "no readings to fill"),
        (lambda: bare.map(time="2020-01-01"), "--time picks"),
        (lambda: NETWORK.problem(model).map(time="1999-01-01"), "no time 1999-01-01"),
    ]:
        with pytest.raises(gnd.InputError, match=said):
            question()


def test_the_commands_go_from_a_long_table_to_closures_and_estimates(tmp_path, monkeypatch):
    def summary(words):
        done = CliRunner().invoke(main, [*words, "--json", "--no-report"], catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
        return json.loads(done.stdout)

    monkeypatch.chdir(tmp_path)
    table = NETWORK.long().replace({"station": {"s0": "=1+1"}})
    table.to_csv("all.csv", index=False)
    flags = ["--value", "level", "--time-column", "date", "--station-column", "station"]
    design = summary(["design", "--network", "all.csv", *flags, "--remove", "3", "--out", "design"])
    assert design["backtest"]["rmse"] > abs(design["backtest"]["bias"]) > 0
    assert summary(design["arguments"][1:])["backtest"] == design["backtest"]
    table[~table["station"].isin(design["removed"])].to_csv("kept.csv", index=False)
    filled = summary(
        ["fill", "--network", "kept.csv", *flags, "--model", "design/model.json", "--out", "fill"]
    )
    readings = pd.read_csv("fill/readings.csv")
    assert len(readings) == 12 * 60 and "'=1+1" in set(readings["station"])
    assert readings.groupby("station")["estimated"].all().sum() == 3
    assert summary(filled["arguments"][1:])["counts"] == filled["counts"]
    again = summary(
        [
            "design",
            "--network",
            "all.csv",
            *flags,
            "--model",
            "design/model.json",
            "--remove",
            "3",
            "--no-backtest",
        ]
    )
    assert again["backtest"] is None and again["removed"] == design["removed"]
    assert "--no-backtest" in again["arguments"]


@pytest.mark.parametrize(("scale", "warned"), [(1, False), (1.02, False), (1e-3, True), (10, True)])
def test_readings_in_another_unit_than_the_model_are_pointed_out(model, scale, warned):
    inputs = NETWORK.inputs()
    history = inputs["history"].apply(lambda column: column * scale if column.dtype.kind == "f" else column)
    said = gnd.Problem(model, **inputs | {"history": history}).fill().warnings
    assert any("Check that the unit" in each for each in said) == warned


def test_fit_finds_the_readings_of_a_long_table(tmp_path):
    inputs = NETWORK.inputs()
    stations = inputs["network"].set_axis(NETWORK.readings.columns).rename_axis("key").reset_index()
    long = NETWORK.readings.rename_axis("date").reset_index().melt("date", var_name="key").merge(stations)
    long.to_csv(tmp_path / "long.csv", index=False)
    flags = ["--time-column", "date", "--no-report", "--out", str(tmp_path / "out")]
    result = CliRunner().invoke(main, ["fit", "--network", str(tmp_path / "long.csv"), *flags])
    assert result.exit_code == 0, result.output
    assert len(gnd.Model.load(tmp_path / "out" / "model.json").history.stations) == 12
