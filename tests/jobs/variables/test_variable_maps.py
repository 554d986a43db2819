"""Maps and fits of several variables on the Meuse samples: against gstat, and against each variable alone."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main

ROOT = Path(__file__).parents[3]
GSTAT = pd.read_csv(ROOT / "tests/data/gstat/cokriging.csv")
CELLS = GSTAT[["x", "y", "dist"]]
NAMES = ["lead", "copper", "zinc"]
LOGS = {"lead": "log", "copper": "log"}
NUGGET = [[0.05, 0.02, 15], [0.02, 0.07, 12], [15, 12, 20000]]
SHORT = [[0.10, -0.02, 30], [-0.02, 0.04, 5], [30, 5, 30000]]
LONG = [[0.45, 0.25, 180], [0.25, 0.20, 110], [180, 110, 110000]]
BY_HAND = {
    "format": 2,
    "variables": NAMES,
    "transform": LOGS,
    "structures": [
        {"covariance": "nugget", "sills": NUGGET},
        {"covariance": "exponential", "range": 120, "range_unit": "m", "sills": SHORT},
        {"covariance": "spherical", "range": 950, "range_unit": "m", "sills": LONG},
    ],
}


@pytest.fixture(scope="module")
def samples():
    """With the gaps of cokriging.R."""
    table = pd.read_csv(ROOT / "data/meuse/samples.csv")
    row = table.index
    kept = {"lead": row % 2 == 0, "copper": row % 3 != 0, "zinc": row % 10 != 0}
    return table.assign(**{name: table[name].where(mask) for name, mask in kept.items()})


def problem(model, samples, **more):
    return gnd.Problem(
        model, **{"network": samples, "targets": CELLS, "input_crs": 28992, "value": NAMES} | more
    )


def by_hand(folder, **more):
    (folder / "model.json").write_text(json.dumps(BY_HAND | more))
    return folder / "model.json"


@pytest.mark.parametrize(
    ("case", "more"),
    [
        ("ordinary", {}),
        ("universal", {"covariates": ["dist"], "anisotropy": [30, 0.5]}),
        ("simple", {"trend": "known", "mean": {"lead": 4.8, "copper": 3.5, "zinc": 470}}),
    ],
)
def test_cokriging_agrees_with_gstat(samples, tmp_path, case, more):
    targets = problem(by_hand(tmp_path, **more), samples).map().targets
    for column in (f"{quantity}_{name}" for quantity in ("prediction", "variance") for name in NAMES):
        np.testing.assert_allclose(targets[column], GSTAT[f"{case}_{column}"], rtol=1e-8)
    np.testing.assert_allclose(targets["median_lead"], np.exp(GSTAT[f"{case}_prediction_lead"]), rtol=1e-8)
    assert "median_zinc" not in targets


def test_the_order_of_the_variables_and_leaving_out_their_values_change_no_variance(samples, tmp_path):
    for value in (["ZINC", "lead", "copper"], None):
        targets = problem(by_hand(tmp_path), samples, value=value).map().targets
        np.testing.assert_allclose(targets["variance_lead"], GSTAT["ordinary_variance_lead"], rtol=1e-8)
        assert ("prediction_lead" in targets) == (value is not None)


def test_unrelated_variables_are_each_fitted_mapped_and_weighted_as_if_alone(samples):
    limits = {"lead": 150, "zinc": 500}
    together = problem(gnd.Model(transform=LOGS), samples, threshold=limits, variable_weight={"zinc": 2})
    mapped, shares = together.map(), []
    for name in NAMES:
        own = samples.dropna(subset=name)
        alone = problem(gnd.Model(transform=LOGS.get(name)), own, value=name, threshold=limits.get(name))
        expected = alone.map()
        for column in {"prediction", "variance", "misclassification_chance"} & set(expected.targets):
            np.testing.assert_allclose(
                mapped.targets[f"{column}_{name}"], expected.targets[column], rtol=1e-6
            )
        assert together.model.variables[name] == alone.model
        shares.append(
            expected.values["mean-variance"]["before"] / (alone.model.partial_sill + alone.model.nugget)
        )
    assert mapped.values["mean-variance"]["before"] == pytest.approx(np.average(shares, weights=[1, 1, 2]))
    assert "misclassification_chance_copper" not in mapped.targets
    with pytest.raises(gnd.InputError, match="variance_lead, variance_copper"):
        mapped.variance  # noqa: B018


def test_a_fit_of_several_lists_each_and_survives_saving(samples, tmp_path):
    both, *each = (
        gnd.fit(samples, value=value, transform="log", input_crs=28992) for value in (NAMES[:2], *NAMES[:2])
    )
    assert both.log_likelihood == pytest.approx(sum(one.log_likelihood for one in each))
    pd.testing.assert_frame_equal(both.parameters.loc["copper"], each[1].parameters)
    assert both.leave_one_out["rmse_copper"] == each[1].leave_one_out["rmse"]
    np.testing.assert_allclose(both.sites["loo_error_lead"], each[0].sites["loo_error"])
    both.model.save(tmp_path / "both.json")
    assert gnd.Model.load(tmp_path / "both.json") == both.model

    values = [
        problem(model, samples, value=NAMES[:2], robust=3).evaluate(criterion="mean-variance")
        for model in (both.model, tmp_path / "both.json", [each[1].model, each[0].model])
    ]
    assert values[0] == pytest.approx(values[1]) == values[2]


def test_drawn_models_count_wins_once_for_all_the_variables(samples):
    ranked = problem(gnd.Model(transform="log"), samples, robust=4).rank().candidates
    assert ranked["mean_variance_wins"].sum() == 1 and set(ranked["mean_variance_wins"] * 4 % 1) == {0}


def test_a_folder_has_a_raster_for_each_variable_and_its_command_repeats_it(samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples.rename(columns={"zinc": "Zn (mg/kg)"}).to_csv("samples.csv", index=False)
    CELLS.to_csv("cells.csv", index=False)
    line = (
        "design --network samples.csv --input-crs EPSG:28992 --value lead --value 'Zn (mg/kg)' --transform lead=log "
        "--threshold lead=150 --variable-weight lead=2.5 --measure lead --candidates cells.csv --add 1 --no-bound"
    )
    grid = ["--grid", str(ROOT / "data/meuse/dist.tif")]
    done = CliRunner().invoke(main, [*shlex.split(line), *grid, "--no-report", "--out", "first"])
    assert done.exit_code == 0, done.output
    stems = {path.stem for path in Path("first").glob("*.tif")}
    kinds = ("before", "after", "reduction")
    assert stems == {f"variance_{k}_{v}" for k in kinds for v in ("lead", "zn_mg_kg")} | {
        "misclassification_chance_lead"
    }
    first = json.loads(Path("first/summary.json").read_text())
    errors = first["variables"]["Zn (mg/kg)"]["standard_error"]
    assert errors["after"] == pytest.approx(errors["before"]) and "Each variable" in done.output
    for more in ([], ["--model", "first/model.json"]):
        words = [*first["arguments"][1:], *more, "--no-report", "--json", "--overwrite", "--out", "again"]
        again = json.loads(CliRunner().invoke(main, words).stdout)
        assert again["values"]["mean-variance"] == pytest.approx(first["values"]["mean-variance"])
        assert again["arguments"] is not None
