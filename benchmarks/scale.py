"""Speed and memory of maps and rankings, as ratios from one run.

python benchmarks/scale.py [maps] [rivals] [patches] [cores] [ranking] [big-ranking] [streaming] [start-up]
"""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
import rivals
from measure import isolated, report, timed
from rasterio.transform import from_bounds, xy
from scipy.linalg.blas import dtrmm

import geonetdesign as gnd
from geonetdesign.solver.kriging import patches

SIZES = ((1000, 200), (100, 700))
"""Stations, and cells along a side."""
REACH = 100_000.0
PLANE = ("EPSG:32631", (200_000, 0, 800_000, 600_000))
SPHERE = ("EPSG:4326", (-110, 28, -80, 48))


def scatter(count, space=PLANE, seed=0):
    return np.random.default_rng(seed).uniform(space[1][:2], space[1][2:], (count, 2))


def raster(folder, side, space=PLANE):
    path = Path(folder, f"{side}-{space[0][5:]}.tif")
    layout = {"crs": space[0], "transform": from_bounds(*space[1], side, side), "width": side, "height": side}
    with rasterio.open(path, "w", count=1, dtype="uint8", compress="deflate", **layout) as file:
        file.write(np.ones((1, side, side), "uint8"))
    return path


def cell_centres(side):
    return np.column_stack(xy(from_bounds(*PLANE[1], side, side), *np.divmod(np.arange(side**2), side)))


def our_map(stations, path, space=PLANE, jobs=None, **model):
    """The whole public path: reading the grid, factorising, kriging and building the result."""
    model = gnd.Model(partial_sill=1, range=f"{REACH} m", **model)
    return gnd.Problem(
        model, network=scatter(stations, space), targets=gnd.grid(path), input_crs=space[0], jobs=jobs
    ).map()


def densely(work):
    usual, patches.FEWEST_STATIONS = patches.FEWEST_STATIONS, sys.maxsize
    try:
        return work()
    finally:
        patches.FEWEST_STATIONS = usual


def against(rival, stations, side, seconds, ours, least=None):
    theirs, variance = rival(scatter(stations), cell_centres(side), REACH)
    difference = np.abs(ours.variance.ravel() - variance).max()
    assert difference < 1e-8, f"{rival.__name__} differs by {difference:.1e}"
    note = f"{theirs:.2f} s against {seconds:.3f} s; within {difference:.0e}"
    report(
        f"{stations:,} stations, {side**2:,} cells: times faster than {rival.__name__}",
        theirs / seconds,
        least=least,
        note=note,
    )


def maps(folder):
    for stations, side in SIZES:
        work = partial(our_map, stations, raster(folder, side))
        seconds, ours = timed(work, 7)
        against(rivals.pykrige, stations, side, seconds, ours, least=5)
        sphere = timed(partial(our_map, stations, raster(folder, side, SPHERE), SPHERE), 7)[0]
        report("  great-circle over planar", sphere / seconds, most=1.5)
        for smoothness in (1.5, 2.5):
            matern = timed(partial(work, covariance="matern", smoothness=smoothness, nugget=0.01), 7)[0]
            report(f"  Matern {smoothness} over exponential", matern / seconds, most=1.5)
        if stations == 1000:
            factor = np.asfortranarray(
                np.tril(np.random.default_rng(0).random((stations, stations))) / stations
            )
            sides = np.ones((stations, side**2), order="F")
            floor = timed(partial(dtrmm, 1.0, factor, sides, lower=1, overwrite_b=1), 5)[0]
            report(
                "  over the triangular multiply", seconds / floor, most=1.4, note=f"which takes {floor:.2f} s"
            )
            report("  the same without patches", densely(partial(timed, work, 5))[0] / floor, most=1.4)


def other_rivals(folder):
    for stations, side in SIZES:
        seconds, ours = timed(partial(our_map, stations, raster(folder, side)), 5)
        for rival in (rivals.gstat, rivals.gstlearn, rivals.gstools):
            try:
                against(rival, stations, side, seconds, ours)
            except ImportError as error:
                print(f"{rival.__name__} skipped: {error}")


def patch_gains(folder):
    for stations, side in ((1000, 200), (1000, 700), (4000, 400)):
        work = partial(our_map, stations, raster(folder, side), nugget=0.1)
        (fast, ours), (slow, dense) = timed(work, 2), densely(partial(timed, work))
        note = f"{slow:.2f} s against {fast:.2f} s; within {np.abs(ours.variance - dense.variance).max():.0e}"
        report(f"{stations:,} stations, {side**2:,} cells: patches against dense", slow / fast, note=note)


def cores(folder):
    """Two cores against one on short and long maps, beside the time that one thread spends outside the tiles."""
    for stations, side in (*SIZES, (1000, 700), (100, 2236)):
        work = partial(our_map, stations, raster(folder, side))
        both, one = (timed(partial(work, jobs=jobs), 3)[0] for jobs in (None, 1))
        fixed = timed(partial(our_map, stations, raster(folder, 2)), 3)[0]
        note = f"{one:.2f} s against {both:.2f} s, of which {fixed:.2f} s do not depend on the cells"
        report(
            f"{stations:,} stations, {side**2:,} cells: all cores against one",
            one / both,
            least=1.7,
            note=note,
        )


def ranking_problem(stations, count, nugget=0.0, jobs=None):
    layers = {
        "network": scatter(stations),
        "candidates": scatter(count, seed=1),
        "targets": scatter(count, seed=2),
    }
    return gnd.Problem(gnd.Model(partial_sill=1, range=REACH, nugget=nugget), **layers, jobs=jobs)


def rank_once(stations, count, criterion="mean-variance", repeats=1, **options):
    seconds, ranking = timed(lambda: ranking_problem(stations, count, **options).rank(criterion), repeats)
    ranked = ranking.candidates
    return seconds, ranked.get_coordinates().to_numpy(), ranked[criterion.replace("-", "_")].to_numpy()


def ranking(folder):
    (seconds, xy, values), memory = isolated(rank_once, 200, 10_000, "mean-variance", 3)
    times = []
    for row in range(0, 10_000, 1000):
        took, variance = rivals.pykrige(np.vstack([scatter(200), xy[row]]), scatter(10_000, seed=2), REACH)
        assert abs(variance.mean() - values[row]) < 1e-8
        times.append(took)
    note = f"{seconds:.2f} s against 10,000 x {np.median(times):.3f} s"
    report(
        "10,000 x 10,000, 200 stations: times faster than PyKrige",
        10_000 * np.median(times) / seconds,
        least=200,
        note=note,
    )
    report("  peak memory, GB", memory, most=1)
    report("  all cores against one", rank_once(200, 10_000, repeats=3, jobs=1)[0] / seconds, least=1.7)
    report(
        "  max-variance over mean-variance", rank_once(200, 10_000, "max-variance", 3)[0] / seconds, most=1
    )
    for criterion in ("max-empirical", "mean-empirical", "mean-adjusted"):
        for nugget, parameters in ((0.0, 2), (0.1, 3)):
            ratio = rank_once(200, 10_000, criterion, nugget=nugget)[0] / seconds
            report(f"  {criterion}, {parameters} parameters, over mean-variance", ratio, most=12)


def big_ranking(folder):
    (seconds, *_), memory = isolated(rank_once, 500, 100_000)
    report("100,000 x 100,000, 500 stations: peak memory, GB", memory, most=2, note=f"{seconds:.0f} s")


def map_to_files(path, out):
    our_map(100, raster(out.parent, 20)).write(out)
    return timed(lambda: our_map(100, path).write(out, overwrite=True))[0]


def streaming(folder):
    (small, less), (large, more) = (
        isolated(map_to_files, raster(folder, side), Path(folder, f"map{side}")) for side in (2236, 7071)
    )
    report(
        "50 million cells, 100 stations, file to file: peak memory, GB", more, most=1, note=f"{large:.1f} s"
    )
    report("  time over that of 5 million", large / small, most=11)
    report("  memory over that of 5 million", more / less)


def start_up(folder):
    def seconds(*arguments):
        return timed(
            partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True), 7
        )[0]

    helping, importing = seconds("-m", "geonetdesign", "--help"), seconds("-c", "import geopandas, rasterio")
    note = f"{helping:.3f} s against {importing:.2f} s"
    report("--help over importing geopandas and rasterio", helping / importing, most=0.2, note=note)


PARTS = {
    "maps": maps,
    "rivals": other_rivals,
    "patches": patch_gains,
    "cores": cores,
    "ranking": ranking,
    "big-ranking": big_ranking,
    "streaming": streaming,
    "start-up": start_up,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](scratch)
