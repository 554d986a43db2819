"""A small problem never waits for a compiler: each command runs in a process that cannot import Numba."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from geonetdesign.solver.criteria.criterion import CRITERIA

ROOT = Path(__file__).parents[2]
PROGRAM = """
import json, sys
sys.modules["numba"] = None
from geonetdesign.base import compiled
from geonetdesign.cli.main import main
for line in json.loads(sys.argv[1]):
    print(line, file=sys.stderr)
    compiled._spent.clear()
    main([word.format(*sys.argv[2:]) for word in line.split()], standalone_mode=False)
"""
NETWORK = "--network data/acid/stations.shp --partial-sill 0.9 --range 200mi"
GRID = f"{NETWORK} --region data/acid/region.geojson --spacing 100mi"
ACID = f"{GRID} --candidates data/acid/candidates.gpkg"
SOIL = (
    "--network data/simulated-soil/simulated_samples.csv --input-crs EPSG:32625 --value zinc --transform log"
)
EVERY_COMMAND = [
    f"design {ACID.replace('100mi', '25mi')} --add 3 --remove 1",
    f"rank {ACID} --criterion K --criterion EK --criterion CP",
    f"map {GRID}",
    f"fit {SOIL}",
    f"compare {GRID} --keep-network --design data/acid/candidates.gpkg",
    f"allocate {ACID} --observations 20 --error-variance 0.5",
    f"satellites {ACID} --covariance matern --smoothness 2.5 --offset 1km",
]
VARIETIES = [
    *(f"design {ACID} --add 2 --remove 1 --criterion {name}" for name in CRITERIA),
    *(f"design {ACID} --add 3 --method {name}" for name in ("greedy", "exchange", "annealing")),
    f"design {ACID} --add 3 --remove 1 --min-spacing 300km --bound",
    f"design {GRID} --add 5 --min-spacing 200km --no-bound",
    f"design {ACID} --add 4 --method annealing --bound",
    f"design {GRID} --add 2 --off-grid --leeway 10",
    f"design {NETWORK} --areas data/acid/region.geojson --spacing 100mi --add 2",
    f"map {SOIL} --grid data/simulated-soil/simulated_river.tif",
    "example acid-deposition --no-report --out {0}/acid",
    "example simulated-air --no-report --out {0}/air",
    "fill --network data/simulated-air/simulated_stations.csv --history data/simulated-air/simulated_readings.csv "
    "--value ozone --model {0}/air/model.json",
]


@pytest.mark.slow
@pytest.mark.parametrize("lines", [EVERY_COMMAND, VARIETIES], ids=["every command", "varieties"])
def test_small_runs_do_not_import_numba(lines, tmp_path):
    arguments = [sys.executable, "-c", PROGRAM, json.dumps(lines), str(tmp_path)]
    done = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-4000:]
