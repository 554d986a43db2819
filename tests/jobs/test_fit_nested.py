from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import geonetdesign as gnd
from geonetdesign.model.fitting.maximise import SCOUTED
from tests import fields
from tests.nested_reference import SumField
from tests.reference import Field

TRUTH = SumField.of(Field("gaussian", 1.0, 3.0), Field("gaussian", 2.0, 20.0), nugget=0.1)
TABLE = fields.stations(TRUTH, 400, seed=0)
NAMES = ["partial_sill_1", "range_1", "partial_sill_2", "range_2", "nugget"]


def likelihood(table, family, values):
    terms = Field(family, *values[:2]), Field(family, *values[2:4])
    xy = table[["x", "y"]].to_numpy()
    return fields.log_likelihood(
        SumField.of(*terms, nugget=values[4]), xy, np.ones((len(xy), 1)), table.z.to_numpy()
    )


@pytest.fixture(scope="module")
def fit():
    return gnd.fit(TABLE, value="z", covariance="gaussian", structures=2)


def test_two_simulated_ranges_are_recovered(fit):
    found = fit.parameters
    assert list(found.index) == NAMES
    assert (abs(found.estimate - [1, 3, 2, 20, 0.1]) < 3 * found.standard_error).all()
    assert [float(each.range) for each in fit.model.structure] == pytest.approx([3, 20], rel=0.25)
    assert fit.log_likelihood == pytest.approx(likelihood(TABLE, "gaussian", found.estimate.to_numpy()))
    assert not fit.warnings
    assert "range of structure 2" in str(fit)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "short", "long"), [("exponential", 2, 40), ("spherical", 12, 70)])
def test_no_simplex_search_from_the_truth_gets_higher(family, short, long):
    truth = np.array([1, short, 1.5, long, 0.1])
    table = fields.stations(
        SumField.of(Field(family, 1, short), Field(family, 1.5, long), nugget=0.1), 120, seed=1
    )
    rival = minimize(
        lambda logs: -likelihood(table, family, truth * np.exp(logs)),
        np.zeros(5),
        method="Nelder-Mead",
        options={"initial_simplex": np.vstack([np.zeros(5), np.eye(5) / 2]), "maxfev": 400},
    )
    assert gnd.fit(table, value="z", covariance=family, structures=2).log_likelihood >= -rival.fun - 1e-6


def test_a_term_that_the_data_do_not_need_costs_no_likelihood_and_is_warned_of():
    table = fields.stations(Field("exponential", 2.0, 20.0, 0.3), 60, seed=5)
    one, two = (gnd.fit(table, value="z", structures=count) for count in (1, 2))
    assert two.log_likelihood >= one.log_likelihood - 1e-4
    assert any("fewer --structures" in warning for warning in two.warnings)


def test_terms_that_come_out_alike_are_named():
    twice = gnd.fit(fields.MEUSE / "samples.csv", value="zinc", transform="log", structures=2)
    assert [warning[:18] for warning in twice.warnings] == ["Structures 1 and 2"]


def test_stated_structures_are_held_and_the_nugget_is_estimated():
    held = gnd.fit(TABLE, value="z", structure=["gaussian,2,20", "gaussian,1,3"])
    assert [str(each) for each in held.model.structure] == ["gaussian,2,20", "gaussian,1,3"]
    assert list(held.parameters.index) == ["nugget"]
    assert held.model.nugget == pytest.approx(0.1, rel=0.3)
    single = gnd.fit(TABLE[:60], value="z", structure="spherical,2,30")
    assert (
        single.model == gnd.fit(TABLE[:60], value="z", covariance="spherical", partial_sill=2, range=30).model
    )


@pytest.mark.slow
def test_auto_takes_two_structures_only_where_they_are_clear():
    chosen = gnd.fit(TABLE, value="z", covariance="auto")
    assert chosen.families.index[0] == chosen.model.covariance
    assert (len(chosen.model.structure), len(chosen.families)) == (2, 6)
    assert chosen.aic < chosen.families.aic.iloc[1] - 4
    plain = fields.stations(replace(TRUTH.terms[1], nugget=0.3), 110, seed=0)
    assert len(gnd.fit(plain, value="z", covariance="auto").families) == 5


@pytest.mark.slow
def test_auto_still_finds_a_sum_in_a_sample_that_it_scouts():
    fitted = gnd.fit(
        fields.stations(TRUTH, SCOUTED + 50, seed=0), value="z", covariance="auto", smoothness=2.5
    )
    assert len(fitted.model.structure) == 2


def test_robust_draws_move_every_term(fit):
    problem = gnd.Problem(fit.model, network=TABLE[:30], targets=[[5, 5], [50, 60]], robust=200)
    drawn = np.array([[term.range for term in each.covariance.terms] for each in problem._context.models])
    errors = fit.parameters.standard_error[["range_1", "range_2"]]
    np.testing.assert_allclose(drawn.std(axis=0), errors, rtol=0.15)
