import io
import itertools
import subprocess
import sys

import geopandas as gpd
import matplotlib
import numpy as np
import pytest
import shapely
from affine import Affine
from matplotlib.text import Annotation, Text
from PIL import Image
from pyproj import Transformer

from geonetdesign.writers.content.parts import Chart, Layer, Map, Series
from geonetdesign.writers.drawing.figures import draw
from geonetdesign.writers.drawing.view import View
from tests.pictures import full_content, mapped, points, surface

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def drawn(content):
    figure = draw(content)
    figure.canvas.draw()
    return figure


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def symbols(axes, marker):
    [line] = [line for line in axes.lines if line.get_marker() == marker]
    return line


def colour_at(axes, xy):
    pixels = np.asarray(axes.figure.canvas.buffer_rgba())
    x, y = axes.transData.transform(xy)
    return tuple(pixels[len(pixels) - 1 - int(y), int(x)])


def test_before_and_after_share_a_scale_and_a_window_but_not_their_sites():
    before, after = drawn(full_content()).axes[:2]
    assert before.child_axes[0].get_ylim() == after.child_axes[0].get_ylim() == (0, 20)
    assert (before.get_xlim(), before.get_ylim()) == (after.get_xlim(), after.get_ylim())
    assert legend(before) == ["Existing station"]
    assert legend(after) == ["Existing station", "Removed", "Added", "Candidate, by rank"]
    assert [len(symbols(axes, "o").get_xdata()) for axes in (before, after)] == [9, 8]


LOCAL = "+proj=laea +lon_0=180 +lat_0=-17"
TURNED = Affine(8e2, 6e2, 5e5, 6e2, -8e2, 5e6)


@pytest.mark.parametrize(
    ("raster_crs", "transform", "layer_crs"),
    [
        (None, Affine(1, 0, 0, 0, -1, 9), None),
        (None, Affine(1, 0, 0, 0, 1, 0), None),
        (32632, TURNED, 32632),
        (32632, TURNED, 4326),
        (LOCAL, Affine(1e5, 0, -5e5, 0, -1e5, 5e5), 4326),
        (4326, Affine(1, 0, 176, 0, -1, -10), 4326),
        (4326, Affine(1, 0, 350, 0, -1, 50), 3857),
    ],
    ids=["plain", "south-up", "rotated", "other-crs", "antimeridian", "antimeridian-degrees", "0-to-360"],
)
def test_a_station_is_drawn_on_its_own_cell(raster_crs, transform, layer_crs):
    values = np.zeros((9, 9))
    values[2, 7] = 1
    x, y, _ = np.reshape(tuple(transform), (3, 3)) @ (7.5, 2.5, 1)
    if raster_crs is not None:
        x = (x + 180) % 360 - 180 if raster_crs == 4326 else x
        x, y = Transformer.from_crs(raster_crs, layer_crs, always_xy=True).transform(x, y)
    layers = {"sites": Layer(points([x, y], layer_crs, status=["existing"]))}
    figure = draw(mapped(layers, {"variance": surface(values, transform, raster_crs)}, [Map("", "variance")]))
    axes = figure.axes[0]
    station = symbols(axes, "o")
    station.set_visible(False)
    figure.canvas.draw()
    assert colour_at(axes, station.get_xydata()[0]) == tuple(axes.images[0].get_array()[2, 7])


def test_points_and_outlines_across_the_antimeridian_stay_together():
    halves = shapely.MultiPolygon([shapely.box(177, -19, 180, -16), shapely.box(-180, -19, -178, -16)])
    layers = {
        "sites": Layer(points([[178, -17], [-179, -18]], 4326)),
        "region": Layer(gpd.GeoDataFrame(geometry=[halves], crs=4326)),
    }
    content = mapped(layers, figures=[Map("")])
    assert 530e3 < View(content).ground_width() < 620e3
    assert "180°" in [label.get_text() for label in drawn(content).axes[0].get_xticklabels()]


def test_the_scale_bar_measures_the_ground_and_not_web_mercator():
    xy = np.c_[Transformer.from_crs(4326, 3857, always_xy=True).transform([10, 11], [60, 60.3])]
    view = View(mapped({"sites": Layer(points(xy, 3857))}))
    assert view.ground_width() / (view.window[1] - view.window[0]) == pytest.approx(0.5, rel=0.01)


def test_a_far_station_is_counted_but_does_not_shrink_the_study_area():
    layers = {"sites": Layer(points([[1, 1], [900, 900]], status=["existing"] * 2))}
    rasters = {"variance": surface(np.eye(9), Affine(1, 0, 0, 0, -1, 9))}
    axes = drawn(mapped(layers, rasters, [Map("", "variance")])).axes[0]
    assert axes.get_xlim()[1] < 12
    assert legend(axes) == ["Existing station (1 off the map)"]


def test_a_sample_of_very_many_stations_is_drawn_and_the_legend_says_so():
    xy = np.random.default_rng(0).uniform(1, 8, (6000, 2))
    layers = {"sites": Layer(points(xy, status=["existing"] * len(xy)))}
    rasters = {"variance": surface(np.eye(9), Affine(1, 0, 0, 0, -1, 9))}
    axes = drawn(mapped(layers, rasters, [Map("", "variance")])).axes[0]
    assert legend(axes) == ["Existing station, 5,000 of 6,000 drawn"]
    assert max(len(line.get_xdata()) for line in axes.lines) == 5000


def test_point_targets_are_the_background_on_one_scale():
    targets = points([[0, 0], [5, 5]], variance_before=[4.0, 8.0], variance_after=[2.0, 4.0])
    before, after = drawn(mapped({"sites": Layer(points([1, 4])), "targets": Layer(targets)})).axes
    assert colour_at(before, (0, 0)) == colour_at(after, (5, 5)) != colour_at(before, (5, 5))


@pytest.mark.parametrize("seed", range(3))
def test_labels_keep_apart_and_inside_the_map(seed):
    xy = np.vstack([np.random.default_rng(seed).normal(0, 1, (12, 2)), [[-6, -6], [6, 6]]])
    candidates = points(xy, rank=range(1, 15), name=[f"Candidate town {row}" for row in range(14)])
    content = mapped(
        {"candidates": Layer(candidates, "name", "rank")}, figures=[Map("", layers=["candidates"])]
    )
    axes = drawn(content).axes[0]
    labels = [text for text in axes.texts if isinstance(text, Annotation) and text.get_visible()]
    boxes = [label.get_window_extent() for label in labels]
    assert len(labels) >= 7
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) for box in boxes)


def test_huge_inputs_are_thinned_to_what_a_page_can_show(monkeypatch):
    rng = np.random.default_rng(0)
    big = surface(np.ones((1900, 1900)), Affine(1, 0, 0, 0, -1, 1900))
    monkeypatch.setattr(big, "to_array", None)
    layers = {
        "sites": Layer(points(rng.uniform(0, 1900, (5000, 2)))),
        "candidates": Layer(points(rng.uniform(0, 1900, (100_000, 2)), rank=range(1, 100_001)), None, "rank"),
    }
    axes = drawn(mapped(layers, {"variance": big}, [Map("", "variance", ("sites", "candidates"))])).axes[0]
    assert max(axes.images[0].get_array().shape) <= 900
    assert legend(axes) == ["Existing station", "Best 100 of 100,000 candidates"]


def test_users_text_is_never_read_as_mathematics():
    name = r"_$\frac{ 5$"
    texts = [text for text in drawn(full_content(name)).findobj(Text) if name in text.get_text()]
    assert len(texts) >= 10
    assert not any(text.get_parse_math() for text in texts)


def test_a_script_that_no_font_has_raises_no_warning():
    assert drawn(full_content("東京 𓀀 \x00")).axes[2].get_title("left").endswith(r"\x00")


@pytest.mark.parametrize(
    "chart",
    [
        Chart("", "x", "y", [Series("a", [], [])]),
        Chart("", "x", "y", [Series("a", [0, 1, 2], [np.inf, 2, np.nan], "line-points")], {"goal": np.inf}),
        Chart("", "x", "y", [Series("a", [f"n{i}" for i in range(999)], np.ones(999), "bars")]),
        Chart("", "x", "y", [Series(name, [1, 2], [np.nan, -1], "bars") for name in "ab"]),
    ],
    ids=["empty", "infinite", "many-bars", "grouped"],
)
def test_awkward_charts_have_finite_axes(chart):
    [axes] = drawn(mapped({}, figures=[chart])).axes
    assert np.isfinite([*axes.get_xlim(), *axes.get_ylim()]).all()
    assert len(axes.get_yticks()) <= 30


def test_a_level_beyond_the_data_is_in_view():
    chart = Chart("", "x", "y", [Series("a", ["b"], [1.0], "bars")], {"Best new station": 9.0})
    assert drawn(mapped({}, figures=[chart])).axes[0].get_xlim()[1] > 9


def test_a_raster_with_no_finite_value_leaves_the_sites():
    rasters = {"variance": surface(np.full((3, 3), np.inf), Affine.identity())}
    axes = drawn(mapped({"sites": Layer(points([1, 1]))}, rasters, [Map("", "variance")])).axes[0]
    assert not axes.images
    assert legend(axes) == ["Existing station"]


def test_a_notebook_gets_a_picture_and_the_settings_are_untouched():
    settings = dict(dict.items(matplotlib.rcParams))
    picture = Image.open(io.BytesIO(draw(full_content())._repr_png_()))
    assert picture.format == "PNG"
    assert len(picture.getcolors(1 << 20)) > 100
    assert dict(dict.items(matplotlib.rcParams)) == settings


def test_pyplot_is_never_imported():
    script = "import sys, geonetdesign.writers.drawing.figures; print('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"


def test_a_few_extreme_cells_do_not_flatten_the_colours_and_the_bar_says_so():
    values = np.linspace(0, 1, 900).reshape(30, 30)
    values[0, 0] = 50
    axes = drawn(mapped({}, {"variance": surface(values, Affine.identity())}, [Map("", "variance")])).axes[0]
    [bar] = axes.child_axes
    assert bar.get_ylim()[1] == pytest.approx(0.98, abs=0.01)
    assert len(bar.patches) == 1  # The arrowhead.


def test_added_sites_without_names_are_labelled_as_in_the_tables():
    columns = {
        "status": ["existing", "added", "added", "added"],
        "site_name": [None, "New 2", "New 1", "Named"],
    }
    sites = points([[0, 0], [5, 5], [9, 1], [2, 8]], name=["Old", None, None, "Named"], **columns)
    axes = drawn(mapped({"sites": Layer(sites, "name")}, figures=[Map("")])).axes[0]
    labels = {text.get_text(): tuple(text.xy) for text in axes.texts if isinstance(text, Annotation)}
    assert labels.items() >= {"New 2": (5, 5), "New 1": (9, 1), "Named": (2, 8)}.items()
