"""Sharing out samples.

Share 40 daily ozone samples among 153 stations, from one summer's readings with their gaps.

    python examples/ozone_allocation.py [FOLDER]

The allocation is made from alternate weeks. The other weeks then test it: the chosen stations' readings,
with noise added, predict all the stations, beside allocations drawn at random.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import geonetdesign as gnd

DATA = Path(__file__).resolve().parents[1] / "data" / "ozone"
SAMPLES = 40
ERROR_VARIANCE = 25.0
"""A portable sampler with a standard error of 5 parts per billion, assumed for this example."""
RANDOM_ALLOCATIONS = 100


def prediction_error(counts, past, later, seed=0):
    """The root mean square error over the `later` days, kriging with the plain covariance of the `past` ones."""
    covariance = past.fillna(past.mean()).cov().to_numpy()
    random, errors = np.random.default_rng(seed), []
    for day in (later - past.mean()).to_numpy():
        seen = np.flatnonzero((counts > 0) & np.isfinite(day))
        noise = ERROR_VARIANCE / counts[seen]
        measured = day[seen] + random.normal(0, np.sqrt(noise))
        system = covariance[np.ix_(seen, seen)] + np.diag(noise)
        errors.append(covariance[:, seen] @ np.linalg.solve(system, measured) - day)
    return np.sqrt(np.nanmean(np.square(errors)))


def main(folder):
    history = pd.read_csv(DATA / "history.csv", index_col="date")
    in_odd_week = np.arange(len(history)) // 7 % 2 == 0
    past, later = history[in_odd_week], history[~in_odd_week]
    allocation = gnd.allocate(
        history=past, candidates=DATA / "stations.csv", observations=SAMPLES, error_variance=ERROR_VARIANCE
    )
    print(allocation)
    allocation.write(folder, overwrite=True)

    as_many = np.arange(history.shape[1]) < SAMPLES
    drawn = (
        np.random.default_rng(seed).permutation(as_many).astype(int) for seed in range(RANDOM_ALLOCATIONS)
    )
    by_chance = np.array([prediction_error(counts, past, later) for counts in drawn])
    error = prediction_error(allocation.observations, past, later)
    print(
        f"On the other {len(later)} days its error is {error:.2f} ppb. Random allocations give {by_chance.mean():.2f} "
        f"on average, and {(by_chance < error).sum()} of {RANDOM_ALLOCATIONS} do better."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("ozone"), help="default: %(default)s")
    main(parser.parse_args().folder)
