"""Weighting targets by the chance of misclassing them."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy.stats import norm

import geonetdesign as gnd
from tests import fields

GSTAT = pd.read_csv(fields.MEUSE.parents[1] / "tests/data/gstat/meuse.csv")
CELLS = GSTAT[["x", "y", "dist"]]


def problem(targets=CELLS, **options):
    model = gnd.Model(partial_sill=0.6, range=300, nugget=0.05, transform="log")
    places = {"network": fields.MEUSE / "samples.csv", "candidates": CELLS[:12], "targets": targets}
    return gnd.Problem(model, **places, value="zinc", input_crs=28992, jobs=1, **options)


@pytest.mark.parametrize(
    ("threshold", "cause"), [(6.2, "give --threshold 492.7"), (50_000, "within their range"), (500, None)]
)
def test_a_threshold_that_leaves_nothing_in_doubt_brings_a_warning(threshold, cause):
    given = problem(threshold=threshold)
    for result in (given.rank(), given.map(), given.design(add=1)):
        said = [message for message in result.warnings if "1 % chance" in message]
        assert [cause in message for message in said] == ([True] if cause else [])


@pytest.mark.parametrize("criterion", ["CP", "entropy", "trend-parameters", "mean-variance"])
def test_weights_that_a_criterion_ignores_bring_a_warning(criterion):
    said = " ".join(problem(threshold=500, weights="dist").rank(criterion).warnings)
    for flag in ("--threshold", "--weights"):
        assert (f"{flag} has no effect" in said) == (criterion != "mean-variance")


def test_the_chance_is_written_and_drawn(tmp_path):
    chance = norm.cdf(-abs(GSTAT.exponential_prediction - np.log(500)) / np.sqrt(GSTAT.exponential_variance))
    at_points = problem(threshold=500, weights="dist").rank().targets
    assert at_points["misclassification_chance"].to_numpy() == pytest.approx(chance, abs=1e-7)
    problem(gnd.grid(fields.MEUSE / "sqrt_dist.tif"), threshold=500).map().write(tmp_path)
    with rasterio.open(tmp_path / "misclassification_chance.tif") as raster:
        cells = np.ravel(list(raster.sample(CELLS[["x", "y"]].to_numpy())))
    assert cells == pytest.approx(chance, abs=1e-6)
    assert "Chance today of misclassing" in (tmp_path / "report.html").read_text(encoding="utf-8")
