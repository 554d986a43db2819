"""The criteria against simulation.

Zimmerman (2006), sections 3 and 4: do the approximate criteria rank designs as the true errors do?

Four sites on a 5 × 5 grid, with covariance ρ^h. For each of 102 designs, fields are simulated and refitted by
maximum likelihood with ρ at most 0.99. The designs are spaced evenly through the list ranked by K, as his are,
but that list has 1,666 designs up to symmetry where he counts 2,012, so they cannot be the same ones.
The paper's mean is an unknown constant. With --trend known it is not estimated, which changes the answer much.

    python examples/zimmerman_simulation.py [--fields 1000] [--designs 102] [--seed 0] [--trend constant|known]
"""

import argparse
import math
import warnings

import numpy as np
import pandas as pd
from zimmerman_toy import GRID, design_classes, scores

import geonetdesign as gnd

LARGEST_RHO = 0.99
PAPER = {0.2: ("0.37", "0.63", "2"), 0.5: ("-", "-", "1"), 0.8: ("0.50", "0.97", "2")}
"""His rank correlations for CP and EK, and the place of the CP-optimal design by its true error."""


def check(design: np.ndarray, rho: float, options: argparse.Namespace) -> dict[str, float]:
    model = gnd.Model("exponential", partial_sill=1, range=-1 / math.log(rho), trend=options.trend)
    problem = gnd.Problem(model, network=GRID[design], targets=GRID, seed=options.seed, jobs=1)
    simulation = gnd.simulate(problem, fields=options.fields, largest_range=-1 / math.log(LARGEST_RHO))
    # His parameters are ρ and the sill. That changes det B by one factor for all designs, but not so det M.
    estimates = simulation.estimates
    errors = np.column_stack([np.exp(-1 / estimates["range"]) - rho, estimates["partial_sill"] - 1])
    return {
        "B": simulation.values["covariance-parameters"]["approximate"],
        "M": np.linalg.det(errors.T @ errors / options.fields),
        "EK": simulation.values["max-empirical"]["approximate"],
        "true EK": simulation.values["max-empirical"]["simulated"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for flag, default in (("--fields", 1000), ("--designs", 102), ("--seed", 0)):
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--trend", choices=("constant", "known"), default="constant")
    options = parser.parse_args()
    warnings.simplefilter("ignore", gnd.GeoNetDesignWarning)
    designs = design_classes()[0]
    places = np.linspace(0, len(designs) - 1, options.designs).round().astype(int)
    print(
        f"Rank correlation of each criterion with its true value: {len(places)} designs, {options.fields} fields\n"
    )
    print("rho   CP: ours  paper   EK: ours  paper   true place of the CP-best design: ours  paper")
    for rho, (paper_cp, paper_ek, paper_place) in PAPER.items():
        chosen = designs[np.argsort(scores("K", rho), kind="stable")[places]]
        table = pd.DataFrame([check(design, rho, options) for design in chosen])
        ranks = table.round({"B": 9, "EK": 9}).rank()
        cp, ek = ranks["B"].corr(ranks["M"]), ranks["EK"].corr(ranks["true EK"])
        place = ranks["M"][ranks["B"].idxmin()]
        print(
            f"{rho:<6}{cp:>8.2f}{paper_cp:>7}{ek:>11.2f}{paper_ek:>7}{place:>41.0f}{paper_place:>7}",
            flush=True,
        )


if __name__ == "__main__":
    main()
