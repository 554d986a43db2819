import dataclasses
import re
from html.parser import HTMLParser
from types import SimpleNamespace

import pytest

import geonetdesign as gnd
from geonetdesign.writers.content.parts import Content, Story
from geonetdesign.writers.report import render_fragment, render_report
from tests.pictures import AWKWARD, full_content


def visit(browser, path):
    """Open a page, noting all that it logs, fetches or pops up."""
    page, events = browser.new_page(viewport={"width": 1200, "height": 800}), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == path.as_uri() or events.append(request.url[:80]))
    page.goto(path.as_uri())
    return SimpleNamespace(page=page, events=events)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(render_report(full_content()), encoding="utf-8")
    return path


@pytest.fixture
def opened(browser, report):
    seen = visit(browser, report)
    yield seen
    seen.page.close()


def test_it_loads_offline_and_in_silence_with_all_its_pictures(opened):
    assert opened.page.evaluate("[...document.images].map(image => image.naturalWidth > 500)") == [True] * 5
    assert opened.events == []


def test_a_name_that_looks_like_a_script_is_text_everywhere(opened):
    page = opened.page
    assert page.locator("script").count() == 0
    assert page.title() == f"Title {AWKWARD}"
    for place in ("#answer", "td", "th", "figcaption", "#notes li", "dd", "#warnings li", "pre"):
        assert any(AWKWARD in text for text in page.locator(place).all_inner_texts()), place
    assert page.locator("img").nth(2).get_attribute("alt") == f"Map: {AWKWARD}"


def test_the_answer_comes_first_and_the_command_last(opened):
    order = ["#answer", "#maps", "#results table", "#results img", "#notes", "#model img", "#warnings", "pre"]
    tops = [opened.page.locator(place).first.bounding_box()["y"] for place in order]
    assert tops == sorted(tops)
    assert tops[0] < 120


def test_a_long_table_unfolds_and_prints_whole(opened):
    rows = opened.page.locator("#results tbody tr:visible")
    assert rows.count() == 15
    opened.page.emulate_media(media="print")
    assert rows.count() == 40
    opened.page.emulate_media(media="screen")
    opened.page.get_by_text("Show all 40 rows").click()
    assert rows.count() == 40


@pytest.mark.parametrize(("media", "width"), [("screen", 380), ("print", 688)])
def test_nothing_runs_off_a_phone_or_a_sheet_of_paper(opened, media, width):
    opened.page.emulate_media(media=media)
    opened.page.set_viewport_size({"width": width, "height": 800})
    assert opened.page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_awkward_name_goes_from_a_file_to_the_terminal_and_the_page(browser, tmp_path, monkeypatch):
    from click.testing import CliRunner

    from geonetdesign.cli.main import main
    from tests.pictures import points

    monkeypatch.chdir(tmp_path)
    points([[0, 0], [900, 0]], 32632, name=["a", "b"]).to_file("network.gpkg")
    points([[450, 800], [10, 10]], 32632, name=[AWKWARD, "c"]).to_file("new.gpkg")
    words = (
        "rank --network network.gpkg --candidates new.gpkg --targets new.gpkg --partial-sill 1 --range 400"
    )
    result = CliRunner().invoke(main, [*words.split(), "--out", "out"])
    assert result.exit_code == 0, result.output
    assert AWKWARD in result.stdout
    seen = visit(browser, tmp_path / "out" / "report.html")
    assert AWKWARD in seen.page.locator("#answer").inner_text()
    assert seen.events == []


@pytest.mark.slow
def test_a_design_shows_its_reduction_baselines_and_leeway(browser, tmp_path):
    from tests.pictures import points

    region = points([[0, 0]], 32632).buffer(1000, cap_style="square").to_frame("geometry")
    network = points([[-600, -500], [500, -400], [0, 700]], 32632)
    problem = gnd.Problem(
        gnd.Model(partial_sill=4, range=800), network=network, targets=gnd.grid(region, spacing=200)
    )
    problem.design(add=3, method="greedy").write(tmp_path)
    seen = visit(browser, tmp_path / "report.html")
    assert "typical error from" in seen.page.locator("#answer").inner_text()
    assert (
        seen.page.get_by_alt_text("Map: Where the variance changes").evaluate("image => image.naturalWidth")
        > 500
    )
    assert seen.page.get_by_alt_text("Chart: Beside simpler designs").count() == 1
    results = seen.page.locator("#results").inner_text()
    assert all(words in results for words in ("Even coverage", "sites placed at random", "How far each site"))
    assert seen.events == []


def test_a_bare_story_has_no_empty_sections():
    page = render_report(Content(Story("Title", "Headline \udcff."), {}))
    assert re.findall(r'<section id="(\w+)"', page) == ["command"]
    assert b"held in memory" in page.encode()


def test_the_notebook_fragment_is_escaped_and_short():
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append(tag)
    parser.handle_data = texts.append
    parser.feed(render_fragment(dataclasses.replace(full_content().story, model_tables=())))
    assert f"The best site is {AWKWARD}." in texts
    assert not {"script", "style", "html"} & set(tags)
    assert tags.count("tr") == 16
