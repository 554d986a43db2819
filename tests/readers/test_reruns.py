"""One run's output as the next run's input."""

import geopandas as gpd
import pandas as pd
import pytest

import geonetdesign as gnd
from geonetdesign.base.errors import collect_warnings
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.vectors.layers import read_layer
from geonetdesign.writers.content.columns import attach
from geonetdesign.writers.content.parts import Layer
from geonetdesign.writers.formats.geopackage import write_geopackage

MODEL = gnd.Model("exponential", partial_sill=1.0, range="5 km")


def points(x, y, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y), crs=32617)


def read(source, role="network"):
    return read_layer(source, role=role, kinds=("point",), options=ReadOptions())


def problem(network, candidates=None):
    targets = points([500e3, 504e3, 509e3], [4000e3, 4008e3, 4003e3])
    return gnd.Problem(MODEL, network=network, candidates=candidates, targets=targets, jobs=1)


@pytest.fixture(scope="module")
def network():
    own = {"status": ["removed", "ok", "ok"], "fid": [7, 8, 9], "geom": list("xyz"), "Depth": 1, "depth": 2}
    return points([500e3, 500.1e3, 508e3], [4001e3, 4001e3, 4002e3], name=list("abc"), **own)


def test_a_users_own_status_drops_nothing(network, tmp_path):
    network[["name", "status", "geometry"]].to_file(tmp_path / "design.gpkg", layer="sites")
    with collect_warnings() as said:
        assert read(tmp_path / "design.gpkg").names == list("abc")
    assert "the status of a is 'removed'" in said[0]


def test_removed_sites_are_left_out_and_the_users_columns_come_back(network, tmp_path):
    sites = attach(network, {"status": ["existing", "removed", "added"]})
    write_geopackage({"candidates": Layer(network), "sites": Layer(sites)}, tmp_path / "design.gpkg")
    for source in (tmp_path / "design.gpkg", f"{tmp_path}/design.gpkg|layername=sites", sites):
        frame = read(source).frame
        expected = network.iloc[[0, 2]].reset_index(drop=True)
        pd.testing.assert_frame_equal(frame, expected, check_like=True)


def test_a_network_grows_run_by_run_and_its_columns_do_not(network, tmp_path):
    source, columns = network, []
    for run, name in enumerate("def"):
        candidate = points([502e3 + 1e3 * run], [4004e3], Name=[name])
        problem(source, candidate).rank().write(tmp_path / name, report=False)
        source = tmp_path / name / "design.gpkg"
        columns.append(set(gpd.read_file(source, layer="sites").columns))
    assert columns[0] == columns[1] == columns[2]
    assert read(source).names == list("abcdef")


def test_ranked_candidates_can_be_ranked_again(network, tmp_path):
    problem(network, points([504e3], [4007e3], name=["d"])).rank().write(tmp_path / "out", report=False)
    frame = read(tmp_path / "out" / "design.gpkg", "candidates").frame
    assert list(frame.columns) == ["name", "geometry"]


def test_an_allocation_as_a_network_is_its_observed_sites(network, tmp_path):
    shares = attach(network, {"weight": [0.75, 0, 0.25], "observations": [3, 0, 1]})
    write_geopackage({"allocation": Layer(shares)}, tmp_path / "design.gpkg")
    for source in (tmp_path / "design.gpkg", shares):
        with collect_warnings() as said:
            assert read(source).names == list("ac")
        assert any("2 of 3" in message for message in said)
        assert read(source, "candidates").names == list("abc")
    assert read(network.assign(observations=[3, 0, 1])).names == list("abc")


def test_an_allocation_beside_stations_is_not_passed_over_in_silence(network, tmp_path):
    candidates = points([504e3, 495e3], [4007e3, 4007e3], name=list("de"))
    targets = points([504e3, 505e3], [4008e3, 4007e3])
    gnd.allocate(
        MODEL, network=network, candidates=candidates, targets=targets, observations=1, error_variance=1
    ).write(tmp_path, report=False)
    with collect_warnings() as said:
        assert read(tmp_path / "design.gpkg").names == list("abc")
    assert "'allocation' is not used" in said[0]
    with collect_warnings() as said:
        assert read(f"{tmp_path}/design.gpkg|layername=allocation").names == ["d"]
    assert len(said) == 1
