"""Streamed squares against a loop over the whole grid."""

import numpy as np
import pytest

import geonetdesign as gnd
from geonetdesign.jobs.common.squares import central_cells, cheapest_cells
from geonetdesign.jobs.common.thinning import thinned
from geonetdesign.readers.rasters import cells
from tests.rasters import NORTH_UP, cell_centres, write_raster

SHAPE = (23, 31)
CELLS = cell_centres(NORTH_UP, SHAPE)
NUMBER = {tuple(xy): number for number, xy in enumerate(CELLS)}


def setting_over(folder, land, **more):
    grid = gnd.grid(write_raster(folder / "land.tif", land.astype(float), nodata=0))
    return gnd.Problem(gnd.Model(partial_sill=1, range=500), targets=grid, **more)._context


def squares(side):
    rows, columns = np.indices(SHAPE)
    return (rows // side * 100 + columns // side).ravel()


def numbers(places):
    return np.array([NUMBER[tuple(xy)] for xy in places.xy])


@pytest.mark.parametrize("rows_a_strip", [1, 4, 23])
@pytest.mark.parametrize("side", [1, 3, 7])
def test_each_square_keeps_its_weight_and_its_cheapest_cells(tmp_path, monkeypatch, side, rows_a_strip):
    monkeypatch.setattr(cells, "CELLS_PER_STRIP", rows_a_strip * SHAPE[1])
    rng = np.random.default_rng(side)
    land, weights = rng.random(SHAPE) < 0.4, rng.integers(0, 2, SHAPE) * rng.integers(1, 900, SHAPE) * 1.0
    land[5:10] = False
    targets = setting_over(tmp_path, land, weights=write_raster(tmp_path / "w.tif", weights)).targets
    square, land, weights = squares(side), land.ravel(), weights.ravel()

    block = central_cells(targets, side)
    chosen = numbers(block.places)
    assert sorted(square[chosen]) == sorted(set(square[land]))
    totals = np.array([weights[land & (square == each)].sum() for each in square[chosen]])
    assert block.weights * side**2 == pytest.approx(totals)
    assert ((weights[chosen] > 0) == (totals > 0)).all()

    kinds, costs = rng.integers(0, 2, land.size), rng.random(land.size)
    found = cheapest_cells(targets, side, lambda places: (kinds[numbers(places)], costs[numbers(places)]))
    groups = 2 * square + kinds
    least = [costs[land & (groups == each)].min() for each in set(groups[land])]
    assert sorted(costs[numbers(found)]) == sorted(least)


def test_scattered_cells_are_thinned_as_far_as_packed_ones(tmp_path):
    step, block = thinned(setting_over(tmp_path, np.random.default_rng(0).random((200, 200)) < 0.05), 300)
    assert step > 3 and 100 < len(block.places) <= 450
