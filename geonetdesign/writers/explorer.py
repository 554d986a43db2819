"""A result as a map to pan and click, through folium.

Leaflet shows longitude and latitude in Web Mercator, so rasters are resampled to that. Without a CRS it shows the
plain coordinates. Users' text reaches the page only through `_text`.
"""

import html
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, OutputError, warn
from geonetdesign.writers.content.parts import Content, Layer
from geonetdesign.writers.drawing import palette, scales
from geonetdesign.writers.drawing.symbols import colour_ramp, numbers
from geonetdesign.writers.drawing.text import show_number
from geonetdesign.writers.drawing.view import View
from geonetdesign.writers.formats.geotiff import title_of
from geonetdesign.writers.formats.terminal import printable

if TYPE_CHECKING:
    import folium

_BOTTOM_UP = (
    "region",
    "areas",
    "targets",
    "leeway",
    "candidates",
    "allocation",
    "satellites",
    "proposals",
    "sites",
)
_MOST_FEATURES, _MOST_RASTERS, _PIXELS = 5000, 12, 700
_HIGHEST_LATITUDE = 85.0
_RADII = {"existing": 4.5, "added": 8, "removed": 7}
_SCRIPT = """{% macro script(this, kwargs) %}
{% for name in this.clickable %}
{{ name }}.eachLayer(layer => {
  const {popup, label} = layer.feature.properties;
  layer.bindPopup(popup, {maxHeight: 260});
  if (label) layer.bindTooltip(label);
});
{% endfor %}
(map => {
  const key = L.control({position: "bottomleft"}), bars = {{ this.bars | tojson }};
  const box = L.DomUtil.create("div", "key");
  box.style.cssText = "background: white; padding: 6px 9px; border-radius: 4px; max-width: 240px; font-size: 11px";
  const show = name => { box.innerHTML = {{ this.words | tojson }} + (bars[name] || ""); };
  key.onAdd = () => box;
  key.addTo(map);
  show({{ this.bars | first | default("") | tojson }});
  map.on("baselayerchange", event => show(event.name));
})({{ this._parent.get_name() }});
{% endmacro %}"""


def explorer(content: Content, tiles: str | None) -> "folium.Map":
    try:
        import folium
        from folium.template import Template
    except ImportError:
        raise OutputError(
            'explore() needs folium. Install it with: pip install "geonetdesign[explore]"'
        ) from None
    if not (content.layers or content.rasters):
        raise InputError("This result has no places to show on a map. Use plot() for its charts.")
    globe = _Globe(View(content))
    plain: dict[str, Any] = {} if globe.on_earth else {"crs": "Simple", "minZoom": -30, "maxZoom": 30}
    page = folium.Map(tiles=None, control_scale=globe.on_earth, zoomSnap=0.25, **plain)
    # Of the scripts that folium would fetch, only Leaflet is used.
    page.default_js, page.default_css = (
        [each for each in listed if each[0].startswith("leaflet")]
        for listed in (page.default_js, page.default_css)
    )
    if tiles and globe.on_earth:
        folium.TileLayer(tiles, control=False).add_to(page)
    script: Any = folium.MacroElement()
    script._template, script.words, script.clickable = Template(_SCRIPT), _words(content), []
    script.bars = _add_rasters(page, globe)
    for name in (name for name in _BOTTOM_UP if name in content.layers and len(content.layers[name].frame)):
        shown = folium.GeoJson(
            _features(name, content.layers[name], globe),
            name=name.capitalize(),
            marker=folium.CircleMarker(),
            style_function=lambda feature: feature["properties"]["style"],
            show=name != "proposals",
            interactive=name != "region",
        )
        page.add_child(shown)
        script.clickable += [shown.get_name()] * (name != "region")
    folium.LayerControl().add_to(page)
    page.add_child(script)
    left, right, bottom, top = globe.view.window
    page.fit_bounds(globe.bounds(_lattice([left, bottom], [right, top], 20)), padding_top_left=(260, 0))
    return page


class _Globe:
    """Between the result's coordinates and the page's, whose longitudes run on across 180°."""

    def __init__(self, view: View) -> None:
        self.view, crs = view, view.working
        self.on_earth = crs is not None and (crs.is_projected or crs.is_geographic)
        self._transformer = Transformer.from_crs(crs, 4326, always_xy=True) if self.on_earth else None
        self._middle = 0.0
        left, right, bottom, top = view.window
        centre = view.unproject(np.array([[(left + right) / 2, (bottom + top) / 2]]))
        self._middle = float(np.nan_to_num(self.to_page(centre)[0, 0]))

    def to_page(self, xy: Array) -> Array:
        if self._transformer is None:
            return xy
        longitude, latitude = self._transformer.transform(*xy.T)
        with np.errstate(invalid="ignore"):
            longitude = self._middle + (longitude - self._middle + 180) % 360 - 180
        return np.column_stack([longitude, latitude])

    def bounds(self, in_view: Array) -> list[list[float]]:
        """South and west, then north and east."""
        points = self.to_page(self.view.unproject(in_view))
        points = points[np.isfinite(points).all(axis=1), ::-1]
        if self.on_earth:
            points[:, 0] = points[:, 0].clip(-_HIGHEST_LATITUDE, _HIGHEST_LATITUDE)
        return [points.min(axis=0).tolist(), points.max(axis=0).tolist()]

    def cells(self, name: str) -> tuple[Array, Array, list[list[float]]]:
        """For each pixel of an image, its row and column in this raster's picture; and the image's bounds."""
        picture = self.view.picture(name)
        (height, width), matrix = picture.values.shape, picture.to_view
        bounds = self.bounds(_lattice([0, 0], [width, height], 60) @ matrix[:2, :2].T + matrix[:2, 2])
        (south, west), (north, east) = bounds
        if self.on_earth:
            south, north = (math.asinh(math.tan(math.radians(each))) for each in (south, north))
        along = (np.arange(_PIXELS) + 0.5) / _PIXELS
        x, y = (
            each.ravel()
            for each in np.meshgrid(west + along * (east - west), north + along * (south - north))
        )
        if self._transformer is not None:
            x, y = self._transformer.transform(x, np.degrees(np.arctan(np.sinh(y))), direction="INVERSE")
        place = (self.view.project(np.column_stack([x, y])) - matrix[:2, 2]) @ np.linalg.inv(matrix[:2, :2]).T
        inside = ((place >= 0) & (place < [width, height])).all(axis=1, keepdims=True)
        columns, rows = np.where(inside, place, -1).astype(np.intp).T
        return rows.reshape(_PIXELS, -1), columns.reshape(_PIXELS, -1), bounds


def _lattice(low: list[float], high: list[float], count: int) -> Array:
    return np.column_stack([each.ravel() for each in np.meshgrid(*np.linspace(low, high, count).T)])


def _add_rasters(page: "folium.Map", globe: _Globe) -> dict[str, str]:
    """One shows at a time. Gives each one's colour bar by its title, the one that shows first."""
    import folium

    view = globe.view
    bars: dict[str, str] = {}
    leading = ("variance_reduction", "prediction", "sensitivity")
    names = sorted(view.content.rasters, key=lambda name: not name.startswith(leading))[:_MOST_RASTERS]
    if not names:
        return {}
    rows, columns, bounds = globe.cells(names[0])
    for name in names:
        family = scales.sharing(name, view.content.rasters)
        finite = scales.finite_values(view.picture(other).values for other in family)
        if not len(finite):
            continue
        low, high, _ = scales.span(name, finite)
        signed = scales.is_loss(name, low, high)
        values = np.where(rows >= 0, view.picture(name).values[rows, columns], np.nan)
        image = colour_ramp(name, signed=signed)(
            np.ma.masked_invalid((values - low) / (high - low or 1.0)), bytes=True
        )
        title = _text(title_of(name))
        folium.raster_layers.ImageOverlay(
            image, bounds, name=title, overlay=False, show=not bars, opacity=0.8
        ).add_to(page)
        least, most = (show_number(float(f"{each:.3g}")) for each in (low, high))
        colours = ", ".join(palette.ramp(name, signed=signed))
        bars[title] = (
            f"<hr>{title}, {_text(view.content.rasters[name].scale)}"
            f"<div style='height: 10px; background: linear-gradient(to right, {colours})'></div>"
            f"{least}<span style='float: right'>{most}</span>"
        )
    folium.FeatureGroup("No raster", overlay=False, show=False).add_to(page)
    return bars


def _words(content: Content) -> str:
    sites = content.layers.get("sites")
    present = set() if sites is None else set(sites.frame.get("status", ()))
    dots = (
        f"<span style='color: {colour}'>&#9679;</span> {kind}"
        for kind, colour in palette.STATUS.items()
        if kind in present
    )
    return f"<b>{_text(content.story.headline)}</b><br>{' &nbsp; '.join(dots)}"


def _features(name: str, layer: Layer, globe: _Globe) -> dict[str, Any]:
    """GeoJSON whose only properties are the style, and the markup of a label and a popup."""
    if len(layer.frame) > _MOST_FEATURES and name in ("candidates", "targets"):
        warn(
            f"The map shows {_MOST_FEATURES:,} of the {len(layer.frame):,} {name}. design.gpkg has them all."
        )
        step = 1 if name == "candidates" else math.ceil(len(layer.frame) / _MOST_FEATURES)
        layer = Layer(layer.frame.iloc[::step].iloc[:_MOST_FEATURES], layer.label_column, layer.style_column)
    frame, shapes = layer.frame, layer.frame.geometry.to_numpy()
    if name == "region" and frame.crs != globe.view.working:
        shapes = frame.geometry.to_crs(globe.view.working).to_numpy()
    if (
        size := np.ptp(np.reshape(shapely.total_bounds(shapes), (2, 2)), axis=0).max()
    ) > 0 and size < math.inf:
        # Long edges get vertices so that they bend when projected.
        shapes = shapely.segmentize(shapely.simplify(shapes, size / 20_000), size / 50)
    shapes, table = shapely.transform(shapes, globe.to_page), frame.drop(columns=frame.geometry.name)
    features = []
    rows = zip(shapes, table.to_numpy(dtype=object), _styles(name, layer), strict=True)
    for number, (shape, cells, style) in enumerate(rows):
        known = {column: cell for column, cell in zip(table, cells, strict=True) if pd.isna(cell) is not True}
        lines = (
            f"<tr><th align=left>{_text(column)}&ensp;</th><td>{_text(cell)}</td></tr>"
            for column, cell in known.items()
        )
        label = _text(known.get("site_name", known.get(layer.label_column, "")))
        properties = {"popup": f"<table>{''.join(lines)}</table>", "label": label, "style": style}
        if np.isfinite(shape.bounds).all():
            geometry = shape.__geo_interface__
            features.append(
                {"type": "Feature", "id": str(number), "geometry": geometry, "properties": properties}
            )
    # The best candidates are drawn last, on top.
    return {"type": "FeatureCollection", "features": features[::-1] if name == "candidates" else features}


def _styles(name: str, layer: Layer) -> list[dict[str, Any]]:
    count, added = len(layer.frame), palette.STATUS["added"]
    dot = {"color": "white", "weight": 1, "fill": True, "fillOpacity": 0.9}
    if name == "region":
        return [{"color": palette.OUTLINE, "weight": 1, "fill": False}] * count
    if name == "leeway":
        return [{"color": added, "weight": 1, "fillColor": added, "fillOpacity": 0.25}] * count
    if name in ("sites", "proposals"):
        statuses = layer.frame.get("status", ["existing"] * count)
        return [dot | {"fillColor": palette.STATUS[each], "radius": _RADII[each]} for each in statuses]
    values, dot = numbers(layer, layer.style_column), dot | {"color": palette.OUTLINE, "radius": 5}
    if values is None or not np.isfinite(values).any():
        return [dot | {"fillColor": "white"}] * count
    finite = values[np.isfinite(values)]
    shares = np.nan_to_num((values - finite.min()) / (np.ptp(finite) or 1.0))
    colours = colour_ramp(str(layer.style_column))(shares, bytes=True)
    return [dot | {"fillColor": "#{:02x}{:02x}{:02x}".format(*each)} for each in colours]


def _text(value: object) -> str:
    """As markup. Braces go too, since folium runs a finished script through its template engine once more."""
    words = f"{value:.6g}" if isinstance(value, float) and abs(value) < 1e5 else str(value)
    return html.escape(printable(words)).replace("{", "&#123;").replace("}", "&#125;")
