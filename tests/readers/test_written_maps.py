"""From layers on disk, through the command line, to a raster that is sampled like any other."""

import json

import numpy as np
import pytest
import rasterio
from affine import Affine
from click.testing import CliRunner
from shapely import Polygon, box

from geonetdesign.cli.main import main
from geonetdesign.readers.rasters import cells
from tests import reference
from tests.rasters import (
    NORTH_UP,
    ROTATED,
    SOUTH_UP,
    UTM,
    cell_centres,
    moved,
    points,
    shapes,
    write_netcdf,
    write_raster,
)

SPHERE = reference.Field(range=400e3, sphere=True)


@pytest.fixture
def run(tmp_path):
    def run_map(stations, *words, status=0):
        stations.to_file(tmp_path / "stations.gpkg")
        fixed = ["--network", tmp_path / "stations.gpkg", "--partial-sill", 1, "--out", tmp_path / "out"]
        result = CliRunner().invoke(main, list(map(str, ["map", "--no-report", *fixed, *words])))
        assert result.exit_code == status, (result.output, result.exception)
        return tmp_path / "out" if status == 0 else result.stderr

    return run_map


def sample(folder, xy):
    with rasterio.open(folder / "variance.tif") as file:
        return np.ma.concatenate(list(file.sample(xy, masked=True))).filled(np.nan)


def written(folder):
    """The centres of the cells that have a value, those values, and the CRS."""
    with rasterio.open(folder / "variance.tif") as file:
        values = file.read(1, masked=True).ravel()
        return cell_centres(file.transform, file.shape)[~values.mask], values.compressed(), file.crs.to_wkt()


@pytest.mark.parametrize("transform", [NORTH_UP, SOUTH_UP, ROTATED], ids=["north-up", "south-up", "rotated"])
def test_a_non_square_raster_with_a_covariate(tmp_path, run, monkeypatch, transform):
    monkeypatch.setattr(cells, "CELLS_PER_STRIP", 30)
    rng = np.random.default_rng(0)
    heights = rng.uniform(1, 9, (7, 12))
    heights[2, 3:6] = heights[4:6] = np.nan
    dem, xy = write_raster(tmp_path / "dem.tif", heights, transform), cell_centres(transform, heights.shape)
    rows = [0, 11, 20, 40, 80]
    # The first station stands exactly on the centre of its cell.
    stations = xy[rows] + np.vstack([(0, 0), rng.uniform(-30, 30, (4, 2))])
    out = run(points(stations), "--grid", dem, "--covariate", dem, "--range", 300, "--nugget", 0.1)

    basis = np.column_stack([np.ones(len(xy)), heights.ravel()])
    expected = reference.solve(reference.Field(range=300, nugget=0.1), stations, basis[rows], xy, basis)[2]
    np.testing.assert_allclose(sample(out, xy), expected, atol=1e-6)
    with rasterio.open(out / "variance.tif") as file:
        assert (file.transform, file.shape, file.crs) == (transform, heights.shape, UTM)


@pytest.mark.parametrize(
    ("stations", "region", "trend"),
    [
        (
            [(176, -20), (179.5, -14), (181, -18), (186, -12), (188, -21)],
            box(174, -23, 180, -11) | box(-180, -23, -170, -11),
            "linear",
        ),
        (
            [(0, 82), (100, 86), (179, 83), (270, 81), (40, 90)],
            Polygon([(x, 80) for x in range(-180, 180, 30)]),
            "constant",
        ),
    ],
    ids=["antimeridian", "pole"],
)
def test_a_region_across_the_antimeridian_or_round_a_pole(tmp_path, run, stations, region, trend):
    shapes(region, crs=4326).to_file(tmp_path / "region.geojson")
    wrapped = (np.array(stations) + 180) % 360 - 180
    layout = "--region", tmp_path / "region.geojson", "--spacing", "90km"
    xy, values, crs = written(run(points(wrapped, 4326), *layout, "--range", "400km", "--trend", trend))
    lonlat = moved(xy, crs, 4326)
    assert (lonlat[:, 0] > 175).any() and (lonlat[:, 0] < -175).any()
    lonlat[:, 0] %= 360
    np.testing.assert_allclose(values, reference.variance(SPHERE, stations, lonlat, trend), atol=1e-6)


def test_netcdf_to_360_degrees_with_its_mean_weighted_by_area(tmp_path, run):
    longitudes, latitudes = np.arange(170.0, 200, 2), np.arange(20.0, 70, 5)
    path = write_netcdf(
        tmp_path / "a.nc", longitudes, latitudes, rain=np.ones((10, 15)), heat=np.ones((10, 15))
    )
    stations = [(175, 30), (-170, 41), (-177, 60)]
    out = run(points(stations, 4326), "--grid", f"{path}|variable=rain", "--range", "400km")
    xy = np.stack(np.meshgrid(longitudes, latitudes), axis=-1).reshape(-1, 2)
    expected = reference.variance(SPHERE, stations, xy)
    np.testing.assert_allclose(sample(out, xy), expected, rtol=1e-6)
    mean = json.loads((out / "summary.json").read_text())["values"]["mean-variance"]["before"]
    assert mean == pytest.approx(np.average(expected, weights=np.cos(np.radians(xy[:, 1]))), rel=1e-9)


def test_stations_in_feet_on_a_raster_in_degrees(tmp_path, run):
    transform = Affine(0.05, 0, -80, 0, -0.04, 36)
    xy, path = (
        cell_centres(transform, (6, 9)),
        write_raster(tmp_path / "a.tif", np.ones((6, 9)), transform, 4269),
    )
    stations = moved([(-79.9, 35.9), (-79.7, 35.8), (-79.6, 35.97)], 4269, 2264)
    out = run(points(stations, 2264), "--grid", path, "--range", "12km")
    in_feet = reference.Field(range=12e3 * 3937 / 1200)
    np.testing.assert_allclose(
        sample(out, xy), reference.variance(in_feet, stations, moved(xy, 4269, 2264)), rtol=1e-6
    )


def test_a_class_with_no_station_is_named_in_the_refusal(tmp_path, run):
    cover = write_raster(tmp_path / "cover.tif", np.array([[1, 1, 2, 2, 7]], "uint8"))
    stations = points(cell_centres(NORTH_UP, (1, 4)))
    message = run(
        stations, "--grid", cover, "--covariate", cover, "--categorical", cover, "--range", 300, status=2
    )
    assert "cover=7" in message
