"""The README's design from a new installation, over the time of importing the libraries that it needs.

python benchmarks/first_run.py [OTHER_CHECKOUT]

The package is copied and byte-compiled, as pip leaves it. A first run has empty caches of Numba and
matplotlib, and writes everything. Runs take turns with the imports, and each figure is a median.
"""

import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import report

ROOT = Path(__file__).resolve().parents[1]
ACID = ROOT / "data" / "acid"
IMPORTS = ["-c", "import geopandas, rasterio, scipy.linalg"]
DESIGN = [
    *("-m", "geonetdesign", "design", f"--network={ACID / 'stations.shp'}"),
    *(f"--candidates={ACID / 'candidates.gpkg'}", f"--region={ACID / 'region.geojson'}"),
    *("--spacing=25mi", "--partial-sill=0.9", "--range=200mi", "--add=3", "--remove=1"),
]


def seconds(arguments: list[str], installed: str, caches: str) -> np.ndarray:
    """By the clock, and of the processor."""

    def now() -> np.ndarray:
        return np.array([time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])])

    environment = os.environ | {"PYTHONPATH": installed, "NUMBA_CACHE_DIR": caches, "MPLCONFIGDIR": caches}
    start = now()
    subprocess.run([sys.executable, *arguments], cwd=caches, env=environment, check=True, capture_output=True)
    return now() - start


def measure(checkout: Path, rounds: int) -> None:
    print(checkout)
    with tempfile.TemporaryDirectory() as installed:
        package = Path(installed, "geonetdesign")
        shutil.copytree(checkout / "geonetdesign", package, ignore=shutil.ignore_patterns("__pycache__"))
        compileall.compile_dir(package, quiet=1)
        runs = [[*DESIGN, "--out=first"], IMPORTS, DESIGN, IMPORTS, [*DESIGN, "--out=later"]]
        times = []
        for _ in range(rounds):
            caches = tempfile.mkdtemp(dir=installed)
            times.append([seconds(arguments, installed, caches) for arguments in runs])
    first, before, later, after, written = np.swapaxes(times, 0, 1)
    imports = np.median([*before, *after], axis=0)
    report("  the imports, in seconds", imports[0], note=f"{imports[1]:.2f} of processor time")
    for what, taken, most in (
        ("first run, with --out", first, 5),
        ("later runs, without --out", later, 2),
        ("later runs, with --out", written, None),
    ):
        clock, processor = np.median(taken, axis=0) / imports
        report(f"  {what}, over the imports", clock, most=most, note=f"{processor:.2f} in processor time")


if __name__ == "__main__":
    measure(ROOT, int(os.environ.get("ROUNDS", "5")))
    for other in sys.argv[1:]:
        measure(Path(other), 2)
