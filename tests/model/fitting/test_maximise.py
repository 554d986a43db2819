from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from geonetdesign.model.fitting import maximise as maximising
from geonetdesign.model.fitting.maximise import maximise
from geonetdesign.model.fitting.space import whole_space
from tests import fields
from tests.cases import SHAPES, random_case

VARIANCES_AND_RANGE = ["partial_sill", "range", "nugget"]


@pytest.mark.parametrize(("seed", "shape"), list(enumerate(SHAPES)))
def test_no_simplex_search_of_a_plain_likelihood_gets_higher(seed, shape):
    case = random_case(seed, sites=30, family=shape[0], smoothness=shape[1], nugget=0.3, trend="constant")
    sample = fields.sample_of(case, seed)
    peak = maximise(sample, whole_space(sample, case.covariance, VARIANCES_AND_RANGE))
    data = case.xy, case.pool.basis, sample.values, case.pool.error_variance
    truth = np.array([case.field.partial_sill, case.field.range, 0.3])

    def loss(logs):
        guess = dict(zip(VARIANCES_AND_RANGE, truth * np.exp(logs), strict=True))
        return -fields.log_likelihood(replace(case.field, **guess), *data)

    simplex = {"initial_simplex": np.vstack([np.zeros(3), np.eye(3) / 2]), "maxfev": 200}
    rival = minimize(loss, np.zeros(3), method="Nelder-Mead", bounds=[(-8, 3)] * 3, options=simplex)
    assert peak.converged
    assert fields.log_likelihood(fields.field_of(peak.covariance), *data) >= -rival.fun - 1e-6


def test_the_highest_ripple_of_the_spherical_likelihood_is_found():
    case = random_case(
        3, sites=60, family="spherical", smoothness=0.0, nugget=0.0, noisy=False, trend="constant"
    )
    sample = fields.sample_of(case, 3)
    peak = maximise(sample, whole_space(sample, case.covariance, ["partial_sill", "range"]))
    heights = []
    for factor in np.geomspace(0.1, 10, 400):
        shape = replace(case.covariance, range=case.field.range * factor)
        best = replace(shape, partial_sill=shape.partial_sill * sample.evaluate(shape).best_scale)
        heights.append(sample.evaluate(best).value)
    assert (np.diff(np.sign(np.diff(heights))) < 0).sum() > 1
    assert peak.value >= max(heights) - 1e-7


@pytest.mark.parametrize(("family", "trend"), [("exponential", "known"), ("gaussian", "linear")])
def test_scouting_on_some_stations_reaches_the_same_peak(family, trend, monkeypatch):
    case = random_case(5, sites=140, family=family, smoothness=0.0, nugget=0.3, trend=trend)
    sample = fields.sample_of(case, 5)
    space = whole_space(sample, case.covariance, VARIANCES_AND_RANGE)
    direct = maximise(sample, space)
    monkeypatch.setattr(maximising, "SCOUTED", 60)
    assert maximise(sample, space).value == pytest.approx(direct.value, abs=1e-6)


@pytest.mark.parametrize("smoothness", [0.3, 1.8])
def test_smoothness_is_sought_on_both_arcs_and_chords(smoothness):
    fixed = {
        "family": "powered-exponential",
        "sphere": True,
        "nugget": 0.0,
        "noisy": False,
        "trend": "constant",
    }
    case = random_case(2, sites=100, smoothness=smoothness, **fixed)
    sample = fields.sample_of(case, 2)
    peak = maximise(sample, whole_space(sample, case.covariance, ["partial_sill", "range", "smoothness"]))
    plain = fields.log_likelihood(fields.field_of(peak.covariance), case.xy, case.pool.basis, sample.values)
    assert peak.value == pytest.approx(plain, abs=1e-6)
    for held in (0.6, 1.0, 1.2, 1.8):
        space = whole_space(sample, replace(case.covariance, smoothness=held), ["partial_sill", "range"])
        assert peak.value >= maximise(sample, space).value - 1e-7
