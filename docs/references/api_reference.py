"""The body of python-api.md, from the public signatures and docstrings.

A keyword that is also a flag is only named here, with a link to the flag's description.
"""

import ast
import inspect
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from flag_reference import table, topic_of

import geonetdesign as gnd
from geonetdesign import extending
from geonetdesign.base.options.binding import FROM_FLAGS
from geonetdesign.base.options.declaration import Topic
from geonetdesign.results.base import Result

PUBLIC = [getattr(gnd, name) for name in gnd.__all__ if name != "__version__"]
FUNCTIONS = list(filter(inspect.isfunction, PUBLIC))


def blocks() -> Iterator[str]:
    classes = [each for each in PUBLIC if inspect.isclass(each)]
    errors = [each for each in classes if issubclass(each, Exception)]
    inputs = [gnd.Problem, gnd.Model, gnd.Length]

    for kind in inputs:
        yield f"## {kind.__name__}"
        yield from _callable(kind.__name__, kind)
        yield from _members(kind, [name for name in vars(kind) if not _is_method(kind, name)])
        for name in _public(vars(kind)):
            if _is_method(kind, name):
                yield f"### {kind.__name__}.{name}"
                yield from _callable(name, getattr(kind, name))

    yield "## Functions"
    for function in FUNCTIONS:
        yield f"### gnd.{function.__name__}"
        yield from _callable(function.__name__, function)

    yield "## Results"
    yield _line(_docstring(Result))
    yield from _members(Result, list(vars(Result)))
    for kind in classes:
        if kind not in (*errors, *inputs):
            yield f"### {kind.__name__}"
            yield _docstring(kind)
            yield from _members(kind, list(vars(kind)))

    yield "## Errors and warnings"
    rows = [
        (f"`{kind.__name__}`", ", ".join(f"`{base.__name__}`" for base in kind.__bases__), _docstring(kind))
        for kind in sorted(errors, key=lambda kind: (issubclass(kind, Warning), len(kind.__mro__)))
    ]
    yield table(("class", "is a", "meaning"), rows)

    yield "## Extending"
    yield "These are in `geonetdesign.extending`. [Contributing](../CONTRIBUTING.md#adding-things) has the recipes."
    rows = []
    for kind in (getattr(extending, name) for name in extending.__all__):
        rows.append((f"`{kind.__name__}`", _summary(kind)))
        for name in sorted(getattr(kind, "__abstractmethods__", ())):
            method = getattr(kind, name)
            rows.append((f"`{kind.__name__}.{name}{_signature(method)}`", _summary(method)))
    yield table(("class, or method to write", "meaning"), rows)


def _callable(name: str, thing: Any) -> Iterator[str]:
    sections = _sections(_docstring(thing))
    returned = "" if inspect.isclass(thing) else _returned(thing)
    yield f"`{name}{_signature(thing, hidden=_flags(thing))}`{returned}"
    yield sections[""]
    if topics := list(_topics(thing)):
        yield "\n".join(topics)
    if entries := _entries(sections.get("Parameters", "")):
        yield table(
            ("argument", "in Python"), ((_code(names.split(", ")), text) for names, text in entries.items())
        )
    if "Examples" in sections:
        yield f"```pycon\n{sections['Examples']}\n```"


def _topics(thing: Any) -> Iterator[str]:
    """A line for each topic of its keywords. A function points to a class that has listed the same ones."""
    for topic in Topic:
        if keywords := _flags(thing, topic):
            same = [kind for kind in (gnd.Problem, gnd.Model) if _flags(kind, topic) == keywords]
            listed = f"as in `{same[0].__name__}`" if same and thing in FUNCTIONS else _code(keywords)
            yield f"- [{topic}](command-line.md#{topic.lower().replace(' ', '-')}): {listed}"


def _flags(thing: Any, topic: Topic | None = None) -> list[str]:
    """Its keywords that are flags too."""
    sections = _sections(inspect.getdoc(thing.__init__) if inspect.isclass(thing) else _docstring(thing))
    return [name for name in _entries(sections.get(FROM_FLAGS, "")) if topic in (None, topic_of(name))]


def _members(kind: type, names: list[str]) -> Iterator[str]:
    rows = [(f"`{name}`", _line(text)) for name, text in _field_docstrings(kind).items()]
    for name in _public(names):
        member = getattr(kind, name)
        if _is_method(kind, name):
            rows.append((f"`{name}{_signature(member)}`", _line(_docstring(member))))
        elif isinstance(member, property):
            rows.append((f"`{name}`", _line(_docstring(member.fget))))
    if rows:
        yield table(("member", "gives"), rows)


def _field_docstrings(kind: type) -> dict[str, str]:
    """Python keeps no record of the text under a field, so it is read from the source."""
    return {
        field.target.id: below.value.value
        for field, below in pairwise(ast.parse(inspect.getsource(kind)).body[0].body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr) and field.target.id[0] != "_"
    }


def _signature(thing: Any, hidden: list[str] | None = None) -> str:
    """Without annotations, and with an ellipsis for the `hidden` keywords that may be left out."""
    parameters = [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]
    shown = [
        each.replace(annotation=each.empty)
        for each in parameters
        if each.name not in (hidden or ()) or each.kind is not each.KEYWORD_ONLY or each.default is each.empty
    ]
    text = str(inspect.Signature(shown))
    return text if len(shown) == len(parameters) else f"{text[:-1]}, ...)"


def _returned(function: Any) -> str:
    annotation = inspect.signature(function).return_annotation
    name = getattr(annotation, "__name__", annotation)
    return f" returns [`{name}`](#{name.lower()})." if name in gnd.__all__ else ""


def _sections(docstring: str) -> dict[str, str]:
    """Those of NumPy's style by their headings, with the opening text under ""."""
    parts = ["", *re.split(r"^(.+)\n-{3,}\n", docstring, flags=re.M)]
    return {heading: text.strip() for heading, text in zip(parts[::2], parts[1::2], strict=True)}


def _entries(section: str) -> dict[str, str]:
    return {names: _line(text) for names, text in re.findall(r"^(\w.*)((?:\n +.+)+)", section, re.M)}


def _docstring(thing: Any) -> str:
    if not thing.__doc__:
        raise ValueError(f"{thing.__qualname__} is public, so it needs a docstring.")
    return inspect.cleandoc(thing.__doc__)


def _summary(thing: Any) -> str:
    return _line(_docstring(thing).partition("\n\n")[0])


def _is_method(kind: type, name: str) -> bool:
    return inspect.isfunction(getattr(kind, name, None))


def _public(names: Any) -> list[str]:
    return [name for name in names if not name.startswith("_")]


def _code(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _line(text: str) -> str:
    return " ".join(text.split())
