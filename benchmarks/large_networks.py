"""A map from 100,000 stations on a million cells, beside gstat with nmax = 50 and beside a tenth of the size.

    python benchmarks/large_networks.py [--clustered] [--stations N]

gstat is timed on some windows of the grid, and scaled. Both are judged there against the simulated field, and against
kriging from scratch on the 2,500 stations nearest to each window. Needs R with gstat.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from measure import isolated, report, timed
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

HERE = Path(__file__).parent
PARTIAL_SILL, RANGE, NUGGET = 1.0, 50_000.0, 0.25
CELL, CELLS_A_STATION, CRS = 1000.0, 10, 3035
CORNER = np.array([3_800_000.0, 2_700_000.0])
WINDOWS, WINDOW, REFERENCE = 12, 40, 2500
WAVES = 1000


def field(xy):
    """Random waves with the spectrum of an exponential covariance."""
    rng = np.random.default_rng(1)
    waves = rng.normal(size=(2, WAVES)) / np.abs(rng.normal(size=WAVES)) / RANGE
    phases = rng.uniform(0, 2 * np.pi, WAVES)
    sums = [np.cos(part @ waves + phases).sum(axis=1) for part in np.array_split(xy, len(xy) // 1000 + 1)]
    return np.sqrt(2 * PARTIAL_SILL / WAVES) * np.concatenate(sums)


def write_study(folder, count, clustered):
    """Clustered stations stand 100 to a town, with a tenth of them in the country between."""
    rng, side = np.random.default_rng(0), CELL * round((CELLS_A_STATION * count) ** 0.5)
    xy = rng.uniform(0, side, (count, 2))
    if clustered:
        towns, urban = rng.uniform(0, side, (count // 100, 2)), np.arange(count) % 10 > 0
        xy[urban] = rng.normal(rng.choice(towns, urban.sum()), 2 * CELL)
    xy += CORNER
    stations = pd.DataFrame(xy, columns=["x", "y"]).assign(z=rng.normal(field(xy), NUGGET**0.5))
    stations.to_csv(folder / "stations.csv", index=False)
    gpd.GeoDataFrame(geometry=[shapely.box(*CORNER, *(CORNER + side))], crs=CRS).to_file(
        folder / "region.gpkg"
    )
    return stations, round(side / CELL)


def mapped(folder):
    """Seconds to map, processor seconds for the same, seconds to write, and the stated accuracy."""
    import geonetdesign as gnd

    model = gnd.Model("exponential", partial_sill=PARTIAL_SILL, range=RANGE, nugget=NUGGET)
    cells = gnd.grid(folder / "region.gpkg", spacing=CELL)
    given = {
        "network": pd.read_csv(folder / "stations.csv"),
        "input_crs": CRS,
        "value": "z",
        "approximate": True,
    }
    problem = gnd.Problem  # Imported before the clock starts, as gstat is.
    began = time.process_time()
    seconds, result = timed(lambda: problem(model, targets=cells, **given).map())
    busy = time.process_time() - began
    return seconds, busy, timed(lambda: result.write(folder / "map"))[0], result.summary["approximation"]


def by_command(folder):
    """The same from the command line: starting Python, reading, mapping, and writing the files and the report."""
    model = f"--covariance exponential --partial-sill {PARTIAL_SILL} --range {RANGE} --nugget {NUGGET}"
    layers = f"--network stations.csv --input-crs {CRS} --value z --region region.gpkg --spacing {CELL}"
    flags = f"{model} {layers} --approximate --out by-command".split()
    command = [sys.executable, "-m", "geonetdesign", "map", *flags]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def windows_of(folder, side):
    """The centres of each window's cells, and our predictions and variances there."""
    corners = np.random.default_rng(2).integers(side - WINDOW, size=(WINDOWS, 2))
    rows, columns = np.hstack(
        [corner[:, None] + np.indices((WINDOW, WINDOW)).reshape(2, -1) for corner in corners]
    )
    ours = []
    for name in ("prediction", "variance"):
        with rasterio.open(folder / "map" / f"{name}.tif") as raster:
            ours.append(raster.read(1)[rows, columns])
            cells = np.column_stack(raster.xy(rows, columns))
    return cells, np.array(ours, dtype=float)


def from_scratch(stations, cells):
    """Ordinary kriging from the stations nearest to the cells' centre."""
    near = stations.iloc[KDTree(stations[["x", "y"]]).query(cells.mean(axis=0), REFERENCE)[1]]
    xy = near[["x", "y"]].to_numpy()
    factor = cho_factor(PARTIAL_SILL * np.exp(-cdist(xy, xy) / RANGE) + NUGGET * np.eye(len(xy)))
    towards = PARTIAL_SILL * np.exp(-cdist(xy, cells) / RANGE)
    simple, of_mean = cho_solve(factor, towards), cho_solve(factor, np.ones(len(xy)))
    missed = 1 - simple.sum(axis=0)
    prediction = near["z"].to_numpy() @ (simple + np.outer(of_mean, missed) / of_mean.sum())
    return prediction, PARTIAL_SILL + NUGGET - (simple * towards).sum(axis=0) + missed**2 / of_mean.sum()


def by_gstat(folder, cells, count):
    """Its seconds for `count` cells, and its predictions and variances at these."""
    pd.DataFrame(cells, columns=["x", "y"]).to_csv(folder / "cells.csv", index=False)
    command = ["Rscript", HERE.resolve() / "large_networks.R", *map(str, (PARTIAL_SILL, RANGE, NUGGET))]
    subprocess.run(command, cwd=folder, check=True)
    start, whole, *kriged = np.fromfile(folder / "kriged.bin")
    return start + (whole - start) * count / len(cells), np.reshape(kriged, (2, -1))


def main(count, clustered):
    with tempfile.TemporaryDirectory() as large, tempfile.TemporaryDirectory() as small:
        large, small = Path(large), Path(small)
        stations, side = write_study(large, count, clustered)
        write_study(small, count // 10, clustered)
        (tenth, tenth_busy, tenth_writing, _), _ = isolated(mapped, small)
        (seconds, busy, writing, accuracy), gigabytes = isolated(mapped, large)
        whole = timed(lambda: by_command(large))[0]
        cells, ours = windows_of(large, side)
        rival, theirs = by_gstat(large, cells, side**2)
    exact = np.hstack([from_scratch(stations, window) for window in np.split(cells, WINDOWS)])
    print(f"{count:,} stations, {side**2:,} cells: {accuracy}")
    report(
        "gstat's time over ours by the clock, both from memory",
        rival / seconds,
        least=10,
        note=f"{rival:.0f} s, {seconds:.1f} s",
    )
    report("the same, over our whole command with files and report", rival / whole, note=f"{whole:.1f} s")
    report("the same as the first, by processor time", rival / busy, note=f"{busy:.1f} s")
    report("peak memory, GB", gigabytes, most=3)
    growth = (seconds + writing) / (tenth + tenth_writing)
    report(
        "time for ten times the stations and cells",
        growth,
        most=13,
        note=f"processor time {busy / tenth_busy:.1f}",
    )
    errors = {
        "prediction against the field": lambda kriged: kriged[0] - field(cells),
        "prediction against the reference": lambda kriged: kriged[0] - exact[0],
        "variance, as a share of the reference's": lambda kriged: kriged[1] / exact[1] - 1,
    }
    for name, error in errors.items():
        own, other = (np.sqrt(np.mean(error(kriged) ** 2)) for kriged in (ours, theirs))
        report(f"RMS error over gstat's: {name}", own / other, most=1, note=f"{own:.5g}, {other:.5g}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=100_000)
    parser.add_argument("--clustered", action="store_true")
    arguments = parser.parse_args()
    main(arguments.stations, arguments.clustered)
