from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio.transform
import shapely
from pykrige import OrdinaryKriging, UniversalKriging
from scipy.stats import norm

import geonetdesign as gnd
from tests import reference

ROOT = Path(__file__).parents[2]
SAMPLES = pd.read_csv(ROOT / "data/meuse/samples.csv")
GSTAT = pd.read_csv(ROOT / "tests/data/gstat/meuse.csv")
USUAL = {"partial_sill": 0.6, "range": 300, "nugget": 0.05, "transform": "log"}
MODELS = {
    "exponential": {},
    "spherical": {"covariance": "spherical", "range": 900, "trend": "linear"},
    "gaussian": {
        "covariance": "gaussian",
        "partial_sill": 0.5,
        "range": 400,
        "nugget": 0.1,
        "trend": "quadratic",
    },
    "matern": {"covariance": "matern", "range": 200, "smoothness": 1.3},
    "powered": {"covariance": "powered-exponential", "smoothness": 1.4},
    "anisotropic": {"range": 500, "anisotropy": (30, 0.4)},
    "covariate": {"partial_sill": 0.2, "covariates": "dist"},
    "noisy": {"nugget": 0, "error_variance": 0.1},
    "known": {"trend": "known", "mean": 5.9},
}


def meuse_map(name, samples=SAMPLES, **options):
    model = gnd.Model(**USUAL | MODELS[name])
    targets = GSTAT[["x", "y", "dist"]]
    return gnd.Problem(
        model, network=samples, targets=targets, value="zinc", input_crs=28992, **options
    ).map()


@pytest.mark.parametrize("name", MODELS)
def test_meuse_agrees_with_gstat(name):
    ours = meuse_map(name)
    assert ours.variance == pytest.approx(GSTAT[f"{name}_variance"].to_numpy(), abs=1e-8)
    assert ours.prediction == pytest.approx(GSTAT[f"{name}_prediction"].to_numpy(), abs=1e-8)


@pytest.mark.parametrize("name", ["exponential", "anisotropic", "covariate", "spherical"])
def test_meuse_agrees_with_pykrige(name):
    model = USUAL | MODELS[name]
    family = model.get("covariance", "exponential")
    reach = model["range"] * (3 if family == "exponential" else 1)
    data = SAMPLES.x, SAMPLES.y, np.log(SAMPLES.zinc)
    variogram = {
        "variogram_model": family,
        "variogram_parameters": {"psill": model["partial_sill"], "range": reach, "nugget": 0.05},
    }
    cells = "points", GSTAT.x.to_numpy(float), GSTAT.y.to_numpy(float)
    if name == "covariate":
        drift = {"drift_terms": ["specified"], "specified_drift": [SAMPLES.dist.to_numpy()]}
        theirs = UniversalKriging(*data, **variogram, **drift).execute(
            *cells, specified_drift_arrays=[GSTAT.dist.to_numpy()]
        )
    elif name == "spherical":
        theirs = UniversalKriging(*data, **variogram, drift_terms=["regional_linear"]).execute(*cells)
    else:
        # PyKrige turns anticlockwise from east, and scales the minor axis up.
        turned = {"anisotropy_angle": 60, "anisotropy_scaling": 2.5} if name == "anisotropic" else {}
        theirs = OrdinaryKriging(*data, **variogram, **turned).execute(*cells)
    ours = meuse_map(name)
    assert ours.prediction == pytest.approx(np.asarray(theirs[0]), abs=1e-6)
    assert ours.variance == pytest.approx(np.asarray(theirs[1]), abs=1e-6)


@pytest.mark.parametrize("crs", [None, 32631])
@pytest.mark.parametrize(
    "kind, from_gstat",
    [("nugget", [0, 0.3662835, 0.829932]), ("error_variance", [0.1662675, 0.1662835, 0.629932])],
)
def test_nugget_and_error_variance_differ_as_in_gstat(kind, from_gstat, crs):
    shift = (500_000, 0) if crs else (0, 0)
    stations, targets = (
        np.add([[0, 0], [100, 0], [0, 100]], shift),
        np.add([[0, 0], [0.001, 0], [50, 50]], shift),
    )
    model = gnd.Model(partial_sill=1, range=100, **{kind: 0.2})
    variance = gnd.Problem(model, network=stations, targets=targets, input_crs=crs).map().variance
    assert variance == pytest.approx(from_gstat, abs=1e-6)


def test_a_station_without_a_value_counts_for_the_variance_only():
    gaps = meuse_map("exponential", SAMPLES.assign(zinc=SAMPLES.zinc.mask(SAMPLES.index < 10)))
    assert gaps.variance == pytest.approx(GSTAT.exponential_variance.to_numpy())
    assert gaps.prediction == pytest.approx(meuse_map("exponential", SAMPLES[10:]).prediction)


def test_a_threshold_weights_targets_by_the_chance_of_misclassing_them():
    variance = GSTAT.exponential_variance
    chance = norm.cdf(-abs(GSTAT.exponential_prediction - np.log(500)) / np.sqrt(variance))
    weighted = meuse_map("exponential", threshold=500).values["mean-variance"]["before"]
    assert weighted == pytest.approx(np.average(variance, weights=chance))


def test_many_stations_on_a_grid_give_the_same_map_whatever_the_jobs():
    stations = np.random.default_rng(0).uniform(0, 1000, (700, 2))
    targets = gnd.grid(gpd.GeoDataFrame(geometry=[shapely.box(300, 300, 600, 500)]), spacing=1.5)
    model = gnd.Model(partial_sill=1, range=100, nugget=0.1)
    one, two = (gnd.Problem(model, network=stations, targets=targets, jobs=jobs).map() for jobs in (1, 2))
    assert np.array_equal(one.variance, two.variance, equal_nan=True)
    rows, columns = np.nonzero(np.isfinite(one.variance))
    centres = np.column_stack(rasterio.transform.xy(one.grid.transform, rows[::53], columns[::53]))
    exact = reference.variance(reference.Field(range=100, nugget=0.1), stations, centres)
    assert one.variance[rows[::53], columns[::53]] == pytest.approx(exact, abs=1e-8)


def test_the_error_of_the_whole_network_is_not_claimed_for_predictions_from_part_of_it():
    gaps = meuse_map("exponential", SAMPLES.assign(zinc=SAMPLES.zinc.mask(SAMPLES.index < 81)))
    story, own = gaps._content.story, meuse_map("exponential", SAMPLES[81:])
    assert story.headline.startswith("With a value at each of the 155 stations, predictions would")
    assert "74 stations" in story.notes[0] and f"{np.exp(own.variance.mean() ** 0.5):.3f}" in story.notes[0]
    assert "rests only on the 74 stations" in gaps.warnings[-1]
    assert own._content.story.headline.startswith("Predictions from the 74") and not own.warnings
