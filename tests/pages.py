"""Runs a page of the docs as its reader would, for the tests and for the pictures that show its results."""

import contextlib
import io
import re
import shlex

from click.testing import CliRunner

from geonetdesign.cli.main import main

_BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```(?:\s*<!-- printed -->\s*```text\n(.*?)^```)?", re.S | re.M)


def examples(page):
    """Each Python block, and each geonetdesign command of a shell block, with the output that the page shows.

    That is a text block straight after it, under the comment <!-- printed -->.
    """
    for language, text, shown in _BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield text, shown
        else:
            lines = [
                line for line in text.replace("\\\n", " ").splitlines() if line.startswith("geonetdesign ")
            ]
            for number, line in enumerate(lines, start=1):
                yield shlex.split(line, comments=True)[1:], shown if number == len(lines) else ""


def run(example, names):
    """What it prints. A Python block leaves its variables in `names`."""
    if isinstance(example, str):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example, names)
        return printed.getvalue()
    done = CliRunner().invoke(main, example, catch_exceptions=False)
    assert done.exit_code == 0, (example, done.stderr)
    return done.output


def is_excerpt(shown, printed):
    """Whatever the line breaks. Three dots stand for anything left out."""
    parts = (re.escape(" ".join(part.split())) for part in shown.split("..."))
    return re.search(".*?".join(parts), " ".join(printed.split())) is not None
