"""From measurements to an answer, through the command line."""

import json
import shlex

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from click.testing import CliRunner
from scipy.stats import norm

import geonetdesign as gnd
from geonetdesign.cli import studies
from geonetdesign.cli.main import main
from geonetdesign.spec.draws import draw_models
from tests import fields, reference
from tests.reference import Field

TABLE = fields.stations(Field("exponential", 2.0, 20.0, 0.3), 40, seed=5)
XY = TABLE[["x", "y"]].to_numpy()
CANDIDATES, TARGETS = (np.random.default_rng(count).uniform(0, 100, (count, 2)) for count in (15, 60))
RANK = "rank --network stations.csv --candidates candidates.csv --targets targets.csv --no-report --out out"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("stations.csv", index=False)
    for name, xy in (("candidates", CANDIDATES), ("targets", TARGETS)):
        pd.DataFrame(xy, columns=["x", "y"]).rename_axis("number").to_csv(f"{name}.csv")


def run(command, status=0):
    result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def field_of(model):
    return Field(model.covariance, model.partial_sill, model.range.value, model.nugget)


def scores(model, weights=None):
    """The mean variance with each candidate added, from scratch."""
    after = [reference.variance(field_of(model), np.vstack([XY, site]), TARGETS) for site in CANDIDATES]
    return np.average(after, axis=1, weights=weights)


def ranked():
    return gpd.read_file("out/design.gpkg", layer="candidates").sort_values("number")


def test_fit_writes_the_model_the_errors_and_the_variogram(tmp_path):
    printed = run("fit --network stations.csv --value z --out out").stdout
    assert all(words in printed for words in ("Standard error", "practical range", "Log-likelihood", "RMSE"))
    assert gnd.Model.load("out/model.json") == gnd.fit("stations.csv", value="z").model
    sites = gpd.read_file("out/design.gpkg", layer="sites")
    np.testing.assert_allclose(sites["loo_prediction"] + sites["loo_error"], TABLE["z"])
    assert "Variogram of z" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "flags", ["--nugget 0 --likelihood reml", "--partial-sill 2 --range 20 --fit-anisotropy --transform log"]
)
def test_the_recorded_command_repeats_the_fit(flags):
    summary = json.loads(run(f"fit --network stations.csv --value z --json {flags}").stdout)
    assert json.loads(run(shlex.join([*summary["arguments"][1:], "--json"])).stdout) == summary


def test_bad_input_writes_nothing(tmp_path):
    assert "--value COLUMN" in run("fit --network stations.csv", status=2).stderr
    assert "'s0' at s0" in run("fit --network stations.csv --value name --out out", status=2).stderr
    assert not (tmp_path / "out").exists()


def test_rank_fits_first_and_keeps_a_station_that_has_no_value():
    TABLE.assign(z=TABLE["z"].mask(TABLE.index == 4)).to_csv("stations.csv", index=False)
    assert "no value at 1 station" in run(f"{RANK} --value z").stderr
    model = gnd.Model.load("out/model.json")
    assert model.range.value == pytest.approx(gnd.fit(TABLE.drop(4), value="z").model.range.value)
    np.testing.assert_allclose(ranked()["mean_variance"], scores(model))


def test_repeated_models_are_averaged():
    models = [
        gnd.Model(partial_sill=1, range=5),
        gnd.Model("spherical", partial_sill=3, range=60, nugget=0.5),
    ]
    for name, model in zip("ab", models, strict=True):
        model.save(f"{name}.json")
    run(f"{RANK} --model a.json --model b.json")
    np.testing.assert_allclose(
        ranked()["mean_variance"], np.mean([scores(model) for model in models], axis=0)
    )


def test_robust_averages_over_draws_and_counts_the_wins():
    run("fit --network stations.csv --value z --out fit --no-report")
    run(f"{RANK} --model fit/model.json --robust --seed 3")
    by_model = np.array([scores(model) for model in draw_models(gnd.Model.load("fit/model.json"), 20, 3)])
    np.testing.assert_allclose(ranked()["mean_variance"], by_model.mean(axis=0))
    np.testing.assert_allclose(
        ranked()["mean_variance_wins"], np.bincount(by_model.argmin(axis=1), minlength=15) / 20
    )


def test_a_threshold_weights_targets_by_the_chance_of_the_wrong_side():
    run(f"{RANK} --value z --transform log --threshold 10.5")
    model = gnd.Model.load("out/model.json")
    _, solution, variance = reference.solve(field_of(model), XY, np.ones((40, 1)), TARGETS, np.ones((60, 1)))
    margin = np.log(TABLE["z"].to_numpy()) @ solution[:40] - np.log(10.5)
    np.testing.assert_allclose(
        ranked()["mean_variance"], scores(model, norm.sf(np.abs(margin) / np.sqrt(variance)))
    )


def test_map_predicts_meuse_with_a_raster_covariate():
    raster, table = fields.MEUSE / "sqrt_dist.tif", fields.MEUSE / "samples.csv"
    files = shlex.join(["--network", str(table), "--grid", str(raster), "--covariate", str(raster)])
    run(f"map {files} --input-crs EPSG:28992 --value zinc --transform log --no-report --out out")
    samples, cells = pd.read_csv(table), pd.read_csv(fields.MEUSE / "grid.csv")[::40]

    def sampled(path, places):
        with rasterio.open(path) as file:
            return np.array(list(file.sample(places[["x", "y"]].to_numpy())), dtype=float)[:, 0]

    data = [
        part
        for places in (samples, cells)
        for part in (
            places[["x", "y"]].to_numpy(),
            np.column_stack([np.ones(len(places)), sampled(raster, places)]),
        )
    ]
    solution = reference.solve(field_of(gnd.Model.load("out/model.json")), *data)[1]
    np.testing.assert_allclose(
        sampled("out/prediction.tif", cells), np.log(samples["zinc"].to_numpy()) @ solution[:155], rtol=1e-6
    )


def test_an_example_without_its_data_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(studies, "_PACKAGE", tmp_path / "site-packages" / "geonetdesign")
    assert "Reinstall geonetdesign" in run("example meuse", status=2).stderr
    assert not (tmp_path / "meuse").exists()


@pytest.mark.slow
def test_the_meuse_example_fits_and_adds_ten_sites():
    summary = json.loads(run("example meuse --no-report --json").stdout)
    sites = gpd.read_file("meuse/design.gpkg", layer="sites")
    assert sites["status"].value_counts().to_dict() == {"existing": 155, "added": 10}
    assert summary["model"]["range"] == pytest.approx(169.8, rel=0.05)
    assert summary["values"]["mean-variance"]["after"] < summary["values"]["mean-variance"]["before"]


def test_choosing_the_family_estimates_the_nugget_as_fit_does():
    flags = "--network stations.csv --value z --partial-sill 1.5 --range 20 --covariance auto --json"
    fitted, mapped = (
        json.loads(run(f"{command} {flags}").stdout)["model"]
        for command in ("fit", "map --targets targets.csv")
    )
    assert mapped["nugget"] == pytest.approx(fitted["nugget"]) and fitted["nugget"] > 0


def test_a_numbered_station_is_named_with_its_heading():
    numbered = TABLE.drop(columns="name").assign(
        sample=TABLE.index + 1, z=TABLE["z"].mask(TABLE.index == 3, 0)
    )
    numbered.to_csv("stations.csv", index=False)
    refused = run("fit --network stations.csv --value z --transform log", status=2)
    assert "holds 0 at sample 4," in refused.stderr
