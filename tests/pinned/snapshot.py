"""The results and the public surface of whichever geonetdesign is installed, as plain data.

`python -m tests.pinned.snapshot` writes them beside this file. Run it only to add a release's own.
"""

import contextlib
import inspect
import json
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main

HERE = Path(__file__).parent
DATA = HERE.parents[1] / "data"
CRITERIA = (
    "max-variance",
    "mean-variance",
    "covariance-parameters",
    "max-empirical",
    "mean-empirical",
    "mean-adjusted",
    "trend-parameters",
    "entropy",
)

_SITES = "--network acid/stations.shp --candidates acid/candidates.gpkg"
_ACID = f"{_SITES} --region acid/region.geojson --spacing 80mi --partial-sill 0.9 --range 200mi"
_MEUSE = "--network meuse/samples.csv --input-crs EPSG:28992"
_ZINC = f"{_MEUSE} --value zinc --transform log"
_EVERY = " ".join(f"--criterion {name}" for name in CRITERIA)
_OZONE = "--history ozone/history.csv --candidates ozone/stations.csv --error-variance 20 --observations 40"

COMMANDS = {
    "rank": f"rank {_ACID} --trend quadratic {_EVERY}",
    "rank-reml": f"rank {_ACID} --nugget 0.1 --error-variance 0.05 --likelihood reml --covariance matern "
    f"--smoothness 1.5 --trend linear {_EVERY}",
    "rank-robust": f"rank {_ZINC} --targets meuse/grid.csv --robust --draws 3",
    "map": f"map {_ACID} --covariance spherical --estimate range",
    "map-fitted": f"map {_ZINC} --grid meuse/sqrt_dist.tif --covariate meuse/sqrt_dist.tif --threshold 500",
    "map-anisotropic": f"map {_ZINC} --targets meuse/grid.csv --partial-sill 0.6 --range 400 --nugget 0.05 "
    "--anisotropy 30,0.5 --trend known --mean 6 --weights dist",
    **{f"design-{name}": f"design {_ACID} --add 3 --remove 1 --criterion {name}" for name in CRITERIA},
    "design-until": f"design {_ACID} --until 0.53 --min-spacing 50mi",
    "design-greedy": f"design {_ACID} --nugget 0.2 --add 4 --method greedy --bound --seed 3",
    "design-closures": f"design {_ACID} --remove 3 --criterion K --no-bound --time-limit 100",
    "fit": f"fit {_ZINC} --covariate sqrt_dist",
    "fit-reml": f"fit {_ZINC} --covariance matern --likelihood reml --trend linear",
    "fit-anisotropy": f"fit {_ZINC} --covariance gaussian --fit-anisotropy --error-variance 0.01",
    "fit-held": f"fit {_ZINC} --covariance spherical --nugget 0.05 --categorical ffreq",
    **{
        f"allocate-{name}": f"allocate {_ACID} --error-variance 0.5 --observations 30 --criterion {name}"
        for name in ("mean-variance", "max-variance", "entropy", "trend-parameters")
    },
    "allocate-history": f"allocate {_OZONE} --criterion D --shrinkage 0.2",
    "satellites": f"satellites {_ACID} --covariance gaussian --offset 1km --azimuth 40",
    "satellites-pair": f"satellites {_ACID} --nugget 0.1 --offset 0 --count 2",
}
_LEFT_OUT = ("versions", "files", "warnings", "steps", "gap", "outputs")


def results(name):
    """summary.json, the mean of each numeric column of each layer, and each raster's mean and maximum."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(DATA):
        out = Path(scratch, "out")
        words = [*COMMANDS[name].split(), "--out", str(out), "--no-report", "--json"]
        done = CliRunner().invoke(main, words, catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
        summary = {key: part for key, part in json.loads(done.stdout).items() if key not in _LEFT_OUT}
        layers = {
            layer: _columns(gpd.read_file(out / "design.gpkg", layer=layer))
            for layer in gpd.list_layers(out / "design.gpkg").dropna().name
        }
        rasters = {path.stem: _cells(path) for path in sorted(out.glob("*.tif"))}
    return {"summary": summary, "layers": layers, "rasters": rasters}


def evaluated():
    model = gnd.Model(partial_sill=0.9, range="200 mi", nugget=0.1, trend="linear")
    targets = gnd.grid(DATA / "acid/region.geojson", spacing="80 mi")
    problem = gnd.Problem(model, network=DATA / "acid/stations.shp", targets=targets)
    return {
        "today": problem.evaluate(),
        "other": problem.evaluate(DATA / "acid/candidates.gpkg"),
        "simulated": gnd.simulate(problem, fields=10).values,
    }


def surface():
    """Each public callable's parameters, each class's members and bases, and each command's flags."""
    python = {}
    for name in gnd.__all__:
        thing = getattr(gnd, name)
        python[name] = _signature(thing)
        if inspect.isclass(thing):
            python[name]["bases"] = sorted(
                base.__name__ for base in thing.__mro__ if base.__name__ in (*gnd.__all__, "ValueError")
            )
            members = {*dir(thing), *getattr(thing, "__annotations__", ())} - set(dir(Exception))
            for member in sorted(each for each in members if not each.startswith("_")):
                python[f"{name}.{member}"] = _signature(getattr(thing, member, None))
    commands = {
        name: {
            flag: {"takes_value": not option.is_flag, "required": option.required}
            for option in main.get_command(None, name).params
            for flag in (*option.opts, *option.secondary_opts)
            if flag.startswith("--")
        }
        for name in main.list_commands(None)
    }
    return {"python": python, "commands": commands}


def _signature(thing):
    if not (inspect.isfunction(thing) or thing in (gnd.Model, gnd.Problem, gnd.Length)):
        return {}
    parameters = inspect.signature(thing).parameters.values()
    return {
        "positional": {
            str(place): each.name for place, each in enumerate(parameters) if each.kind < each.KEYWORD_ONLY
        },
        "defaults": {
            each.name: "required" if each.default is each.empty else repr(each.default) for each in parameters
        },
    }


def _columns(frame):
    numbers = frame.select_dtypes("number").replace([np.inf, -np.inf], np.nan).mean().dropna()
    return {"rows": len(frame), "columns": dict.fromkeys(frame.columns, True), "means": numbers.to_dict()}


def _cells(path):
    with rasterio.open(path) as raster:
        cells = raster.read(1, masked=True).astype(float)
    return {"cells": int(cells.count()), "mean": float(cells.mean()), "max": float(cells.max())}


if __name__ == "__main__":
    pins = {
        "results": {name: results(name) for name in COMMANDS} | {"evaluate": evaluated()},
        "surface": surface(),
    }
    for stem, parts in pins.items():
        # One line a run or a kind of name keeps the files short.
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(part)}" for key, part in parts.items())
        (HERE / f"{stem}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
