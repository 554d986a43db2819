import pickle
import socket

import numpy as np
import pytest
import rasterio
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS

from geonetdesign.base.errors import GeoNetDesignWarning, InputError, collect_warnings
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.rasters import rasters
from geonetdesign.readers.rasters.grids import grid
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.study.study import Study
from tests.rasters import NORTH_UP, ROTATED, SOUTH_UP, UTM, cell_centres, moved, write_netcdf, write_raster

VALUES = np.arange(12.0).reshape(3, 4)
LONLAT = CRS("EPSG:4326")


def read(source):
    raster = Raster.open(source, "test")
    return raster.read(range(raster.grid.height))


@pytest.mark.parametrize(
    ("stored", "profile"),
    [
        (np.where(VALUES == 5, -9999, VALUES).astype("int16"), {"nodata": -9999}),
        (np.where(VALUES == 5, np.nan, VALUES).astype("float32"), {}),
        (np.where(VALUES == 5, -3.4e38, VALUES).astype("float32"), {"nodata": -3.4e38}),
        (VALUES.astype("uint8"), {"mask": VALUES != 5}),
        (VALUES.astype("uint8"), {"mask": VALUES >= 0, "nodata": 5}),
        (np.array([VALUES, 255 * (VALUES != 5)], dtype="uint8"), {"alpha": "yes"}),
        ((2 * VALUES + 20).astype("uint8"), {"nodata": 30, "scale": 0.5, "offset": -10}),
    ],
    ids=["nodata", "nan", "float-nodata", "mask", "mask-and-nodata", "alpha", "scale-and-offset"],
)
def test_every_way_of_storing_gaps_and_values_reads_alike(tmp_path, stored, profile):
    path = write_raster(tmp_path / "a.tif", stored, **profile)
    np.testing.assert_array_equal(read(path), np.where(VALUES == 5, np.nan, VALUES))
    block = Study(targets=grid(path)).targets.load()
    np.testing.assert_array_equal(block.valid, VALUES != 5)
    np.testing.assert_array_equal(block.places.xy, np.delete(cell_centres(NORTH_UP, (3, 4)), 5, axis=0))


def test_large_integers_keep_every_digit(tmp_path):
    codes = (VALUES + 2**24).astype("int32")
    np.testing.assert_array_equal(read(write_raster(tmp_path / "a.tif", codes)), codes)


@pytest.mark.parametrize("transform", [NORTH_UP, SOUTH_UP, ROTATED])
def test_sampling_finds_the_cell_from_another_crs(tmp_path, transform):
    raster = Raster.open(write_raster(tmp_path / "a.tif", VALUES, transform), "test")
    near = cell_centres(transform, (3, 4)) + np.random.default_rng(0).uniform(-30, 30, (12, 2))
    np.testing.assert_array_equal(raster.sample(moved(near, UTM, LONLAT), LONLAT), VALUES.ravel())


def test_the_outer_edge_is_inside_and_beyond_it_is_not(tmp_path):
    raster = Raster.open(write_raster(tmp_path / "a.tif", VALUES), "test")
    xy = np.array([(0, 0), (400, -300), (-1, 0), (401, -300), (0, 1), (np.nan, 0)]) + np.array([5e5, 45e5])
    np.testing.assert_array_equal(raster.sample(xy, CRS(UTM)), [0, 11] + [np.nan] * 4)


@pytest.fixture(scope="module")
def chunked(tmp_path_factory):
    """A tiled raster that is read in many chunks, across and down."""
    values = np.arange(70.0 * 9000).reshape(70, 9000)
    path = tmp_path_factory.mktemp("chunked") / "a.tif"
    write_raster(path, values, tiled=True, blockxsize=16, blockysize=16)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rasters, "_CELLS_PER_CHUNK", 2**16)
        return Raster.open(path, "test"), values


@settings(max_examples=40)
@given(st.integers(0, 69), st.integers(1, 70), st.integers(1, 40) | st.just(5000))
def test_windows_and_samples_match_the_array_across_chunks(chunked, start, count, step):
    raster, values = chunked
    rows = range(start, min(70, start + count), step)
    np.testing.assert_array_equal(raster.read(rows, step), values[rows.start : rows.stop : step, ::step])
    row, column = np.random.default_rng(start).integers(0, values.shape, (50, 2)).T
    xy = np.column_stack(rasterio.transform.xy(NORTH_UP, row, column))
    np.testing.assert_array_equal(raster.sample(xy, CRS(UTM)), values[row, column])


def test_a_raster_survives_pickling(chunked):
    raster, values = chunked
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(raster)).read(range(2)), values[:2])


def test_bands_are_listed_and_chosen(tmp_path):
    path = write_raster(tmp_path / "é b.tif", np.array([VALUES, -VALUES]))
    np.testing.assert_array_equal(read(f"{path}|band=2"), -VALUES)
    for option, message in [
        ("", r"2 bands.*Choose from 1, 2.*\|band=N"),
        ("|band=3", "no band '3'"),
        ("|variable=rain", "no named variables"),
        ("|bnad=1", r"\|bnad is unknown"),
    ]:
        with pytest.raises(InputError, match=message):
            read(path + option)


def test_netcdf_variables_times_and_longitudes_to_360(tmp_path):
    axes = [45, 135, 225, 315], [-60, 0, 60]
    path = write_netcdf(tmp_path / "a.nc", *axes, rain=VALUES, heat=np.array([VALUES, -VALUES]))
    for option, message in [
        ("", r"several variables.*rain.*\|variable="),
        ("|variable=snow", "no variable 'snow'"),
        ("|variable=heat", r"1 \(time 0\), 2 \(time 1\)"),
    ]:
        with pytest.raises(InputError, match=message):
            read(path + option)
    xy = np.array([(-45.0, 60), (315, 60), (-135, -60), (45, 0)])
    single = write_netcdf(tmp_path / "b.nc", *axes, rain=VALUES)
    for source, sign in [
        (f"{path}|variable=rain", 1),
        (f"{path}|variable=heat|band=2", -1),
        (single, 1),
        (f"{single}|variable=rain", 1),
    ]:
        raster = Raster.open(source, "test", input_crs=UTM)
        assert raster.grid.crs == LONLAT
        np.testing.assert_array_equal(sign * raster.sample(xy, LONLAT), [11, 11, 2, 4])


def test_netcdf_with_uneven_axes_is_refused(tmp_path):
    with pytest.raises(InputError, match="regular"):
        read(write_netcdf(tmp_path / "a.nc", [0, 1, 5, 30], [0, 2, 30], rain=VALUES))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_unusable_files_are_refused(tmp_path):
    (tmp_path / "text.tif").write_text("no raster")
    write_raster(tmp_path / "cut.tif", np.ones((300, 300)))
    (tmp_path / "cut.tif").write_bytes((tmp_path / "cut.tif").read_bytes()[:200_000])
    for source, message in [
        (tmp_path / "absent.tif", "does not exist"),
        (tmp_path / "text.tif", "Cannot read"),
        (tmp_path / "cut.tif", "Cannot read"),
        (write_raster(tmp_path / "photo.tif", VALUES, Affine.identity(), None), "Georeference"),
        (write_raster(tmp_path / "metres.tif", VALUES, crs=LONLAT), "not degrees"),
        (write_raster(tmp_path / "complex.tif", VALUES.astype("complex64")), "complex numbers"),
        (write_raster(tmp_path / "empty.tif", 0 * VALUES, nodata=0), "Every cell.*is nodata"),
    ]:
        with pytest.raises(InputError, match=message):
            Study(targets=grid(source))


@pytest.mark.parametrize("prefix", ["", "/vsicurl/"])
@pytest.mark.parametrize("nested", [False, True])
def test_a_virtual_raster_never_contacts_a_server(tmp_path, monkeypatch, prefix, nested):
    def virtual(name, source):
        (tmp_path / name).write_text(
            '<VRTDataset rasterXSize="5" rasterYSize="5"><GeoTransform>0,2,0,10,0,-2</GeoTransform>'
            f'<VRTRasterBand dataType="Byte" band="1"><SimpleSource><SourceFilename>{source}'
            "</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
        )
        return tmp_path / name

    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        path = virtual("a.vrt", f"{prefix}http://127.0.0.1:{server.getsockname()[1]}/a.tif")
        with pytest.raises(InputError, match="Cannot read" if nested else "only local files"):
            read(virtual("b.vrt", path) if nested else path)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_few_valid_cells_in_a_tall_raster_are_found(tmp_path):
    values = np.zeros((1000, 3), "uint8")
    values[501, 1] = 1
    study = Study(targets=write_raster(tmp_path / "a.tif", values, nodata=0))
    np.testing.assert_array_equal(study.targets.load().places.xy, [(500_150, 4_449_850)])


@pytest.mark.parametrize("fill", [-999, -9999])
def test_a_fill_value_that_is_not_declared_is_pointed_out(tmp_path, fill):
    with pytest.warns(GeoNetDesignWarning, match=f"{fill} .*taken as data"):
        Study(targets=grid(write_raster(tmp_path / "a.tif", np.where(VALUES == 5, fill, VALUES))))


@pytest.mark.parametrize(
    ("dtype", "fill"),
    [("uint16", 65535), ("int16", 32767), ("int32", 2**31 - 1), ("int32", 1 - 2**31), ("int32", -(2**31))],
)
def test_the_end_of_an_integer_type_is_pointed_out_in_that_type_only(tmp_path, dtype, fill):
    values = np.where(VALUES == 5, fill, VALUES)
    with collect_warnings() as said:
        for kind in (dtype, "float64"):
            Study(targets=grid(write_raster(tmp_path / f"{kind}.tif", values.astype(kind))))
    assert len(said) == 1
    assert f"{fill} in" in said[0]


def test_input_crs_applies_to_a_raster_without_one(tmp_path):
    path = write_raster(tmp_path / "a.tif", VALUES, crs=None)
    assert Study(targets=grid(path)).crs is None
    assert Study(targets=grid(path), options=ReadOptions(input_crs=UTM)).targets.grid.crs == UTM


def test_awkward_rasters(shared_data):
    def cells(name):
        source = f"{shared_data}/awkward/{name}"
        return Study(targets=grid(source), covariates=[source]).targets.load().places

    for name, message in [
        ("all-nodata.tif", r"4 bands.*3 \(red\)"),
        ("all-nodata.tif|band=1", "Every cell.*is nodata"),
        ("reduced.nc", "sst, anom, err, ice"),
        ("scaleoffset.vrt", "2 bands"),
        ("scaleoffset.dat", "Cannot read"),
    ]:
        with pytest.raises(InputError, match=message):
            cells(name)

    south_up = cells("float_nan.tif")
    np.testing.assert_array_equal(south_up.xy, [(50, 50), (150, 50), (50, 150), (150, 150), (250, 150)])
    np.testing.assert_allclose(south_up.covariates[:, 0], [1.41, 1.23, 0.32, -0.23, -1.88], rtol=1e-6)

    rotated = cells("geomatrix.tif")
    with rasterio.open(shared_data / "awkward" / "geomatrix.tif") as file:
        np.testing.assert_allclose(rotated.xy, cell_centres(file.transform, file.shape), rtol=1e-14)
        np.testing.assert_array_equal(rotated.covariates, list(file.sample(rotated.xy)))

    stored = np.fromfile(shared_data / "awkward" / "scaleoffset.dat", "uint8").reshape(5, 2, 5)
    for band, (scale, offset) in enumerate([(5.0, 10), (4.0, 2)]):
        expected = stored[:, band][stored[:, band] != 255] * scale + offset
        np.testing.assert_array_equal(cells(f"scaleoffset.vrt|band={band + 1}").covariates[:, 0], expected)

    sea = cells("reduced.nc|variable=sst")
    assert len(sea) == 11_752
    at = {tuple(xy): value for xy, value in zip(sea.xy.tolist(), sea.covariates[:, 0], strict=True)}
    assert at[0, 89] == pytest.approx(-1.69)
    assert 24 < at[-30, 1] < 30, "the equatorial Atlantic"
    assert (-100, 41) not in at, "Nebraska"
