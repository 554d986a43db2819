"""The site's build is strict. Each case is a tiny manual under the real configuration."""

import shutil
from pathlib import Path

import pytest

build = pytest.importorskip("sphinx.cmd.build")
pytest.importorskip("myst_parser")
pytest.importorskip("furo")

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")]


@pytest.fixture
def build_with(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "docs/site", tmp_path / "docs/site")
    pages = {
        "docs/navigation.toml": '[Start]\n"README.md" = "Overview"\n"docs/guide.md" = "Guide"\n',
        "README.md": "# Front\n\n[A part](docs/guide.md#a-part)\n",
        "docs/guide.md": "# Guide\n\n## A part\n\n[Back](../README.md), [a script](../script.py)\n",
        "script.py": "",
    }

    def run(additions):
        for name in pages | additions:
            (tmp_path / name).write_text(pages.get(name, "") + additions.get(name, ""), encoding="utf-8")
        return build.main(["-qEW", "-c", *map(str, (tmp_path / "docs/site", tmp_path, tmp_path / "build"))])

    return run


def test_links_between_folders_work_and_the_readme_is_the_front_page(build_with, tmp_path):
    assert build_with({}) == 0
    assert 'href="docs/guide.html#a-part"' in (tmp_path / "build/index.html").read_text(encoding="utf-8")
    assert list((tmp_path / "build/_downloads").rglob("script.py"))


def test_every_kind_of_flaw_is_named_and_fails_the_build(build_with, capsys):
    flaws = "[a](gone.md) [b](../README.md#no-such-part) [c](#nor-this) ![d](scheme://host/d.png) <br>"
    assert build_with({"docs/guide.md": f"\n{flaws}\n", "docs/orphan.md": "# Orphan\n"}) != 0
    said = capsys.readouterr().err
    expected = ["gone", "no-such-part", "nor-this", "on another host", "This is HTML", "orphan.md"]
    assert [each for each in expected if each not in said] == []
