"""Contents made by hand, for the tests of figures and pages."""

import geopandas as gpd
import numpy as np
import shapely
from affine import Affine
from pyproj import CRS

from geonetdesign.base.surface import RasterGrid, Surface
from geonetdesign.writers.content.parts import Chart, Content, Layer, Map, Series, Story, Table

AWKWARD = '<script>alert(1)</script> & "Zoë"'
PAIR = (
    Map("Today", "variance_before", before=True),
    Map("Afterwards", "variance_after", ("sites", "candidates")),
)


def points(xy, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*np.reshape(xy, (-1, 2)).T), crs=crs)


def surface(values, transform, crs=None):
    height, width = values.shape
    made = Surface(RasterGrid(crs and CRS.from_user_input(crs), transform, width, height))
    made.append(values)
    return made


def mapped(layers, rasters=None, figures=PAIR):
    return Content(Story("Title", "Headline.", figures=figures), {}, layers, rasters or {})


def full_content(name=AWKWARD):
    """A result with every part filled in, and `name` in every place that users' text can reach."""
    rng = np.random.default_rng(0)
    status = ["existing"] * 8 + ["removed", "added"]
    sites = points(rng.uniform(0, 100, (10, 2)), status=status, name=[*"abcdefghi", name])
    candidates = points(rng.uniform(0, 100, (6, 2)), rank=range(1, 7), name=[name, *"vwxyz"])
    field, transform = np.add.outer(np.arange(10.0), np.arange(10.0)), Affine(10, 0, 0, 0, -10, 100)
    table = Table(f"Table {name}", ["Site", name], [[name, "1.5"]] + [["b", "2"]] * 39, note=f"Note {name}")
    bars = Chart(name, name, name, [Series(name, [name, "b"], [2.0, 1.0], "bars")], {name: 1.5})
    curve = Chart(
        "Variogram", name, name, [Series(name, [1, 2], [1, 2], "points"), Series("_b", [0, 2], [0, 2])]
    )
    story = Story(
        f"Title {name}",
        f"The best site is {name}.",
        notes=[f"Bound {name}"],
        figures=[*PAIR, Map(name, marks={name: (5, 5)}), bars],
        tables=[table],
        facts={"Model": name},
        model_figures=[curve],
        model_tables=[Table("Cross-validation", ["", "RMSE"], [["All", "0.25"]])],
        warnings=[f"Warning {name}"],
        command=f"geonetdesign rank --network '{name}'",
    )
    layers = {
        "sites": Layer(sites, "name"),
        "candidates": Layer(candidates, "name", "rank"),
        "region": Layer(gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 100, 100)])),
    }
    rasters = {
        "variance_before": surface(field + 2, transform),
        "variance_after": surface(field / 2, transform),
    }
    return Content(story, {}, layers, rasters)
