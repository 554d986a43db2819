"""`design` on large networks.

python benchmarks/large_designs.py closing [OTHER_CHECKOUT]   1,000 of 10,000 stations. Commit 603819e takes 6 minutes.
python benchmarks/large_designs.py national                   10,000 of 100,000, beside their map
python benchmarks/large_designs.py quality                    the search in tiles against annealing
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from against_checkout import MODEL, ROOT, SIDE, on_grid, scatter
from measure import isolated, report

import geonetdesign as gnd


def closing_in(checkout, folder):
    """The whole command: its processor seconds, and the exact value that it reports."""
    on_grid(folder, 1, 100)
    np.savetxt(Path(folder, "stations.csv"), scatter(10_000), delimiter=",", header="x,y", comments="")
    flags = (
        "--network stations.csv --input-crs EPSG:32631 --grid grid.tif --remove 1000 --out out --overwrite"
    )
    model = [word for name, value in MODEL.items() for word in (f"--{name.replace('_', '-')}", str(value))]
    command = [sys.executable, "-m", "geonetdesign", "design", *flags.split(), *model]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    began = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
    summary = json.loads(Path(folder, "out/summary.json").read_text())
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began
    return seconds, summary["values"]["mean-variance"]["after"]


def closing(folder, other=None):
    seconds, value = closing_in(ROOT, folder)
    report("closing 1,000 of 10,000 stations: processor seconds", seconds, note=f"to {value:.6f}")
    if other is not None:
        slower, theirs = closing_in(Path(other).resolve(), folder)
        report("  over the other checkout", seconds / slower, most=0.1, note=f"which takes {slower:.0f} s")
        report("  value above its, in percent", 100 * (value / theirs - 1), most=0.1, note=f"{theirs:.6f}")


def national_run(folder, remove):
    wall, processor = time.perf_counter(), time.process_time()
    problem = on_grid(folder, 100_000, 1000, jobs=None)
    (problem.design(remove=remove) if remove else problem.map()).write(Path(folder, f"out{remove}"))
    return time.perf_counter() - wall, time.process_time() - processor


def national(folder):
    (mapping, _), (designing, memory) = (isolated(national_run, folder, remove) for remove in (0, 10_000))
    for clock, ours, theirs in zip(("wall", "processor"), designing, mapping, strict=True):
        note = f"{ours:.0f} s against {theirs:.1f} s"
        report(f"closing 10,000 of 100,000 over their map, {clock} time", ours / theirs, most=30, note=note)
    report("  peak memory, GB", memory, most=3)


def quality(folder):
    """On a network small enough for annealing to do well, with most of its stations in clusters."""
    from geonetdesign.jobs.design import large

    large.MANY_SITES = large.MANY_CHANGES = 0
    rng, stations = np.random.default_rng(1), scatter(600)
    stations[200:] = stations[rng.integers(8, size=400)] + rng.normal(0, SIDE / 25, (400, 2))
    cells = (np.indices((50, 50)).reshape(2, -1).T + 0.5) * SIDE / 50
    problem = gnd.Problem(gnd.Model(**MODEL), network=stations, targets=cells, jobs=1)
    for criterion, add, remove in [
        ("mean-variance", 0, 400),
        ("mean-variance", 60, 0),
        ("mean-variance", 40, 40),
        ("max-variance", 30, 0),
        ("p90-variance", 30, 30),
    ]:
        asked = {
            "add": add,
            "remove": remove,
            "criterion": criterion,
            "bound": False,
            "baselines": False,
            "leeway": 0,
        }
        tiled, annealed = (
            problem.design(**asked, method=each).values[criterion] for each in ("auto", "annealing")
        )
        report(
            f"{criterion}, adding {add} and closing {remove}: percent above annealing",
            100 * (tiled["after"] / annealed["after"] - 1),
            note=f"from {tiled['before']:.4f} to {tiled['after']:.4f}",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    part, *arguments = sys.argv[1:] or sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        {"closing": closing, "national": national, "quality": quality}[part](scratch, *arguments)
