import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.satellites import (
    VANISHING,
    Probes,
    SatelliteAddition,
    best_azimuths,
    steps_towards,
)
from geonetdesign.solver.kriging.system import Kriging
from tests import reference
from tests.cases import covariance_of, random_case

STATIONS = np.array([[0.0, 0.0], [1.1, 0.4], [-0.5, 0.9]])
TARGETS = np.array([[0.0, 0.7], [0.4, -0.3], [0.0, 0.0], [1e-4, 2e-4]])


def constant_mean(xy, noise=0.0):
    return Sites(np.asarray(xy, float), np.ones((len(xy), 1)), np.full(len(xy), noise))


def with_satellites(field, stations, azimuths, offset, noise=0.0):
    """Variances at TARGETS before and after, with satellites beside the first station."""
    kriging = Kriging(covariance_of(field), constant_mean(stations, noise))
    steps = steps_towards(kriging.covariance.metric, stations[:1], np.array([azimuths]), offset or VANISHING)
    probes = Probes(
        np.array([0]), steps, np.zeros((1, len(azimuths), 1)), np.array([noise]), limit=offset == 0
    )
    targets = kriging.project(constant_mean(TARGETS))
    return targets.variance, SatelliteAddition(kriging, probes).variances(targets)[:, 0]


def in_high_precision(field, azimuths, offset, noise=0.0):
    """The same by plain ordinary kriging, with enough digits to survive the cancellation."""

    def covariance(a, b):
        t, nu = mpmath.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2), mpmath.mpf(field.smoothness)
        if t == 0:
            return mpmath.mpf(1) + field.nugget
        if field.family == "matern":
            return 2 ** (1 - nu) / mpmath.gamma(nu) * t**nu * mpmath.besselk(nu, t)
        return mpmath.exp(-(t ** {"exponential": 1, "gaussian": 2}.get(field.family, nu)))

    with mpmath.workdps(70):
        sites = [tuple(map(mpmath.mpf, xy)) for xy in STATIONS]
        sites += [
            (offset * mpmath.sinpi(mpmath.mpf(a) / 180), offset * mpmath.cospi(mpmath.mpf(a) / 180))
            for a in azimuths
        ]
        rows = [[covariance(a, b) + (noise if a is b else 0) for b in sites] + [1] for a in sites]
        inverse = mpmath.matrix([*rows, [1] * len(sites) + [0]]) ** -1
        sides = [
            mpmath.matrix([covariance(site, target) for site in sites] + [1]) for target in TARGETS.tolist()
        ]
        return [float(1 + field.nugget - (side.T * inverse * side)[0]) for side in sides]


@pytest.mark.parametrize("offset", [0, 1e-10])
@pytest.mark.parametrize("azimuth, kept", [(0, 0.5252582115), (60, 0.8813145529), (90, 1.0)])
def test_cabannes_ratios_for_one_station(azimuth, kept, offset):
    before, after = with_satellites(reference.Field("gaussian"), STATIONS[:1], [azimuth], offset)
    assert after[0] / before[0] == pytest.approx(kept, abs=1e-9)


FIELDS = [
    reference.Field("gaussian"),
    reference.Field("gaussian", nugget=0.2),
    reference.Field("exponential"),
    reference.Field("matern", smoothness=1.5),
    reference.Field("matern", smoothness=2.3),
    reference.Field("matern", smoothness=0.8),
    reference.Field("powered-exponential", smoothness=1.9),
]


@pytest.mark.parametrize(
    "field", FIELDS, ids=lambda field: f"{field.family}-{field.smoothness}-{field.nugget}"
)
@pytest.mark.parametrize("azimuths", [[25], [25, 115]])
def test_it_stays_accurate_as_the_offset_shrinks(field, azimuths):
    for offset, noise in [(0.3, 0.0), (1e-3, 0.0), (1e-3, 1e-6), (1e-7, 0.0), (1e-13, 0.0), (1e-13, 0.1)]:
        after = with_satellites(field, STATIONS, azimuths, offset, noise)[1]
        assert after == pytest.approx(in_high_precision(field, azimuths, offset, noise), abs=1e-10), offset


@pytest.mark.parametrize("field", [FIELDS[index] for index in (0, 1, 2, 3, 4)])
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_offset_zero_is_the_limit(field, noise):
    after = with_satellites(field, STATIONS, [25, 115], 0, noise)[1]
    assert after == pytest.approx(in_high_precision(field, [25, 115], 1e-15, noise), abs=1e-10)


def test_the_limit_gains_nothing_in_a_rough_field_and_only_a_repeat_under_error():
    before, after = with_satellites(reference.Field("powered-exponential", smoothness=1.9), STATIONS, [0], 0)
    assert np.array_equal(before, after)
    smooth = reference.Field("gaussian")
    repeated = reference.variance(smooth, STATIONS[[0, 0, 1, 2]], TARGETS, error_variance=1e-4)
    assert with_satellites(smooth, STATIONS, [0], 0, noise=1e-4)[1] == pytest.approx(repeated, abs=1e-10)


@given(st.integers(0, 2**32 - 1), st.floats(0, 360))
@settings(max_examples=40)
def test_finite_offsets_agree_with_kriging_again(seed, azimuth):
    case = random_case(seed, sites=12)
    kriging = Kriging(case.covariance, case.pool)
    steps = steps_towards(
        case.covariance.metric,
        case.pool.position[:1],
        np.array([[azimuth, azimuth + 90]]),
        case.field.range / 5,
    )
    changes = np.random.default_rng(seed).normal(size=(1, 2, case.pool.basis.shape[1])) / 10
    added = Sites(
        case.pool.position[0] + steps[0], case.pool.basis[0] + changes[0], case.pool.error_variance[[0, 0]]
    )
    probes = Probes(np.array([0]), steps, changes, case.pool.error_variance[:1], limit=False)
    targets = case.targets.sites + added
    after = SatelliteAddition(kriging, probes).variances(kriging.project(targets))[:, 0]
    assert after == pytest.approx(Kriging(case.covariance, case.pool + added).variance(targets), abs=1e-8)


def test_the_best_direction_is_found_closely():
    peaks = np.array([[0.3], [97.123], [359.0]])
    found = best_azimuths(lambda azimuths: np.exp(2 * np.cos(np.radians(azimuths - peaks))), 3)
    assert found == pytest.approx(peaks[:, 0], abs=1e-4)
