"""How often the 90 % interval on the typical error holds the true error: python benchmarks/intervals.py [SURVEYS]

Each survey draws a covariance, places its stations at random in a square, and simulates a Gaussian field there. A
model is fitted with the defaults, and ten sites are added. The true error is the root mean
squared error, under the true covariance, of the kriging weights that the fitted model gives on that design. Here it is
worked out from scratch. The default family is the exponential, and so is wrong in two surveys of three;
`--family auto` lets the fit choose. `--saved` withholds the measurements from the design, as with a model.json.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import geonetdesign as gnd

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.reference import Field

SIZES = (30, 50, 70, 100)
CELLS = np.array([(x, y) for x in range(35, 1000, 70) for y in range(35, 1000, 70)], float)
# Each family's smoothness, and its practical range over its range.
FAMILIES = {"exponential": (0.0, 3.0), "spherical": (0.0, 1.0), "matern": (1.5, 4.74)}


def true_field(rng: np.random.Generator) -> Field:
    family = rng.choice(list(FAMILIES))
    (smoothness, reach), nugget = FAMILIES[family], rng.uniform(0, 0.5)
    return Field(family, 1 - nugget, rng.uniform(200, 800) / reach, nugget, smoothness)


def true_error(truth: Field, model: gnd.Model, xy: np.ndarray) -> float:
    terms = [
        Field(each.covariance, each.partial_sill, each.range.value, 0.0, each.smoothness or 0.0)
        for each in model.structure or [model]
    ]
    terms.append(Field(partial_sill=0.0, nugget=model.nugget))
    among, towards = (sum(term.covariance(xy, other) for term in terms) for other in (xy, CELLS))
    ones = np.ones((len(xy), 1))
    weights = np.linalg.solve(
        np.block([[among, ones], [ones.T, 0]]), np.vstack([towards, np.ones(len(CELLS))])
    )[:-1]
    spread = truth.covariance(xy, xy) @ weights - 2 * truth.covariance(xy, CELLS)
    return float(np.sqrt(truth.partial_sill + truth.nugget + (weights * spread).sum(axis=0).mean()))


def survey(seed: int, family: str, saved: bool) -> dict[str, float]:
    rng, stations = np.random.default_rng(seed), SIZES[seed % len(SIZES)]
    truth, xy = true_field(rng), rng.uniform(0, 1000, (stations, 2))
    values = np.linalg.cholesky(truth.covariance(xy, xy)) @ rng.normal(size=stations)
    network = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": values})
    problem = gnd.Problem(gnd.Model(family), network=network, value="z", targets=CELLS, jobs=1)
    if saved:
        problem = gnd.Problem(problem.model, network=network, targets=CELLS, jobs=1)
    design = problem.design(add=10, method="greedy", bound=False, leeway=0, baselines=False)
    error = true_error(truth, problem.model, design.sites.get_coordinates().to_numpy())
    low, high = design.standard_error["interval"]
    return {
        "stations": stations,
        "held %": 100.0 * (low <= error <= high),
        "true above %": 100.0 * (error > high),
        "true below %": 100.0 * (error < low),
        "warned %": 100.0 * any("too few to promise" in each for each in design.warnings),
        "upper / lower": high / low,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surveys", nargs="?", type=int, default=400)
    parser.add_argument("--family", default="exponential")
    parser.add_argument("--saved", action="store_true")
    given, began = parser.parse_args(), time.process_time()
    warnings.simplefilter("ignore", gnd.GeoNetDesignWarning)
    rows = pd.DataFrame([survey(seed, given.family, given.saved) for seed in range(given.surveys)])
    groups = pd.concat([rows, rows.assign(stations="all")]).groupby("stations", sort=False)
    table = groups.mean().assign(
        **{"upper / lower": groups["upper / lower"].median(), "surveys": groups.size()}
    )
    print(table.round(2).to_string(), f"\n{time.process_time() - began:.0f} s of processor time", sep="")


if __name__ == "__main__":
    main()
