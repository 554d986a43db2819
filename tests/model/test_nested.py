from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import squareform

from geonetdesign.model.lags import Pairs
from geonetdesign.model.sites import Sites
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.kriging import patches
from geonetdesign.solver.kriging.system import Kriging
from tests import reference
from tests.nested_reference import SumField, nested_case, nested_of
from tests.reference import Field

seeds = st.integers(0, 2**32 - 1)


@given(seeds)
@settings(max_examples=40)
def test_a_sum_is_the_reference_s_and_positive_semidefinite(seed):
    case = nested_case(seed)
    sites, xy = case.pool + case.targets.sites, np.vstack([case.xy, case.target_xy])
    matrix = case.covariance.between(sites, sites)
    np.testing.assert_allclose(matrix, case.field.covariance(xy, xy), rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(case.covariance.diagonal(sites), matrix.diagonal())
    assert np.linalg.eigvalsh(matrix)[0] > -1e-12


@given(seeds)
@settings(max_examples=40)
def test_every_derivative_agrees_with_differences(seed):
    case = nested_case(seed, sites=12, nugget=0.3)
    covariance, sites = case.covariance, (case.pool, case.pool + case.targets.sites)
    values = covariance.parameter_values
    over_pairs = dict(covariance.pair_derivatives(Pairs(case.pool, covariance.metric), list(values)))
    for (name, value), slope in zip(
        values.items(), covariance.derivatives(*sites, list(values)), strict=True
    ):
        up, down = (
            covariance.with_values({name: value * (1 + step)}).between(*sites) for step in (1e-6, -1e-6)
        )
        np.testing.assert_allclose(slope * value, (up - down) / 2e-6, atol=1e-6, err_msg=name)
        np.testing.assert_allclose(
            covariance.diagonal_derivatives(case.pool, [name])[0], slope.diagonal(), atol=1e-9
        )
        triangle = 0.0 if over_pairs[name] is None else over_pairs[name]
        np.testing.assert_allclose(
            squareform(slope[:, :12], checks=False) * value, triangle * value, atol=1e-9
        )


@pytest.mark.parametrize("seed", range(12))
def test_all_eight_criteria_agree_with_solving_from_scratch(seed):
    case = nested_case(seed)
    network, before = Kriging(case.covariance, case.pool[:37]), case.expected(range(37))
    after = [case.expected([*range(37), added]) for added in range(37, 40)]
    for name in reference.CRITERIA:
        assert CRITERIA[name].value(network, case.targets) == pytest.approx(before[name], rel=1e-8, abs=1e-8)
        scores = CRITERIA[name].after_adding(network, case.pool[37:], case.targets)
        assert scores == pytest.approx([values[name] for values in after], rel=1e-8, abs=1e-8), name


@pytest.mark.parametrize(("sphere", "size", "metres"), [(False, 1000, 1.0), (True, 35, 3000.0)])
def test_patches_agree_with_the_dense_method_if_every_term_is_smooth(sphere, size, metres):
    short, long = Field("gaussian", 0.4, 40 * metres, sphere=sphere), Field(range=300 * metres, sphere=sphere)
    covariance = nested_of(SumField.of(short, long, nugget=0.05))

    def sites(unit):
        return Sites(covariance.metric.position(unit * size), np.ones((len(unit), 1)), np.zeros(len(unit)))

    stations = sites(np.random.default_rng(0).random((800, 2)))
    targets = sites(np.mgrid[0.3:0.5:70j, 0.4:0.54:50j].reshape(2, -1).T)
    kriging = Kriging(covariance, stations)
    compressed = sum(len(part) for _, part in patches.projections(kriging, targets) if part.span is not None)
    assert compressed > len(targets) / 2
    assert np.abs(patches.patched_variance(kriging, targets) - kriging.variance(targets)).max() < 1e-8
    kinked = nested_of(SumField.of(replace(short, family="spherical"), long))
    assert not patches.compresses(Kriging(kinked, stations))


def test_the_terms_together_have_fallen_to_five_percent_at_the_practical_range():
    field = SumField.of(Field("spherical", 1.5, 4.0), Field("exponential", 0.5, 30.0), nugget=0.2)
    assert field.covariance([[0, 0]], [[nested_of(field).practical_range, 0]])[0, 0] == pytest.approx(0.1)
