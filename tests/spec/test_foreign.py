"""Model.from_gstools, and the conversions that docs/fitting.md gives, against the other tools themselves."""

import shutil
import subprocess

import gstools
import numpy as np
import pytest
from pykrige import OrdinaryKriging

import geonetdesign as gnd
from geonetdesign.model.nested import sum_of
from geonetdesign.model.sites import Sites
from geonetdesign.spec.covariances import solver_terms
from tests.reference import Field

RNG = np.random.default_rng(0)
STATIONS, TARGETS = RNG.uniform(0, 50, (12, 2)), RNG.uniform(0, 50, (6, 2))


def variances(model, network=STATIONS, targets=TARGETS, **options):
    return gnd.Problem(model, network=network, targets=targets, **options).map().targets["variance"]


@pytest.mark.parametrize(
    "theirs",
    [
        gstools.Exponential(dim=2, var=2, len_scale=12, nugget=0.3),
        gstools.Exponential(dim=2, len_scale=30, rescale=3),
        gstools.Gaussian(dim=2, len_scale=12, nugget=0.1),
        gstools.Spherical(dim=2, len_scale=[40, 15], angles=0.4),
        gstools.Matern(dim=2, nu=1.7, len_scale=[8, 20], angles=-1.0),
        gstools.Matern(dim=2, nu=25, len_scale=5, nugget=0.1),
        gstools.Stable(dim=2, alpha=1.3, len_scale=9),
        gstools.Exponential(dim=2, len_scale=4, nugget=0.1)
        + gstools.Spherical(dim=2, var=2, len_scale=40)
        + gstools.Nugget(dim=2, nugget=0.2),
        gstools.SumModel(
            gstools.Matern(dim=2, nu=1.7, len_scale=5),
            gstools.Gaussian(dim=2, len_scale=20),
            anis=2.5,
            angles=0.4,
        ),
        gstools.Stable(dim=2, alpha=1.3, len_scale=9) + gstools.Nugget(dim=2, nugget=0.2),
    ],
    ids=lambda model: model.name,
)
def test_a_gstools_model_gives_the_variances_of_gstools(theirs):
    expected = gstools.krige.Ordinary(theirs, STATIONS.T, np.arange(12.0))(TARGETS.T)[1]
    np.testing.assert_allclose(variances(gnd.Model.from_gstools(theirs)), expected, rtol=1e-7)


@pytest.mark.parametrize("scale", [gstools.KM_SCALE, gstools.DEGREE_SCALE, gstools.RADIAN_SCALE])
def test_a_geographic_gstools_model_has_its_range_in_metres(scale):
    theirs = gstools.Gaussian(latlon=True, geo_scale=scale, len_scale=0.2 * scale)
    ours = Field("gaussian", range=gnd.Model.from_gstools(theirs).range.metres, sphere=True)
    assert ours.covariance([[0, 0]], [[15, 0]])[0, 0] == pytest.approx(
        theirs.cov_yadrenko(np.radians(15) * scale)
    )


def test_a_sum_model_has_the_covariances_of_gstools():
    theirs = gstools.Gaussian(dim=2, len_scale=4, nugget=0.1) + gstools.Matern(
        dim=2, var=2, nu=0.8, len_scale=20
    )
    theirs += gstools.Nugget(dim=2, nugget=0.2)
    ours = gnd.Model.from_gstools(theirs)
    distances = np.array([0, 0.5, 3, 12, 70])
    line = Sites.at(np.column_stack([distances, np.zeros(5)]))
    found = sum_of(solver_terms(ours.structure), ours.nugget, None).between(line[:1], line)[0]
    np.testing.assert_allclose(found, theirs.cov_nugget(distances), rtol=1e-10)


def test_units_and_the_trend_are_passed_on():
    model = gnd.Model.from_gstools(gstools.Exponential(len_scale=40), unit="km", trend="linear")
    assert (model.range.metres, model.trend) == (40_000, "linear")


@pytest.mark.parametrize(
    ("theirs", "reason"),
    [
        (gstools.Cubic(dim=2), "type Cubic"),
        (gstools.Exponential(dim=2) + gstools.Cubic(dim=2), "type Cubic"),
        (gstools.Nugget(dim=2, nugget=1), "only a nugget"),
        ("exponential", "type str"),
        (gstools.Exponential(dim=3, anis=[0.5, 0.2]), "dim=2"),
        (gstools.Exponential(spatial_dim=2, temporal=True), "time axis"),
    ],
)
def test_what_has_no_counterpart_is_refused(theirs, reason):
    with pytest.raises(gnd.ModelError, match=reason):
        gnd.Model.from_gstools(theirs)


@pytest.mark.parametrize(
    ("family", "factor"), [("exponential", 1 / 3), ("gaussian", 4 / 7), ("spherical", 1)]
)
def test_the_conversion_from_pykrige(family, factor):
    parameters = {"psill": 1.5, "range": 45, "nugget": 0.2}
    shape = {"anisotropy_angle": 25, "anisotropy_scaling": 2.5}
    theirs = OrdinaryKriging(*STATIONS.T, np.arange(12.0), family, parameters, **shape)
    ours = gnd.Model(family, partial_sill=1.5, range=45 * factor, nugget=0.2, anisotropy=(90 - 25, 1 / 2.5))
    np.testing.assert_allclose(variances(ours), theirs.execute("points", *TARGETS.T)[1], rtol=1e-9)


def test_the_conversion_of_a_geographic_range_from_pykrige():
    parameters = {"psill": 1.5, "range": 30, "nugget": 0}
    theirs = OrdinaryKriging(
        *STATIONS.T, np.arange(12.0), "exponential", parameters, coordinates_type="geographic"
    )
    ours = gnd.Model(partial_sill=1.5, range=f"{30 / 3 * 111.195} km")
    np.testing.assert_allclose(
        variances(ours, input_crs=4326), theirs.execute("points", *TARGETS.T)[1], rtol=1e-5
    )


GSTAT = {
    "vgm(1.5, 'Exp', 12, 0.2, anis = c(30, 0.4))": {"range": 12, "nugget": 0.2, "anisotropy": (30, 0.4)},
    "vgm(1.5, 'Sph', 40, Err = 0.2)": {"covariance": "spherical", "range": 40, "error_variance": 0.2},
    "vgm(1.5, 'Gau', 12)": {"covariance": "gaussian", "range": 12},
    "vgm(1.5, 'Mat', 7, kappa = 1.3)": {"covariance": "matern", "range": 7, "smoothness": 1.3},
    "vgm(1.5, 'Ste', 20, kappa = 2)": {"covariance": "matern", "range": 20 / (2 * 2**0.5), "smoothness": 2},
    "vgm(1.5, 'Exc', 12, kappa = 1.4)": {"covariance": "powered-exponential", "range": 12, "smoothness": 1.4},
}


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_the_conversions_from_gstat():
    def points(xy):
        return f"data.frame(x = c{tuple(xy[:, 0].tolist())}, y = c{tuple(xy[:, 1].tolist())}, z = 1)"

    script = f"""if (!require(gstat)) quit(status = 9)
    for (model in list({", ".join(GSTAT)}))
        cat(krige(z ~ 1, ~ x + y, {points(STATIONS)}, {points(TARGETS)}, model, debug.level = 0)$var1.var, '')"""
    run = subprocess.run(["Rscript", "-"], input=script + "\n", capture_output=True, text=True)
    if run.returncode == 9:
        pytest.skip("gstat is not installed")
    ours = [variances(gnd.Model(partial_sill=1.5, **stated)) for stated in GSTAT.values()]
    np.testing.assert_allclose(np.ravel(ours), np.array(run.stdout.split(), dtype=float), rtol=1e-5)
