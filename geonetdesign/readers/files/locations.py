"""Paths as users write them: `path`, or `path|layername=NAME` as QGIS does."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeGuard

from geonetdesign.base.errors import InputError, name_some

_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+://|[/\\]vsi[a-z0-9_]+[/\\?]", re.IGNORECASE)
_OPTION = re.compile(r"\|(?=[A-Za-z:_]+=)")
_GEOMETRY_TYPE = re.compile(r"point|line|polygon", re.IGNORECASE)


@dataclass(frozen=True)
class Location:
    """An existing local file or folder, and the part of it that is wanted."""

    path: Path
    text: str
    label: str
    layer: str | int | None = None
    kind: str | None = None


def is_path(source: object) -> "TypeGuard[str | os.PathLike[str]]":
    return isinstance(source, str | os.PathLike)


def locate(source: "str | os.PathLike[str]", role: str) -> Location:
    """Find the file. Only what exists on disk passes, so GDAL never sees a URL or a connection string."""
    text = os.fspath(source)
    name, *options = [text] if _exists(text) else _OPTION.split(text)
    if _REMOTE.match(name):
        raise InputError(f"The {role} input {text} is not a local file. Download it, and give its path.")
    path = Path(name if _exists(name) else os.path.expanduser(name))  # noqa: PTH111  Path's can raise.
    if not name or not _exists(path):
        raise InputError(f"The {role} file {name or repr(name)} does not exist. {_remedy_for_missing(path)}")
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"The {role} input {name} is a pipe or a device. Save it to a file, and give that.")
    label = f"the {role} file {text}"
    return Location(path.absolute(), text, label, *_wanted_part(options, label))


def find_layer(location: Location, names: Sequence[str]) -> int:
    """The place among `names` of the layer or sheet that the location asks for."""
    wanted = location.layer
    if isinstance(wanted, int) and wanted < len(names):
        return wanted
    if wanted in names:
        return names.index(wanted)
    alike = [place for place, name in enumerate(names) if name.casefold() == str(wanted).casefold()]
    if len(alike) != 1:
        raise InputError(
            f"{sentence(location.label)} has no layer or sheet {wanted!r} with anything in it. "
            f"Choose from {name_some(map(repr, names), 30)}."
        )
    return alike[0]


def ask_for_layer(location: Location, names: Sequence[str], noun: str) -> InputError:
    return InputError(
        f"{sentence(location.label)} has {len(names)} {noun} that could be meant: "
        f'{name_some(map(repr, names), 30)}. Name one, as in "{location.text}|layername={names[0]}".'
    )


def sentence(label: str) -> str:
    """A label such as 'the network file a.csv', fit to open a sentence."""
    return label[:1].upper() + label[1:]


@contextmanager
def readable(label: str) -> Iterator[None]:
    """Turn the system's refusal to read a file into our own error."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{sentence(label)} cannot be read: {error.strerror or error}. "
            "Check that it is a file that you may read, and that no other program has locked it."
        ) from None


def _exists(path: str | Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110  Path.exists raises on overlong names.


def _wanted_part(options: list[str], label: str) -> tuple[str | int | None, str | None]:
    layer: str | int | None = None
    kind = None
    for option in options:
        key, _, value = option.partition("=")
        geometry_type = _GEOMETRY_TYPE.search(value)
        if key.lower() == "layername":
            layer = value
        elif key.lower() == "layerid" and re.fullmatch(r"[0-9]{1,9}", value):
            layer = int(value) if layer is None else layer
        elif key.lower() == "geometrytype" and geometry_type:
            kind = geometry_type.group().lower()
        elif key != "uniqueGeometryType":
            raise InputError(
                f"{sentence(label)} has the option {option!r}, which is not supported. Write "
                "PATH|layername=NAME; for a filtered layer, export the features that you want first."
            )
    return layer, kind


def _remedy_for_missing(path: Path) -> str:
    try:
        stem = path.stem.casefold()
        alike = sorted(other.name for other in path.parent.iterdir() if other.stem.casefold() == stem)
    except (OSError, ValueError):
        alike = []
    return f"Check the path; its folder holds {name_some(alike)}." if alike else "Check the path."
