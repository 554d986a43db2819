"""Rewrites the generated part of each reference page from the code: python docs/references"""

from pathlib import Path

import api_reference
import flag_reference

START = "<!-- python docs/references writes the rest of this page from the code. -->"
WRITERS = {"command-line.md": flag_reference.blocks, "python-api.md": api_reference.blocks}


def fresh_pages() -> dict[Path, str]:
    pages = {}
    for name, blocks in WRITERS.items():
        page = Path(__file__).parents[1] / name
        introduction = page.read_text(encoding="utf-8").partition(START)[0]
        pages[page] = "\n\n".join([introduction + START, *blocks()]) + "\n"
    return pages


if __name__ == "__main__":
    for page, text in fresh_pages().items():
        page.write_text(text, encoding="utf-8")
