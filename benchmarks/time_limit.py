"""How well `design` keeps a time limit of 5 s, with 100 stations and 3,900 cells.

python benchmarks/time_limit.py
"""

import time
import warnings

import numpy as np
from measure import report, timed

import geonetdesign as gnd

LIMIT = 5
CASES = {
    "10 sites, --bound": {"bound": True},
    "10 sites, the maximum, --bound": {"bound": True, "criterion": "max-variance"},
    "10 sites, --bound --baselines --leeway 10": {"bound": True, "baselines": True, "leeway": 10},
    "10 sites, mean-empirical": {"criterion": "mean-empirical"},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cells = 100.0 * np.mgrid[:65, :60].reshape(2, -1).T
    stations = np.random.default_rng(0).uniform(0, cells.max(axis=0), (100, 2))
    model = gnd.Model(partial_sill=1, range=800, nugget=0.1)
    # Compiles the search, which no limit counts.
    gnd.Problem(model, targets=cells[::4]).design(add=12, method="annealing", time_limit=0.2, bound=False)
    for name, request in CASES.items():
        problem, began = gnd.Problem(model, network=stations, targets=cells), time.process_time()
        seconds, design = timed(lambda: problem.design(add=10, time_limit=LIMIT, **request))  # noqa: B023
        value = design.values[design.summary["criterion"]]["after"]
        note = f"{time.process_time() - began:.1f} s of processor; value {value:.5f}"
        note += f", bound {design.lower_bound / value:.3f} of it" if design.lower_bound else ""
        report(f"{name}: time over the limit", seconds / LIMIT, most=1.1, note=note)
