"""The search against that of another checkout: compiling it, reaching a known value, and quality at short limits.

python benchmarks/search_speed.py OTHER_CHECKOUT [compiling] [meuse] [quality]

The first two parts run by default. All times are one core's processor time, which the search's own clock is made to
read too.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from measure import report
from scipy.spatial.distance import cdist

import geonetdesign as gnd
import geonetdesign.solver.search as searching
from geonetdesign.solver.search.run import Run

ROOT = Path(__file__).resolve().parents[1]
CELLS = pd.read_csv(ROOT / "data/meuse/grid.csv")[["x", "y"]].to_numpy(float)
MEUSE = {"partial_sill": 0.6, "range": 300, "nugget": 0.05}
SPSANN, SEEDS = 0.334815, range(8)
LADDER = 0.03 * 1.2 ** np.arange(26)
GRID = np.mgrid[:100, :100].reshape(2, -1).T.astype(float)
UNEVEN = pd.DataFrame(CELLS, columns=["x", "y"]).assign(
    weight=np.exp((CELLS[:, 1] - CELLS[:, 1].max()) / 800)
)
# The model, the layers and the request.
PROBLEMS = {
    "Meuse, maximum": (MEUSE, {"targets": CELLS}, {"add": 50, "criterion": "max-variance"}),
    "Meuse, 30 stations, 20 more": (MEUSE, {"targets": CELLS, "network": CELLS[:1500:50]}, {"add": 20}),
    "Meuse, uneven weights": (MEUSE, {"targets": UNEVEN, "weights": "weight"}, {"add": 40}),
    "Meuse, 25 sites 400 m apart": (MEUSE, {"targets": CELLS}, {"add": 25, "min_spacing": 400}),
    "Meuse, short range, quadratic": (
        MEUSE | {"range": 80, "trend": "quadratic"},
        {"targets": CELLS},
        {"add": 20},
    ),
    "Meuse, Matern, 150 sites": (
        MEUSE | {"covariance": "matern", "smoothness": 2.5},
        {"targets": CELLS},
        {"add": 150},
    ),
    "grid, linear trend": (
        {"partial_sill": 1, "range": 29, "trend": "linear"},
        {"targets": GRID},
        {"add": 50},
    ),
}
LIMITS = {0.4: range(3), 2: range(2)}

search = searching.search


class PosedError(Exception):
    """Carries the task out of the public call, so that the search can be timed alone."""


def stop(task, **_):
    raise PosedError(task)


def posed(model, layers, request):
    searching.search = stop  # The jobs are yet to be imported, and so take this.
    try:
        gnd.Problem(gnd.Model(**model), **layers, jobs=1).design(bound=False, **request)
    except PosedError as error:
        return error.args[0]


def mean_variance(outcome):
    """Ordinary kriging of every cell, from scratch."""
    gaps = cdist(CELLS[outcome.added], CELLS)
    towards = MEUSE["partial_sill"] * np.exp(-gaps / MEUSE["range"]) + MEUSE["nugget"] * (gaps == 0)
    towards = np.vstack([towards, np.ones(len(CELLS))])
    system = np.column_stack([towards[:, outcome.added], np.append(np.ones(len(gaps)), 0)])
    explained = (towards * np.linalg.solve(system, towards)).sum(axis=0)
    return MEUSE["partial_sill"] + MEUSE["nugget"] - explained.mean()


def seconds_to_goal(task, **options):
    """Of the whole search, if its design is as good as spsann's."""
    began = time.process_time()
    outcome = search(task, **options)
    seconds = time.process_time() - began
    return seconds if mean_variance(outcome) <= SPSANN else None


def stopping_at_goal(run, *arguments, offer=Run.offer):
    offer(run, *arguments)
    if run.least <= SPSANN:
        raise KeyboardInterrupt


def measure_compiling():
    problem, began = gnd.Problem(gnd.Model(**MEUSE), targets=CELLS, jobs=1), time.process_time()
    problem.design(add=50, bound=False)
    return time.process_time() - began


def measure_meuse():
    task = posed(MEUSE, {"targets": CELLS}, {"add": 50})
    search(task, time_limit=1)
    ladders = ((seconds_to_goal(task, seed=seed, time_limit=limit) for limit in LADDER) for seed in SEEDS)
    limited = [next(filter(None, ladder), np.inf) for ladder in ladders]
    with mock.patch.object(Run, "offer", stopping_at_goal):
        unlimited = [seconds_to_goal(task, seed=seed) or np.inf for seed in SEEDS]
    return {
        "the shortest limit that reaches it": limited,
        "without a limit, stopped on reaching it": unlimited,
    }


def measure_quality():
    tasks = {name: posed(*problem) for name, problem in PROBLEMS.items()}
    search(posed(MEUSE, {"targets": CELLS}, {"add": 50}), time_limit=1)
    return {
        f"{name}, {limit} s": np.mean([search(task, seed=seed, time_limit=limit).value for seed in seeds])
        for name, task in tasks.items()
        for limit, seeds in LIMITS.items()
    }


def in_checkout(checkout, part, **variables):
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"} | variables
    command = [sys.executable, __file__, "--measure", part]
    return json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def compiling(other):
    def seconds(checkout):
        with tempfile.TemporaryDirectory() as cache:
            first, second = (in_checkout(checkout, "compiling", NUMBA_CACHE_DIR=cache) for _ in range(2))
        return first - second

    theirs, ours = seconds(other), seconds(ROOT)
    note = f"{ours:.1f} s against {theirs:.1f} s"
    report("a first large design, less a second: share of theirs", ours / theirs, most=0.5, note=note)


def meuse(other):
    theirs, ours = (in_checkout(checkout, "meuse") for checkout in (other, ROOT))
    for way in ours:
        print(f"Meuse to a mean of {SPSANN}: {way}")
        for seed, before, now in zip(SEEDS, theirs[way], ours[way], strict=True):
            report(
                f"  seed {seed}: times sooner",
                before / now,
                least=2.5,
                note=f"{now:.3f} s against {before:.3f} s",
            )


def quality(other):
    theirs, ours = (in_checkout(checkout, "quality") for checkout in (other, ROOT))
    for name, value in ours.items():
        report(f"{name}: % above theirs", 100 * (value / theirs[name] - 1), note=f"{value:.6f}")


PARTS = {
    "compiling": (compiling, measure_compiling),
    "meuse": (meuse, measure_meuse),
    "quality": (quality, measure_quality),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "--measure":
        time.monotonic = time.process_time
        print(json.dumps(PARTS[sys.argv[2]][1]()))
    else:
        for part in sys.argv[2:] or ["compiling", "meuse"]:
            PARTS[part][0](Path(sys.argv[1]).resolve())
