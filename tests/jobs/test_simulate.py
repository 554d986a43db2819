from dataclasses import replace

import numpy as np
import pytest

import geonetdesign as gnd
from geonetdesign.model.fitting.refit import Refitter, predictions
from tests import fields, reference
from tests.cases import random_case

GRID = np.array([(x, y) for x in range(5) for y in range(5)], dtype=float)
ROWS = [1, 9, 15, 23]
MODEL = gnd.Model(partial_sill=1, range=-1 / np.log(0.5))


def toy(model=MODEL, **options):
    return gnd.Problem(model, **{"network": GRID[ROWS], "targets": GRID, **options})


def test_it_agrees_with_simulating_the_whole_field_and_searching_a_grid():
    count, distances = 20_000, np.linalg.norm(GRID[:, None] - GRID, axis=2)
    values = np.linalg.cholesky(0.5**distances) @ np.random.default_rng(7).standard_normal((25, count))
    observed, best = values[ROWS], np.full(count, -np.inf)
    rhos, sills, predicted = np.zeros(count), np.zeros(count), np.zeros((25, count))
    for rho in np.linspace(0, 0.99, 100):
        inverse = np.linalg.inv(rho ** distances[np.ix_(ROWS, ROWS)])
        mean = inverse.sum(axis=0) @ observed / inverse.sum()
        loadings = inverse @ (observed - mean)
        sill = (loadings * (observed - mean)).mean(axis=0)
        height = np.linalg.slogdet(inverse)[1] - 4 * np.log(sill)
        better = height > best
        best[better], rhos[better], sills[better] = height[better], rho, sill[better]
        predicted[:, better] = mean[better] + rho ** distances[:, ROWS] @ loadings[:, better]

    simulation = gnd.simulate(toy(), fields=5000, largest_range=-1 / np.log(0.99))
    expected = ((predicted - values) ** 2).mean(axis=1)
    np.testing.assert_allclose(simulation.targets["simulated_variance"], expected, rtol=0.04, atol=1e-9)
    assert np.exp(-1 / simulation.estimates["range"]).mean() == pytest.approx(rhos.mean(), abs=0.01)
    assert simulation.mean_squared_error.iloc[0, 0] == pytest.approx(np.mean((sills - 1) ** 2), rel=0.15)
    assert simulation.values["max-empirical"]["approximate"] == pytest.approx(1.1197981910)


@pytest.mark.parametrize(("seed", "family"), list(enumerate(["exponential", "gaussian", "spherical"])))
def test_refitting_together_gives_the_estimates_of_fit(seed, family):
    case = random_case(seed, sites=25, family=family, smoothness=0.0, nugget=0.0, noisy=False, trend="linear")
    refitter = Refitter(case.covariance, case.pool, ["partial_sill", "range"])
    values = np.array([fields.draw(case.field, case.xy, each) for each in range(3)])
    np.testing.assert_allclose(
        refitter.refit(values), [refitter._refit_one(each) for each in values], rtol=0.01
    )


@pytest.mark.parametrize("seed", range(6))
def test_each_field_is_kriged_with_its_own_estimates(seed):
    case = random_case(seed)
    rng, targets = np.random.default_rng(seed), case.targets.sites
    values, estimates = rng.normal(size=(2, 18)), rng.uniform(0.5, 1.5, (2, 3)) * (1, case.field.range, 0.2)
    found = predictions(case.covariance, case.pool, targets, values, estimates)
    for row, (sill, reach, nugget) in enumerate(estimates):
        field = replace(case.field, partial_sill=sill, range=reach, nugget=nugget)
        solution = reference.solve(
            field, case.xy, case.pool.basis, case.target_xy, targets.basis, case.pool.error_variance
        )[1]
        np.testing.assert_allclose(found[row], values[row] @ solution[:18], atol=1e-8)


def test_with_many_stations_the_true_errors_approach_the_approximations():
    network = np.random.default_rng(0).uniform(0, 100, (100, 2))
    problem = gnd.Problem(gnd.Model(partial_sill=2, range=6), network=network, likelihood="reml")
    simulation = gnd.simulate(problem, fields=300)
    np.testing.assert_allclose(simulation.estimates.median(), [2, 6], rtol=0.07)
    np.testing.assert_allclose(
        np.diag(simulation.mean_squared_error), np.diag(simulation.inverse_information), rtol=0.4
    )
    assert simulation.targets is None


def test_a_nugget_is_refitted_too_and_jobs_do_not_matter():
    options = {"model": MODEL.replace(nugget=0.3), "network": GRID[::2]}
    one, two = (gnd.simulate(toy(**options, jobs=jobs), fields=10) for jobs in (1, 2))
    assert list(one.estimates) == ["partial_sill", "range", "nugget"]
    assert one.estimates.equals(two.estimates)
    assert (one.targets["simulated_variance"] >= one.targets["variance"]).all()
    assert "max-empirical" in str(one)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (lambda: MODEL, {}, "needs a Problem"),
        (toy, {"fields": 2.5}, "number of fields"),
        (toy, {"largest_range": 1}, "below the model's own"),
        (lambda: toy(network=GRID[:3]), {}, "at least 4 distinct stations"),
        (lambda: toy([MODEL, MODEL.replace(range=2)]), {}, "one model"),
    ],
)
def test_bad_requests_are_refused(problem, options, message):
    with pytest.raises(gnd.InputError, match=message):
        gnd.simulate(problem(), **options)
