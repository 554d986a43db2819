"""What --off-grid gains, what the leeway costs, and how true its edge is.

python benchmarks/siting.py
"""

import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geonetdesign as gnd
from geonetdesign.jobs.design import job

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests import reference  # noqa: E402

SITES_CHECKED, POINTS_ON_EDGE = 5, 20


def run(title: str, problem: gnd.Problem, score: Callable[[np.ndarray], float], **asked: object) -> None:
    seconds = {}

    def timed(name: str) -> Any:
        stage = getattr(job, name)

        def call(*arguments: Any, **keywords: Any) -> Any:
            began, found = time.process_time(), stage(*arguments, **keywords)
            seconds[name] = time.process_time() - began
            return found

        return mock.patch.object(job, name, call)

    with timed("leave_grid"), timed("find_leeway"):
        began, design = time.process_time(), problem.design(bound=False, **asked)
    moving, leeway = seconds["leave_grid"], seconds["find_leeway"]
    rest = time.process_time() - began - moving - leeway
    after = design.values[design.summary["criterion"]]["after"]
    print(
        f"{title}: {after:.5g}; leaving the grid {moving / rest:.0%}, leeway {leeway / rest:.0%} of {rest:.1f} s"
    )
    if design.leeway is not None:
        low, middle, high = np.percentile(edge_losses(design, score), [25, 50, 100])
        print(
            f"  lost on the edge, from scratch: lower quartile {low:.2f} %, median {middle:.2f} %, most {high:.2f} %"
        )


def edge_losses(design: gnd.Design, score: Callable[[np.ndarray], float]) -> list[float]:
    """Where a constraint makes the edge, less than the stated share is lost."""
    network, losses = design.sites.get_coordinates().to_numpy(), []
    now, chosen = score(network), design.leeway[:: 1 + len(design.leeway) // (SITES_CHECKED + 1)]
    for order, area in zip(chosen.build_order, chosen.geometry, strict=True):
        others = np.delete(network, order - 1 - len(design.added), axis=0)
        edge = area.boundary.interpolate(np.arange(POINTS_ON_EDGE) / POINTS_ON_EDGE, normalized=True)
        rises = [score(np.vstack([others, place])) - now for place in shapely.get_coordinates(edge)]
        losses += list(100 * np.array(rises) / (score(others) - now))
    return losses


def variogram() -> None:
    region = gpd.GeoDataFrame(geometry=[shapely.box(5e5, 0, 504e3, 4e3)], crs=32631)
    model = gnd.Model(partial_sill=0.8, nugget=0.2, range=200)
    problem = gnd.Problem(model, targets=gnd.grid(region, spacing=200), jobs=1)
    field = reference.Field(
        partial_sill=0.8, nugget=0.2, range=200, estimated=("partial_sill", "range", "nugget")
    )

    def score(xy: np.ndarray) -> float:
        ones = np.ones((len(xy), 1))
        return reference.evaluate(field, xy, ones, np.zeros((1, 2)), ones[:1])["covariance-parameters"]

    run("4 km square, CP", problem, score, add=30, criterion="CP")
    for spacing in (None, 10):
        run(
            f"off the grid, spacing {spacing}",
            problem,
            score,
            add=30,
            criterion="CP",
            off_grid=True,
            min_spacing=spacing,
        )


def meuse() -> None:
    data, model = ROOT / "data" / "meuse", gnd.Model(partial_sill=0.6, range=300, nugget=0.05)
    problem = gnd.Problem(
        model, network=data / "samples.csv", targets=data / "dist.tif", input_crs=28992, jobs=1
    )
    field, cells = reference.Field(partial_sill=0.6, range=300, nugget=0.05), pd.read_csv(data / "grid.csv")
    for add in (5, 30):
        run(
            f"Meuse, {add} sites",
            problem,
            lambda xy: reference.variance(field, xy, cells[["x", "y"]]).mean(),
            add=add,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    gnd.Problem(gnd.Model(partial_sill=1, range=1), targets=np.random.default_rng(0).random((60, 2))).design(
        add=9
    )
    variogram()
    meuse()
