import numpy as np
import pandas as pd
import pytest

import geonetdesign as gnd
from geonetdesign.jobs.fit import families as fit_families
from tests import fields, reference
from tests.reference import Field

TRUTH = Field("exponential", 2.0, 15.0, 0.4)
ZINC = {"value": "zinc", "transform": "log", "covariates": "sqrt_dist", "input_crs": "EPSG:28992"}


@pytest.fixture(scope="module")
def table():
    return fields.stations(TRUTH, 50, seed=1)


@pytest.fixture(scope="module")
def meuse():
    return gnd.fit(fields.MEUSE / "samples.csv", **ZINC)


def plain_log_likelihood(fit, table, basis=None, error_variance=0.0, mean=0.0):
    model = fit.model
    shape = model.smoothness or 0.0, model.anisotropy
    field = Field(
        model.covariance,
        model.partial_sill,
        model.range.value,
        model.nugget,
        *shape,
        likelihood=model.fit["likelihood"],
    )
    basis = np.ones((len(table), 1)) if basis is None else basis
    return fields.log_likelihood(
        field, table[["x", "y"]].to_numpy(), basis, table["z"].to_numpy() - mean, error_variance
    )


def test_meuse_agrees_with_nlme(meuse):
    np.testing.assert_allclose(meuse.parameters["estimate"], [0.143261, 169.80, 0.045246], rtol=1e-3)
    np.testing.assert_allclose(meuse.coefficients["estimate"], [6.984811, -2.568726], rtol=1e-5)
    assert round(meuse.log_likelihood, 5) >= -74.92047
    assert meuse.aic == pytest.approx(2 * 74.92047 + 10, abs=1e-4)
    assert meuse.model.range.unit == "m"
    assert not meuse.warnings


def test_meuse_by_reml_agrees_with_nlme():
    fit = gnd.fit(fields.MEUSE / "samples.csv", **ZINC, likelihood="reml")
    np.testing.assert_allclose(fit.parameters["estimate"], [0.149026, 192.51, 0.048712], rtol=1e-3)
    np.testing.assert_allclose(fit.coefficients["standard_error"], [0.124845, 0.234861], rtol=1e-3)
    assert fit.log_likelihood == pytest.approx(-77.17211, abs=1e-4)


@pytest.mark.parametrize(
    ("held", "expected", "log_likelihood"),
    [({"nugget": 0}, [3.2166, 219.9 * 1609.344], -99.3826), ({}, [3.128, 987.6 * 1609.344, 0.742], -94.7826)],
)
def test_nadp_agrees_with_the_independent_fit(shared_data, held, expected, log_likelihood):
    sites = pd.read_csv(shared_data / "nadp" / "ntn_1983.csv").query("complete == 1 and lon > -100")
    fit = gnd.fit(sites.assign(hplus=sites["hplus_kg_ha"] * 9.92), value="hplus", **held)
    np.testing.assert_allclose(fit.parameters["estimate"], expected, rtol=1e-3)
    assert round(fit.log_likelihood, 4) >= log_likelihood


@pytest.mark.parametrize(
    ("truth", "options"),
    [
        (Field("exponential", 2.0, 8.0, 0.4), {}),
        (Field("spherical", 2.0, 25.0, 0.4), {"likelihood": "reml"}),
        (Field("matern", 2.0, 5.0, 0.0, 1.4), {"nugget": 0}),
        (Field("gaussian", 2.0, 18.0, 0.2, anisotropy=(150, 0.4)), {"fit_anisotropy": True}),
    ],
    ids=lambda item: getattr(item, "family", ""),
)
def test_estimates_recover_the_truth(truth, options):
    fit = gnd.fit(fields.stations(truth, 200, seed=2), value="z", covariance=truth.family, **options)
    true = vars(truth) | dict(zip(("azimuth", "ratio"), truth.anisotropy or (0, 1), strict=True))
    for name, (estimate, error) in fit.parameters.iterrows():
        assert abs(estimate - true[name]) < 3 * error < 2 * true[name], name
    assert fit.leave_one_out["mean_squared_standardised_error"] == pytest.approx(1, abs=0.15)


def test_auto_keeps_the_lowest_aic():
    table = fields.stations(Field("gaussian", 2.0, 20.0, 0.01), 50, seed=3)
    fit = gnd.fit(table, value="z", covariance="auto")
    assert fit.model.covariance == fit.families["aic"].idxmin() == "gaussian"
    assert fit.families["parameters"].to_dict() == {
        "gaussian": 4,
        "exponential": 4,
        "spherical": 4,
        "matern": 5,
        "powered-exponential": 5,
    }
    assert fit.families.loc["exponential", "aic"] == pytest.approx(gnd.fit(table, value="z").aic)


@pytest.mark.parametrize(
    ("held", "estimated"),
    [
        ({"nugget": 0.3}, ["partial_sill", "range"]),
        ({"partial_sill": 1.5, "range": 12}, ["nugget"]),
        ({"covariance": "matern", "partial_sill": 1.5, "range": 12}, ["nugget", "smoothness"]),
        (
            {"covariance": "matern", "smoothness": 1.5, "anisotropy": (30, 0.5)},
            ["partial_sill", "range", "nugget"],
        ),
        ({"partial_sill": 1.5, "range": 12, "nugget": 0.3}, []),
    ],
)
def test_what_is_given_is_held_and_the_rest_estimated(table, held, estimated):
    fit = gnd.fit(table, value="z", **held)
    assert list(fit.parameters.index) == estimated
    assert fit.model.replace(**held) == fit.model
    assert fit.log_likelihood == pytest.approx(plain_log_likelihood(fit, table))


def test_coefficients_and_reml_are_in_the_users_own_terms(table):
    table = table.assign(height=np.random.default_rng(0).normal(500, 80, len(table)), x=table["x"] + 300)
    fit = gnd.fit(table, value="z", trend="quadratic", covariates="height", likelihood="reml", range=15)
    xy = table[["x", "y"]].to_numpy()
    basis = np.column_stack([reference.polynomial_basis(xy, "quadratic"), table["height"]])
    matrix = fields.data_covariance(Field("exponential", fit.model.partial_sill, 15, fit.model.nugget), xy)
    coefficients, covariance = fields.generalised_least_squares(matrix, basis, table["z"].to_numpy())
    assert list(fit.coefficients.index) == ["intercept", "x", "y", "x^2", "x*y", "y^2", "height"]
    np.testing.assert_allclose(fit.coefficients.T, [coefficients, np.sqrt(covariance.diagonal())], rtol=1e-5)
    assert fit.log_likelihood == pytest.approx(plain_log_likelihood(fit, table, basis))


def test_known_errors_and_a_known_mean(table):
    noise = np.linspace(0, 0.5, len(table))
    fit = gnd.fit(table.assign(noise=noise), value="z", error_variance="noise", trend="known", mean=10)
    assert fit.log_likelihood == pytest.approx(plain_log_likelihood(fit, table, np.ones((50, 0)), noise, 10))
    sites = fit.sites
    np.testing.assert_allclose(sites["loo_prediction"] + sites["loo_error"], sites["z"])
    assert np.sqrt((sites["loo_error"] ** 2).mean()) == pytest.approx(fit.leave_one_out["rmse"])
    assert (sites["loo_standardised"] ** 2).mean() == pytest.approx(
        fit.leave_one_out["mean_squared_standardised_error"]
    )


@pytest.mark.parametrize("factor", [1e-12, 1e9])
def test_units_and_row_order_do_not_matter(table, factor):
    changed = table.assign(z=(table["z"] + 1e4) * factor, x=table["x"] * 1e3, y=table["y"] * 1e3)[::-1]
    expected = gnd.fit(table, value="z").parameters.mul([factor**2, 1e3, factor**2], axis=0)
    np.testing.assert_allclose(gnd.fit(changed, value="z").parameters, expected, rtol=1e-4)


def test_jobs_do_not_matter(monkeypatch):
    monkeypatch.setattr(fit_families, "SCOUTED", 10)
    table = fields.stations(TRUTH, 70, seed=4)
    one, two = (gnd.fit(table, value="z", jobs=jobs).parameters for jobs in (1, 2))
    np.testing.assert_allclose(one, two, rtol=1e-8)


def test_the_variogram_averages_the_pairs_in_each_bin(table):
    variogram = gnd.fit(table, value="z").variogram
    first, second = np.triu_indices(len(table), 1)
    gaps = table[["x", "y", "z"]].to_numpy()[first] - table[["x", "y", "z"]].to_numpy()[second]
    gaps = gaps[np.argsort(np.hypot(gaps[:, 0], gaps[:, 1]))]
    bins = np.split(gaps, variogram["pairs"].cumsum())[:-1]
    np.testing.assert_allclose(variogram["semivariance"], [np.mean(each[:, 2] ** 2) / 2 for each in bins])
    np.testing.assert_allclose(variogram["distance"], [np.hypot(*each[:, :2].T).mean() for each in bins])


def test_the_saved_model_keeps_its_fit(meuse, tmp_path):
    meuse.model.save(tmp_path / "model.json")
    loaded = gnd.Model.load(tmp_path / "model.json")
    assert (loaded, loaded.fit) == (meuse.model, meuse.model.fit)


def test_a_range_in_feet_is_saved_in_metres(table):
    in_feet = table.assign(x=table["x"] + 1e6, y=table["y"] + 2e5)
    feet, plain = gnd.fit(in_feet, value="z", input_crs="EPSG:2263"), gnd.fit(table, value="z")
    assert feet.model.range.metres == pytest.approx(plain.model.range.value * 1200 / 3937, rel=1e-5)
