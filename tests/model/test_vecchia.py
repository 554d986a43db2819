"""The blocks and the sparse factor, against dense algebra on the reference's covariances."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.model.families import FAMILIES
from geonetdesign.model.scaled import Scaled
from geonetdesign.model.sites import Sites
from geonetdesign.model.stationary import Stationary
from geonetdesign.model.vecchia.blocks import conditioning_blocks, correlation_space
from geonetdesign.model.vecchia.factor import SparseFactor
from tests import fields
from tests.cases import random_case

seeds = st.integers(0, 10_000)


@settings(max_examples=25)
@given(seeds, st.integers(1, 400), st.integers(1, 40), st.integers(2, 4))
def test_each_station_has_one_block_which_looks_only_backwards(seed, count, neighbours, axes):
    rng = np.random.default_rng(seed)
    points, other_order = rng.normal(size=(count, axes)) ** 3, rng.permutation(count)
    blocks, seen = conditioning_blocks(points, neighbours), set()
    for block, same in zip(blocks, conditioning_blocks(points[other_order], neighbours), strict=True):
        assert len(set(block.rows)) == len(block.rows)
        assert block.given == (neighbours if seen else 0)
        assert set(block.rows) & seen == set(block.rows[: block.given])
        assert (other_order[same.rows] == block.rows).all()
        seen |= set(block.own)
    assert seen == set(range(count))


@settings(max_examples=15)
@given(seeds, st.booleans())
def test_the_factor_is_that_of_the_blocks_conditional_densities(seed, wrapped):
    case = random_case(seed, sites=80, nugget=0.3)
    covariance = Scaled(case.covariance, 1.0, metric=case.covariance.metric) if wrapped else case.covariance
    blocks = conditioning_blocks(correlation_space(covariance, case.pool), 8)
    matrix = fields.data_covariance(case.field, case.xy, case.pool.error_variance)
    precision = fields.block_precision(matrix, blocks)
    factor = SparseFactor(covariance, case.pool, blocks)
    whitened, (solved, diagonal) = factor.whiten(np.eye(80)), factor.solve(np.eye(80))
    np.testing.assert_allclose(whitened.columns.T @ whitened.columns, precision, atol=1e-8)
    np.testing.assert_allclose(solved, precision, atol=1e-8)
    np.testing.assert_allclose(diagonal, precision.diagonal(), atol=1e-8)
    assert -2 * np.log(whitened.deviations).sum() == pytest.approx(np.linalg.slogdet(precision)[1])


@pytest.mark.parametrize("stretch", [{"anisotropy": (30.0, 0.05)}, {"vertical_range": 0.01}])
def test_neighbours_follow_the_covariance(stretch):
    rng = np.random.default_rng(0)
    sites = Sites.at(rng.random((600, 2)))
    sites = replace(sites, depth=rng.random(600)) if "vertical_range" in stretch else sites
    covariance = Stationary(FAMILIES["exponential"], 1.0, 1.0, **stretch)

    def divergence(points):
        factor = SparseFactor(covariance, sites, conditioning_blocks(points, 16))
        deviations = factor.whiten(sites.position).deviations
        return np.log(deviations).sum() - np.linalg.slogdet(covariance.among(sites))[1] / 2

    assert 0 < divergence(correlation_space(covariance, sites)) < divergence(sites.position) / 3
