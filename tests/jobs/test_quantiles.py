import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main
from geonetdesign.jobs.design import assessment, space
from geonetdesign.readers.rasters import cells
from tests import reference

MEUSE = Path(__file__).parents[2] / "data" / "meuse"
MODEL = gnd.Model(partial_sill=0.6, range=300, nugget=0.05)
FIELD = reference.Field(partial_sill=0.6, range=300.0, nugget=0.05)
CELLS = pd.read_csv(MEUSE / "grid.csv")
STATIONS = pd.read_csv(MEUSE / "samples.csv")[["x", "y"]][::12]


def percentile(sites, percent, weights=None):
    xy = sites.get_coordinates() if isinstance(sites, gpd.GeoDataFrame) else sites
    variance = reference.variance(FIELD, xy, CELLS[["x", "y"]])
    return float(np.quantile(variance, percent / 100, weights=weights, method="inverted_cdf"))


@pytest.fixture
def on_grid():
    return gnd.Problem(MODEL, network=STATIONS, targets=gnd.grid(MEUSE / "dist.tif"), input_crs="EPSG:28992")


@pytest.mark.slow
def test_on_meuse_the_p90_design_has_the_lowest_90th_percentile():
    problem = gnd.Problem(MODEL, targets=CELLS)
    designs = [problem.design(add=20, criterion=f"{name}-variance") for name in ("p90", "mean", "max")]
    own, *others = (percentile(design.sites, 90) for design in designs)
    assert own < min(others)
    assert designs[0].values["p90-variance"]["after"] == pytest.approx(own, abs=1e-10)
    assert problem.evaluate(designs[0])["p90-variance"] == pytest.approx(own, abs=1e-10)


def test_weights_count():
    problem = gnd.Problem(MODEL, network=STATIONS, candidates=CELLS[::200], targets=CELLS, weights="dist")
    ranking = problem.rank("p75-variance")
    expected = [
        percentile(np.vstack([STATIONS, xy]), 75, CELLS.dist)
        for xy in ranking.candidates.get_coordinates().values
    ]
    assert ranking.candidates.p75_variance.tolist() == pytest.approx(expected, abs=1e-10)
    assert ranking.warnings == () and "75th percentile" in repr(ranking)


def test_values_are_exact_on_a_grid_that_is_thinned_and_streamed(on_grid, monkeypatch):
    monkeypatch.setattr(space, "WHOLE_GRID", 500)
    monkeypatch.setattr(space, "THINNED_CELLS", 300)
    monkeypatch.setattr(cells, "CELLS_PER_STRIP", 1000)
    design = on_grid.design(add=2, remove=1, criterion="p95-variance", method="greedy")
    final = design.sites.query("status != 'removed'")
    assert any("The grid is large" in warning for warning in design.warnings)
    assert design.curve.value.tolist() == pytest.approx(
        [percentile(final[:size], 95) for size in design.curve["size"]]
    )
    closed = [percentile(STATIONS.drop(row), 95) - percentile(STATIONS, 95) for row in STATIONS.index]
    assert design.sites.closing_loss[: len(STATIONS)].tolist() == pytest.approx(closed, abs=1e-9)


def test_closing_losses_too_many_to_hold_are_left_out_with_a_warning(on_grid, monkeypatch):
    monkeypatch.setattr(assessment, "NUMBERS_HELD", 1000)
    design = on_grid.design(remove=1, criterion="p95-variance")
    assert design.sites.closing_loss.isna().all() and "closing_loss is left empty" in design.warnings[0]
    assert design.values["p95-variance"]["after"] == pytest.approx(
        percentile(design.sites.query("status != 'removed'"), 95)
    )


def test_the_command_line_records_a_quantile_and_refuses_a_malformed_one(acid, monkeypatch):
    monkeypatch.chdir(acid)
    line = "rank --network stations.shp --targets candidates.gpkg --partial-sill 1 --range 200mi --json --criterion"
    done = CliRunner().invoke(main, [*line.split(), "P80_variance"])
    assert "p80-variance" in json.loads(done.stdout)["arguments"]
    for name in ("p0-variance", "p101-variance", "p97.5-variance"):
        refused = CliRunner().invoke(main, [*line.split(), name])
        assert refused.exit_code == 2 and "whole percent from 1 to 100" in refused.stderr


def test_score_gives_each_proposed_addition():
    problem = gnd.Problem(MODEL, network=STATIONS, candidates=CELLS[::300], targets=CELLS)
    additions = [[0, 4], [9, 2], [3, 1]]
    expected = [
        percentile(np.vstack([STATIONS, CELLS[::300][["x", "y"]].values[rows]]), 90) for rows in additions
    ]
    assert problem.score(additions, "p90-variance") == pytest.approx(expected, abs=1e-10)
    for wrong, message in (
        ([[0, 0]], "twice"),
        ([[0, 11]], "from 0"),
        ([[0], [1, 2]], "one length"),
        ([0.5], "whole"),
    ):
        with pytest.raises(gnd.InputError, match=message):
            problem.score(wrong)


def test_a_quantile_that_no_closure_can_raise_gets_a_warning():
    problem = gnd.Problem(MODEL, network=STATIONS, targets=STATIONS)
    blind, seeing = (
        problem.design(remove=count, criterion="p90-variance", method="greedy") for count in (1, 2)
    )
    assert any("says nothing of what the closures lose" in each for each in blind.warnings)
    assert not any("says nothing" in each for each in seeing.warnings)
