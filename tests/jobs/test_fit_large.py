"""Fits with the approximate likelihood, on networks small enough to fit exactly too."""

import json

import numpy as np
import pandas as pd
import pytest

import geonetdesign as gnd
from geonetdesign.base import limits
from geonetdesign.base.options import running
from geonetdesign.jobs.fit import approximation
from geonetdesign.model.fitting.approximate import VecchiaSample
from tests import fields
from tests.reference import Field

TRUTH = Field("exponential", 2.0, 15.0, 0.4)
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def table():
    table, rng = fields.stations(TRUTH, 260, seed=1), np.random.default_rng(0)
    return table.assign(w=rng.normal(size=260), noise=rng.uniform(0, 0.2, 260), below=rng.uniform(0, 5, 260))


@pytest.mark.parametrize(
    "options",
    [
        {"likelihood": "reml", "trend": "linear", "covariates": "w", "error_variance": "noise"},
        {"transform": "log", "nugget": 0.004, "input_crs": "EPSG:4326"},
        {"partial_sill": 2, "range": 15, "nugget": 0.4, "trend": "known", "mean": 10},
        pytest.param({"covariance": "matern", "range": 15, "nugget": 0.4}, marks=slow),
        pytest.param({"structures": 2, "nugget": 0.4}, marks=slow),
        pytest.param({"depth": "below", "anisotropy": (20, 0.8), "nugget": 0.4}, marks=slow),
    ],
    ids=str,
)
def test_the_approximate_fit_is_near_the_exact_one(table, options):
    if "input_crs" in options:
        table = table.assign(x=table["x"] - 50, y=table["y"] - 50)
    if "structures" in options:  # With only one in the data, two could not be told apart.
        xy = table[["x", "y"]].to_numpy()
        root = np.linalg.cholesky(Field("exponential", 2.0, 2.0).covariance(xy, xy))
        table = table.assign(z=2 * table["z"] + root @ np.random.default_rng(2).normal(size=len(xy)))
    exact, rough = (gnd.fit(table, value="z", approximate=each, **options) for each in (None, True))
    assert "approximation" not in exact.summary["fit"]
    assert rough.summary["fit"]["approximation"]["largest_shift"] < 0.5
    assert rough.model.covariance == exact.model.covariance
    for kind in ("parameters", "coefficients"):
        wanted, found = getattr(exact, kind), getattr(rough, kind)
        assert (abs(found["estimate"] - wanted["estimate"]) <= wanted["standard_error"] / 2).all()
    assert rough.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.5)
    assert rough.leave_one_out["rmse"] == pytest.approx(exact.leave_one_out["rmse"], rel=0.01)


def test_past_the_limit_each_variable_is_approximated_unless_exact_is_asked(table, monkeypatch, tmp_path):
    monkeypatch.setattr(running, "MOST_EXACT_STATIONS", 59)
    both = gnd.fit(table[:60], value=["z", "w"])
    both.write(tmp_path / "fit")
    saved = json.loads((tmp_path / "fit" / "summary.json").read_text())["fit"]["variables"]
    assert [each["approximation"]["neighbours"] for each in saved.values()] == [128, 128]
    assert "The likelihood is approximate" in str(both)
    assert "approximate" not in str(gnd.fit(table[:60], value="z", approximate=False)).replace("--exact", "")


def test_a_map_that_fits_first_says_that_the_likelihood_was_approximate(table):
    result = gnd.Problem(network=table[:50], value="z", targets=[[5, 5], [50, 50]], approximate=True).map()
    assert "from an approximate likelihood" in " ".join(str(result).split())
    assert result.summary["model"]["fit"]["approximation"]["method"] == "block-vecchia"


@slow
def test_auto_chooses_on_a_part_of_many_stations_and_fits_its_choice_to_all(table, monkeypatch):
    monkeypatch.setattr(approximation, "SCOUTED_TWICE", 100)
    monkeypatch.setattr(approximation, "scouts_of", lambda sample: sample.part(np.arange(60)))
    auto = gnd.fit(table, value="z", covariance="auto", approximate=True)
    on_part = gnd.fit(table[:60], value="z", covariance="auto")
    named = gnd.fit(table, value="z", covariance=on_part.model.covariance, approximate=True)
    assert auto.families["aic"].to_numpy() == pytest.approx(on_part.families["aic"].to_numpy(), abs=0.01)
    assert auto.log_likelihood == pytest.approx(named.log_likelihood)
    assert auto.summary["fit"]["approximation"]["families_compared_on"] == 60
    assert "compared on 60 of the stations" in " ".join(str(auto).split())


def test_too_few_neighbours_are_warned_of(monkeypatch):
    smooth = fields.stations(Field("gaussian", 1.0, 30.0, 0.5), 200, seed=0)
    defaults = VecchiaSample.__init__.__defaults__
    monkeypatch.setattr(VecchiaSample.__init__, "__defaults__", (2, *defaults[1:]))
    fit = gnd.fit(smooth, value="z", covariance="gaussian", nugget=0.5, approximate=True)
    record = fit.summary["fit"]["approximation"]
    assert record["largest_shift"] > 0.5
    assert any(
        f"twice as many neighbours move the {record['most_moved']} by" in each for each in fit.warnings
    )


def test_a_fit_too_large_for_memory_is_offered_the_approximation(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**7)
    table = pd.DataFrame(np.random.default_rng(0).random((900, 3)), columns=["x", "y", "z"])
    with pytest.raises(gnd.InputError, match=r"900 stations exactly needs .* Give --approximate"):
        gnd.fit(table, value="z")


def test_cokriging_and_a_history_are_refused_by_name(table):
    with pytest.raises(gnd.InputError, match=r"with --cokriging has no approximate likelihood.*--exact"):
        gnd.fit(table, value=["z", "w"], cokriging=True, approximate=True)
    readings = pd.concat(
        [table[:8].assign(year=year, z=table["z"][year % 20 :][:8].to_numpy()) for year in range(2000, 2012)]
    )
    with pytest.raises(gnd.InputError, match="with a history has no approximate likelihood"):
        gnd.fit(readings[["name", "x", "y", "year", "z"]], value="z", time_column="year", approximate=True)
