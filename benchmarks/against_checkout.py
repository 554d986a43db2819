"""Processor time on one core, over that of another checkout: a check that a change slows nothing.

python benchmarks/against_checkout.py OTHER_CHECKOUT [CASE ...]
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from rasterio.transform import from_bounds
from scipy.spatial.distance import cdist

import geonetdesign as gnd

ROOT = Path(__file__).resolve().parents[1]
SIDE = 600_000
MODEL = {"partial_sill": 1, "range": 100_000, "nugget": 0.1}


def scatter(count, seed=0):
    return np.random.default_rng(seed).uniform(0, SIDE, (count, 2))


def on_grid(folder, stations, side, jobs=1):
    path = Path(folder, "grid.tif")
    layout = {"crs": "EPSG:32631", "transform": from_bounds(0, 0, SIDE, SIDE, side, side)}
    with rasterio.open(path, "w", width=side, height=side, count=1, dtype="uint8", **layout) as file:
        file.write(np.ones((1, side, side), "uint8"))
    places = {"network": scatter(stations), "targets": gnd.grid(path), "input_crs": "EPSG:32631"}
    return gnd.Problem(gnd.Model(**MODEL), **places, jobs=jobs)


def ranking(count, criterion):
    places = {"network": scatter(200), "candidates": scatter(count, 1), "targets": scatter(count, 2)}
    return lambda: gnd.Problem(gnd.Model(**MODEL), **places, jobs=1).rank(criterion)


def meuse(criterion):
    cells = pd.read_csv(ROOT / "data/meuse/grid.csv")[["x", "y"]]
    problem = gnd.Problem(gnd.Model(partial_sill=0.6, range=300, nugget=0.05), targets=cells, jobs=1)
    problem.design(add=12, method="annealing", time_limit=0.2, bound=False)  # Compiles the search.
    return lambda: problem.design(add=50, criterion=criterion, bound=False)


def fitting():
    xy = scatter(1000)
    root = np.linalg.cholesky(np.exp(-cdist(xy, xy) / MODEL["range"]) + 0.1 * np.eye(len(xy)))
    table = pd.DataFrame(
        {"x": xy[:, 0], "y": xy[:, 1], "z": root @ np.random.default_rng(1).normal(size=len(xy))}
    )
    return lambda: gnd.fit(table, value="z", jobs=1)


def allocation():
    return lambda: gnd.allocate(
        gnd.Model(**MODEL), candidates=scatter(400), observations=400, error_variance=1, jobs=1
    )


# Each case prepares its work, and says how many times to time it.
CASES = {
    "map-1000-stations": lambda folder: (on_grid(folder, 1000, 200).map, 4),
    "map-100-stations": lambda folder: (on_grid(folder, 100, 700).map, 4),
    "rank-mean": lambda _: (ranking(10_000, "mean-variance"), 2),
    "rank-max": lambda _: (ranking(10_000, "max-variance"), 3),
    "rank-empirical": lambda _: (ranking(3000, "mean-empirical"), 2),
    "design-mean": lambda _: (meuse("mean-variance"), 1),
    "design-max": lambda _: (meuse("max-variance"), 1),
    "design-large-grid": lambda folder: (lambda: on_grid(folder, 1000, 300).design(add=5), 1),
    "fit": lambda _: (fitting(), 3),
    "allocate": lambda _: (allocation(), 3),
}


def least_seconds(name):
    with tempfile.TemporaryDirectory() as folder:
        (work, repeats), seconds = CASES[name](folder), []
        for _ in range(repeats):
            began = time.process_time()
            work()
            seconds.append(time.process_time() - began)
    return min(seconds)


def in_checkout(checkout, name):
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, __file__, "--time", name]
    return float(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "--time":
        print(least_seconds(sys.argv[2]))
    else:
        for name in sys.argv[2:] or CASES:
            theirs, ours = (in_checkout(checkout, name) for checkout in (Path(sys.argv[1]).resolve(), ROOT))
            print(f"{name:20}{ours / theirs:6.2f}   {ours:.2f} s against {theirs:.2f} s", flush=True)
