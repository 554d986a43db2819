"""The map of `explore()` in a browser, with Leaflet served from this machine and nothing else fetched."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import geonetdesign as gnd
from tests.pictures import points

LEAFLET = Path("/usr/share/javascript/leaflet")
NAME = "</script><img src=x onerror=alert(1)> {{ 6 * 7 }} {% if `${alert(2)}` \\ Zoë"
MAP = "Object.entries(window).find(([name]) => name.startsWith('map_'))[1]"
COLOUR_AT = f"""async ([latitude, longitude]) => {{
    const map = {MAP}, image = document.querySelector('.leaflet-image-layer');
    await image.decode();
    const box = image.getBoundingClientRect(), at = map.latLngToContainerPoint([latitude, longitude]);
    const canvas = new OffscreenCanvas(box.width, box.height).getContext('2d');
    canvas.drawImage(image, 0, 0, box.width, box.height);
    return [...canvas.getImageData(at.x - box.x, at.y - box.y, 1, 1).data];
}}"""


@pytest.fixture
def visit(browser, tmp_path):
    if not LEAFLET.is_dir():
        (pytest.fail if os.environ.get("GEONETDESIGN_REQUIRE_TOOLS") else pytest.skip)(
            "libjs-leaflet is absent"
        )
    page, events = browser.new_page(viewport={"width": 1000, "height": 700}, offline=True), []

    def serve(route):
        own = LEAFLET / route.request.url.partition("/dist/")[2]
        if own.is_file():
            route.fulfill(path=own)
        else:
            events.append(route.request.url)
            route.abort()

    def visit(result):
        result.explore(tiles=None).save(tmp_path / "map.html")
        page.goto((tmp_path / "map.html").as_uri())
        return SimpleNamespace(page=page, events=events)

    page.route(lambda url: url.startswith("http"), serve)
    page.on("pageerror", events.append)
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    yield visit
    page.close()


def ranking(crs, middle, size):
    """The best candidate lies to the north-east."""
    at = lambda *xy: middle + size * np.array(xy)  # noqa: E731
    region = points(at((-1, -1), (1, 1)), crs).dissolve().envelope.to_frame("geometry")
    new = points(at((0.6, 0.6), (-0.5, -0.6)), crs, name=[NAME, "other"], **{NAME[:30]: [NAME, ""]})
    unit = 111e3 * size if crs == 4326 else size
    model, grid = (
        gnd.Model(partial_sill=1, range=f"{unit} m" if crs else unit),
        f"{unit / 10} m" if crs else unit / 10,
    )
    network = points(at((-0.6, -0.6), (0.5, -0.7), (-0.7, 0.5)), crs)
    return gnd.Problem(model, network=network, candidates=new, targets=gnd.grid(region, spacing=grid)).rank()


@pytest.mark.parametrize(
    ("crs", "middle", "size"),
    [(28992, (180e3, 331e3), 2e3), (4326, (179.5, 60), 2), (None, (5e4, -300), 900)],
)
def test_a_site_lies_on_its_own_gain_and_a_click_gives_its_name_as_text(visit, crs, middle, size):
    seen = visit(ranking(crs, middle, size))
    marker = seen.page.locator("path[fill='#0072B2']")
    box = marker.bounding_box()
    place = seen.page.evaluate(
        f"xy => Object.values({MAP}.containerPointToLatLng(xy))", [box["x"] + 9, box["y"] + 9]
    )
    red, green, _, opacity = seen.page.evaluate(COLOUR_AT, place)
    assert opacity == 255 and red < 60 and green < 150, "the darkest green is where the station is added"
    marker.click()
    assert NAME in seen.page.locator(".leaflet-popup-content").inner_text()
    assert NAME[:30] in " ".join(seen.page.locator(".leaflet-popup-content th").all_inner_texts())
    assert NAME in seen.page.locator(".key").inner_text()
    assert seen.events == []


def test_it_pans_and_its_key_follows_the_raster(visit):
    seen = visit(ranking(28992, (180e3, 331e3), 2e3))
    page, west = seen.page, f"{MAP}.getBounds().getWest()"
    before = page.evaluate(west)
    page.mouse.move(900, 500), page.mouse.down(), page.mouse.move(700, 500, steps=4), page.mouse.up()
    page.wait_for_function(f"{west} > {before}")
    assert "Fall in kriging variance" in page.locator(".key").inner_text()
    page.locator(".leaflet-control-layers").hover()
    page.get_by_label("Kriging variance before").check()
    assert "Kriging variance before" in page.locator(".key").inner_text()
    assert seen.events == []


def test_the_background_is_on_by_default_but_not_without_a_crs():
    assert "openstreetmap" in ranking(28992, (180e3, 331e3), 2e3).explore().get_root().render()
    assert "openstreetmap" not in ranking(None, (0, 0), 10).explore().get_root().render()


def test_without_folium_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "folium", None)
    with pytest.raises(gnd.GeoNetDesignError, match=r"geonetdesign\[explore\]"):
        ranking(None, (0, 0), 10).explore()
