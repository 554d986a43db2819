"""Write docs/gallery.md from examples/: python -m docs.gallery

A script's docstring gives its title, then a paragraph for the gallery, and somewhere its usage, indented.
"""

import ast
import re
from dataclasses import dataclass
from pathlib import Path

DOCS = Path(__file__).resolve().parent
PAGE = DOCS / "gallery.md"
OPENING = """# Gallery

<!-- Written by `python -m docs.gallery` from the docstrings in examples/. -->

Run these in the top folder of the repository; `--help` gives their options. The [notebook](../examples/tour.ipynb) is a
first tour, which runs in any folder: open it in Jupyter or VS Code.
"""


@dataclass(frozen=True)
class Example:
    path: Path
    title: str
    summary: str
    usage: str
    picture: str | None

    @property
    def is_from_a_paper(self):
        return self.summary.startswith(("Cabannes", "Fedorov", "Zimmerman"))

    def section(self):
        picture = f"![{self.title}, as {self.path.name} draws it](images/{self.picture})\n\n"
        command = re.sub(r" \[.*", "", self.usage)
        return (
            f"\n### {self.title}\n\n{self.summary} [Source](../examples/{self.path.name})\n\n"
            f"{picture if self.picture else ''}```text\n{command}\n```\n"
        )


def read(path):
    source = path.read_text(encoding="utf-8")
    title, summary, *rest = ast.get_docstring(ast.parse(source)).split("\n\n")
    usage = next(part.strip() for part in rest if part.strip().startswith("python examples/"))
    picture = re.search(r'"([\w-]+\.png)"', source)
    return Example(path, title.rstrip("."), summary, usage, picture and picture[1])


def examples():
    """Those with a picture first."""
    found = map(read, sorted((DOCS.parent / "examples").glob("*.py")))
    return sorted(found, key=lambda example: example.picture is None)


def page():
    text = OPENING
    for heading, from_a_paper in (("Jobs", False), ("The papers' studies", True)):
        text += f"\n## {heading}\n"
        text += "".join(each.section() for each in examples() if each.is_from_a_paper == from_a_paper)
    return text


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
