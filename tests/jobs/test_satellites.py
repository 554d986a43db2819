import json

import geopandas as gpd
import numpy as np
import pytest
import shapely
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main
from tests import reference

RNG = np.random.default_rng(1)
STATIONS, TARGETS = RNG.uniform(0, 10, (8, 2)), RNG.uniform(0, 10, (30, 2))


@pytest.mark.parametrize("azimuth, kept", [(None, 0.5252582115), (150, 0.8813145529), (0, 1.0)])
def test_cabannes_ratios_through_the_api(azimuth, kept):
    problem = gnd.Problem(
        gnd.Model("gaussian", partial_sill=1, range=1), network=[[0, 0]], targets=[[0.7, 0]]
    )
    result = problem.satellites(0, azimuth=azimuth)
    values = result.values["mean-variance"]
    assert values["after"] / values["before"] == pytest.approx(kept, abs=1e-9)
    assert result.sites.satellite_gain[0] == pytest.approx(100 * (1 - kept), abs=1e-7)
    assert result.summary["new_station"]["gain_percent"] == pytest.approx(100)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("crs, unit, offset", [(None, 1, 0.4), (4326, 111e3, 40e3), (None, 1, 5e-4)])
def test_gains_are_those_of_kriging_with_the_satellites_where_they_are_drawn(count, crs, unit, offset):
    field = reference.Field("matern", range=2 * unit, smoothness=0.9, sphere=crs is not None)
    suffix = " m" if crs else ""
    model = gnd.Model(
        "matern", partial_sill=1, range=f"{field.range}{suffix}", smoothness=0.9, trend="quadratic"
    )
    result = gnd.Problem(model, network=STATIONS, targets=TARGETS, input_crs=crs).satellites(
        f"{offset}{suffix}", count=count
    )
    for row, station in result.sites.iterrows():
        extra = shapely.get_coordinates(
            result.satellites.geometry[result.satellites["rank"] == station.satellite_rank]
        )
        assert field.distance(STATIONS[[row]], extra)[0] == pytest.approx([offset] * count, rel=1e-5)
        after = reference.variance(field, np.vstack([STATIONS, extra]), TARGETS, "quadratic").mean()
        assert station.mean_variance == pytest.approx(after, rel=1e-7)
    assert result.values["mean-variance"]["after"] == pytest.approx(result.sites.mean_variance.min())
    everywhere = np.vstack([STATIONS, shapely.get_coordinates(result.satellites.geometry)])
    joint = reference.variance(field, everywhere, TARGETS, "quadratic").mean()
    assert result.summary["whole_network"]["value"] == pytest.approx(joint, rel=1e-6)


@pytest.mark.parametrize("offset", [0, 1e-9])
def test_three_close_measurements_at_every_station_give_all_the_tangent_planes(offset):
    def covariances(first, second):
        """Among values and both slopes, under exp(−h²/4)."""
        h = np.moveaxis(first[:, None] - second, 2, 0)
        rows = [[1 + 0 * h[0], *(h / 2)]]
        rows += [[-h[i] / 2, *((i == j) / 2 - h[i] * h[j] / 4 for j in (0, 1))] for i in (0, 1)]
        return np.block([[each * np.exp(-(h**2).sum(axis=0) / 4) for each in row] for row in rows])

    towards = covariances(STATIONS, TARGETS)[:, : len(TARGETS)]
    expected = 1 - (towards * np.linalg.solve(covariances(STATIONS, STATIONS), towards)).sum(axis=0).mean()
    model = gnd.Model("gaussian", partial_sill=1, range=2, trend="known")
    whole = (
        gnd.Problem(model, network=STATIONS, targets=TARGETS)
        .satellites(offset, count=2)
        .summary["whole_network"]
    )
    assert whole["value"] == pytest.approx(expected, rel=1e-6) and whole["measurements"] == 16


@pytest.mark.parametrize("noise", [0, 0.3])
def test_in_a_rough_field_satellites_everywhere_only_repeat_each_measurement(noise):
    model = gnd.Model(partial_sill=1, range=2, error_variance=noise)
    result = gnd.Problem(model, network=STATIONS, targets=TARGETS).satellites(0, count=2)
    expected = reference.variance(reference.Field(range=2), STATIONS, TARGETS, error_variance=noise / 3)
    assert result.summary["whole_network"]["value"] == pytest.approx(expected.mean())


def test_no_fixed_direction_beats_the_best_one():
    problem = gnd.Problem(
        gnd.Model("gaussian", partial_sill=1, range=3, trend="linear"), network=STATIONS, targets=TARGETS
    )
    best = problem.satellites(0).sites.satellite_gain
    for azimuth in range(5, 180, 35):
        assert (problem.satellites(0, azimuth=azimuth).sites.satellite_gain <= best + 1e-9).all()
    assert problem.satellites(1e-9).sites.satellite_gain.to_numpy() == pytest.approx(
        best.to_numpy(), rel=1e-6
    )


def test_the_three_cases_and_measurement_error():
    def limit(covariance, **more):
        model = gnd.Model(covariance, partial_sill=1, range=3, **more)
        return gnd.Problem(model, network=STATIONS, targets=TARGETS).satellites(0)

    smooth, rough, nugget, noisy = (
        limit("gaussian"),
        limit("exponential"),
        limit("exponential", nugget=0.3),
        limit("gaussian", error_variance=1e-4),
    )
    assert [each.summary["field"] for each in (smooth, rough, nugget)] == ["smooth", "rough", "nugget"]
    assert (rough.sites.satellite_gain == 0).all() and "would gain nothing" in str(rough)
    assert (nugget.sites.satellite_gain > 0).all()
    assert noisy.sites.satellite_gain.max() < smooth.sites.satellite_gain.max() / 10
    assert "Measurement error" in str(noisy) and noisy.sites.satellite_azimuth.isna().all()


def test_the_command_writes_its_layers_and_refuses_bad_input(acid, tmp_path):
    words = [
        "satellites",
        "--network",
        acid / "stations.shp",
        "--region",
        acid / "region.geojson",
        "--spacing",
        "100mi",
    ]
    words = [
        *map(str, words),
        "--partial-sill",
        "1",
        "--range",
        "200mi",
        "--covariance",
        "gaussian",
        "--no-report",
    ]
    done = CliRunner().invoke(
        main, [*words, "--offset", "1km", "--count", "2", "--json", "--out", str(tmp_path)]
    )
    assert json.loads(done.stdout)["best_station"]["gain_percent"] > 0
    assert len(gpd.read_file(tmp_path / "design.gpkg", layer="satellites")) == 38
    for flags, cause in [
        ("--offset 5", "unit"),
        ("--offset 1km --count 3", "1, or 2"),
        ("--offset 9000km", "past"),
    ]:
        refused = CliRunner().invoke(main, [*words, *flags.split()])
        assert refused.exit_code == 2 and cause in refused.stderr


@pytest.mark.parametrize(("noise", "drowned"), [(1e-8, False), (0.01, True)])
def test_error_drowns_the_slope_only_where_it_exceeds_the_semivariance(noise, drowned):
    model = gnd.Model("gaussian", partial_sill=1, range=3)
    exact, noisy = (
        gnd.Problem(each, network=STATIONS, targets=TARGETS).satellites(0.03)
        for each in (model, model.replace(error_variance=noise))
    )
    note = noisy._content.story.notes[0]
    assert ("drowns" in note) == drowned and note.endswith(f"{1 - np.exp(-(0.01**2)):.3g}.")
    assert (noisy.sites.satellite_gain.max() < exact.sites.satellite_gain.max() / 2) == drowned
