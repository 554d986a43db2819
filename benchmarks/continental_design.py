"""Adding 25 stations to the GHCN rain network over a 4 km elevation raster, against one map of that grid.

python benchmarks/continental_design.py [DATA_FOLDER]

The folder holds stations/ghcn_v4_summer_rain.csv and elevation/prism_conus_4km.tif, both from R's fields package.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from measure import isolated, report, timed

import geonetdesign as gnd

ADDED = 25


def problem(folder):
    elevation = folder / "elevation" / "prism_conus_4km.tif"
    stations = pd.read_csv(folder / "stations" / "ghcn_v4_summer_rain.csv")
    with rasterio.open(elevation) as raster:
        heights = np.ma.concatenate(
            list(raster.sample(stations[["longitude", "latitude"]].to_numpy(), masked=True))
        )
    model = gnd.Model(partial_sill=1, range="300 km", nugget=0.1, covariates=[elevation])
    return gnd.Problem(model, network=stations[~heights.mask], targets=gnd.grid(elevation))


def variance_map(folder):
    seconds, result = timed(lambda: problem(folder).map())
    return seconds, result.summary


def design(folder):
    seconds, result = timed(lambda: problem(folder).design(add=ADDED))
    return seconds, result.summary


def compile_the_search():
    cells = np.indices((20, 20)).reshape(2, -1).T
    gnd.Problem(gnd.Model(partial_sill=1, range=5), targets=cells).design(add=8, time_limit=0.2, bound=False)


if __name__ == "__main__":
    data = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[2] / "shared" / "data"
    isolated(compile_the_search)
    (mapping, mapped), map_memory = isolated(variance_map, data)
    (designing, designed), memory = isolated(design, data)
    values, counts = designed["values"]["mean-variance"], designed["counts"]
    assert abs(values["before"] - mapped["values"]["mean-variance"]["before"]) < 1e-8
    assert len(designed["added"]) == ADDED
    print(f"{counts['stations']:,} stations, {counts['targets']:,} cells")
    report(
        "design over one variance map",
        designing / mapping,
        most=3,
        note=f"{designing:.1f} s against {mapping:.1f} s",
    )
    report("peak memory, GB", memory, most=3, note=f"the map takes {map_memory:.2f}")
    report(
        "fall in mean variance, %",
        100 * (1 - values["after"] / values["before"]),
        note="{before:.6f} to {after:.6f}".format(**values),
    )
