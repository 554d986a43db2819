from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from affine import Affine
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from geonetdesign.writers.content.parts import Layer
from geonetdesign.writers.drawing import palette
from geonetdesign.writers.folder import write_folder
from geonetdesign.writers.formats.longitudes import aligned_layers
from tests.pictures import mapped, points, surface
from tests.qgis import harness


def content(xy, west=None, width=36, crs=4326):
    sites = points(xy, 4326, status=["existing"] * len(xy)).to_crs(crs)
    grid = None if west is None else surface(np.ones((8, width)), Affine(10, 0, west, 0, -10, 70), 4326)
    return mapped({"sites": Layer(sites)}, grid and {"variance": grid})


@pytest.mark.parametrize(
    ("given", "west", "written"),
    [
        ([-82, 266.5, 10], None, [-82, -93.5, 10]),
        ([178, 182], None, [178, 182]),
        ([-82, 266.5, 180], -180, [-82, -93.5, 180]),
        ([-82, 266.5, 10], 0, [278, 266.5, 10]),
    ],
)
def test_all_sites_count_longitude_in_one_way(tmp_path, given, west, written):
    made = content([[x, 30] for x in given], west)
    write_folder(made, tmp_path, report=False)
    assert gpd.read_file(tmp_path / "design.gpkg", layer="sites").geometry.x.tolist() == written
    assert made.layers["sites"].frame.geometry.x.tolist() == given


def test_a_region_is_cut_at_the_edge_of_the_grid():
    made = content([[0, 0]], west=0)
    made.layers["region"] = Layer(gpd.GeoDataFrame(geometry=[shapely.box(-20, 0, 10, 5)], crs=4326))
    [region] = aligned_layers(made)["region"].frame.geometry
    assert region.equals(shapely.box(340, 0, 360, 5) | shapely.box(0, 0, 10, 5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("west", "width", "crs"), [(0, 36, 4326), (250, 5, 4326), (0, 36, 5070), (250, 5, 5070), (0, 36, 3857)]
)
def test_qgis_draws_western_sites_over_a_grid_from_0_to_360(tmp_path, west, width, crs):
    xy = np.array([[-82.0, 35.0], [-100.0, 45.0]])
    write_folder(content(xy, west, width, crs), tmp_path / "out", report=False)
    [seen] = harness.run(tmp_path, Path(harness.__file__).with_name("inspect_folders.py"), tmp_path / "out")
    image, (left, bottom, right, top) = imread(tmp_path / "out/render.png")[..., :3], seen["extent"]
    places = (xy % 360 - (left, top)) / (right - left, bottom - top) * image.shape[1::-1]
    columns, rows = places.astype(int).T
    assert np.abs(image[rows, columns] - to_rgb(palette.STATUS["existing"])).max() < 0.05
    assert np.abs(image[rows + 15, columns] - to_rgb(palette.ramp("variance")[0])).max() < 0.02
