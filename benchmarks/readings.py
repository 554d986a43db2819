"""A long table of 500 stations, read and reviewed, against pandas parsing the same file.

Run as `python benchmarks/readings.py [read] [review] [--days N] [--gaps SHARE] [--threshold V]`.
The default of 20,000 days is ten million rows.
Each step runs in a fresh process, so that its peak memory is its own. Times are processor seconds.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import isolated, report
from scipy.spatial.distance import cdist

import geonetdesign as gnd
from geonetdesign.base.options.places import LayerOptions
from geonetdesign.readers.study.study import Study

STATIONS, CLOSED, RANGE_KM = 500, 100, 300


def stations() -> pd.DataFrame:
    xy = np.random.default_rng(0).uniform((-96, 32), (-85, 41), (STATIONS, 2)).round(5)
    return pd.DataFrame({"station": [f"S{n:03}" for n in range(STATIONS)], "lon": xy[:, 0], "lat": xy[:, 1]})


def write(path: Path, days: int, gaps: float) -> None:
    """An exponential field with a nugget, drawn afresh each day, with a share of the values empty."""
    rng, sites = np.random.default_rng(1), stations()
    km = sites[["lon", "lat"]].to_numpy() * (89, 111)
    root = np.linalg.cholesky(100 * np.exp(-cdist(km, km) / RANGE_KM) + 10 * np.eye(STATIONS))
    openings = [f"{name},{lon},{lat}," for name, lon, lat in sites.itertuples(index=False)]
    with path.open("w") as file:
        file.write("station,lon,lat,date,parameter,unit,value\n")
        for day in np.datetime64("1970-01-01") + np.arange(days):
            values = np.where(rng.random(STATIONS) < gaps, np.nan, 60 + root @ rng.standard_normal(STATIONS))
            date, pairs = str(day), zip(openings, values.tolist(), strict=True)
            lines = "".join([f"{opening}{date},ozone,ppb,{value:.2f}\n" for opening, value in pairs])
            file.write(lines.replace("nan", ""))


def parse(path: Path) -> None:
    pd.read_csv(path)


def read(path: Path) -> None:
    Study.read(LayerOptions(network=path, time_column="date"), value="value")


def plain_design(path: Path) -> None:
    model = gnd.Model(partial_sill=100, range=f"{RANGE_KM}km", nugget=10)
    gnd.Problem(model, network=stations(), targets=stations()).design(remove=CLOSED)


def review(path: Path, threshold: float | None) -> None:
    gnd.Problem(network=path, time_column="date", value="value", threshold=threshold).design(remove=CLOSED)


def seconds(step: Callable[[Path], None], path: Path) -> float:
    start = time.process_time()
    step(path)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["read", "review"])
    parser.add_argument("--days", type=int, default=20_000)
    parser.add_argument("--gaps", type=float, default=0.03)
    parser.add_argument("--threshold", type=float)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "readings.csv", asked.days, asked.gaps)
        parsing, peak = isolated(seconds, parse, path)
        size = f"{STATIONS * asked.days:,} rows, {path.stat().st_size / 1e6:.0f} MB; peak {peak:.2f} GB"
        report("pandas.read_csv, seconds", parsing, note=size)
        if "read" in asked.parts:
            reading, peak = isolated(seconds, read, path)
            report("reading, over pandas", reading / parsing, most=2, note=f"{reading:.1f} s")
            report("reading, peak GB", peak, most=3)
        if "review" in asked.parts:
            isolated(plain_design, path)  # So that compiling is in neither time.
            plain, _ = isolated(seconds, plain_design, path)
            whole, peak = isolated(seconds, partial(review, threshold=asked.threshold), path)
            note = f"{whole:.1f} s; the plain design took {plain:.1f} s"
            report("review, over pandas plus a plain design", whole / (parsing + plain), most=3, note=note)
            report("review, peak GB", peak, most=3)


if __name__ == "__main__":
    main()
