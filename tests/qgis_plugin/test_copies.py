"""Layers that reach the command line through a copy mean there what they mean in QGIS."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from affine import Affine

import geonetdesign as gnd
from tests.pictures import points

pytestmark = pytest.mark.slow

XY = [[-90, 40], [-80, 35], [-85, 38]]


def mapped(qgis, study, **changes):
    """The `sites` layer of a map."""
    run = qgis.run("map", **study | {"CANDIDATES": None, "NO_REPORT": True, "LOAD": False} | changes)
    assert run["ok"], run["errors"]
    return gpd.read_file(study["OUTPUT"] / "design.gpkg", layer="sites")


@pytest.mark.parametrize(
    ("recipe", "blank"),
    [
        ({"gaps": [[-999, -999], [7, 9]]}, [-1, -999, 7, 8, 9]),
        ({"use_no_data": False}, []),
        ({"gaps": [[2, 2]], "use_no_data": False}, [2]),
    ],
)
def test_no_data_is_what_qgis_takes_for_it(qgis, study, tmp_path, recipe, blank):
    cells, transform = np.array([[-1, -999, 2, 6], [7, 8, 9, 10]], "int16"), Affine(2, 0, -90, 0, -2, 40)
    with rasterio.open(
        path := tmp_path / "g.tif", "w", "GTiff", 4, 2, 1, "EPSG:4326", transform, "int16", -1
    ) as grid:
        grid.write(cells, 1)
    mapped(qgis, study, REGION=None, SPACING=None, GRID={"path": path, **recipe})
    with rasterio.open(study["OUTPUT"] / "variance.tif") as raster:
        assert raster.transform == transform
        assert cells[raster.read_masks(1) == 0].tolist() == blank


def test_text_is_in_the_encoding_that_was_chosen_in_qgis(qgis, study, tmp_path):
    names = ["Дом 1", "Юг", "Север"]
    points(XY, 4326, name=names).to_file(path := tmp_path / "ru.shp", encoding="cp1251")
    path.with_suffix(".cpg").unlink()
    sites = mapped(qgis, study, NETWORK={"path": path, "encoding": "windows-1251"})
    assert list(sites["name"]) == names
    assert list(sites.columns) == ["name", "status", "geometry"]


@pytest.mark.parametrize("column", ["geom", "GEOM"])
def test_a_field_may_have_the_name_of_a_geopackages_geometry(qgis, study, tmp_path, column):
    points(XY, 4326, **{column: ["a", "b", "c"]}).to_file(path := tmp_path / "sites.shp")
    assert list(mapped(qgis, study, NETWORK={"path": path, "memory": True})[column]) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("recipe", "more"),
    [({"select": "name <> 'b'"}, []), ({"filter": "name <> 'z'"}, []), ({"virtual": ["one", "1"]}, ["one"])],
)
def test_an_earlier_result_keeps_its_removed_sites_out(qgis, study, tmp_path, recipe, more):
    network, model = points(XY, 4326, name=[*"abc"]), gnd.Model(partial_sill=1, range="300 km")
    design = gnd.Problem(model, network=network, targets=points([[-89, 40], [-81, 35]], 4326)).design(
        add=0, remove=1
    )
    design.write(tmp_path / "first", report=False)
    sites = mapped(qgis, study, NETWORK={"path": f"{tmp_path}/first/design.gpkg|layername=sites", **recipe})
    assert list(sites["name"]) == (["a"] if "select" in recipe else ["a", "b"])
    assert list(sites.columns) == ["name", *more, "status", "geometry"]
    assert not json.loads(Path(study["OUTPUT"], "summary.json").read_text())["warnings"]
