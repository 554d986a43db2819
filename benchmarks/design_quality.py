"""The quality of designs against time, beside k-means coverage, greedy, and annealing that re-kriges each move.

python benchmarks/design_quality.py [meuse] [grid] [other-correlations] [estimation]
"""

import math
import sys
import time
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from measure import report, timed
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

import geonetdesign as gnd
from geonetdesign.base.executor import Executor
from geonetdesign.solver.criteria.criterion import CRITERIA

SITES = 50
GRID = np.stack(np.meshgrid(np.arange(100.0), np.arange(100.0)), axis=-1).reshape(-1, 2)
# spsann 2.2.0 with 25,000 moves on one core of the same kind of machine: its value and seconds. It is not run here.
SPSANN = {"mean-variance": (0.334815, 751), "max-variance": (0.4412, 673)}
BEST_KNOWN = {
    ("mean-variance", "constant"): 0.22039,
    ("max-variance", "constant"): 0.2898,
    ("max-variance", "linear"): 0.2954,
}


@dataclass
class Case:
    name: str
    model: gnd.Model
    cells: np.ndarray
    criterion: str

    @cached_property
    def problem(self):
        return gnd.Problem(self.model, targets=self.cells)

    def ours(self, **options):
        """Seconds for the whole call, and the value."""
        seconds, design = timed(
            lambda: self.problem.design(add=SITES, criterion=self.criterion, bound=False, **options)
        )
        return seconds, design.values[self.criterion]["after"]

    def coverage(self):
        centres = kmeans2(self.cells, SITES, iter=100, minit="++", seed=0)[0]
        return KDTree(self.cells).query(centres)[1]

    def plain_annealing(self, seconds):
        """Shift one site at random, krige everything again, and accept by Metropolis' rule. It cools by the clock."""
        context, rng, tree = self.problem._context, np.random.default_rng(0), KDTree(self.cells)
        targets = context.primary.targets(context.load_targets())

        def value(rows):
            return CRITERIA[self.criterion].of_design(
                context.primary.covariance, targets.sites[rows], targets
            )

        def shifted(rows, reach):
            moved, slot = rows.copy(), rng.integers(SITES)
            moved[slot] = tree.query(self.cells[rows[slot]] + rng.uniform(-reach, reach, 2))[1]
            return moved

        extent, cell = np.ptp(self.cells, axis=0).max(), tree.query(self.cells[0], k=2)[0][1]
        design = rng.choice(len(self.cells), SITES, replace=False)
        with Executor(1):
            best = current = value(design)
            rises = np.array([value(shifted(design, extent / 4)) - current for _ in range(40)])
            heat, began, moves = np.median(np.abs(rises[np.isfinite(rises)])) / 2, time.perf_counter(), 0
            while (share := (time.perf_counter() - began) / seconds) < 1:
                trial = shifted(design, extent / 4 * (6 * cell / extent) ** share)
                score, moves = value(trial), moves + 1
                if score - current < heat * 1e-3**share * rng.exponential():
                    design, current, best = trial, score, min(best, score)
        return moves, best

    def rivals(self, seconds):
        took, rows = timed(self.coverage)
        self.show("k-means", took, self.problem.evaluate(self.cells[rows])[self.criterion])
        self.show("greedy", *self.ours(method="greedy", time_limit=min(seconds, 15)))
        moves, value = self.plain_annealing(seconds)
        self.show(f"plain annealing, {moves:,} moves", seconds, value)
        return value

    def show(self, method, seconds, value):
        print(f"{self.name}, {self.criterion}: {method:<34}{value:>10.6f} in {seconds:5.1f} s", flush=True)


def on_grid(criterion, trend="constant", rho=0.5):
    return Case(
        f"grid, ρ {rho}, {trend}",
        gnd.Model(partial_sill=1, range=-20 / math.log(rho), trend=trend),
        GRID,
        criterion,
    )


def meuse():
    cells = pd.read_csv(Path(__file__).parents[1] / "data/meuse/grid.csv")[["x", "y"]].to_numpy(float)
    for criterion, limit, goal in (("mean-variance", 5, 0.334815), ("max-variance", 10, 0.420)):
        case = Case("Meuse", gnd.Model(partial_sill=0.6, range=300, nugget=0.05), cells, criterion)
        case.rivals(limit)
        case.show("spsann", *SPSANN[criterion][::-1])
        case.show("ours, limit 1 s", *case.ours(time_limit=1))
        runs = [case.ours(time_limit=limit, seed=seed) for seed in range(4)]
        for seed, run in enumerate(runs):
            case.show(f"ours, limit {limit} s, seed {seed}", *run)
        report(
            "  the worst seed over the goal, %", 100 * (max(value for _, value in runs) / goal - 1), most=0
        )


def grid():
    for (criterion, trend), best in BEST_KNOWN.items():
        case = on_grid(criterion, trend)
        case.rivals(15)
        seconds, value = case.ours(time_limit=60)
        case.show("ours, limit 60 s", seconds, value)
        report("  above the best known, %", 100 * (value / best - 1), most=0.5)


def other_correlations():
    for rho in (0.2, 0.8):
        case = on_grid("max-variance", rho=rho)
        case.rivals(15)
        case.show("ours, limit 15 s", *case.ours(time_limit=15))


def estimation():
    for criterion in ("covariance-parameters", "max-empirical"):
        case = on_grid(criterion)
        seconds, value = case.ours(time_limit=5)
        plain = case.rivals(10 * seconds)
        case.show("ours, limit 5 s", seconds, value)
        report("  less plain annealing's value after ten times as long", value - plain, most=0)


PARTS = {"meuse": meuse, "grid": grid, "other-correlations": other_correlations, "estimation": estimation}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    on_grid("mean-variance").ours(time_limit=0.5)  # Compiles the search, if this is its first use.
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
