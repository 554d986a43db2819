"""How close the lower bounds come to a design: the bound over the design's value, with its time and memory.

python benchmarks/bounds.py [meuse] [all-cells] [other]
"""

import sys
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from measure import isolated, report

import geonetdesign as gnd

DATA = Path(__file__).parents[1] / "data"


def meuse(reach, nugget, every=4, priced=False, **layers):
    cells = pd.read_csv(DATA / "meuse/grid.csv")[::every]
    points = gpd.GeoDataFrame(
        {"price": 1 + 9 * cells.dist.to_numpy()}, geometry=shapely.points(cells[["x", "y"]])
    )
    layers |= {"candidates": points} if priced else {}
    model = gnd.Model(partial_sill=0.6, range=reach, nugget=nugget)
    return gnd.Problem(model, targets=cells[["x", "y"]].to_numpy(float), **layers)


def meuse_samples():
    return meuse(300, 0.05, network=pd.read_csv(DATA / "meuse/samples.csv")[["x", "y"]].to_numpy(float))


def eastern_states(kept=False, clustered=False):
    """On the sphere, with a nested model and a linear trend."""
    model = gnd.Model(structure=["spherical,0.2,150mi", "exponential,0.4,400mi"], nugget=0.03, trend="linear")
    layers = {"targets": gnd.grid(DATA / "acid/region.geojson", spacing="50mi")}
    if kept:
        layers["network"] = DATA / "acid/stations.shp"
    if clustered:
        rng, towns = np.random.default_rng(0), gpd.read_file(DATA / "acid/stations.shp").get_coordinates()
        spread = rng.choice([0.15, 0.6, 3.0], (500, 1))
        xy = towns.to_numpy()[rng.integers(len(towns), size=500)] + spread * rng.normal(size=(500, 2))
        layers["candidates"] = gpd.GeoSeries(shapely.points(xy), crs=4326).to_frame("geometry")
    return gnd.Problem(model, **layers)


FIFTY, PEAK = {"add": 50}, {"criterion": "max-variance"}
# Each case: its name, its problem with the arguments, the request, and the least ratio that is wanted.
CASES = {
    "meuse": [
        ("Meuse, 300 m, nugget 0.05", meuse, (300, 0.05), FIFTY, 0.89),
        ("Meuse, 1000 m, no nugget", meuse, (1000, 0.0), FIFTY, 0.82),
        ("Meuse, 1000 m, nugget 0.3", meuse, (1000, 0.3), FIFTY, 0.965),
        ("Meuse, 300 m, nugget 0.05, maximum", meuse, (300, 0.05), FIFTY | PEAK, 0.70),
    ],
    "all-cells": [("Meuse, 3,103 cells, 300 m, nugget 0.05", meuse, (300, 0.05, 1), FIFTY, 0.85)],
    "other": [
        ("Eastern states, 30 new sites", eastern_states, (), {"add": 30}, None),
        ("Eastern states, clustered candidates", eastern_states, (False, True), {"add": 30}, None),
        ("Eastern states, 10 added to 19", eastern_states, (True,), {"add": 10}, None),
        ("Meuse, 25 sites, 350 m apart", meuse, (300, 0.05, 8), {"add": 25, "min_spacing": 350}, None),
        (
            "Meuse, 25 sites, a tight budget",
            meuse,
            (300, 0.05, 8, True),
            {"add": 25, "cost": "price", "budget": 45},
            None,
        ),
        ("Meuse samples, 15 of 155 closed", meuse_samples, (), {"remove": 15}, None),
        ("Meuse samples, 80 of 155 closed", meuse_samples, (), {"remove": 80}, None),
    ],
}


def ratios(make, arguments, request):
    """By default and with --bound; then the latter's share of the gain, and its seconds of processor and of clock."""
    problem = make(*arguments)
    quick = problem.design(**request)
    began = time.process_time(), time.perf_counter()
    full = problem.design(**request, bound=True)
    seconds = time.process_time() - began[0], time.perf_counter() - began[1]
    value = full.values[full.summary["criterion"]]["after"]
    return (
        (quick.lower_bound or np.nan) / value,
        full.lower_bound / value,
        full.summary["bound"]["gain_share"],
        *seconds,
    )


if __name__ == "__main__":
    for group in sys.argv[1:] or CASES:
        for name, make, arguments, request, least in CASES[group]:
            (quick, full, share, processor, clock), gigabytes = isolated(ratios, make, arguments, request)
            note = f"{full:.4f}, by default {quick:.4f}; "
            note += f"{processor:.0f} s of processor, {clock:.0f} s, {gigabytes:.1f} GB"
            report(name, full, least=least, note=note + (f"; {share:.3f} of the gain" if share else ""))
