"""Fifty sites under three criteria.

Zimmerman (2006): 50 sites on a 100 × 100 grid. Figures 2, 6 and 10.

ρ is the correlation 20 cells apart. The paper prints pictures and no values, so these are for the eye.

    python examples/zimmerman_fifty_sites.py [--seconds 5] [--rho 0.2 0.5 0.8] [--picture FILE.png]
"""

import argparse
import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import geonetdesign as gnd

GRID = np.stack(np.meshgrid(np.arange(100.0), np.arange(100.0)), axis=-1).reshape(-1, 2)
COLUMNS = [
    (figure, criterion, trend, nugget)
    for figure, criterion, nuggets in ((2, "K", (0.0,)), (6, "CP", (0.0, 0.5)), (10, "EK", (0.0, 0.5)))
    for nugget in nuggets
    for trend in ("constant", "linear")
]


def search(criterion: str, trend: str, nugget: float, rho: float, seconds: float) -> tuple[np.ndarray, float]:
    model = gnd.Model(partial_sill=1 - nugget, range=-20 / math.log(rho), nugget=nugget, trend=trend)
    design = gnd.Problem(model, targets=GRID).design(
        add=50, criterion=criterion, time_limit=seconds, bound=False
    )
    return design.added.get_coordinates().to_numpy(), design.values[design.summary["criterion"]]["after"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=float, default=5, help="the time limit of each search")
    parser.add_argument("--rho", type=float, nargs="+", default=[0.2, 0.5, 0.8])
    parser.add_argument("--picture", type=Path, default=Path("zimmerman-fifty.png"))
    options = parser.parse_args()
    figure = Figure(figsize=(1.6 * len(COLUMNS), 1.75 * len(options.rho) + 0.6), layout="constrained")
    for row, rho in zip(
        figure.subplots(len(options.rho), len(COLUMNS), squeeze=False), options.rho, strict=True
    ):
        for axes, (number, criterion, trend, nugget) in zip(row, COLUMNS, strict=True):
            xy, value = search(criterion, trend, nugget, rho, options.seconds)
            paired = int((KDTree(xy).query(xy, k=2)[0][:, 1] < 3).sum())
            case = f"Fig. {number}: {criterion}\n{trend} mean\n{'50 %' if nugget else 'no'} nugget"
            print(
                f"ρ = {rho}, {case}: {value:.4f}; {paired} sites within 3 cells of another".replace(
                    "\n", ", "
                )
            )
            axes.plot(*xy.T, "o", color="#0072B2", markersize=3, alpha=0.7, clip_on=False)
            axes.set(
                xlim=(-3, 102), ylim=(-3, 102), xticks=[], yticks=[], aspect="equal", xlabel=f"{value:.4f}"
            )
            if rho == options.rho[0]:
                axes.set_title(case, fontsize=10)
        row[0].set_ylabel(f"ρ = {rho}")
    figure.savefig(options.picture, dpi=85)


if __name__ == "__main__":
    main()
