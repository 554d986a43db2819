"""Bad input, and fits that deserve a warning."""

import numpy as np
import pandas as pd
import pytest

import geonetdesign as gnd
from tests import fields
from tests.reference import Field

TABLE = fields.stations(Field("exponential", 2.0, 15.0, 0.4), 40, seed=1)
SMOOTH = TABLE.assign(z=np.sin(TABLE["x"] / 90) + np.cos(TABLE["y"] / 70))


def with_cells(cells):
    table = TABLE.astype({"z": object})
    table.loc[list(cells), "z"] = list(cells.values())
    return table


def said(fit):
    return " ".join(fit.warnings)


def test_missing_values_are_counted_named_and_left_out_but_their_stations_stay():
    table = with_cells({3: None, 7: ""}).assign(noise=np.where(TABLE.index == 3, np.nan, 0.1))
    fit = gnd.fit(table, value="z", error_variance="noise")
    assert "no value at 2 stations" in said(fit)
    assert "s3, s7" in said(fit)
    np.testing.assert_allclose(
        fit.parameters, gnd.fit(TABLE.drop([3, 7]), value="z", error_variance=0.1).parameters, rtol=1e-4
    )
    assert list(fit.sites.index[fit.sites["loo_error"].isna()]) == [3, 7]
    assert len(fit.sites) == 40


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (with_cells({4: "<0.5"}), {}, "'<0.5' at s4"),
        (with_cells({2: 0, 9: -1.5}), {"transform": "log"}, "0 at s2, -1.5 at s9, but a logarithm"),
        (with_cells({5: np.inf}), {}, "infinite at s5"),
        (with_cells({5: 1e200}), {}, "at s5, too large"),
        (TABLE.assign(z=7.3), {}, r"is 7.3 at every station .*s0, s1"),
        (TABLE.assign(z=7.3), {"transform": "log"}, "is 7.3 at every station"),
        (TABLE.assign(z=np.nan), {}, "empty at every station"),
        (TABLE.assign(z=TABLE["z"] * 1e-60), {}, "too little"),
        (TABLE.assign(z=2 * TABLE["x"]), {"trend": "linear"}, "exactly at every station"),
        (TABLE[:4], {}, r"only 4 distinct stations \(s0, s1, s2, s3\).*at least 5"),
        (TABLE[:9], {"trend": "quadratic"}, "at least 10"),
        (TABLE.assign(flat=1), {"covariates": "flat"}, "cannot estimate the trend"),
        (TABLE.drop(columns="z"), {}, "no column 'z'"),
        (TABLE.assign(noise=-1), {"error_variance": "noise"}, "negative at s0"),
        (TABLE, {"fit_anisotropy": True, "anisotropy": (0, 0.5)}, "both held and estimated"),
        (TABLE.assign(y=TABLE["y"] / 2), {"fit_anisotropy": True, "input_crs": 4326}, "planar distances"),
        (TABLE, {"covariance": "gaussian", "range": 5000, "nugget": 0}, "closest stations are s"),
        (TABLE, {"covariance": "auto", "smoothness": -1}, "smoothness is -1"),
        (TABLE, {"partial_sill": -1}, "partial sill is -1"),
        (TABLE, {"likelihood": "bayes"}, "likelihood 'bayes'"),
        (TABLE, {"jobs": 0}, "number of jobs"),
    ],
)
def test_bad_input_is_refused_with_the_rows_concerned(table, options, message):
    with pytest.raises(gnd.InputError, match=message):
        gnd.fit(table, value="z", **options)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (with_cells({6: -9999}), {}, "-9999 at s6, which looks like a code"),
        (SMOOTH, {}, "nugget sits on its lower boundary: it is estimated as 0"),
        (SMOOTH, {"covariance": "gaussian"}, "only a trace is kept"),
        (SMOOTH, {"covariance": "gaussian", "nugget": 0}, "covariance becomes singular"),
        (SMOOTH, {"covariance": "powered-exponential"}, "smoothness sits on its upper boundary"),
        (SMOOTH, {"likelihood": "reml"}, "range sits on its upper boundary"),
        (TABLE, {"error_variance": 100}, "partial sill sits on its lower boundary"),
        (TABLE[:8], {}, "barely identified"),
        (TABLE.assign(x=TABLE.index, y=0, z=(-1.0) ** TABLE.index), {}, "almost uncorrelated"),
        (TABLE.assign(y=TABLE["y"] / 2), {"covariance": "gaussian", "input_crs": 4326}, "chords are used"),
    ],
)
def test_a_doubtful_fit_warns_and_can_still_be_drawn_from(table, options, message):
    fit = gnd.fit(table, value="z", **options)
    assert message in said(fit)
    places = table[["x", "y"]].to_numpy()[:5] + 0.5
    problem = gnd.Problem(
        fit.model, network=table, targets=places, robust=6, input_crs=options.get("input_crs")
    )
    assert np.isfinite(problem.map().values["mean-variance"]["before"])


def test_an_outlier_is_named():
    assert "predictions: s11." in " ".join(str(gnd.fit(with_cells({11: 40}), value="z")).split())


def test_coincident_stations_with_different_values_give_their_mean():
    repeated = pd.concat([TABLE, TABLE[:1].assign(name="again", z=TABLE["z"][0] + 1)], ignore_index=True)
    fit = gnd.fit(repeated, value="z")
    assert "s0 = again. To count their scatter as noise, give --error-variance 0.5" in said(fit)
    np.testing.assert_allclose(
        fit.parameters, gnd.fit(with_cells({0: TABLE["z"][0] + 0.5}), value="z").parameters
    )
    first, second = fit.sites.iloc[0], fit.sites.iloc[-1]
    assert first["loo_prediction"] == second["loo_prediction"]
    assert second["loo_error"] - first["loo_error"] == pytest.approx(1)


def test_noisy_repeats_have_the_maximum_of_the_likelihood_of_all_rows():
    repeated = pd.concat([TABLE, TABLE[:10].assign(z=TABLE["z"][:10] + 0.4)], ignore_index=True)
    noise = np.linspace(0.05, 0.4, 50)
    model = gnd.fit(repeated.assign(noise=noise), value="z", error_variance="noise", nugget=0.1).model
    field = Field("exponential", model.partial_sill, model.range.value, 0.1)
    data = repeated[["x", "y"]].to_numpy(), np.ones((50, 1)), repeated["z"].to_numpy(), noise
    nearby = [field.nudged(name, step) for name in ("partial_sill", "range") for step in (-0.01, 0.01)]
    assert fields.log_likelihood(field, *data) > max(fields.log_likelihood(each, *data) for each in nearby)


def test_a_station_alone_in_its_class_has_no_leave_one_out_error():
    fit = gnd.fit(
        TABLE.assign(soil=np.where(TABLE.index == 5, 2, 1)), value="z", covariates="soil", categorical="soil"
    )
    assert list(fit.sites.index[fit.sites["loo_error"].isna()]) == [5]
    assert np.isfinite(fit.leave_one_out["rmse"])
    assert "leaves out 1 station" in " ".join(str(fit).split())


def test_the_map_shows_the_errors_and_marks_the_station_to_check():
    content = gnd.fit(with_cells({3: None, 9: 40.0}), value="z")._content
    assert content.layers["sites"].style_column == "loo_standardised"
    assert content.story.figures[-1].marks == {"Check s9": tuple(TABLE.loc[9, ["x", "y"]])}


def test_only_measured_stations_need_covariates():
    table = with_cells({3: None, 7: None}).assign(height=np.cos(TABLE.index), soil=["clay", "sand"] * 20)
    table.loc[3, "height"], table.loc[7, "soil"] = np.nan, None
    fit, without = (
        gnd.fit(each, value="z", covariates=["height", "soil"]) for each in (table, table.drop([3, 7]))
    )
    np.testing.assert_allclose(fit.coefficients, without.coefficients, rtol=1e-4)
    assert len(fit.sites) == 40
    table.loc[5, "height"] = np.nan
    with pytest.raises(gnd.InputError, match="height has no value at s5 in"):
        gnd.fit(table, value="z", covariates="height")


@pytest.mark.parametrize("lone", ["bog", "silt"])
def test_a_class_with_no_measured_station_is_named(lone):
    table = with_cells({0: None}).assign(soil=[lone, *["clay", "loam", "sand"] * 13])
    with pytest.raises(gnd.ModelError, match=f"with a value is in the class soil={lone}"):
        gnd.fit(table, value="z", covariates="soil")
    with pytest.raises(gnd.ModelError, match=f"with a value is in the class soil={lone}"):
        gnd.Problem(gnd.Model(partial_sill=1, range=9, covariates="soil"), network=table, value="z")


@pytest.mark.parametrize(("mean", "warned"), [(10, True), (np.log(10), False)])
def test_a_mean_on_the_wrong_scale_brings_a_warning(mean, warned):
    known = {"trend": "known", "mean": mean, "transform": "log"}
    model = gnd.Model(partial_sill=0.02, range=15, **known)
    for result in (
        gnd.fit(TABLE, value="z", **known),
        gnd.Problem(model, network=TABLE, targets=TABLE, value="z").map(),
    ):
        assert ("give --mean as a natural logarithm" in said(result)) == warned
