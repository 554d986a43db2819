"""What the concepts page claims, and that the gallery, the notebook and the pictures keep in step."""

import json
import re

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

import geonetdesign as gnd
from docs import gallery
from docs.images import redraw, teaching_pictures
from tests import pages
from tests.conftest import ROOT

STATIONS = np.array([[10, 15], [80, 20], [35, 70], [55, 50]])
SQUARE = teaching_pictures.box(100, 100, 10)


def test_the_variance_does_not_depend_on_the_readings():
    def mapped(levels):
        network = gpd.GeoDataFrame({"level": levels}, geometry=shapely.points(STATIONS))
        model = gnd.Model(partial_sill=1, range=30, nugget=0)
        return gnd.Problem(model, network=network, value="level", targets=SQUARE).map()

    one, other = mapped([1.0, 2, 3, 4]), mapped([9.0, 0, 5, 1])
    assert np.array_equal(one.variance, other.variance) and not np.allclose(one.prediction, other.prediction)


def test_scaling_the_sill_and_the_nugget_scales_the_error_and_moves_no_site():
    small, large = (
        gnd.Problem(
            gnd.Model(partial_sill=scale, range=30, nugget=scale / 5), network=STATIONS, targets=SQUARE
        ).design(add=3, method="greedy", bound=False, baselines=False)
        for scale in (1, 49)
    )
    assert small.added.geometry.equals(large.added.geometry)
    assert large.standard_error["after"] == pytest.approx(7 * small.standard_error["after"])


@pytest.mark.slow
def test_each_criterion_gives_the_pattern_that_is_described():
    spacing = 100 / 16
    designs = teaching_pictures.criterion_designs(spacing)
    sites = {name: design.added.get_coordinates().to_numpy() for name, design in designs.items()}
    paired = {name: (KDTree(xy).query(xy, 2)[0][:, 1] < 1.5 * spacing).mean() for name, xy in sites.items()}
    inset = {name: np.minimum(xy, 100 - xy).min(axis=1).mean() for name, xy in sites.items()}
    error = {name: design.standard_error["after"] for name, design in designs.items()}
    assert paired["mean-variance"] == paired["max-variance"] == paired["entropy"] == 0
    assert 0 < paired["mean-empirical"] < 0.5 <= paired["covariance-parameters"]
    assert inset["mean-variance"] > max(inset["max-variance"], inset["entropy"])
    assert min(inset, key=inset.get) == "trend-parameters"
    assert error["mean-empirical"] < 1.03 * error["mean-variance"] < error["covariance-parameters"]


def test_the_gallery_is_current_and_shows_all_that_the_examples_draw():
    assert gallery.PAGE.read_text(encoding="utf-8") == gallery.page(), "Run python -m docs.gallery"
    for example in gallery.examples():
        assert ("savefig" in example.path.read_text(encoding="utf-8")) == bool(example.picture), example.path


def test_every_picture_is_small_described_and_drawn_by_a_script():
    pictures = list(redraw.IMAGES.glob("*.png"))
    text = "".join(page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    described = set(re.findall(r"!\[[^]]+\]\([\w/]+/([\w-]+)\.png\)", text))
    assert {picture.stem for picture in pictures} == described
    assert {name for name in described if not name.startswith("qgis-")} == set(redraw.PICTURES)
    assert [picture.name for picture in pictures if picture.stat().st_size > redraw.LARGEST] == []


def test_a_picture_is_drawn_from_its_page(tmp_path, monkeypatch):
    monkeypatch.setattr(redraw, "IMAGES", tmp_path)
    redraw.redraw("fit")
    assert (tmp_path / "fit.png").stat().st_size > 20_000


def test_the_notebook_runs_anywhere_and_prints_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = redraw.NOTEBOOK.read_text(encoding="utf-8"), {}
    for cell in json.loads(text)["cells"]:
        if cell["cell_type"] == "code":
            shown = "".join(line for output in cell["outputs"] for line in output.get("text", ()))
            assert pages.run("".join(cell["source"]), names) == shown, "Run python -m docs.images.redraw tour"
    assert "review" in names and text.count('"image/png"') == 2
    assert not re.search(r"""[\s"'](/\w+/\w|[A-Z]:\\\\)""", re.sub(r'"image/png": ".*"', "", text))


@pytest.mark.slow
def test_the_notebook_draws_in_a_real_kernel():
    pytest.importorskip("nbclient")
    outputs = [output for cell in redraw.executed_notebook().cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 2


def test_the_citation_is_of_this_version():
    assert f"\nversion: {gnd.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_shown_output_must_be_an_excerpt_in_order():
    printed = "Best:  Madison\n0.55 (3.5 %)\nDone."
    assert pages.is_excerpt("Best: Madison 0.55\n...\nDone.", printed)
    assert not pages.is_excerpt("0.56", printed) and not pages.is_excerpt("Done. ... Best", printed)
