"""The XML that QGIS describes symbols and labels with."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, tostring

from geonetdesign.writers.formats.markup import node

QGIS_VERSION = "3.22.0"


def document(root: Element) -> str:
    return f"<!DOCTYPE qgis>\n{tostring(root, encoding='unicode')}\n"


def field(name: str) -> str:
    """A column as an expression names it."""
    return '"' + name.replace('"', '""') + '"'


def marker(shape: str, millimetres: float, colour: str, edge: str = "#ffffff") -> Element:
    look = {"name": shape, "size": millimetres, "color": colour, "outline_color": edge, "outline_width": 0.25}
    look["angle"] = 45 if shape == "cross_fill" else 0
    return _symbol("marker", "SimpleMarker", {**look, "size_unit": "MM", "outline_width_unit": "MM"})


def outline(colour: str) -> Element:
    return _symbol("fill", "SimpleFill", {"style": "no", "outline_color": colour, "outline_width": 0.2})


def wash(colour: str) -> Element:
    """A fill that the map shows through."""
    faint = ",".join(map(str, (*bytes.fromhex(colour[1:]), 60)))
    return _symbol("fill", "SimpleFill", {"color": faint, "outline_color": colour, "outline_width": 0.3})


def fill(colour: str, edge: str) -> Element:
    return _symbol("fill", "SimpleFill", {"color": colour, "outline_color": edge, "outline_width": 0.15})


def labels(expression: str, priority: int = 5, gap: float = 2.6) -> Element:
    """Plain-text labels with a white halo, set clear of their points."""
    halo = node(
        "text-buffer", bufferDraw=1, bufferSize=0.8, bufferSizeUnits="MM", bufferColor="255,255,255,255"
    )
    font = {
        "fontWeight": 50,
        "fontFamily": "Sans Serif",
        "fontSize": 9,
        "fontSizeUnit": "Point",
        "textColor": "34,34,34,255",
        "textOpacity": 1,
    }
    style = node("text-style", halo, fieldName=expression, isExpression=1, allowHtml=0, **font)
    placement = node("placement", placement=0, dist=gap, distUnits="MM", priority=priority)
    return node(
        "labeling", node("settings", style, placement, node("rendering", drawLabels=1)), type="simple"
    )


def _symbol(kind: str, layer_class: str, properties: Mapping[str, object]) -> Element:
    options = (node("Option", name=key, type="QString", value=value) for key, value in properties.items())
    layer = node("layer", node("Option", *options, type="Map"), enabled=1, **{"class": layer_class})
    return node("symbol", layer, type=kind, name="0", alpha=1)
