"""Cokriging: the speed of maps, fits and designs, and the quality of predictions beside gstat's fit.lmc.

python benchmarks/cokriging.py [map] [fit] [design] [meuse] [jura]

All but fit and design need R with gstat, which also supplies the Jura data. Everything runs on one core.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
from measure import report
from scipy.spatial.distance import cdist

import geonetdesign as gnd

HERE = Path(__file__).resolve().parent
NAMES = ["a", "b", "c"]
SIDE, REACH = 10_000.0, 1_500.0
SILLS = np.array([[1.0, 0.7, -0.4], [0.7, 1.0, -0.2], [-0.4, -0.2, 1.0]])
NUGGET = 0.1 * np.array([[1.0, 0.3, 0.0], [0.3, 1.0, 0.0], [0.0, 0.0, 1.0]])
MODEL = gnd.Model(variables=NAMES, structure=("exponential", SILLS, REACH), nugget=NUGGET)


def processor_time(work, repeats=1):
    """The fewest seconds, which other work on the machine hardly changes, and what `work` returned."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        outcome = work()
        seconds.append(time.process_time() - start)
    return min(seconds), outcome


def simulated(count, seed=0, gaps=0.0):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, SIDE, (count, 2))
    matrix = np.kron(SILLS, np.exp(-cdist(xy, xy) / REACH)) + np.kron(NUGGET, np.eye(count))
    values = (np.linalg.cholesky(matrix) @ rng.normal(size=len(matrix))).reshape(-1, count).T
    values[rng.random(values.shape) < gaps] = np.nan
    return pd.DataFrame(np.hstack([xy, values]), columns=["x", "y", *NAMES])


def lattice(side):
    steps = (np.arange(side) + 0.5) * SIDE / side
    return pd.DataFrame(np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2), columns=["x", "y"])


def gstat(stations, cells, *arguments):
    """Its seconds, and (variables, 2, cells): the predictions and the variances."""
    with tempfile.TemporaryDirectory() as folder:
        stations.to_csv(Path(folder, "stations.csv"), index=False)
        cells.to_csv(Path(folder, "cells.csv"), index=False)
        np.savetxt(Path(folder, "sills.csv"), np.vstack([SILLS, NUGGET]), delimiter=",")
        command = ["Rscript", HERE / "cokriging.R", *map(str, arguments)]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        numbers = np.fromfile(Path(folder, "kriged.bin"))
    return numbers[0], numbers[1:].reshape(-1, 2, len(cells))


def mapped(model, stations, cells, value):
    return gnd.Problem(model, network=stations, targets=cells, value=value, jobs=1).map().targets


def map_speed():
    for gaps, cells in ((0.0, lattice(50)), (0.0, lattice(100)), (0.25, lattice(100))):
        stations = simulated(500, gaps=gaps)
        seconds, ours = processor_time(partial(mapped, MODEL, stations, cells, NAMES), 3)
        theirs, expected = gstat(stations, cells, "given", REACH)
        found = [[ours[f"{column}_{name}"] for column in ("prediction", "variance")] for name in NAMES]
        difference = np.abs(np.array(found) - expected).max()
        assert difference < 1e-6, f"gstat differs by {difference:.1e}"
        note = f"{theirs:.1f} s against {seconds:.2f} s; within {difference:.0e}"
        report(
            f"{len(cells):,} cells, {gaps:.0%} missing: times faster than gstat",
            theirs / seconds,
            least=10,
            note=note,
        )


def fit_speed():
    cases = {
        "exponential": (0.0, {}),
        "a quarter missing": (0.25, {}),
        "spherical": (0.0, {"covariance": "spherical"}),
        "Matern by REML": (0.0, {"covariance": "matern", "likelihood": "reml"}),
        "two structures": (0.0, {"structures": 2}),
    }
    for label, (gaps, keywords) in cases.items():
        fit = partial(gnd.fit, simulated(400, gaps=gaps), jobs=1, **keywords)
        one = np.mean([processor_time(partial(fit, value=name), 2)[0] for name in NAMES])
        three = processor_time(partial(fit, value=NAMES, cokriging=True))[0]
        note = f"{three:.2f} s against {one:.2f} s"
        report(f"400 stations, {label}: three variables over one", three / one, most=30, note=note)


def design_speed():
    stations, cells = simulated(150), lattice(55)
    models = {"one variable": MODEL.variables["a"], "three cokriged": MODEL}
    for label, model in models.items():
        problem = gnd.Problem(model, network=stations[["x", "y"]], targets=cells, jobs=1)
        problem.design(add=2, method="annealing", time_limit=1, bound=False)
        seconds = processor_time(partial(problem.design, add=20, bound=False))[0]
        report(f"150 stations, 20 of {len(cells):,} cells, {label}: seconds", seconds)


def hidden_errors(table, names, hidden):
    """The root mean squared error in the first variable where it is hidden, by each method."""
    stations, cells = table[["x", "y", *names]].copy(), table.loc[hidden, ["x", "y"]]
    stations.loc[hidden, names[0]] = np.nan
    joint = gnd.fit(stations, value=names, cokriging=True, jobs=1).model
    predictions = {
        "cokriging": mapped(joint, stations, cells, names)[f"prediction_{names[0].lower()}"],
        "alone": mapped(gnd.Model(), stations[~hidden], cells, names[0])["prediction"],
    }
    for way in (("Exp", "all"), ("Exp", "full"), ("Sph", "full")):
        predictions[f"fit.lmc {' '.join(way)}"] = gstat(stations, cells, *way)[1][0, 0]
    truth = table.loc[hidden, names[0]].to_numpy()
    return {name: np.sqrt(np.mean((np.asarray(each) - truth) ** 2)) for name, each in predictions.items()}


def meuse():
    table, names = pd.read_csv(HERE.parent / "data/meuse/samples.csv"), ["lead", "zinc", "copper"]
    table[names] = np.log(table[names])
    halves = {"even rows": table.index % 2 == 1, "odd rows": table.index % 2 == 0}
    halves |= {f"seed {seed}": np.random.default_rng(seed).permutation(155) < 77 for seed in range(10)}
    errors = pd.DataFrame({label: hidden_errors(table, names, hidden) for label, hidden in halves.items()}).T
    errors.loc["mean"] = errors.mean()
    print(
        "RMSE of log lead at the half of the Meuse sites where it is hidden",
        errors.round(4).to_string(),
        sep="\n",
    )


def jura():
    script = (
        'data(jura, package = "gstat"); write.csv(rbind(prediction.dat, validation.dat), row.names = FALSE)'
    )
    table = pd.read_csv(StringIO(subprocess.check_output(["Rscript", "-e", script], text=True)))
    table = np.log(table.loc[:, "Cd":]).assign(x=1000 * table["Xloc"], y=1000 * table["Yloc"])
    cases = ["Cd", "Ni", "Zn"], ["Pb", "Cu", "Zn"], ["Cu", "Pb", "Zn"], ["Co", "Ni", "Cr"]
    errors = {f"{a} from {b}, {c}": hidden_errors(table, [a, b, c], table.index >= 259) for a, b, c in cases}
    print(
        "RMSE of the logarithm at the 100 Jura validation sites",
        pd.DataFrame(errors).T.round(4).to_string(),
        sep="\n",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"map": map_speed, "fit": fit_speed, "design": design_speed, "meuse": meuse, "jura": jura}
    for part in sys.argv[1:] or parts:
        parts[part]()
