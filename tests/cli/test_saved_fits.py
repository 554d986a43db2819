"""A fit that is saved, and then used for something else."""

import json
import shlex

import pytest
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main
from tests import fields

SAMPLES = fields.MEUSE / "samples.csv"
MEUSE = {"network": SAMPLES, "input_crs": 28992}


@pytest.fixture(scope="module")
def fit():
    return gnd.fit(**MEUSE, value="zinc", transform="log", covariates="sqrt_dist", likelihood="reml")


def run(command, model, folder, status=0):
    model.save(folder / "model.json")
    files = ["--network", SAMPLES, "--targets", SAMPLES, "--model", folder / "model.json"]
    words = [*shlex.split(command), *map(str, files), "--input-crs", "EPSG:28992", "--json"]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return " ".join(result.stderr.split() if status else json.loads(result.stdout)["warnings"])


def test_another_scale_is_refused(fit, tmp_path):
    raw = gnd.fit(**MEUSE, value="zinc").model
    assert "fitted without a log transform" in run("map --transform log", raw, tmp_path, status=2)
    with pytest.raises(gnd.ModelError, match="fitted with a log transform"):
        fit.model.replace(nugget=0.1).replace(transform=None)
    assert fit.model.replace(transform=None, fit=None).transform is None


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--value copper", "fitted to 'zinc', but the measurements are 'copper'"),
        ("--value copper --nugget 0.1", "fitted to 'zinc'"),
        ("--covariate dist --robust --draws 2", "covariate sqrt_dist, but is used with the covariate dist"),
        ("--categorical soil", "used with the covariates sqrt_dist, soil"),
    ],
)
def test_other_measurements_or_covariates_bring_a_warning(flags, words, fit, tmp_path):
    assert words in run(f"map {flags}", fit.model, tmp_path)


def test_the_same_quantities_bring_none(fit, tmp_path):
    raster = shlex.quote(str(fields.MEUSE / "sqrt_dist.tif"))
    assert not run(
        f"map --value ZINC --transform log --trend linear --covariate {raster}", fit.model, tmp_path
    )


@pytest.mark.parametrize(
    ("flags", "warned"),
    [("CP", True), ("CP --likelihood ml", False), ("CP --likelihood reml", False), ("mean-variance", False)],
)
def test_a_reml_fit_under_the_default_likelihood_brings_a_warning(flags, warned, fit, tmp_path):
    assert ("fitted by REML" in run(f"rank --criterion {flags}", fit.model, tmp_path)) == warned


def test_evaluate_warns_of_the_likelihood_too(fit):
    with pytest.warns(gnd.GeoNetDesignWarning, match="fitted by REML"):
        gnd.Problem(fit.model, **MEUSE).evaluate()


def test_a_fit_in_place_of_its_model_is_told_in_one_line(fit):
    for call in (
        lambda: gnd.Problem(fit, **MEUSE),
        lambda: gnd.allocate(fit, observations=1, candidates=SAMPLES),
    ):
        with pytest.raises(gnd.ModelError, match=r"^The model is a Fit.*fit\.model\.$"):
            call()
