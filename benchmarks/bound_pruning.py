"""How far --bound carries the proof of optimality, beside a plain enumeration. On every twelfth Meuse cell.

python benchmarks/bound_pruning.py
"""

import math
import time
from pathlib import Path

import pandas as pd
from measure import report

import geonetdesign as gnd

DATA = Path(__file__).parents[1] / "data/meuse"
CELLS = pd.read_csv(DATA / "grid.csv")[["x", "y"]].to_numpy(float)[::12]
STATIONS = pd.read_csv(DATA / "samples.csv")[["x", "y"]].to_numpy(float)[::5]
MODEL = gnd.Model(partial_sill=0.6, range=300, nugget=0.05)


def processor_seconds(work):
    began = time.process_time()
    return work(), time.process_time() - began


if __name__ == "__main__":
    for network, sizes in ((None, (4, 5)), (STATIONS, (4, 6))):
        problem = gnd.Problem(MODEL, network=network, targets=CELLS, jobs=1)
        problem.design(add=3, method="exhaustive", bound=False)  # Compiles the search.
        _, three = processor_seconds(lambda p=problem: p.design(add=3, method="exhaustive", bound=False))
        for add in sizes:
            design, seconds = processor_seconds(lambda p=problem, n=add: p.design(add=n, bound=True))
            plain = three * math.comb(len(CELLS), add) / math.comb(len(CELLS), 3)
            verdict = "proven optimal" if design.proven_optimal else "not proven"
            kept = 0 if network is None else len(network)
            what = f"Seconds for {add} of {len(CELLS)} candidates, with {kept} stations"
            report(what, seconds, note=f"{verdict}; all designs at the rate for three sites: {plain:.2g} s")
