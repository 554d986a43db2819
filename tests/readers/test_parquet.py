import datetime
import decimal
import sys
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geonetdesign as gnd
from geonetdesign.base.errors import InputError
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.readings.past import read_history
from geonetdesign.readers.tables.matrices import read_matrix
from geonetdesign.readers.vectors.layers import read_layer

XY = [[500_000.0, 5_600_000.0], [510_000.0, 5_620_000.0]]
SITES = gpd.GeoDataFrame({"name": ["a", "b"]}, geometry=shapely.points(XY), crs=25832)


def read(path, kind="point", **options):
    return read_layer(path, role="network", kinds=(kind,), options=ReadOptions(**options))


def assert_is_the_sites(layer):
    assert (layer.names, layer.frame.crs) == (["a", "b"], SITES.crs)
    assert layer.frame.get_coordinates().to_numpy().tolist() == XY


@pytest.mark.parametrize("name", ["s.parquet", "s.geoparquet", "s.bin"])
@pytest.mark.parametrize("how", [{}, {"geometry_encoding": "geoarrow"}, {"write_covering_bbox": True}])
def test_geoparquet(tmp_path, name, how):
    SITES.rename_geometry("place").to_parquet(tmp_path / name, **how)
    assert_is_the_sites(read(tmp_path / name))


def test_polygons_in_a_zip(tmp_path):
    SITES.set_geometry(SITES.buffer(10, cap_style="square")).to_parquet(tmp_path / "r.parquet")
    with zipfile.ZipFile(tmp_path / "r.zip", "w") as archive:
        archive.write(tmp_path / "r.parquet", "r.parquet")
    assert read(tmp_path / "r.zip", "polygon").frame.area.tolist() == [400, 400]


@pytest.mark.parametrize(
    "columns",
    [SITES.get_coordinates(), {"wkb_geometry": SITES.geometry.to_wkb()}, {"wkt": SITES.geometry.to_wkt()}],
)
def test_plain_parquet(tmp_path, columns):
    pd.DataFrame(columns).assign(name=["a", "b"]).set_index("name").to_parquet(tmp_path / "s.parquet")
    assert_is_the_sites(read(tmp_path / "s.parquet", input_crs=25832))


def test_attributes_of_any_type_reach_the_output(tmp_path):
    SITES.assign(
        zinc=[decimal.Decimal("1.5"), decimal.Decimal("2.5")],
        tags=[["x", "y"], None],
        owner=[{"id": 1}, {"id": 2}],
        opened=[datetime.date(2020, 1, 1), None],
        kind=pd.Categorical(["well", "weir"]),
    ).to_parquet(tmp_path / "s.parquet")
    model = gnd.Model("exponential", partial_sill=1, range="10 km")
    result = gnd.Problem(model, network=tmp_path / "s.parquet", targets=SITES, value="zinc").map()
    result.write(tmp_path / "out", report=False)
    sites = gpd.read_file(tmp_path / "out" / "design.gpkg", layer="sites")
    assert (sites.zinc.tolist(), sites.tags[0], sites.kind[1]) == ([1.5, 2.5], '["x", "y"]', "weir")


def test_histories_and_matrices(tmp_path):
    history = pd.DataFrame({"a": [1.234, np.nan, 3], "b": [4.0, 5, 7]}, pd.date_range("2020", periods=3))
    history.to_parquet(tmp_path / "h.parquet")
    np.testing.assert_array_equal(read_history(tmp_path / "h.parquet", ReadOptions()), history)
    history.cov().to_parquet(tmp_path / "c.parquet")
    matrix, labels = read_matrix(tmp_path / "c.parquet", ReadOptions())
    assert (matrix.tolist(), labels) == (history.cov().to_numpy().tolist(), ["a", "b"])


def test_a_file_cut_short_is_refused(tmp_path):
    SITES.to_parquet(tmp_path / "s.parquet")
    (tmp_path / "s.parquet").write_bytes((tmp_path / "s.parquet").read_bytes()[:200])
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        read(tmp_path / "s.parquet")


def test_without_pyarrow_the_extra_is_named(tmp_path, monkeypatch):
    SITES.to_parquet(tmp_path / "s.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"geonetdesign\[parquet\]"):
        read(tmp_path / "s.parquet")
