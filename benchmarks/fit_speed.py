"""Fitting against nlme's gls, and the memory that a fit of thousands of stations takes.

python benchmarks/fit_speed.py [nlme] [memory]

The first needs R with nlme, and the second the GHCN table in ../shared/data/stations beside the repository.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measure import isolated, report, timed
from scipy.spatial.distance import cdist

import geonetdesign as gnd

STATIONS = Path(__file__).resolve().parents[2] / "shared" / "data" / "stations" / "ghcn_v4_summer_rain.csv"
# nlme is started at the true parameters, which spares it a search. We get no such help.
NLME = """
library(nlme)
table <- read.csv(commandArgs(TRUE)[1])
shape <- corExp(c(100, 0.2), form = ~ x + y, nugget = TRUE)
spent <- system.time(fit <- gls(z ~ 1, table, correlation = shape, method = "ML"))
cat(spent[["elapsed"]], spent[["user.self"]] + spent[["sys.self"]], sprintf("%.9f", logLik(fit)))
"""


def simulated(count):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 1000, (count, 2))
    root = np.linalg.cholesky(0.8 * np.exp(-cdist(xy, xy) / 100) + 0.2 * np.eye(count))
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": 5 + root @ rng.standard_normal(count)})


def against_nlme():
    if shutil.which("Rscript") is None:
        print("nlme: skipped, since R is not installed")
        return
    table, fit = simulated(1000), gnd.fit
    before = time.process_time()
    seconds, ours = timed(lambda: fit(table, value="z", jobs=1))
    processor = time.process_time() - before
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "table.csv"), index=False)
        printed = subprocess.check_output(["Rscript", "-e", NLME, "table.csv"], cwd=folder, text=True)
    their_seconds, their_processor, theirs = map(float, printed.split())
    note = f"{seconds:.2f} s against {their_seconds:.1f} s"
    report("1,000 stations: times faster than nlme", their_seconds / seconds, least=5, note=note)
    note = f"{processor:.2f} s against {their_processor:.1f} s"
    report("1,000 stations: the same in processor time", their_processor / processor, least=5, note=note)
    note = f"{ours.log_likelihood:.6f} against {theirs:.6f}"
    report(
        "1,000 stations: log-likelihood above nlme's", ours.log_likelihood - theirs, least=-1e-6, note=note
    )


def fit_stations(options):
    fit = gnd.fit(STATIONS, value="precip", jobs=1, **options)
    return f"{time.process_time():.0f} s of one core, log-likelihood {fit.log_likelihood:.2f}"


def memory():
    if not STATIONS.is_file():
        print("memory: skipped, since the GHCN table is absent")
        return
    cases = {
        "exponential": {},
        "Matern, anisotropic, REML": {"covariance": "matern", "fit_anisotropy": True, "likelihood": "reml"}
        | {"crs": "ESRI:102008", "distance": "planar"},
    }
    for name, options in cases.items():
        note, gigabytes = isolated(fit_stations, options)
        report(f"4,893 stations, {name}: peak GB", gigabytes, most=3, note=note)


if __name__ == "__main__":
    parts = {"nlme": against_nlme, "memory": memory}
    for part in sys.argv[1:] or parts:
        parts[part]()
