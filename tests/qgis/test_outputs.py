"""Output folders as a real QGIS sees them, after they have been moved."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import geonetdesign as gnd
from geonetdesign.writers.drawing import palette
from geonetdesign.writers.folder import write_folder
from tests.pictures import AWKWARD, full_content
from tests.qgis import harness

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def seen(acid, tmp_path_factory):
    harness.require_qgis()
    root = tmp_path_factory.mktemp("qgis")
    made, moved = root / "made", root / "déplacé & moved"
    model = gnd.Model(partial_sill=1, range="200 mi")
    candidates = gpd.read_file(acid / "candidates.gpkg").rename(columns={"state": 'st"ate'})
    candidates.loc[candidates.name == "Minneapolis", "name"] = AWKWARD
    layers = {"network": acid / "stations.shp", "candidates": candidates}
    on_grid = gnd.Problem(model, **layers, targets=gnd.grid(acid / "region.geojson", spacing="50 mi"))
    results = {
        "rank": on_grid.rank(),
        "satellites": on_grid.satellites("20 mi"),
        "large": gnd.Problem(
            model, **layers, targets=gnd.grid(acid / "region.geojson", spacing="3 mi")
        ).map(),
        "points": gnd.Problem(model, **layers, targets=acid / "candidates.gpkg").rank(),
        "design": gnd.Problem(
            model, network=layers["network"], targets=gnd.grid(acid / "region.geojson", spacing="80 mi")
        ).design(add=3, method="greedy", leeway=30),
        "allocate": gnd.allocate(model, candidates=candidates, observations=20, error_variance=1),
    }
    for name, result in results.items():
        result.write(made / name, report=False)
    plain = replace(full_content(), summary=results["rank"].summary)
    write_folder(plain, made / "plain", report=False)
    folders = {
        name: made.rename(moved) / name if made.exists() else moved / name for name in [*results, "plain"]
    }
    looks = harness.run(root, Path(__file__).with_name("inspect_folders.py"), *folders.values())
    return {
        name: look | {"folder": folder} for (name, folder), look in zip(folders.items(), looks, strict=True)
    }


def test_the_geopackages_and_rasters_pass_gdals_validators(seen):
    assert {name: look["problems"] for name, look in seen.items()} == {name: [] for name in seen}


def test_every_layer_of_a_moved_project_is_valid_and_in_order(seen):
    for look in seen.values():
        assert all(layer["valid"] for layer in look["project"])
        assert all(source.startswith(str(look["folder"])) for source in look["sources"])
    names = [layer["name"] for layer in seen["rank"]["project"]]
    assert names[:5] == ["Sites", "Candidates", "Region", "Kriging variance after", "Kriging variance before"]


def test_layers_opened_alone_have_the_projects_styles(seen):
    for look in seen.values():
        for alone, in_project in zip(look["alone"], look["project"], strict=True):
            assert alone | {"name": in_project["name"]} == in_project
    sites, candidates, _, after, before, _ = seen["rank"]["alone"]
    assert (sites["renderer"], candidates["renderer"]) == ("categorizedSymbol", "graduatedSymbol")
    assert after["renderer"] == "singlebandpseudocolor" and after["scale"] == before["scale"]


def test_statuses_differ_in_shape_and_colour_and_allocations_in_size(seen):
    shapes, colours, _ = zip(*seen["plain"]["project"][0]["symbols"], strict=True)
    assert len(set(shapes)) == len(set(colours)) == 3
    allocation = next(layer for layer in seen["allocate"]["project"] if layer["name"] == "Allocation")
    assert (np.diff([size for *_, size in allocation["symbols"]]) > 0).all()


def test_a_name_that_looks_like_markup_stays_text(seen):
    candidates = seen["rank"]["project"][1]
    assert candidates["labels"][0] == f"1 {AWKWARD}" and not candidates["html"]
    assert AWKWARD in seen["rank"]["abstract"]


def test_a_render_shows_the_sites_over_the_raster(seen):
    folder, (west, south, east, north) = seen["large"]["folder"], seen["large"]["extent"]
    image = imread(folder / "render.png")[..., :3]
    with rasterio.open(folder / "variance.tif") as raster:
        xy = (
            gpd.read_file(folder / "design.gpkg", layer="sites")
            .to_crs(raster.crs)
            .get_coordinates()
            .to_numpy()
        )
        assert west < raster.bounds.left < raster.bounds.right < east
    columns, rows = ((xy - (west, north)) / (east - west, south - north) * image.shape[1::-1]).astype(int).T
    assert np.abs(image[rows, columns] - to_rgb(palette.STATUS["existing"])).max() < 0.05
    assert (image[..., 0] - image[..., 2] > 0.3).mean() > 0.2


def test_the_leeway_is_a_wash_under_the_sites(seen):
    for key in ("project", "alone"):
        assert [layer["renderer"] for layer in seen["design"][key][:2]] == [
            "categorizedSymbol",
            "singleSymbol",
        ]
    assert [layer["name"] for layer in seen["design"]["project"][:3]] == ["Sites", "Leeway", "Region"]
