"""Runs the examples in the docs and docstrings, and checks that the docs cover the interface."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shutil
from pathlib import Path

import pytest

import geonetdesign as gnd
from geonetdesign.cli.main import COMMANDS, main
from tests.pages import examples, is_excerpt, run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example, shown in examples(page):
        printed = run(example, names)
        assert is_excerpt(shown, printed), f"{page.name} shows\n{shown}\nbut this is printed:\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_docstring_examples_run():
    modules = [found.name for found in pkgutil.walk_packages(gnd.__path__, "geonetdesign.")]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in modules]
    assert sum(outcome.failed for outcome in outcomes) == 0 < sum(outcome.attempted for outcome in outcomes)


def test_every_flag_is_in_the_command_line_page():
    page = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    options = [option for name in COMMANDS for option in main.get_command(None, name).params]
    flags = {flag for option in options for flag in option.opts if flag.startswith("--")}
    assert flags - set(re.findall(r"--[a-z-]+", page)) == set()


def test_the_generated_references_are_current():
    for page, text in runpy.run_path(str(ROOT / "docs/references"))["fresh_pages"]().items():
        assert page.read_text(encoding="utf-8") == text, "Run python docs/references"


def test_a_flag_has_one_row_however_many_commands_take_it():
    page = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(--[a-z-]+)", page, re.M)
    assert "--criterion" in rows
    assert len(rows) == len(set(rows))


def test_help_in_python_describes_a_keyword_as_the_command_line_does():
    flag = next(each for each in main.get_command(None, "design").flags if each.name == "min_spacing")
    assert f"min_spacing\n    {flag.help}" in inspect.getdoc(gnd.Problem.design)


def test_every_public_name_and_argument_is_in_the_api_page():
    words = set(re.findall(r"\w+", (ROOT / "docs/python-api.md").read_text(encoding="utf-8")))
    public = [getattr(gnd, name) for name in gnd.__all__]
    members = [
        (name, member)
        for kind in public
        if inspect.isclass(kind)
        for name, member in vars(kind).items()
        if name[0] != "_"
    ]
    functions = [each for each in [*public, *(member for _, member in members)] if inspect.isfunction(each)]
    arguments = {
        name for each in [*functions, gnd.Model, gnd.Problem] for name in inspect.signature(each).parameters
    }
    assert {*gnd.__all__, *(name for name, _ in members), *arguments} - {"self"} - words == set()
