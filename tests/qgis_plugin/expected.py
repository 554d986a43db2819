"""The command line's own results, to hold the plugin's against."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
from click.testing import CliRunner

from geonetdesign.cli.main import main

DATA = Path(__file__).resolve().parents[2] / "data"


def command_line(folder, *words):
    result = CliRunner().invoke(main, [*map(str, words), "--out", str(folder), "--no-report"])
    assert result.exit_code == 0, result.output
    return folder


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))


def assert_same_results(folder, expected):
    assert summary(folder)["values"].keys() == summary(expected)["values"].keys()
    for name, pair in summary(expected)["values"].items():
        ours, theirs = (np.array([*each.values()], float) for each in (summary(folder)["values"][name], pair))
        np.testing.assert_allclose(ours, theirs, rtol=1e-9)
    assert summary(folder)["model"] == summary(expected)["model"]
    for raster in expected.glob("*.tif"):
        with rasterio.open(raster) as theirs, rasterio.open(Path(folder, raster.name)) as ours:
            np.testing.assert_allclose(ours.read(), theirs.read(), rtol=1e-6)
    for package in expected.glob("*.gpkg"):
        for layer in gpd.list_layers(package).dropna()["name"]:
            frames = [gpd.read_file(Path(each, package.name), layer=layer) for each in (folder, expected)]
            pd.testing.assert_frame_equal(*(frame.to_wkt() for frame in frames))
