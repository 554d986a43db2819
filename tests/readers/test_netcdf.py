"""NetCDF variables that GDAL alone would misread."""

import numpy as np
import pytest
from affine import Affine
from pyproj import CRS
from scipy.io import netcdf_file

from geonetdesign.readers.rasters import rasters
from geonetdesign.readers.rasters.rasters import Raster


def write(path, lon, lat, order, **attributes):
    """Each cell holds 100 times its longitude plus its latitude."""
    axes = {"lon": (lon, "degrees_east"), "lat": (lat, "degrees_north"), "time": ([0], "days since 2000-1-1")}
    with netcdf_file(path, "w") as file:
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = values, units
        at = dict(zip(order, np.meshgrid(*(axes[name][0] for name in order), indexing="ij"), strict=True))
        variable = file.createVariable("v", "f", order)
        variable[:] = 100 * at["lon"] + at["lat"]
        for name, value in attributes.items():
            setattr(variable, name, value)
    return Raster.open(path, "test")


@pytest.mark.parametrize("order", [("lat", "lon"), ("lon", "lat"), ("time", "lon", "lat")])
@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        (range(10, 15), range(40, 43)),
        (range(170, 200, 2), range(50, 43, -1)),
        (range(20), range(-5, 15)),
        (range(5), range(5)),
    ],
    ids=["oblong", "past-180-southward", "square", "equal-axes"],
)
def test_axes_in_either_order(tmp_path, monkeypatch, lon, lat, order):
    monkeypatch.setattr(rasters, "_CELLS_PER_CHUNK", 10)
    raster = write(tmp_path / "a.nc", lon, lat, order)
    xy = np.array([(x, y) for x in lon for y in lat], dtype=float)
    np.testing.assert_array_equal(raster.sample(xy, CRS(4326)), xy @ [100, 1])
    assert raster.grid.transform == Affine(lon.step, 0, lon[0] - lon.step / 2, 0, -1, max(lat) + 0.5)


@pytest.mark.parametrize("missing", [[1141], [1141, 1240]])
def test_missing_values_beside_a_fill_value(tmp_path, missing):
    gaps = {"_FillValue": np.float32(1040), "missing_value": np.array(missing, "f")}
    values = write(tmp_path / "a.nc", [10, 11, 12], [40, 41], ("lat", "lon"), **gaps).read(range(2))
    np.testing.assert_array_equal(np.isnan(values), [[0, 1, 0], [1, 0, len(missing) > 1]])
