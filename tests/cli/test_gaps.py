"""Gap codes in every numeric column that a command uses."""

import shlex

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

from geonetdesign.cli.main import main

MODEL = "--partial-sill 1 --range 40"
ALL = f"--network s.csv --candidates c.csv --targets t.csv {MODEL}"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command with the column `v` of one table changed in its row P2."""
    monkeypatch.chdir(tmp_path)

    def run(line, table, cell):
        rng = np.random.default_rng(0)
        for name in "sctz":
            frame = pd.DataFrame(rng.uniform(1, 90, (12, 2)).round(1), columns=["x", "y"])
            frame = frame.assign(
                name=[f"P{row}" for row in frame.index], v=rng.integers(1, 6, 12).astype(object)
            )
            if name == table:
                frame.loc[2, "v"] = cell
            if name == "z":
                frame["wkt"] = [shapely.box(8 * row, 0, 8 * row + 8, 96).wkt for row in frame.index]
            frame.to_csv(f"{name}.csv", index=False)
        pd.DataFrame(np.eye(12), columns=frame.name).to_csv("m.csv", index=False)
        pd.read_csv("c.csv")[["name", "v"]].to_csv("plain.csv", index=False)
        shown = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        return shown.exit_code, " ".join(shown.output.split())

    return run


USES = [
    ("fit --network s.csv --value v --range 40 --nugget 0", "s", 0),
    (f"map --network s.csv --targets t.csv {MODEL} --value v", "s", 0),
    (f"map --network s.csv --targets t.csv {MODEL} --covariate v", "t", 2),
    (f"map --network s.csv --region z.csv --spacing 8 {MODEL} --weights v", "z", 0),
    (f"map --network s.csv --targets t.csv {MODEL} --depth v --vertical-range 5", "s", 2),
    (f"rank {ALL} --weights v", "t", 2),
    (f"rank {ALL} --error-variance v", "s", 2),
    (f"design {ALL} --add 1 --cost v --budget 10", "c", 2),
    (f"design {ALL} --add 1 --zones z.csv --zone-max v --zone-counts added", "z", 0),
    (
        "allocate --covariance-matrix m.csv --candidates plain.csv --observations 12 --error-variance v",
        "c",
        2,
    ),
]


@pytest.mark.parametrize(("line", "table", "status_with_a_gap"), USES)
def test_a_code_is_suspected_and_once_named_is_a_gap(run, line, table, status_with_a_gap):
    assert "9999 at P2, which looks like a code" in run(line, table, 9999)[1]
    for code in (9999, "MM"):
        status, said = run(f"{line} --missing {code}", table, code)
        assert (status, "1 cell named by --missing" in said) == (status_with_a_gap, True), said
        assert not status or "no value at P2" in said


def test_a_covariate_below_a_limit(run):
    line = f"map --network s.csv --targets t.csv {MODEL} --covariate v --out out --overwrite --no-report"
    variances = []
    for flags, cell in (("--non-detects half", "ND<1"), ("", 0.5)):
        assert run(f"{line} {flags}", "s", cell)[0] == 0
        variances.append(gpd.read_file("out/design.gpkg", layer="targets").variance.tolist())
    assert variances[0] == variances[1]


def test_a_code_is_no_class(run):
    status, said = run(f"map --network s.csv --targets s.csv {MODEL} --categorical v --missing -9", "s", -9)
    assert (status, "no value at P2" in said) == (2, True)
