"""Several variables with a history, against each of them alone."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import geonetdesign as gnd

READINGS = {"value": "ppb", "time_column": "date"}
CELLS = np.random.default_rng(1).random((20, 2))
LACKING = {"ozone": (0, 1), "no2": (5, 8)}


@pytest.fixture(scope="module")
def long():
    rng = np.random.default_rng(0)
    xy, rows = rng.random((9, 2)), []
    for gas, reach, unit in (("ozone", 0.5, 10.0), ("no2", 0.25, 0.01)):
        root = np.linalg.cholesky(
            np.exp(-np.linalg.norm(xy[:, None] - xy, axis=2) / reach) + 0.05 * np.eye(9)
        )
        values = unit * (rng.normal(size=(40, 9)) @ root.T + rng.normal(5, size=9))
        for (day, row), value in np.ndenumerate(values):
            if row not in LACKING[gas]:
                rows.append(
                    (f"s{row}", *xy[row], pd.Timestamp(2020, 1, 1) + pd.Timedelta(days=day), gas, value)
                )
    return pd.DataFrame(rows, columns=["station", "x", "y", "date", "gas", "ppb"])


@pytest.fixture(scope="module")
def model(long):
    return gnd.fit(long, **READINGS, variable_column="gas").model


@pytest.mark.parametrize("gas", LACKING)
def test_each_is_learnt_and_mapped_as_if_alone(long, model, gas):
    both = gnd.Problem(model, network=long, **READINGS, variable_column="gas", targets=CELLS)
    alone = gnd.Problem(network=long[long["gas"] == gas], **READINGS, targets=CELLS)
    for time in (None, "2020-01-05"):
        got, expected = (each.map(time=time).targets for each in (both, alone))
        for column in ("prediction", "variance"):
            np.testing.assert_allclose(got[f"{column}_{gas}"], expected[column], rtol=1e-6)


def test_closures_are_the_enumerated_best_over_the_stations_that_measure_each(long, model):
    def share(own, closed):
        names, matrix = np.array(own.history.stations), own.history.covariance
        kept = ~np.isin(names, closed)
        left = matrix - matrix[:, kept] @ np.linalg.solve(matrix[np.ix_(kept, kept)], matrix[kept])
        return left.diagonal().mean()

    design = gnd.Problem(model, network=long, **READINGS, variable_column="gas").design(
        remove=3, backtest=False
    )
    entries = design.summary["variables"]
    best = min(
        np.mean([share(own, closed) / entries[gas]["sill"] for gas, own in model.variables.items()])
        for closed in combinations(long["station"].unique(), 3)
    )
    assert design.values["mean-variance"] == pytest.approx({"before": 0, "after": best}, rel=1e-6)


def test_a_saved_model_knows_which_stations_measure_what(long, model, tmp_path):
    model.save(tmp_path / "model.json")
    stations = long.drop_duplicates("station")[["station", "x", "y"]]
    bare = gnd.Problem(tmp_path / "model.json", network=stations, targets=CELLS)
    read = gnd.Problem(model, network=long, **READINGS, variable_column="gas", targets=CELLS)
    assert bare.evaluate(criterion="K") == pytest.approx(read.evaluate(criterion="K"))


def test_cokriging_is_refused(long):
    for job in (gnd.fit, gnd.Problem):
        with pytest.raises(gnd.ModelError, match=r"--cokriging.*history"):
            job(network=long, **READINGS, variable_column="gas", cokriging=True)
