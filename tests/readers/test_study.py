import pickle
import warnings

import geopandas as gpd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS, network
from shapely import box

from geonetdesign.base.errors import GeoNetDesignWarning, InputError, collect_warnings
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.base.units import Length
from geonetdesign.readers.crs.longitudes import central_longitude, unwrap
from geonetdesign.readers.rasters.grids import grid
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study
from tests import reference
from tests.rasters import UTM, moved, points, shapes, write_raster

CAROLINA = np.array([(-79.0, 35.2), (-78.1, 36.0), (-80.4, 35.9)])
STATE = box(-81, 35, -78, 36.4)
GROUND = reference.Field(sphere=True).distance(CAROLINA, CAROLINA)


def carolina(crs=4326):
    return points(CAROLINA, 4326).to_crs(crs)


def distances(study):
    position = study.network.position
    return study.metric.length(np.linalg.norm(position[:, None] - position, axis=2))


def said(**inputs):
    with collect_warnings() as messages:
        Study(**inputs)
    return " ".join(messages)


def test_the_working_crs_is_the_option_then_network_candidates_targets():
    layers = {"network": carolina(32617), "candidates": carolina(2264), "targets": carolina(4269)}
    assert Study(**layers, crs="EPSG:5070").crs == 5070
    for code in (32617, 2264, 4269):
        study = Study(**layers)
        assert study.crs == code
        np.testing.assert_allclose(study.targets.points.xy, moved(CAROLINA, 4326, code), rtol=1e-6)
        assert study.targets.points.frame.crs == code
        layers.pop(next(iter(layers)))


@pytest.mark.parametrize(
    ("crs", "metric", "error"),
    [
        (4326, "great-circle", 1e-12),
        ("OGC:CRS84", "great-circle", 1e-12),
        (4979, "great-circle", 1e-12),
        (4267, "great-circle", 1e-4),
        (4807, "great-circle", 1e-4),
        (3857, "great-circle", 1e-9),
        (2264, "planar", 3e-3),
        (32019, "planar", 3e-3),
        ("EPSG:32617+5703", "planar", 3e-3),
        (5070, "planar", 0.015),
    ],
)
def test_distances_are_metres_on_the_ground_in_any_crs(crs, metric, error):
    study = Study(network=carolina(crs))
    assert study.metric.name == metric
    np.testing.assert_allclose(distances(study), GROUND, rtol=error)
    assert study.diameter == pytest.approx(GROUND.max(), rel=error)


@pytest.mark.parametrize(("crs", "lonlat"), [(31467, (9, 50)), (2053, (29, -26)), (5513, (24.8, 49))])
def test_north_stays_up_whatever_the_axis_order(crs, lonlat):
    study = Study(network=points([lonlat, np.add(lonlat, (0, 0.1))], 4326), crs=crs)
    step = np.diff(study.network.position, axis=0)[0]
    np.testing.assert_allclose(np.abs(step), (0, 11_100), atol=60)


def test_nad27_is_shifted_without_going_online():
    study = Study(network=carolina(), candidates=points(CAROLINA, 4267))
    shift = np.linalg.norm(study.candidates.position - study.network.position, axis=1)
    assert ((shift > 15) & (shift < 50)).all()
    assert not network.is_network_enabled()


def test_the_two_percent_rule():
    def mercator(latitude):
        return points([(0, latitude), (1, latitude - 1)], 4326).to_crs(3395)

    assert not said(network=mercator(11)), "1.9 % off"
    assert "2.2 % here, so distances are great-circle" in said(network=mercator(12))
    assert "carry that error" in said(network=mercator(12), distance="planar")
    assert not Study(network=mercator(12), distance="planar").metric.spherical
    np.testing.assert_allclose(distances(Study(network=carolina(2264), distance="great-circle")), GROUND)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"network": carolina(), "distance": "planar"}, "need a projected CRS"),
        ({"network": CAROLINA, "distance": "great-circle"}, "--input-crs"),
        ({"network": carolina(), "distance": "taxi"}, "unknown"),
        ({"network": carolina(), "crs": "EPSG:0"}, "not a known CRS"),
        ({"network": carolina(), "crs": 4978}, "no map coordinates"),
        ({"network": carolina(), "crs": "+proj=ortho +lon_0=100"}, "has no place in"),
        ({"network": CAROLINA, "crs": 5070}, "network.*states no CRS.*--input-crs"),
        ({"network": carolina(), "targets": CAROLINA}, "targets.*states no CRS.*--input-crs"),
        ({"network": carolina(), "weights": "name"}, "Weights belong to targets"),
        (
            {"network": np.random.default_rng(0).random((1_000_001, 2))},
            "1,000,001 stations.*limit is 1,000,000",
        ),
    ],
)
def test_refusals(inputs, message):
    with pytest.raises(InputError, match=message):
        Study(**inputs)


def test_a_raster_with_a_crs_cannot_serve_plain_coordinates(tmp_path):
    with pytest.raises(InputError, match=r"network.*states no CRS"):
        Study(network=CAROLINA, covariates=[write_raster(tmp_path / "a.tif", np.ones((2, 2)))])


def test_lengths():
    feet, degrees, plain = (Study(network=layer) for layer in (carolina(2264), carolina(), CAROLINA))
    assert feet.length(3937, "range") == pytest.approx(1200)
    assert feet.length("2 km", "range") == degrees.length("2 km", "range") == 2000
    assert plain.length(0.3, "range") == 0.3
    assert degrees.length(0, "spacing", allow_zero=True) == 0
    assert [study.show_length(1200) for study in (feet, degrees, plain)] == ["3937 us-ft", "1.2 km", "1200"]
    assert degrees.show_length(1609.344, Length(5, "mi")) == "1 mi"
    with pytest.raises(InputError, match="'40 km'"):
        degrees.length(40, "range")
    with pytest.raises(InputError, match="no layer has a CRS"):
        plain.length("2 km", "range")


def test_coincidence_is_a_millimetre_or_a_billionth_of_plain_coordinates():
    assert Study(network=carolina(2264)).metric.tolerance == pytest.approx(1e-3, rel=1e-5)
    assert Study(network=np.array([(0, 0), (2e-3, 1e-3)])).metric.tolerance == pytest.approx(
        2e-12, rel=1e-9, abs=0
    )
    assert Study(network=np.array([(5.0, 5.0)])).metric.tolerance > 0


@settings(max_examples=50)
@given(st.floats(-360, 360), st.lists(st.floats(0, 170), min_size=1, max_size=8))
def test_unwrapping_keeps_a_study_area_in_one_piece(start, offsets):
    written = (start + np.array(offsets) + 180) % 360 - 180
    unwrapped = unwrap(written, central_longitude(written))
    np.testing.assert_allclose(unwrapped - unwrapped[0], np.subtract(offsets, offsets[0]), atol=1e-9)


def test_swapped_coordinates_are_recognised():
    region = grid(shapes(STATE, crs=4326), spacing="30km")
    with pytest.raises(InputError, match=r"Latitude and longitude look swapped: the network.*--x-column"):
        Study(network=points(CAROLINA[:, ::-1], 4326), targets=region)
    with pytest.raises(InputError, match=r"X and y look swapped: the candidates"):
        Study(candidates=points(moved(CAROLINA, 4326, UTM)[:, ::-1]), targets=region)
    assert "look swapped" in said(network=CAROLINA[:, ::-1], targets=CAROLINA)


def test_layers_that_do_not_overlap():
    region = grid(shapes(STATE, crs=4326), spacing="30km")
    with pytest.raises(InputError, match=r"do not overlap.*west and south are negative"):
        Study(network=points(np.abs(CAROLINA), 4326), targets=region)
    with pytest.raises(InputError, match=r"do not overlap.*look like degrees"):
        Study(network=points(CAROLINA, UTM), targets=region)
    with pytest.raises(InputError, match="do not overlap"):
        Study(network=points(CAROLINA * (1, -1) + (180, 0), 4326), targets=region)
    with pytest.raises(InputError, match="degrees"):
        Study(network=points(moved(CAROLINA, 4326, UTM), 4326), targets=region)
    assert "do not overlap" in said(network=points(CAROLINA + np.array([5, 0]), 4326), targets=region)


@pytest.mark.parametrize(
    ("stations", "region"),
    [
        (CAROLINA, STATE),
        (CAROLINA[:1], STATE),
        (CAROLINA + np.array([360, 0]), STATE),
        (CAROLINA, box(-79.3, 35.6, -79.2, 35.7)),
        ([(0, 70), (120, 70), (-120, 70)], box(-180, 85, 180, 90)),
        ([(179, 0), (-179, 1)], box(-180, -90, 180, 90)),
        ([(10, 11), (11, 10)], box(9, 9, 12, 12)),
    ],
)
def test_layers_that_belong_together_raise_no_alarm(stations, region):
    spacing = f"{min(500, region.length * 5)} km"
    assert not said(network=points(stations, 4326), targets=grid(shapes(region, crs=4326), spacing=spacing))


def test_a_range_out_of_proportion_draws_a_warning():
    study = Study(network=carolina())
    with pytest.warns(GeoNetDesignWarning, match=r"51\.7 m, is tiny for a study area 207\.\d km across"):
        study.check_range(51.7)
    with pytest.warns(GeoNetDesignWarning, match="huge"):
        study.check_range(5e7)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        study.check_range(51_700)


def test_inside_takes_polygons_of_any_crs():
    study = Study(network=carolina(2264))
    zones = study.polygons(shapes(box(-81, 35, -79.5, 37), box(-79.5, 35, -70, 37), STATE, crs=4326), "zones")
    assert study.inside(study.network, zones).astype(int).tolist() == [[0, 1, 1], [0, 1, 1], [1, 0, 1]]


def test_places_are_sliced_and_joined_with_their_names():
    study = Study(
        network=carolina().rename_geometry("shape"), targets=grid(shapes(STATE, crs=4326), spacing="60km")
    )
    grid_cells = study.targets.load().places
    joined = Places.concatenate([study.network[[2, 0]], study.network[:0], grid_cells[:1]])
    assert list(joined.names) == ["S2", "S0", "({:.5f}, {:.5f})".format(*grid_cells.xy[0])]
    np.testing.assert_array_equal(joined.frame.get_coordinates(), joined.xy)
    assert joined.frame.crs == 4326
    assert len(pickle.loads(pickle.dumps(study)).targets.load().places) == len(grid_cells)


def test_inputs_name_what_was_given(acid):
    region = acid / "region.geojson"
    study = Study(
        network=gpd.read_file(acid / "stations.shp"),
        targets=grid(region, spacing="100mi"),
        crs=CRS("EPSG:5070"),
        options=ReadOptions(input_crs=4326),
    )
    settings = {"spacing": "100 mi", "crs": "EPSG:5070", "input-crs": "4326"}
    assert study.inputs == {"network": None, "region": str(region), **settings}
    assert study.input_paths == (region,)


@pytest.mark.parametrize("with_region", [True, False])
def test_one_mistyped_station_is_named(with_region):
    xy = np.random.default_rng(0).uniform((-81, 35), (-78, 36.4), (12, 2))
    targets = grid(shapes(STATE, crs=4326), spacing="30km") if with_region else None
    assert not said(network=points(xy, 4326), targets=targets)
    xy[7] = xy[7, ::-1]
    assert "S7 lies at least" in said(network=points(xy, 4326), targets=targets)


def test_a_third_of_the_stations_with_a_lost_sign_are_named():
    xy = np.random.default_rng(0).uniform((-81, 35), (-78, 36.4), (19, 2))
    xy[:6, 0] *= -1
    targets = grid(shapes(STATE, crs=4326), spacing="30km")
    assert "lie at least" in said(network=points(xy, 4326), targets=targets)


def test_exclusions_that_miss_the_study_area_draw_a_warning():
    with pytest.warns(GeoNetDesignWarning, match="do not overlap: the exclude"):
        Study(network=carolina()).polygons(shapes(box(0, 0, 1, 1), crs=4326), "exclude")
