"""Small rasters and layers for tests, and the plain arithmetic to check them by."""

import geopandas as gpd
import numpy as np
import rasterio
from affine import Affine
from pyproj import Transformer
from scipy.io import netcdf_file

UTM = "EPSG:32618"
NORTH_UP = Affine(100, 0, 500_000, 0, -100, 4_500_000)
SOUTH_UP = Affine(100, 0, 500_000, 0, 150, 4_499_000)
ROTATED = Affine(80, 60, 500_000, 60, -80, 4_500_000)


def write_raster(path, values, transform=NORTH_UP, crs=UTM, *, mask=None, scale=1.0, offset=0.0, **profile):
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, bands.dtype, **profile
    ) as file:
        file.write(bands)
        file.scales, file.offsets = [scale] * count, [offset] * count
        if mask is not None:
            file.write_mask(mask)
    return str(path)


def write_netcdf(path, longitudes, latitudes, **variables):
    """Variables of shape (latitude, longitude), or with time in front."""
    with netcdf_file(path, "w") as file:
        steps = max(len(values) if values.ndim == 3 else 1 for values in variables.values())
        for name, values, units in [
            ("time", np.arange(steps), "days since 2000-01-01"),
            ("lat", latitudes, "degrees_north"),
            ("lon", longitudes, "degrees_east"),
        ]:
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = values, units
        for name, values in variables.items():
            file.createVariable(name, "d", ("time", "lat", "lon")[-values.ndim :])[:] = values
    return str(path)


def cell_centres(transform, shape):
    """Row by row, as rasterio places them."""
    rows, columns = np.indices(shape).reshape(2, -1)
    return np.column_stack(rasterio.transform.xy(transform, rows, columns))


def moved(xy, source, target):
    return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*np.transpose(xy)))


def points(xy, crs=UTM, **columns):
    x, y = np.asarray(xy, dtype=float).T
    columns = {"name": [f"S{row}" for row in range(len(x))], **columns}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y), crs=crs)


def shapes(*geometries, crs=UTM, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(geometries), crs=crs)
