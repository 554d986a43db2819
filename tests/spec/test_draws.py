import numpy as np
import pytest

import geonetdesign as gnd
from geonetdesign.spec.draws import draw_models, model_parameters

SILL_AND_RANGE = {"partial_sill": 2.0, "range": 5000.0}


def fitted(covariance, parameters=SILL_AND_RANGE, family="exponential", **stated):
    record = {"estimated": list(parameters), "parameters": parameters, "covariance": covariance}
    return gnd.Model(family, **{"partial_sill": 2.0, "range": "5 km", **stated}, fit=record)


def drawn(model, count=400):
    values = [model_parameters(each) for each in draw_models(model, count, 0)]
    return {name: np.array([each[name] for each in values]) for name in values[0]}


def test_draws_have_the_covariance_of_a_good_fit():
    covariance = [[0.04, 60.0], [60.0, 250_000.0]]
    draws = drawn(fitted(covariance, nugget=0.3))
    np.testing.assert_allclose(np.cov(draws["partial_sill"], draws["range"]), covariance, rtol=0.12)
    assert np.median(draws["range"]) == pytest.approx(5000, rel=0.02)
    assert set(draws["nugget"]) == {0.3}


def test_draws_follow_the_seed():
    model = fitted([[0.04, 0], [0, 1e4]])
    assert draw_models(model, 5, 1) == draw_models(model, 5, 1) != draw_models(model, 5, 2)


def test_draws_along_a_ridge_stay_near_and_keep_the_slope():
    relative = 1e4 * np.ones((2, 2)) + 0.005 * np.eye(2)
    with pytest.warns(gnd.GeoNetDesignWarning, match="kept nearer"):
        draws = drawn(fitted((relative * np.outer([2, 5000], [2, 5000])).tolist()))
    assert 0.5 < np.log(draws["range"]).std() < 1
    assert np.log(draws["range"] / draws["partial_sill"]).std() == pytest.approx(0.1, rel=0.15)


def test_parameters_on_a_boundary_or_unknown_give_valid_models():
    parameters = SILL_AND_RANGE | {"nugget": 0.0, "smoothness": 2.0, "azimuth": 0.0, "ratio": 1.0}
    stated = {"smoothness": 2.0, "anisotropy": (0, 1)}
    draws = drawn(fitted([[None] * 6] * 6, parameters, "powered-exponential", **stated))
    assert draws["nugget"].min() == 0 < draws["nugget"].max() <= 2.5
    assert draws["smoothness"].min() < draws["smoothness"].max() == 2
    assert 5000 / 13 < draws["range"].min() < draws["range"].max() < 5000 * 13


def test_a_small_nugget_is_never_drawn_as_zero():
    model = fitted(np.diag([0.01, 1e4, 0.01]).tolist(), SILL_AND_RANGE | {"nugget": 1e-4}, nugget=1e-4)
    assert drawn(model)["nugget"].min() > 1e-4 / 13


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (fitted([[1, 0], [0, 1]], range="6 km"), "range changed"),
        (fitted([[1, 0], [0]]), "square"),
        (fitted("large"), "square"),
        (fitted([[1]], {"colour": 1}), "agree"),
        (fitted([[1]], {"smoothness": 0}), "this model's parameters"),
        (fitted([[1, 5], [5, 1]]), "positive semidefinite"),
        (fitted([[-1, 0], [0, 1]]), "positive semidefinite"),
        (fitted([[1, None], [None, 1]]), "positive semidefinite"),
        (fitted([], {}), "nothing to draw"),
        (gnd.Model(partial_sill=1, range=1, fit={}), "it needs 'estimated'"),
    ],
)
def test_an_edited_record_is_refused(model, reason):
    with pytest.raises(gnd.ModelError, match=reason):
        draw_models(model, 5, 0)
