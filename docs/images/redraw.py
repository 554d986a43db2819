"""Redraw the docs' pictures and the notebook's outputs: all in some minutes, or those named. In the top folder:

    python -m docs.images.redraw [NAME ...]

A picture of a result comes from running the page that shows it, so the two cannot disagree. The report's needs
Chromium. Those of the QGIS desktop have their own script, make_qgis_images.py.
"""

import argparse
import base64
import contextlib
import io
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

from PIL import Image

from docs import gallery
from docs.images import teaching_pictures
from geonetdesign.writers.drawing.figures import draw
from tests import pages

IMAGES = Path(__file__).resolve().parent
ROOT = IMAGES.parents[1]
NOTEBOOK = ROOT / "examples" / "tour.ipynb"
LARGEST = 150_000
"""The most bytes that a picture may take."""
TOP_PIXELS = {"acid-deposition": 614, "areas": 430, "depth": 628}
"""These examples save all of a report's figures, of which the docs show the maps at the top."""


def from_page(page, name):
    """Run `page` until it has a variable, or a command's --out, of this name."""
    made = {}

    def note(result, output, written):
        made[output.out] = result

    with mock.patch("geonetdesign.cli.running._show", note):
        for example, _ in pages.examples(ROOT / page):
            pages.run(example, made)
            if name in made:
                return made[name]
    raise LookupError(f"{page} no longer makes {name}.")


def panels(page, name, *beginnings):
    """Those figures of a page's result whose titles begin so."""
    content = from_page(page, name)._content
    every = [*content.story.figures, *content.story.model_figures]
    chosen = [figure for figure in every if figure.title.startswith(beginnings)]
    if unknown := [each for each in beginnings if not any(figure.title.startswith(each) for figure in every)]:
        raise LookupError(f"{name} has no figure {unknown}, only {[figure.title for figure in every]}.")
    return draw(replace(content, story=replace(content.story, figures=chosen, model_figures=())))


def report(page, name):
    from playwright.sync_api import sync_playwright

    from tests.writers.conftest import QUIET_BROWSER

    from_page(page, name)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET_BROWSER)
        window = browser.new_page(viewport={"width": 1000, "height": 730})
        window.goto(Path(name, "report.html").resolve().as_uri())
        return window.screenshot()


def from_example(example):
    flags = ["--picture", example.picture] if "--picture" in example.usage else []
    subprocess.run([sys.executable, example.path, *flags], check=True, stdout=subprocess.DEVNULL)
    path = next(Path().rglob(example.picture))
    if height := TOP_PIXELS.get(path.stem):
        with Image.open(path) as whole:
            top = whole.crop((0, 0, whole.width, height))
        top.save(path, optimize=True)
    return path.read_bytes()


PICTURES = {
    "gain": lambda: teaching_pictures.gain(from_page("README.md", "anywhere"), Path("anywhere")),
    "variogram": teaching_pictures.variogram,
    "fields": teaching_pictures.fields,
    "kriging": teaching_pictures.kriging,
    "criteria": teaching_pictures.criteria,
    "ranges": lambda: teaching_pictures.ranges(from_page("docs/concepts.md", "designs")),
    "tutorial-ranking": partial(panels, "docs/tutorial.md", "ranking", "Prediction variance", "With the"),
    "report": partial(report, "docs/tutorial.md", "three"),
    "relocation": partial(panels, "docs/design.md", "moved", "With the", "Where"),
    "baselines": partial(panels, "docs/judging.md", "defended", "As the network", "Beside"),
    "proposals": partial(panels, "docs/compare.md", "comparison", "With"),
    "fit": partial(panels, "docs/fitting.md", "zinc", "Variogram", "Each station"),
    "zinc-map": partial(panels, "README.md", "zinc", "Predict"),
    "ozone-closures": partial(panels, "docs/closing-stations.md", "review", "With the", "Error at", "2106"),
    "ozone-day": partial(panels, "docs/closing-stations.md", "day", "Predict"),
    **{Path(each.picture).stem: partial(from_example, each) for each in gallery.examples() if each.picture},
}


def shrunk(png):
    """A large picture gets a palette, which takes a third of the room but coarsens its shades."""
    if len(png) < LARGEST:
        return png
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=100, dither=Image.Dither.NONE)
    image.save(small := io.BytesIO(), "png", optimize=True)
    return small.getvalue()


def executed_notebook():
    import nbclient
    import nbformat

    return nbclient.NotebookClient(nbformat.read(NOTEBOOK, as_version=4), record_timing=False).execute()


def run_notebook():
    import nbformat

    notebook = executed_notebook()
    notebook.metadata.language_info = {"name": "python"}
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        if png := output.get("data", {}).get("image/png"):
            output.data["image/png"] = base64.b64encode(shrunk(base64.b64decode(png))).decode()
    nbformat.write(notebook, NOTEBOOK)


def redraw(name):
    if name == NOTEBOOK.stem:
        return run_notebook()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "data", "data")
        drawn = PICTURES[name]()
    if not isinstance(drawn, bytes):
        drawn.savefig(png := io.BytesIO(), dpi=100)
        drawn = png.getvalue()
    (IMAGES / f"{name}.png").write_bytes(shrunk(drawn))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    known = [*PICTURES, NOTEBOOK.stem]
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"there is no picture {', '.join(unknown)}; --help lists them")
    for name in names:
        print(name, flush=True)
        redraw(name)
