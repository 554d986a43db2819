"""The documentation site. In the top folder: sphinx-build -qEW -c docs/site . build/site

The pages are the repository's Markdown files, read where they lie, so a relative link means the same in both places.
They hold no Sphinx markup: the tables of contents are added here, from docs/navigation.toml.
"""

import shutil
import tomllib
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging

from geonetdesign import __version__

SECTIONS = tomllib.loads((Path(__file__).parents[1] / "navigation.toml").read_text(encoding="utf-8"))

project = html_title = "geonetdesign"
release = __version__
extensions = ["myst_parser"]
source_suffix = {".md": "markdown"}
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "data/**.md"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 4
# It would turn the two hyphens of a flag into a dash.
smartquotes = False

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = html_use_index = False


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        for caption, pages in SECTIONS.items():
            entries = (
                f"{label} <{'self' if path == 'README.md' else path}>" for path, label in pages.items()
            )
            source[0] += _toctree(f":caption: {caption}", *entries)
    elif page == "data/README":
        source[0] += _toctree(":glob:", "*/README")


def _toctree(*lines: str) -> str:
    return "\n".join(["\n", "```{toctree}", ":hidden:", *lines, "```\n"])


def refuse_unchecked_content(app: Sphinx, page: nodes.document) -> None:
    """Sphinx would pass these on unchecked, and either could make a page load something from another host."""
    warn = logging.getLogger(__name__).warning
    for image in page.findall(nodes.image):
        if "://" in image["uri"]:
            warn("This picture is on another host: put it in docs/images.", location=image)
    for html in page.findall(nodes.raw):
        if html["format"] == "html" and not html.astext().startswith("<!--"):
            warn("This is HTML: write it as Markdown.", location=html)


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("doctree-read", refuse_unchecked_content)
    app.connect("build-finished", add_front_page)
