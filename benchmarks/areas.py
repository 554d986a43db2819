"""Time the means of 3,000 polygons over a million cells against the map of those cells.

python benchmarks/areas.py [--stations N ...] [--jobs N]
"""

import argparse
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from measure import isolated, report

import geonetdesign as gnd

CRS, SIDE, CELLS, POLYGONS = "EPSG:32631", 100_000.0, 1000, 3000
WEST, SOUTH = 450_000.0, 5_000_000.0
WHOLE = shapely.box(WEST, SOUTH, WEST + SIDE, SOUTH + SIDE)


def scattered(count, seed):
    return shapely.points(np.random.default_rng(seed).uniform(0, SIDE, (count, 2)) + np.array([WEST, SOUTH]))


def write_inputs(folder):
    """Thiessen polygons that tile a square, and a population with towns a few cells wide."""
    tiles = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(scattered(POLYGONS, 1))))
    gpd.GeoSeries(shapely.intersection(tiles, WHOLE), crs=CRS).to_file(folder / "areas.gpkg")
    people = np.exp(np.random.default_rng(2).normal(0, 1.5, (CELLS // 4,) * 2)).repeat(4, 0).repeat(4, 1)
    transform = rasterio.Affine(SIDE / CELLS, 0, WEST, 0, -SIDE / CELLS, SOUTH + SIDE)
    layout = {"width": CELLS, "height": CELLS, "count": 1, "dtype": "float32", "transform": transform}
    with rasterio.open(folder / "people.tif", "w", crs=CRS, **layout) as file:
        file.write(people, 1)


def run(folder, stations, jobs, means, weighted):
    """The fewest seconds of the clock and of the processor, from reading the files to the finished result."""
    network = gpd.GeoSeries(scattered(stations, 3), crs=CRS)
    people = folder / "people.tif"
    if weighted:
        places = {"targets": gnd.grid(people), "weights": people}
    elif means:
        places = {"spacing": SIDE / CELLS}
    else:
        places = {"targets": gnd.grid(gpd.GeoSeries([WHOLE], crs=CRS), spacing=SIDE / CELLS)}
    model, taken = gnd.Model(partial_sill=1, range="20 km", nugget=0.1), []
    for _ in range(2):
        start = time.perf_counter(), time.process_time()
        gnd.Problem(
            model, network=network, areas=folder / "areas.gpkg" if means else None, jobs=jobs, **places
        ).map()
        taken.append((time.perf_counter() - start[0], time.process_time() - start[1]))
    return np.min(taken, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, nargs="+", default=[50, 200, 1000])
    parser.add_argument("--jobs", type=int)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        write_inputs(folder := Path(name))
        for stations in asked.stations:
            for weighted in (False, True):
                (cells, _), (means, memory) = (
                    isolated(run, folder, stations, asked.jobs, each, weighted) for each in (False, True)
                )
                case = f"{stations:,} stations{', weighted' * weighted}"
                for row, clock in enumerate(("clock", "processor")):
                    note = f"{means[row]:.2f} s against {cells[row]:.2f} s"
                    report(f"{case}: areas over the map, {clock}", means[row] / cells[row], most=3, note=note)
                report(f"{case}: peak memory, GB", memory, most=2)


if __name__ == "__main__":
    main()
