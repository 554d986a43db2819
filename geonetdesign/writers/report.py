"""report.html: one page that needs no other file, no network and no script."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import jinja2

from geonetdesign._version import __version__
from geonetdesign.writers.content.parts import Chart, Content, Map, Story
from geonetdesign.writers.formats.terminal import printable

if TYPE_CHECKING:
    from geonetdesign.writers.drawing.view import View

_DOTS_PER_INCH = 170
_CSS_PIXELS_PER_INCH = 104


@dataclass(frozen=True)
class _Image:
    title: str
    description: str
    """For those who cannot see it."""
    data: str
    width: int
    height: int


def render_report(content: Content) -> str:
    from geonetdesign.writers.drawing.view import View

    story, view = content.story, View(content)
    return _template("report.html").render(
        story=story,
        maps=_images(view, [spec for spec in story.figures if isinstance(spec, Map)]),
        charts=_images(view, [spec for spec in story.figures if isinstance(spec, Chart)]),
        model_figures=_images(view, story.model_figures),
        version=__version__,
    )


def render_fragment(story: Story) -> str:
    """The answer and its tables for a notebook cell, in the notebook's own style."""
    return _template("fragment.html").render(story=story)


def _images(view: "View", specs: Sequence[Map | Chart]) -> list[list[_Image]]:
    from geonetdesign.writers.drawing.figures import draw_row, in_rows

    return [
        [
            _Image(
                spec.title,
                _describe(spec),
                base64.b64encode(figure.png(_DOTS_PER_INCH)).decode(),
                round(figure.get_figwidth() * _CSS_PIXELS_PER_INCH),
                round(figure.get_figheight() * _CSS_PIXELS_PER_INCH),
            )
            for spec, figure in zip(row, draw_row(view, row), strict=True)
        ]
        for row in in_rows(specs)
    ]


def _describe(spec: Map | Chart) -> str:
    if isinstance(spec, Map):
        return f"Map: {spec.title}"
    return f"Chart: {spec.title}. {spec.y_label} against {spec.x_label}."


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("geonetdesign.writers"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # Markup, which a macro returns, has been through here already and must stay markup.
        finalize=lambda value: (
            printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value
        ),
    )
    return environment.get_template(name)
