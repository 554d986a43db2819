"""Ordinary kriging variances on a square grid by other tools: exponential covariance, sill 1, no nugget."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from measure import timed

GSTAT = """
suppressPackageStartupMessages(library(gstat))
stations <- read.csv("stations.csv"); stations$z <- 0; cells <- read.csv("cells.csv")
model <- vgm(1, "Exp", as.numeric(commandArgs(TRUE)))
seconds <- system.time(kriged <- krige(z ~ 1, ~ x + y, stations, cells, model, debug.level = 0))[["elapsed"]]
writeBin(c(seconds, kriged$var1.var), "variance.bin")
"""


def pykrige(stations, cells, reach):
    from pykrige import OrdinaryKriging

    parameters = {"psill": 1.0, "range": 3 * reach, "nugget": 0.0}

    def krige():
        system = OrdinaryKriging(*stations.T, np.arange(len(stations)), "exponential", parameters)
        return np.asarray(system.execute("points", *cells.T)[1])

    return timed(krige)


def gstools(stations, cells, reach):
    """Small chunks suit it best: with 1,000 stations, three times better than large ones."""
    import gstools as gs

    def krige():
        model = gs.Exponential(dim=2, var=1.0, len_scale=reach)
        return gs.krige.Ordinary(model, stations.T, np.zeros(len(stations)))(cells.T, chunk_size=100)[1]

    return timed(krige)


def gstlearn(stations, cells, reach):
    import gstlearn as gl

    def database(xy):
        db = gl.Db()
        db["x"], db["y"] = np.ascontiguousarray(xy.T)
        db.setLocators(["x", "y"], gl.ELoc.X)
        return db

    def krige():
        data, targets = database(stations), database(cells)
        data["z"] = np.zeros(len(stations))
        data.setLocator("z", gl.ELoc.Z)
        model = gl.Model.createFromParam(gl.ECov.EXPONENTIAL, range=reach, sill=1.0, flagRange=False)
        model.setDriftIRF(0)
        gl.kriging(data, targets, model, gl.NeighUnique.create())
        return np.asarray(targets["*stdev"]) ** 2

    return timed(krige)


def gstat(stations, cells, reach):
    if shutil.which("Rscript") is None:
        raise ImportError("Rscript is not installed")
    with tempfile.TemporaryDirectory() as folder:
        for name, xy in (("stations", stations), ("cells", cells)):
            np.savetxt(Path(folder, f"{name}.csv"), xy, delimiter=",", header="x,y", comments="")
        Path(folder, "krige.R").write_text(GSTAT)
        subprocess.run(["Rscript", "krige.R", str(reach)], cwd=folder, check=True)
        numbers = np.fromfile(Path(folder, "variance.bin"))
    return numbers[0], numbers[1:]
