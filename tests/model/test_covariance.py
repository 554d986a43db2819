from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geonetdesign.base import choices
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.metric import EARTH_RADIUS
from geonetdesign.model.sites import Sites
from tests import reference
from tests.cases import SHAPES, covariance_of, random_case

ALL_SHAPES = [
    *SHAPES,
    *(("matern", nu) for nu in (0.5, 1.0, 2.5, 3.5, 4.5, 12.0)),
    ("powered-exponential", 2.0),
]


def test_every_offered_family_is_defined():
    assert tuple(FAMILIES) == choices.COVARIANCES


@pytest.mark.parametrize("family, smoothness", ALL_SHAPES)
@pytest.mark.parametrize("sphere", [False, True])
def test_covariances_and_their_derivatives(family, smoothness, sphere):
    case = random_case(0, family=family, smoothness=smoothness, sphere=sphere, nugget=0.3)
    sites, names = (case.pool, case.targets.sites), case.field.estimated
    expected = case.field.covariance(case.xy, case.target_xy)
    assert case.covariance.between(*sites) == pytest.approx(expected, rel=1e-11, abs=1e-13)
    for name, derivative in zip(names, case.covariance.derivatives(*sites, names), strict=True):
        size = getattr(case.field, name)
        up, down = (
            case.field.nudged(name, side * 1e-6 * size).covariance(case.xy, case.target_xy)
            for side in (1, -1)
        )
        assert derivative * size == pytest.approx((up - down) / 2e-6, abs=2e-8), name


def test_the_compiled_exponential_is_as_good_as_numpy_s():
    distances = np.geomspace(1e-8, 200, 5000)
    origin, line = Sites.at(np.zeros((1, 2))), np.column_stack([distances, np.zeros(5000)])
    covariance = covariance_of(reference.Field())
    assert covariance.between(origin, Sites.at(line))[0] == pytest.approx(
        np.exp(-distances), rel=1e-15, abs=0
    )
    assert covariance.between(origin, Sites.at(np.array([[1e3, 0], [1e150, 0]]))).tolist() == [[0, 0]]


@given(st.floats(-180, 180), st.floats(0.001, 179.9), st.booleans())
def test_arcs_are_right_at_any_length_and_across_the_antimeridian(start, degrees, with_far_site):
    covariance = replace(covariance_of(reference.Field(sphere=True)), range=EARTH_RADIUS)
    ends = [[start + degrees, 0], [start + 180, 0]][: 1 + with_far_site]
    sites = (Sites.at(covariance.metric.position(np.array(p))) for p in ([[start, 0]], ends))
    arcs = -EARTH_RADIUS * np.log(covariance.between(*sites)[0])
    assert arcs == pytest.approx(EARTH_RADIUS * np.radians([degrees, 180][: len(ends)]), rel=1e-7)
    assert arcs[0] == pytest.approx(EARTH_RADIUS * np.radians(degrees), rel=1e-12, abs=1e-7)


@pytest.mark.parametrize("family, smoothness", ALL_SHAPES)
def test_the_correlation_at_the_practical_range_is_five_percent(family, smoothness):
    field = reference.Field(family, range=7.0, smoothness=smoothness)
    reach = covariance_of(field).practical_range
    assert field.covariance([[0, 0]], [[reach, 0]])[0, 0] == pytest.approx(
        0 if family == "spherical" else 0.05
    )


def test_the_major_axis_is_clockwise_from_north():
    covariance = replace(covariance_of(reference.Field()), anisotropy=(30.0, 0.5))
    along, across = [0.5, 0.75**0.5], [0.75**0.5, -0.5]
    found = covariance.between(Sites.at(np.zeros((1, 2))), Sites.at(np.array([along, across])))
    assert found[0] == pytest.approx(np.exp([-1, -2]))
