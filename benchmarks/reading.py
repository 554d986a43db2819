"""The cost of streaming a raster's cells as targets, against GDAL's own read of the same file.

Run as `python benchmarks/reading.py`. Each case runs in a fresh process, so that its peak memory is its own.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from rasterio.transform import from_bounds

from geonetdesign.readers.rasters.grids import grid
from geonetdesign.readers.study.study import Study

WIDTH = 10_000
BOUNDS = {"EPSG:5070": (0, 1e6, 1e6, 2e6), "EPSG:4326": (-96, 32, -85, 41)}
CASES = [
    ("projected", "EPSG:5070", 500, None),
    ("projected", "EPSG:5070", 5_000, None),
    ("longitude and latitude", "EPSG:4326", 5_000, None),
    ("projected, with a covariate on its grid", "EPSG:5070", 5_000, "covariate"),
    ("projected, clipped by a region", "EPSG:5070", 5_000, "region"),
    ("reprojected to the working CRS", "EPSG:4326", 500, "crs"),
]


def write(path: Path, crs: str, height: int) -> None:
    layout = {"width": WIDTH, "height": height, "transform": from_bounds(*BOUNDS[crs], WIDTH, height)}
    storage = {"count": 1, "dtype": "float32", "nodata": -9999, "tiled": True, "compress": "deflate"}
    with rasterio.open(path, "w", "GTiff", crs=crs, zlevel=1, **layout, **storage) as file:
        file.write(np.broadcast_to(np.arange(WIDTH, dtype="float32") // 50, (height, WIDTH)), 1)


def measure(path: Path, crs: str, extra: str | None) -> tuple[float, float, float]:
    """CPU nanoseconds a cell for the stream and for a bare read, and the peak megabytes of the stream."""
    disc = shapely.Point(5e5, 15e5).buffer(5e5, quad_segs=2500)
    study = Study(
        targets=grid(path, region=gpd.GeoDataFrame(geometry=[disc], crs=crs) if extra == "region" else None),
        covariates=[path] if extra == "covariate" else [],
        crs="EPSG:5070" if extra == "crs" else None,
    )
    assert study.targets is not None
    start = time.process_time()
    for _ in study.targets.blocks():
        pass
    streamed = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    start = time.process_time()
    with rasterio.open(path) as file:
        file.read(1, masked=True)
    bare = time.process_time() - start
    return 1e9 * streamed / study.targets.size, 1e9 * bare / study.targets.size, peak


def main() -> None:
    print("| raster | million cells | CPU ns a cell | times a bare read | peak MB |\n|---|---|---|---|---|")
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        for name, crs, height, extra in CASES:
            path = Path(folder) / f"{crs[5:]}-{height}.tif"
            if not path.exists():
                pool.submit(write, path, crs, height).result()
            streamed, bare, peak = pool.submit(measure, path, crs, extra).result()
            print(
                f"| {name} | {WIDTH * height // 10**6} | {streamed:.0f} | {streamed / bare:.1f} | {peak:.0f} |"
            )


if __name__ == "__main__":
    main()
