"""JSON documents, such as model.json."""

import json
import os
from typing import Any

from geonetdesign.base.errors import InputError
from geonetdesign.readers.files.decoding import decode
from geonetdesign.readers.files.locations import locate, readable, sentence

MOST_BYTES = 256 * 2**20


def read_json(path: "str | os.PathLike[str]", *, what: str) -> dict[str, Any]:
    """Read a file that holds one JSON object; `what` names it in errors."""
    location = locate(path, what)
    subject = sentence(location.label)
    with readable(location.label), location.path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise InputError(f"{subject} is over {MOST_BYTES >> 20} MB, too large for a {what}. Check the path.")
    text = decode(data, None, location.label)
    if not text.strip():
        raise InputError(f"{subject} is empty. Give a file that holds a JSON object.")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        near = text[max(error.pos - 20, 0) : error.pos + 20]
        raise InputError(
            f"{subject} is not valid JSON at line {error.lineno}, column {error.colno}, near "
            f"{' '.join(near.split())!r}: {error.msg}. JSON takes straight double quotes and decimal "
            "points, and neither comments nor a comma after the last item."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{subject} cannot be read as JSON: {error}. Correct the file.") from None
    if not isinstance(document, dict):
        raise InputError(f"{subject} does not hold a JSON object. It must start with {{ and end with }}.")
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if document.setdefault(key, value) is not value and document[key] != value:
            raise ValueError(f"the key {key!r} stands twice, with different values")
    return document
