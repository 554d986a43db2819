"""Every design of four sites.

Zimmerman (2006): four sites on a 5 × 5 grid. Table 1, and Figures 1, 3 to 5 and 7 to 9.

The covariance is ρ^h with a total sill of 1, all 25 points are targets, and the information is that of ML.
Every design is scored at every ρ.

    python examples/zimmerman_toy.py [--picture FILE.png]
"""

import argparse
import itertools
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import spearmanr

import geonetdesign as gnd

GRID = np.array(list(itertools.product(range(5), repeat=2)), dtype=float)
PAIRS = (("K", "CP"), ("K", "EK"), ("CP", "EK"))
TABLE_1 = {
    None: (
        (-0.97, -0.93, -0.88, -0.81, -0.74, -0.64, -0.27, 0.21, 0.29),
        (-0.95, -0.89, -0.75, -0.07, 0.73, 0.94, 0.98, 0.99, 1.00),
        (0.97, 0.96, 0.88, 0.20, -0.52, -0.55, -0.17, 0.25, 0.30),
    ),
    0.5: (
        (-0.92, -0.87, -0.80, -0.72, -0.65, -0.50, -0.30, -0.16, 0.03),
        (-0.86, -0.79, -0.69, -0.57, -0.42, -0.38, -0.37, -0.34, -0.28),
        (0.98, 0.97, 0.97, 0.94, 0.87, 0.91, 0.97, 0.93, 0.83),
    ),
}
"""The paper's rank correlations by nugget, then for each of PAIRS, then for ρ = 0.1 to 0.9."""


@dataclass(frozen=True)
class Case:
    title: str
    criterion: str
    paper: tuple[int, ...]
    """Where the paper's optimal design changes, in hundredths of ρ."""
    nugget: float | None = None
    """None is a model without one; 0 is a nugget that is estimated, and is 0."""
    planar: bool = False


FIGURE_5 = (19, 31, 71, 73, 76, 77, 80, 81, 89)
CASES = (
    Case("Fig. 1: K", "K", (22, 24)),
    Case("Fig. 1: K, planar mean", "K", (65,), planar=True),
    Case("Text: K, nugget 50 %", "K", (22,), 0.5),
    Case("Text: K, planar mean, nugget 50 %", "K", (), 0.5, planar=True),
    Case("Fig. 3: CP", "CP", (34, 62, 64, 66, 71, 72)),
    Case("Fig. 4: CP, nugget 0", "CP", (21, 30, 87), 0.0),
    Case("Fig. 5: CP, nugget 50 %", "CP", FIGURE_5, 0.5),
    Case("Fig. 5: CP, nugget 25 %", "CP", FIGURE_5, 0.25),
    Case("Fig. 7: EK", "EK", (18, 22, 23, 25, 27, 32, 42, 43, 44, 48, 50)),
    Case("Fig. 8: EK, nugget 0", "EK", (34, 35, 37, 41, 74), 0.0),
    Case("Fig. 9: EK, nugget 50 %", "EK", (57, 62, 67, 68, 75, 78, 79, 86), 0.5),
)


@cache
def design_classes() -> tuple[np.ndarray, np.ndarray]:
    """One design, as rows of GRID, for each class under the square's eight symmetries; and the classes' sizes."""
    numbers = np.arange(25).reshape(5, 5)
    symmetries = np.array(
        [np.rot90(side, turns).ravel() for side in (numbers, numbers.T) for turns in range(4)]
    )
    designs = np.array(list(itertools.combinations(range(25), 4)))
    codes = (2 ** symmetries[:, designs]).sum(axis=2)
    leading = codes[0] == codes.min(axis=0)
    return designs[leading], 8 // (codes == codes[0]).sum(axis=0)[leading]


def scores(criterion: str, rho: float, nugget: float | None = None, planar: bool = False) -> np.ndarray:
    """The criterion of each class, to 10 digits so that designs which tie do so exactly."""
    model = gnd.Model(
        partial_sill=1 - (nugget or 0.0),
        range=-1 / math.log(rho),
        nugget=nugget,
        trend="linear" if planar else "constant",
    )
    estimate = ("partial-sill", "range", "nugget")[: 2 if nugget is None else 3]
    values = gnd.Problem(model, targets=GRID, estimate=estimate, jobs=1).score(design_classes()[0], criterion)
    return np.array([float(f"{value:.9e}") for value in values])


def rank_correlations(rho: float, nugget: float | None) -> list[float]:
    """For each of PAIRS, over all 12,650 designs."""
    values = {name: np.repeat(scores(name, rho, nugget), design_classes()[1]) for name in ("K", "CP", "EK")}
    return [spearmanr(values[first], values[second]).statistic for first, second in PAIRS]


def optimal_designs(case: Case) -> dict[int, np.ndarray]:
    """Each optimal design, under the first ρ (in hundredths) from which it is."""
    runs: dict[int, np.ndarray] = {}
    for hundredths in range(1, 100):
        values = scores(case.criterion, hundredths / 100, case.nugget, case.planar)
        best = np.flatnonzero(values <= values.min() + 1e-8 * abs(values.min()))
        still = np.intersect1d(runs[max(runs)], best) if runs else best[:0]
        runs[max(runs) if len(still) else hundredths] = still if len(still) else best
    return {start: GRID[design_classes()[0][classes[0]]] for start, classes in runs.items()}


def print_table() -> None:
    for nugget, columns in TABLE_1.items():
        print(f"\nTable 1, {'no' if nugget is None else '50 %'} nugget: ours (the paper's)")
        print("  ρ  " + "".join(f"{'-'.join(pair):>17}" for pair in PAIRS))
        for row, paper in enumerate(zip(*columns, strict=True), start=1):
            cells = zip(rank_correlations(row / 10, nugget), paper, strict=True)
            print(f"  {row / 10}" + "".join(f"{ours:9.2f} ({his:5.2f})" for ours, his in cells))


def print_changes(case: Case, designs: dict[int, np.ndarray]) -> None:
    ours, paper = set(designs) - {1}, set(case.paper)
    parts = {"agree": ours & paper, "only the paper's": paper - ours, "only ours": ours - paper}
    listed = (
        f"{label} {' '.join(f'{each / 100:.2f}' for each in sorted(found))}"
        for label, found in parts.items()
        if found
    )
    print(f"{case.title}\n  " + ("\n  ".join(listed) or "none, as in the paper"))


def draw(found: dict[Case, dict[int, np.ndarray]]) -> Figure:
    columns = max(map(len, found.values()))
    figure = Figure(figsize=(0.95 * columns + 1.3, 1.15 * len(found)), layout="constrained")
    for row, (case, designs) in zip(figure.subplots(len(found), columns), found.items(), strict=True):
        for axes in row:
            axes.set(xlim=(-0.7, 4.7), ylim=(-0.7, 4.7), xticks=[], yticks=[], aspect="equal", frame_on=False)
        for axes, (start, xy), stop in zip(row, designs.items(), [*list(designs)[1:], 100], strict=False):
            axes.plot(*GRID.T, ".", color="0.7", markersize=3)
            axes.plot(*xy.T, "o", color="#0072B2", markersize=6)
            axes.set_title(f"{start / 100:.2f}" + f"–{(stop - 1) / 100:.2f}" * (stop - start > 1), fontsize=8)
        row[0].set_ylabel(case.title.replace(", ", ",\n"), rotation=0, ha="right", va="center", fontsize=9)
    figure.suptitle("Optimal four-site designs, by the correlation ρ between neighbours")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--picture", type=Path, default=Path("zimmerman-toy.png"))
    picture = parser.parse_args().picture
    designs, sizes = design_classes()
    print(f"{sizes.sum():,} designs fall into {len(designs):,} classes by symmetry; the paper counts 2,012.")
    print_table()
    print("\nThe values of ρ at which the optimal design changes")
    found = {case: optimal_designs(case) for case in CASES}
    for case, optimal in found.items():
        print_changes(case, optimal)
    draw(found).savefig(picture, dpi=80)


if __name__ == "__main__":
    main()
