"""The approximate likelihood: how near it comes to the exact one, and what it costs on 100,000 stations.

python benchmarks/large_fit.py [accuracy] [scale] [gpboost]

Fields are drawn by circulant embedding, at nodes of a fine lattice. The last part needs GPBoost.
"""

import importlib.util
import sys
import tempfile
import time
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from measure import isolated, report, timed
from scipy import fft

import geonetdesign as gnd

SIDE, METRES = 1536, 500.0
"""The lattice's nodes along a side of the square, and their spacing."""
CRS = "EPSG:3035"
ORIGIN = np.array([4e6, 2.8e6])
CORRELATIONS = {
    "exponential": lambda t: np.exp(-t),
    "matern": lambda t: (1 + t + t * t / 3) * np.exp(-t),
}
# The family, its range as a share of the side, the nugget beside a partial sill of 1, and whether stations cluster.
CASES = {
    "even stations": ("exponential", 0.08, 0.25, False),
    "clustered stations": ("exponential", 0.08, 0.05, True),
    "a long range": ("exponential", 0.5, 0.05, False),
    "a large nugget, clustered": ("exponential", 0.2, 1.0, True),
    "a smooth field": ("matern", 0.04, 0.05, False),
}


def simulated(count, family, reach, nugget, clustered, seed=0):
    rng = np.random.default_rng(seed)
    steps = np.minimum(np.arange(2 * SIDE), np.arange(2 * SIDE, 0, -1)) / (reach * SIDE)
    spectrum = fft.rfft2(CORRELATIONS[family](np.hypot(steps[:, None], steps))).real
    field = fft.irfft2(
        np.sqrt(np.maximum(spectrum, 0)) * fft.rfft2(rng.standard_normal((2 * SIDE, 2 * SIDE)))
    )
    drawn = rng.uniform(0, SIDE, (3 * count, 2))
    if clustered:
        towns = rng.uniform(0.05, 0.95, (25, 2))[rng.integers(25, size=len(drawn))]
        near = SIDE * rng.normal(towns, 0.015)
        drawn = np.where(rng.random((len(drawn), 1)) < 0.8, near, drawn)
    nodes = pd.DataFrame(drawn.clip(0, SIDE - 1).astype(int)).drop_duplicates().to_numpy()[:count]
    values = 10 + field[tuple(nodes.T)] + np.sqrt(nugget) * rng.standard_normal(count)
    x, y = (ORIGIN + METRES * nodes).T
    return pd.DataFrame({"x": x, "y": y, "z": values})


def fitted(table, family="exponential", **options):
    held = {"smoothness": 2.5} if family == "matern" else {}
    return gnd.fit(table, value="z", input_crs=CRS, covariance=family, **held, **options)


def estimates(fit):
    return pd.concat([fit.parameters, fit.coefficients])


def accuracy():
    for name, case in CASES.items():
        table = simulated(4000, *case)
        (slow, exact), (quick, rough) = (
            timed(lambda each=each, table=table, case=case: fitted(table, case[0], approximate=each, jobs=1))
            for each in (False, True)
        )
        wanted, found = estimates(exact), estimates(rough)
        gaps = abs(found["estimate"] - wanted["estimate"]) / wanted["standard_error"]
        errors = found["standard_error"] / wanted["standard_error"]
        note = (
            f"{gaps.idxmax()}; its own check said {rough.summary['fit']['approximation']['largest_shift']:.2f}; "
            f"standard errors {errors.min():.2f} to {errors.max():.2f} and leave-one-out RMSE "
            f"{rough.leave_one_out['rmse'] / exact.leave_one_out['rmse']:.3f} times the exact; "
            f"{quick:.1f} s against {slow:.1f} s"
        )
        report(f"4,000, {name}: largest gap in standard errors", gaps.max(), most=0.5, note=note)


def fit_and_write(table):
    with tempfile.TemporaryDirectory() as folder:
        seconds, fit = timed(lambda: fitted(table))
        writing = timed(lambda: fit.write(Path(folder, "fit")))[0]
    return seconds, writing, time.process_time(), fit.model


def map_a_million_cells(table, model):
    region = gpd.GeoDataFrame(geometry=[shapely.box(*ORIGIN, *(ORIGIN + METRES * SIDE))], crs=CRS)
    cells, problem = gnd.grid(region, spacing=METRES * SIDE / 1000), gnd.Problem
    return timed(lambda: problem(model, network=table, targets=cells, value="z", input_crs=CRS).map())[0]


def scale():
    table = simulated(100_000, *CASES["even stations"])
    (seconds, writing, processor, model), gigabytes = isolated(fit_and_write, table)
    note = f"{seconds:.1f} s to fit, {writing:.1f} s to write, {processor:.0f} s of processor time"
    report("100,000 stations: peak GB", gigabytes, most=3, note=note)
    mapping = isolated(map_a_million_cells, table, model)[0]
    report(
        "100,000 stations: times the million-cell map", seconds / mapping, most=30, note=f"{mapping:.1f} s"
    )


def by_gpboost(table):
    """Its own defaults: 20 neighbours, in a random order."""
    import gpboost

    def work():
        model = gpboost.GPModel(
            gp_coords=table[["x", "y"]].to_numpy() - ORIGIN, cov_function="exponential", gp_approx="vecchia"
        )
        model.fit(table["z"].to_numpy(), X=np.ones((len(table), 1)))
        nugget, partial_sill, reach = model.get_cov_pars(std_err=False, format_pandas=False)
        return pd.Series({"partial_sill": partial_sill, "range": reach, "nugget": nugget})

    return timed(work)


def against_gpboost(counts=(4000, 100_000)):
    if importlib.util.find_spec("gpboost") is None:
        print("gpboost: skipped, since it is not installed")
        return
    for count in counts:
        table = simulated(count, *CASES["even stations"])
        (their_seconds, theirs), gigabytes = isolated(by_gpboost, table)
        seconds, ours = timed(lambda table=table: fitted(table, approximate=True))
        note = f"{seconds:.1f} s against {their_seconds:.1f} s and {gigabytes:.2f} GB"
        report(f"{count:,} stations: times faster than GPBoost", their_seconds / seconds, note=note)
        gaps = abs(theirs - ours.parameters["estimate"]) / ours.parameters["standard_error"]
        report(f"{count:,} stations: its largest gap from ours in standard errors", gaps.max())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"accuracy": accuracy, "scale": scale, "gpboost": against_gpboost}
    for part in sys.argv[1:] or parts:
        parts[part]()
