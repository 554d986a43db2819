import numpy as np
import pytest
import shapely
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import Polygon, box

from geonetdesign.base import limits
from geonetdesign.base.errors import GeoNetDesignWarning, InputError
from geonetdesign.readers.rasters import cells
from geonetdesign.readers.rasters.grids import grid
from geonetdesign.readers.study.study import Study
from tests.rasters import NORTH_UP, ROTATED, SOUTH_UP, UTM, cell_centres, moved, points, shapes, write_raster

RADIUS_KM = 6371.0


def load(*polygons, spacing, crs=4326, **study):
    return Study(targets=grid(shapes(*polygons, crs=crs), spacing=spacing), **study).targets.load()


def band_km2(degrees_wide, south, north):
    return RADIUS_KM**2 * np.radians(degrees_wide) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


def ring(latitude, longitudes):
    return [(longitude, latitude) for longitude in longitudes]


def test_a_unit_square_gets_the_centres_of_its_cells():
    block = load(box(0, 0, 1, 0.5), spacing=0.1, crs=None)
    np.testing.assert_allclose(block.places.xy, cell_centres(Affine(0.1, 0, 0, 0, -0.1, 0.5), (5, 10)))
    assert (block.weights == 1).all()


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_adjoining_parts_give_the_cells_of_the_whole(seed):
    rng = np.random.default_rng(seed)
    # Cuts at half units run through the centres of cells.
    x, y = (np.unique(np.r_[0, size, rng.integers(0, size, 4) + 0.5]) for size in (70, 45))
    parts = shapely.box(x[:-1, None], y[:-1], x[1:, None], y[1:]).ravel()
    whole = load(box(0, 0, 70, 45), spacing=1, crs=None)
    np.testing.assert_array_equal(load(*parts, parts[0], spacing=1, crs=None).places.xy, whole.places.xy)


@settings(max_examples=20)
@given(st.integers(0, 10_000), st.integers(1, 4))
def test_cells_are_those_whose_centres_are_inside_and_not_in_a_hole(seed, step):
    discs = shapely.buffer(
        shapely.points(np.random.default_rng(seed).uniform(0, 100, (4, 2))), [60, 40, 9, 20]
    )
    shape = (discs[0] | discs[1]) - discs[2] - discs[3]
    targets = Study(targets=grid(shapes(shape, crs=None), spacing=0.9)).targets
    xy = cell_centres(targets.grid.transform, (targets.grid.height, targets.grid.width))
    expected = shapely.intersects_xy(shape, xy).reshape(targets.grid.height, -1)
    np.testing.assert_array_equal(targets.load(step).valid, expected[::step, ::step])


@pytest.mark.parametrize(
    ("polygons", "area"),
    [
        ([box(-100, 25, -70, 50)], band_km2(30, 25, 50)),
        ([box(170, -25, 180, -10), box(-180, -25, -165, -10)], band_km2(25, -25, -10)),
        ([box(170, -25, 195, -10)], band_km2(25, -25, -10)),
        ([Polygon([(170, -25), (-165, -25), (-165, -10), (170, -10)])], band_km2(25, -25, -10)),
        ([box(-180, -90, 180, -70)], band_km2(360, 70, 90)),
        ([Polygon(ring(70, range(-170, 180, 20)))], band_km2(360, 70, 90)),
        ([Polygon(ring(-70, range(-180, 181, 20)))], band_km2(360, 70, 90)),
        ([Polygon(ring(60, range(0, 360, 30)), [ring(80, range(0, 360, 30))])], band_km2(360, 60, 80)),
        ([box(-180, -20, 180, 20)], band_km2(360, -20, 20)),
        ([Polygon([*ring(-20, range(-180, 181, 20)), (180, 20), (-180, 20)])], band_km2(360, -20, 20)),
        ([box(-180, -90, 180, 90)], band_km2(360, -90, 90)),
        ([box(-179, -60, 179, 70)], band_km2(358, -60, 70)),
        ([box(-180, -20, 180, 20) - box(170, -5, 180, 5)], band_km2(360, -20, 20) - band_km2(10, -5, 5)),
        ([Polygon([*ring(0, (170, 180, -180, -170)), *ring(9, (-170, -180, 180, 170))])], band_km2(20, 0, 9)),
        ([box(20, -60, 260, 60)], band_km2(240, -60, 60)),
    ],
)
def test_cells_over_a_geographic_region_add_up_to_its_area(polygons, area):
    spacing = np.sqrt(area / 20_000)
    block = load(*polygons, spacing=f"{spacing} km")
    assert len(block.places) == pytest.approx(20_000, rel=0.015)
    assert (block.weights == 1).all()
    assert len(np.unique(block.places.position.round(), axis=0)) == len(block.places)


def test_longitudes_are_continuous_across_the_antimeridian():
    region = shapes(box(170, -25, 180, -10), box(-180, -25, -165, -10), crs=4326)
    study = Study(network=points([(175, -20), (-170, -15)], 4326), targets=grid(region, spacing="100km"))
    assert np.ptp(study.network.xy[:, 0]) == 15
    assert np.ptp(study.targets.load().places.xy[:, 0]) < 25
    assert study.extent[2] - study.extent[0] == pytest.approx(25)
    assert study.network.frame.geometry.x.tolist() == [175, -170]
    assert study.targets.load().places.frame.geometry.x.abs().max() <= 180


@pytest.mark.parametrize(("crs", "centre"), [(3031, (0, 0)), (3413, (2e5, 0)), (3832, (33e5, -2e6))])
def test_a_projected_region_over_a_pole_or_the_antimeridian_stays_whole_in_degrees(crs, centre):
    disc = shapely.Point(centre).buffer(8e5)
    study = Study(targets=grid(shapes(disc, crs=crs), spacing="40km"), crs=4326)
    places = study.targets.load().places
    assert shapely.intersects_xy(disc, moved(places.xy, 4326, crs)).all()
    assert len(places) == pytest.approx(disc.area / 40e3**2, rel=0.12)
    assert study.region.is_valid.all()
    assert study.inside(places, study.polygons(shapes(disc, crs=crs), "zones")).mean() > 0.995
    outside = moved([(centre[0] + 9e5, centre[1]), (centre[0], centre[1] - 9e5)], crs, 4326)
    assert not study.inside(study.locate(outside), study.polygons(study.region, "zones")).any()


def test_a_geographic_cap_is_whole_in_a_polar_crs():
    block = load(box(-180, -90, 180, -75), spacing="50km", crs=4326)
    polar = Study(
        targets=grid(shapes(box(-180, -90, 180, -75), crs=4326), spacing="50km"), crs=3031, distance="planar"
    )
    assert len(polar.targets.load().places) == pytest.approx(len(block.places), rel=0.05)
    assert polar.region.area.sum() == pytest.approx(len(block.places) * 50e3**2, rel=0.05)


@pytest.mark.parametrize("transform", [NORTH_UP, SOUTH_UP, ROTATED])
@pytest.mark.parametrize("region_crs", [UTM, 4326])
def test_a_region_clips_a_raster_and_strips_cover_every_row(tmp_path, monkeypatch, transform, region_crs):
    monkeypatch.setattr(cells, "CELLS_PER_STRIP", 700)
    values = np.random.default_rng(1).integers(0, 5, (90, 110)).astype("uint8")
    xy = cell_centres(transform, values.shape)
    disc = shapely.Point(xy[50 * 110 + 40] + 0.37).buffer(2345)
    path = write_raster(tmp_path / "a.tif", values, transform, nodata=0)
    targets = Study(targets=grid(path, region=shapes(disc).to_crs(region_crs))).targets
    expected = shapely.intersects_xy(disc, xy) & (values.ravel() > 0)
    blocks = list(targets.blocks())
    assert max(block.valid.size for block in blocks) <= 700
    np.testing.assert_array_equal(np.vstack([block.valid for block in blocks]).ravel(), expected)
    np.testing.assert_allclose(np.vstack([block.places.xy for block in blocks]), xy[expected], rtol=1e-14)
    np.testing.assert_array_equal(targets.load(4).valid, expected.reshape(values.shape)[::4, ::4])


def test_a_western_region_clips_a_raster_that_counts_to_360(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.ones((90, 180)), Affine(2, 0, 0, 0, -2, 90), 4326)
    places = Study(targets=grid(path, region=shapes(box(-10, 40, 6, 50), crs=4326))).targets.load().places
    assert len(places) == 8 * 5
    assert sorted(set(places.xy[:, 0])) == list(range(-9, 6, 2))


def test_a_polar_region_clips_a_longitude_latitude_raster(tmp_path):
    transform = Affine(1, 0, -180, 0, -0.25, 90)
    path = write_raster(tmp_path / "a.tif", np.ones((100, 360)), transform, 4326)
    shape = box(-1e5, -9e5, 9e5, 1.3e5)
    valid = Study(targets=grid(path, region=shapes(shape, crs=3413))).targets.load().valid
    expected = shapely.intersects_xy(shape, moved(cell_centres(transform, (100, 360)), 4326, 3413))
    np.testing.assert_array_equal(valid.ravel(), expected)


@pytest.mark.parametrize("transform", [Affine(10, 0, 0, 0, -10, 90), Affine(0, 10, 0, -10, 0, 90)])
def test_longitude_latitude_cells_are_weighted_by_area(tmp_path, transform):
    block = Study(targets=write_raster(tmp_path / "a.tif", np.ones((9, 9)), transform, 4326)).targets.load()
    areas = band_km2(10, block.places.xy[:, 1] - 5, block.places.xy[:, 1] + 5)
    np.testing.assert_allclose(block.weights / block.weights.sum(), areas / areas.sum())


def test_cells_centred_on_a_pole_keep_their_small_area(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.ones((2, 1)), Affine(10, 0, 0, 0, -10, 95), 4326)
    top, next_down = Study(targets=path).targets.load().weights
    assert top / next_down == pytest.approx(band_km2(10, 85, 90) / band_km2(10, 75, 85))


def test_web_mercator_cells_are_weighted_by_ground_area(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.ones((40, 2)), Affine(1e5, 0, 0, 0, -1e5, 9e6), 3857)
    block = Study(targets=path).targets.load()
    areas = np.cos(np.radians(moved(block.places.xy, 3857, 4326)[:, 1])) ** 2
    np.testing.assert_allclose(block.weights / block.weights.sum(), areas / areas.sum(), rtol=1e-3)


def test_a_ring_that_jumps_across_the_antimeridian_is_reported():
    with pytest.warns(GeoNetDesignWarning, match="short way"):
        load(Polygon([(170, -25), (-165, -25), (-165, -10), (170, -10)]), spacing="500km")


@pytest.mark.parametrize(
    ("spacing", "message"),
    [
        ("25 m", r"25 m over.*km across, asks for [\d,]{13,} cells, and the limit is 2,000,000,000.*unit"),
        ("1e-300 m", "Check the unit"),
        (25, "a degree is not a length.*'25 km'"),
        (0, "above 0"),
    ],
)
def test_impossible_spacings_are_refused(spacing, message):
    with pytest.raises(InputError, match=message):
        load(box(-100, 25, -70, 50), spacing=spacing)


def test_a_spacing_that_leaves_no_cell_is_refused():
    with pytest.raises(InputError, match=r"No cell.*smaller spacing"):
        load(box(0, 0, 1, 1), box(9, 9, 10, 10), spacing=50, crs=None)


def test_a_grid_too_large_to_hold_is_refused_before_it_is_loaded(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**9)
    with pytest.raises(InputError, match=r"Holding about [\d,]+ cells.*1.0 GB is free.*coarser"):
        load(box(0, 0, 1, 1), spacing=1e-4, crs=None)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("region.shp", {}, "needs a spacing"),
        ("dem.tif", {"spacing": "1km"}, "its own cells"),
        ("region.shp", {"spacing": "1km", "region": "b.shp"}, "clips a raster"),
    ],
)
def test_requests_that_contradict_themselves(source, options, message):
    with pytest.raises(InputError, match=message):
        grid(source, **options)


def test_a_region_far_larger_than_the_raster_does_not_widen_the_study(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.ones((5, 8)))
    study = Study(targets=grid(path, region=shapes(box(-170, -60, 60, 80), crs=4326)))
    assert not study.metric.spherical
    assert study.diameter < 1000
    assert study.describe()["Targets"] == "40 cells, 100 m apart, in 8 columns and 5 rows"


def test_a_very_fine_spacing_draws_a_warning():
    with pytest.warns(GeoNetDesignWarning, match="400,000,000 cells"):
        Study(targets=grid(shapes(box(0, 0, 2, 2), crs=None), spacing=1e-4))
