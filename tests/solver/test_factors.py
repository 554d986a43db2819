"""The factor that is held as a tree, against a from-scratch solution."""

import tracemalloc

import numpy as np
import pytest

from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging import factors
from geonetdesign.solver.kriging.closures import Closures
from geonetdesign.solver.kriging.patches import patched_variance
from geonetdesign.solver.kriging.system import Kriging, SingularCovarianceError
from tests import reference
from tests.cases import covariance_of


@pytest.fixture(autouse=True)
def small_trees(monkeypatch):
    monkeypatch.setattr(factors, "FEWEST_FOR_TREE", 100)
    monkeypatch.setattr(factors, "_LEAF", 100)


def strip(count, seed):
    """Long and thin, so that even small boxes have far smaller skeletons."""
    return np.random.default_rng(seed).uniform(0, [40, 1], (count, 2))


def sites_at(xy, error=0.0):
    return Sites(xy, reference.polynomial_basis(xy / 40, "linear"), np.full(len(xy), error))


@pytest.mark.parametrize(
    ("field", "error"),
    [
        (reference.Field("exponential", range=30.0), 0.0),
        (reference.Field("matern", range=2.0, smoothness=1.5, nugget=0.05), 0.0),
        (reference.Field("spherical", range=0.7, anisotropy=(30, 0.5)), 0.1),
    ],
)
def test_the_tree_gives_what_the_whole_factor_does(field, error):
    xy, at = strip(700, 0), strip(600, 1)
    at[0] = xy[0]
    network, targets = Kriging(covariance_of(field), sites_at(xy, error)), sites_at(at)
    assert network.operations < 0.6 * len(xy) ** 2
    expected = reference.variance(field, xy, at, "linear", error)
    np.testing.assert_allclose(patched_variance(network, targets), expected, rtol=1e-8, atol=1e-11)
    matrix = network.covariance.among(network.sites)
    assert network.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-6)
    np.testing.assert_allclose(network._factor.inverse @ matrix, np.eye(len(xy)), atol=1e-5)
    loss = Closures(network).means(network.project(targets), np.ones(len(at)))[5] - expected.mean()
    without = reference.variance(field, np.delete(xy, 5, axis=0), at, "linear", error)
    assert loss == pytest.approx(without.mean() - expected.mean(), rel=1e-5)


def test_a_tree_that_misses_its_check_gives_way_to_the_whole_factor(monkeypatch):
    monkeypatch.setattr(factors, "_NEGLIGIBLE", 1e-3)
    network = Kriging(covariance_of(reference.Field(range=30.0)), sites_at(strip(400, 0)))
    assert network.operations == 400**2


def test_a_hopeless_tree_is_given_up_after_its_first_leaves():
    sites = sites_at(np.random.default_rng(0).uniform(0, 40, (1600, 2)))
    covariance = covariance_of(reference.Field("spherical", range=20.0))
    boxes = []
    with pytest.raises(np.linalg.LinAlgError):
        boxes.extend(factors._eliminate(covariance, sites, factors.compact_parts(sites.position, 100)))
    assert len(boxes) < 3


def test_the_whole_factor_needs_no_more_than_the_stated_memory():
    field, xy = reference.Field("spherical", range=20.0), strip(1100, 0)
    covariance, sites = covariance_of(field), sites_at(xy, 0.1)
    tracemalloc.start()
    matrix = covariance.among(sites)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * len(xy) ** 2
    np.testing.assert_allclose(matrix, field.covariance(xy, xy) + 0.1 * np.eye(len(xy)), atol=1e-12)


def test_a_singular_covariance_is_still_refused():
    with pytest.raises(SingularCovarianceError):
        Kriging(covariance_of(reference.Field("gaussian", range=30.0)), sites_at(strip(400, 0)))
