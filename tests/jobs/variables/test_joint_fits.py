"""Fitting with --cokriging, through the public API."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

import geonetdesign as gnd
from tests.coregional import joint_covariance
from tests.reference import Field

MEUSE = Path(__file__).parents[3] / "data" / "meuse"
WHOLE = pd.read_csv(MEUSE / "samples.csv")
HALF = WHOLE.assign(lead=WHOLE["lead"].where(WHOLE.index % 2 == 0))
CELLS = pd.read_csv(MEUSE / "grid.csv")[::60]
NAMES = ["lead", "zinc", "copper"]


@pytest.fixture(scope="module")
def joint():
    return gnd.fit(HALF, value=NAMES, transform="log", cokriging=True, input_crs=28992)


def test_the_reported_likelihood_and_errors_are_those_of_the_saved_sills(joint):
    nugget, term = joint.model.coregionalisation
    logs = np.log(HALF[NAMES].to_numpy().T)
    u, row = np.nonzero(~np.isnan(logs))
    xy, field = HALF[["x", "y"]].to_numpy(float)[row], Field(range=term.shape.range.metres)
    matrix = joint_covariance([field], np.array([term.sills, nugget.sills]), xy, u, xy, u)
    basis, inverse = block_diag(*(np.ones((count, 1)) for count in np.bincount(u))), np.linalg.inv(matrix)
    precision = inverse - inverse @ basis @ np.linalg.solve(basis.T @ inverse @ basis, basis.T @ inverse)
    values = logs[u, row]
    likelihood = -(np.linalg.slogdet(2 * np.pi * matrix)[1] + values @ precision @ values) / 2
    assert joint.log_likelihood == pytest.approx(likelihood, abs=1e-6)
    errors = precision @ values / precision.diagonal()
    np.testing.assert_allclose(joint.sites["loo_error_lead"].dropna(), errors[u == 0], atol=1e-7)
    assert joint.parameters.loc[("zinc", "partial_sill"), "estimate"] == term.sills[1][1]


def test_cheap_variables_stand_in_for_a_dear_one(joint):
    hidden = WHOLE[1::2]

    def error(model, value, column):
        mapped = gnd.Problem(model, network=HALF, targets=hidden, value=value, input_crs=28992).map()
        return np.sqrt(np.mean((mapped.targets[column].to_numpy() - np.log(hidden["lead"])) ** 2))

    assert (
        error(joint.model, NAMES, "prediction_lead")
        < error(gnd.Model(transform="log"), "lead", "prediction") / 2
    )


def test_each_pair_has_a_cross_variogram_in_the_table_and_the_figures(joint):
    table = joint.variogram.query("variable == 'zinc' and other == 'copper'")
    first, second = np.triu_indices(len(HALF), 1)
    x, y, zinc, copper = (each[first] - each[second] for each in (
        HALF["x"].to_numpy(), HALF["y"].to_numpy(), *np.log(HALF[NAMES[1:]].to_numpy().T)
    ))  # fmt: skip
    nearest = np.argsort(np.hypot(x, y))[: table["pairs"].iloc[0]]
    assert table["semivariance"].iloc[0] == pytest.approx(np.mean((zinc * copper)[nearest]) / 2)
    titles = [axes.get_title("left") for axes in joint.plot().get_axes()]
    assert sum(title.startswith("Cross-variogram") for title in titles) == 3


def test_a_saved_joint_fit_is_the_same_model(joint, tmp_path):
    joint.model.save(tmp_path / "model.json")
    loaded = gnd.Model.load(tmp_path / "model.json")
    assert loaded == joint.model and loaded.fit == joint.model.fit
    assert loaded.variables["lead"].fit == joint.model.variables["lead"].fit


@pytest.mark.parametrize("cokriging", [False, True])
def test_a_unit_changed_by_a_million_changes_no_fitted_design(cokriging):
    designs = [
        gnd.Problem(
            network=HALF[::3].assign(zinc=factor * HALF["zinc"]),
            targets=CELLS,
            value=["zinc", "elev"],
            cokriging=cokriging,
            likelihood="reml",
            input_crs=28992,
        ).design(add=2)
        for factor in (1, 1e6)
    ]
    assert list(designs[0].added.geometry) == list(designs[1].added.geometry)
    assert designs[0].values["mean-variance"] == pytest.approx(designs[1].values["mean-variance"], rel=1e-4)
    assert designs[0].summary["cokriging"] is cokriging


def test_auto_compares_the_families_jointly():
    options = {"value": NAMES[1:], "transform": "log", "cokriging": True, "input_crs": 28992}
    best, plain = (gnd.fit(HALF[::4], covariance=name, **options) for name in ("auto", "exponential"))
    assert best.families["aic"].is_monotonic_increasing and best.aic == best.families["aic"].iloc[0]
    assert best.families.loc["exponential", "aic"] == pytest.approx(plain.aic)


def test_a_long_table_gives_the_same_fit(joint):
    long = HALF.melt(["sample", "x", "y"], NAMES, "metal", "ppm").dropna()
    again = gnd.fit(
        long, value="ppm", variable_column="metal", transform="log", cokriging=True, input_crs=28992
    )
    assert set(again.model.variables) == set(NAMES)
    assert again.log_likelihood == pytest.approx(joint.log_likelihood, abs=1e-3)
    problem = gnd.Problem(
        joint.model, network=long, targets=CELLS, value="ppm", variable_column="metal", input_crs=28992
    )
    wide = gnd.Problem(joint.model, network=HALF, targets=CELLS, value=NAMES, input_crs=28992)
    assert problem.evaluate(criterion="K") == pytest.approx(wide.evaluate(criterion="K"))


def test_a_joint_fit_says_what_its_stations_cannot_show(joint):
    few = WHOLE[::5].assign(noise=pd.Series(np.random.default_rng(0).normal(size=8), WHOLE.index[:40:5]))
    said = " ".join(gnd.fit(few, value=["zinc", "noise"], cokriging=True, input_crs=28992).warnings)
    assert "correlations of noise with the other variables rest on its 8 stations" in said
    assert "barely identified" in said and "--robust" not in said
    assert not any("rest on its" in each for each in joint.warnings)


def test_one_error_variance_over_a_model_of_several_units_gets_a_warning(joint):
    def warnings(model):
        return " ".join(gnd.Problem(model, network=HALF, targets=CELLS, input_crs=28992).map().warnings)

    assert "The same --error-variance" in warnings(joint.model.replace(error_variance=0.1))
    assert "The same" not in warnings(joint.model)


def test_new_sites_that_measure_nothing_of_weight_get_a_warning_unless_cokriged(joint):
    def warnings(model):
        stated = {"measure": "zinc", "variable_weight": {"zinc": 0}}
        return " ".join(
            gnd.Problem(model, network=HALF, targets=CELLS, input_crs=28992, **stated).map().warnings
        )

    assert "none can gain" in warnings(gnd.Model(variables=joint.model.variables))
    assert "none can gain" not in warnings(joint.model)


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda document: document["fit"]["variables"].update(lead=3), "record of its fit"),
        (lambda document: document["structures"][1].pop("range"), 'structure 2 lacks "range"'),
    ],
)
def test_a_damaged_joint_model_is_refused_in_its_own_words(joint, tmp_path, damage, said):
    joint.model.save(path := tmp_path / "model.json")
    damage(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    with pytest.raises(gnd.ModelError, match=said):
        gnd.Model.load(path)
